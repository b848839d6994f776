"""A rebuild applies the present fleet file to a past that was stored under others, or has partly expired."""

import pytest

from heliowatch.engine.log import Reading
from heliowatch.evaluation.simulator import Fault
from heliowatch.fleet.model import Fleet
from tests.engine.made_up import entries, seconds
from tests.made_up import on_change
from tests.rebuilding.past import DAY, NOW, SITE, live_until, monitor, scene, send, started
from tests.rebuilding.test_logbook import event, log
from tests.service.harness import Time, get, post

EDITED = seconds("10 12:00")


def edited(sim, **changes):
    return Fleet.model_validate({"sites": [sim.fleet_mapping()["sites"][0] | changes]})


async def run_until_the_edit(folder, sim):
    time = started(sim)
    async with monitor(folder, sim.fleet, time) as (service, _):
        await live_until(service, time, sim.entries(), EDITED)
    return time, service.store


@pytest.mark.parametrize("step", ["30min", "5min"])
async def test_days_of_another_step_stay_and_no_raw_reading_is_written_over(tmp_path, step):
    sim = scene([], sensors=("ghi", "temp_air"))
    time, store = await run_until_the_edit(tmp_path, sim)

    def past():
        final = store.read("final", end=seconds("10 00:00")).to_pylist()
        return final, store.read("readings", end=EDITED, columns=["time", "sensor", "value", "version"]).to_pylist()

    before, later = past(), scene([], sensors=sim.sensors, step=60 * int(step[:-3]))
    async with monitor(tmp_path, later.fleet, time) as (service, client):
        await live_until(service, time, later.entries(), seconds("10 18:00"))
        await post(client, None, f"/v1/sites/{SITE}/reprocess")
        await service.rebuilt()
        await live_until(service, time, later.entries(), seconds("11 12:00"))
        await log(client, event("maintenance", "9 08:00", "11 09:00", sensor="temp_air"))
        await live_until(service, time, later.entries(), seconds("11 13:00"))
        await service.rebuilt()
        assert (await get(client, "/v1/rebuilds"))[0]["outcome"].endswith("10 stored at another step.")
        assert await get(client, "/v1/rejected") == []
    assert past() == before
    day = store.read("final", names=["ghi"], start=seconds("10 00:00"), end=seconds("11 00:00")).to_pandas()
    minutes = day.time.diff().dt.total_seconds().fillna(600) / 60
    assert list(minutes) == [10] * 72 + [int(step[:-3])] * (720 // int(step[:-3]))
    summed = store.read("daily", names=["ghi"]).to_pylist()[9]
    assert summed["irradiation"] == pytest.approx((day.value * minutes).sum() / 60, rel=0.01)


async def test_a_sensor_that_was_replaced_by_another_id_keeps_its_measured_past(tmp_path):
    sim = scene([], sensors=("ghi", "temp_air"))
    time, store = await run_until_the_edit(tmp_path, sim)
    fleet = edited(sim, sensors=[{"id": "new", "quantity": "ghi"}, {"id": "temp_air", "quantity": "temp_air"}])
    later = [
        Reading(SITE, one.time, {"new": one.values["ghi"], "temp_air": one.values["temp_air"]}) for one in sim.entries()
    ]
    async with monitor(tmp_path, fleet, time) as (service, client):
        await live_until(service, time, later, NOW)
        before = [store.read(name, names=["ghi"], end=seconds("10 00:00")).to_pylist() for name in ("final", "daily")]
        await log(client, event("faulty", "3 10:00", "3 11:00", sensor="temp_air"))
        await service.rebuilt()
        assert [
            store.read(name, names=["ghi"], end=seconds("10 00:00")).to_pylist() for name in ("final", "daily")
        ] == before
        marked = store.read("final", names=["temp_air"], start=seconds("3 10:00"), end=seconds("3 11:00"))
        assert set(marked["source"].to_pylist()) == {"interpolation"}
        assert await get(client, "/v1/alerts") == []  # the new one was not silent before it came
        assert "9 in the channels of sensors that have left" in (await get(client, "/v1/rebuilds"))[0]["outcome"]


async def test_a_longer_late_window_loses_no_correction(tmp_path):
    sim = scene([], sensors=("ghi", "temp_air"))
    time, store = await run_until_the_edit(tmp_path, sim)
    corrections = [Reading(SITE, EDITED - days * DAY, {"ghi": 432.1}) for days in (1, 4, 7)]
    async with monitor(tmp_path, edited(sim, late_window="12d"), time) as (service, client):
        await send(client, corrections)
        await service.rebuilt()
        await live_until(service, time, sim.entries(), EDITED + 3600)
        assert await get(client, "/v1/rejected") == []
    assert store.read("final")["value"].to_pylist().count(432.1) == 3


async def test_a_drift_whose_onset_has_expired_is_still_put_right_after_a_rebuild(tmp_path):
    sim = scene(
        [Fault("gain", SITE, "ghi", "2024-06-06T00:00", size=-12)],
        days=30,
        sensors=("ghi", "poa", "temp_air"),
        weather="clear",
    )
    time, now = started(sim), seconds("26 10:00")
    async with monitor(tmp_path, sim.fleet, time, keep_series=8 * DAY) as (service, client):
        await live_until(service, time, sim.entries(), now)
        await service.chores.once()
        [alert] = await get(client, "/v1/alerts", state="open")
        before = service.store.read("daily", names=["ghi"])["irradiation"].to_pylist()
        await log(client, event("cleaned", "2 10:00", sensor="temp_air"))
        await log(client, event("faulty", "20 10:00", "20 11:00", sensor="temp_air"))
        await service.rebuilt()
        await live_until(service, time, sim.entries(), sim.period[1])
        assert service.rebuilder.finished == 1 and alert["kind"] == "gain"
        assert [each["id"] for each in await get(client, "/v1/alerts", start=seconds("20 00:00"))] == [alert["id"]]
        after = service.store.read("daily", names=["ghi"])["irradiation"].to_pylist()
    assert after[: len(before)] == pytest.approx(before, rel=0.02)


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
async def test_the_samples_of_one_step_are_never_split_between_history_and_the_live_engine(tmp_path, order):
    sim, now = scene([], sensors=("ghi",)), NOW + 240
    fleet = edited(sim, sample="1min", sensors=[{"id": "rain", "quantity": "rain"}])
    samples = [Reading(SITE, time, {"rain": 0.1}) for time in range(NOW - 3540, NOW + 1, 60)]
    async with monitor(tmp_path, fleet, Time(now)) as (service, client):
        await send(client, samples[::order])
        await post(client, None, f"/v1/sites/{SITE}/reprocess")
        await service.rebuilt()
        assert await get(client, "/v1/rejected") == []
        assert service.store.read("readings")["value"].to_pylist() == pytest.approx([1.0] * 6)


async def test_a_logger_whose_clock_was_reset_is_named_and_not_rebuilt_at_every_reading(tmp_path):
    sim = scene([], sensors=("ghi",))
    async with monitor(tmp_path, sim.fleet, Time(NOW)) as (service, client):
        for n in range(1, 7):
            await send(client, [Reading(SITE, 946_684_800 + 600 * n, {"ghi": 0.1 * n})])
            await service.until(lambda n=n: len(service.store.read("readings")) == n and not service.rebuilder.in_hand)
        assert service.rebuilder.finished == 3
        async with client.get("/") as page:
            assert "keeps sending a few old readings, the latest of 2000-01-01T01:00:00Z" in await page.text()


async def test_a_rebuild_holds_the_same_values_as_the_live_engine_did(tmp_path):
    sim = scene([], days=4, sensors=("ghi", "temp_air"))
    frame, time = sim.frame(SITE), started(sim)
    sent = frame.assign(ghi=on_change(frame.ghi, 40), temp_air=on_change(frame.temp_air, 0.5)).dropna(how="all")
    async with monitor(tmp_path, edited(sim, hold="12h"), time) as (service, client):
        await live_until(service, time, entries(sent, SITE), seconds("4 12:00"))
        await post(client, None, f"/v1/sites/{SITE}/reprocess")
        await service.rebuilt()
        assert "0 of 3 settled days changed" in (await get(client, "/v1/rebuilds"))[0]["outcome"]
        assert "held" in service.store.read("final")["source"].to_pylist() and await get(client, "/v1/alerts") == []
