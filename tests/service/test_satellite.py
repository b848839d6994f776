import time

from aiohttp import web
from aiohttp.test_utils import TestServer

from heliowatch.engine.log import Satellite
from heliowatch.store import input_log
from tests.made_up import fleet_of, site
from tests.service.harness import NEVER, running


async def test_a_polled_feed_reaches_the_log(tmp_path, monkeypatch):
    end = int(time.time()) // 900 * 900 - 1800

    async def provider(_):
        hourly = {"time": [end - 900, end], "shortwave_radiation": [500, 520]}
        return web.json_response({"hourly_units": {"shortwave_radiation": "W/m²"}, "hourly": hourly})

    app = web.Application()
    app.router.add_get("/v1/archive", provider)
    async with TestServer(app, host="127.0.0.1") as fake:
        monkeypatch.setenv("HELIOWATCH_OPEN_METEO_URL", f"http://127.0.0.1:{fake.port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        fleet = fleet_of(site(satellite={"provider": "open-meteo"}))
        async with running(tmp_path, fleet, clock="wall", tick_every=NEVER) as (service, _):
            assert await service.until(lambda: service.progress.stored > 2, 60)  # after the setup and a tick
            [record] = await service.writer.run(lambda db: input_log.read(db, 2, 3))
    assert record.entries() == [Satellite("roof", end - 900, {"ghi": 500}), Satellite("roof", end, {"ghi": 520})]
