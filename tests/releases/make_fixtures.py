"""Writes `fixtures/`: what release fc70b35 leaves behind when it is killed, and what it does next.

It is run in a checkout of fc70b35, whose modules it imports, after `deploy/local/install.sh`:

    PYTHONPATH=. .venv/bin/python PATH/TO/make_fixtures.py

Never remake the files with later code. Their input is synthetic, and comes in four stretches:

    to MORNING    three weeks, then a clean stop and a longer `late_window`
    to SNAPSHOT   then a clean stop, whose snapshot is the newest
    to KILL       then SIGKILL, so that only the log holds this stretch
    to END        stored as input, with the rows that the release gives
"""

import asyncio  # noqa: I001 (the modules are the release's, and some have moved since)
import hashlib
import itertools
import json
import lzma
import shutil
import signal
import subprocess
import tarfile
import tempfile
import time
from contextlib import closing
from pathlib import Path

import msgspec
import pyarrow as pa
from aiokafka import TopicPartition

from deploy.local.stack import Stack
from heliowatch.engine.engine import FleetEngine
from heliowatch.engine.log import Batch, Event, Reading, Satellite
from heliowatch.engine.tables import KEYS, SCHEMAS, Output
from heliowatch.evaluation.simulator import Fault, Simulation
from heliowatch.inputs.fleet_file import dump_fleet, parse_fleet
from heliowatch.service import rows
from heliowatch.service.core import Service
from heliowatch.service.settings import Settings
from heliowatch.service.store import Store
from heliowatch.stream.reader import Reader
from heliowatch.stream.sending import KafkaSender
from heliowatch.stream.topics import INPUTS, admin_client
from tests.service.harness import serve_command
from tests.stream.stack.deployment import PARTITIONS, Deployment

RELEASE, SEED = "fc70b35", 2
FIXTURES = Path(__file__).with_name("fixtures")
MINUTE, HOUR, DAY = 60, 3600, 86400
STEP, DELAY = 10 * MINUTE, 20 * MINUTE
START = 1712707200  # 2024-04-10
TODAY = START + 22 * DAY
MORNING, SNAPSHOT, KILL = (TODAY + minutes * MINUTE for minutes in (6 * 60, 11 * 60 + 44, 12 * 60 + 30))
END = TODAY + 3 * DAY + 12 * HOUR

PLANT, STATION, OUTPOST = "synthetic-1", "synthetic-2", "synthetic-3"  # the station is across a region's border
SENSORS = {
    PLANT: "ghi ghi2 dni dhi poa tracker_angle temp_air temp_module wind_direction rain",
    STATION: "ghi ghi2 ghi3 dni dhi temp_air temp_module",
    OUTPOST: "ghi temp_air",
}
FAULTS = (
    Fault("shading", PLANT, "ghi", START),
    Fault("offset", PLANT, "dhi", START, size=-6),
    Fault("gain", PLANT, "ghi2", START + 12 * DAY),
    Fault("silent", PLANT, "temp_module", TODAY + 8 * HOUR, TODAY + 16 * HOUR),
    Fault("closure", PLANT, "dhi", TODAY + 11 * HOUR + 10 * MINUTE, TODAY + 14 * HOUR, size=150),
    Fault("stuck", PLANT, "temp_air", TODAY + 2 * HOUR, TODAY + 11 * HOUR + 10 * MINUTE),
    Fault("clock", STATION, "ghi3", START + 15 * DAY, size=60),
    Fault("dead", STATION, "ghi2", TODAY + 9 * HOUR),
    Fault("tracker", STATION, "dni", TODAY + 11 * HOUR + 20 * MINUTE, TODAY + 15 * HOUR),
    Fault("stuck", STATION, "temp_air", TODAY + 8 * HOUR, TODAY + 20 * HOUR),
    # Gaps after the snapshot, to be filled from what was learned before it.
    *(
        Fault("silent", site, sensor, TODAY + day * DAY + start * HOUR, TODAY + day * DAY + end * HOUR)
        for site, sensor, day, start, end in (
            *((site, None, 0, 15, 17) for site in SENSORS),
            (PLANT, None, 1, 9, 13),
            (PLANT, None, 2, 8, 10),
            (PLANT, "dni", 2, 11, 13),
            (PLANT, "dhi", 2, 11, 13),
            *((site, None, 2, 14, 16) for site in SENSORS),
        )
    ),
)
EVENTS = (
    Event(OUTPOST, START + 3 * DAY + 9 * HOUR, "recalibrated", "ghi"),
    Event(PLANT, START + 18 * DAY + 9 * HOUR, "cleaned", "poa", note="Washed"),
    Event(STATION, TODAY + 10 * HOUR, "acknowledged", "ghi2"),
    Event(PLANT, TODAY + 11 * HOUR, "maintenance", "poa", until=TODAY + 13 * HOUR),
    Event(PLANT, TODAY + DAY + 15 * HOUR, "cleaned", "ghi2"),
)
LATE = (STATION, TODAY - 10 * HOUR)  # a reading that comes just before the snapshot
KINDS = {Event: "events", Satellite: "satellite", Reading: "readings"}  # in the router's order


def simulation():
    quantities = dict.fromkeys(name for names in SENSORS.values() for name in names.split())
    sensors = [name.rstrip("23") for name in quantities]
    days = (END - START) / DAY
    return Simulation(3, days, START, SEED, sensors, FAULTS, step=STEP, centre=(44, 8), with_satellite=True)


def fleet(late_window="2d"):
    mapping = simulation().fleet_mapping()
    for site in mapping["sites"]:
        own = [sensor for sensor in site["sensors"] if sensor["id"] in SENSORS[site["id"]].split()]
        site["sensors"] = [sensor | {"cumulative": sensor["id"] == "rain"} for sensor in own]
        site["late_window"] = late_window if site["id"] == OUTPOST else "2d"
        if site["id"] != PLANT:
            del site["planes"], site["satellite"]
    return parse_fleet(mapping)


def arrivals():
    """Each entry, after the time at which it arrives."""
    yield from ((event.time, event) for event in EVENTS)
    total = 0.0
    for entry in simulation().entries():
        site, at = entry.site, entry.time
        values = {name: round(value, 1) for name, value in entry.values.items()}
        if isinstance(entry, Satellite):
            if site == PLANT:
                yield at + DELAY, Satellite(site, at, values)
            continue
        values = {name: value for name, value in values.items() if name in SENSORS[site].split()}
        if site == STATION and at % (30 * MINUTE):  # this sensor is slower than its site
            del values["temp_module"]
        if "rain" in values:
            values["rain"] = total = round(total + values["rain"] + 0.2 * (at % (5 * DAY) < 2 * HOUR), 1)
        if site == PLANT and abs(at - SNAPSHOT) < HOUR:  # its vane sends samples for a while
            direction = values.pop("wind_direction")
            for n in range(5):
                sampled = at - 2 * MINUTE * n
                yield sampled, Reading(site, sampled, {"wind_direction": round((direction + 7 * n) % 360, 1)})
        arrival = SNAPSHOT if (site, at) == LATE else at
        if site == OUTPOST:  # it uploads on the hour, but not this forenoon
            arrival = TODAY + 13 * HOUR if 8 * HOUR < at - TODAY <= 13 * HOUR else -(-at // HOUR) * HOUR
        yield arrival, Reading(site, at, values)
    yield TODAY + 14 * HOUR, Reading(PLANT, TODAY - 5 * DAY, {"ghi": 1.0})  # too late
    yield TODAY + 14 * HOUR, Reading(STATION, TODAY - 12 * HOUR, {"temp_air": 15.0})  # a correction


def stretches():
    """The four stretches, each in the order in which the router merges a backlog."""
    timed = sorted(arrivals(), key=lambda pair: (pair[0], pair[1].time))
    for start, end in itertools.pairwise((START, MORNING, SNAPSHOT, KILL, END)):
        placed = []
        for kind in KINDS:
            own = [entry for arrival, entry in timed if start < arrival <= end and type(entry) is kind]
            due = (entry.time + DELAY * (kind is Satellite) for entry in own)
            placed += zip(itertools.accumulate(due, max), own, strict=True)
        yield [entry for _, entry in sorted(placed, key=lambda pair: pair[0])]


def messages(entries):
    """The topic and the message of each."""
    fields = map(msgspec.structs.asdict, entries)
    return [
        (KINDS[type(entry)], {name: value for name, value in own.items() if value is not None})
        for entry, own in zip(entries, fields, strict=True)
    ]


def runs(entries):
    return [
        (kind, [message for _, message in run]) for kind, run in itertools.groupby(messages(entries), lambda m: m[0])
    ]


def plain(table):
    """Its rows, with times and dates as whole numbers."""
    whole = {pa.date32(): pa.int32(), pa.timestamp("us", "UTC"): pa.int64()}
    return table.cast(pa.schema({f.name: whole.get(f.type, f.type) for f in table.schema})).to_pylist()


def keyed(tables):
    """The last row for each key."""
    return {
        name: dict(sorted({tuple(row[key] for key in KEYS[name]): row for row in plain(table)}.items()))
        for name, table in tables.items()
    }


def stored(folder):
    store = Store(folder)
    tables = {name: store.read(name) for name in ("readings", "live", "final", "daily", "health")}
    return keyed(tables | {"alerts": store.alerts()})


def run_engine(history, forenoon, logged, after):
    """The rows of the last two stretches from an engine that is not stopped at the snapshot, and its open alerts."""
    first = FleetEngine(fleet("1d"), "data")
    first.feed(Batch.of(first.fleet, history))
    engine = FleetEngine(fleet(), "data", first.snapshot())
    engine.feed(Batch.of(engine.fleet, forenoon))
    before = engine.feed(Batch.of(engine.fleet, logged))
    open_alerts = sorted(engine.open_alerts()["id"].to_pylist())
    return before, engine.feed(Batch.of(engine.fleet, after)), open_alerts


def run_serve(folder, history, forenoon, logged, after):
    """Pack the killed store. Returns its rows, and those after carrying on."""
    data, fleet_file = folder / "data", FIXTURES / "fleet.yaml"

    async def weeks():
        # Dated back and with a short retention, so that the store soon sheds most of their rows.
        settings = Settings(data, clock="data", keep_series=2 * DAY, wall=lambda: time.time() - DAY)
        async with Service(fleet("1d"), settings) as service:
            await service.submit(history)
            await service.drain()
            await service.chores.once()

    def serve(entries, stop):
        with serve_command(fleet_file, data, "--clock", "data") as command:
            command.wait_until_ready()
            for kind, run in runs(entries):
                status, _, answer = command.call(f"/v1/{kind}?wait=true", run)
                assert (status, answer["rejected"]) == (202, [])
            time.sleep(12)  # for a round of chores
            command.process.send_signal(stop)
            assert command.process.wait() == (-stop if stop == signal.SIGKILL else 0)

    def anonymous(member):
        return member.replace(uid=0, gid=0, uname="", gname="", mtime=KILL, deep=False)

    asyncio.run(weeks())
    serve(forenoon, signal.SIGTERM)
    serve(logged, signal.SIGKILL)
    with tarfile.open(FIXTURES / "store.tar.xz", "w:xz", preset=9 | lzma.PRESET_EXTREME) as archive:
        for path in sorted(data.iterdir()):
            archive.add(path, path.name, filter=anonymous)
    held = stored(shutil.copytree(data, folder / "copy"))
    serve(after, signal.SIGTERM)
    return held, stored(data)


async def positions(settings):
    """By input and log topic: where each partition ends, and how far its group has committed."""
    groups = {"router": dict.fromkeys(INPUTS, 1), "engine": {"log": PARTITIONS}}
    reader, found = Reader(settings), []
    await reader.start()
    async with admin_client(settings) as admin:
        for group, topics in groups.items():
            committed = await admin.list_consumer_group_offsets(settings.prefix + group)
            for topic, count in topics.items():
                for number in range(count):
                    part = TopicPartition(settings.topic(topic), number)
                    end, done = (await reader.ends([part]))[part], committed[part].offset if part in committed else 0
                    found.append({"group": group, "topic": topic, "partition": number, "end": end, "committed": done})
    await reader.close()
    return found


def run_worker(deploy, history, forenoon, logged, after):
    """Pack the killed worker's topics. Returns the rows of the output topics after carrying on."""

    def caught_up():
        return all(place["committed"] == place["end"] for place in asyncio.run(positions(deploy.settings)))

    def work(fleet_file, entries, stop):
        with KafkaSender(f"kafka://{deploy.stack.kafka()}", deploy.prefix) as sender:
            for kind in INPUTS:
                sender.send(kind, [message for topic, message in messages(entries) if topic == kind])
        worker = deploy.start(fleet_file).wait_until_ready()
        deploy.until(caught_up, "the worker to catch up")
        assert worker.stop(stop) == (-stop if stop == signal.SIGKILL else 0)

    work(deploy.fleet_file(fleet("1d")), history, signal.SIGTERM)
    work(FIXTURES / "fleet.yaml", forenoon, signal.SIGTERM)
    work(FIXTURES / "fleet.yaml", logged, signal.SIGKILL)
    fields = ("partition", "offset", "key", "value", "headers")
    records = {
        topic: [{name: getattr(record, name) for name in fields} for record in deploy.records(topic, count)]
        for topic, count in (("fleet", 1), ("state", PARTITIONS), ("log", PARTITIONS))
    }
    dump = {"partitions": PARTITIONS, "records": records, "positions": asyncio.run(positions(deploy.settings))}
    write("kafka.msgpack.xz", msgspec.msgpack.encode(dump))
    work(FIXTURES / "fleet.yaml", after, signal.SIGTERM)
    last = deploy.read().last
    return keyed({name: rows.decode(name, map(msgspec.json.encode, last[name].values())) for name in SCHEMAS})


def write(name, content):
    (FIXTURES / name).write_bytes(lzma.compress(content, preset=9 | lzma.PRESET_EXTREME))


def columns(output):
    """Each table's last rows by column, and sensor by sensor, which packs best."""
    packed = {}
    for name, table in keyed(output.tables()).items():
        ordered = [table[key] for key in sorted(table, key=lambda key: key[1:3])]
        packed[name] = {column: [row[column] for row in ordered] for column in SCHEMAS[name].names}
    return packed


def summary(name, table):
    digest = hashlib.sha256(json.dumps([list(row.values()) for row in table.values()]).encode()).hexdigest()
    return {"columns": SCHEMAS[name].names, "rows": len(table), "sha256": digest}


def main():
    assert subprocess.check_output(["git", "rev-parse", "HEAD"], text=True).startswith(RELEASE)
    parts = list(stretches())
    (FIXTURES / "fleet.yaml").write_text("# Synthetic: these sites don't exist.\n" + dump_fleet(fleet()))
    write("input.json.xz", json.dumps({"logged": messages(parts[2]), "after": messages(parts[3])}).encode())
    logged, after, open_alerts = run_engine(*parts)
    with tempfile.TemporaryDirectory() as name, Stack(Path(name)) as stack:
        held, served = run_serve(Path(name), *parts)
        with closing(Deployment(stack, Path(name))) as deploy:
            published = run_worker(deploy, *parts)
    for name, table in keyed(Output.join([logged, after]).tables()).items():  # all three ways agree
        assert name == "rejected" or served[name] == held[name] | table, name  # a store dates those by the wall clock
        assert all(published[name][key] == row for key, row in table.items()), name
    expected = {"logged": columns(logged), "after": columns(after), "open_alerts": open_alerts}
    expected["held"] = {name: summary(name, table) for name, table in held.items()}
    write("expected.json.xz", json.dumps(expected).encode())


if __name__ == "__main__":
    main()
