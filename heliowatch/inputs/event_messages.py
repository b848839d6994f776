"""What makes a message an event."""

import math
from collections.abc import Mapping
from typing import cast, get_args

from heliowatch.engine.log import PERIODS, Event, EventKind
from heliowatch.fleet.model import MAX_ID_LENGTH, Site, suggestion
from heliowatch.inputs.stamps import AHEAD, LocalClocks, Refused, check_range, stamp_seconds

MAX_NOTE = 2000  # characters
MAX_AUTHOR = 200
FACTORS = (1e-6, 1e6)  # the least and the greatest
KINDS: tuple[EventKind, ...] = get_args(EventKind)
PLANNED = (*PERIODS, "snoozed")  # these may lie ahead
_NEEDS = {
    "faulty": ("until",),
    "sound": ("until",),
    "rescaled": ("until", "factor"),
    "snoozed": ("until",),
    "dismissed": ("alert",),
    "withdrawn": ("entry",),
}
_MEANINGS = {
    "until": "the end of its period",
    "factor": "the number to multiply the readings by",
    "alert": "the id of an alert",
    "entry": "the id of an event, as GET /v1/events lists it",
}
_KEYS = {*Event.__struct_fields__, "id", "logged", "withdrawn", "v"}
Message = Mapping[str, object]


def event_of(site: Site, message: Message, now: int | None) -> Event:
    """Raises Refused. `now` is the wall clock in seconds, if stamps are held to it."""
    if message.get("event") not in KINDS:
        raise Refused("bad_event", f"`event` must be one of {', '.join(KINDS)}")
    kind, sensor = cast(EventKind, message["event"]), message.get("sensor")
    refers = kind in ("dismissed", "withdrawn")
    if sensor is not None and (not isinstance(sensor, str) or sensor not in site.sensor_index):
        raise Refused("unknown_sensor", f"site {site.id} has no sensor {str(sensor)[:MAX_ID_LENGTH]!r}")
    # A slip in `sensor` would mark the whole site. Programs of the first release may send any keys with theirs.
    for key in message.keys() - _KEYS if kind in _NEEDS else ():
        if hint := suggestion(str(key), _KEYS):
            raise Refused("bad_event", f"{str(key)[:MAX_ID_LENGTH]!r} is not a field of an event{hint}")
    for key in _NEEDS.get(kind, ()):
        if message.get(key) in (None, ""):
            raise Refused("bad_event", f"`{kind}` needs `{key}`, {_MEANINGS[key]}")
    note, alert, entry, of_kind = (_text(message, key, MAX_NOTE) for key in ("note", "alert", "entry", "kind"))
    time = _instant(site, message.get("time"), now)
    until, since = (
        None if message.get(key) is None else _instant(site, message[key], now) for key in ("until", "since")
    )
    if now is not None and time > now + AHEAD and kind not in PLANNED:
        ahead = "`time` is more than 70 minutes ahead"
        raise Refused("future", f"{ahead}; only {', '.join(PLANNED[:-1])} and {PLANNED[-1]} can be planned")
    if until is not None and not refers and (until < time or (until == time and kind in _NEEDS)):
        raise Refused("bad_event", "`until` must be after `time`")
    return Event(
        site.id, time, kind, sensor, until, note, alert,
        factor=_factor(site, sensor, message["factor"]) if kind == "rescaled" else None,
        author=_text(message, "author", MAX_AUTHOR),
        entry=entry if kind == "withdrawn" else None,
        kind=of_kind if refers else None,
        since=since if refers else None,
    )  # fmt: skip


def _text(message: Message, key: str, longest: int) -> str | None:
    text = message.get(key)
    if text is not None and (not isinstance(text, str) or len(text) > longest):
        raise Refused("bad_event", f"`{key}` must be text of {longest:,} characters at most")
    return text


def _instant(site: Site, stamp: object, now: int | None) -> int:
    time, absolute = stamp_seconds(stamp)
    time = time if absolute else LocalClocks().utc(site, "", time, now)
    check_range(time, None)
    return time


def _factor(site: Site, sensor: str | None, factor: object) -> float:
    size = abs(factor) if isinstance(factor, int | float) and not isinstance(factor, bool) else math.nan
    if not FACTORS[0] <= size <= FACTORS[1]:
        raise Refused("bad_event", "`factor` must be a number such as 1.1, from a millionth to a million in size")
    if sensor is not None and site.sensors[site.sensor_index[sensor]].cumulative:
        raise Refused("bad_event", "a part of a running total can't be rescaled; send its readings again")
    return float(cast(float, factor))
