"""What comes while a rebuild runs, and what stops one."""

import asyncio
import shutil
from contextlib import asynccontextmanager

import pytest

from heliowatch.engine.log import Event, Reading
from heliowatch.rebuilding import child_process
from heliowatch.rebuilding.job import Job, Result, rebuild
from heliowatch.service import rebuilder
from heliowatch.store import Store
from heliowatch.store.live_backup import back_up
from tests.engine.made_up import seconds
from tests.rebuilding.past import (
    DAY,
    END,
    NOW,
    SITE,
    assert_as_replay,
    between,
    contents,
    live_until,
    monitor,
    replayed,
    scene,
    send,
)  # fmt: skip
from tests.rebuilding.test_history import SETTLED, assert_served_once
from tests.releases.saved import FIRST
from tests.service.harness import Time, get, post, running

pytestmark = pytest.mark.slow
KILLED = 1_714_653_000  # 2 May 2024, 12:30 UTC
BEGAN = seconds("8 00:00")


@pytest.fixture
def pause(monkeypatch):
    """A block in which a rebuild has done its work, in this process, and has yet to take over."""
    reached, released = asyncio.Event(), asyncio.Event()

    async def run(job: Job):
        for part in await asyncio.to_thread(list, rebuild(job)):
            if isinstance(part, Result):
                reached.set()
                await released.wait()
            yield part

    @asynccontextmanager
    async def paused():
        await asyncio.wait_for(reached.wait(), 300)
        yield
        released.set()

    monkeypatch.setattr(rebuilder, "run_apart", run)
    return paused


@pytest.mark.parametrize("hours", [1, 15.5, 40], ids=["an hour", "past a settlement", "two days"])
async def test_the_live_feed_goes_on_meanwhile_and_no_step_is_served_twice(tmp_path, pause, hours):
    sim, time = scene(with_satellite=True), Time(BEGAN)
    log = list(sim.entries())
    async with monitor(tmp_path, sim.fleet, time) as (service, client):
        await live_until(service, time, log, NOW)
        await send(client, between(sim, 0, BEGAN))
        async with pause():
            async with client.get("/") as page:
                assert "is being rebuilt" in await page.text()
            await live_until(service, time, log, NOW + int(hours * 3600))
            served = service.store.read("live").to_pylist()
        await service.rebuilt()
        assert service.store.read("live").to_pylist() == served
        await live_until(service, time, log, END)
        assert_as_replay(service.store, replayed(sim.fleet, log), SETTLED)
        assert_served_once(service.store, SITE, service.store.span(SITE)[0], END)


async def test_a_correction_and_an_event_that_come_meanwhile_are_not_lost(tmp_path, pause):
    sim, time = scene(), Time(BEGAN)
    log, corrected = list(sim.entries()), Reading(SITE, seconds("12 03:00"), {"temp_air": 14.25})
    planned = Event(SITE, seconds("14 14:00"), "maintenance", "poa", seconds("14 16:00"))
    async with monitor(tmp_path, sim.fleet, time) as (service, client):
        await live_until(service, time, log, NOW)
        await send(client, between(sim, 0, BEGAN))
        async with pause():
            await service.submit([corrected, planned])
        await service.rebuilt()
        await live_until(service, time, log, END)
        period = {"start": corrected.time - 1, "end": corrected.time}
        [final] = await get(client, f"/v1/sites/{SITE}/series", channel="temp_air", stage="final", **period)
        versions = await get(client, f"/v1/sites/{SITE}/readings", sensor="temp_air", **period)
        serviced = await get(
            client, f"/v1/sites/{SITE}/series", channel="poa:array", start=planned.time, end=planned.until
        )
    assert final["value"] == 14.25 and [(row["version"], row["ok_final"]) for row in versions] == [
        (0, False),
        (1, True),
    ]
    assert {row["source"] for row in serviced} == {"transposition"}


async def test_a_restart_from_any_moment_of_the_log_gives_the_same_rows(tmp_path):
    sim, time = scene(), Time(BEGAN)
    log = list(sim.entries())
    async with monitor(tmp_path / "on", sim.fleet, time) as (service, client):
        await live_until(service, time, log, NOW)
        await send(client, between(sim, 0, BEGAN))
        await service.rebuilt()
        back_up(tmp_path / "on", tmp_path / "crashed")  # whose takeover is in the log, and in no snapshot
        await live_until(service, time, log, END)
    for stop in (NOW + 7200, END):
        time = Time(Store(tmp_path / "crashed").span(SITE)[1])
        async with monitor(tmp_path / "crashed", sim.fleet, time) as (service, _):
            await live_until(service, time, log, stop)
    assert contents(Store(tmp_path / "crashed")) == contents(Store(tmp_path / "on"))


async def test_a_logger_that_is_always_late_keeps_its_alert_through_a_rebuild(tmp_path):
    sim, time = scene([], sensors=("ghi",)), Time(NOW - DAY)
    async with monitor(tmp_path, sim.fleet, time) as (service, client):
        for entry in between(sim, NOW - DAY, NOW):
            time.pass_(entry.time + 120 - time.wall)
            await service.log_writer.tick_once()
            await service.submit([entry])
        await service.drain()
        before = await get(client, "/v1/alerts", state="open")
        await send(client, between(sim, 0, NOW - 5 * DAY))
        await service.rebuilt()
        assert await get(client, "/v1/alerts", state="open") == before and [one["kind"] for one in before] == ["late"]
        dismissal = Event(SITE, NOW + 120, "dismissed", alert=before[0]["id"])
        for event, shown in ((dismissal, []), (Event(SITE, NOW + 120, "withdrawn", entry=dismissal.id), before)):
            await service.submit([event])
            await service.rebuilt()
            assert await get(client, "/v1/alerts", state="open") == shown


@pytest.mark.apart
async def test_a_rebuild_that_fails_is_told_and_loses_nothing(tmp_path, monkeypatch):
    sim = scene()
    async with monitor(tmp_path, sim.fleet, Time(NOW)) as (service, client):
        with monkeypatch.context() as patch:
            patch.setattr(child_process.sys, "executable", shutil.which("false"))
            await send(client, between(sim, 0, NOW))
            await service.until(lambda: any(each.error for each in service.rebuilding.values()))
        [status] = await get(client, "/v1/rebuilds")
        assert (status["state"], status["outcome"]) == ("failed", "it ended with status 1")
        async with client.get("/") as page:
            assert "The service needs attention" in await page.text()
        await post(client, None, f"/v1/sites/{SITE}/reprocess")
        await service.rebuilt()
        assert_as_replay(service.store, replayed(sim.fleet, list(sim.entries())), seconds("13 00:00"))


async def test_a_store_of_the_first_release_can_be_reprocessed(tmp_path):
    FIRST.unpack_store(tmp_path)
    fleet = FIRST.fleet
    async with running(tmp_path, fleet, history_quiet=0) as (service, client):
        store, before = service.store, contents(service.store)
        for site in fleet.sites:
            await post(client, None, f"/v1/sites/{site.id}/reprocess")
        await service.rebuilt()
        after, events = contents(store), await get(client, "/v1/events")
        assert {status["state"] for status in await get(client, "/v1/rebuilds")} == {"done"}
        newest = {(row["site"], int(row["time"].timestamp()), row["sensor"]): row["value"] for row in after["readings"]}
        log = [Reading(site, time, {sensor: value}) for (site, time, sensor), value in newest.items()]
        tables, midnight = replayed(fleet, log, events), KILLED // DAY * DAY
        for name, until in (("final", midnight - 3600), ("daily", midnight)):  # its days end at 23:00
            assert_as_replay(store, tables, until, [name], since=midnight - DAY, site="synthetic-2")
        # The store has only two days of readings. The first site has a gain from before them, which replay can't know.
        [gain] = [row["id"] for row in before["alerts"] if row["kind"] == "gain" and not row["cleared"]]
        assert gain in store.alerts("synthetic-1", state="open")["id"].to_pylist()
        await service.submit(FIRST.entries("after"))
        await service.drain()
    assert after["live"] == before["live"]
    raw = ("time", "site", "sensor", "version", "value", "flags")
    assert [[row[key] for key in raw] for row in after["readings"]] == [
        [row[key] for key in raw] for row in before["readings"]
    ]
    assert {row["id"] for row in before["alerts"]} <= {row["id"] for row in after["alerts"]}
    assert len(store.read("live")) - len(before["live"]) >= len(FIRST.rows("after")["live"]) - 10
