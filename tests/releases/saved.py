"""What release fc70b35 left behind when it was killed at midday, and the rows that it gave from there on.

`make_fixtures.py` has the scenario. The newest snapshot is of 11:44 UTC; `logged` is the input from there
to the kill at 12:30, and `after` that of the next three days.
"""

import hashlib
import json
import lzma
import tarfile
from functools import cache
from pathlib import Path

import msgspec
import pyarrow as pa

from heliowatch.engine.log import Event, Reading, Satellite
from heliowatch.engine.tables import KEYS
from heliowatch.fleet.loading import load_fleet
from heliowatch.stream.snapshot_shelf import Shelf

FIXTURES = Path(__file__).with_name("fixtures")
FLEET_FILE = FIXTURES / "fleet.yaml"
_ENTRIES = {"readings": Reading, "satellite": Satellite, "events": Event}
_FIRST_SETTLEMENT = 1_714_687_200 * 10**6  # 22:00 UTC on the day of the kill
_LATE_SITE = "synthetic-3"  # whose late readings now feed its estimates
_WHOLE = {pa.date32(): pa.int32(), pa.timestamp("us", "UTC"): pa.int64()}


@cache
def _unpacked(name):
    return lzma.decompress((FIXTURES / name).read_bytes())


@cache
def _expected():
    return json.loads(_unpacked("expected.json.xz"))


def fleet():
    return load_fleet(FLEET_FILE)


def unpack_store(folder):
    """Fill a folder with the data folder's files, as SIGKILL left them."""
    with tarfile.open(FIXTURES / "store.tar.xz") as archive:
        for member in archive:
            (folder / member.name).write_bytes(archive.extractfile(member).read())


def kafka():
    """The number of `partitions`, the internal topics' `records`, and the consumer groups' `positions`."""
    return msgspec.msgpack.decode(_unpacked("kafka.msgpack.xz"))


def snapshots():
    """The newest snapshot in each partition of the `state` topic."""
    shelves = {}
    for record in kafka()["records"]["state"]:
        shelf = shelves.setdefault(record["partition"], Shelf(f"state-{record['partition']}"))
        shelf.add(record["offset"], record["key"], record["value"], record["headers"])
    return {partition: shelf.restore() for partition, shelf in shelves.items()}


def chunks():
    """The format-1 chunks of every region, for `FleetEngine(fleet(), "data", chunks())`."""
    regions = (region for snapshot in snapshots().values() for region in snapshot.regions.values())
    return {name: chunk for region in regions for name, chunk in region.items()}


def messages(stretch):
    """The input of `logged` or `after`, in the log's order, as pairs of topic and message."""
    return json.loads(_unpacked("input.json.xz"))[stretch]


def entries(*stretches):
    return [_ENTRIES[topic](**message) for stretch in stretches for topic, message in messages(stretch)]


def open_alerts():
    """The ids of the alerts that were open at the kill, sorted."""
    return list(_expected()["open_alerts"])


def rows(*stretches):
    """The rows that the release gave for those stretches, in the form of `keyed`."""
    found = {}
    for stretch in stretches:
        for name, columns in _expected()[stretch].items():
            own = (dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True))
            found.setdefault(name, {}).update(_by_key(name, own))
    return found


def keyed(tables):
    """Each table's last row for each key, with times and dates as whole numbers."""
    found = {}
    for name, table in tables.items():
        schema = pa.schema({field.name: _WHOLE.get(field.type, field.type) for field in table.schema})
        found[name] = _by_key(name, table.cast(schema).to_pylist())
    return found


def _by_key(name, table):
    return {tuple(row[column] for column in KEYS[name]): row for row in table}


def changed_tables(found):
    """The tables that aren't exactly as the release read them from the killed store."""
    changed = []
    for name, held in _expected()["held"].items():
        values = [[row[column] for column in held["columns"]] for _, row in sorted(found[name].items())]
        if (len(values), hashlib.sha256(json.dumps(values).encode()).hexdigest()) != (held["rows"], held["sha256"]):
            changed.append(name)
    return changed


def departures(found, expected):
    """How rows that were carried on from the release's state fall short of the release's own, whose rules differed.

    Every reading is there as it came. Every step is served, within the band that the release gave it; and before the
    first settlement to within 1 %, as only what the release had learned can give, but for the fills for which it read
    the neighbours a step behind. The alerts that were open at the kill end when they did. The last step may still be
    waiting for a sensor whose clock is now put right.
    """
    wrong, last = [], max(time for time, *_ in expected["live"])
    for name in ("readings", "live", "final"):
        for key, wanted in expected.get(name, {}).items():
            got = found[name].get(key)
            if not (_agrees(name, got, wanted) if got else key[0] == last):
                wrong.append((name, key, got, wanted))
    for name in ("daily", "health"):
        wrong += [(name, key) for key in expected.get(name, {}).keys() ^ found[name].keys()]
    for id_ in open_alerts():
        got, wanted = (rows.get("alerts", {}).get((id_,), {}).get("cleared") for rows in (found, expected))
        wrong += [("alerts", id_, got, wanted)] * (got != wanted)
    return wrong[:5]


def _agrees(name, got, wanted):
    if name == "readings" or wanted["value"] is None or got["value"] is None:
        return got["value"] == wanted["value"]
    by_the_same_rules = wanted["site"] != _LATE_SITE and wanted["source"] != "neighbours"
    if name == "live" and wanted["time"] < _FIRST_SETTLEMENT and by_the_same_rules:
        return (
            got["source"] == wanted["source"]
            and abs(got["value"] - wanted["value"]) <= 0.01 * abs(wanted["value"]) + 0.5
        )
    return wanted["low"] - 1 <= got["value"] <= wanted["high"] + 1
