"""What the engine reads: entries of the ordered log, and the same as arrays.

Entries are valid and normalised: ids are known, times are whole seconds since 1970 in UTC and mark
the end of the interval, values are in served units, NaN or None means missing. They name sites and
sensors by id, so a stored log outlives edits of the fleet file.
"""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, Self

import msgspec
import numpy as np

from heliowatch.fleet.model import Fleet
from heliowatch.processors.records import Code, Int32, Int32Code, Record, Table, as_table, dtype_of

SATELLITE_COLUMNS = ("ghi", "dni", "dhi")
EventKind = Literal[
    "cleaned", "maintenance", "recalibrated", "replaced", "acknowledged", "faulty", "sound", "rescaled", "dismissed",
    "snoozed", "withdrawn",
]  # fmt: skip
PERIODS = ("maintenance", "faulty", "sound", "rescaled")  # the events that say something of the readings in a period
OF_THE_INSTRUMENT = ("cleaned", "recalibrated", "replaced")  # those that change a sensor from then on
USUAL_MAINTENANCE = 3600  # seconds, when it has no `until`
ID_DIGITS = 16


class Reading(msgspec.Struct, tag="r", array_like=True, frozen=True, gc=False):
    """Values by sensor id. A time between two steps makes them samples, which are averaged into the step."""

    site: str
    time: int
    values: dict[str, float | None]


class Satellite(msgspec.Struct, tag="s", array_like=True, frozen=True, gc=False):
    """Values by name in `SATELLITE_COLUMNS`, for the site's `satellite.step` that ends at `time`."""

    site: str
    time: int
    values: dict[str, float | None]


class Event(msgspec.Struct, tag="e", array_like=True, frozen=True, gc=False):
    """Something that people did. Without a sensor it covers the site; `alert` names one by its id.

    `dismissed` and `withdrawn` refer to an alert and to another `entry`. They carry that one's `sensor`, its `kind` and
    its start as `since`; and an alert's end as `until`, or an entry's `alert`.
    """

    site: str
    time: int
    event: EventKind
    sensor: str | None = None
    until: int | None = None
    note: str | None = None
    alert: str | None = None
    factor: float | None = None
    author: str | None = None
    entry: str | None = None
    kind: str | None = None
    since: int | None = None

    @property
    def id(self) -> str:
        """The same wherever and however often the event is sent. What it has from another plays no part."""
        own = {"dismissed": [self.alert], "withdrawn": [self.entry]}.get(self.event)
        particulars = own or (self.sensor, self.until, self.alert, self.factor)
        content = msgspec.json.encode((self.site, self.time, self.event, self.note, self.author, particulars))
        return hashlib.sha256(content).hexdigest()[:ID_DIGITS]

    @property
    def end(self) -> int:
        """Of its period."""
        return self.until or self.time + (USUAL_MAINTENANCE if self.event == "maintenance" else 0)


def in_force(events: Iterable[Event]) -> list[Event]:
    """Each event once, where it last came, without the withdrawals and what they withdraw."""
    by_id: dict[str, Event] = {}
    for event in events:
        by_id[event.id] = by_id.pop(event.id, event)
    gone = {event.entry for event in by_id.values() if event.event == "withdrawn"}
    return [event for id_, event in by_id.items() if id_ not in gone and event.event != "withdrawn"]


class Tick(msgspec.Struct, tag="t", array_like=True, frozen=True, gc=False):
    """The clock has reached `time`. A tick that goes backwards does nothing."""

    time: int


Entry = Reading | Satellite | Event | Tick


class EntryKind(Code):
    READING = 0
    SATELLITE = 1
    EVENT = 2
    TICK = 3
    END = 4  # of a site's history; or, with PAUSE as its column, of a part of it


PAUSE = 1


class LogRecord(Record):
    time: int = 0
    value: float = 0.0
    site: Int32 = 0  # its place in `Fleet.sites`
    column: Int32 = 0  # a sensor's place in its site, a place in SATELLITE_COLUMNS, or one in `Batch.events`
    kind: Int32Code[EntryKind] = EntryKind.READING


LogRow = tuple[int, float, int, int, EntryKind]  # the same fields


def log_records(rows: list[LogRow]) -> Table[LogRecord]:
    return as_table(np.array(rows, dtype_of(LogRecord)), LogRecord)


@dataclass(frozen=True)
class Batch:
    """A stretch of the log as one record for each value."""

    records: Table[LogRecord]
    events: tuple[Event, ...] = ()

    @classmethod
    def of(cls, fleet: Fleet, entries: Iterable[Entry]) -> Self:
        """Entries as arrays. Those of sites and sensors that have left the fleet are passed over."""
        rows: list[LogRow] = []
        events: list[Event] = []
        places, sites, nan = fleet.site_index, fleet.sites, np.nan
        satellite_columns = {name: number for number, name in enumerate(SATELLITE_COLUMNS)}
        reading, satellite = EntryKind.READING.plain, EntryKind.SATELLITE.plain
        event, tick = EntryKind.EVENT.plain, EntryKind.TICK.plain
        for entry in entries:
            if isinstance(entry, Tick):
                rows.append((entry.time, nan, -1, 0, tick))
            elif (site := places.get(entry.site)) is None:
                continue
            elif isinstance(entry, Event):
                rows.append((entry.time, nan, site, len(events), event))
                events.append(entry)
            else:
                measured = isinstance(entry, Reading)
                kind, columns = (reading, sites[site].sensor_index) if measured else (satellite, satellite_columns)
                time = entry.time
                for name, value in entry.values.items():
                    if (column := columns.get(name)) is not None:
                        rows.append((time, nan if value is None else value, site, column, kind))
        return cls(log_records(rows), tuple(events))
