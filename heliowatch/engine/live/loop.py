"""The live path: one kernel that reads the log record by record, so that batching can't change its result."""

import math

from heliowatch.engine.alerts.watch import watch_arrivals, watch_sensor, watch_silence
from heliowatch.engine.live import intake
from heliowatch.engine.live.checks import take_late_weather
from heliowatch.engine.live.fill import complete
from heliowatch.engine.live.forecast import forecast
from heliowatch.engine.live.step import measure, write_series
from heliowatch.engine.log import EntryKind, LogRecord
from heliowatch.engine.state.buffers import Buffers, Reason
from heliowatch.engine.state.region_state import FLAG_BITS, REPORTED, VERSION_SHIFT, EngineClock, RegionState, Rings
from heliowatch.engine.state.sensor_record import Channel, Sensor, marked_at
from heliowatch.engine.state.site_record import Site
from heliowatch.engine.state.timeline import NEVER, Grid, Timeline, count_edit, deadline, is_running, place_of
from heliowatch.processors import flags
from heliowatch.processors.arrays import Ints
from heliowatch.processors.faults.punctuality import FURTHEST_AHEAD
from heliowatch.processors.jit import inlined_kernel, kernel
from heliowatch.processors.observation import Observation, verdict
from heliowatch.processors.records import Code, Table
from heliowatch.processors.served import Estimate, rounded
from heliowatch.processors.sources import Source

ROWS_A_SENSOR = 8  # the most that one step or one input adds to any buffer, for each sensor and for its site


class Pause(Code):
    """Why `run` returned. After all but the first, it carries on from the record at which it stopped."""

    DONE = 0
    FULL = 1  # the buffers must be drained, as they must at once for a notice: an alert changes how readings are used
    SETTLE = 2  # a site's day is due
    OTHER = 3  # the record is an event, or the end of a site, whose steps have been closed


@kernel
def _has_room(out: Buffers, sensor_count: int) -> bool:
    filled = out.filled[0]
    fullest = max(filled.readings, filled.series, filled.refusals)
    return not filled.notices and fullest + ROWS_A_SENSOR * (sensor_count + 1) <= len(out.readings)


@kernel
def _all_reported(region: RegionState, site: Site) -> bool:
    """Whether every sensor has reported for the open step."""
    for s in range(site.members.sensor_count - 1, -1, -1):
        stamp = site.timeline.open_step + region.sensors[site.members.first_sensor + s].treatment.late_steps
        place = place_of(site.timeline, stamp, s)
        if place < 0 or not region.rings.marks[place]:
            return False
    return True


@kernel
def _load(rings: Rings, timeline: Timeline, sensor: Sensor, step: int) -> None:
    """Give a sensor the reading that it took in a step."""
    seen, treatment = sensor.seen, sensor.treatment
    place = place_of(timeline, step + treatment.late_steps, treatment.column)
    seen.flags, factor = marked_at(sensor.windows, step * timeline.grid.step_seconds)
    seen.value, seen.waived = rings.values[place] * factor if place >= 0 else math.nan, treatment.waived
    seen.moved = treatment.late_steps != 0 or treatment.column != sensor.address.place


@inlined_kernel
def _catch_up(region: RegionState, site: Site, sensors: Table[Sensor], channels: Table[Channel]) -> None:
    """Take in the newest readings that missed their step, so that the next estimate starts from them."""
    timeline, step = site.timeline, site.timeline.lateness.newest_step
    timeline.lateness.newest_step, news = 0, False
    for sensor in sensors:
        _load(region.rings, timeline, sensor, step)
        if sensor.trace.previous_step >= step:
            sensor.seen.value = math.nan
        news |= not math.isnan(sensor.seen.value)
    if news and site.sky.memory.step < step:
        measure(region, site, sensors, channels, region.workspace.sun[0], step, site.neighbours.sites[:0])
    elif news:
        for sensor in sensors:
            take_late_weather(sensor, channels[sensor.channel], site.spec, step)


@kernel
def _live_flags(seen: Observation) -> int:
    """A mark has no room for FAULTY, so SUSPECT stands for it."""
    return verdict(seen) & FLAG_BITS | (flags.SUSPECT if seen.flags & flags.FAULTY else 0)


@inlined_kernel
def _close(region: RegionState, out: Buffers, site: Site) -> None:
    """Close a site's open step, and write its rows."""
    timeline, rings, clock, filled = site.timeline, region.rings, region.clock[0], out.filled[0]
    sensors = region.sensors[site.members.first_sensor :][: site.members.sensor_count]
    channels = region.channels[site.members.first_channel :][: site.members.channel_count]
    step, sun, seconds = timeline.open_step, region.workspace.sun[0], timeline.grid.step_seconds
    if step > timeline.head_step:
        intake.prepare(rings, clock, timeline, step, step)
    for sensor in sensors:
        if sensor.samples.pending and sensor.samples.step <= step + sensor.treatment.late_steps:
            intake.flush(rings, out, clock, timeline, sensor)
    if timeline.lateness.newest_step:
        _catch_up(region, site, sensors, channels)
    for sensor in sensors:
        _load(rings, timeline, sensor, step)
    nobody_chosen, any_on_time = site.neighbours.sites[:0], False
    measure(region, site, sensors, channels, sun, step, nobody_chosen)
    for sensor in sensors:
        stamp, sender = step + sensor.treatment.late_steps, sensors[sensor.treatment.column]
        place = place_of(timeline, stamp, sensor.treatment.column)
        if place >= 0 and not math.isnan(rings.values[place]):
            sender.silence.heard = any_on_time = True
            mark = rings.marks[place] >> VERSION_SHIFT << VERSION_SHIFT | REPORTED | _live_flags(sensor.seen)
            rings.marks[place] = mark
            row = intake.write_reading(out.readings, filled, sender.address, stamp * seconds, rings.values[place], mark)
            row.expected, row.spread = rounded(sensor.seen.expected), rounded(sensor.seen.spread)
            watch_sensor(out.notices, filled, site, sensors, channels, sun, sensor)
            if stamp != step:
                count_edit(timeline, stamp)
    watch_silence(out.notices, filled, site, sensors, sun)
    watch_arrivals(out.notices, filled, site, sun, any_on_time)
    if site.reported:
        estimate = Estimate(0.0, 0.0, Source.MISSING)
        if math.isnan(site.ground.ghi) and sun.clear_ghi > 0:
            estimate = forecast(rings, region.workspace, site, sun)
        complete(site, sensors, channels, sun, estimate)
        for channel in channels:
            write_series(out.series[filled.series], channel, site.sky, step * seconds)
            filled.series += 1
    count_edit(timeline, step)
    count_edit(timeline, step - site.neighbours.delay_steps)
    timeline.open_step += 1


@kernel
def _close_steps(region: RegionState, out: Buffers, number: int, moment: int) -> bool:
    """Close a site's steps that are complete or overdue at `moment`. False if the buffers must be drained."""
    site = region.sites[number]
    timeline = site.timeline
    while is_running(timeline) and (deadline(timeline) <= moment or _all_reported(region, site)):
        if not _has_room(out, site.members.sensor_count):
            return False
        _close(region, out, site)
    return not out.filled[0].notices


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
    return record.time - FURTHEST_AHEAD - max(site.timeline.grid.step_seconds, site.feed.step_seconds)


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
        ready = fed >= 0 and _all_reported(region, region.sites[fed])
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
