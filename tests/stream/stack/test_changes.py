"""Backlogs, edits of the fleet, and topics that aren't as the workers left them."""

import asyncio
import signal
import time

import pytest
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import NewPartitions, NewTopic

from heliowatch.engine.fleet_engine import FleetEngine
from heliowatch.engine.log import Batch, Reading
from heliowatch.evaluation.simulator import Simulation
from heliowatch.fleet.loading import parse_fleet
from tests.stream.stack.deployment import PARTITIONS, Rows

pytestmark = pytest.mark.stack
HOUR = 3600


def rewind(deploy, group, topic):
    """Put a group's offset back to the start, as if it had died before ever committing."""

    async def run():
        partition = TopicPartition(deploy.prefix + topic, 0)
        async with AIOKafkaConsumer(bootstrap_servers=deploy.stack.kafka(), group_id=deploy.prefix + group) as consumer:
            consumer.assign([partition])
            await consumer.commit({partition: 0})

    asyncio.run(run())


def feed(deploy, engine, fleet, entries, expected):
    entries = list(entries)
    deploy.send(entries)
    expected.add_output(engine.feed(Batch.of(fleet, entries)))


@pytest.mark.parametrize("held_by", ["Kafka", "the loggers"])
def test_an_hours_backlog_silences_nobody(deploy, held_by):
    now = int(time.time()) // 60 * 60 - 120  # so that a step after the backlog is overdue already
    noon = (12 - now % 86400 / HOUR) * 15
    sim = Simulation(sites=4, start=now - 3 * HOUR, days=1, centre=(20, noon), spacing=10, with_satellite=True)
    file, engine, expected = deploy.fleet_file(sim.fleet), FleetEngine(sim.fleet, "data"), Rows()
    deploy.admin("create_topics", [NewTopic(deploy.prefix + "readings", 4, 1)])
    feed(deploy, engine, sim.fleet, sim.entries(now - 3 * HOUR, now - HOUR), expected)
    before = deploy.start(file)
    deploy.expect_topics(expected)
    assert before.stop() == 0

    backlog = list(sim.entries(now - HOUR, now))
    expected.add_output(engine.feed(Batch.of(sim.fleet, backlog)))
    held = [entry for entry in backlog if isinstance(entry, Reading) and entry.site != "synthetic-1"]
    held = sorted(held, key=lambda entry: entry.site) if held_by == "the loggers" else []
    deploy.send(entry for entry in backlog if entry not in held)
    after = deploy.start(file, clock="wall").wait_until_ready()
    deploy.until(lambda: sum(after.metric("inputs_total")), "the router to read the first of it")
    deploy.send(held)
    deploy.until(lambda: max(after.metric("watermark_age_seconds"), default=HOUR) < 5, "the wall clock to count again")
    deploy.until(lambda: expected.last["live"].keys() <= deploy.read().last["live"].keys(), "the hour's rows")
    published = deploy.read()
    assert not list(expected.distinct["live"] - published.distinct["live"])[:3]
    last = max(row["time"] for row in expected.last["live"].values())
    assert not [row for row in published.last["alerts"].values() if row["kind"] == "silent" and row["raised"] <= last]

    def later():
        return [row for row in deploy.read().last["live"].values() if row["time"] > last]

    assert all(row["source"] != "measured" for row in deploy.until(later, "a step that nobody reported"))


def test_sites_and_sensors_are_added_removed_and_moved(deploy):
    sim = Simulation(sites=6, days=5, sensors=("ghi", "ghi", "poa"), centre=(44, 8), spacing=30, step=300)
    start, sites = sim.period[0], sim.fleet_mapping()["sites"]
    lesser = {"sensors": sites[1]["sensors"][:2], "planes": {}}
    first = parse_fleet({"sites": [sites[0], sites[1] | lesser, *sites[2:5]]})
    west, east = sites[0]["longitude"], sites[2]["longitude"]
    moved = [sites[0] | {"longitude": east + 0.01}, sites[1], sites[2] | {"longitude": west + 0.01} | lesser]
    second = parse_fleet({"sites": [*moved, sites[3] | {"latitude": 48.1}, sites[5]]})

    def entries(fleet, first_hour, last_hour):
        for entry in sim.entries(start + first_hour * HOUR, start + last_hour * HOUR):
            if entry.site in fleet.site_index:
                known = fleet.site(entry.site).sensor_index
                yield Reading(entry.site, entry.time, {name: entry.values[name] for name in known})

    old_file, engine, expected = deploy.fleet_file(first, "old.yaml"), FleetEngine(first, "data"), Rows()
    old = deploy.start(old_file)
    feed(deploy, engine, first, entries(first, 0, 60), expected)
    deploy.expect_topics(expected)

    new = deploy.start(deploy.fleet_file(second, "new.yaml")).wait_until_ready()
    deploy.until(lambda: old.metric("fleet_revision") == [1], "the old worker to follow")
    engine = FleetEngine(second, "data", engine.snapshot())
    feed(deploy, engine, second, entries(second, 60, 80), expected)
    deploy.expect_topics(expected)

    # With no snapshot yet, the successor must go through the edit again, and must not undo it.
    for worker in (old, new):
        worker.stop(signal.SIGKILL)
    stale = deploy.start(deploy.fleet_file(first, "redeployed.yaml"))  # a fresh copy
    feed(deploy, engine, second, entries(second, 80, 100), expected)
    deploy.expect_topics(expected)
    assert "superseded" in stale.log.read_text()
    assert stale.stop() == 0

    compared = deploy.run("check", old_file, "--against", f"kafka://{deploy.stack.kafka()}").stdout
    assert "  site synthetic-6: removed\n" in compared and "revision 0, so it takes `worker --revert`" in compared
    assert "removed synthetic-5" in new.log.read_text()

    # synthetic-5 comes back with what it had learned.
    assert deploy.start(old_file, "--revert").wait_until_ready().metric("fleet_revision") == [2]
    engine = FleetEngine(first, "data", engine.snapshot())
    feed(deploy, engine, first, entries(first, 100, 120), expected)
    deploy.expect_topics(expected)


def test_a_value_that_is_routed_again_does_not_undo_its_correction(deploy):
    sim = Simulation(days=2, sensors=("ghi",), step=600)
    start, file = sim.period[0], deploy.fleet_file(sim.fleet)
    engine, expected = FleetEngine(sim.fleet, "data"), Rows()
    correction = Reading("synthetic-1", start + 11 * HOUR, {"ghi": 123.0})
    feed(deploy, engine, sim.fleet, [*sim.entries(start, start + 12 * HOUR), correction], expected)
    first = deploy.start(file)
    deploy.expect_topics(expected)
    assert first.stop() == 0

    rewind(deploy, "router", "readings")
    deploy.start(file)
    feed(deploy, engine, sim.fleet, sim.entries(start + 12 * HOUR, start + 48 * HOUR), expected)
    deploy.expect_topics(expected)
    assert {row["version"] for row in deploy.published.last["readings"].values()} == {0, 1}


def test_what_cannot_be_carried_on_from_is_refused_with_the_reason(deploy):
    sim = Simulation(days=1, sensors=("ghi",), step=600)
    start, file = sim.period[0], deploy.fleet_file(sim.fleet)
    deploy.send(sim.entries(start, start + HOUR))
    worker = deploy.start(file)
    deploy.until(lambda: worker.ready() and len(deploy.read().last["live"]) == 6, "the first rows")
    worker.stop(signal.SIGKILL)
    assert f"set up with {PARTITIONS} partitions, not 5" in deploy.refusal(file, "--partitions", 5)

    deploy.send_raw("state", [b"?"], partition=0, headers=[("heliowatch-format", b"2")])
    assert "later version of Heliowatch" in deploy.refusal(file)
    deploy.admin("create_partitions", {deploy.prefix + "log": NewPartitions(4)})
    assert f"set up with {PARTITIONS} partitions, not 4" in deploy.refusal(file)


def test_the_log_is_deleted_behind_the_snapshots(deploy):
    sim = Simulation(days=1, sensors=("ghi",), step=600)
    start, file = sim.period[0], deploy.fleet_file(sim.fleet)
    engine, expected = FleetEngine(sim.fleet, "data"), Rows()
    worker = deploy.start(file, "--snapshot-every", 1).wait_until_ready()
    hours = iter(range(20))

    def another_hour():
        hour = next(hours)
        feed(deploy, engine, sim.fleet, sim.entries(start + hour * HOUR, start + (hour + 1) * HOUR), expected)
        deploy.expect_topics(expected)
        time.sleep(1)
        return min((record.offset for record in deploy.records("log", 1)), default=1) > 0

    deploy.until(another_hour, "the log to be cut")
    worker.stop(signal.SIGKILL)
    deploy.start(file)
    feed(deploy, engine, sim.fleet, sim.entries(engine.now, start + 24 * HOUR), expected)
    deploy.expect_topics(expected)
