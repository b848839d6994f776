"""A fleet with a past, a service on a wall clock that the test moves, and `replay` to hold its rows to."""

from contextlib import asynccontextmanager
from itertools import groupby

import pandas as pd

import heliowatch
from heliowatch.engine.log import Satellite, Tick
from heliowatch.engine.tables import KEYS
from heliowatch.evaluation.simulator import Fault, Simulation
from tests.engine.made_up import seconds
from tests.service.harness import Time, post, running

DAY, STEP = 86400, 600
NOW, END = seconds("13 10:00"), seconds("16 00:00")
SITE, OTHER = "synthetic-1", "synthetic-2"
SENSORS = ("ghi", "ghi", "dni", "dhi", "poa", "temp_air")
FAULTS = [
    Fault("dead", SITE, "ghi", "2024-06-03T09:00", "2024-06-04T11:00"),
    Fault("silent", SITE, None, "2024-06-06T08:00", "2024-06-06T15:00"),
    Fault("silent", SITE, None, "2024-06-14T09:00", "2024-06-14T13:00"),
]


def scene(faults=FAULTS, **more):
    return Simulation(**{"days": 15, "step": STEP, "sensors": SENSORS, "faults": faults, "spacing": 10, **more})


def due(entry):
    return entry.time + 1200 * isinstance(entry, Satellite)


def between(simulation, start, end, site=None):
    """The entries that would have come in that time."""
    return [one for one in simulation.entries() if start < due(one) <= end and site in (None, one.site)]


@asynccontextmanager
async def monitor(folder, fleet, time, **settings):
    async with running(folder, fleet, clock="wall", history_quiet=0.3, **time.settings(), **settings) as (
        service,
        client,
    ):
        yield service, client


async def send(client, entries, size=500):
    """Returns how many were history."""
    count = 0
    for start in range(0, len(entries), size):
        for path, kind in (("/v1/satellite", True), ("/v1/readings", False)):
            some = [one for one in entries[start : start + size] if isinstance(one, Satellite) == kind]
            if some:
                answer = await post(client, [{"site": e.site, "time": e.time, "values": e.values} for e in some], path)
                assert answer["rejected"] == []
                count += answer.get("history", 0)
    return count


async def live_until(service, time, entries, end):
    """Entries as they happen, from the clock's time on."""
    coming, log = [one for one in entries if time.wall < due(one) <= end], []
    for moment, arrivals in groupby(sorted(coming, key=due), due):
        log += [Tick(moment), *arrivals]
    time.pass_(end - time.wall)
    await service.submit([*log, Tick(end)])
    await service.drain()


def started(simulation):
    return Time(simulation.period[0])


def replayed(fleet, entries, events=None):
    def frames(kind):
        rows = {}
        for one in entries:
            if isinstance(one, Satellite) == kind:
                rows.setdefault(one.site, []).append({"time": pd.Timestamp(one.time, unit="s", tz="UTC"), **one.values})
        return {site: pd.DataFrame(own) for site, own in rows.items()}

    return heliowatch.replay(fleet, frames(False), frames(True) or None, events)


def _keyed(name, frame):
    plain = frame.astype({column: str for column in ("site", "channel", "source", "sensor") if column in frame})
    return plain.drop(columns="revision", errors="ignore").sort_values(list(KEYS[name]), ignore_index=True)


def assert_as_replay(store, tables, until, names=("final", "daily", "health"), since=0, site=None):
    """Every day between those times has the rows of replay, and no others."""
    first, last = (pd.Timestamp(time, unit="s", tz="UTC") for time in (since, until))
    for name in names:
        found, wanted = (_keyed(name, frame) for frame in (store.read(name).to_pandas(), getattr(tables, name)))
        found, wanted = (
            rows[
                rows.time.between(first, last, "right")
                if "time" in rows
                else rows.date.between(first.date(), last.date(), "left")
            ].reset_index(drop=True)
            for rows in (found, wanted)
        )
        found, wanted = (rows[rows.site == site] if site else rows for rows in (found, wanted))
        assert len(wanted) >= (1 if site else 5)
        pd.testing.assert_frame_equal(found, wanted, check_exact=True, obj=name)


def contents(store):
    tables = {name: store.read(name).to_pylist() for name in ("readings", "live", "final", "daily", "health")}
    return tables | {"alerts": store.alerts().to_pylist()}
