"""Workers, topics and a bucket under a name of their own, and ways to see what they hold."""

import asyncio
import itertools
import json
import signal
import subprocess
import time
from collections import defaultdict
from datetime import UTC, datetime
from urllib.parse import urlencode

import pandas as pd
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import RecordsToDelete

from deploy.local.stack import get, wait_for
from heliowatch.engine.log import Reading
from heliowatch.engine.tables import KEYS, SCHEMAS
from heliowatch.fleet.loading import dump_fleet
from heliowatch.outputs.json_rows import encode, stamp
from heliowatch.store import Store
from heliowatch.stream.kafka_sender import KafkaSender
from heliowatch.stream.kafka_settings import KafkaSettings
from heliowatch.stream.topic_reader import TopicReader, started
from heliowatch.stream.topics import OUTPUTS, admin_client, ensure_topics
from tests.service.harness import Command, heliowatch

PARTITIONS = 3
PATIENCE = 240  # seconds; only a failure takes that long
_names = (f"test{number}" for number in itertools.count())


def wire(entry):
    return {"site": entry.site, "time": stamp(entry.time), "values": entry.values, "converted": True}


class Rows:
    """Rows as JSON: every distinct one, and the last for each key."""

    def __init__(self):
        self.distinct = defaultdict(set)
        self.last = {name: {} for name in SCHEMAS}
        self.count = 0

    def add(self, name, message):
        row = json.loads(message)
        self.count += 1
        self.distinct[name].add(message)
        self.last[name][tuple(row[column] for column in KEYS[name])] = row

    def add_output(self, output):
        for name, table in output.tables().items():
            for message in encode(table):
                self.add(name, message)


def difference(found, expected):
    """A few keys at which two tables differ. Comparing whole tables would take pytest minutes to explain."""
    if found == expected:
        return []
    keys = (key for key in {**expected, **found} if found.get(key) != expected.get(key))
    return [(key, found.get(key), expected.get(key)) for key in itertools.islice(keys, 3)]


class Console(Command):
    def __init__(self, process, folder):
        self.process, self.url, self.store = process, f"http://{process.address}", Store(folder)

    def get(self, path):
        status, _, body = self.call(path)
        assert status == 200, body
        return body

    def post(self, path, body):
        status, _, answer = self.call(path, body)
        assert status == 202, answer
        return answer

    def send(self, entries):
        """Returns how many were history."""
        answers = [
            self.post("/v1/readings" if measured else "/v1/satellite", list(map(wire, run)))
            for measured, run in itertools.groupby(entries, lambda entry: isinstance(entry, Reading))
        ]
        assert not [item for answer in answers for item in answer["rejected"]]
        return sum(answer.get("history", 0) for answer in answers)

    def rows(self, name):
        """A table of its store, in the form of `Rows.last`."""
        rows = Rows()
        for message in encode(self.store.alerts() if name == "alerts" else self.store.read(name)):
            rows.add(name, message)
        return rows.last[name]


class Deployment:
    def __init__(self, stack, folder):
        self.stack, self.folder, self.name = stack, folder, next(_names)
        self.prefix = f"{self.name}."
        self.workers, self.consoles = [], []
        self.published = Rows()
        self._offsets = {}

    @property
    def settings(self):
        return KafkaSettings.load(self.stack.kafka(), self.prefix, PARTITIONS)

    def close(self):
        for worker in (*self.workers, *self.consoles):
            worker.stop(signal.SIGKILL)

    def fleet_file(self, fleet, name="fleet.yaml"):
        (self.folder / name).write_text(dump_fleet(fleet))
        return self.folder / name

    def start(self, fleet_file, *flags, clock="data", influx=False, env=None):
        flags = ["--prefix", self.prefix, "--partitions", PARTITIONS, "--clock", clock, *flags]
        if influx:
            flags += ["--influx", self.stack.influx(self.name), "--influx-bucket", self.name]
        self.workers.append(self.stack.worker(fleet_file, *flags, env=env))
        return self.workers[-1]

    def console(self, fleet_file, *flags, data="data"):
        """`serve --kafka`, once it is ready."""
        flags = ["--prefix", self.prefix, "--data", self.folder / data, *flags]
        self.consoles.append(self.stack.worker(fleet_file, *flags, role="serve"))
        return Console(self.consoles[-1].wait_until_ready(), self.folder / data)

    def run(self, *arguments):
        """A command that takes `--prefix`."""
        return subprocess.run(**heliowatch(*arguments, "--prefix", self.prefix), capture_output=True)

    def admin(self, method, *arguments):
        async def run():
            async with admin_client(self.settings) as client:
                return await getattr(client, method)(*arguments)

        return asyncio.run(run())

    def truncate(self, topic, *partitions):
        self.admin("delete_records", {TopicPartition(self.prefix + topic, n): RecordsToDelete(-1) for n in partitions})

    def refusal(self, *arguments, **options):
        """What a worker says as it ends with status 2."""
        worker = self.start(*arguments, **options)
        assert worker.child.wait(PATIENCE) == 2
        assert "Traceback" not in worker.log.read_text()
        return worker.log.read_text().splitlines()[-1]

    def send(self, entries):
        with KafkaSender(f"kafka://{self.stack.kafka()}", self.prefix) as sender:
            for measured, run in itertools.groupby(entries, lambda entry: isinstance(entry, Reading)):
                sender.send("readings" if measured else "satellite", map(wire, run))

    def send_raw(self, topic, values, **options):
        async def run():
            await ensure_topics(self.settings)
            async with AIOKafkaProducer(bootstrap_servers=self.stack.kafka(), max_request_size=2 << 20) as producer:
                for value in values:
                    await producer.send_and_wait(self.prefix + topic, value, **{"key": b"any", **options})

        asyncio.run(run())

    def records(self, topic, partitions=PARTITIONS):
        async def run():
            reader = TopicReader(self.settings)
            await reader.start()
            try:
                parts = [TopicPartition(self.prefix + topic, number) for number in range(partitions)]
                return [record for part in parts async for record in reader.read(part)]
            finally:
                await reader.close()

        return asyncio.run(run())

    def read(self):
        """Take in what the output topics have gained, and return all so far."""

        async def run():
            await ensure_topics(self.settings)
            parts = {
                TopicPartition(self.prefix + OUTPUTS[name], n): name for name in OUTPUTS for n in range(PARTITIONS)
            }
            async with started(
                AIOKafkaConsumer(bootstrap_servers=self.stack.kafka(), fetch_max_wait_ms=20)
            ) as consumer:
                consumer.assign(list(parts))
                for part in parts:
                    consumer.seek(part, self._offsets.setdefault(part, 0))
                ends = await consumer.end_offsets(list(parts))
                while any(self._offsets[part] < end for part, end in ends.items()):
                    for part, records in (await consumer.getmany(timeout_ms=200)).items():
                        self._offsets[part] = records[-1].offset + 1
                        for record in records:
                            self.published.add(parts[part], record.value)

        asyncio.run(asyncio.wait_for(run(), PATIENCE))
        return self.published

    def until(self, condition, what):
        return wait_for(condition, what, PATIENCE, every=0.5)

    def expect(self, read, expected, names):
        """Wait until those tables are as expected, and say how they differ if they never are."""
        deadline = time.monotonic() + PATIENCE
        for name in names:
            while (wrong := difference(read(name), expected[name])) and time.monotonic() < deadline:
                time.sleep(0.5)
            assert not wrong, name

    def expect_topics(self, expected, names=tuple(name for name in SCHEMAS if name != "rejected")):
        """The topics end on the expected rows, and hold no others: so any duplicates are identical."""
        self.expect(lambda name: self.read().last[name], expected.last, names)
        for name in names:
            assert not list(self.published.distinct[name] ^ expected.distinct[name])[:3], name

    def query(self, text):
        found = get(f"{self.stack.url('influx')}/query?{urlencode({'db': self.name, 'q': text})}")
        (result,) = json.loads(found)["results"]
        assert "error" not in result, (text, result)
        return result.get("series", [])

    def stored(self, name):
        """A table as InfluxDB has it, in the form of `Rows.last`."""
        rows = {}
        for series in self.query(f'SELECT * FROM "{name}"'):
            for values in series["values"]:
                point = dict(zip(series["columns"], values, strict=True))
                if point.get("nulls") is None:  # a point's fields appear one by one while it is being written
                    continue
                row = {column: point.get(column) for column in SCHEMAS[name].names}
                if name == "alerts":
                    for column in ("since", "cleared", "acknowledged"):
                        row[column] = row[column] and stamp(row[column] // 1000)
                    row.update(raised=point["time"], evidence=row["evidence"] and json.loads(row["evidence"]))
                if "date" in row:
                    row["date"] = point["time"][:10]
                if "version" in row:
                    row["version"] = int(row["version"])
                row.update(dict.fromkeys(filter(None, point["nulls"].split(","))))
                rows[tuple(row[column] for column in KEYS[name])] = row
        return rows


def seconds(text):
    return int(datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp())


def frames(readings):
    """Readings as `replay` takes them."""
    rows = defaultdict(list)
    for reading in readings:
        rows[reading.site].append({"time": pd.Timestamp(reading.time, unit="s", tz="UTC"), **reading.values})
    return {site: pd.DataFrame(own) for site, own in rows.items()}
