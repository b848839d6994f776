"""History sent to a running service. `replay` of the same input gives the expected rows."""

import random

import pandas as pd
import pytest

from heliowatch.engine.log import Reading
from heliowatch.evaluation.simulator import Fault
from heliowatch.fleet.model import Fleet
from heliowatch.processors import flags
from tests.engine.made_up import seconds
from tests.rebuilding.past import (
    DAY,
    END,
    NOW,
    OTHER,
    SITE,
    STEP,
    assert_as_replay,
    between,
    contents,
    live_until,
    monitor,
    replayed,
    scene,
    send,
    started,
)  # fmt: skip
from tests.service.harness import Time, get, post
from tests.service.test_notifications import delivered, listening

pytestmark = pytest.mark.slow
SETTLED = seconds("15 00:00")
ORDERS = {
    "oldest first": list,
    "newest first": lambda log: log[::-1],
    "shuffled": lambda log: random.Random(0).sample(log, len(log)),
}


def assert_served_once(store, site, first, last):
    times = store.read("live", site, ["ghi"]).to_pandas().time.dt.as_unit("s").astype("int64")
    assert times.tolist() == list(range(first, last + 1, STEP))
    counted = store.sources(site=site).to_pandas().query("channel == 'ghi'").steps.sum()
    assert counted == len(times)


@pytest.mark.parametrize("order", ORDERS)
async def test_history_gives_the_rows_of_replay_and_the_live_feed_goes_on_from_it(tmp_path, order):
    sim, time = scene(with_satellite=True), Time(NOW)
    log = list(sim.entries())
    async with monitor(tmp_path, sim.fleet, time) as (service, client):
        past = [one for one in between(sim, 0, NOW) if one.time < NOW - 3600]
        assert await send(
            client, ORDERS[order](past) + [one for one in between(sim, 0, NOW) if one not in past]
        ) >= len(past)
        await service.rebuilt()
        assert_as_replay(service.store, replayed(sim.fleet, log), seconds("13 00:00"))
        assert (await get(client, "/v1/sites/synthetic-1/health"))[-1]["state"] == "ok"
        await live_until(service, time, log, END)
        assert_as_replay(service.store, replayed(sim.fleet, log), SETTLED)
        assert service.store.span(SITE)[0] >= NOW - 3600  # history is never served live
        assert_served_once(service.store, SITE, service.store.span(SITE)[0], END)
        assert service.store.rejected_counts() == {}
        [status] = await get(client, "/v1/rebuilds")
        assert (status["state"], status["outcome"]) == (
            "done",
            "From 2024-06-01 to 2024-06-13, 12 of 12 settled days changed.",
        )


async def test_a_site_that_is_live_gets_its_past_and_its_live_rows_stay(tmp_path):
    sim, time = scene(), Time(seconds("8 00:00"))
    log = list(sim.entries())
    async with monitor(tmp_path, sim.fleet, time) as (service, client):
        await live_until(service, time, log, NOW)
        before = contents(service.store)
        await send(client, between(sim, 0, seconds("8 00:00")))
        await service.rebuilt()
        after = contents(service.store)
        assert after["live"] == before["live"]
        judged = {(row["time"], row["sensor"]): (row["flags"], row["ok"]) for row in after["readings"]}
        assert all(judged[row["time"], row["sensor"]] == (row["flags"], row["ok"]) for row in before["readings"])
        assert {row["revision"] for row in after["daily"] if row["date"].day >= 8} == {1}
        assert {row["revision"] for row in after["daily"] if row["date"].day < 8} == {0}
        await live_until(service, time, log, END)
        assert_as_replay(service.store, replayed(sim.fleet, log), SETTLED)
        assert_served_once(service.store, SITE, seconds("8 00:10"), END)


async def test_the_same_again_changes_nothing_and_starts_no_rebuild(tmp_path):
    sim = scene(with_satellite=True)
    past = between(sim, 0, NOW)
    twice = Reading(SITE, seconds("2 12:00"), {"ghi": 1.0})  # a value and its correction
    async with monitor(tmp_path, sim.fleet, Time(NOW)) as (service, client):
        await send(client, [twice, *past])
        await service.rebuilt()
        before, rebuilds = contents(service.store), service.rebuilder.finished
        await send(client, [twice, *past])
        await service.rebuilt()
        assert service.rebuilder.finished == rebuilds
        assert contents(service.store) == before
        await post(client, None, f"/v1/sites/{SITE}/reprocess")
        await service.rebuilt()
        assert service.rebuilder.finished == rebuilds + 1
        assert contents(service.store) == before


@pytest.mark.parametrize("centre", [(44.0, 4.0), (44.0, 0.0)], ids=["in one region", "in two"])
async def test_a_second_site_gets_its_history_and_its_neighbour_gains_by_it(tmp_path, centre):
    sim = scene(sites=2, centre=centre)
    log, time = list(sim.entries()), started(sim)
    alone = Fleet.model_validate({"sites": sim.fleet_mapping()["sites"][:1]})
    async with monitor(tmp_path, alone, time) as (service, client):
        await live_until(service, time, between(sim, 0, NOW, SITE), NOW)
        assert "neighbours" not in service.store.read("final")["source"].to_pylist()
    async with monitor(tmp_path, sim.fleet, time) as (service, client):
        await send(client, between(sim, 0, NOW, OTHER))
        await service.rebuilt()
        assert "neighbours" in service.store.read("final", SITE)["source"].to_pylist()
        await live_until(service, time, log, END)
        assert_as_replay(service.store, replayed(sim.fleet, log), SETTLED)
        assert_served_once(service.store, SITE, sim.period[0] + STEP, END)


async def test_a_month_sent_again_with_the_right_sensitivity(tmp_path):
    sim = scene([], days=34, sensors=("ghi", "temp_air"), start="2024-05-13")
    log, time = list(sim.entries()), started(sim)
    low = [Reading(one.site, one.time, one.values | {"ghi": one.values["ghi"] * 0.9}) for one in log]
    async with monitor(tmp_path, sim.fleet, Time(NOW - 5 * DAY)) as (service, client):
        await send(client, [one for one in low if one.time <= NOW - 5 * DAY])
        await service.rebuilt()
    time = Time(NOW - 5 * DAY)
    async with monitor(tmp_path, sim.fleet, time) as (service, client):
        await live_until(service, time, low, NOW)
        await send(client, between(sim, 0, NOW))
        await service.rebuilt()
        await live_until(service, time, log, END)
        assert_as_replay(service.store, replayed(sim.fleet, log), SETTLED)
        rows = service.store.read("readings", names=["ghi"], end=NOW).to_pandas()
    sent = {one.time: (old.values["ghi"], one.values["ghi"]) for old, one in zip(low, log, strict=True)}
    for stamp, versions in rows.groupby("time"):
        assert versions.value.tolist() == list(dict.fromkeys(sent[stamp.timestamp()]))
        assert (versions.flags_final & flags.SUPERSEDED > 0).tolist() == [True, False][-len(versions) :]


async def test_old_alerts_page_nobody_and_a_fault_that_goes_on_pages_once(tmp_path):
    faults = [*scene().faults, Fault("dead", SITE, "poa", "2024-06-09T09:00")]
    sim, time = scene(faults), Time(NOW)
    async with (
        listening() as (recipient, urls),
        monitor(tmp_path, sim.fleet, time, notify=urls[1:]) as (service, client),
    ):
        await send(client, between(sim, 0, NOW))
        await service.rebuilt()
        [lasting], rebuilds = await get(client, "/v1/alerts", state="open"), service.rebuilder.finished
        await post(client, {"site": SITE, "time": NOW, "event": "acknowledged", "alert": lasting["id"]}, "/v1/events")
        await send(
            client,
            [Reading(SITE, seconds("1 00:00"), {"temp_air": 11.0}), Reading(SITE, seconds("9 09:10"), {"poa": 600.0})],
        )
        await service.rebuilt()
        await delivered(service)
        assert service.rebuilder.finished == rebuilds + 1
        [still] = await get(client, "/v1/alerts", state="open")
        assert (still["id"], still["raised"], still["acknowledged"]) == (
            lasting["id"],
            lasting["raised"],
            "2024-06-13T10:00:00Z",
        )
        assert still["since"] > lasting["since"]
        assert {"dead", "silent"} <= {alert["kind"] for alert in await get(client, "/v1/alerts", state="cleared")}
    assert [call["title"] for call in recipient.calls] == ["[critical] synthetic-1: poa (dead)"]


async def test_an_alert_that_corrected_readings_do_not_bear_out_is_closed_and_says_so(tmp_path):
    broken, sound = scene([Fault("dead", SITE, "poa", "2024-06-07T09:00"), scene().faults[0]]), scene([])
    time = started(broken)
    async with monitor(tmp_path, broken.fleet, time) as (service, client):
        await live_until(service, time, broken.entries(), NOW)
        ids = {alert["id"] for alert in await get(client, "/v1/alerts") if alert["kind"] == "dead"}
        await send(client, between(sound, 0, NOW))
        await service.rebuilt()
        await live_until(service, time, sound.entries(), END)
        alerts = [alert for alert in await get(client, "/v1/alerts") if alert["kind"] == "dead"]
        assert {alert["id"] for alert in alerts} == ids and len(ids) == 2
        assert all(alert["cleared"] and alert["message"].endswith("as they now stand.") for alert in alerts)
        assert b"heliowatch_alert_active{" not in service.metrics.render()[0]
        assert_as_replay(service.store, replayed(sound.fleet, list(sound.entries())), SETTLED)


async def test_history_that_ended_long_ago_is_learned_and_nothing_is_made_up_since(tmp_path):
    sim, time = scene([Fault("dead", SITE, "poa", "2024-06-09T09:00")]), Time(END + 365 * DAY - 20 * DAY)
    later = scene([], start="2025-05-27")
    async with (
        listening() as (recipient, urls),
        monitor(tmp_path, sim.fleet, time, notify=urls[1:]) as (service, client),
    ):
        await send(client, list(sim.entries()))
        await service.rebuilt()
        assert_as_replay(service.store, replayed(sim.fleet, list(sim.entries())), time.wall)
        assert service.store.span(SITE) is None and await get(client, "/v1/alerts", state="open") == []
        async with client.get("/") as page:
            assert "history only" in await page.text()
        await live_until(service, time, later.entries(), int(time.wall) + DAY + 7200)
        assert service.store.span(SITE)[0] == later.period[0] + STEP
        assert {row["state"] for row in await get(client, f"/v1/sites/{SITE}/health", start="2025-01-01")} == {"ok"}
    assert recipient.calls == []


async def test_a_reading_from_a_clock_that_was_reset_fills_no_years(tmp_path):
    sim = scene([])
    async with monitor(tmp_path, sim.fleet, Time(NOW)) as (service, client):
        await send(client, [Reading(SITE, 946_684_800 + STEP, {"ghi": 0.5}), *between(sim, 0, NOW)])
        await service.rebuilt()
        years = service.store.read("final", names=["ghi"]).to_pandas().time.dt.year.value_counts()
    assert years.to_dict() == {2024: 12 * 144, 2000: 1}


async def test_samples_of_history_are_averaged_as_those_of_a_file(tmp_path):
    sim, start = scene([], sensors=("ghi",)), seconds("2 12:00")
    samples = [Reading(SITE, start + 60 * n, {"ghi": 500.0 + n}) for n in range(1, 24)]
    async with monitor(tmp_path, sim.fleet, Time(NOW)) as (service, client):
        await send(client, [*samples[20:], *samples[:20]])
        await service.rebuilt()
        assert service.store.read("readings")["value"].to_pylist() == [505.5, 515.5, 522]
        assert await get(client, "/v1/rejected") == []


async def test_what_retention_has_removed_is_refused_and_its_sums_stay(tmp_path):
    sim = scene([])
    time = started(sim)
    async with monitor(tmp_path, sim.fleet, time, keep_series=6 * DAY) as (service, client):
        await live_until(service, time, sim.entries(), NOW)
        await service.chores.once()
        old = service.store.read("daily", end=seconds("7 00:00")).to_pylist()
        reading = {"site": SITE, "time": "2024-06-07T00:00:00Z", "values": {"ghi": 1.0}}
        marked = {"site": SITE, "event": "faulty", "time": "2024-06-06T10:00:00Z", "until": "2024-06-08T10:00:00Z"}
        for path, message in (("/v1/readings", reading), ("/v1/events", marked)):
            answer = await post(client, message, path)
            assert (answer["accepted"], answer["rejected"][0]["code"]) == (0, "too_old")
            assert answer["rejected"][0]["reason"] == (
                "site synthetic-1 can be changed only after 2024-06-07T00:00:00Z: "
                "the store keeps readings for 6d (--keep)"
            )
        assert (await post(client, marked | {"time": "2024-06-07T00:00:00Z"}, "/v1/events"))["accepted"] == 1
        await service.rebuilt()
        assert service.store.read("daily", end=seconds("7 00:00")).to_pylist() == old and len(old) == 6 * 4
        assert set(
            service.store.read("daily", start=seconds("7 00:00"), end=seconds("8 00:00"))["measured_share"].to_pylist()
        ) == {0}


async def test_a_day_that_retention_has_cut_keeps_its_sum(tmp_path):
    sim = scene([], centre=(35.0, 140.0))  # whose days begin at 15:00 UTC
    time = started(sim)
    async with monitor(tmp_path, sim.fleet, time, keep_series=6 * DAY) as (service, client):
        await live_until(service, time, sim.entries(), NOW)
        await service.chores.once()
        cut = service.store.read("daily", start=seconds("7 00:00"), end=seconds("8 00:00")).to_pylist()
        await post(client, None, f"/v1/sites/{SITE}/reprocess")
        await service.rebuilt()
        assert service.store.read("daily", start=seconds("7 00:00"), end=seconds("8 00:00")).to_pylist() == cut
        assert (await get(client, "/v1/rebuilds"))[0]["outcome"].endswith("1 whose readings have expired.")


@pytest.mark.apart
async def test_a_sink_gets_the_new_revisions(tmp_path):
    sim, received = scene(), []

    async def sink(tables):
        received.append(tables)
        return tables.get("rejected", service.store.rejected().select(["time", "site", "reason", "item"]))

    time = Time(seconds("8 00:00"))
    async with monitor(tmp_path, sim.fleet, time, sinks={"sink": sink}) as (service, client):
        await live_until(service, time, sim.entries(), NOW)
        await send(client, between(sim, 0, seconds("8 00:00")))
        await service.rebuilt()
    for name, keys in {
        "final": ["time", "channel"],
        "daily": ["date", "channel"],
        "readings": ["time", "sensor"],
    }.items():
        sunk = pd.concat([tables[name].to_pandas() for tables in received if name in tables]).astype({keys[1]: str})
        stored = service.store.read(name).to_pandas().astype({keys[1]: str})
        last, stored = (
            rows.drop_duplicates(keys, keep="last").sort_values(keys, ignore_index=True).astype(str)
            for rows in (sunk, stored)
        )
        pd.testing.assert_frame_equal(last, stored)
