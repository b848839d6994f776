"""A region's state as named chunks, and back.

Each site has a small `head` that changes at every step and lists its other chunks, `learned`, which changes at
settlement, and one for each day in its rings. Fields are stored by name, and sensors, channels and references by id.
So a field that is new, or a sensor that was added, simply starts afresh, and nothing else is lost.
"""

import zlib
from collections.abc import Callable, Mapping
from typing import Any

import msgspec
import numpy as np

from heliowatch.engine import state
from heliowatch.engine.diagnoses.faults import acquit, drop_live_fault
from heliowatch.engine.ledger import AlertBook, Ledger
from heliowatch.engine.packing import pack, unpack
from heliowatch.engine.site import SiteState
from heliowatch.errors import SnapshotError
from heliowatch.processors.arrays import Array

PART = 800_000  # bytes: a longer chunk is cut, to fit a Kafka record
Arrays = dict[str, Array]
_RINGS = ("values", "marks", "sky", "around", "adapted")
_SELF_EVIDENT = ("dead", "stuck", "range", "units")  # faults that show without any reference
_PER_LINK = ("pairs", "anchored")
_STEPLESS = (
    "diagnosed",
    "misplaced",
    "suspect",
    "resolution",
    "maintenance",
    "serviced_until",
)  # all that survives a change of step


class Head(msgspec.Struct):
    now: int
    step: int
    sensors: list[tuple[str, str]]  # id and channel
    channels: list[str]
    links: list[list[str]]
    ledger: Ledger
    chunks: dict[str, int]  # the CRC of each other chunk


def _fields(prefix: str, records: Array, fields: state.Fields) -> Arrays:
    return {f"{prefix}.{name}": records[name] for name, _, _ in fields}


def _steps(site: SiteState, day: int, ring: int) -> Array:
    """The steps of a day that a ring of this length holds."""
    first, head = site.first_step(day), int(site.record["head"])
    return np.arange(max(first, head - ring + 1), min(first + site.steps_per_day, head + 1))


def _learned(site: SiteState) -> Arrays:
    arrays = _fields("site", site.row, state.SITE_LEARNED) | _fields("sensor", site.sensors, state.SENSOR_LEARNED)
    return arrays | {f"array.{name}": site.learned[name] for name in sorted(site.learned)}


def _day(site: SiteState, day: int) -> Arrays:
    arrays = {}
    for name in _RINGS:
        ring = getattr(site, name)
        if len(steps := _steps(site, day, len(ring))):
            arrays[name], arrays[f"{name}_first"] = ring[steps % len(ring)].T, steps[:1]
    return arrays


class Snapshots:
    """Packs a region's sites, keeping the chunks that have not changed since the last time."""

    def __init__(self, region: str, sites: list[SiteState]) -> None:
        self.region, self.sites = region, sites
        self._packed: dict[str, tuple[Any, bytes, int]] = {}

    def _prefix(self, site: SiteState) -> str:
        return f"site/{site.id}/" if site.reported else f"halo/{self.region}/{site.id}/"

    def take(self, now: int) -> dict[str, bytes]:
        chunks: dict[str, bytes] = {}
        old, self._packed = self._packed, {}
        for site in self.sites:
            prefix, checksums = self._prefix(site), {}
            for name, (stamp, arrays) in _parts(site).items():
                kept = old.get(prefix + name)
                if kept is None or kept[0] != stamp:
                    kept = (stamp, packed := pack(arrays()), zlib.crc32(packed))
                self._packed[prefix + name], checksums[name] = kept, kept[2]
                chunks |= _cut(prefix + name, kept[1])
            chunks |= _cut(prefix + "head", pack(_head(site, now, checksums)))
        return chunks

    def restore(self, chunks: Mapping[str, bytes]) -> int:
        """Load every site that the chunks hold, and return the clock."""
        now = 0
        for site in self.sites:
            # A site that is new to the halo may start from its own region's state, if that is at hand.
            prefix = next((p for p in (self._prefix(site), f"site/{site.id}/") if p + "head" in chunks), None)
            if prefix:
                now = max(now, _restore(site, prefix, chunks))
            elif self._prefix(site) + "learned" in chunks:
                raise SnapshotError(f"the snapshot's chunk {self._prefix(site)}head is missing")
        return now


def orphaned_alerts(chunks: Mapping[str, bytes], known: Mapping[str, int], rows: list[tuple[Any, ...]]) -> None:
    """Clear the open alerts of the sites in the snapshot that have left the fleet."""
    for name in chunks:
        kind, *rest = name.split("/")
        if kind == "site" and rest[1:] == ["head"] and rest[0] not in known:
            head, _ = _read_head(name, chunks)
            book = AlertBook(rest[0], head.ledger, rows)
            for alert in book.open():
                book.clear(alert.slot, alert.sensor, head.now, head.now, "The site has left the fleet.")


def _cut(name: str, packed: bytes) -> dict[str, bytes]:
    return {name + (f".{at // PART}" if at else ""): packed[at : at + PART] for at in range(0, len(packed), PART)}


def _joined(name: str, chunks: Mapping[str, bytes]) -> bytes:
    parts = [chunks.get(name, b"")]
    while len(parts[-1]) == PART and (more := chunks.get(f"{name}.{len(parts)}")):
        parts.append(more)
    return b"".join(parts)


def _parts(site: SiteState) -> dict[str, tuple[Any, Callable[[], Arrays]]]:
    """Each chunk but the head: something that changes when it does, and how to get its arrays."""
    parts: dict[str, tuple[Any, Callable[[], Arrays]]] = {"learned": (site.lessons, lambda: _learned(site))}
    record = site.record
    if record["started"]:
        head, edits = int(record["head"]), record["edits"]
        for day in range(site.day_at((head - len(site.sky) + 1) * site.step), site.day_at(head * site.step) + 1):
            stamp = (int(edits[day % len(edits)]), min(head, site.first_step(day + 1)))
            parts[f"day{day}"] = (stamp, lambda day=day: _day(site, day))  # type: ignore[misc]
    return parts


def _head(site: SiteState, now: int, checksums: dict[str, int]) -> Arrays:
    sensors = [(sensor.id, sensor.channel) for sensor in site.config.sensors]
    links = [[link.name for link in links] for links in site.links]
    head = Head(now, site.step, sensors, list(site.config.channels), links, site.ledger, checksums)
    arrays = {"head": np.frombuffer(msgspec.msgpack.encode(head), np.uint8)}
    arrays |= _fields("site", site.row, state.SITE_RUNNING) | _fields("sensor", site.sensors, state.SENSOR_RUNNING)
    arrays |= _fields("channel", site.channels, state.CHANNEL_RUNNING)
    return arrays | {f"satellite.{name}": site.satellite[name] for name in state.SATELLITE_VALUE.names or ()}


def _read_head(name: str, chunks: Mapping[str, bytes]) -> tuple[Head, Arrays]:
    arrays = unpack(name, _joined(name, chunks))
    return msgspec.msgpack.decode(arrays["head"].tobytes(), type=Head), arrays


def _matched(old: list[Any], new: list[Any]) -> tuple[list[int], list[int]]:
    """The places in `old` and in `new` of what is in both."""
    places = {name: place for place, name in enumerate(old)}
    shared = [place for place, name in enumerate(new) if name in places]
    return [places[new[place]] for place in shared], shared


def _restore(site: SiteState, prefix: str, chunks: Mapping[str, bytes]) -> int:
    head, running = _read_head(prefix + "head", chunks)
    parts = {}
    for name, checksum in head.chunks.items():
        parts[name] = unpack(prefix + name, packed := _joined(prefix + name, chunks))
        if zlib.crc32(packed) != checksum:
            raise SnapshotError(f"the snapshot's chunk {prefix}{name} belongs to another snapshot")
    learned = parts.pop("learned")
    sensors = _matched(head.sensors, [(sensor.id, sensor.channel) for sensor in site.config.sensors])
    same_step, stored = head.step == site.step, running | learned
    by_link = [name for name, _, _ in state.LINK_LEARNED]
    per_sensor = [field for field in state.SENSOR_RUNNING if same_step or field[0] in _STEPLESS]
    channels = _matched(head.channels, list(site.config.channels))
    for kind, records, (old, new), fields in (
        ("site", site.row, ([0], [0]), state.SITE_LEARNED + state.SITE_RUNNING * same_step),
        ("sensor", site.sensors, sensors, state.SENSOR_LEARNED + per_sensor),
        ("channel", site.channels, channels, state.CHANNEL_RUNNING * same_step),
    ):
        for name, _, _ in fields:
            values = stored.get(f"{kind}.{name}")
            if values is not None and values.shape[1:] == records[name].shape[1:] and name not in by_link:
                records[name][new] = values[old]
    kept = {site.names[s] for s in sensors[1]}
    for name, array in learned.items():
        kind, _, sensor = name.removeprefix("array.").partition("/")
        if name.startswith("array.") and (not sensor or sensor in kept):
            site.learned[name.removeprefix("array.")] = array
    for was, s in zip(*sensors, strict=True):
        _restore_links(site, s, head.links[was], {name: learned[f"sensor.{name}"][was] for name in by_link})
    if same_step:
        _restore_rings(site, running, parts, sensors)
    site.book.ledger = head.ledger
    _review_alerts(site, head, sensors)
    return head.now


def _review_alerts(site: SiteState, head: Head, sensors: tuple[list[int], list[int]]) -> None:
    """Clear the alerts that an edit of the fleet has left nothing to judge by. A fault that lasts is found again."""
    kept, bereft, why = {site.names[s] for s in sensors[1]}, set(), "The fleet file has changed."
    for was, place in zip(*sensors, strict=True):
        then, now = set(head.links[was]), {link.name for link in site.links[place]}
        if then - now or (then != now and place not in site.irradiance):
            bereft.add(site.names[place])
    for alert in site.book.open():
        about = {alert.sensor or "", *alert.finding.evidence.get("sensors", ())} - {""}
        compared = alert.slot not in ("silent", "offset", "shading") and alert.finding.kind not in _SELF_EVIDENT
        s = site.config.sensor_index.get(alert.sensor or "")
        if not about <= kept or (head.step != site.step and alert.slot in ("live", "silent", "logger")):
            site.book.clear(alert.slot, alert.sensor, head.now, head.now, why)
        elif (compared and about & bereft) or (alert.slot == "slow" and not about and not site.irradiance):
            if alert.slot == "slow":
                acquit(site, s, head.now, head.now, why)
            elif alert.slot == "live" and s is not None:
                drop_live_fault(site, s, head.now, head.now)
            else:
                site.book.clear(alert.slot, alert.sensor, head.now, head.now, why)
    site.ledger.alerts = [alert for alert in site.ledger.alerts if alert.sensor is None or alert.sensor in kept]


def _restore_links(site: SiteState, s: int, names: list[str], fields: Arrays) -> None:
    old, new = _matched(names, [link.name for link in site.links[s]])
    for name, values in fields.items():
        site.sensors[s][name][new] = values[old]
    for kind in _PER_LINK:
        if (array := site.learned.get(key := f"{kind}/{site.names[s]}")) is not None:
            site.learned[key] = np.zeros((len(site.links[s]), *array.shape[1:]), array.dtype)
            site.learned[key][new] = array[old]


def _restore_rings(
    site: SiteState, running: Arrays, days: dict[str, Arrays], sensors: tuple[list[int], list[int]]
) -> None:
    head, (old, new) = int(site.record["head"]), sensors
    oldest = min((int(arrays["values_first"][0]) for arrays in days.values() if "values" in arrays), default=0)
    if oldest > head - len(site.values) + 1:
        site.record["held"] = max(oldest, int(site.record["held"]))
    for arrays in days.values():
        for name in _RINGS:
            ring = getattr(site, name)
            if name in arrays and len(ring):
                steps = arrays[f"{name}_first"][0] + np.arange(arrays[name].shape[-1])
                held = steps > head - len(ring)
                if ring.ndim == 1:
                    ring[steps[held] % len(ring)] = arrays[name][held]
                else:
                    ring[np.ix_(steps[held] % len(ring), new)] = arrays[name][old][:, held].T
    if len(site.satellite):
        times, length = running["satellite.time"], int(site.record["satellite_step"])
        order = np.argsort(times)[np.count_nonzero(times == 0) :]
        for name in state.SATELLITE_VALUE.names or ():
            site.satellite[name][times[order] // length % len(site.satellite)] = running[f"satellite.{name}"][order]
