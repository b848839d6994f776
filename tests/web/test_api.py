import asyncio
import gzip
import json
import socket
import threading
from types import SimpleNamespace

import aiohttp
import pytest
from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer
from influxdb_client import InfluxDBClient, Point
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException

from heliowatch.engine.fleet_engine import FleetEngine
from heliowatch.store import Store
from heliowatch.web.api import writes
from heliowatch.web.api.reads import Reads
from heliowatch.web.app import make_app
from tests.made_up import DAY, MIDNIGHT, NOON, entries, fleet_of, messages, site, values_at
from tests.outputs import solar_farm
from tests.service.harness import get, post, running
from tests.web.consoles import save

TWO = fleet_of(site(neighbours=[]), site("field", neighbours=[], satellite={"step": "15min"}))


async def pages(client, path):
    found = []
    while path:
        async with client.get(path) as response:
            found.append(await response.json())
            path = response.links.get("next", {}).get("url")
            path = path and path.relative()
    return found


async def events(response, count):
    """The next events of a stream that have data, as (id, name, data)."""
    found = []
    async with asyncio.timeout(60):
        while len(found) < count:
            lines = (await response.content.readuntil(b"\n\n")).decode().strip().split("\n")
            fields = dict(line.split(": ", 1) for line in lines)
            if "data" in fields:
                found.append((fields["id"], fields["event"], json.loads(fields["data"])))
    return found


async def test_good_items_go_through_and_bad_ones_are_listed_kept_and_counted(tmp_path):
    first, second = messages(NOON, 2)
    lines = [
        json.dumps(first),
        '{"site": "roof", "time"',
        json.dumps(first | {"site": "nowhere"}),
        json.dumps(first | {"values": {"ghi": "bright"}}),
        json.dumps(first | {"time": "2999-01-01T00:00:00Z"}),
        json.dumps(second),
    ]
    async with running(tmp_path) as (_, client):
        async with client.post("/v1/readings?wait=true", data="\n".join(lines)) as response:
            status, receipt = response.status, await response.json()
        codes = ["malformed", "unknown_site", "bad_value", "future"]
        assert (status, receipt["accepted"]) == (202, 2)
        assert [(item["index"], item["code"]) for item in receipt["rejected"]] == list(enumerate(codes, 1))
        latest = await get(client, "/v1/sites/roof/latest")
        assert [(row["time"], row["channel"], row["value"]) for row in latest] == [
            ("2024-06-21T12:02:00Z", "ghi", second["values"]["ghi"]),
            ("2024-06-21T12:02:00Z", "temp_air", pytest.approx(second["values"]["air"])),
        ]
        async with client.get("/metrics") as response:
            metrics = await response.text()
        assert 'heliowatch_inputs_total{kind="readings",outcome="rejected"} 4.0' in metrics
        assert 'heliowatch_rejected_total{code="future"} 1.0' in metrics
    async with running(tmp_path) as (service, client):
        assert service.metrics.registry.get_sample_value("heliowatch_rejected_total", {"code": "future"}) == 1
        kept = await pages(client, "/v1/rejected?limit=3")
        assert [[row["item"] for row in page] for page in kept] == [lines[4:1:-1], [lines[1]]]


async def test_pages_hold_every_row_once(tmp_path):
    async with running(tmp_path, TWO) as (service, client):
        await service.submit(entries(MIDNIGHT, 2 * 1440 + 120))
        await service.drain()
        limits = {"series?": 2001, "series?stage=final&channel=ghi&": 900, "readings?sensor=air&": 1440, "daily?": 1}
        for path, limit in limits.items():
            [whole] = await pages(client, f"/v1/sites/roof/{path}")
            paged = await pages(client, f"/v1/sites/roof/{path}limit={limit}")
            assert len(paged) > 1 and max(map(len, paged)) <= limit
            assert [row for page in paged for row in page] == whole
        period = "start=2024-06-21T14:00:00+02:00&end=2024-06-21T12:03:00Z"
        assert list(map(len, await pages(client, f"/v1/sites/roof/series?{period}&limit=1"))) == [2, 2, 2]
        assert [[row["id"] for row in page] for page in await pages(client, "/v1/sites?limit=1")] == [
            ["roof"],
            ["field"],
        ]


async def test_an_alert_can_be_listed_and_acknowledged(tmp_path):
    async with running(tmp_path, TWO) as (service, client):
        both = entries(NOON, 120, ghi=0.0) + entries(NOON, 120, "field", ghi=0.0)
        await service.submit(sorted(both, key=lambda entry: entry.time))
        await service.drain()
        [first], [second] = await pages(client, "/v1/alerts?state=open&sensor=ghi&limit=1")
        assert {(alert["site"], alert["kind"]) for alert in (first, second)} == {("roof", "dead"), ("field", "dead")}
        event = {
            "site": first["site"],
            "time": service.now,
            "event": "acknowledged",
            "alert": first["id"],
            "note": "<b>",
        }
        for _ in range(2):
            await post(client, event, "/v1/events?wait=true")
        listed = await get(client, "/v1/alerts", state="open", sensor="ghi")
        assert [alert["acknowledged"] for alert in listed] == ["2024-06-21T14:00:00Z", None]
        assert service.store.events()["note"].to_pylist() == ["<b>"]


async def test_satellite_values_need_a_site_that_has_a_feed(tmp_path):
    async with running(tmp_path, TWO) as (_, client):
        both = [{"site": name, "time": NOON, "values": {"ghi": 500}} for name in ("field", "roof")]
        receipt = await post(client, both, "/v1/satellite")
        assert (receipt["accepted"], [item["site"] for item in receipt["rejected"]]) == (1, ["roof"])


async def test_a_bad_request_is_told_what_is_accepted(tmp_path):
    async with running(tmp_path) as (_, client):
        for path, status, hint in [
            ("/v1/sites/rooof/latest", 404, "did you mean 'roof'"),
            ("/v1/sites/roof/series?channel=dni", 400, "ghi, temp_air"),
            ("/v1/sites/roof/series?stage=raw", 400, "live, final"),
            ("/v1/sites/roof/series?from=2024-06-21", 400, "start"),
            ("/v1/sites/roof/series?start=2024-06-21T12:00", 400, "zone"),
            ("/v1/sites/roof/series?start=2024-06-22&end=2024-06-21", 400, "before"),
            ("/v1/alerts?limit=0", 400, "from 1"),
            ("/v1/alerts?before=x", 400, "Link"),
            (f"/v1/rejected?before={10**30}", 400, "whole number"),
            ("/v1/stream?tables=daily", 400, "live"),
            ("/v1/stream?after=-1", 400, "id of an event"),
            ("/v1/readings", 405, "openapi"),
            ("/v1/nothing", 404, "openapi"),
        ]:
            async with client.get(path) as response:
                assert response.status == status, path
                assert hint in (await response.json())["message"], path


async def test_inverters_ratios_and_sites_with_no_sensor_are_read(tmp_path):
    app = web.Application()
    Reads(SimpleNamespace(fleet=solar_farm.fleet(1), store=Store(save(tmp_path, solar_farm.output(1))))).add_to(app)
    async with TestClient(TestServer(app)) as client:
        farm, village, *_ = await get(client, "/v1/sites")
        assert farm["sensors"][0] == {"id": "inv1", "quantity": "power", "channel": "power:roof", "capacity": 10}
        assert [sensor.get("instrument") for sensor in farm["sensors"][2:]] == [None, "reference_cell", "photodiode"]
        assert (village["sensors"], village["channels"]) == ([], ["ghi"])
        assert [row["pr"] for row in await get(client, "/v1/sites/farm/daily")] == [0.6, 0.9, 0.4, None]
        assert await get(client, "/v1/sites/village/readings") == await get(client, "/v1/sites/village/health") == []


async def test_the_influxdb_client_can_write(tmp_path):
    def write(url, *points):
        with InfluxDBClient(url, "secret", org="any", enable_gzip=True) as influx:
            influx.write_api(SYNCHRONOUS).write("any", record=list(points))

    def point(minute, name="roof"):
        return (
            Point("weather").tag("site", name).field("ghi", 400.5).field("air", 20).time((NOON + 60 * minute) * 10**9)
        )

    async with running(tmp_path, token="secret") as (service, client):
        async with client.get("/healthz") as response:
            url = str(response.url.origin())
        await asyncio.to_thread(write, url, point(1))
        with pytest.raises(ApiException, match="no site 'other'") as refused:
            await asyncio.to_thread(write, url, point(2), point(2, "other"))
        await service.drain()
        assert refused.value.status == 422
        assert service.store.read("readings", names=["ghi"])["value"].to_pylist() == [400.5, 400.5]


async def test_a_busy_engine_pushes_back_and_takes_the_retry(tmp_path, monkeypatch):
    released, feed = threading.Event(), FleetEngine.feed
    async with running(tmp_path, max_backlog=100) as (service, client):
        monkeypatch.setattr(FleetEngine, "feed", lambda *arguments: released.wait(60) and feed(*arguments))
        await post(client, messages(NOON, 60))
        async with client.post("/v1/readings", json=messages(NOON + 3600, 5)) as response:
            released.set()
            assert (response.status, response.headers["Retry-After"]) == (429, "5")
        assert service.clock.held
        await service.drain()
        assert (service.progress.backlog, len(service.store.read("readings"))) == (0, 120)
        await post(client, messages(NOON + 3600, 5), "/v1/readings?wait=true")
        assert len(service.store.read("readings")) == 130


async def test_bodies_that_stall_or_crowd_or_are_not_gzip_are_refused(tmp_path, monkeypatch):
    async def stalling():
        yield b"["
        await asyncio.sleep(60)

    async with running(tmp_path, stall_timeout=0.1) as (_, client):
        async with client.post("/v1/readings", data=stalling()) as response:
            assert response.status == 408
        async with client.post("/v1/readings", data=b"plain", headers={"Content-Encoding": "gzip"}) as response:
            assert response.status == 400
        zipped = gzip.compress(json.dumps(messages(NOON, 1)).encode().ljust(writes.LARGE))
        for room, status in [(writes.LARGE - 1, 429), (writes.LARGE, 202)]:
            monkeypatch.setattr(writes, "BYTES_IN_HAND", room)
            async with client.post("/v1/readings", data=zipped, headers={"Content-Encoding": "gzip"}) as response:
                assert response.status == status


async def test_the_stream_resumes_after_a_restart_without_gap_or_repeat(tmp_path):
    async with running(tmp_path, TWO) as (service, client), client.get("/v1/stream?site=roof") as stream:
        await post(client, sorted(messages(NOON, 3) + messages(NOON, 3, "field"), key=lambda message: message["time"]))
        seen = await events(stream, 3)
    async with running(tmp_path, TWO) as (service, client):
        await post(client, messages(NOON + 180, 2), "/v1/readings?wait=true")
        async with client.get("/v1/stream?site=roof", headers={"Last-Event-ID": seen[-1][0]}) as stream:
            seen += await events(stream, 7)
        in_order = sorted((row for _, _, row in seen), key=lambda row: row["time"])
        assert sorted(in_order, key=str) == sorted(await get(client, "/v1/sites/roof/series"), key=str)
        await service.submit(entries(NOON + 300, 120, ghi=0.0))
        async with client.get(
            "/v1/stream", params={"site": "roof", "tables": "alerts", "after": seen[-1][0]}
        ) as stream:
            [(_, name, alert)] = await events(stream, 1)
        assert (name, alert["sensor"]) == ("alerts", "ghi")


async def test_a_client_that_was_away_too_long_is_told_so(tmp_path):
    wall = [NOON]
    async with running(tmp_path, wall=lambda: wall[0], steady=lambda: wall[0]) as (service, client):
        await post(client, messages(NOON, 2), "/v1/readings?wait=true")
        wall[0] += 3601
        await service.chores.once()
        await post(client, messages(NOON + 120, 1), "/v1/readings?wait=true")
        async with client.get("/v1/stream", headers={"Last-Event-ID": "1"}) as stream:
            (_, first, _), (_, _, row) = await events(stream, 2)
        assert (first, row["time"]) == ("reset", "2024-06-21T12:03:00Z")
        async with client.get("/v1/stream", headers={"Last-Event-ID": "99"}) as stream:
            assert (await events(stream, 1))[0][:2] == ("6", "reset")


async def test_a_stalled_client_is_dropped_and_holds_up_no_other(tmp_path):
    def clients():
        return service.metrics.registry.get_sample_value("heliowatch_stream_clients")

    async with running(tmp_path, stall_timeout=0.3) as (service, client):
        async with client.get("/healthz") as response:
            port = response.url.port
        with socket.socket() as stalled:
            stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
            stalled.connect(("127.0.0.1", port))
            stalled.sendall(b"GET /v1/stream?after=0 HTTP/1.1\r\nHost: localhost\r\n\r\n")
            await service.submit(entries(NOON, 1) + entries(NOON + 12 * DAY, 1))  # more rows than sockets buffer
            await service.drain()
            async with asyncio.timeout(60):
                while clients():
                    await asyncio.sleep(0.05)
        async with client.get("/v1/stream?tables=live") as stream:
            await post(client, messages(NOON + 12 * DAY + 60, 1))
            rows = {row["channel"]: row for _, _, row in await events(stream, 2)}
        assert rows["ghi"]["value"] == values_at(NOON + 12 * DAY + 120)["ghi"]


async def test_the_description_matches_the_routes_and_their_rows(tmp_path):
    async with running(tmp_path) as (service, client):
        await post(client, [*messages(MIDNIGHT, 1440 + 120, ghi=0.0), {}], "/v1/readings?wait=true")
        await service.drain()
        described = await get(client, "/openapi.json")
        service.metrics.gauge = lambda *_: None
        app = make_app(service, token=None, public_url=None, stall_timeout=1)
        routes = {(route.resource.canonical, route.method.lower()) for route in app.router.routes()}
        listed = {(path, method) for path, methods in described["paths"].items() for method in methods}
        assert (
            {route for route in routes if route[0].startswith(("/v1", "/api")) and route[1] != "head"}
            <= listed
            <= routes
        )
        kinds = {"string": str, "number": (int, float), "integer": int, "boolean": bool, "object": dict, "array": list}
        paths = {"Site": "sites", "live": "sites/roof/latest", "final": "sites/roof/series?stage=final"}
        paths |= {name: f"sites/roof/{name}" for name in ("readings", "daily", "health")}
        for name, path in (paths | {"alerts": "alerts", "rejected": "rejected"}).items():
            async with client.get(f"/v1/{path}") as response:
                row = (await response.json())[0]
            columns = described["components"]["schemas"][name]["properties"]
            assert row.keys() == columns.keys()
            for column, value in row.items():
                allowed = kind if isinstance(kind := columns[column]["type"], list) else [kind]
                assert "null" in allowed if value is None else isinstance(value, kinds[allowed[0]]), (name, column)


async def test_stopping_ends_open_streams(tmp_path):
    async with aiohttp.ClientSession() as outside:
        async with running(tmp_path) as (_, client), client.get("/healthz") as response:
            stream = await outside.get(response.url.with_path("/v1/stream"))
        assert (await stream.read()).startswith(b"retry:")
