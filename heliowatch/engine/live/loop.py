"""The live path: one kernel that reads the log record by record, so that batching can't change its result."""

import math

from heliowatch.engine.alerts.watch import watch_arrivals, watch_sensor, watch_silence
from heliowatch.engine.live import hearing, intake
from heliowatch.engine.live.checks import take_late_weather
from heliowatch.engine.live.fill import complete
from heliowatch.engine.live.forecast import forecast
from heliowatch.engine.live.look_ahead import look_ahead
from heliowatch.engine.live.standing_values import held_value
from heliowatch.engine.live.step import measure, write_series
from heliowatch.engine.log import EntryKind, LogRecord
from heliowatch.engine.state.buffers import Buffers, Reason
from heliowatch.engine.state.region_state import FLAG_BITS, REPORTED, VERSION_SHIFT, EngineClock, RegionState, Rings
from heliowatch.engine.state.sensor_record import Channel, Sensor, marked_at
from heliowatch.engine.state.site_record import Site
from heliowatch.engine.state.timeline import NEVER, Grid, Timeline, count_edit, deadline, is_running, place_of
from heliowatch.processors import flags, sunlight
from heliowatch.processors.arrays import Ints
from heliowatch.processors.faults.punctuality import FURTHEST_AHEAD
from heliowatch.processors.jit import kernel
from heliowatch.processors.observation import Observation, verdict
from heliowatch.processors.records import Code, Table
from heliowatch.processors.served import Estimate, rounded
from heliowatch.processors.sources import Source
from heliowatch.processors.sun import Sun

ROWS_A_SENSOR = 8  # the most that one step or one input adds to any buffer, for each sensor and for its site


class Pause(Code):
    """Why `run` returned. After all but the first, it carries on from the record at which it stopped."""

    DONE = 0
    FULL = 1  # the buffers must be drained, as they must at once for a notice: an alert changes how readings are used
    SETTLE = 2  # a site's day is due
    OTHER = 3  # the record is an event, or the end of a site, whose steps have been closed


@kernel
def _has_room(out: Buffers, site: Site) -> bool:
    filled = out.filled[0]
    fullest = max(filled.readings, filled.series + site.members.channel_count, filled.refusals)
    return not filled.notices and fullest + ROWS_A_SENSOR * (site.members.sensor_count + 1) <= len(out.readings)


@kernel
def _all_reported(region: RegionState, site: Site) -> bool:
    """Whether every sensor has reported for the open step. With none, only the clock closes it."""
    for s in range(site.members.sensor_count - 1, -1, -1):
        stamp = site.timeline.open_step + region.sensors[site.members.first_sensor + s].treatment.late_steps
        place = place_of(site.timeline, stamp, s)
        if place < 0 or not region.rings.marks[place]:
            return False
    return site.members.sensor_count > 0


@kernel
def _load(rings: Rings, timeline: Timeline, sensor: Sensor, sender: Sensor, step: int) -> None:
    """Give a sensor the reading that it took in a step, which came under the id of the `sender`."""
    seen, treatment = sensor.seen, sensor.treatment
    place = place_of(timeline, step + treatment.late_steps, treatment.column)
    seen.flags, factor = marked_at(sensor.windows, step * timeline.grid.step_seconds)
    seen.value, seen.waived = rings.values[place] * factor if place >= 0 else math.nan, treatment.waived
    seen.moved = treatment.late_steps != 0 or treatment.column != sensor.address.place
    seen.held = seen.unchanged = False
    if sender.rule.hold_steps and math.isnan(seen.value):
        place, value = held_value(rings, timeline, sender, step + treatment.late_steps)
        seen.value, seen.held = value * factor, place >= 0


@kernel
def _catch_up(region: RegionState, site: Site, sensors: Table[Sensor], channels: Table[Channel]) -> None:
    """Take in the newest readings that missed their step, so that the next estimate starts from them."""
    timeline, step = site.timeline, site.timeline.lateness.newest_step
    timeline.lateness.newest_step, news = 0, False
    for sensor in sensors:
        _load(region.rings, timeline, sensor, sensors[sensor.treatment.column], step)
        if sensor.trace.previous_step >= step or sensor.seen.held:
            sensor.seen.value, sensor.seen.held = math.nan, False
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


@kernel
def _serve(region: RegionState, out: Buffers, site: Site, sun: Sun) -> None:
    """Fill the step that was closed last, and write its series."""
    sensors = region.sensors[site.members.first_sensor :][: site.members.sensor_count]
    channels = region.channels[site.members.first_channel :][: site.members.channel_count]
    estimate, filled = Estimate(0.0, 0.0, Source.MISSING), out.filled[0]
    if math.isnan(site.ground.ghi) and sun.clear_ghi > 0:
        estimate = forecast(region, site, sun)
    complete(site, sensors, channels, sun, estimate)
    for channel in channels:
        write_series(out.series[filled.series], channel, site.sky, sun.step * site.timeline.grid.step_seconds)
        filled.series += 1


@kernel
def _serve_owed(region: RegionState, out: Buffers, site: Site) -> None:
    """Other sites have had the workspace since the step closed, so its sun is worked out again."""
    timeline, grid, sun, clock = site.timeline, site.timeline.grid, region.workspace.sun[0], region.clock[0]
    step, seconds, timeline.owed_step = timeline.owed_step, grid.step_seconds, 0
    sun.step, sun.step_of_day = step, (step - 1 - grid.midnight_step) % grid.steps_per_day
    sunlight.describe(sun, site.spec.place, site.envelope, step * seconds, seconds, region.workspace.ephemeris)
    _serve(region, out, site, sun)
    clock.due = min(clock.due, deadline(timeline))


@kernel
def _close(region: RegionState, out: Buffers, site: Site) -> None:
    """Close a site's open step, and write its rows. If its sky must come from the neighbours, its series are owed."""
    timeline, rings, clock, filled = site.timeline, region.rings, region.clock[0], out.filled[0]
    sensors = region.sensors[site.members.first_sensor :][: site.members.sensor_count]
    channels = region.channels[site.members.first_channel :][: site.members.channel_count]
    step, sun, seconds = timeline.open_step, region.workspace.sun[0], timeline.grid.step_seconds
    if step > timeline.head_step:
        intake.prepare(rings, clock, timeline, step, step)
    for sensor in sensors:
        if sensor.samples.pending or sensor.samples.tail_step:
            intake.flush(rings, out, clock, timeline, sensor, step + sensor.treatment.late_steps)
    if timeline.lateness.newest_step:
        _catch_up(region, site, sensors, channels)
    for sensor in sensors:
        _load(rings, timeline, sensor, sensors[sensor.treatment.column], step)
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
        elif sensor.seen.held:
            sender.silence.heard = True
            watch_sensor(out.notices, filled, site, sensors, channels, sun, sensor)
    watch_silence(out.notices, filled, site, sensors, sun)
    watch_arrivals(out.notices, filled, site, sun, any_on_time)
    if site.neighbours.geometry.count and math.isnan(site.ground.ghi) and sun.clear_ghi > 0:
        timeline.owed_step = step
    elif site.reported:
        _serve(region, out, site, sun)
    count_edit(timeline, step)
    timeline.open_step += 1
    if site.neighbours.awaited:
        site.neighbours.awaited, clock.stirred = False, True


@kernel
def _close_steps(region: RegionState, out: Buffers, number: int, moment: int, waited_until: int) -> bool:
    """Close a site's steps that are complete or overdue at `moment`. False if the buffers must be drained.

    An owed step comes first: once the neighbours are in, or if its wait has ended by `waited_until`.
    """
    site = region.sites[number]
    timeline = site.timeline
    while is_running(timeline):
        if timeline.owed_step:
            is_ready = hearing.end_of_wait(site) <= waited_until or hearing.are_in(region.sites, site)
        else:
            is_ready = deadline(timeline) <= moment or _all_reported(region, site)
        if not is_ready:
            break
        if not _has_room(out, site):
            region.clock[0].stirred |= timeline.owed_step != 0
            return False
        if timeline.owed_step:
            _serve_owed(region, out, site)
        else:
            _close(region, out, site)
    return not out.filled[0].notices


@kernel
def _wake(region: RegionState, out: Buffers, moment: int) -> bool:
    """Go on with the sites that wait for their neighbours: to start, or to fill a step. False as `_close_steps` is."""
    clock = region.clock[0]
    clock.stirred = True
    while clock.stirred:
        clock.stirred = False
        for number in range(len(region.sites)):
            site = region.sites[number]
            if site.timeline.owed_step:
                if not _close_steps(region, out, number, moment, moment):
                    clock.stirred = True
                    return False
            elif not (site.timeline.started or site.members.sensor_count):
                step = hearing.step_to_start_at(region.sites, site)
                if step:
                    intake.prepare(region.rings, clock, site.timeline, step, step)
    return True


@kernel
def _next_due(sites: Table[Site]) -> tuple[int, int]:
    """The next moment at which a step is overdue, and the next at which a day is to be settled."""
    step_due = day_due = NEVER
    for site in sites:
        timeline = site.timeline
        if is_running(timeline):
            step_due = min(step_due, hearing.end_of_wait(site) if timeline.owed_step else deadline(timeline))
            day_due = min(day_due, timeline.agenda.due_time)
    return step_due, day_due


@kernel
def _advance(region: RegionState, out: Buffers, target: int) -> Pause:
    """Move the clock to `target`, through every deadline on the way, for all sites in step."""
    clock = region.clock[0]
    while clock.due <= target:
        moment, clock.now = clock.due, max(clock.now, clock.due)
        for number in range(len(region.sites)):
            if not _close_steps(region, out, number, moment, -NEVER):
                return Pause.FULL
        if not _wake(region, out, moment):
            return Pause.FULL
        step_due, day_due = _next_due(region.sites)
        if day_due <= moment < step_due:
            clock.due = moment
            return Pause.SETTLE
        clock.due = min(step_due, day_due)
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


@kernel
def _close_to_the_end(region: RegionState, out: Buffers, number: int, time: int) -> bool:
    """Close and serve a site's last steps. The clock won't close its neighbours' in time, so that is done first."""
    site = region.sites[number]
    last = -(-time // site.timeline.grid.step_seconds)
    for n in range(site.neighbours.geometry.count if is_running(site.timeline) else 0):
        other = region.sites[site.neighbours.sites[n]].timeline
        step = min(other.newest_step, hearing.awaited_step(site, last, other.grid), time // other.grid.step_seconds)
        moment = _last_moment(other.grid, step * other.grid.step_seconds)
        if not _close_steps(region, out, site.neighbours.sites[n], moment, -NEVER):
            return False
    if not (_close_steps(region, out, number, _last_moment(site.timeline.grid, time), NEVER) and _has_room(out, site)):
        return False
    for sensor in region.sensors[site.members.first_sensor :][: site.members.sensor_count]:
        if sensor.samples.pending and is_running(site.timeline):  # late samples, for which no step will close now
            intake.flush(region.rings, out, region.clock[0], site.timeline, sensor, site.timeline.open_step - 1)
    return True


@kernel
def _take(region: RegionState, out: Buffers, site: Site, record: LogRecord) -> Reason:
    """Take in a reading or a satellite value, or say why not."""
    clock, timeline, is_reading = region.clock[0], site.timeline, record.kind == EntryKind.READING
    if intake.is_too_late(timeline, record.time, 0 if is_reading else site.feed.delay_seconds, clock.now):
        return Reason.TOO_LATE
    if is_reading and not site.members.sensor_count:  # the empty report that starts it
        step = record.time // timeline.grid.step_seconds
        intake.prepare(region.rings, clock, timeline, step, step)
        return Reason.NONE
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
        clock.due, clock.rescheduled, clock.stirred = min(_next_due(region.sites)), False, True
    while True:
        fed = clock.fed_site
        ready = fed >= 0 and _all_reported(region, region.sites[fed])
        if ready and not _close_steps(region, out, fed, -NEVER, -NEVER):
            return at, Pause.FULL
        clock.fed_site = -1
        if clock.stirred and not _wake(region, out, -NEVER):
            return at, Pause.FULL
        if at == len(records):
            return at, Pause.DONE
        record = records[at]
        look_ahead(region, records, numbers, at)
        number = -1 if record.kind == EntryKind.TICK else numbers[record.site]
        target = _time_shown(clock, record, region.sites, number)
        pause = _advance(region, out, target) if clock.due <= target else Pause.DONE
        if pause != Pause.DONE:
            return at, pause
        clock.now = max(clock.now, target)
        if number >= 0:
            site = region.sites[number]
            ends = record.kind == EntryKind.END
            if ends and not _close_to_the_end(region, out, number, record.time):
                return at, Pause.FULL
            if ends or record.kind == EntryKind.EVENT:
                return at, Pause.OTHER
            if not _has_room(out, site):
                return at, Pause.FULL
            reason, clock.fed_site = _take(region, out, site, record), number
            if reason != Reason.NONE and site.reported and not math.isnan(record.value):
                _refuse(out, number, record, reason)
        at += 1
