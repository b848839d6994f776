"""Snapshots: their chunks, damage, versions, and a fleet file that has been edited."""

import struct
import zlib
from functools import cache

import msgspec
import numpy as np
import pandas as pd
import pytest

from heliowatch.engine.fleet_engine import FleetEngine
from heliowatch.engine.log import Reading, Tick
from heliowatch.engine.state.packing import pack, unpack
from heliowatch.errors import NewerFormatError, SnapshotError
from tests.engine.made_up import at, by_time, clear_days, entries, feed, fleet, noisy, pages, seconds, site, stored

NAMES = ("ghi0", "ghi1", "ghi2")


@cache
def frame():
    """Three twins, of which one loses a tenth on the sixth day."""
    readings = pd.DataFrame({name: noisy(clear_days(12, 10).ghi, n) for n, name in enumerate((*NAMES, "ghi3"))})
    readings.loc[at("6 00:00") :, "ghi1"] *= 0.9
    return readings


def run_until(time):
    engine = FleetEngine(fleet(site(*NAMES, step="10min")), "data")
    feed(engine, entries(frame()[: at(time)]))
    return engine


def resume(chunks, since, *sites):
    engine = FleetEngine(fleet(*sites), "data", chunks)
    return stored([feed(engine, entries(frame()[at(since) :])), engine.finish()])


def test_only_what_changed_has_new_bytes():
    engine = run_until("9 10:00")
    before = engine.snapshot()
    feed(engine, entries(frame()[at("9 10:10") : at("9 12:00")]))
    changed = {name for name, chunk in engine.snapshot().items() if before[name] != chunk}
    assert changed == {"site/plant/head", f"site/plant/day{seconds('9 00:00') // 86400}"}


def test_state_is_bounded():
    sky, sizes = noisy(clear_days(150, 60).ghi).to_frame(), []
    engine = FleetEngine(fleet(site("ghi", step="60min")), "data")
    for part in (sky[: 75 * 24], sky[75 * 24 :]):
        feed(engine, entries(part))
        arrays = [array for name, chunk in engine.snapshot().items() for array in unpack(name, chunk).values()]
        sizes.append(sum(array.nbytes for array in arrays))
    assert sizes[1] == pytest.approx(sizes[0], abs=200)


def test_a_site_of_a_thousand_sensors_fits_kafka_s_records():
    names = [f"ghi{n}" for n in range(1000)]
    plant, sky = fleet(site(*names)), clear_days().ghi[at("1 06:00") : at("1 10:00")]
    engine = FleetEngine(plant, "data")
    feed(engine, entries(pd.DataFrame({name: noisy(sky, n) / 1.0001 for n, name in enumerate(names)})))
    chunks = engine.snapshot()
    assert max(map(len, chunks.values())) < 900_000 and any(name.endswith(".1") for name in chunks)
    assert FleetEngine(plant, "data", chunks).snapshot() == chunks


@pytest.mark.parametrize("name", ["head", "learned", f"day{seconds('8 00:00') // 86400}"])
@pytest.mark.parametrize(
    "damage", [lambda chunk: None, lambda chunk: chunk[:-9], lambda chunk: chunk[:40] + b"?" + chunk[41:]]
)
def test_damage_is_noticed(name, damage):
    engine = run_until("9 10:00")
    chunks = engine.snapshot()
    chunks[f"site/plant/{name}"] = damage(chunks[f"site/plant/{name}"])
    with pytest.raises(SnapshotError, match=name):
        FleetEngine(engine.fleet, "data", {key: chunk for key, chunk in chunks.items() if chunk})


def test_a_newer_format_is_refused():
    engine = run_until("1 10:00")
    chunks = {name: chunk[:4] + struct.pack("<H", 99) + chunk[6:] for name, chunk in engine.snapshot().items()}
    with pytest.raises(NewerFormatError, match="format 99"):
        FleetEngine(engine.fleet, "data", chunks)


@pytest.mark.parametrize(
    "edited",
    [
        site("ghi3", *reversed(NAMES), step="10min"),
        site(*NAMES, step="10min", late_window="1d", latitude=45.001),
        site(*NAMES, step="10min", late_window="9d", satellite={}),
    ],
)
def test_an_edited_fleet_forgets_nothing_about_the_sensors_that_stay(edited):
    tables = resume(run_until("6 12:00").snapshot(), "6 12:10", edited, site("ghi", id="new", latitude=45.1))
    (alert,) = tables["alerts"].itertuples()
    assert (alert.sensor, alert.kind, alert.since) == ("ghi1", "gain", at("6 00:10"))
    assert by_time(tables["final"]).source[at("6 09:00")] == "measured"


def test_a_site_that_moves_to_another_region_takes_its_state_along():
    engine = run_until("9 12:00")
    moved = FleetEngine(fleet(site(*NAMES, step="10min", longitude=-0.001)), "data", engine.snapshot())
    assert moved.open_alerts() == engine.open_alerts() and len(moved.open_alerts()) == 1


def test_a_new_step_keeps_what_was_learned():
    engine = FleetEngine(fleet(site(*NAMES, step="20min")), "data", run_until("9 12:00").snapshot())
    readings = feed(engine, entries(frame()[at("9 12:20") : at("9 13:00") : 2])).readings.to_pandas()
    assert dict(readings.groupby("sensor", observed=True).ok.mean()) == {"ghi0": 1, "ghi1": 0, "ghi2": 1}


@pytest.mark.parametrize("edited", [site("ghi0", "ghi2", step="10min"), site("ghi", id="other")])
def test_the_alert_of_what_has_left_the_fleet_clears(edited):
    engine = FleetEngine(fleet(edited), "data", run_until("9 12:00").snapshot())
    alerts = stored([feed(engine, [Tick(seconds("9 12:01")), Reading("gone", 0, {})])])["alerts"]
    assert pages(alerts) == [("ghi1", "gain")] and alerts.cleared.notna().all() and len(engine.open_alerts()) == 0


def test_an_alert_that_has_lost_its_references_clears_and_frees_its_sensor():
    tables = resume(run_until("9 12:00").snapshot(), "9 12:10", site("ghi1", step="10min"))
    assert tables["alerts"].cleared.notna().all() and by_time(tables["readings"]).ok[at("9 12:10") :].all()


def test_a_longer_late_window_does_not_reopen_days_that_are_no_longer_held():
    engine = FleetEngine(fleet(site(*NAMES, step="10min", late_window="14d")), "data", run_until("9 12:00").snapshot())
    output = feed(engine, [Reading("plant", seconds("3 12:00"), {"ghi0": 800.0}), Tick(seconds("9 13:00"))])
    assert (len(output.rejected), len(output.final)) == (1, 0)


def test_a_learned_array_of_another_shape_starts_afresh():
    chunks = run_until("4 12:00").snapshot()
    learned, head = (unpack(name, chunks[f"site/plant/{name}"]) for name in ("learned", "head"))
    chunks["site/plant/learned"] = pack(learned | {"array.blend00": learned["array.blend00"][:9, :8]})
    described = msgspec.msgpack.decode(head["head"].tobytes())
    described["chunks"]["learned"] = zlib.crc32(chunks["site/plant/learned"])
    chunks["site/plant/head"] = pack(head | {"head": np.frombuffer(msgspec.msgpack.encode(described), np.uint8)})
    assert pages(resume(chunks, "4 12:10", site(*NAMES, step="10min"))["alerts"]) == [("ghi1", "gain")]
