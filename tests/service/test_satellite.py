import time

from aiohttp import web
from aiohttp.test_utils import TestServer

from tests.made_up import fleet_of, site
from tests.service.harness import NEVER, running


async def test_a_polled_feed_is_stored(tmp_path, monkeypatch):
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
            assert await service.until(lambda: len(service.store.satellite("roof", 0, end).times), 60)
    stored = service.store.satellite("roof", 0, end)
    assert (stored.times.tolist(), stored.values[:, 0].tolist()) == ([end - 900, end], [500, 520])
