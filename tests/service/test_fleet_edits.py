"""The fleet file read again while the service runs, and sites that leave and come back."""

import pytest

from heliowatch.evaluation.simulator import Fault
from heliowatch.fleet.loading import dump_fleet
from heliowatch.fleet.model import Fleet
from tests.engine.made_up import seconds
from tests.rebuilding.past import DAY, OTHER, SITE, live_until, monitor, scene, started
from tests.service.harness import Time, get, post

SIM = scene([Fault("dead", OTHER, "poa", "2024-06-05T09:00")], sites=2, spacing=900, days=50)
ALONE = Fleet.model_validate({"sites": SIM.fleet_mapping()["sites"][:1]})


async def reload(service, fleet):
    service.settings.fleet_file.write_text(dump_fleet(fleet))
    await service.reload()
    await service.drain()


async def test_a_site_that_is_added_is_served_at_once_by_every_route(tmp_path):
    time, file = Time(seconds("5 08:00")), tmp_path / "fleet.yaml"
    file.write_text(dump_fleet(ALONE))
    async with monitor(tmp_path / "data", ALONE, time, fleet_file=file) as (service, client):
        reading = {"site": OTHER, "time": int(time.wall), "values": {"ghi": 300.0}}
        assert (await post(client, reading))["accepted"] == 0
        await reload(service, SIM.fleet)
        assert (await post(client, reading))["accepted"] == 1
        await live_until(service, time, SIM.entries(int(time.wall), seconds("5 12:00")), seconds("5 12:00"))
        assert [site["id"] for site in await get(client, "/v1/sites")] == [SITE, OTHER]
        assert len(await get(client, f"/v1/sites/{OTHER}/latest")) == 5
        assert b'kind="dead",sensor="poa"' in service.metrics.render()[0]
        await reload(service, ALONE)
        assert b"heliowatch_alert_active{" not in service.metrics.render()[0]
        assert await get(client, "/v1/alerts", state="open") == []


@pytest.mark.parametrize(("days", "state"), [(0.1, "ok"), (29, "ok"), (31, "learning")])
async def test_a_site_that_comes_back_within_30_days_has_what_it_learned(tmp_path, days, state):
    time, file, left = started(SIM), tmp_path / "fleet.yaml", seconds("6 10:00")
    back, log = left + int(days * 144) * 600, list(SIM.entries())
    async with monitor(tmp_path / "data", SIM.fleet, time, fleet_file=file) as (service, client):
        await live_until(service, time, log, left)
        [alert] = await get(client, "/v1/alerts", site=OTHER)
        await reload(service, ALONE)
        await live_until(service, time, [entry for entry in log if entry.site == SITE], back)
    async with monitor(tmp_path / "data", SIM.fleet, time) as (service, client):
        reopened = [each["id"] for each in await get(client, "/v1/alerts", state="open") if each["kind"] == "dead"]
        assert reopened == ([alert["id"]] if days < 1 else [])
        await live_until(service, time, log, back + 2 * DAY)
        assert (await get(client, f"/v1/sites/{OTHER}/health", sensor="ghi"))[-1]["state"] == state
        assert [each["kind"] for each in await get(client, "/v1/alerts", state="open")] == ["dead"]
        absent = await get(client, f"/v1/sites/{OTHER}/series", channel="ghi", start=left, end=back)
        assert len(absent) == (14 if days < 1 else 0)  # a short absence is an outage, and a long one is not filled
