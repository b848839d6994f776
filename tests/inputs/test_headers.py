"""Columns of fixed width, times of day in one number, and places above the data."""

import pytest

from heliowatch.fleet.model import FileSettings
from heliowatch.inputs.files.opening import open_table
from heliowatch.inputs.files.remarks import Remarks
from tests.inputs.helpers import NAN, at, read, same, skips

MIDNIGHT = at("2024-05-13T00:00")
RIGHT = """\
                   Temp   Out   Solar Hi Solar
  Date     Time     Out   Hum    Rad.     Rad.   Bar
-----------------------------------------------------
13/05/24 11:59 a   12.4    91     500      610  1016.0
13/05/24 12:00 p   12.5           501      611  1016.0
13/05/24  1:00 p    9.5   100       7       12   999.0
"""
LEFT = """\
Roof of the library
Time              Air temp   Rain   Solar rad  Hi solar rad
                  deg F             kW/m2      kW/m2
2024-05-13 12:00  50                0.5        0.61
2024-05-13 12:01  32.0              0.501      0.6
"""


def opened(folder, content):
    (folder / "a.txt").write_text(content, "utf-8")
    return open_table(str(folder / "a.txt"), FileSettings(), Remarks())


def sensors(**columns):
    return [{"id": quantity, "quantity": quantity, "column": name} for quantity, name in columns.items()]


def test_names_over_two_rows_are_joined_by_position(tmp_path):
    names = [column.name for column in opened(tmp_path, RIGHT).columns]
    assert names == ["Date", "Time", "Temp Out", "Out Hum", "Solar Rad.", "Hi Solar Rad.", "Bar"]
    wanted = sensors(ghi="Solar Rad.", relative_humidity="Hum")
    times, values, history = read(tmp_path, RIGHT, wanted, timezone="UTC", files={"date_order": "dmy"})
    assert [(time - MIDNIGHT) // 60 for time in times] == [719, 720, 780]
    same(values, [[500, 91], [501, NAN], [7, 100]])
    assert not history.skipped


def test_units_and_blank_columns_keep_their_places(tmp_path):
    later = LEFT + "2024-05-13 12:02  41         0.2    0.502      0.6\n"
    wanted = sensors(ghi="Solar rad", temp_air="Air temp", rain="Rain")
    same(read(tmp_path, LEFT, wanted, timezone="UTC")[1], [[500, 10, NAN], [501, 0, NAN]])
    same(read(tmp_path, later, wanted, timezone="UTC")[1][2], [502, 5, 0.2])


def test_a_row_that_is_cut_short_is_not_taken_for_one_with_blanks(tmp_path):
    content = RIGHT + "13/05/24  1:01 p   12.4    91     50\n13/05/24  1:02 p   12.4    91     500      610  1016.0\n"
    _, values, history = read(tmp_path, content, sensors(ghi="Solar Rad."), timezone="UTC", files={"date_order": "dmy"})
    same(values, [500, 501, 7, 500])
    assert skips(history) == [(7, "a row with fewer cells than the header has names", 1)]


@pytest.mark.parametrize(
    ("header", "row", "hours_east"),
    [
        ("Data;Hora;ghi", "2024/05/13;{:02d}00 UTC;5", 0),
        ("date,time,ghi", "2024-05-13,{}00Z,5", 0),
        ("date,time,ghi", "2024-05-13,{:02d} GMT,5", 0),
        ("date,time,ghi", "2024-05-13,{:02d}0000 CEST,5", 2),
        ("date,time,ghi", "2024-05-13,{:02d}00 LST,5", -3),
        ("time,ghi", "13.05.2024 {:02d}00 UTC,5", 0),
        ("time,ghi", "2024-05-13 {:02d}00,5", -3),
        ("date time ghi", "2024-05-13 {:02d}:00 CET 5", 1),
        ("date time zone ghi", "2024-05-13 {:02d}:00 CET 5", 1),
        ("date time ghi", "2024-05-13 {:02d}00 UTC 5", 0),
    ],
)
def test_a_zone_after_the_time(tmp_path, header, row, hours_east):
    content = "\n".join([header, *(row.format(hour) for hour in (0, 9, 10, 23)), ""])
    times, values, _ = read(tmp_path, content, timezone="UTC-3", step="1h")
    assert times == [MIDNIGHT + 3600 * (hour - hours_east) for hour in (0, 9, 10, 23)]
    same(values, [5] * 4)


FORMS = {
    "hhmm": lambda minute: minute // 60 * 100 + minute % 60,
    "hhmmss": lambda minute: minute // 60 * 10_000 + minute % 60 * 100,
    "minute": lambda minute: minute,
    "second": lambda minute: minute * 60,
    "hour": lambda minute: f"{minute / 60:g}",
    "share": lambda minute: minute / 1440,
}


@pytest.mark.parametrize("every", [15, 60])
@pytest.mark.parametrize(
    ("name", "form"),
    [*(("Time", form) for form in FORMS), ("Hour", "hhmm"), ("hhmm", "minute"), ("Minute", "minute"),
     ("minute_of_day", "minute"), ("Hora", "hour")],
)  # fmt: skip
def test_a_time_of_day_in_one_number_is_told_by_its_values(tmp_path, name, form, every):
    minutes = range(0, 2880, every)
    rows = "".join(f"2024,{134 + minute // 1440},{FORMS[form](minute % 1440)},5\n" for minute in minutes)
    times, _, _ = read(tmp_path, f"Year,DOY,{name},ghi\n{rows}", timezone="UTC", step=f"{every}min")
    assert times == [MIDNIGHT + 60 * minute for minute in minutes]


@pytest.mark.parametrize(
    ("titles", "place"),
    [
        ("LATITUDE:;-9,5\nLONGITUDE:;-40,25\nALTITUDE:;372,5", (-9.5, -40.25, 372.5)),
        ("Latitude:;-,5\nLongitude:;-40", (-0.5, -40, None)),
        ("# lat=45.1 lon=-1.2 elev=1000 ft", (45.1, -1.2, 305)),
        ("Latitud: 38° 54' 36\" S   Longitud: 67° 48' W", (-38.91, -67.8, None)),
        ("Latitude (deg): N 45.1; Longitude (deg): W 1.2; Elevation (m): -9999", (45.1, -1.2, None)),
        ("Location: 45.1, -1.2", (45.1, -1.2, None)),
        ("Export\nName;Lat;Lon\nRoof;45,1;1,2", (45.1, 1.2, None)),
        ("# STN  LON(east)  LAT(north)  ALT(m)  NAME\n# 260:  5.180  52.100  1.90  DE BILT", (52.1, 5.18, 1.9)),
        ("Location: 12, 34 High Street", None),
        ("Latest 5 rows, longer 7 days", None),
    ],
)
def test_a_place_that_the_header_states(tmp_path, titles, place):
    rows = "".join(f"2024-05-13 12:0{minute};5;6;7\n" for minute in range(5))
    assert opened(tmp_path, f"{titles}\ntime;ghi;dni;dhi\n{rows}").place == place
