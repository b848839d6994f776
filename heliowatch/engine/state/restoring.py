"""From a snapshot's chunks back to a region's state, for a fleet file that may have been edited since."""

import zlib
from collections.abc import Container, Hashable, Iterator, Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from heliowatch.engine.state.packing import Arrays, unpack
from heliowatch.engine.state.site_state import SiteState
from heliowatch.engine.state.snapshot import ARCHIVED, IN_OWING_HEAD, PART, Chunks, Head, fields_of, prefix_of, rings_of
from heliowatch.engine.state.timeline import take_back
from heliowatch.errors import SnapshotError
from heliowatch.processors.arrays import Floats
from heliowatch.processors.fusion.references import References
from heliowatch.processors.records import Lifetime, joined
from heliowatch.processors.response import Instrument


class Restored(NamedTuple):
    """A site that a snapshot held, and how the fleet file has changed it since."""

    site: SiteState
    now: int
    step: int  # that it had
    kept: set[str]  # the sensors that are still there
    bereft: set[str]  # those of them that have lost a reference


class _Match(NamedTuple):
    """The places of what is in two lists."""

    old: list[int]
    new: list[int]


def restore(region: str, sites: list[SiteState], chunks: Chunks) -> list[Restored]:
    """Load every site that the chunks hold."""
    restored = []
    for site in sites:
        own = prefix_of(region, site)
        if prefix := _stored_prefix(region, site, chunks):
            restored.append(_restore_site(site, prefix, chunks))
        elif own + "learned" in chunks:
            raise SnapshotError(f"the snapshot's chunk {own}head is missing")
    return restored


def _stored_prefix(region: str, site: SiteState, chunks: Chunks) -> str | None:
    """A site that is new to the halo may start from its own region's state, if that is at hand."""
    return next((each for each in (prefix_of(region, site), f"site/{site.id}/") if each + "head" in chunks), None)


def departed(chunks: Chunks, known: Container[str]) -> Iterator[tuple[str, Head]]:
    """The sites in the snapshot that have left the fleet."""
    for name in chunks:
        kind, *rest = name.split("/")
        if kind == "site" and rest[1:] == ["head"] and rest[0] not in known:
            yield rest[0], read_head(name, chunks)[0]


def _whole(name: str, chunks: Chunks) -> bytes:
    parts = [chunks.get(name, b"")]
    while len(parts[-1]) == PART and (more := chunks.get(f"{name}.{len(parts)}")):
        parts.append(more)
    return b"".join(parts)


def read_head(name: str, chunks: Chunks) -> tuple[Head, Arrays]:
    arrays = unpack(name, _whole(name, chunks))
    return msgspec.msgpack.decode(arrays["head"].tobytes(), type=Head), arrays


def _read_parts(prefix: str, head: Head, chunks: Chunks) -> dict[str, Arrays]:
    parts = {}
    for name, checksum in head.chunks.items():
        parts[name] = unpack(prefix + name, packed := _whole(prefix + name, chunks))
        if zlib.crc32(packed) != checksum:
            raise SnapshotError(f"the snapshot's chunk {prefix}{name} belongs to another snapshot")
    return parts


def _match(old: Sequence[Hashable], new: Sequence[Hashable]) -> _Match:
    places = {name: place for place, name in enumerate(old)}
    shared = [place for place, name in enumerate(new) if name in places]
    return _Match([places[new[place]] for place in shared], shared)


def _load(fields: Arrays, stored: Arrays, rows: _Match) -> None:
    """A field that was not stored, or had another shape, keeps its starting value."""
    old, new = np.array(rows.old, np.int64), np.array(rows.new, np.int64)
    for name, field in fields.items():
        if name in stored and stored[name].shape[1:] == field.shape[1:]:
            field[new] = stored[name][old]


def _restore_site(site: SiteState, prefix: str, chunks: Chunks) -> Restored:
    head, running = read_head(prefix + "head", chunks)
    days = _read_parts(prefix, head, chunks)
    learned, same_step = days.pop("learned"), head.step == site.step
    sensors = _match(head.sensors, [(sensor.id, sensor.channel) for sensor in site.config.sensors])
    kept, fresh = {site.names[s] for s in sensors.new}, joined([site.sensors])

    stored, lifetimes = running | learned, (Lifetime.LEARNED, *(IN_OWING_HEAD if same_step else (Lifetime.LASTING,)))
    _load(fields_of("site", site.table, *lifetimes), stored, _Match([0], [0]))
    for s in sensors.new:  # as a snapshot that does not say has it
        site.sensors[s].learned_as.instrument = Instrument.PYRANOMETER
    _load(fields_of("sensor", site.sensors, *lifetimes), stored, sensors)
    _load(fields_of("channel", site.channels, *lifetimes), stored, _match(head.channels, site.config.channels))
    site.archive.restore(
        {name.removeprefix(ARCHIVED): learned[name] for name in learned if name.startswith(ARCHIVED)}, kept
    )
    site.ledger = head.ledger
    if not same_step:
        site.ledger.stamp_offsets, site.ledger.rebuilt_step = {}, site.ledger.rebuilt_step * head.step // site.step
    if head.channels != list(site.config.channels):
        take_back(site.timeline)

    bereft = set()
    for was, s in zip(*sensors, strict=True):
        then, now = head.links[was], [link.name for link in site.links[s]]
        if then != now:
            _move_references(site, s, fresh[s].references, _match(then, now))
        if set(then) - set(now) or (set(then) != set(now) and s not in site.irradiance):
            bereft.add(site.names[s])
    if same_step:
        _restore_rings(site, list(days.values()), sensors)
    _restore_satellite(site, running)
    return Restored(site, head.now, head.step, kept, bereft)


def _by_reference(references: References) -> tuple[Floats, ...]:
    return references.ratio, references.scatter, references.noise


def _move_references(site: SiteState, s: int, fresh: References, links: _Match) -> None:
    """Put what was learned about each reference at its new place. New ones start as in `fresh`."""
    for loaded, moved in zip(_by_reference(site.sensors[s].references), _by_reference(fresh), strict=True):
        moved[links.new] = loaded[links.old]
        loaded[:] = moved
    site.archive.move_references(s, links.old, links.new)


def _restore_rings(site: SiteState, days: list[Arrays], sensors: _Match) -> None:
    timeline, head = site.timeline, site.timeline.head_step
    oldest = min((int(day["values_first"][0]) for day in days if "values" in day), default=0)
    if oldest > head - len(site.values) + 1:
        timeline.oldest_held_step = max(oldest, timeline.oldest_held_step)
    for name, ring in rings_of(site).items():
        for day in days:
            if name not in day or not len(ring):
                continue
            steps = int(day[f"{name}_first"][0]) + np.arange(day[name].shape[-1])
            held = steps > head - len(ring)
            if ring.ndim == 1:
                ring[steps[held] % len(ring)] = day[name][held]
            else:
                ring[steps[held, None] % len(ring), sensors.new] = day[name][sensors.old][:, held].T


def _restore_satellite(site: SiteState, running: Arrays) -> None:
    if len(site.satellite_values):
        times = running["satellite.time"].astype(np.int64)
        oldest_first = np.argsort(times)[np.count_nonzero(times == 0) :]
        slots = times[oldest_first] // site.record.feed.step_seconds % len(site.satellite_values)
        _load(fields_of("satellite", site.satellite_values), running, _Match(oldest_first.tolist(), slots.tolist()))
