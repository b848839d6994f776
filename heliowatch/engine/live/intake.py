"""Readings and satellite values on their way into a site's rings."""

import math

from heliowatch.engine.live.standing_values import last_step_held
from heliowatch.engine.log import SATELLITE_COLUMNS, LogRecord
from heliowatch.engine.state.buffers import UNSETTLED, Buffers, Filled, ReadingRow, Reason
from heliowatch.engine.state.region_state import (
    FLAG_BITS,
    MOST_VERSIONS,
    REPORTED,
    VERSION_SHIFT,
    EngineClock,
    Rings,
    Workspace,
)
from heliowatch.engine.state.sensor_record import Address, Sensor
from heliowatch.engine.state.site_record import Feed, Site
from heliowatch.engine.state.timeline import Timeline, count_edit, day_of, deadline, settle_soon, settlement_time, slot
from heliowatch.processors import flags, sampling, satellite_index, sunlight
from heliowatch.processors.faults import punctuality
from heliowatch.processors.jit import kernel
from heliowatch.processors.records import Table

_DNI_COLUMN, _DHI_COLUMN = SATELLITE_COLUMNS.index("dni"), SATELLITE_COLUMNS.index("dhi")


@kernel
def is_too_late(timeline: Timeline, time: int, usual_delay: int, now: int) -> bool:
    """Whether the day of an input can no longer be settled again."""
    grid = timeline.grid
    expired = time + grid.late_window_seconds + grid.latency_seconds + usual_delay < now
    return timeline.ended or expired or time // grid.step_seconds < timeline.oldest_held_step + grid.steps_per_day


@kernel
def prepare(rings: Rings, clock: EngineClock, timeline: Timeline, first: int, last: int) -> None:
    """Start the site at step `first` if it is new, and empty the slots of its rings up to step `last`."""
    if not timeline.started:
        timeline.started, timeline.head_step = True, last
        timeline.first_step = timeline.open_step = timeline.newest_step = first
        timeline.agenda.settled_day = day_of(timeline.grid, first) - 1
        timeline.agenda.due_time = settlement_time(timeline)
        clock.due = min(clock.due, deadline(timeline))
    own = timeline.rings
    for step in range(max(timeline.head_step + 1, last - own.own_index.length + 1), last + 1):
        row = slot(own.readings, step)
        for place in range(row, row + own.readings.width):
            rings.values[place], rings.marks[place] = math.nan, 0
        for ring in (own.own_index, own.doubted_index, own.neighbour_index, own.satellite_index):
            if ring.length:
                rings.indices[slot(ring, step)] = math.nan
    timeline.head_step = max(timeline.head_step, last)


@kernel
def _note_change(clock: EngineClock, timeline: Timeline, step: int) -> None:
    """If the step's day is settled, it will be again. If it is before the site's first, so will the days between."""
    agenda, day = timeline.agenda, day_of(timeline.grid, step)
    count_edit(timeline, step)
    last = min(agenda.settled_day, day_of(timeline.grid, max(step, timeline.first_step)))
    timeline.first_step = min(timeline.first_step, step)
    if day <= agenda.settled_day:
        agenda.first_changed_day = min(agenda.first_changed_day, day)
        agenda.last_changed_day = max(agenda.last_changed_day, last)
        settle_soon(agenda, clock.now)
        clock.due = min(clock.due, agenda.due_time)


@kernel
def write_reading(
    rows: Table[ReadingRow], filled: Filled, address: Address, time: int, value: float, mark: int
) -> ReadingRow:
    """The next row of the buffer. That of a halo site is written over."""
    row = rows[filled.readings]
    filled.readings += address.reported
    row.time, row.sensor, row.value, row.mark = time, address.number, value, mark
    row.final_flags, row.expected, row.spread = UNSETTLED, math.nan, math.nan
    return row


@kernel
def _store(
    rings: Rings, out: Buffers, clock: EngineClock, timeline: Timeline, sensor: Sensor, step: int, value: float
) -> None:
    """A value that is replaced gets its row at once, and so does one that is late."""
    place = slot(timeline.rings.readings, step) + sensor.address.place
    old, old_mark = rings.values[place], rings.marks[place]
    if old == value or (math.isnan(value) and old_mark):
        return
    true_step = step - sensor.treatment.late_steps
    count_edit(timeline, step)
    _note_change(clock, timeline, true_step)
    if math.isnan(value):
        rings.marks[place] = REPORTED
        return
    seconds = timeline.grid.step_seconds
    time, late, version = step * seconds, true_step < timeline.open_step, old_mark >> VERSION_SHIFT
    if not math.isnan(old):
        never_used = 0 if late else flags.SUPERSEDED
        replaced = write_reading(out.readings, out.filled[0], sensor.address, time, old, old_mark | never_used)
        replaced.final_flags = old_mark & FLAG_BITS | flags.SUPERSEDED
        version = min(MOST_VERSIONS, version + 1)
    mark = REPORTED | version << VERSION_SHIFT | (flags.LATE if late else 0)
    rings.values[place], rings.marks[place] = value, mark
    if late and sensor.rule.hold_steps:
        _note_change(clock, timeline, last_step_held(rings, timeline, sensor, step) - sensor.treatment.late_steps)
    if late:
        write_reading(out.readings, out.filled[0], sensor.address, time, value, mark)
        sensor.silence.heard |= math.isnan(old)
        if math.isnan(old):  # a stamp that is known to be late is no late delivery
            delay = 0 if true_step < step else clock.now - true_step * seconds
            punctuality.note_late(timeline.lateness, true_step, delay)


@kernel
def _store_made(rings: Rings, out: Buffers, clock: EngineClock, timeline: Timeline, sensor: Sensor) -> None:
    made = sensor.made
    for n in range(made.count):
        if made.steps[n] > timeline.other_step_until:
            _store(rings, out, clock, timeline, sensor, made.steps[n], made.values[n])


@kernel
def flush(rings: Rings, out: Buffers, clock: EngineClock, timeline: Timeline, sensor: Sensor, step: int) -> None:
    """Store what a sensor's samples make of the steps up to this one."""
    sampling.close(sensor.samples, sensor.rule, sensor.made, min(step, timeline.head_step))
    _store_made(rings, out, clock, timeline, sensor)


@kernel
def take_reading(
    rings: Rings, out: Buffers, clock: EngineClock, timeline: Timeline, sensor: Sensor, time: int, value: float
) -> Reason:
    """Store a reading for the step at or near its stamp; or, from a sensor faster than the step, add it as a sample."""
    step, whole = sampling.place(sensor.samples, sensor.rule, time)
    if step <= timeline.other_step_until:
        return Reason.OTHER_STEP
    if step > timeline.head_step:
        prepare(rings, clock, timeline, step, step)
    timeline.newest_step = max(timeline.newest_step, step)
    punctuality.note_stamp(timeline.lead, time, clock.now, timeline.grid.step_seconds)
    if timeline.lead.arrivals and time == timeline.lead.newest_stamp:  # it reports, if under a wrong time
        sensor.silence.heard = True
    has_value = not (whole or math.isnan(rings.values[slot(timeline.rings.readings, step) + sensor.address.place]))
    if not sampling.take(sensor.samples, sensor.rule, sensor.made, time, value, step, whole, has_value):
        return Reason.STEP_MADE
    is_new = sensor.made.count > 1 and timeline.first_step == timeline.open_step
    if is_new and sensor.made.steps[0] + 1 == timeline.first_step > timeline.other_step_until + 1:
        timeline.first_step = timeline.open_step = sensor.made.steps[0]  # its first reading has proved to be of that
        clock.due = min(clock.due, deadline(timeline))
    _store_made(rings, out, clock, timeline, sensor)
    return Reason.NONE


@kernel
def _spread_satellite(rings: Rings, timeline: Timeline, feed: Feed, first: int, last: int) -> None:
    """Give the site's steps from `first` to `last` the mean corrected index of the intervals that they lie in."""
    seconds = timeline.grid.step_seconds
    for step in range(first, last + 1):
        total = count = 0.0
        earliest = (step - 1) * seconds // feed.step_seconds + 1
        for interval in range(earliest, max(earliest, step * seconds // feed.step_seconds) + 1):
            value = rings.satellite[slot(timeline.rings.satellite_values, interval)]
            arrived = value.time == interval * feed.step_seconds
            index = satellite_index.corrected_index(feed.correction, value) if arrived else math.nan
            if not math.isnan(index):
                total, count = total + index, count + 1
        rings.indices[slot(timeline.rings.satellite_index, step)] = total / count


@kernel
def take_satellite(rings: Rings, workspace: Workspace, clock: EngineClock, site: Site, record: LogRecord) -> Reason:
    """Store a satellite's GHI or DNI. Its DHI follows from them."""
    timeline, length, value = site.timeline, site.feed.step_seconds, record.value
    if timeline.rings.satellite_values.length == 0 or record.column == _DHI_COLUMN or math.isnan(value):
        return Reason.NONE
    interval, is_dni = (record.time + length // 2 - 1) // length, record.column == _DNI_COLUMN
    end, seconds = interval * length, timeline.grid.step_seconds
    first, last = (end - length) // seconds + 1, -(-end // seconds)
    prepare(rings, clock, timeline, first, last)
    stored = rings.satellite[slot(timeline.rings.satellite_values, interval)]
    if stored.time != end:
        sun = workspace.sun[0]
        sunlight.describe(sun, site.spec.place, site.envelope, end, length, workspace.ephemeris)
        stored.time, stored.ghi, stored.dni = end, math.nan, math.nan
        stored.model_ghi, stored.cos_zenith = sun.model_ghi, sun.cos_zenith
        stored.ghi_extra = sun.dni_extra * sun.cos_zenith
    if not satellite_index.is_possible(value, is_dni, stored.ghi_extra):
        return Reason.IMPOSSIBLE
    if value == (stored.dni if is_dni else stored.ghi):
        return Reason.NONE
    if is_dni:
        stored.dni = value
    else:
        stored.ghi = value
    _spread_satellite(rings, timeline, site.feed, first, last)
    if stored.model_ghi > 0:
        _note_change(clock, timeline, first)
    count_edit(timeline, last)
    return Reason.NONE
