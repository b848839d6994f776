"""The live path: one kernel that reads the log record by record, so that batching can't change its result."""

import math

import numpy as np

from heliowatch.engine import intake
from heliowatch.engine.fill import complete, forecast
from heliowatch.engine.log import READING, SATELLITE, TICK
from heliowatch.engine.state import AHEAD, NEVER, REPORTED, TOO_LATE, UNUSABLE, VERSION_SHIFT, Buffers, State
from heliowatch.engine.step import cents, measure, write_series
from heliowatch.engine.watch import notify, watch_sensor, watch_silence
from heliowatch.processors.arrays import Array, Ints
from heliowatch.processors.jit import Record, kernel

# Why the kernel returned. After all but the first, it carries on from the record at which it stopped.
DONE, FULL, SETTLE, OTHER = range(4)


@kernel
def _room(clock: Record, out: Buffers, site: Record) -> bool:
    needed = 8 * site.sensors + 8
    return bool(
        max(clock.readings, clock.series) + needed <= len(out.readings) and clock.notices + needed <= len(out.notices)
    )


@kernel
def _complete(marks: Array, site: Record) -> bool:
    """Whether every sensor has reported for the open step."""
    row = site.values_at + site.next % site.ring * site.sensors
    for s in range(site.sensors - 1, -1, -1):
        if not marks[row + s]:
            return False
    return bool(site.next <= site.head)


@kernel
def _close(state: State, out: Buffers, number: int) -> None:
    """Close a site's open step, and write its rows."""
    site, clock, sun = state.sites[number], state.clock[0], state.sun[0]
    sensors = state.sensors[site.first_sensor : site.first_sensor + site.sensors]
    channels = state.channels[site.first_channel : site.first_channel + site.channels]
    step = site.next
    if step > site.head:
        intake.prepare(state, site, step, step)
    row = site.values_at + step % site.ring * site.sensors
    for s in range(site.sensors):
        if sensors[s].sampling and sensors[s].sample_step <= step:
            intake.flush(state, out, site, s)
        sensors[s].value, sensors[s].flags = state.values[row + s], 0
    measure(state, site, sensors, channels, sun, step, site.neighbour[:0])
    for s in range(site.sensors):
        sensor = sensors[s]
        if not math.isnan(state.values[row + s]):
            sensor.heard = True
            state.marks[row + s] = state.marks[row + s] >> VERSION_SHIFT << VERSION_SHIFT | REPORTED | sensor.flags
            written = intake.emit_reading(clock, out, site, s, step, state.values[row + s], int(state.marks[row + s]))
            written.expected, written.spread = cents(sensor.expected), cents(sensor.spread)
            watch_sensor(clock, out.notices, site, sensors, channels, sun, (number, s))
    watch_silence(clock, out.notices, site, sensors, sun, number)
    if site.reported:
        unknown = math.isnan(site.ghi) and sun.clear_ghi > 0
        complete(site, sensors, channels, sun, forecast(state, site, sun) if unknown else (0.0, 0.0, site.ghi_source))
        for c in range(site.channels):
            write_series(out.series[clock.series], site, channels[c], c, step)
            clock.series += 1
    site.edits[intake.day_of(site, step) % len(site.edits)] += 1
    site.edits[intake.day_of(site, step - site.around_delay) % len(site.edits)] += 1
    site.next += 1


@kernel
def close_steps(state: State, out: Buffers, number: int, moment: int | np.int64) -> bool:
    """Close the site's steps that are complete or overdue at `moment`. False if the buffers filled up first."""
    site = state.sites[number]
    while site.started and not site.ended and (intake.deadline(site) <= moment or _complete(state.marks, site)):
        if not _room(state.clock[0], out, site):
            return False
        _close(state, out, number)
    return True


@kernel
def _advance(state: State, out: Buffers, target: int) -> int:
    """Move the clock to `target`, through every deadline on the way, for all sites in step."""
    clock = state.clock[0]
    while clock.due <= target:
        clock.now, due, settle = max(clock.now, clock.due), NEVER, False
        for number in range(len(state.sites)):
            site = state.sites[number]
            if not close_steps(state, out, number, clock.due):
                return FULL
            if site.started and not site.ended:
                due, settle = min(due, intake.deadline(site), site.settle_at), settle or site.settle_at <= clock.due
        if settle:
            return SETTLE
        clock.due = due
    return DONE


@kernel
def _take(state: State, out: Buffers, site: Record, record: Record) -> int:
    """Take in a reading or a satellite value. Returns why it was refused, or 0."""
    waits = site.late_window + site.latency + (site.satellite_delay if record.kind == SATELLITE else 0)
    if (
        site.ended
        or record.time + waits < state.clock[0].now
        or record.time // site.step < site.held + site.steps_per_day
    ):
        return TOO_LATE
    if record.kind == READING:
        return 0 if intake.take_reading(state, out, site, int(record.column), record.time, record.value) else UNUSABLE
    return 0 if intake.take_satellite(state, site, int(record.column), record.time, record.value) else UNUSABLE


@kernel
def run(state: State, out: Buffers, records: Array, places: Ints, at: int) -> tuple[int, int]:
    """Take in `records` from `at`. Returns where it stopped, and why. `places` maps the fleet's sites to ours."""
    clock = state.clock[0]
    while True:
        ready = clock.pending >= 0 and _complete(state.marks, state.sites[clock.pending])
        if ready and not close_steps(state, out, clock.pending, np.int64(-NEVER)):
            return at, FULL
        clock.pending = -1
        if at == len(records):
            return at, DONE
        record = records[at]
        number = -1 if record.kind == TICK else places[record.site]
        if record.kind == TICK or (record.kind == READING and clock.data):
            target = record.time
        elif number >= 0 and record.kind <= SATELLITE:  # the clock can't be far behind what has been accepted
            target = record.time - AHEAD - max(state.sites[number].step, state.sites[number].satellite_step)
        else:
            target = -NEVER
        why = _advance(state, out, target) if clock.due <= target else DONE
        if why != DONE:
            return at, why
        clock.now = max(clock.now, target)
        if number >= 0:
            site = state.sites[number]
            if record.kind > SATELLITE:
                return at, OTHER
            if not _room(clock, out, site):
                return at, FULL
            refusal = _take(state, out, site, record)
            clock.pending = number
            if refusal and site.reported and not math.isnan(record.value):
                who, times = (number, int(record.column)), (clock.now, record.time)
                notify(clock, out.notices, who, refusal + record.kind, site.reported, times, (record.value, 0.0))
        at += 1
