"""A settled day's rows of `readings`. Each keeps the stamp and the sensor that it came with, wherever it was used."""

import numpy as np

from heliowatch.engine.settlement.settled_day import Day
from heliowatch.engine.state.buffers import ReadingRow
from heliowatch.processors import flags
from heliowatch.processors.records import Table, blank, column, joined, selected


def rows_of(day: Day) -> Table[ReadingRow]:
    given, site = day.given, day.site
    moved = given.late_steps.any() or site.ledger.stamp_offsets or (given.columns != np.arange(len(site.names))).any()
    if not moved or day.lived.start == day.lived.stop:
        return day.whole.readings[day.lived].ravel()
    rows = joined([_of_sender(day, s) for s in range(len(site.names))])
    if day.number > site.agenda.settled_day:
        offsets = zip(site.names, given.late_steps[day.lived.stop - 1].tolist(), strict=True)
        site.ledger.stamp_offsets = {name: offset for name, offset in offsets if offset}
    return rows


def _of_sender(day: Day, s: int) -> Table[ReadingRow]:
    """The stamps from the last that the day before used to the last that this one did, so that each has one row."""
    site, timeline, late = day.site, day.site.timeline, day.given.late_steps[:, s]
    first, last = day.first + day.lived.start, day.first + day.lived.stop - 1
    if first <= max(timeline.first_step, timeline.other_step_until + 1):
        first += min(0, late[day.lived.start])
    elif day.number > site.agenda.settled_day:
        first += site.ledger.stamp_offsets.get(site.names[s], 0)
    else:
        first += late[max(0, day.lived.start - 1)]
    last = timeline.head_step if last == timeline.open_step - 1 else last + late[day.lived.stop - 1]
    stamps = np.arange(
        max(first - 1, timeline.head_step - len(site.values), timeline.other_step_until) + 1,
        min(last, timeline.head_step) + 1,
    )
    rows, slots = blank(ReadingRow, len(stamps)), stamps % len(site.values)
    column(rows, ReadingRow.final_flags)[:] = flags.UNTESTED_PEERS | flags.UNTESTED_STEP  # if no step has used it
    steps, users = np.nonzero(day.given.columns == s)
    used = day.first + steps + late[steps] - (stamps[0] if len(stamps) else 0)
    within = (used >= 0) & (used < len(stamps)) & (day.first + steps < timeline.open_step)
    judged = selected(day.whole.readings.ravel(), (steps * len(site.names) + users)[within])
    for field in (ReadingRow.final_flags, ReadingRow.expected, ReadingRow.spread):
        column(rows, field)[used[within]] = column(judged, field)
    column(rows, ReadingRow.time)[:], column(rows, ReadingRow.sensor)[:] = (
        stamps * site.step,
        site.sensors[s].address.number,
    )
    column(rows, ReadingRow.value)[:], column(rows, ReadingRow.mark)[:] = site.values[slots, s], site.marks[slots, s]
    return rows
