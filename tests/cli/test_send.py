"""Files and line protocol into a real service, and out again through `export`."""

import asyncio
import io
import socket
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer
from aiokafka import AIOKafkaConsumer
from influxdb_client import InfluxDBClient, Point
from influxdb_client.client.write_api import SYNCHRONOUS
from typer.testing import CliRunner

from deploy.local.stack import Stack
from heliowatch.cli.main import app
from heliowatch.errors import InputError
from heliowatch.fleet.loading import dump_fleet
from heliowatch.inputs.messages import Decoder
from heliowatch.inputs.sending import HttpSender
from heliowatch.service.server import serving
from heliowatch.service.settings import Settings
from tests.inputs.helpers import at, fleet_of

SENSORS = [{"id": "ghi", "quantity": "ghi", "unit": "kW/m2"}, {"id": "air", "quantity": "temp_air", "unit": "F"}]
FLEET = fleet_of(SENSORS, step="5min", stamp="start", timezone="Europe/Paris", satellite={})


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("HELIOWATCH_TOKEN", raising=False)
    Path("fleet.yaml").write_text(dump_fleet(FLEET))


def service(fleet=FLEET, **settings):
    return serving(fleet, Settings(Path("data"), clock="data", **settings))


async def run(words):
    return await asyncio.to_thread(CliRunner().invoke, app, words.split(), catch_exceptions=False)


async def exported(words):
    return pd.read_csv(io.StringIO((await run(f"export {words}")).stdout))


async def test_send_gives_the_rows_of_replay(monkeypatch):
    index = pd.date_range("2024-05-13 06:00", "2024-05-13 17:59", freq="min", name="time")
    noise = np.random.default_rng(0).random(len(index))
    ghi = pd.Series(0.8 * np.sin(np.linspace(0.02, 2.4, len(index))) * (1 - 0.1 * noise), index)
    ground = pd.DataFrame({"ghi": ghi, "air": 60 + noise})
    ground.loc["2024-05-13 12:00":"2024-05-13 14:00", "ghi"] = np.nan
    ground.drop(index[150:260]).to_csv("ground.csv")
    (ghi[15::15] * 900).rename("ghi").tz_localize("Europe/Paris")[:-3].to_csv("satellite.csv")
    await run("replay fleet.yaml ground.csv --satellite satellite.csv --out out")
    monkeypatch.setenv("HELIOWATCH_TOKEN", "secret")
    async with service(token="secret") as server:
        await run(f"send fleet.yaml ground.csv --satellite satellite.csv --to {server.url}")
        await server.service.drain()
        served, replayed = await exported("data --table live"), await exported("out --table live")
    assert len(served) == 144
    assert "satellite" in served.ghi_source.tolist()
    assert served.temp_air[0] == pytest.approx((ground.air[:5].mean() - 32) / 1.8)
    pd.testing.assert_frame_equal(served, replayed)


async def test_a_refusal_is_told():
    Path("a.csv").write_text("time,ghi\n2024-05-13 12:00,0.5\n")
    async with service(token="secret") as server:
        with pytest.raises(InputError, match=r"401.*set HELIOWATCH_TOKEN"):
            await run(f"send fleet.yaml a.csv --to {server.url}")
    with pytest.raises(InputError, match="doesn't answer"):
        await run(f"send fleet.yaml a.csv --to {server.url}")
    async with service(fleet_of(id="shed")) as server:
        with pytest.raises(InputError, match="accepted none"):
            await run(f"send fleet.yaml a.csv --to {server.url}")
    with pytest.raises(InputError, match="the address must be like"):
        await run("send fleet.yaml a.csv --to 127.0.0.1")


async def test_a_busy_service_gets_the_same_messages_again():
    bodies = []

    async def busy_twice(request):
        bodies.append(await request.json())
        status = {1: 429, 2: 503}.get(len(bodies), 202)
        return web.json_response({"accepted": 1}, status=status, headers={"Retry-After": "0"})

    application = web.Application()
    application.router.add_post("/v1/readings", busy_twice)
    async with TestServer(application, host="127.0.0.1") as server:
        with HttpSender(str(server.make_url("/"))) as sender:
            await asyncio.to_thread(sender.send, "readings", [{"site": "roof"}])
    assert (bodies, sender.accepted) == ([[{"site": "roof"}]] * 3, 1)


async def test_follow_waits_for_a_service_that_is_down():
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    Path("log.csv").write_text("time,ghi,air\n2024-05-13 12:00,0.5,50\n2024-05-13 12:05,0.6,50\n")
    words = f"-m heliowatch send fleet.yaml log.csv --follow --poll 0.05 --state state --to http://127.0.0.1:{port}"
    process = await asyncio.create_subprocess_exec(sys.executable, *words.split(), stderr=asyncio.subprocess.PIPE)
    try:
        await asyncio.wait_for(process.stderr.readuntil(b"Waiting for it"), 120)
        async with service(port=port) as server:
            await asyncio.wait_for(process.stderr.readuntil(b"is back"), 120)
            await server.service.drain()
            assert (await exported("data --table readings")).query("sensor == 'ghi'").value.tolist() == [500, 600]
    finally:
        process.terminate()
        status = await process.wait()
    assert status == 0


@pytest.mark.stack
async def test_a_file_reaches_kafka(tmp_path):
    Path("a.csv").write_text("time,ghi,air\n2024-05-13 12:00,0.5,50\n")
    with Stack(tmp_path) as stack:
        servers = await asyncio.to_thread(stack.kafka)
        await run(f"send fleet.yaml a.csv --to kafka://{servers}")
        async with AIOKafkaConsumer(
            "heliowatch.readings", bootstrap_servers=servers, auto_offset_reset="earliest"
        ) as topic:
            message = await asyncio.wait_for(topic.getone(), 60)
    (reading,) = Decoder(FLEET).decode("readings", message.value, None).entries
    assert (reading.time, reading.values) == (at("2024-05-13T10:05"), pytest.approx({"ghi": 500, "air": 10}))


async def test_samples_as_telegraf_would_send_them():
    config = tomllib.loads((Path(__file__).parents[2] / "deploy/telegraf/telegraf.conf").read_text())
    (output,), field = (
        config["outputs"]["influxdb_v2"],
        config["inputs"]["modbus"][0]["request"][0]["fields"][0]["name"],
    )
    points = [
        Point("modbus").tag("site", config["global_tags"]["site"]).tag("slave_id", "1").field(field, 500 + sample)
        .time((at("2024-05-13T10:00") + 10 * sample) * 10**9)
        for sample in range(1, 14)
    ]  # fmt: skip
    async with service(fleet_of(sample=config["agent"]["interval"])) as server:
        with InfluxDBClient(server.url, "none", org=output["organization"], enable_gzip=True) as client:
            await asyncio.to_thread(client.write_api(SYNCHRONOUS).write, output["bucket"], record=points)
        await server.service.drain()
        assert (await exported("data --table readings")).value.tolist()[:2] == [503.5, 509.5]
