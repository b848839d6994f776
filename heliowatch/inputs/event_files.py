"""Events for `replay` and `send`: a JSON file, or what a program has in hand."""

from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path

import msgspec

from heliowatch.engine.log import Event
from heliowatch.errors import InputError
from heliowatch.fleet.model import Fleet
from heliowatch.inputs.event_messages import event_of
from heliowatch.inputs.json_items import parse_object, split_items
from heliowatch.inputs.stamps import Refused
from heliowatch.text_encoding import find_encoding

MAX_BYTES = 256 << 20
Message = Mapping[str, object]


def read_events(fleet: Fleet, path: Path) -> list[Event]:
    """One JSON object, an array, or one a line: what `POST /v1/events` takes, and `GET /v1/events` gives."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path}: too large to be a file of events")
        content = path.read_bytes()
        text = content.decode(find_encoding(content, "utf-8")).strip()
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not Unicode text, as JSON must be; save it as UTF-8") from None
    except OSError as error:
        raise InputError(f"{path}: can't read the events: {error.strerror}") from None
    if text and not text.startswith(("{", "[")):
        raise InputError(
            f'{path}: events are JSON, like {{"site": "roof", "event": "cleaned", "time": "2024-06-01T09:00Z"}}'
        )
    messages = []
    try:
        for item in split_items(text.encode(errors="replace")) if text else ():
            messages.append(parse_object(item))
    except Refused as fault:
        raise InputError(f"{path}, event {len(messages) + 1}: {fault.reason}") from None
    return events_of(fleet, messages, f"{path}, ")


def events_of(fleet: Fleet, messages: Iterable[Message], source: str = "") -> list[Event]:
    """Raises InputError for the first that can't be used. In a fleet of one site, `site` may be left out.

    They are put in the order in which they were made, as a logbook lists the latest first.
    """
    events, is_logbook = [], True
    for number, message in enumerate(messages, 1):
        try:
            events.append(_event(fleet, message))
        except Refused as fault:
            raise InputError(f"{source}event {number}: {fault.reason}") from None
        is_logbook &= "logged" in message
    return sorted(reversed(events) if is_logbook else events, key=lambda event: event.event == "withdrawn")


def as_message(event: Event) -> dict[str, object]:
    return {key: value for key, value in msgspec.structs.asdict(event).items() if value is not None}


def _event(fleet: Fleet, message: Message) -> Event:
    if not isinstance(message, Mapping):
        raise Refused("malformed", "it must be a mapping with `event` and `time`")
    known = {key: value for key, value in message.items() if value is not None}
    site = str(known.get("site", fleet.sites[0].id if len(fleet.sites) == 1 else ""))
    if site not in fleet.site_index:
        raise Refused("unknown_site", f"the fleet file has no site {site[:64]!r}" if site else "it needs a `site`")
    plain = {key: value.isoformat() if isinstance(value, date) else value for key, value in known.items()}
    return event_of(fleet.site(site), plain, None)
