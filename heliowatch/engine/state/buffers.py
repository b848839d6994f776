"""What kernels write: rows on their way to the tables, and notices for the book of alerts.

Times are seconds since 1970, and values are in their served unit.
"""

import math
from typing import NamedTuple

from heliowatch.engine.log import EntryKind
from heliowatch.processors.faults.episodes import Fault
from heliowatch.processors.records import Code, Int32, Int32Code, Record, Table, zeroed
from heliowatch.processors.sources import Source

UNSETTLED = -1
WHOLE_SITE = -1


class ReadingRow(Record):
    time: int = 0
    value: float = math.nan
    expected: float = math.nan
    spread: float = math.nan
    sensor: Int32 = 0  # its number in the region
    mark: Int32 = 0  # see `region_state.REPORTED`
    final_flags: Int32 = UNSETTLED
    held: bool = False  # it stands for an earlier reading, and gets no row in the table


class SeriesRow(Record):
    time: int = 0
    value: float = math.nan
    low: float = math.nan
    high: float = math.nan
    clear: float = math.nan  # W/m²
    channel: Int32 = 0  # its number in the region
    source: Int32Code[Source] = Source.MISSING
    sensors_used: Int32 = 0
    revision: Int32 = 0
    in_spell: bool = False


class Notice(Record):
    """A live fault has opened or cleared."""

    time: int = 0
    site: int = 0  # its number in the region
    sensor: int = WHOLE_SITE  # its place in the site
    fault: Fault = Fault.NONE
    raised: bool = False
    shared: bool = False  # all of the site's irradiance sensors have it
    clipped: bool = False  # a RANGE at the end of the sensor's own
    since: int = 0  # when it began; or, if it has cleared, when it last showed
    value: float = math.nan  # the latest reading; for LATE and CLOCK, seconds
    expected: float = math.nan


class Reason(Code):
    NONE = 0
    TOO_LATE = 1
    STEP_MADE = 2  # a sample for a step whose mean has been stored
    IMPOSSIBLE = 3  # a satellite value that no sky gives
    OTHER_STEP = 4  # from before the site's step was changed


class Refusal(Record):
    """A value that could not be used."""

    time: int = 0
    value: float = math.nan
    site: int = 0  # its number in the region
    kind: EntryKind = EntryKind.READING
    column: int = 0  # as in the log
    reason: Reason = Reason.NONE


class Filled(Record):
    """How many rows of each buffer are in use."""

    readings: int = 0
    series: int = 0
    notices: int = 0
    refusals: int = 0


class Buffers(NamedTuple):
    """The first four are of one length."""

    readings: Table[ReadingRow]
    series: Table[SeriesRow]
    notices: Table[Notice]
    refusals: Table[Refusal]
    filled: Table[Filled]  # one


def new_buffers(rows: int) -> Buffers:
    return Buffers(
        zeroed(ReadingRow, rows),
        zeroed(SeriesRow, rows),
        zeroed(Notice, rows),
        zeroed(Refusal, rows),
        zeroed(Filled, 1),
    )
