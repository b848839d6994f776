import base64
from contextlib import asynccontextmanager

import aiohttp
import pytest
from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer

from heliowatch.errors import InputError
from heliowatch.web import guard
from tests.made_up import NOON, entries
from tests.service.harness import running

PAGE = {"Accept": "text/html"}


@asynccontextmanager
async def guarded(token=None, public_url=None):
    async def inside(_):
        return web.Response(text="inside")

    app = web.Application(middlewares=[guard.guard(token, public_url)])
    app.router.add_route("*", "/{any:.*}", inside)
    async with TestClient(TestServer(app, host="127.0.0.1")) as client:
        yield client


async def status(client, method="GET", path="/", **options):
    async with client.request(method, path, allow_redirects=False, **options) as response:
        return response.status


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "plant.example"])
def test_any_address_but_loopback_needs_a_token(host):
    with pytest.raises(InputError, match="HELIOWATCH_TOKEN"):
        guard.check_binding(host, None)
    guard.check_binding(host, "secret")


async def test_the_token_guards_every_route_of_the_service_but_health(tmp_path):
    async with running(tmp_path, token="secret") as (_, client):
        for path in ("/", "/v1/sites", "/v1/stream", "/metrics", "/openapi.json", "/alerts", "/nothing"):
            assert await status(client, path=path) == 401, path
        for path in ("/v1/readings", "/v1/events", "/api/v2/write"):
            assert await status(client, "POST", path) == 401, path
        assert [await status(client, path=path) for path in ("/healthz", "/readyz")] == [200, 200]
        assert await status(client, headers={"Authorization": "Bearer secret"}) == 200


async def test_the_ways_to_present_the_token():
    basic = base64.b64encode(b"anyone:secret").decode()
    async with guarded("secret") as client:
        for header, expected in [
            ("Bearer secret", 200),
            ("Token secret", 200),
            (f"Basic {basic}", 200),
            ("Bearer secre", 401),
            ("Bearer sécret", 401),
            ("Basic é!", 401),
            ("secret", 401),
        ]:
            assert await status(client, headers={"Authorization": header}) == expected, header


async def test_a_browser_signs_in_and_out():
    async with guarded("secret") as client:
        async with client.get("/site?site=a&b", headers=PAGE) as response:
            assert response.status == 401
            assert 'name="next" value="/site?site=a&amp;b"' in await response.text()
        assert await status(client, "POST", "/login", data={"token": "wrong"}) == 401
        async with client.post("/login", data={"token": "secret", "next": "/site?site=a"}) as response:
            assert (response.url.path_qs, await response.text()) == ("/site?site=a", "inside")
            cookie = response.history[0].cookies[guard.COOKIE]
        assert cookie["httponly"] and cookie["samesite"] == "Lax" and "secret" not in cookie.value
        assert await status(client, "POST", "/logout") == 303
        assert await status(client) == 401
    expiry, signature = cookie.value.split(".")
    for token, value, expected in [
        ("secret", cookie.value, 200),
        ("changed", cookie.value, 401),
        ("secret", f"{int(expiry) + 1}.{signature}", 401),
    ]:
        async with guarded(token) as client:
            assert await status(client, cookies={guard.COOKIE: value}) == expected


async def test_a_sign_in_expires(monkeypatch):
    monkeypatch.setattr(guard, "SIGNED_IN_FOR", -1)
    async with guarded("secret") as client:
        async with client.post("/login", data={"token": "secret"}, allow_redirects=False) as response:
            value = response.cookies[guard.COOKIE].value
        assert await status(client, cookies={guard.COOKIE: value}) == 401


@pytest.mark.parametrize("destination", ["//other.example", "/\\other.example", "https://other.example", "/\t/x"])
async def test_signing_in_leads_to_no_other_site(destination):
    form = {"token": "secret", "next": destination}
    async with guarded("secret") as client, client.post("/login", data=form, allow_redirects=False) as response:
        assert response.headers["Location"] == "/"


@pytest.mark.parametrize("token", [None, "secret"])
async def test_a_page_from_another_origin_cannot_post(token):
    async with guarded(token) as client:
        for headers, expected in [
            ({}, 200),
            ({"Origin": f"http://127.0.0.1:{client.port}"}, 200),
            ({"Sec-Fetch-Site": "same-origin"}, 200),
            ({"Origin": "https://other.example"}, 403),
            ({"Origin": f"http://127.0.0.1:{client.port + 1}"}, 403),
            ({"Origin": "null"}, 403),
            ({"Sec-Fetch-Site": "same-site"}, 403),
            ({"Sec-Fetch-Site": "cross-site"}, 403),
        ]:
            signed = headers | {aiohttp.hdrs.AUTHORIZATION: "Bearer secret"}
            assert await status(client, "POST", headers=signed) == expected, headers


async def test_without_a_token_only_its_own_names_are_answered():
    async with guarded(public_url="https://sun.example") as client:
        for host, expected in [
            ("localhost:8765", 200),
            ("[::1]:8765", 200),
            ("sun.example", 200),
            ("rebound.example:8765", 403),
            ("127.0.0.1.rebound.example", 403),
            ("localhost:1@rebound.example", 403),
        ]:
            assert await status(client, headers={"Host": host}) == expected, host


async def test_the_second_token_reads_everything_and_writes_nothing(tmp_path):
    async with running(tmp_path, token="secret", read_token="looker") as (service, client):
        await service.submit(entries(NOON, 5))
        await service.drain()
        async with client.post("/login", data={"token": "looker"}, allow_redirects=False) as signed_in:
            cookie = f"{guard.COOKIE}={signed_in.cookies[guard.COOKIE].value}"
        for headers in ({"Authorization": "Bearer looker"}, {"Cookie": cookie}):
            for path in ("/", "/v1/sites", "/v1/events", "/v1/rebuilds", "/metrics", "/logbook", "/download?site=roof"):
                assert await status(client, path=path, headers=headers) == 200, path
            for path in ("/v1/readings", "/v1/satellite", "/v1/events", "/api/v2/write", "/v1/sites/roof/reprocess"):
                assert await status(client, "POST", path, headers=headers, data="{}") == 403, path
            async with client.get("/site?site=roof", headers=headers) as page:
                assert 'class="log"' not in await page.text()
        async with client.get("/site?site=roof", headers={"Authorization": "Bearer secret"}) as page:
            assert 'class="log"' in await page.text()


@pytest.mark.parametrize("token", [None, "same"])
def test_the_second_token_needs_another_first_one(token):
    with pytest.raises(InputError, match="HELIOWATCH_READ_TOKEN needs"):
        guard.check_binding("127.0.0.1", token, "same")
