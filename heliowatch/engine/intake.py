"""Readings and satellite values on their way into a site's rings."""

import math

from heliowatch.engine.sky import look_up, spread_satellite
from heliowatch.engine.state import FLAG_BITS, REPORTED, VERSION_SHIFT, Buffers, State
from heliowatch.processors import flags
from heliowatch.processors.jit import Record, kernel
from heliowatch.processors.quality.limits import DEEPEST_OFFSET
from heliowatch.processors.quantities import RAIN, WIND_DIRECTION
from heliowatch.processors.sun import SOLAR_CONSTANT

SNAP = 1 / 6  # of a step: a stamp nearer the grid than this is on it
FASTER = 0.6  # of a step: a reading sooner than this after the last is a sample
DEBOUNCE = 900  # seconds: late input settles its days again at the next quarter hour
MOST_VERSIONS = 127


@kernel
def day_of(site: Record, step: int) -> int:
    return int((step - 1 - site.midnight) // site.steps_per_day)


@kernel
def settlement_time(site: Record) -> int:
    """When the site's first unsettled day is due."""
    return int((site.midnight + (site.settled + 2) * site.steps_per_day) * site.step + site.settle_lag)


@kernel
def deadline(site: Record) -> int:
    """The first second at which the site's open step has waited long enough."""
    return int(site.next * site.step + site.latency + 1)


@kernel
def prepare(state: State, site: Record, first: int, last: int) -> None:
    """Start the site if it is new, and empty the slots of its rings up to step `last`."""
    clock = state.clock[0]
    if not site.started:
        site.started, site.first, site.next, site.head, site.newest = True, first, first, last, first
        site.settled = day_of(site, first) - 1
        site.settle_at = settlement_time(site)
        clock.due = min(clock.due, deadline(site))
    for step in range(max(site.head + 1, last - site.long_ring + 1), last + 1):
        row = site.values_at + step % site.ring * site.sensors
        for s in range(site.sensors):
            state.values[row + s], state.marks[row + s] = math.nan, 0
        state.indices[site.sky_at + step % site.long_ring] = math.nan
        if site.around_ring:
            state.indices[site.around_at + step % site.around_ring] = math.nan
        if site.adapted_ring:
            state.indices[site.adapted_at + step % site.adapted_ring] = math.nan
    site.head = max(site.head, last)


@kernel
def _touch(clock: Record, site: Record, step: int) -> None:
    """Note a change to a step. If its day is settled, it will be again."""
    day = day_of(site, step)
    site.edits[day % len(site.edits)] += 1
    last = min(site.settled, day_of(site, max(step, site.first)))  # before its first step: the days between as well
    site.first = min(site.first, step)
    if day <= site.settled:
        site.dirty_first, site.dirty_last = min(site.dirty_first, day), max(site.dirty_last, last)
        site.settle_at = min(site.settle_at, (clock.now // DEBOUNCE + 1) * DEBOUNCE)
        clock.due = min(clock.due, site.settle_at)


@kernel
def emit_reading(clock: Record, out: Buffers, site: Record, s: int, step: int, value: float, mark: int) -> Record:
    row = out.readings[clock.readings]
    clock.readings += site.reported
    row.time, row.sensor, row.value, row.mark = step * site.step, site.first_sensor + s, value, mark
    row.final, row.expected, row.spread = -1, math.nan, math.nan
    return row


@kernel
def _store(state: State, out: Buffers, site: Record, s: int, step: int, value: float) -> None:
    clock, slot = state.clock[0], site.values_at + step % site.ring * site.sensors + s
    old, mark = state.values[slot], int(state.marks[slot])
    if old == value or (math.isnan(value) and mark):
        return
    _touch(clock, site, step)
    if math.isnan(value):
        state.marks[slot] = REPORTED
        return
    version = mark >> VERSION_SHIFT
    if not math.isnan(old):
        unused = flags.SUPERSEDED if step >= site.next else 0
        emit_reading(clock, out, site, s, step, old, mark | unused).final = mark & FLAG_BITS | flags.SUPERSEDED
        version = min(MOST_VERSIONS, version + 1)
    mark = REPORTED | version << VERSION_SHIFT | (flags.LATE if step < site.next else 0)
    state.values[slot], state.marks[slot] = value, mark
    if step < site.next:
        emit_reading(clock, out, site, s, step, value, mark)
        state.sensors[site.first_sensor + s].heard |= math.isnan(old)


@kernel
def flush(state: State, out: Buffers, site: Record, s: int) -> None:
    """Store the mean of the samples that a sensor has sent for one step."""
    sensor = state.sensors[site.first_sensor + s]
    sensor.sampling = False
    value = sensor.sample_sum if sensor.quantity == RAIN else sensor.sample_sum / sensor.samples
    if sensor.quantity == WIND_DIRECTION:
        value = (math.degrees(math.atan2(sensor.sample_sum, sensor.sample_cross)) + 360) % 360
    _store(state, out, site, s, sensor.sample_step, value)


@kernel
def _take_sample(state: State, out: Buffers, site: Record, s: int, time: int, value: float) -> bool:
    """Add a sample to its step's mean. A repeat is ignored. False if that mean is made and can't be reopened."""
    sensor, step = state.sensors[site.first_sensor + s], -(-time // site.step)
    for seen in sensor.sample_times:
        if seen == time:
            return True
    if not (sensor.samples and sensor.sample_step == step):
        if (
            not math.isnan(state.values[site.values_at + step % site.ring * site.sensors + s])
            and time < sensor.sample_time
        ):
            return False
        if sensor.sampling:
            flush(state, out, site, s)
        sensor.sample_step, sensor.samples, sensor.sample_sum, sensor.sample_cross = step, 0, 0.0, 0.0
    if sensor.cumulative:  # only its latest total counts
        sensor.sample_sum = value if time > sensor.sample_time or not sensor.samples else sensor.sample_sum
    else:
        sensor.sample_sum += math.sin(math.radians(value)) if sensor.quantity == WIND_DIRECTION else value
        sensor.sample_cross += math.cos(math.radians(value))
    sensor.sample_times[sensor.sampled % len(sensor.sample_times)] = time
    sensor.samples, sensor.sampled, sensor.sampling = sensor.samples + 1, sensor.sampled + 1, True
    sensor.sample_time = max(sensor.sample_time, time)
    if time == step * site.step:
        flush(state, out, site, s)
    return True


@kernel
def take_reading(state: State, out: Buffers, site: Record, s: int, time: int, value: float) -> bool:
    """Store a reading for the step at or near its stamp; or, from a sensor faster than the step, add it as a sample."""
    sensor = state.sensors[site.first_sensor + s]
    nearest, since = (time + site.step // 2) // site.step, time - sensor.sample_time
    faster = 0 < since < FASTER * site.step or (since <= 0 and sensor.samples > 1)
    whole = not faster and abs(time - nearest * site.step) < SNAP * site.step
    step = nearest if whole else -(-time // site.step)
    if step > site.head:
        prepare(state, site, step, step)
    site.newest = max(site.newest, step)
    if not whole:
        return math.isnan(value) or _take_sample(state, out, site, s, time, value)
    if sensor.sampling and sensor.sample_step <= step:
        flush(state, out, site, s)
    if since > 0:
        sensor.sample_time, sensor.samples = time, sensor.samples if sensor.sampling else 0
    _store(state, out, site, s, step, value)
    return True


@kernel
def take_satellite(state: State, site: Record, column: int, time: int, value: float) -> bool:
    """Store a satellite's GHI (column 0) or DNI (1); its DHI follows from them. False if no sky gives it."""
    if site.satellite_ring == 0 or column > 1 or math.isnan(value):
        return True
    interval = (time + site.satellite_step // 2 - 1) // site.satellite_step
    time = interval * site.satellite_step
    first, last = (time - site.satellite_step) // site.step + 1, -(-time // site.step)
    prepare(state, site, first, last)
    slot = state.satellite[site.satellite_at + interval % site.satellite_ring]
    if slot.time != time:
        sun = state.sun[0]
        look_up(site, time, site.satellite_step, state.ephemeris, sun)
        slot.time, slot.ghi, slot.dni = time, math.nan, math.nan
        slot.clear, slot.cos, slot.extra = sun.model_ghi, sun.cos, sun.extra * sun.cos
    if not DEEPEST_OFFSET <= value <= (1.04 * SOLAR_CONSTANT if column else 1.5 * slot.extra + 300):
        return False
    if value == (slot.dni if column else slot.ghi):
        return True
    if column:
        slot.dni = value
    else:
        slot.ghi = value
    spread_satellite(state, site, time)
    if slot.clear > 0:
        _touch(state.clock[0], site, first)
    site.edits[day_of(site, last) % len(site.edits)] += 1
    return True
