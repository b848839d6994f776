"""What the engine reads: entries of the ordered log, and the same as arrays.

Entries are valid and normalised: ids are known, times are whole seconds since 1970 in UTC and mark
the end of the interval, values are in served units, NaN or None means missing. They name sites and
sensors by id, so a stored log outlives edits of the fleet file.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, Self

import msgspec
import numpy as np
from numpy.typing import NDArray

from heliowatch.fleet.model import Fleet

SATELLITE_COLUMNS = ("ghi", "dni", "dhi")
READING, SATELLITE, EVENT, TICK, END = range(5)
EventKind = Literal["cleaned", "maintenance", "recalibrated", "replaced", "acknowledged"]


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
    """Something that people did. Without a sensor it covers the site; `alert` narrows `acknowledged` to one id."""

    site: str
    time: int
    event: EventKind
    sensor: str | None = None
    until: int | None = None
    note: str | None = None
    alert: str | None = None


class Tick(msgspec.Struct, tag="t", array_like=True, frozen=True, gc=False):
    """The clock has reached `time`. A tick that goes backwards does nothing."""

    time: int


Entry = Reading | Satellite | Event | Tick

# `column` is a sensor's place in its site, a place in SATELLITE_COLUMNS, or one in `Batch.events`.
RECORD = np.dtype([("time", "i8"), ("value", "f8"), ("site", "i4"), ("column", "i4"), ("kind", "i4")], align=True)


@dataclass(frozen=True)
class Batch:
    """A stretch of the log as one record for each value. `site` is the place in `Fleet.sites`."""

    records: NDArray[np.void]
    events: tuple[Event, ...] = ()

    @classmethod
    def of(cls, fleet: Fleet, entries: Iterable[Entry]) -> Self:
        """Entries as arrays. Those of sites and sensors that have left the fleet are passed over."""
        rows: list[tuple[int, float, int, int, int]] = []
        events: list[Event] = []
        places, sites, nan = fleet.site_index, fleet.sites, np.nan
        satellite_columns = {name: number for number, name in enumerate(SATELLITE_COLUMNS)}
        for entry in entries:
            if isinstance(entry, Tick):
                rows.append((entry.time, nan, -1, 0, TICK))
            elif (site := places.get(entry.site)) is None:
                continue
            elif isinstance(entry, Event):
                rows.append((entry.time, nan, site, len(events), EVENT))
                events.append(entry)
            else:
                measured = isinstance(entry, Reading)
                kind, columns = (READING, sites[site].sensor_index) if measured else (SATELLITE, satellite_columns)
                time = entry.time
                for name, value in entry.values.items():
                    if (column := columns.get(name)) is not None:
                        rows.append((time, nan if value is None else value, site, column, kind))
        return cls(np.array(rows, RECORD), tuple(events))
