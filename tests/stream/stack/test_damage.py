"""What operators and producers can do to the topics, and what the workers make of it."""

import asyncio
import json
import signal
import time

import pytest
from aiokafka import AIOKafkaProducer

from heliowatch.engine.fleet_engine import FleetEngine
from heliowatch.engine.log import Batch
from heliowatch.evaluation.simulator import Fault, Simulation
from heliowatch.fleet.loading import parse_fleet
from heliowatch.fleet.regions import Layout
from heliowatch.stream.plans import Plan
from tests.engine.made_up import seconds
from tests.rebuilding.past import OTHER, SITE, scene
from tests.stream.stack.deployment import PARTITIONS, Deployment, Rows, wire

pytestmark = pytest.mark.stack
DEAD = Fault("dead", SITE, "poa", "2024-06-02T09:00", "2024-06-03T09:00")


class Run:
    """Two sites in two log partitions, and the rows that they give without Kafka."""

    def __init__(self, deploy, faults=(DEAD,), **more):
        self.deploy, self.sim = deploy, scene(list(faults), sites=2, centre=(44.0, 0.0), **{"spacing": 400} | more)
        self.file, self.engine = deploy.fleet_file(self.sim.fleet), FleetEngine(self.sim.fleet, "data")
        self.expected, self.now = Rows(), self.sim.period[0]

    def send_until(self, text):
        entries, self.now = list(self.sim.entries(self.now, seconds(text))), seconds(text)
        self.expected.add_output(self.engine.feed(Batch.of(self.sim.fleet, entries)))
        self.deploy.send(entries)

    def check(self):
        self.deploy.expect_topics(self.expected)


def test_a_truncated_log_is_rebuilt_from_the_published_readings(deploy):
    run = Run(deploy)
    worker = deploy.start(run.file)
    run.send_until("2 12:00")
    run.check()
    assert worker.stop() == 0  # which takes a snapshot, with the alert open
    worker = deploy.start(run.file)
    run.send_until("3 14:00")
    run.check()
    deploy.until(lambda: worker.metric('consumer_lag_records{stage="engine"}') == [0], "the commit")
    time.sleep(2)
    worker.stop(signal.SIGKILL)
    deploy.truncate("log", 0)
    worker = deploy.start(run.file)
    run.send_until("5 12:00")
    run.check()  # every row, so the alert is cleared once and the day has its sum
    assert worker.log.read_text().count("has lost the log since its snapshot") == 1
    assert worker.stop() == 0
    assert "ERROR" not in deploy.start(run.file).wait_until_ready().log.read_text()


def test_lost_state_is_rebuilt_from_the_store_and_an_old_alert_is_not_left_open(deploy):
    run = Run(deploy)
    worker, console = deploy.start(run.file), deploy.console(run.file)
    run.send_until("2 12:00")
    run.check()
    assert worker.stop() == 0
    deploy.admin("delete_topics", [deploy.prefix + "state"])
    deploy.truncate("log", *range(PARTITIONS))
    deploy.truncate("checked", *range(PARTITIONS))
    worker = deploy.start(run.file)
    deploy.until(lambda: [each["state"] for each in console.get("/v1/rebuilds")] == ["done"] * 2, "the rebuilds")
    run.send_until("5 12:00")
    deploy.expect(lambda name: deploy.read().last[name], run.expected.last, ("live", "daily"))
    deploy.until(lambda: not console.get("/v1/alerts?state=open"), "the console to have the alert's end")
    assert worker.metric("alert_active") == [] and len(console.get("/v1/alerts")) == 1


def test_a_deleted_fleet_topic_loses_nothing(deploy):
    run = Run(deploy)
    lesser = parse_fleet({"sites": run.sim.fleet_mapping()["sites"][1:]})
    assert deploy.start(deploy.fleet_file(lesser, "lesser.yaml")).wait_until_ready().stop() == 0
    worker = deploy.start(run.file).wait_until_ready()
    run.send_until("2 12:00")
    run.check()
    deploy.admin("delete_topics", [deploy.prefix + "fleet"])
    deploy.until(lambda: "the fleet is published again" in worker.log.read_text(), "a running worker to mend it")
    run.send_until("2 18:00")
    run.check()
    assert worker.stop() == 0
    deploy.admin("delete_topics", [deploy.prefix + "fleet"])
    assert deploy.start(run.file).wait_until_ready().metric("fleet_revision") == [2]
    run.send_until("4 12:00")
    run.check()


def test_a_backup_gives_a_new_deployment_what_was_learned(deploy, stack, tmp_path):
    run = Run(deploy, [Fault("gain", SITE, "ghi", "2024-06-09T00:00", size=-20)], days=22)
    address, backup = f"kafka://{stack.kafka()}", tmp_path / "state.zip"
    worker = deploy.start(run.file).wait_until_ready()
    assert "no snapshot yet" in deploy.run("backup", address, backup).stderr and not list(tmp_path.glob("state.*"))
    run.send_until("18 12:00")
    run.check()
    assert worker.stop() == 0
    assert "the state of 2 sites" in deploy.run("backup", address, backup).stdout
    [known] = [row for row in deploy.published.last["alerts"].values() if not row["cleared"]]

    run.deploy = fresh = Deployment(stack, tmp_path)
    try:
        assert "no worker has run" in fresh.run("restore", backup, address).stderr
        fresh.start(run.file)
        run.send_until("18 15:00")  # the loggers don't wait
        fresh.until(lambda: len(fresh.read().last["live"]) == 18 * 2 * 5, "rows from nothing learned")
        done = fresh.run("restore", backup, address)
        assert "Restored the state of 2 sites" in done.stdout, done.stderr
        run.send_until("21 12:00")

        def later(rows):
            return {key: row for key, row in rows.items() if row.get("time", row.get("date")) >= "2024-06-19T01"}

        names = ("live", "final", "daily", "health")
        fresh.expect(
            lambda name: later(fresh.read().last[name]), {n: later(run.expected.last[n]) for n in names}, names
        )
        assert [(row["id"], row["kind"], row["cleared"]) for row in fresh.published.last["alerts"].values()] == [
            (known["id"], "gain", None)
        ]
    finally:
        fresh.close()


def test_an_open_transaction_stops_the_clock_and_says_so(deploy):
    now = int(time.time()) // 60 * 60
    noon = (12 - now % 86400 / 3600) * 15
    sim = Simulation(start=now - 180, days=1, centre=(20, noon), sensors=("ghi",))
    file = deploy.fleet_file(sim.fleet)
    worker, console = deploy.start(file, clock="wall").wait_until_ready(), deploy.console(file)
    first, held, behind = sim.entries(now - 180, now)
    deploy.send([first])
    deploy.until(lambda: min(worker.metric("watermark_age_seconds"), default=99) < 3, "the wall clock to count")

    def while_it_is_open():
        deploy.send([behind])
        deploy.until(lambda: worker.metric("router_waiting_seconds")[0] > 12, "the router to wait")
        assert worker.metric("watermark_age_seconds")[0] > 12
        assert worker.metric('consumer_lag_records{stage="router"}') == [2]
        why = f"a producer holds a transaction open on {deploy.prefix}readings-0 from offset 1"
        assert why in worker.log.read_text() and why in console.page("/")

    async def produce():
        options = {"bootstrap_servers": deploy.stack.kafka(), "transactional_id": deploy.name}
        async with AIOKafkaProducer(**options, transaction_timeout_ms=600_000) as producer, producer.transaction():
            await producer.send_and_wait(deploy.prefix + "readings", json.dumps(wire(held)).encode())
            await asyncio.to_thread(while_it_is_open)

    asyncio.run(produce())
    deploy.until(lambda: len(deploy.read().last["readings"]) == 3, "both readings")
    assert worker.metric("router_waiting_seconds") == [0]


def test_rows_that_expire_under_a_running_sink_and_rejected_values_are_told(deploy, stack):
    run = Run(deploy)
    sink = deploy.start(run.file, "--only", "sink", influx=True)
    worker = deploy.start(run.file).wait_until_ready()
    run.send_until("1 06:00")
    run.check()

    def written():
        return sum(each.offset for each in deploy.admin("list_consumer_group_offsets", deploy.prefix + "sink").values())

    deploy.until(lambda: written() == deploy.published.count, "the sink to be done")
    stack.processes["influxd"].stop(signal.SIGKILL)
    try:
        before = len(run.expected.last["live"])
        run.send_until("1 07:00")
        run.check()
        failures = sink.metric("sink_failures_total")[0]
        deploy.until(lambda: sink.metric("sink_failures_total")[0] > failures + 1, "the sink to try those rows")
        deploy.truncate("live", *range(PARTITIONS))
        lost = len(run.expected.last["live"]) - before
        deploy.until(lambda: sink.metric('lost_records_total{stage="sink"}') == [lost], "the loss to be counted")
    finally:
        stack.processes["influxd"].start().wait_until_ready()
    assert "expired before the sink read them" in sink.log.read_text()

    run.send_until("5 00:00")
    deploy.send(entry for entry in run.sim.entries(seconds("1 06:00"), seconds("1 08:00")) if entry.site == OTHER)
    counter = 'inputs_total{kind="readings",outcome="rejected"}'
    deploy.until(lambda: worker.metric(counter) == [12], "the engine's rejections to be counted")
    told = worker.log.read_text()
    assert "older than the site's late_window" in told and f"raised, critical: {SITE} poa (dead)" in told


def test_recovery_keeps_what_people_did_and_waits_for_readings_that_a_neighbour_has_had(deploy):
    run = Run(deploy, [Fault("dead", SITE, "poa", "2024-06-02T09:00")], spacing=10, with_satellite=True)
    damaged = Plan.draft(Layout(run.sim.fleet), "data", PARTITIONS).readers[SITE][0]
    worker = deploy.start(run.file)
    run.send_until("2 12:00")
    [alert] = deploy.until(lambda: deploy.read().last["alerts"].values(), "the alert")
    assert worker.stop() == 0
    worker = deploy.start(run.file)
    events = [
        {"site": SITE, "time": run.now, "event": "dismissed", "alert": alert["id"]},
        {"site": SITE, "time": seconds("2 08:00"), "until": run.now, "event": "faulty", "sensor": "temp_air"},
    ]
    deploy.send_raw("events", [json.dumps(events).encode()])
    deploy.until(lambda: deploy.read().last["alerts"][alert["id"],]["cleared"], "the dismissal")
    run.send_until("2 13:00")
    deploy.until(lambda: deploy.read().last["live"].keys() == run.expected.last["live"].keys(), "an hour more")
    time.sleep(2)  # for the commit
    worker.stop(signal.SIGKILL)
    deploy.truncate("log", damaged)
    run.send_until("3 12:00")
    deploy.start(run.file)
    deploy.until(lambda: deploy.read().last["live"].keys() == run.expected.last["live"].keys(), "every step")
    final = deploy.until(lambda: deploy.read().last["final"].get(("2024-06-02T10:00:00Z", SITE, "temp_air")), "the day")
    assert final["source"] != "measured"
    assert [row["id"] for row in deploy.published.last["alerts"].values() if row["cleared"]] == [alert["id"]]
    assert len(deploy.published.last["alerts"]) == 1
