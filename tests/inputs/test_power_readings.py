"""Power and albedo, as files and messages bring them."""

import json

import numpy as np
import pytest

from heliowatch.fleet.loading import parse_fleet
from heliowatch.fleet.units import find_unit
from heliowatch.inputs.file_history import open_history
from heliowatch.inputs.messages import Decoder

NAN = float("nan")


def fleet_of(keys):
    sensor = {"id": "x", "quantity": "albedo"} | ({"quantity": "power", "plane": "p"} if "capacity" in keys else {})
    site = {"id": "a", "latitude": 1, "longitude": 2, "step": "15min", "planes": {"p": {"tilt": 9, "azimuth": 9}}}
    return parse_fleet({"sites": [site | {"sensors": [sensor | keys]}]})


def from_file(folder, keys, value, header="x"):
    path = folder / "a.csv"
    path.write_text(f"time,{header}\n2024-05-01T10:00Z,{value}\n2024-05-01T10:15Z,0\n")
    times, values = open_history(fleet_of(keys), [str(path)], [], folder).readings("a", 0, 2**31)
    return values[0, 0] if len(times) == 2 else NAN


@pytest.mark.parametrize(
    ("keys", "value", "served"),
    [
        ({"capacity": 10, "unit": "W"}, 9999, 9.999),
        ({"capacity": 5, "unit": "W"}, 9999, NAN),
        ({"capacity": 10, "unit": "W"}, 65535, NAN),
        ({"capacity": 100, "unit": "W"}, 65535, 65.535),
        ({"capacity": 12_000}, 9999, 9999),
        ({"capacity": 12_000}, 65535, NAN),
        ({"capacity": 12_000}, -999, NAN),
        ({"capacity": 12_000, "scale": -1}, -9999, 9999),
        ({"capacity": 12_000, "scale": -1}, 9999, NAN),
        ({"capacity": 12_000, "missing": 9999}, 9999, NAN),
        ({"capacity": 50, "unit": "Wh"}, 9999, 39.996),
        ({"capacity": 20, "unit": "Wh"}, 9999, NAN),
        ({"capacity": 1, "unit": "mW"}, 500_000, 0.5),
        ({"unit": "%"}, 23, 0.23),
        ({"unit": "%"}, 9999, NAN),
    ],
)
def test_a_marker_is_a_reading_if_the_capacity_allows_it(tmp_path, keys, value, served):
    message = json.dumps({"site": "a", "time": "2024-05-01T10:00Z", "values": {"x": value}}).encode()
    (reading,) = Decoder(fleet_of(keys)).decode("readings", message, None).entries
    found = [from_file(tmp_path, keys, value), NAN if reading.values["x"] is None else reading.values["x"]]
    np.testing.assert_allclose(found, served, rtol=1e-6)


@pytest.mark.parametrize(
    ("header", "value", "served"),
    [("x (MW)", 2, 2000), ("x [mW]", 2e6, 2), ("x (W)", 9999, 9.999), ("x (kWh)", 5, 20), ("x (kW AC)", 7, 7)],
)
def test_the_header_s_unit_is_used(tmp_path, header, value, served):
    assert from_file(tmp_path, {"capacity": 3000}, value, header) == pytest.approx(served)


def test_albedo_in_per_cent_by_its_header(tmp_path):
    assert from_file(tmp_path, {}, 23, "x [%]") == pytest.approx(0.23)


def test_only_case_tells_milli_from_mega():
    names = [find_unit("power", text).name for text in ("mW", "MW", "mw", "Mw", "mWh", "MWH", "KW")]
    assert names == ["mW", "MW", "MW", "MW", "mWh", "MWh", "kW"]
