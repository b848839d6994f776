"""What each release left behind when it was killed at midday, and the rows that it gave from there on.

A folder of `fixtures/` was written by the commit that it is named after; `make_fixtures.py` adds one. `logged` is the
input from the newest snapshot to the kill, `pending` is history that was not yet filed, and `after` is what came next.
"""

import hashlib
import json
import lzma
import tarfile
from functools import cached_property
from pathlib import Path

import msgspec
import pyarrow as pa
import pytest

from heliowatch.engine.log import Event, Reading, Satellite
from heliowatch.engine.tables import KEYS
from heliowatch.engine.takeover import Takeover
from heliowatch.fleet.loading import load_fleet
from heliowatch.stream.large_values import Assembler
from heliowatch.stream.snapshot_shelf import Shelf

_ENTRIES = {"readings": Reading, "satellite": Satellite, "events": Event}
_WHOLE = {pa.date32(): pa.int32(), pa.timestamp("us", "UTC"): pa.int64()}
_HOUR = 3600 * 10**6
_SETTLING_FROM = 22 * _HOUR  # UTC
# What the first release's fixtures don't say of themselves.
_UNSAID = {
    "formats": {"store": 1, "snapshot": 1},
    "events": ["maintenance", "acknowledged", "cleaned", "recalibrated"],
    "rebuilt": {},
    "pending": {},
}


class Release:
    def __init__(self, folder):
        self.folder, self.name = folder, folder.name
        self.fleet_file, self.backup = folder / "fleet.yaml", folder / "state.zip"

    def __str__(self):
        return self.name

    def _unpacked(self, name):
        return lzma.decompress((self.folder / name).read_bytes())

    @cached_property
    def expected(self):
        """Its `formats`; and at the kill, the `open_alerts`, the logbook's `events` and the sites `rebuilt`."""
        return _UNSAID | json.loads(self._unpacked("expected.json.xz"))

    @cached_property
    def fleet(self):
        return load_fleet(self.fleet_file)

    @cached_property
    def kafka(self):
        """The number of `partitions`, the internal topics' `records`, and the consumer groups' `positions`."""
        return msgspec.msgpack.decode(self._unpacked("kafka.msgpack.xz"))

    @cached_property
    def pending_sites(self):
        return sorted({entry.site for entry in self.entries("pending")})

    def unpack_store(self, folder):
        """Fill a folder with the data folder's files, as SIGKILL left them."""
        with tarfile.open(self.folder / "store.tar.xz") as archive:
            for member in archive:
                (folder / member.name).write_bytes(archive.extractfile(member).read())

    def snapshots(self):
        """The newest snapshot in each partition of the `state` topic."""
        shelves = {}
        for record in self.kafka["records"]["state"]:
            shelf = shelves.setdefault(record["partition"], Shelf(f"state-{record['partition']}"))
            shelf.add(record["offset"], record["key"], record["value"], record["headers"])
        return {partition: shelf.restore() for partition, shelf in shelves.items()}

    @cached_property
    def chunks(self):
        """Those of every region, for `FleetEngine(fleet, "data", chunks)`."""
        regions = (region for snapshot in self.snapshots().values() for region in snapshot.regions.values())
        return {name: chunk for region in regions for name, chunk in region.items()}

    def takeovers(self):
        """The records of the `rebuilt` topic."""
        parts = Assembler()
        wholes = (parts.add(record["value"]) for record in self.kafka["records"].get("rebuilt", ()))
        return [msgspec.msgpack.decode(whole, type=Takeover) for whole in wholes if whole]

    def messages(self, stretch):
        """Its input in the log's order, as pairs of topic and message."""
        return json.loads(self._unpacked("input.json.xz")).get(stretch, [])

    def entries(self, *stretches):
        return [_ENTRIES[topic](**message) for stretch in stretches for topic, message in self.messages(stretch)]

    def rows(self, *stretches):
        """The rows that the release gave for those stretches, in the form of `keyed`."""
        found = {}
        for stretch in stretches:
            for name, columns in self.expected[stretch].items():
                own = (dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True))
                if (stretch, name) == ("logged", "readings") and self.expected["rebuilt"]:  # not those judged again
                    own = (row for row in own if row["time"] >= min(self.expected["logged"]["live"]["time"]))
                found.setdefault(name, {}).update(_by_key(name, own))
        return found

    def changed_tables(self, found):
        """The tables that aren't exactly as the release read them from the killed store, pending sites aside."""
        changed = []
        for name, held in self.expected["held"].items():
            rows = (row for _, row in sorted(found[name].items()) if row["site"] not in self.pending_sites)
            values = [[row[column] for column in held["columns"]] for row in rows]
            digest = hashlib.sha256(json.dumps(values).encode()).hexdigest()
            changed += [name] * ((len(values), digest) != (held["rows"], held["sha256"]))
        return changed

    def departures(self, found, expected):
        """How rows that were carried on from the release's state fall short of its own, whose rules may differ.

        Every reading is there as it came. Every step is served, within the band that the release gave it; and before
        the first settlement to within 1 %, as only what the release had learned can give. The alerts that were open at
        the kill end when they did. The last step may still be waiting for a sensor whose clock is now put right.
        """
        wrong, last = [], max((time for time, *_ in expected["live"]), default=None)
        for name in ("readings", "live", "final"):
            for key, wanted in expected.get(name, {}).items():
                got = found[name].get(key)
                if not (self._agrees(name, got, wanted) if got else key[0] == last):
                    wrong.append((name, key, got, wanted))
        for name in ("daily", "health"):
            wrong += [(name, key) for key in expected.get(name, {}).keys() ^ found[name].keys()]
        for id_ in self.expected["open_alerts"]:
            got, wanted = (rows.get("alerts", {}).get((id_,), {}).get("cleared") for rows in (found, expected))
            wrong += [("alerts", id_, got, wanted)] * (got != wanted)
        return wrong[:5]

    @cached_property
    def _first_settlement(self):
        killed = max(self.expected["logged"]["live"]["time"])
        return killed - killed % (24 * _HOUR) + _SETTLING_FROM

    def _agrees(self, name, got, wanted):
        if name == "readings" or wanted["value"] is None or got["value"] is None:
            return got["value"] == wanted["value"]
        # The first read neighbours a step behind for a fill, and left one site's late readings out of its estimates.
        by_other_rules = self is FIRST and (wanted["site"] == "synthetic-3" or wanted["source"] == "neighbours")
        if name == "live" and wanted["time"] < self._first_settlement and not by_other_rules:
            is_near = abs(got["value"] - wanted["value"]) <= 0.01 * abs(wanted["value"]) + 0.5
            return got["source"] == wanted["source"] and is_near
        return wanted["low"] - 1 <= got["value"] <= wanted["high"] + 1


RELEASES = [Release(folder) for folder in sorted(Path(__file__).with_name("fixtures").iterdir())]
[FIRST] = [release for release in RELEASES if release.name == "fc70b35"]
every_release = pytest.mark.parametrize("release", RELEASES, ids=str)
# The first had no history, rebuilds, backups of the workers' state, inverters or sites with no sensor.
later_releases = pytest.mark.parametrize("release", [each for each in RELEASES if each is not FIRST], ids=str)


def keyed(tables):
    """Each table's last row for each key, with times and dates as whole numbers."""
    found = {}
    for name, table in tables.items():
        schema = pa.schema({field.name: _WHOLE.get(field.type, field.type) for field in table.schema})
        found[name] = _by_key(name, table.cast(schema).to_pylist())
    return found


def _by_key(name, table):
    return {tuple(row[column] for column in KEYS[name]): row for row in table}
