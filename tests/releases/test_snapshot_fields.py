"""Every number in a snapshot of format 1 is still there once it has been restored, and stored again."""

import struct
from functools import cache

import msgspec
import numpy as np
import pytest

from heliowatch.engine.fleet_engine import FleetEngine
from heliowatch.engine.state.packing import VERSION, unpack
from heliowatch.fleet.model import Fleet
from tests.releases import saved

OLD = saved.chunks()


@cache
def stored_again():
    return FleetEngine(saved.fleet(), "data", OLD).snapshot()


def as_written(name):
    """A chunk's arrays under their old names: nothing is renamed in one that claims today's format."""
    return unpack(name, OLD[name][:4] + struct.pack("<H", VERSION) + OLD[name][6:])


def numbers(arrays):
    return np.sort(np.concatenate([array.ravel().astype(float) for array in arrays.values()]))


def test_the_fixture_is_of_format_1_and_no_chunk_is_dropped():
    assert {struct.unpack_from("<H", chunk, 4) for chunk in OLD.values()} == {(1,)}
    assert OLD.keys() == stored_again().keys()


@pytest.mark.parametrize("name", sorted(OLD))
def test_no_number_is_lost_or_changed(name):
    old, new = unpack(name, OLD[name]), unpack(name, stored_again()[name])
    np.testing.assert_array_equal(numbers(old), numbers(as_written(name)))
    assert old.keys() <= new.keys()
    assert [key for key in old.keys() - {"head"} if not np.array_equal(old[key], new[key], equal_nan=True)] == []


@pytest.mark.parametrize("name", sorted(name for name in OLD if name.endswith("/head")))
def test_the_alerts_and_the_progress_of_learning_are_kept(name):
    old, new = (
        msgspec.msgpack.decode(unpack(name, chunks[name])["head"].tobytes()) for chunks in (OLD, stored_again())
    )
    for alert in new["ledger"]["alerts"]:
        assert [alert.pop(new) for new in ("hidden_by", "dismissed", "dismissed_size", "last_found")] == [
            None,
            None,
            0,
            0,
        ]
    assert old["ledger"].items() <= new["ledger"].items() and old["ledger"]["days_learned"] > 0


def test_it_opens_for_a_fleet_that_has_gained_inverters_and_a_site_with_no_sensor():
    fleet = saved.fleet().model_dump(mode="json", exclude_defaults=True)
    first = fleet["sites"][0]
    first["planes"] = first.get("planes", {}) | {"new": {"tilt": 20, "azimuth": 180}}
    first["sensors"] += [
        {"id": "inverter", "quantity": "power", "plane": "new", "capacity": 100},
        {"id": "rear", "quantity": "poa_rear", "plane": "new"},
        {"id": "down", "quantity": "rhi"},
    ]
    place = {"latitude": first["latitude"], "longitude": first["longitude"], "step": first.get("step", "1min")}
    fleet["sites"].append({"id": "nowhere", "sensors": [], "serve": ["ghi"], **place})
    engine = FleetEngine(Fleet.model_validate(fleet), "data", OLD)
    before = FleetEngine(saved.fleet(), "data", OLD).open_alerts()
    assert len(before) and set(engine.open_alerts()["id"].to_pylist()) == set(before["id"].to_pylist())
    assert {"power:new", "poa_rear:new", "rhi"} <= set(engine.finish().final["channel"].to_pylist())
