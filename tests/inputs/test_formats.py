"""Files in the named formats, written here from their descriptions and held to pvlib's readers."""

import gzip

import pandas as pd
import pytest
from pvlib import iotools

from heliowatch.errors import InputError
from heliowatch.fleet.model import FileSettings
from heliowatch.inputs.files.opening import open_table
from heliowatch.inputs.files.remarks import Remarks
from tests.inputs.helpers import NAN, at, read, same

LIGHT = ("ghi", "dni", "dhi")
# The site's own zone and stamp are wrong on purpose: each format brings its own.
SITE = {"timezone": "Asia/Tokyo", "stamp": "middle"}


def noaa(about, values):
    rows = [
        f" 2024 134  5 13 18 {minute:2d} 18.000  30.00" + "".join(f" {value:7.1f} 0" for value in values(ghi))
        for minute, ghi in enumerate((500, -9999.9, 502))
    ]
    return f" Hill Top\n{about}\n" + "".join(f"{row}{'     0.100' * 4 * ('-7' in about)}\n" for row in rows)


SURFRAD = noaa("   37.70  105.92 2317 m version 1", lambda ghi: (ghi, 9, 700, 80, *[1] * 16))
SOLRAD = noaa("   35.04 -106.62 1617 -7  version 1", lambda ghi: (ghi, 700, 80, 1, 1))
SRML = "94000\t2024\t1000\t0\t2010\t0\n134\t2358\t5\t12\t7\t12\n134\t2359\t6\t99\t8\t12\n134\t2400\t7\t12\t9\t12\n"
MIDC = "DATE (MM/DD/YYYY),MST,Global [W/m^2]\n05/01/2024,11:59,500\n05/01/2024,12:00,501\n"
MIDC_RAW = "Unnamed: 0,Year,DOY,PST,Global [W/m^2]\n0,2024,122,959,500\n1,2024,122,1000,501\n"
CAMS = """\
# Latitude (positive North, ISO 19115): 55.79
# Longitude (positive East, ISO 19115): 12.52
# Altitude (m): 39.00
# Time reference: Universal time (UT)
# Summarization (integration) period: 0 year 0 month 0 day 0 h 15 min 0 s
# Observation period;TOA;GHI;BHI;DHI;BNI;Reliability
2024-05-01T12:00:00.0/2024-05-01T12:15:00.0;250.0;150.0;120.0;30.0;170.0;1.0
2024-05-01T13:00:00.0/2024-05-01T13:15:00.0;250.0;nan;110.0;35.0;160.0;1.0
"""
NSRDB = """\
Source,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,GHI Units
NSRDB,40.53,-108.54,-7,2168,-7,w/m2
Year,Month,Day,Hour,Minute,DHI,DNI,GHI
2024,5,1,11,30,90,800,700
2024,5,1,12,30,95,810,720
"""
BSRN = f"""\
*C0001
 99  5 2024  1
*U0004
 -1 -1 -1
 11  2
A road
{"XXX":<20} XXX
{"XXX":<15} XXX
 137.500 304.250  170 XXXXX
 -1 -1 -1
 -1 -1
*C0100
  2  600    533   1.0  531  535    772   7.1  757  782
            128   0.3  127  129    189   0.0  189  189     12.1  74.0  995
  2  601   -999 -99.9 -999 -999    783   2.9  780  791
            129   0.5  128  130    189   0.0  189  189     12.2  73.0  995
"""


def named(**columns):
    return [{"id": quantity, "quantity": quantity, "column": column} for quantity, column in columns.items()]


@pytest.mark.parametrize(
    ("content", "sensors", "keys", "reader", "to_end", "place"),
    [
        (SURFRAD, LIGHT, {}, iotools.read_surfrad, 0, (37.7, -105.92, 2317)),
        (SOLRAD, LIGHT, {}, iotools.read_solrad, 0, (35.04, -106.62, 1617)),
        (SRML, named(ghi="ghi_0", dni="dni_0"), {}, lambda path: [iotools.read_srml(path)], 1, None),
        (MIDC, named(ghi="Global [W/m^2]"), {}, lambda path: [iotools.read_midc(path)], 0, None),
        (MIDC_RAW, named(ghi="Global [W/m^2]"), {}, lambda path: [iotools.read_midc(path, raw_data=True)], 0, None),
        (BSRN, (*LIGHT, "temp_air", "pressure"), {}, iotools.read_bsrn, 1, (47.5, 124.25, 170)),
        (CAMS, LIGHT, {"as_satellite": True, "satellite": {}}, iotools.read_cams, 15, (55.79, 12.52, 39)),
        (
            NSRDB,
            LIGHT,
            {"as_satellite": True, "satellite": {"step": "1h"}},
            iotools.read_nsrdb_psm4,
            30,
            (40.53, -108.54, 2168),
        ),
    ],
    ids=["surfrad", "solrad", "srml", "midc", "midc raw", "bsrn", "cams", "nsrdb"],
)
def test_a_format_reads_as_in_pvlib(tmp_path, content, sensors, keys, reader, to_end, place):
    times, values, history = read(tmp_path, content, sensors, **SITE, **keys)
    expected = reader(str(tmp_path / "data.txt"))[0]
    assert times == [int(time.timestamp()) for time in expected.index + pd.Timedelta(minutes=to_end)]
    same(values, expected[[one if isinstance(one, str) else one["column"] for one in sensors]].to_numpy(float))
    assert history.remarks() == []
    assert open_table(str(tmp_path / "data.txt"), FileSettings(), Remarks()).place == place
    resaved = content if content is BSRN else "A title\n\n" + content
    again = read(tmp_path, gzip.compress(resaved.replace("\n", "\r\n").encode("utf-16")), sensors, **SITE, **keys)
    assert again[0] == times
    same(again[1], values)


def test_toa5_stamps_mark_the_end_on_the_loggers_clock(tmp_path):
    text = (
        '"TOA5","Roof","CR1000X","1","OS","CPU:met.CR1X","4321","OneMin"\r\n"TIMESTAMP","RECORD","SlrkW_Avg","T(1,2)"\r\n'
        '"TS","RN","kW/m^2","Deg F"\r\n"","","Avg","Smp"\r\n'
        '"2024-05-01 10:31:00",17,0.612,"NAN"\r\n"2024-05-01 10:32:00",0,-7999,50\r\n'
    )
    times, values, _ = read(tmp_path, text, named(ghi="SlrkW_Avg", temp_air="T(1,2)"), timezone="UTC-7", stamp="start")
    assert times == [at("2024-05-01T17:31"), at("2024-05-01T17:32")]
    same(values, [[612, NAN], [NAN, 10]])


def test_a_cut_off_bsrn_file_keeps_its_whole_minutes(tmp_path):
    times, _, history = read(tmp_path, BSRN[:-30])
    assert (times, history.skipped[0].line) == ([at("2024-05-02T10:01")], 15)


def test_cams_in_solar_time_is_refused(tmp_path):
    with pytest.raises(InputError, match="true solar time"):
        read(tmp_path, CAMS.replace("Universal time (UT)", "True solar time (TST)"))
