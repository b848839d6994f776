"""A region's state as named chunks.

Each site has a small `head` that changes at every step and lists its other chunks, `learned`, which changes at
settlement, and one for each day in its rings. Fields are stored by their paths, and sensors, channels and references
by id. So a field that is new, or a sensor that was added, simply starts afresh, and nothing else is lost. A field
that is renamed needs a new format, and a table like that of `format_1`.
"""

import zlib
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from heliowatch.engine.state.ledger import Ledger
from heliowatch.engine.state.packing import Arrays, pack
from heliowatch.engine.state.site_state import SiteState
from heliowatch.engine.state.timeline import COUNTED_DAYS
from heliowatch.processors.records import Lifetime, Record, Table, by_path

Chunks = Mapping[str, bytes]
PART = 800_000  # bytes: a longer chunk is cut, to fit a Kafka record
IN_HEAD = (Lifetime.RECENT, Lifetime.RUNNING, Lifetime.LASTING)
IN_OWING_HEAD = (*IN_HEAD, Lifetime.SCRATCH)  # while a closed step waits to be filled
ARCHIVED = "array."  # before the name of each of the archive's arrays
_R = TypeVar("_R", bound=Record)


class Head(msgspec.Struct):
    now: int
    step: int
    sensors: list[tuple[str, str]]  # id and channel
    channels: list[str]
    links: list[list[str]]
    ledger: Ledger
    chunks: dict[str, int]  # the CRC of each other chunk


class _Part(NamedTuple):
    stamp: tuple[int, ...]  # changes when the chunk does
    arrays: Callable[[], Arrays]


class _Packed(NamedTuple):
    stamp: tuple[int, ...]
    chunk: bytes
    checksum: int


class Snapshots:
    """Packs a region's sites, keeping the chunks that have not changed since the last time."""

    def __init__(self, region: str, sites: list[SiteState]) -> None:
        self.region, self.sites = region, sites
        self._packed: dict[str, _Packed] = {}

    def forget(self, site: SiteState) -> None:
        """Have all of a site's chunks packed anew, as its state has been replaced."""
        prefix = prefix_of(self.region, site)
        self._packed = {name: kept for name, kept in self._packed.items() if not name.startswith(prefix)}

    def take(self, now: int) -> dict[str, bytes]:
        chunks: dict[str, bytes] = {}
        old, self._packed = self._packed, {}
        for site in self.sites:
            prefix, checksums = prefix_of(self.region, site), {}
            for name, part in _parts(site).items():
                kept = old.get(prefix + name)
                if kept is None or kept.stamp != part.stamp:
                    kept = _Packed(part.stamp, chunk := pack(part.arrays()), zlib.crc32(chunk))
                self._packed[prefix + name], checksums[name] = kept, kept.checksum
                chunks |= _cut(prefix + name, kept.chunk)
            chunks |= _cut(prefix + "head", pack(_head(site, now, checksums)))
        return chunks


def prefix_of(region: str, site: SiteState) -> str:
    return f"site/{site.id}/" if site.reported else f"halo/{region}/{site.id}/"


def rings_of(site: SiteState) -> dict[str, NDArray[np.generic]]:
    """The rings that have a row for each step, by the names that they are stored under."""
    return {
        "values": site.values,
        "marks": site.marks,
        "sky": site.own_index,
        "doubted": site.doubted_index,
        "around": site.neighbour_index,
        "adapted": site.satellite_index,
    }


def fields_of(prefix: str, records: Table[_R], *lifetimes: Lifetime) -> Arrays:
    """Views of the fields of these lifetimes, by the names that they are stored under."""
    view = by_path(records, *lifetimes)
    return {f"{prefix}.{path}": view[path] for path in view.dtype.names or ()}


def _cut(name: str, packed: bytes) -> dict[str, bytes]:
    return {name + (f".{at // PART}" if at else ""): packed[at : at + PART] for at in range(0, len(packed), PART)}


def _parts(site: SiteState) -> dict[str, _Part]:
    """Each chunk but the head."""
    parts, timeline = {"learned": _Part((site.lessons,), partial(_learned, site))}, site.timeline
    if timeline.started:
        head, edits = timeline.head_step, timeline.edits_by_day
        oldest = head - len(site.own_index) + 1
        for day in range(site.day_at(oldest * site.step), site.day_at(head * site.step) + 1):
            stamp = (int(edits[day % COUNTED_DAYS]), min(head, site.first_step(day + 1)))
            parts[f"day{day}"] = _Part(stamp, partial(_day, site, day))
    return parts


def _learned(site: SiteState) -> Arrays:
    arrays = fields_of("site", site.table, Lifetime.LEARNED) | fields_of("sensor", site.sensors, Lifetime.LEARNED)
    arrays |= fields_of("channel", site.channels, Lifetime.LEARNED)
    return arrays | {ARCHIVED + name: site.archive.arrays[name] for name in sorted(site.archive.arrays)}


def _day(site: SiteState, day: int) -> Arrays:
    arrays: Arrays = {}
    first, head = site.first_step(day), site.timeline.head_step
    for name, ring in rings_of(site).items():
        steps = np.arange(max(first, head - len(ring) + 1), min(first + site.steps_per_day, head + 1))
        if len(steps):
            arrays[name], arrays[f"{name}_first"] = ring[steps % len(ring)].T, steps[:1]
    return arrays


def _head(site: SiteState, now: int, checksums: dict[str, int]) -> Arrays:
    sensors = [(sensor.id, sensor.channel) for sensor in site.config.sensors]
    links = [[link.name for link in links] for links in site.links]
    head = Head(now, site.step, sensors, list(site.config.channels), links, site.ledger, checksums)
    arrays: Arrays = {"head": np.frombuffer(msgspec.msgpack.encode(head), np.uint8)}
    kept = IN_OWING_HEAD if site.timeline.owed_step else IN_HEAD
    arrays |= fields_of("site", site.table, *kept) | fields_of("sensor", site.sensors, *kept)
    return arrays | fields_of("channel", site.channels, *kept) | fields_of("satellite", site.satellite_values)
