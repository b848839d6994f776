"""A real plant's days go through Kafka while things break, and give the rows that they give without Kafka.

The tests share one deployment. Each takes the next day, so they can be run alone or in any order.
"""

import signal
import time
from contextlib import closing

import pyarrow as pa
import pytest

from heliowatch.api import replay
from heliowatch.demo.story import condat
from heliowatch.engine.fleet_engine import FleetEngine
from heliowatch.engine.log import Batch
from heliowatch.engine.tables import SCHEMAS
from heliowatch.evaluation.simulator import Simulation
from heliowatch.fleet.model import Fleet
from heliowatch.outputs.json_rows import encode, stamp
from heliowatch.stream.faust_app import SESSION_SECONDS
from tests.stream.stack.deployment import Deployment, Rows, difference, frames, seconds

pytestmark = pytest.mark.stack
DAY = 86400
TABLES = [name for name in SCHEMAS if name != "rejected"]


class Run:
    """Condat in the days when its pyranometer fails, and two simulated neighbours in different regions."""

    def __init__(self, deployment):
        self.deployment = deployment
        self.plant = condat(deployment.folder)
        self.start = self.now = seconds("2020-10-02")
        self.pair = Simulation(sites=2, days=9, start="2020-10-02", sensors=("ghi", "poa"), centre=(44, 8), step=300)
        (site,) = self.plant.fleet.sites
        served = tuple(sensor.model_copy(update={"unit": None, "column": None}) for sensor in site.sensors)
        self.fleet = Fleet(sites=(site.model_copy(update={"sensors": served}), *self.pair.fleet.sites))
        self.file = deployment.fleet_file(self.fleet)
        self.engine, self.expected, self.sent = FleetEngine(self.fleet, "data"), Rows(), []

    def workers(self, count):
        """Have exactly that many at work."""
        running = [worker for worker in self.deployment.workers if worker.running]
        for worker in running[count:]:
            assert worker.stop() == 0
        running = running[:count] + [self.another() for _ in range(count - len(running))]
        self.deployment.until(lambda: all(w.ready() and w.metric("regions_owned")[0] for w in running), "shares")
        return running

    def another(self):
        return self.deployment.start(self.file, "--snapshot-every", 3, influx=True)

    def send(self, hours):
        start, self.now = self.now, self.now + hours * 3600
        entries = [*self.plant.entries(start, self.now), *self.pair.entries(start, self.now)]
        entries.sort(key=lambda entry: entry.time)
        self.sent += entries
        self.expected.add_output(self.engine.feed(Batch.of(self.fleet, entries)))
        self.deployment.send(entries)

    def check(self):
        self.deployment.expect_topics(self.expected)
        self.deployment.expect(self.deployment.stored, self.expected.last, TABLES)

        # Replay also settles the days that are still open, which may revise the last few.
        replayed, settled = replay(self.fleet, frames(self.sent)), stamp(self.now - 4 * DAY)
        for name in TABLES:
            rows = Rows()
            for message in encode(pa.Table.from_pandas(getattr(replayed, name), SCHEMAS[name], preserve_index=False)):
                rows.add(name, message)
            time_of = {"alerts": "raised", "daily": "date", "health": "date"}.get(name, "time")
            limit = stamp(self.now) if name == "live" else settled
            ours, theirs = (
                {key: row for key, row in found[name].items() if row[time_of] < limit}
                for found in (self.deployment.published.last, rows.last)
            )
            if name == "alerts":  # one that is still open is revised by the last day too
                ours, theirs = ({key: row["kind"] for key, row in found.items()} for found in (ours, theirs))
            assert not difference(ours, theirs), name


@pytest.fixture(scope="module")
def run(stack, tmp_path_factory):
    with closing(Deployment(stack, tmp_path_factory.mktemp("failures"))) as deployment:
        yield Run(deployment)


def test_a_real_plant_gives_the_rows_of_replay(run):
    run.workers(1)
    published = run.deployment.read()
    repeats = published.count - run.expected.count
    run.send(hours=5 * 24)
    run.check()
    assert published.count - run.expected.count == repeats  # none, as nothing has failed
    assert ("condat", "stuck") in {(row["site"], row["kind"]) for row in published.last["alerts"].values()}
    assert all(published.last[name] for name in TABLES)


def test_a_worker_is_added(run):
    (first,) = run.workers(1)
    second = run.another()
    second.wait_until_ready()
    run.send(hours=12)
    run.check()
    run.workers(2)
    exported = [len(worker.metric("watermark_age_seconds")) for worker in (first, second)]
    assert sorted(exported) == [1, 1]  # the first has stopped exporting the region that it lost


def test_a_worker_is_killed(run):
    first, _ = run.workers(2)
    run.send(hours=6)
    first.stop(signal.SIGKILL)
    run.send(hours=6)
    run.check()


def test_the_only_worker_is_killed_and_started_again(run):
    (only,) = run.workers(1)
    run.send(hours=6)
    only.stop(signal.SIGKILL)
    run.another()
    run.send(hours=6)
    run.check()


def test_a_worker_is_frozen_past_its_group_timeout(run):
    first, second = run.workers(2)
    run.send(hours=6)
    first.send(signal.SIGSTOP)
    thaws = time.monotonic() + 1.5 * SESSION_SECONDS
    run.send(hours=6)
    run.deployment.expect_topics(run.expected)
    run.deployment.until(lambda: second.metric("regions_owned") == [2] and time.monotonic() > thaws, "the takeover")
    first.send(signal.SIGCONT)
    run.deployment.until(lambda: "moved on without this worker" in first.log.read_text(), "it to notice")
    assert run.workers(2) == [first, second]
    run.send(hours=6)
    run.check()


def test_the_broker_is_restarted(run, stack):
    workers = run.workers(2)
    run.send(hours=6)
    stack.processes["kafka"].stop(signal.SIGKILL)
    stack.processes["kafka"].start().wait_until_ready()
    run.send(hours=6)
    run.check()
    assert all(worker.running for worker in workers)


def test_influxdb_is_down_for_a_minute(run, stack):
    (worker,) = run.workers(1)
    stack.processes["influxd"].stop(signal.SIGKILL)
    back = time.monotonic() + 60
    try:
        for _ in range(3):
            run.send(hours=4)
            run.deployment.expect_topics(run.expected)
        run.deployment.until(lambda: worker.metric("sink_failures_total")[0] >= 3, "failures to be counted")
        run.deployment.until(lambda: worker.metric('consumer_lag_records{stage="sink"}')[0] > 1000, "the lag to show")
        time.sleep(max(0, back - time.monotonic()))
    finally:
        stack.processes["influxd"].start().wait_until_ready()
    run.check()


def test_undecodable_messages_are_kept_and_hold_nothing_up(run):
    run.workers(1)
    rubbish = {
        "readings": [b"\xff\xfe\x00", b'{"site": "condat"', b"[" * 100_000, None, b'{"v": 2, "site": "condat"}'],
        "satellite": [b'{"site": "nowhere", "time": 1601600000, "values": {"ghi": 1}}'],
        "events": [b'{"site": "condat", "time": 1601600000, "event": "exploded"}'],
        "log": [b"not a stretch"],
    }
    run.send(hours=6)
    for topic, values in rubbish.items():
        run.deployment.send_raw(topic, values)
    run.send(hours=6)
    run.check()
    run.deployment.until(lambda: len(run.deployment.read().last["rejected"]) == 8, "the rejections")
    reasons = " ".join(row["reason"] for row in run.deployment.published.last["rejected"].values())
    assert all(cause in reasons for cause in ("no site 'nowhere'", "`event` must be", "upgrade", "only workers"))
    run.deployment.until(lambda: len(run.deployment.stored("rejected")) == 8, "the rejections in InfluxDB")
