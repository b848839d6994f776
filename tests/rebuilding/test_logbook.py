"""Events of any age, sent to a running service."""

import pytest

from heliowatch.evaluation.simulator import Fault
from tests.engine.made_up import seconds
from tests.rebuilding.past import (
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
    started,
)
from tests.rebuilding.test_history import SETTLED
from tests.service.harness import Time, get, post
from tests.service.test_notifications import delivered, listening

pytestmark = pytest.mark.slow


def event(kind, start, end=None, **more):
    return {"site": SITE, "event": kind, "time": seconds(start), **({"until": seconds(end)} if end else {}), **more}


async def log(client, *events):
    answer = await post(client, events, "/v1/events?wait=true")
    assert answer["rejected"] == []


def without_revisions(store):
    rows = contents(store)
    return {name: [row | {"revision": 0} for row in rows[name]] for name in ("readings", "final", "daily", "health")}


async def test_marks_of_any_age_give_the_rows_of_replay_with_the_listed_events(tmp_path):
    sim = scene()
    time, entries = started(sim), list(sim.entries())
    async with monitor(tmp_path, sim.fleet, time) as (service, client):
        await live_until(service, time, entries, NOW)
        await log(
            client,
            event("faulty", "2 10:00", "2 14:00", sensor="poa", author="Ana", note="a bird"),
            event("sound", "3 09:00", "3 12:00", sensor="ghi"),
            event("rescaled", "5 00:00", "14 00:00", sensor="dhi", factor=1.02),
            event("maintenance", "7 08:00", "7 12:00"),
            event("recalibrated", "8 08:00", sensor="ghi2"),
            event("maintenance", "14 14:00", "14 16:00", sensor="poa"),
        )
        await service.rebuilt()
        await live_until(service, time, entries, END)
        listed = await get(client, "/v1/events")
        assert service.rebuilder.finished == 1
        assert (listed[-1]["author"], listed[-1]["note"], listed[-1]["logged"]) == (
            "Ana",
            "a bird",
            "2024-06-13T10:00:00Z",
        )
        assert_as_replay(service.store, replayed(sim.fleet, entries, listed), SETTLED)
        planned = {"channel": "poa:array", "start": seconds("14 14:00"), "end": seconds("14 16:00")}
        assert {row["source"] for row in await get(client, f"/v1/sites/{SITE}/series", **planned)} == {"transposition"}
        [before] = await get(client, f"/v1/sites/{SITE}/daily", channel="ghi", end="2024-06-02")
        assert before["revision"] == 0  # the day before the first mark has not changed


async def test_a_withdrawal_undoes_an_entry_and_both_stay_listed(tmp_path):
    sim = scene()
    time, marked = started(sim), event("faulty", "2 10:00", "2 14:00")
    async with monitor(tmp_path, sim.fleet, time) as (service, client):
        await live_until(service, time, sim.entries(), NOW)
        before = without_revisions(service.store)
        await log(client, marked, marked)
        await service.rebuilt()
        assert without_revisions(service.store)["daily"] != before["daily"]
        await log(client, marked)
        [entry] = await get(client, "/v1/events")
        await log(client, event("withdrawn", "13 10:00", entry=entry["id"], author="Ben"))
        await service.rebuilt()
        assert service.rebuilder.finished == 2
        assert without_revisions(service.store) == before
        withdrawal, entry = await get(client, "/v1/events")
        assert (withdrawal["author"], withdrawal["kind"], entry["withdrawn"]) == (
            "Ben",
            "faulty",
            "2024-06-13T10:00:00Z",
        )
        refused = [marked, event("cleaned", "13 09:00"), event("withdrawn", "13 10:00", entry="none"), {"site": "shed"}]
        refused += [
            event("withdrawn", "13 10:00", entry=withdrawal["id"]),
            event("dismissed", "13 10:00", alert="none"),
        ]
        answer = await post(client, refused, "/v1/events")
        assert answer["accepted"] == 1 and len(await get(client, "/v1/rejected")) == 5
        assert {one["index"]: one["reason"].split(";")[0] for one in answer["rejected"]} == {
            0: "this very entry was withdrawn",
            2: "the logbook of site synthetic-1 has no entry 'none'",
            3: "the fleet file has no site 'shed'",
            4: "a withdrawal can't be withdrawn",
            5: "site synthetic-1 has no alert 'none'",
        }


async def test_planned_maintenance_and_an_acknowledgement_are_withdrawn_without_a_rebuild(tmp_path):
    sim, time = scene([Fault("dead", SITE, "poa", "2024-06-13T07:00")]), Time(seconds("13 00:00"))
    async with monitor(tmp_path, sim.fleet, time) as (service, client):
        await live_until(service, time, sim.entries(), NOW)
        await log(client, event("maintenance", "14 10:00", "14 12:00", sensor="ghi"), event("acknowledged", "13 10:00"))
        assert (await get(client, "/v1/alerts"))[0]["acknowledged"]
        await log(
            client, *[event("withdrawn", "13 10:00", entry=entry["id"]) for entry in await get(client, "/v1/events")]
        )
        await live_until(service, time, sim.entries(), END)
        await service.rebuilt()
        assert service.rebuilder.finished == 0 and not (await get(client, "/v1/alerts"))[0]["acknowledged"]
        rows = await get(
            client, f"/v1/sites/{SITE}/readings", sensor="ghi", start=seconds("14 10:00"), end=seconds("14 12:00")
        )
        assert [row["ok"] and row["ok_final"] for row in rows] == [True] * 12


async def test_only_periods_can_be_planned(tmp_path):
    async with monitor(tmp_path, scene().fleet, Time(NOW)) as (_, client):
        answer = await post(client, [event("maintenance", "14 10:00"), event("cleaned", "14 10:00")], "/v1/events")
    assert answer["accepted"] == 1 and answer["rejected"][0]["reason"].endswith("and snoozed can be planned")


@pytest.mark.parametrize("ended", [None, "2024-06-09T00:00"], ids=["open", "long cleared"])
async def test_a_dismissal_gives_the_readings_back_from_the_onset_and_can_be_withdrawn(tmp_path, ended):
    sim = scene(
        [Fault("gain", SITE, "ghi", "2024-06-03T00:00", ended, size=-10)],
        sensors=("ghi", "ghi", "ghi"),
        weather="clear",
    )
    time, entries = started(sim), list(sim.entries())

    async def kept():
        rows = await get(
            client, f"/v1/sites/{SITE}/readings", sensor="ghi", start=seconds("6 10:00"), end=seconds("6 14:00")
        )
        return {row["ok_final"] for row in rows}

    async with monitor(tmp_path, sim.fleet, time) as (service, client):
        await live_until(service, time, entries, NOW)
        [alert] = await get(client, "/v1/alerts")
        assert await kept() == {False}
        await log(client, event("dismissed", "13 10:00", alert=alert["id"]))
        await service.rebuilt()
        await live_until(service, time, entries, END)
        [dismissed] = await get(client, "/v1/alerts")
        assert await kept() == {True}
        assert (dismissed["id"], dismissed["evidence"]["dismissed"]) == (alert["id"], True)
        assert dismissed["cleared"] == (alert["cleared"] or "2024-06-13T10:00:00Z")
        [entry] = await get(client, "/v1/events")
        assert_as_replay(service.store, replayed(sim.fleet, entries, [entry]), SETTLED)
        await log(client, event("withdrawn", "16 00:00", entry=entry["id"]))
        await service.rebuilt()
        [back] = await get(client, "/v1/alerts")
        assert await kept() == {False}
        assert (back["id"], back["cleared"], "dismissed" in back["evidence"]) == (alert["id"], alert["cleared"], False)


@pytest.mark.parametrize(
    ("snoozed", "told"), [({"sensor": "poa"}, ["dni (tracker)"]), ({}, [])], ids=["a sensor", "the site"]
)
async def test_a_snooze_holds_notifications_until_it_ends(tmp_path, snoozed, told):
    sim = scene([Fault("dead", SITE, name, "2024-06-13T10:30") for name in ("poa", "dni")], weather="clear")
    time = Time(seconds("12 00:00"))
    async with (
        listening() as (recipient, urls),
        monitor(tmp_path, sim.fleet, time, notify=urls[1:]) as (service, client),
    ):
        await live_until(service, time, sim.entries(), NOW)
        await log(client, event("snoozed", "13 10:00", "13 14:00", **snoozed))
        await live_until(service, time, sim.entries(), seconds("13 13:50"))
        await delivered(service)
        assert len(await get(client, "/v1/alerts", state="open")) == 2
        assert [call["title"].partition(": ")[2] for call in recipient.calls] == told
        await live_until(service, time, sim.entries(), seconds("13 14:00"))
        await delivered(service)
    assert len(recipient.calls) == len(told) + 1 and "poa (dead)" in recipient.calls[-1]["message"]


async def test_the_logbook_is_paged(tmp_path):
    async with monitor(tmp_path, scene().fleet, Time(NOW)) as (_, client):
        await log(client, *(event("cleaned", "13 09:00", note=str(n)) for n in range(5)))
        notes, address = [], "/v1/events?limit=2"
        while address:
            async with client.get(address) as page:
                notes += [row["note"] for row in await page.json()]
                address = page.links.get("next") and page.links["next"]["url"].path_qs
    assert notes == list("43210")


async def test_a_recalibration_of_long_ago_does_not_clear_a_fault_that_has_come_since(tmp_path):
    sim = scene([Fault("dead", SITE, "poa", "2024-06-12T09:00")])
    time = started(sim)
    async with (
        listening() as (recipient, urls),
        monitor(tmp_path, sim.fleet, time, notify=urls[1:]) as (service, client),
    ):
        await live_until(service, time, sim.entries(), NOW)
        before = await get(client, "/v1/alerts", state="open")
        await log(client, event("recalibrated", "3 08:00", sensor="poa"))
        await service.rebuilt()
        await delivered(service)
        assert [alert["id"] for alert in await get(client, "/v1/alerts", state="open")] == [before[0]["id"]]
    assert [call["title"] for call in recipient.calls] == ["[critical] synthetic-1: poa (dead)"]


async def test_maintenance_is_corrected_back_and_forth_here_in_replay_and_in_another_store(tmp_path):
    sim = scene([], sensors=("ghi",))
    long, short = event("maintenance", "13 11:00", "13 15:00"), event("maintenance", "13 11:00", "13 12:00")
    entries = between(sim, seconds("13 00:00"), END)

    async def masked(folder, *stretches):
        time = Time(seconds("13 00:00"))
        async with monitor(tmp_path / folder, sim.fleet, time) as (service, client):
            for events in stretches:
                await log(client, *(events(await get(client, "/v1/events")) if callable(events) else events))
            await live_until(service, time, entries, END)
            listed, unfit = (
                await get(client, "/v1/events"),
                service.store.read("readings")["ok_final"].to_pylist().count(False),
            )
        assert (~replayed(sim.fleet, entries, listed).readings.ok_final).sum() == unfit
        return unfit, listed

    def withdraw_latest(listed):
        return [event("withdrawn", "13 00:00", entry=listed[0]["id"])]

    assert (await masked("corrected", [long, short]))[0] == 6
    assert (await masked("back", [long], [short], [long]))[0] == 24
    unfit, listed = await masked("withdrawn", [long, short], withdraw_latest)
    assert unfit == (await masked("copied", listed[::-1]))[0] == 24


async def test_an_alert_of_how_the_readings_came_can_be_dismissed_and_that_withdrawn(tmp_path):
    sim = scene([], sensors=("ghi",))
    time, held = started(sim), between(sim, seconds("3 08:00"), seconds("3 12:00"))
    async with monitor(tmp_path, sim.fleet, time) as (service, client):
        await live_until(service, time, [one for one in sim.entries() if one not in held], seconds("3 12:00"))
        await service.submit(held)
        await live_until(service, time, sim.entries(), NOW)
        [silent] = await get(client, "/v1/alerts")
        await log(client, event("dismissed", "13 10:00", alert=silent["id"]))
        await service.rebuilt()
        assert (await get(client, "/v1/alerts"))[0]["evidence"]["dismissed"]
        await log(client, event("withdrawn", "13 10:00", entry=(await get(client, "/v1/events"))[0]["id"]))
        await service.rebuilt()
        assert await get(client, "/v1/alerts") == [silent]
