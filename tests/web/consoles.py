"""The console over a store of made-up rows, with no engine behind it."""

import re
from contextlib import asynccontextmanager, closing
from types import SimpleNamespace

from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer

from heliowatch.store import Store, database, results
from heliowatch.web.console.routes import add_routes
from tests.outputs import plant


def save(folder, output):
    with closing(database.open_for_writing(folder)) as db, database.transaction(db):
        results.save(db, output, plant.END)
    return folder


def application(folder, fleet, now=plant.END):
    async def shade_map(site, sensor):
        return [(151.0, 22.5)]

    app = web.Application()
    view = {"fleet": fleet, "store": Store(folder), "now": now, "notice": plant.MARKUP, "guarded": False}
    view |= {"troubles": [], "rebuilding": {}}
    add_routes(app, SimpleNamespace(shade_map=shade_map, **view))
    return app


@asynccontextmanager
async def console(folder, fleet, now=plant.END):
    async with TestClient(TestServer(application(folder, fleet, now))) as client:

        async def get(address, status=200):
            response = await client.get(address)
            assert response.status == status, address
            return await response.text()

        yield get


def sites_of(page):
    return re.findall(r'<th scope="row"><a href="site\?site=([\w-]+)', page)
