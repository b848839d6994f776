"""Weather services' files, and tables without names. Units are worked out by hand: 30 J/cm² in 600 s is 500 W/m²."""

import pytest

from heliowatch.errors import InputError
from tests.inputs.helpers import NAN, at, read, same
from tests.inputs.test_following import Logger

DWD = (
    "STATIONS_ID;MESS_DATUM;  QN;DS_10;GS_10;eor\n 44;{0}06131200; 3; 6.0; 30.0;eor\n 44;{0}06131210; 3; 6.0;-999;eor\n"
)
FRANCE = "NUM_POSTE;AAAAMMJJHH;GLO;QGLO\n{0};2024061312;180;9\n{0};2024061313;90;9\n"
USCRN = "53131 20240613 {0} 20240613 {1} 3 -111.17 32.24 20.1 0.0 {2} 25.0 C 0 40 0 -99.000 -9999.0 1183 0 1.20 0\n"
MESONET = "  101 ! (c)\n  3 2024 06 13 00 00 00\n STID  STNM  TIME  RELH  SRAD\n"
AZMET = "2024,165,{0},30.1,12.0,3.7,{1},0,25.0,24.0,2.0,1.8,200,20,4.1,0.7,0.5,-2.1\n"


def ghi(column):
    return [{"id": "ghi", "quantity": "ghi", "column": column}]


@pytest.mark.parametrize(
    ("text", "column", "step", "first", "expected"),
    [
        (DWD.format(2024), "GS_10", "10min", "2024-06-13T12:00", [500, NAN]),
        (DWD.format(1999), "DS_10", "10min", "1999-06-13T11:00", [100, 100]),
        (FRANCE.format(44015001), "GLO", "60min", "2024-06-13T12:00", [500, 250]),
        (FRANCE.format(97418110), "GLO", "60min", "2024-06-13T11:00", [500, 250]),
        (
            "station_abbr;reference_timestamp;gre000z0\nBER;13.06.2024 12:00;500\nBER;13.06.2024 12:10;7\n",
            "gre000z0", "10min", "2024-06-13T12:00", [500, 7],
        ),
        (
            USCRN.format(1900, 1200, "500 0") + USCRN.format(1905, 1205, "12 3"),
            "SOLAR_RADIATION", "5min", "2024-06-13T19:00", [500, NAN],
        ),
        (
            MESONET + " NRMN    89  1080    40   500\n NRMN    89  1085    40  -996\n",
            "SRAD", "5min", "2024-06-13T18:00", [500, NAN],
        ),
        (AZMET.format(12, 1.8) + AZMET.format(13, 3.6), "SOLAR", "60min", "2024-06-13T11:00", [500, 1000]),
    ],
)  # fmt: skip
def test_a_network_brings_its_units_clock_and_markers(tmp_path, text, column, step, first, expected):
    times, values, _ = read(tmp_path, text, ghi(column), step=step, timezone="UTC+1")
    assert times[0] == at(first)
    same([*values[:, 0], NAN][:2], expected)


@pytest.mark.parametrize(
    ("row", "column"),
    [
        ("115,2024,165,{h}00,{v}", "#5"),
        ("2024,6,13,{h},{v}", "#5"),
        ("2024,6,13,{h},0,{v}", "#6"),
        ("7,20240613,{h}00,{v}", "#4"),
    ],
)
def test_the_time_of_a_table_without_names(tmp_path, row, column):
    text = "".join(row.format(h=hour, v=hour * 10.5) + "\n" for hour in range(6, 16))
    times, values, _ = read(tmp_path, text, ghi(column), step="60min", timezone="UTC")
    assert times == [at(f"2024-06-13T{hour:02}:00") for hour in range(6, 16)]
    same(values, [hour * 10.5 for hour in range(6, 16)])


def test_a_table_without_names_is_followed_over_a_gap(tmp_path):
    logger = Logger(tmp_path, sensors=ghi("#4"), timezone="UTC")
    logger.add("".join(f"2024,165,{1000 + minute},{minute}.5\n" for minute in range(20)))
    follower = logger.follower()
    assert logger.news(follower) == [minute + 0.5 for minute in range(20)]
    logger.add("2024,165,1130,7.5\n")
    assert logger.messages(follower) == [(at("2024-06-13T11:30"), 7.5)]


@pytest.mark.parametrize(("readings", "seconds"), [([0, 40, 300, 600], 3600), ([0, -1, 0, 0], 60)])
def test_one_days_small_numbers_are_hours_if_the_sun_rises(tmp_path, readings, seconds):
    text = "Date,Time,GHI\n" + "".join(f"2024-06-13,{5 + n},{value}\n" for n, value in enumerate(readings))
    times, _, _ = read(tmp_path, text, step=f"{seconds}s", timezone="UTC")
    assert times == [at("2024-06-13T00:00") + seconds * n for n in range(5, 9)]


@pytest.mark.parametrize(
    "text",
    [
        "Year Month Day Hours Minutes in YYYY,MM,DD,HH24,MI format in Local standard time,ghi\n2024,06,13,12,05,500\n",
        "TimeString,ghi,Time_ms\n13.06.2024 12:05:00,500,45456503472\n13.06.2024 12:06:00,500,45456504166\n",
        "latitude,longitude,elevation\n45.1,5.2,210\n\ntime,ghi,air (°C)\n2024-06-13T12:05,500,20\n",
        "Time,ghi,Time,poa\n2024-06-13 12:05,500,2024-06-13 12:05,600\n",
    ],
)
def test_the_time_among_look_alikes(tmp_path, text):
    times, values, _ = read(tmp_path, text, timezone="UTC")
    assert (times[0], values[0, 0]) == (at("2024-06-13T12:05"), 500)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("date,ghi\n2024-06-13,250\n2024-06-14,260\n", "daily values"),
        ("Time,ghi,Time,poa\n2024-06-13 12:05,500,2024-06-13 15:00,600\n", "a time column of their own"),
    ],
)
def test_times_that_cannot_be_used(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text, timezone="UTC")
