"""The live path: one kernel that reads the log record by record, so that batching can't change its result."""

import math

from heliowatch.engine.alerts.watch import watch_sensor, watch_silence
from heliowatch.engine.live import intake
from heliowatch.engine.live.fill import complete, forecast
from heliowatch.engine.live.step import measure, write_series
from heliowatch.engine.log import EntryKind, LogRecord
from heliowatch.engine.state.buffers import Buffers, Reason
from heliowatch.engine.state.region_state import REPORTED, VERSION_SHIFT, EngineClock, RegionState
from heliowatch.engine.state.site_record import Site
from heliowatch.engine.state.timeline import NEVER, Grid, Timeline, count_edit, deadline, is_running, slot
from heliowatch.processors.arrays import Int32s, Ints
from heliowatch.processors.jit import inlined_kernel, kernel
from heliowatch.processors.records import Code, Table
from heliowatch.processors.served import Estimate, rounded
from heliowatch.processors.sources import Source

AHEAD_SECONDS = 600  # by which an input may be ahead of the clock without moving it
ROWS_A_SENSOR = 8  # the most that one step or one input adds to any buffer, for each sensor and for its site


class Pause(Code):
    """Why `run` returned. After all but the first, it carries on from the record at which it stopped."""

    DONE = 0
    FULL = 1  # the buffers must be drained
    SETTLE = 2  # a site's day is due
    OTHER = 3  # the record is an event, or the end of a site, whose steps have been closed


@kernel
def _has_room(out: Buffers, sensor_count: int) -> bool:
    filled = out.filled[0]
    fullest = max(filled.readings, filled.series, filled.notices, filled.refusals)
    return fullest + ROWS_A_SENSOR * (sensor_count + 1) <= len(out.readings)


@kernel
def _all_reported(marks: Int32s, timeline: Timeline) -> bool:
    """Whether every sensor has reported for the open step."""
    row = slot(timeline.rings.readings, timeline.open_step)
    for s in range(timeline.rings.readings.width - 1, -1, -1):
        if not marks[row + s]:
            return False
    return timeline.open_step <= timeline.head_step


@inlined_kernel
def _close(region: RegionState, out: Buffers, site: Site) -> None:
    """Close a site's open step, and write its rows."""
    timeline, rings, clock, filled = site.timeline, region.rings, region.clock[0], out.filled[0]
    sensors = region.sensors[site.members.first_sensor :][: site.members.sensor_count]
    channels = region.channels[site.members.first_channel :][: site.members.channel_count]
    step, sun = timeline.open_step, region.workspace.sun[0]
    time, row = step * timeline.grid.step_seconds, slot(timeline.rings.readings, step)
    if step > timeline.head_step:
        intake.prepare(rings, clock, timeline, step, step)
    for s in range(len(sensors)):
        sensor = sensors[s]
        if sensor.samples.pending and sensor.samples.step <= step:
            intake.flush(rings, out, clock, timeline, sensor)
        sensor.seen.value, sensor.seen.flags = rings.values[row + s], 0

    nobody_chosen = site.neighbours.sites[:0]
    measure(region, site, sensors, channels, sun, step, nobody_chosen)

    for s in range(len(sensors)):
        sensor, value = sensors[s], rings.values[row + s]
        if not math.isnan(value):
            sensor.silence.heard = True
            mark = rings.marks[row + s] >> VERSION_SHIFT << VERSION_SHIFT | REPORTED | sensor.seen.flags
            rings.marks[row + s] = mark
            written = intake.write_reading(out.readings, filled, sensor.address, time, value, mark)
            written.expected, written.spread = rounded(sensor.seen.expected), rounded(sensor.seen.spread)
            watch_sensor(out.notices, filled, site, sensors, channels, sun, sensor)
    watch_silence(out.notices, filled, site, sensors, sun)

    if site.reported:
        estimate = Estimate(0.0, 0.0, Source.MISSING)
        if math.isnan(site.ground.ghi) and sun.clear_ghi > 0:
            estimate = forecast(rings, region.workspace, site, sun)
        complete(site, sensors, channels, sun, estimate)
        for channel in channels:
            write_series(out.series[filled.series], channel, site.sky, time)
            filled.series += 1
    count_edit(timeline, step)
    count_edit(timeline, step - site.neighbours.delay_steps)
    timeline.open_step += 1


@kernel
def _close_steps(region: RegionState, out: Buffers, number: int, moment: int) -> bool:
    """Close a site's steps that are complete or overdue at `moment`. False if the buffers filled up first."""
    site = region.sites[number]
    timeline = site.timeline
    while is_running(timeline) and (deadline(timeline) <= moment or _all_reported(region.rings.marks, timeline)):
        if not _has_room(out, site.members.sensor_count):
            return False
        _close(region, out, site)
    return True


@kernel
def _next_due(sites: Table[Site]) -> int:
    """The next moment at which a step is overdue, or a day is to be settled."""
    due = NEVER
    for site in sites:
        if is_running(site.timeline):
            due = min(due, deadline(site.timeline), site.timeline.agenda.due_time)
    return due


@inlined_kernel
def _advance(region: RegionState, out: Buffers, target: int) -> Pause:
    """Move the clock to `target`, through every deadline on the way, for all sites in step."""
    clock = region.clock[0]
    while clock.due <= target:
        clock.now = max(clock.now, clock.due)
        for number in range(len(region.sites)):
            if not _close_steps(region, out, number, clock.due):
                return Pause.FULL
        due = _next_due(region.sites)
        if due <= clock.due:  # no step is overdue any more, so it is a day
            return Pause.SETTLE
        clock.due = due
    return Pause.DONE


@kernel
def _time_shown(clock: EngineClock, record: LogRecord, sites: Table[Site], number: int) -> int:
    """The time that a record shows the clock to have reached. It can't be far behind what has been accepted."""
    if record.kind == EntryKind.TICK or (record.kind == EntryKind.READING and clock.follows_data):
        return record.time
    if number < 0 or record.kind not in (EntryKind.READING, EntryKind.SATELLITE):
        return -NEVER
    site = sites[number]
    return record.time - AHEAD_SECONDS - max(site.timeline.grid.step_seconds, site.feed.step_seconds)


@kernel
def _last_moment(grid: Grid, time: int) -> int:
    """When the step in which `time` lies is overdue."""
    return -(-time // grid.step_seconds) * grid.step_seconds + grid.latency_seconds + 1


@inlined_kernel
def _take(region: RegionState, out: Buffers, site: Site, record: LogRecord) -> Reason:
    """Take in a reading or a satellite value, or say why not."""
    clock, timeline, is_reading = region.clock[0], site.timeline, record.kind == EntryKind.READING
    if intake.is_too_late(timeline, record.time, 0 if is_reading else site.feed.delay_seconds, clock.now):
        return Reason.TOO_LATE
    if is_reading:
        sensor = region.sensors[site.members.first_sensor + record.column]
        return intake.take_reading(region.rings, out, clock, timeline, sensor, record.time, record.value)
    return intake.take_satellite(region.rings, region.workspace, clock, site, record)


@kernel
def _refuse(out: Buffers, number: int, record: LogRecord, reason: Reason) -> None:
    filled = out.filled[0]
    refusal = out.refusals[filled.refusals]
    filled.refusals += 1
    refusal.time, refusal.value, refusal.kind, refusal.column = record.time, record.value, record.kind, record.column
    refusal.site, refusal.reason = number, reason


@kernel
def run(region: RegionState, out: Buffers, records: Table[LogRecord], numbers: Ints, at: int) -> tuple[int, Pause]:
    """Take in `records` from `at`. Returns where it stopped, and why. `numbers` maps the fleet's sites to ours."""
    clock = region.clock[0]
    if clock.rescheduled:
        clock.due, clock.rescheduled = _next_due(region.sites), False
    while True:
        fed = clock.fed_site
        ready = fed >= 0 and _all_reported(region.rings.marks, region.sites[fed].timeline)
        if ready and not _close_steps(region, out, fed, -NEVER):
            return at, Pause.FULL
        clock.fed_site = -1
        if at == len(records):
            return at, Pause.DONE
        record = records[at]
        number = -1 if record.kind == EntryKind.TICK else numbers[record.site]
        target = _time_shown(clock, record, region.sites, number)
        pause = _advance(region, out, target) if clock.due <= target else Pause.DONE
        if pause != Pause.DONE:
            return at, pause
        clock.now = max(clock.now, target)
        if number >= 0:
            site = region.sites[number]
            ends = record.kind == EntryKind.END
            if ends and not _close_steps(region, out, number, _last_moment(site.timeline.grid, record.time)):
                return at, Pause.FULL
            if ends or record.kind == EntryKind.EVENT:
                return at, Pause.OTHER
            if not _has_room(out, site.members.sensor_count):
                return at, Pause.FULL
            reason, clock.fed_site = _take(region, out, site, record), number
            if reason != Reason.NONE and site.reported and not math.isnan(record.value):
                _refuse(out, number, record, reason)
        at += 1
