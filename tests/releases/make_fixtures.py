"""Adds a folder to `fixtures/`: what this commit leaves behind when it is killed, and what it does next.

At a release, in a clean checkout and after `deploy/local/install.sh`:

    python -m tests.releases.make_fixtures

The tests find the folder by themselves. Never remake one with later code; give the scenario each new kind of state
instead. Its input is synthetic, and comes in four stretches:

    history   nine days, then a clean stop, whose snapshot is the newest
    logged    only the log holds this. It ends with a correction of an old day, and the takeover of that rebuild
    pending   the past of another site. SIGKILL comes before it is filed
    after     stored as input, with the rows that the release gives
"""

import asyncio
import hashlib
import itertools
import json
import lzma
import shutil
import signal
import subprocess
import sys
import tarfile
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import msgspec
from aiokafka import TopicPartition

import heliowatch
from deploy.local.stack import Stack, wait_for
from heliowatch.engine.log import Event, Reading, Satellite
from heliowatch.engine.state import packing
from heliowatch.engine.tables import SCHEMAS
from heliowatch.evaluation.simulator import Fault, Simulation
from heliowatch.fleet.loading import dump_fleet, parse_fleet
from heliowatch.store import Store, database
from heliowatch.stream.kafka_sender import KafkaSender
from heliowatch.stream.topic_reader import TopicReader
from heliowatch.stream.topics import INPUTS
from tests.releases.saved import keyed
from tests.service.harness import serve_command
from tests.stream.stack.deployment import PARTITIONS, Deployment

MINUTE, HOUR, DAY = 60, 3600, 86400
STEP, DELAY = 15 * MINUTE, 20 * MINUTE
START = 1712707200  # 2024-04-10
TODAY = START + 9 * DAY
SNAPSHOT, KILL, END = TODAY + 11 * HOUR + 30 * MINUTE, TODAY + 12 * HOUR + 30 * MINUTE, TODAY + DAY + 14 * HOUR

# The station is across a region's border, the roof has no sensor, and the archive is far away.
PLANT, STATION, ROOF, ARCHIVE = "synthetic-1", "synthetic-2", "synthetic-3", "archive"
LISTED = ("ghi", "ghi", "poa@reference_cell", "poa_rear", "rhi", *["power@100"] * 3, "temp_air")
AT_THE_STATION = ("ghi", "ghi2", "temp_air")
FAULTS = (
    Fault("dead_inverter", PLANT, "power3", TODAY - 3 * DAY),
    Fault("dead", STATION, "ghi2", TODAY + 8 * HOUR),
    Fault("dead", PLANT, "ghi2", TODAY + 9 * HOUR, TODAY + 15 * HOUR),
    # Gaps after the snapshot, to be filled from what was learned before it.
    *(Fault("silent", PLANT, sensor, TODAY + 13 * HOUR, TODAY + 16 * HOUR) for sensor in ("poa", "poa_rear", "rhi")),
    Fault("silent", STATION, None, TODAY + DAY + 9 * HOUR, TODAY + DAY + 11 * HOUR),
)
SIMULATION = Simulation(
    3, (END - START) / DAY, START, 2, LISTED, FAULTS, step=STEP, centre=(44, 8), with_satellite=True, unmeasured=[ROOF]
)
ARCHIVED = replace(
    SIMULATION, sites=1, days=2, sensors=["ghi"], faults=(), centre=(30, 8), with_satellite=False, unmeasured=()
)
EVENTS = (
    Event(PLANT, START + 4 * DAY + 9 * HOUR, "cleaned", "poa", note="Washed", author="Ana"),
    Event(PLANT, START + 5 * DAY + 9 * HOUR, "faulty", "ghi", until=START + 5 * DAY + 11 * HOUR),
    Event(STATION, START + 6 * DAY + 9 * HOUR, "sound", "ghi", until=START + 6 * DAY + 11 * HOUR),
    Event(STATION, TODAY + 10 * HOUR, "snoozed", "ghi2", until=TODAY + 3 * DAY),
    Event(PLANT, TODAY + 11 * HOUR, "maintenance", "rhi", until=TODAY + 13 * HOUR),
    Event(STATION, TODAY + 12 * HOUR, "acknowledged", "ghi2"),
)
CORRECTION = Event(STATION, START + 2 * DAY, "rescaled", "ghi2", until=START + 3 * DAY, factor=1.01, author="Ben")
KINDS = {Event: "events", Satellite: "satellite", Reading: "readings"}  # in the router's order
# The topics that workers and `serve --kafka` keep for themselves, and the groups that read them or the input.
INTERNAL = {"fleet": 1, "state": PARTITIONS, "log": PARTITIONS, "history": 1, "rebuilt": 1}
GROUPS = {"router": dict.fromkeys(INPUTS, 1), "engine": {"log": PARTITIONS}, "console": {"history": 1}}


def fleet():
    plant, station, roof = SIMULATION.fleet_mapping()["sites"]
    plant["sensors"][-1]["hold"] = "3h"
    station["sensors"] = [sensor for sensor in station["sensors"] if sensor["id"] in AT_THE_STATION]
    del station["planes"], station["satellite"], roof["satellite"]
    return parse_fleet({"sites": [plant, station, roof, ARCHIVED.fleet_mapping()["sites"][0] | {"id": ARCHIVE}]})


def every_entry():
    yield from EVENTS
    for entry in SIMULATION.entries():
        values = {name: round(value, 1) for name, value in entry.values.items()}
        if isinstance(entry, Satellite):
            yield from [Satellite(PLANT, entry.time, values)] * (entry.site == PLANT)
            continue
        if entry.site == STATION:
            values = {name: value for name, value in values.items() if name in AT_THE_STATION}
        elif entry.time % (2 * HOUR):  # its thermometer sends seldom, and is held
            del values["temp_air"]
        yield Reading(entry.site, entry.time, values)


def stretches():
    """Each as pairs of topic and message, in the order in which the router merges a backlog."""

    def due(entry):
        return entry.time + DELAY * isinstance(entry, Satellite)

    timed = sorted(every_entry(), key=lambda entry: (due(entry), list(KINDS).index(type(entry))))
    history, logged, after = (
        [entry for entry in timed if start < due(entry) <= end]
        for start, end in itertools.pairwise((START, SNAPSHOT, KILL, END))
    )
    pending = [Reading(ARCHIVE, each.time, {"ghi": round(each.values["ghi"], 1)}) for each in ARCHIVED.entries()]
    found = {"history": history, "logged": [*logged, CORRECTION], "pending": pending, "after": after}
    return {name: list(map(message, entries)) for name, entries in found.items()}


def message(entry):
    fields = msgspec.structs.asdict(entry)
    return KINDS[type(entry)], {name: value for name, value in fields.items() if value is not None}


def post(command, messages, query="?wait=true"):
    for kind, run in itertools.groupby(messages, lambda pair: pair[0]):
        status, _, answer = command.call(f"/v1/{kind}{query}", [each for _, each in run])
        assert (status, answer["rejected"]) == (202, []), answer


def until_rebuilt(command, *sites):
    def done():
        return {each["site"] for each in command.call("/v1/rebuilds")[2] if each["state"] == "done"} >= {*sites}

    wait_for(done, "the rebuild", 600)
    assert command.call("/v1/events?wait=true", [])[0] == 202  # until its takeover is through


def stored(folder):
    store = Store(folder)
    tables = {name: store.read(name) for name in ("readings", "live", "final", "daily", "health")}
    return keyed(tables | {"alerts": store.alerts()})


def run_serve(target, folder, parts):
    """Pack the killed store. Returns what the tests are to expect."""
    data, flags = folder / "served", ("--clock", "data")

    def anonymous(member):
        return member.replace(uid=0, gid=0, uname="", gname="", mtime=KILL, deep=False)

    def end(command, signal_):
        command.process.send_signal(signal_)
        assert command.process.wait() == (-signal_ if signal_ == signal.SIGKILL else 0)

    with serve_command(target / "fleet.yaml", data, *flags) as command:
        command.wait_until_ready()
        post(command, parts["history"])
        end(command, signal.SIGTERM)
    at_the_snapshot = stored(data)
    with serve_command(target / "fleet.yaml", data, *flags) as command:
        command.wait_until_ready()
        post(command, parts["logged"])
        until_rebuilt(command, STATION)
        post(command, parts["pending"], "")
        end(command, signal.SIGKILL)
    with tarfile.open(target / "store.tar.xz", "w:xz", preset=9 | lzma.PRESET_EXTREME) as archive:
        for path in sorted(data.iterdir()):
            archive.add(path, path.name, filter=anonymous)
    killed = Store(copy := shutil.copytree(data, folder / "copy"))
    held, (waiting, requests) = stored(copy), killed.rebuilds()
    assert waiting == [ARCHIVE]
    with serve_command(target / "fleet.yaml", data, *flags) as command:
        command.wait_until_ready()
        until_rebuilt(command, ARCHIVE)
        rebuilt = stored(data)
        post(command, parts["after"])
        end(command, signal.SIGTERM)
    logged = news(held, at_the_snapshot)
    return {
        "formats": {"store": database.VERSION, "snapshot": packing.VERSION},
        "held": {name: summary(name, table) for name, table in held.items()},
        "open_alerts": sorted(killed.alerts(state="open")["id"].to_pylist()),
        "events": killed.events()["event"].to_pylist(),
        "rebuilt": {site: request.outcome for site, request in requests.items()},
        "logged": columns({name: logged[name] for name in ("readings", "live", "alerts")}),
        "pending": columns(news(rebuilt, held)),
        "after": columns(news(stored(data), rebuilt)),
    }


def news(now, before):
    return {name: {key: row for key, row in now[name].items() if before[name].get(key) != row} for name in now}


async def positions(settings):
    """Where each partition ends, and what its group has committed."""
    reader, found = TopicReader(settings), []
    await reader.start()
    for group, topics in GROUPS.items():
        committed = await reader.positions(group)
        for topic, number in ((topic, number) for topic, count in topics.items() for number in range(count)):
            part = TopicPartition(settings.topic(topic), number)
            place = {"group": group, "topic": topic, "partition": number, "end": (await reader.ends([part]))[part]}
            done = committed.get(part)
            found.append(place | {"committed": done.offset if done else 0, "note": done.note.encode() if done else ""})
    await reader.close()
    return found


def run_worker(target, deploy, parts):
    """Back up the state, and pack the topics of a killed worker and console."""

    def caught_up(*groups):
        places = asyncio.run(positions(deploy.settings))
        return all(place["committed"] == place["end"] for place in places if place["group"] in groups)

    def send(messages):
        with KafkaSender(f"kafka://{deploy.stack.kafka()}", deploy.prefix) as sender:
            for kind in INPUTS:
                sender.send(kind, [each for topic, each in messages if topic == kind])

    file = target / "fleet.yaml"
    worker = deploy.start(file)
    console = deploy.console(file)
    assert worker.wait_until_ready().stop() == 0
    send(parts["history"])
    worker = deploy.start(file).wait_until_ready()
    deploy.until(lambda: caught_up(*GROUPS), "the worker and the console to catch up")
    assert worker.stop() == 0
    backup = deploy.run("backup", f"kafka://{deploy.stack.kafka()}", target / "state.zip")
    assert backup.returncode == 0, backup.stderr

    worker = deploy.start(file).wait_until_ready()
    post(console, parts["logged"])
    until_rebuilt(console, STATION)
    deploy.until(lambda: caught_up(*GROUPS), "the worker and the console to catch up")
    console.process.stop(signal.SIGKILL)
    send(parts["pending"])
    deploy.until(lambda: caught_up("router", "engine"), "the worker to set the history aside")
    worker.stop(signal.SIGKILL)
    fields = ("partition", "offset", "key", "value", "headers")
    records = {
        topic: [{name: getattr(record, name) for name in fields} for record in deploy.records(topic, count)]
        for topic, count in INTERNAL.items()
    }
    dump = {"partitions": PARTITIONS, "records": records, "positions": asyncio.run(positions(deploy.settings))}
    write(target / "kafka.msgpack.xz", msgspec.msgpack.encode(dump))


def write(path, content):
    path.write_bytes(lzma.compress(content, preset=9 | lzma.PRESET_EXTREME))


def columns(tables):
    """Each table by column, and sensor by sensor, which packs best."""
    packed = {}
    for name, table in tables.items():
        ordered = [table[key] for key in sorted(table, key=lambda key: (key[1:3], key))]
        packed[name] = {column: [row[column] for row in ordered] for column in SCHEMAS[name].names}
    return packed


def summary(name, table):
    values = [[row[column] for column in SCHEMAS[name].names] for _, row in sorted(table.items())]
    digest = hashlib.sha256(json.dumps(values).encode()).hexdigest()
    return {"columns": SCHEMAS[name].names, "rows": len(table), "sha256": digest}


def main():
    def git(*words):
        return subprocess.check_output(["git", *words], cwd=Path(heliowatch.__file__).parent, text=True).strip()

    final = Path(__file__).with_name("fixtures") / git("rev-parse", "--short=7", "HEAD")
    if final.exists() or git("status", "--porcelain", "."):
        sys.exit(f"{final} is there already, or the package has changes that are not committed")
    parts = stretches()
    with tempfile.TemporaryDirectory() as name, Stack(folder := Path(name)) as stack:
        (target := folder / "fixtures").mkdir()
        (target / "fleet.yaml").write_text("# Synthetic: these sites don't exist.\n" + dump_fleet(fleet()))
        write(target / "input.json.xz", json.dumps({k: v for k, v in parts.items() if k != "history"}).encode())
        write(target / "expected.json.xz", json.dumps(run_serve(target, folder, parts)).encode())
        with closing(Deployment(stack, folder)) as deploy:
            run_worker(target, deploy, parts)
        shutil.copytree(target, final)
    print(f"Wrote {final}")


if __name__ == "__main__":
    main()
