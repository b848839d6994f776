"""Every number in a release's snapshot is still there once it has been restored, and stored again."""

import struct
from functools import cache

import msgspec
import numpy as np
import pytest

from heliowatch.engine.fleet_engine import FleetEngine
from heliowatch.engine.state.packing import VERSION, unpack
from heliowatch.fleet.model import Fleet
from tests.releases.saved import FIRST, RELEASES, every_release, later_releases

# The fields that an alert has gained since the first release, as one of that release gets them.
GAINED = {"hidden_by": None, "dismissed": None, "dismissed_size": 0, "last_found": 0}


@cache
def stored_again(release):
    return FleetEngine(release.fleet, "data", release.chunks).snapshot()


def of_the_engine(release):
    return {name: chunk for name, chunk in release.chunks.items() if not name.endswith("/sorting")}


def every_chunk(ending=""):
    """Of the sites that have started."""
    named = [(each, name) for each in RELEASES for name in sorted(of_the_engine(each)) if name.endswith(ending)]
    named = [(each, name) for each, name in named if name.split("/")[1] not in each.pending_sites]
    return pytest.mark.parametrize(("release", "name"), named, ids=str)


def as_written(name, chunk):
    """A chunk's arrays under their old names: nothing is renamed in one that claims today's format."""
    return unpack(name, chunk[:4] + struct.pack("<H", VERSION) + chunk[6:])


def numbers(arrays):
    return np.sort(np.concatenate([array.ravel().astype(float) for array in arrays.values()]))


@every_release
def test_the_fixture_is_of_its_format_and_no_chunk_is_dropped(release):
    versions = {struct.unpack_from("<H", chunk, 4)[0] for chunk in of_the_engine(release).values()}
    assert versions == {release.expected["formats"]["snapshot"]}
    assert of_the_engine(release).keys() == stored_again(release).keys()


@later_releases
def test_the_fixture_has_learned_from_inverters_and_serves_held_values_and_a_site_with_no_sensor(release):
    live = release.rows("after")["live"].values()
    [bare] = [site.id for site in release.fleet.sites if not site.sensors]
    assert {("poa:array", "power"), ("ghi", "measured")} <= {(row["channel"], row["source"]) for row in live}
    assert any(row["site"] == bare and row["value"] for row in live)
    assert any(site.hold_of(sensor) for site in release.fleet.sites for sensor in site.sensors)


@every_chunk()
def test_no_number_is_lost_or_changed(release, name):
    old, new = unpack(name, release.chunks[name]), unpack(name, stored_again(release)[name])
    np.testing.assert_array_equal(numbers(old), numbers(as_written(name, release.chunks[name])))
    assert old.keys() <= new.keys()
    assert [key for key in old.keys() - {"head"} if not np.array_equal(old[key], new[key], equal_nan=True)] == []


@every_chunk("/head")
def test_the_alerts_and_the_progress_of_learning_are_kept(release, name):
    old, new = (
        msgspec.msgpack.decode(unpack(name, chunks[name])["head"].tobytes())["ledger"]
        for chunks in (release.chunks, stored_again(release))
    )
    assert new.pop("alerts") == [GAINED | alert for alert in old.pop("alerts")]
    assert old.items() <= new.items()
    assert old["days_learned"] > 0 or not release.fleet.site(name.split("/")[1]).sensors


def test_it_opens_for_a_fleet_that_has_gained_inverters_and_a_site_with_no_sensor():
    fleet = FIRST.fleet.model_dump(mode="json", exclude_defaults=True)
    first = fleet["sites"][0]
    first["planes"] = first.get("planes", {}) | {"new": {"tilt": 20, "azimuth": 180}}
    first["sensors"] += [
        {"id": "inverter", "quantity": "power", "plane": "new", "capacity": 100},
        {"id": "rear", "quantity": "poa_rear", "plane": "new"},
        {"id": "down", "quantity": "rhi"},
    ]
    place = {"latitude": first["latitude"], "longitude": first["longitude"], "step": first.get("step", "1min")}
    fleet["sites"].append({"id": "nowhere", "sensors": [], "serve": ["ghi"], **place})
    engine = FleetEngine(Fleet.model_validate(fleet), "data", FIRST.chunks)
    before = FleetEngine(FIRST.fleet, "data", FIRST.chunks).open_alerts()
    assert len(before) and set(engine.open_alerts()["id"].to_pylist()) == set(before["id"].to_pylist())
    assert {"power:new", "poa_rear:new", "rhi"} <= set(engine.finish().final["channel"].to_pylist())
