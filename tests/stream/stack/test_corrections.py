"""Corrections where they meet the real services: `serve` with InfluxDB, and events and SIGHUP on a worker."""

import asyncio
import json
import signal

import pytest

from heliowatch.engine.fleet_engine import FleetEngine
from heliowatch.engine.log import Batch, Event
from heliowatch.evaluation.simulator import Simulation
from heliowatch.fleet.model import Fleet
from heliowatch.outputs.influx import InfluxSettings, InfluxWriter
from heliowatch.outputs.json_rows import encode
from tests.engine.made_up import seconds
from tests.rebuilding.past import DAY, NOW, SITE, between, live_until, monitor, scene, send
from tests.service.harness import Time, post
from tests.stream.stack.deployment import Rows

pytestmark = pytest.mark.stack


def test_influxdb_gets_the_revisions_of_a_rebuild(deploy, stack, tmp_path):
    sim, time, expected = scene(), Time(seconds("3 00:00")), Rows()

    async def run(writer):
        sinks = {"influxdb": lambda tables: asyncio.to_thread(writer.attempt, tables)}
        async with monitor(tmp_path / "data", sim.fleet, time, sinks=sinks) as (service, client):
            await live_until(service, time, sim.entries(), NOW)
            await send(client, between(sim, 0, seconds("3 00:00")))
            marked = {"site": SITE, "event": "faulty", "time": seconds("5 08:00"), "until": seconds("5 12:00")}
            await post(client, marked, "/v1/events")
            await service.rebuilt()
            await service.until(lambda: not any(sink.behind for sink in service._sinks))
            return service.store

    with InfluxWriter(InfluxSettings(stack.influx(deploy.name), deploy.name)) as writer:
        store = asyncio.run(run(writer))
    names = ("readings", "live", "final", "daily", "health")
    for name, table in ({name: store.read(name) for name in names} | {"alerts": store.alerts()}).items():
        for row in encode(table):
            expected.add(name, row)
    assert {row["revision"] for row in expected.last["daily"].values()} == {0, 1}
    deploy.expect(deploy.stored, expected.last, (*names, "alerts"))
    assert len(deploy.query("SELECT message FROM alerts")[0]["values"]) == len(expected.last["alerts"]) > 0


def test_a_worker_alone_takes_recent_marks_refuses_old_ones_and_follows_sighup(deploy):
    sim = Simulation(sites=2, days=6, step=600, sensors=("ghi", "poa"), spacing=900)
    alone, middle = Fleet.model_validate({"sites": sim.fleet_mapping()["sites"][:1]}), sim.period[0] + 5 * DAY
    file, engine, expected = deploy.fleet_file(alone), FleetEngine(alone, "data"), Rows()
    worker = deploy.start(file).wait_until_ready()
    first = [entry for entry in sim.entries(sim.period[0], middle) if entry.site == SITE]
    deploy.send(first)
    expected.add_output(engine.feed(Batch.of(alone, first)))
    deploy.expect_topics(expected, ["live"])

    recent = {"site": SITE, "event": "faulty", "time": middle + 36_000, "until": middle + 43_200}
    old = recent | {"time": sim.period[0], "until": sim.period[0] + DAY}
    withdrawal = {"site": SITE, "event": "withdrawn", "time": middle, "entry": Event(**recent).id}
    deploy.send_raw("events", [json.dumps(event).encode() for event in (recent, old, withdrawal)])
    refused = deploy.until(lambda: len(rows := deploy.read().last["rejected"].values()) == 2 and rows, "two refusals")
    assert all("`heliowatch serve --kafka`" in row["reason"] for row in refused)

    file.write_text("sites: nonsense")
    worker.child.send_signal(signal.SIGHUP)
    deploy.until(lambda: "the old fleet stays" in worker.log.read_text(), "the refusal of the file")
    deploy.fleet_file(sim.fleet)
    worker.child.send_signal(signal.SIGHUP)
    deploy.until(lambda: "follows revision 1" in worker.log.read_text(), "the new fleet")
    rest = list(sim.entries(middle, sim.period[1]))
    deploy.send(rest)
    engine = FleetEngine(sim.fleet, "data", engine.snapshot())
    expected.add_output(engine.feed(Batch.of(sim.fleet, [Event(**recent), *rest])))
    deploy.expect_topics(expected, ["live"])
    assert sum(row["source"] not in ("measured", "night") for row in expected.last["live"].values()) == 2 * 12
