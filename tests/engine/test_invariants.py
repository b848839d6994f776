"""What holds for any log: batching, snapshots, causality and keys."""

import random
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from heliowatch.engine import playback
from heliowatch.engine.fleet_engine import FleetEngine
from heliowatch.engine.log import Event, Reading, Satellite, Tick
from heliowatch.engine.tables import EMPTY, KEYS, Output
from heliowatch.evaluation.simulator import Fault, Simulation
from heliowatch.fleet.regions import Layout
from tests.engine.made_up import feed, seconds, stored

# Three neighbours around the corner where regions meet, so that every site is in the others' halos.
SIMULATION = Simulation(
    sites=3, days=7, step=600, centre=(48.0, 8.0), with_satellite=True, seed=3,
    sensors=("ghi", "ghi", "ghi", "dni", "dhi", "poa", "temp_air", "wind_direction"),
    faults=[
        Fault("dead", "synthetic-1", "ghi", "2024-06-02T09:00", "2024-06-03T11:00"),
        Fault("gain", "synthetic-2", "ghi2", "2024-06-04T00:00", size=-10),
        Fault("silent", "synthetic-3", None, "2024-06-03T08:00", "2024-06-03T15:00"),
        Fault("stuck", "synthetic-3", "poa", "2024-06-05T08:00", "2024-06-05T15:00"),
        Fault("clock", "synthetic-1", None, "2024-06-05T00:00", size=-60),
        Fault("clock", "synthetic-3", "ghi3", "2024-06-02T00:00", "2024-06-06T00:00", size=60),
        Fault("swapped", "synthetic-2", "dni", "2024-06-02T00:00", "2024-06-04T00:00"),
        Fault("intermittent", "synthetic-2", "poa", "2024-06-04T00:00"),
    ],
)  # fmt: skip


@cache
def untidy_log():
    """Readings that come late, twice, corrected, as samples or far too late; with ticks and events among them."""
    rng, timed = random.Random(0), []
    for entry in SIMULATION.entries():
        if isinstance(entry, Satellite):
            timed.append((entry.time + 1200, entry))
            continue
        luck = rng.random()
        timed.append((entry.time + (rng.choice([900, 40_000, 100_000, 300_000]) if luck < 0.01 else 0), entry))
        if luck > 0.993:
            timed.append(
                (
                    entry.time + rng.choice([0, 5000, 90_000]),
                    Reading(entry.site, entry.time, {"ghi3": rng.random() * 50}),
                )
            )
        elif luck > 0.96:
            timed.append((entry.time + 700, entry))
        elif luck > 0.94:
            timed.append(
                (entry.time - 200, Reading(entry.site, entry.time - 200, {"wind_direction": 5.0, "temp_air": 18.0}))
            )
    start, end = SIMULATION.period
    timed += [(time, Tick(time)) for time in range(start + 45, end + 7200, 600)]
    timed.append(
        (seconds("4 09:00"), Event("synthetic-1", seconds("3 12:00"), "maintenance", "dni", seconds("4 12:00")))
    )
    timed.append((seconds("2 15:00"), Event("synthetic-1", seconds("2 15:00"), "acknowledged")))
    timed.append((seconds("7 09:00"), Event("synthetic-2", seconds("7 09:00"), "recalibrated", "ghi2")))
    return [entry for _, entry in sorted(timed, key=lambda pair: pair[0])]


def outputs(log, clock, cuts=(), restarts=False):
    engine, made = FleetEngine(SIMULATION.fleet, clock), []
    for start, end in zip([0, *cuts], [*cuts, len(log)], strict=True):
        made.append(feed(engine, log[start:end]))
        chunks = engine.snapshot() if restarts else None
        if restarts and start % 3:  # otherwise the next snapshot reuses this one's chunks
            engine = FleetEngine(SIMULATION.fleet, clock, chunks)
    return [*made, engine.finish()]


@cache
def at_once(clock):
    return stored(outputs(untidy_log(), clock))


def assert_same(found, wanted):
    for name in KEYS:
        pd.testing.assert_frame_equal(found[name], wanted[name], check_exact=True, obj=name)


def test_the_log_is_a_hard_one():
    tables = at_once("wall")
    assert {"dead", "gain", "silent", "stuck", "clock", "swapped", "intermittent"} <= set(tables["alerts"].kind)
    assert tables["final"].revision.max() > 1 and tables["readings"].version.max() > 0 and len(tables["rejected"])
    assert {"neighbours", "transposition", "measured", "corrected"} <= set(tables["live"].source)


@settings(max_examples=5, derandomize=True, deadline=None, database=None)
@given(st.lists(st.floats(0.001, 0.999), min_size=3, max_size=10), st.sampled_from(["wall", "data"]), st.booleans())
def test_any_batching_and_any_restart_give_the_same_rows(shares, clock, restarts):
    log = untidy_log()
    cuts = sorted(int(share * len(log)) for share in shares)
    assert_same(stored(outputs(log, clock, cuts, restarts)), at_once(clock))


def test_one_entry_at_a_time_gives_the_same_rows():
    log = untidy_log()[:1500]
    assert_same(stored(outputs(log, "wall", range(1, len(log)))), stored(outputs(log, "wall")))


def test_a_live_row_depends_on_nothing_later():
    log = untidy_log()
    early = stored([feed(FleetEngine(SIMULATION.fleet), log[: len(log) * 3 // 8])])["live"]
    later = at_once("wall")["live"].merge(early[list(KEYS["live"])])
    assert len(early) > 4000
    pd.testing.assert_frame_equal(later, early, check_exact=True)


def test_each_step_is_served_once():
    live = Output.join(outputs(untidy_log(), "wall")).live.to_pandas()
    assert not live.duplicated(list(KEYS["live"])).any()
    assert (live.groupby(["site", "channel"], observed=True).time.diff().dropna() == pd.Timedelta("10min")).all()


def test_no_measurement_is_lost():
    tables = at_once("wall")
    readings, refused = tables["readings"], "".join(tables["rejected"].item)
    kept = set(
        zip(readings.site, readings.time.dt.as_unit("s").astype("int64"), readings.sensor, readings.value, strict=True)
    )
    for entry in untidy_log():
        if isinstance(entry, Reading) and entry.time % 600 == 0:
            for name in entry.values.keys() - {"wind_direction", "temp_air"}:  # those are averaged with samples
                assert (entry.site, entry.time, name, entry.values[name]) in kept or repr(entry.values[name]) in refused


def test_the_order_among_sites_that_are_on_time_is_moot():
    log = list(SIMULATION.entries())
    rng = random.Random(1)
    shuffled = sorted(log, key=lambda e: (e.time + 1200, 0) if isinstance(e, Satellite) else (e.time, 1 + rng.random()))
    assert_same(stored(outputs(shuffled, "data")), stored(outputs(log, "data")))


def test_replay_gives_each_row_once_and_as_the_live_engine_does():
    layout = Layout(SIMULATION.fleet)
    parts = [
        Output(**EMPTY | tables)
        for group in playback.groups(layout)
        for tables, *_ in playback.replay(layout, group, SIMULATION)
    ]
    replayed, streamed = stored(parts), stored(outputs(list(SIMULATION.entries()), "data"))
    assert all(len(table) == len(replayed[name]) for name, table in Output.join(parts).tables().items())
    assert_same(replayed, streamed)


@pytest.mark.parametrize("stage", ["live", "final"])
def test_served_irradiance_is_whole_and_inside_its_band(stage):
    rows = at_once("wall")[stage].query("channel in ('ghi', 'dni', 'dhi', 'poa:array')")
    assert np.isfinite(rows.value).all() and (rows.low >= 0).all()
    assert rows.value.between(rows.low, rows.high).all() and (rows.value[rows.time.dt.hour == 23] == 0).all()
