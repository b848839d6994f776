"""What a row says of its own reading: its quality, its unit and its type."""

import pytest

from heliowatch.fleet.units import find_unit
from tests.inputs.helpers import NAN, read, same, skips

LONG = {"sensor_column": "tag", "value_column": "value"}


def table(header, *rows):
    return f"time,{header}\n" + "".join(f"2024-06-13T12:{minute:02}Z,{row}\n" for minute, row in enumerate(rows))


@pytest.mark.parametrize(
    ("column", "good", "bad"),
    [
        ("quality", 192, 0), ("dataintegrity", 192, 500), ("Quality,OPCQuality", "0,192", "1,24"),
        ("StatusCode", "0x00000000", "0x80310000"), ("Good", "True", "False"), ("Validity", 1, 0),
    ],
)  # fmt: skip
def test_a_historians_bad_readings_are_missing(tmp_path, column, good, bad):
    text = table(f"tag,value,{column}", f"ghi,500,{good}", f"ghi,0,{bad}", f"ghi,510,{good}")
    _, values, history = read(tmp_path, text, files=LONG)
    same(values, [500, NAN, 510])
    assert skips(history) == [(3, "a reading whose quality is bad", 1)]
    assert not any("CHECK" in remark for remark in history.remarks())


def test_unknown_codes_drop_nothing_and_are_told(tmp_path):
    _, values, history = read(tmp_path, table("tag,value,quality", "ghi,500,0", "ghi,400,3"), files=LONG)
    same(values, [500, 400])
    assert any("'quality' (0, 3) aren't OPC's" in remark for remark in history.remarks())


def test_a_wide_files_quality_is_of_its_own_column(tmp_path):
    text = table("ghi,GHI Quality,dhi,Status", "500,192,90,Bad", "0,8,91,Bad", "510,64,92,Bad")
    same(read(tmp_path, text, ("ghi", "dhi"))[1], [[500, 90], [NAN, 91], [510, 92]])


def test_a_key_whose_unit_changes(tmp_path):
    rows = ("ghi,500,W/m2", "ghi,0.6,kW/m2", "ghi,-9999,kW/m2", "ghi,10,Wh/m2", "ghi,700,W/m²")
    _, values, history = read(tmp_path, table("tag,value,unit", *rows), files=LONG)
    same(values, [500, 600, NAN, NAN, 700])
    assert [(line, count) for line, cause, count in skips(history) if "can't be converted" in cause] == [(5, 1)]


def test_cells_with_their_own_units(tmp_path):
    text = table("ghi,temp_air", "950 W/m²,50 °F", "1.02 kW/m²,59 °F", "980 W/m²,20 °C")
    same(read(tmp_path, text, ("ghi", "temp_air"))[1], [[950, 10], [1020, 15], [980, 20]])


def test_whole_numbers_in_a_column_of_their_own(tmp_path):
    text = table("key,long_v,dbl_v", "ghi,0,NULL", "ghi,,0.5", "ghi,7,")
    same(read(tmp_path, text, files={"sensor_column": "key", "value_column": "dbl_v"})[1], [0, 0.5, 7])


@pytest.mark.parametrize(
    ("text", "watts"),
    [("Ly/day", 0.4843), ("cal/cm2/min", 697.3), ("MJ/m2/hr", 277.8), ("kJ m-2 h-1", 0.2778), ("W/sq m", 1)],
)
def test_rates_of_light(text, watts):
    unit = find_unit("ghi", text)
    assert (unit.factor, unit.per) == (pytest.approx(watts, rel=1e-3), None)
