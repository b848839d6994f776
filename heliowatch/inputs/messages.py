"""Decoding messages into entries of the log. Bad input is rejected item by item, with the reason."""

import codecs
from bisect import bisect_left
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, Literal, NamedTuple

import msgspec

from heliowatch.engine.log import PERIODS, SATELLITE_COLUMNS, Entry, Event, Reading, Satellite
from heliowatch.fleet.calibration import dated_factors
from heliowatch.fleet.model import MAX_ID_LENGTH, MAX_SENSORS, Fleet, Site
from heliowatch.inputs.conversion import LARGEST, MISSING_WORDS, Conversion
from heliowatch.inputs.event_messages import event_of
from heliowatch.inputs.json_items import parse_object, split_items, split_lines
from heliowatch.inputs.line_protocol import TICKS_A_SECOND, parse_point
from heliowatch.inputs.stamps import (
    AHEAD,
    EARLIEST,
    LATEST,
    LocalClocks,
    Refused,
    check_range,
    iso_text,
    stamp_seconds,
)

Kind = Literal["readings", "satellite", "events"]
MESSAGE_VERSION = 1
MAX_PAYLOAD = 16 << 20
MAX_ITEM = 1 << 20
MAX_REJECTIONS = 10_000  # listed for one payload; one more counts the rest
KEPT_BYTES = 4096  # of a rejected item
CODES = (
    "malformed", "too_large", "too_deep", "newer_version", "unknown_site", "unknown_sensor", "no_satellite",
    "bad_time", "no_timezone", "future", "bad_value", "bad_event", "too_old", "too_many_rejected",
)  # fmt: skip


class Rejection(NamedTuple):
    """`index` is the item's place in the payload, or -1 for all of it. `site` is set only if the fleet has it."""

    index: int  # type: ignore[assignment]
    site: str | None
    code: str
    reason: str
    item: str


class Decoded(NamedTuple):
    """A message with some unusable values gives both an entry, of the others, and a rejection."""

    entries: list[Entry]
    rejected: list[Rejection]


class Oldest(NamedTuple):
    """The time up to which the past of a site is out of reach, and why. None is later than `bound`."""

    of: Callable[[Site], int]
    bound: int
    reason: str

    def refusal(self, site: Site) -> Refused:
        return Refused("too_old", f"site {site.id} can be changed only after {iso_text(self.of(site))}: {self.reason}")

    def check_period(self, site: Site, event: Event) -> None:
        """Raises Refused if its readings are out of reach. Maintenance is of use for the part that is left."""
        needed = event.end if event.event == "maintenance" else event.time + 1
        if event.event in PERIODS and needed <= self.of(site):
            raise self.refusal(site)


class _Message(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    """A message in its usual form, which needs no second look."""

    site: str
    time: str | int
    values: dict[str, float | None]
    converted: bool = False
    v: Literal[1] = 1


_USUAL: msgspec.json.Decoder[_Message | list[_Message]] = msgspec.json.Decoder(_Message | list[_Message])
_Column = tuple[str, float, float, frozenset[float]]  # the sensor's id, factor, shift and missing markers
_SATELLITE: dict[str, _Column] = {name: (name, 1.0, 0.0, Conversion().markers) for name in SATELLITE_COLUMNS}


def _columns(site: Site) -> dict[str, _Column]:
    """By each sensor's id, and by its column."""
    interval, columns = site.sample or site.step, dict[str, _Column]()
    for sensor in site.sensors:
        factor, shift, power, markers = Conversion.of(site, sensor)
        columns[sensor.id] = (sensor.id, factor * interval**power, shift * interval**power, markers)
    for sensor in site.sensors:
        columns.setdefault(sensor.column or sensor.id, columns[sensor.id])
    return columns


class _Plan:
    """What decoding needs of one site, worked out once. Sites that are equipped alike share their `columns`."""

    __slots__ = ("calibrated", "columns", "id", "site", "to_end")

    def __init__(self, site: Site, known: dict[Hashable, dict[str, _Column]]) -> None:
        interval = site.sample or site.step
        self.site, self.id = site, site.id
        self.to_end = {"end": 0, "middle": interval // 2, "start": interval}[site.stamp]
        dated = ((sensor.id, dated_factors(site, sensor)) for sensor in site.sensors if sensor.calibrations)
        self.calibrated = tuple((name, each.starts.tolist(), each.factors.tolist()) for name, each in dated if each)
        equipment = (site.step, site.sample, site.hold, site.missing, *map(id, site.sensors))
        self.columns = known[equipment] = known.get(equipment) or _columns(site)


class Decoder:
    """Decodes a fleet's messages. Keep one for a stream: it follows local stamps through the repeated autumn hour."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._plans: dict[str, _Plan] = {}
        self._columns: dict[Hashable, dict[str, _Column]] = {}
        self._clocks = LocalClocks()
        self._site: str | None = None  # of the item in hand
        self._oldest: Oldest | None = None  # for the payload in hand

    def use(self, fleet: Fleet) -> None:
        """Go on under an edited fleet."""
        if fleet is not self._fleet:
            self._fleet, self._plans, self._columns = fleet, {}, {}

    def decode(self, kind: Kind, payload: bytes, now: int | None, oldest: Oldest | None = None) -> Decoded:
        """JSON, or for readings also line protocol. `now` is the wall clock in seconds, if stamps are held to it."""
        self._oldest = oldest
        if kind != "events" and len(payload) <= MAX_ITEM:
            try:
                usual = _USUAL.decode(payload)
            except (ValueError, msgspec.DecodeError):
                pass
            else:
                return self._decode_usual(kind, usual if isinstance(usual, list) else [usual], now)
        payload = payload.removeprefix(codecs.BOM_UTF8).strip()
        if kind == "readings" and payload[:1] not in (b"{", b"[", b""):
            return self.decode_lines(payload, None, now, oldest)
        if not payload:
            return _all_rejected(Refused("malformed", "the message is empty"), payload)
        return self._each(payload, split_items, lambda item, entries: self._add_json(kind, item, now, entries))

    def decode_lines(
        self, payload: bytes, precision: str | None, now: int | None, oldest: Oldest | None = None
    ) -> Decoded:
        """Line protocol with stamps in `ns`, `us`, `ms` or `s`; with None, their size tells which."""
        self._oldest = oldest
        if precision is not None and precision not in TICKS_A_SECOND:
            return _all_rejected(Refused("malformed", "precision must be ns, us, ms or s"), payload)
        payload = payload.removeprefix(codecs.BOM_UTF8)
        return self._each(payload, split_lines, lambda line, entries: self._add_line(line, precision, now, entries))

    def _decode_usual(self, kind: Kind, messages: list[_Message], now: int | None) -> Decoded:
        entries: list[Entry] = []
        rejected = []
        for index, message in enumerate(messages):
            try:
                self._add(kind, self._plan(message.site), message.time, message.values, message.converted, now, entries)
            except Refused as fault:
                rejected.append(Rejection(index, self._site, fault.code, fault.reason, _kept(_json(message))))
        return Decoded(entries, rejected)

    def _each(
        self, payload: bytes, split: Callable[[bytes], Iterable[bytes]], add: Callable[[bytes, list[Entry]], None]
    ) -> Decoded:
        try:
            if len(payload) > MAX_PAYLOAD:
                raise Refused("too_large", "a payload can be 16 MiB at most; send fewer messages at a time")
            items = split(payload)
        except Refused as fault:
            return _all_rejected(fault, payload)
        entries: list[Entry] = []
        rejected: list[Rejection] = []
        unlisted = 0
        for index, item in enumerate(items):
            self._site = None
            try:
                if len(item) > MAX_ITEM:
                    raise Refused("too_large", "one message can be 1 MiB at most")
                add(item, entries)
            except Refused as fault:
                if len(rejected) < MAX_REJECTIONS:
                    rejected.append(Rejection(index, self._site, fault.code, fault.reason, _kept(item)))
                else:
                    unlisted += 1
        if unlisted:
            rejected.append(Rejection(-1, None, "too_many_rejected", f"{unlisted:,} more items were rejected", ""))
        return Decoded(entries, rejected)

    def _add_json(self, kind: Kind, item: bytes, now: int | None, entries: list[Entry]) -> None:
        message = parse_object(item)
        if (version := message.get("v", MESSAGE_VERSION)) != MESSAGE_VERSION:
            if isinstance(version, int) and version > MESSAGE_VERSION:
                raise Refused("newer_version", f"this Heliowatch reads messages up to v {MESSAGE_VERSION}; upgrade it")
            raise Refused("malformed", f"`v` must be {MESSAGE_VERSION}, or left out")
        name = message.get("site")
        if type(name) not in (str, int):
            raise Refused("malformed", "`site` must be the id of a site")
        plan = self._plan(str(name))
        if kind == "events":
            event = event_of(plan.site, message, now)
            if self._oldest:
                self._oldest.check_period(plan.site, event)
            entries.append(event)
        elif not isinstance(values := message.get("values"), dict):
            raise Refused("malformed", '`values` must be an object, like {"ghi": 412.5}')
        else:
            self._add(kind, plan, message.get("time"), values, message.get("converted") is True, now, entries)

    def _add_line(self, line: bytes, precision: str | None, now: int | None, entries: list[Entry]) -> None:
        if line.startswith(b"#"):
            return
        measurement, tags, fields, time = parse_point(line.decode(errors="replace"), precision)
        if "site" in tags or measurement in self._fleet.site_index:
            plan = self._plan(tags.get("site", measurement))
        elif len(self._fleet.sites) == 1:
            plan = self._plan(self._fleet.sites[0].id)
        else:
            raise Refused("unknown_site", "the line needs a `site` tag")
        if "sensor" in tags and "value" in fields:
            fields[tags["sensor"]] = fields.pop("value")
        if time is not None:
            check_range(time, now)
        self._add("readings", plan, now if time is None else time, fields, False, now, entries)

    def _plan(self, name: str) -> _Plan:
        plan = self._plans.get(name)
        if plan is None:
            self._site = None
            if len(name) > MAX_ID_LENGTH:
                raise Refused("unknown_site", f"an id can be {MAX_ID_LENGTH} characters at most")
            if name not in self._fleet.site_index:
                raise Refused("unknown_site", f"the fleet file has no site {name!r}")
            plan = self._plans[name] = _Plan(self._fleet.site(name), self._columns)
        self._site = plan.id
        return plan

    def _add(
        self, kind: Kind, plan: _Plan, stamp: Any, values: Mapping[str, Any], converted: bool, now: int | None,
        entries: list[Entry],
    ) -> None:  # fmt: skip
        """Add the usable values as an entry, then raise if there were others."""
        measured = kind == "readings"
        if not measured and plan.site.satellite is None:
            raise Refused("no_satellite", f"site {plan.id} has no `satellite` key in the fleet file")
        if len(values) > MAX_SENSORS:
            raise Refused("too_large", f"a message can hold {MAX_SENSORS:,} values at most")
        columns = plan.columns if measured else _SATELLITE
        time, absolute = stamp_seconds(stamp)
        if not absolute:
            series = next((name for name in values if name in columns), "")
            time = self._clocks.utc(plan.site, series if measured else "satellite:", time, now)
        if not EARLIEST <= time <= (LATEST if now is None else now + AHEAD):
            check_range(time, now)
        time += plan.to_end if measured and not converted else 0
        if self._oldest and time <= self._oldest.bound:
            self._check_age(plan.site, time)
        served: dict[str, float | None] = {}
        unknown: tuple[str, ...] = ()
        unreadable: tuple[str, ...] = ()
        for name, value in values.items():
            column = columns.get(name)
            if column is None:
                unknown += (name,)
                continue
            if type(value) is not float:
                try:
                    value = _number(value)
                except (ValueError, OverflowError):
                    unreadable += (name,)
                    continue
            sensor, factor, shift, markers = column
            if value is None or not -LARGEST < value < LARGEST:
                served[sensor] = None
            elif converted:
                served[sensor] = value
            else:
                served[sensor] = None if value in markers else value * factor + shift
        if served and measured:
            for sensor, starts, factors in () if converted else plan.calibrated:
                if (value := served.get(sensor)) is not None:
                    served[sensor] = value * factors[bisect_left(starts, time)]
            entries.append(Reading(plan.id, time, served))
        elif served:
            entries.append(Satellite(plan.id, time, served))
        if unknown or unreadable:
            raise _unused(plan.id if measured else None, unknown, unreadable, bool(served))
        if not served:
            raise Refused("malformed", "`values` is empty")

    def _check_age(self, site: Site, time: int) -> None:
        if self._oldest and time <= self._oldest.of(site):
            raise self._oldest.refusal(site)


def _number(value: Any) -> float | None:
    if value is None or (type(value) is str and value.strip().lower() in MISSING_WORDS):
        return None
    if type(value) is int or (type(value) is str and "_" not in value):
        return float(value)
    raise ValueError


def _unused(site: str | None, unknown: tuple[str, ...], unreadable: tuple[str, ...], others: bool) -> Refused:
    def listed(names: tuple[str, ...]) -> str:
        return ", ".join(repr(name[:MAX_ID_LENGTH]) for name in names[:5]) + (" and more" if len(names) > 5 else "")

    faults = []
    if unknown:
        lacks = f"site {site} has no sensor" if site else "satellite values are ghi, dni and dhi, not"
        faults.append(f"{lacks} {listed(unknown)}")
    if unreadable:
        faults.append(f"the value of {listed(unreadable)} is not a number")
    if others:
        faults.append("the other values were taken")
    return Refused("unknown_sensor" if unknown else "bad_value", "; ".join(faults))


def _json(message: _Message) -> bytes:
    flag = {"converted": True} if message.converted else {}
    return msgspec.json.encode({"site": message.site, "time": message.time, "values": message.values, **flag})


def _kept(item: bytes) -> str:
    return item[:KEPT_BYTES].decode(errors="replace") + ("…" if len(item) > KEPT_BYTES else "")


def _all_rejected(fault: Refused, payload: bytes) -> Decoded:
    return Decoded([], [Rejection(-1, None, fault.code, fault.reason, _kept(payload))])
