"""From flags to episodes. Bad minutes add up to an alert; only minutes that could have shown the fault clear it."""

import math

from heliowatch.engine import state
from heliowatch.engine.checks import serviced
from heliowatch.engine.merge import measured
from heliowatch.engine.state import CLOSURE, COVERED, DEAD, ERRATIC, RANGE, SILENT, SOUND, STUCK, TRACKER, UNITS
from heliowatch.processors import flags
from heliowatch.processors.arrays import Array
from heliowatch.processors.fusion import references
from heliowatch.processors.jit import Record, kernel
from heliowatch.processors.quality.temporal import DARK_LEVEL, DAYLIGHT
from heliowatch.processors.quantities import DHI, DNI, GHI, POA, TRACKER_ANGLE
from heliowatch.processors.sun import RADIANS

GOOD, UNKNOWN = -1.0, 0.0  # a verdict above 0 is bad, and says how many times its minutes count
HIGH_SUN = 0.26  # cosine of the zenith, 15° up: clear of horizons, and of a clock that is an hour off
AWAKE_ZENITH = 85.0  # degrees: a logger that sleeps at night is up by now
RECONNECTED_MINUTES = 30
FADE_MINUTES = 20  # in which one jump of an erratic sensor is forgotten


@kernel
def notify(
    clock: Record,
    notices: Array,
    who: tuple[int, int],
    kind: int,
    raised: bool,
    times: tuple[int, int],
    values: tuple[float, float],
) -> None:
    notice = notices[clock.notices]
    clock.notices += 1
    notice.site, notice.sensor = who
    notice.kind, notice.raised, notice.shared = kind, raised, False
    notice.time, notice.since = times
    notice.value, notice.expected = values


@kernel
def _dead(site: Record, sensor: Record, sun: Record, near: float) -> float:
    if sensor.quantity > POA:
        return UNKNOWN
    if sensor.quantity == DNI:
        dark = sensor.level < 5 and near > 150 and sensor.flags & (flags.BLAMED | flags.TRACKER_OFF) == flags.BLAMED
        return 1.0 if dark else GOOD if sensor.level > 50 else UNKNOWN
    if sensor.flags & flags.DEAD:
        return (
            6.0
            if near > 50 and sun.cos > DAYLIGHT
            else 1.0
            if sun.cos > HIGH_SUN or (sensor.expected > 80 and not sensor.flags & flags.UNTESTED_PEERS)
            else UNKNOWN
        )
    return GOOD if sun.cos > 0.05 and sensor.level > DARK_LEVEL else UNKNOWN


@kernel
def _in_kilowatts(sensor: Record, channel: Record, near: float) -> bool:
    """Whether a dead-looking reading is sunlight in kW/m²: in step with a close reference, or as quiet at night."""
    watts = 1000 * sensor.value
    if not (0.02 * channel.clear < watts < 1.6 * channel.clear + 100 and sensor.repeats < 20):
        return False
    return abs(watts - near) < 0.25 * near if near > 0 else bool(sensor.dark_level < 0.05)


@kernel
def _range(sensor: Record, sun: Record) -> float:
    if not sensor.flags & flags.IMPOSSIBLE:
        return GOOD
    twilight = sensor.quantity <= POA and sun.zenith > 70
    # What a sun 20° higher could give is more likely a wrong clock, which settlement will name.
    return UNKNOWN if twilight and 0 < sensor.value < 3 * sun.extra * math.cos((sun.zenith - 20) * RADIANS) else 1.0


@kernel
def _tracker(site: Record, channels: Array, sensor: Record, sun: Record) -> float:
    channel = channels[sensor.channel]
    if sun.cos < HIGH_SUN:
        return UNKNOWN
    if sensor.quantity == TRACKER_ANGLE and sensor.steers >= 0:
        return 1.0 if abs(sensor.value - channels[sensor.steers].ideal) > site.limits.tracker_degrees else GOOD
    if sensor.quantity == DNI or (sensor.quantity == DHI and site.component[DNI] < 0):
        if sensor.flags & flags.TRACKER_OFF and site.off_sun > 0:
            return 1.5 if site.condition == references.CLEAR else 0.5
        sunny = sensor.level > 150 if sensor.quantity == DNI else sensor.level < 0.6 * measured(site, channels, GHI)
        return GOOD if sunny else UNKNOWN
    if channel.tracks and channel.angle_sensor < 0 and sensor.plane_link >= 0 and site.spell >= 15:
        # In steady sunshine, and far enough from noon that its angle matters.
        ratio = channel.provisional / (sensor.reference[sensor.plane_link] * sensor.ratio[sensor.plane_link])
        if abs(channel.ideal) > 25 and not math.isnan(ratio):
            return 1.0 if 0.08 < ratio < 0.8 else GOOD if ratio > 0.88 else UNKNOWN
    return UNKNOWN


@kernel
def _covered(site: Record, channels: Array, sensor: Record, sun: Record, near: float) -> float:
    channel = channels[sensor.channel]
    if sensor.quantity not in (GHI, POA) or sun.cos < DAYLIGHT or sensor.flags & (flags.SHADED | flags.DEAD):
        return UNKNOWN
    far, _, count = references.span(sensor, references.PLANE, references.NEIGHBOUR)
    if channel.tracks and sensor.level > 0.06 * sun.clear_ghi:  # as dim as a row that is turned away
        return GOOD
    if near > 60:
        return (
            1.0 if sensor.level < 0.5 * near < 0.75 * channel.clear else GOOD if sensor.level > 0.7 * near else UNKNOWN
        )
    # Thick cloud can darken one site and spare the rest, so above freezing it takes more.
    thawed = site.thermometer >= 0 and channels[site.thermometer].last > 5
    if count and far > max(100.0, 0.35 * channel.clear) and sensor.level < (0.1 if thawed else 0.22) * far:
        return 0.75
    return GOOD if sensor.level > 0.3 * channel.clear or (count and sensor.level > 0.6 * far > 30) else UNKNOWN


@kernel
def _closure(site: Record, channels: Array, sensor: Record, sun: Record) -> float:
    if sensor.quantity > DHI:
        return UNKNOWN
    if sensor.flags & flags.UNTESTED_CLOSURE or sun.cos < DAYLIGHT:
        return 1.0 if sensor.flags & flags.BLAMED and sensor.flags & flags.RAYLEIGH else UNKNOWN
    if sensor.flags & flags.BLAMED and sensor.flags & flags.CLOSURE:
        ghi, dni, dhi = site.unchecked[GHI], site.unchecked[DNI], site.unchecked[DHI]
        hours = ((ghi - dhi) / dni - sun.cos) / (sun.east * math.cos(site.latitude * RADIANS)) / (15 * RADIANS)
        return UNKNOWN if 0.65 < abs(hours) < 1.45 else 1.0  # it would close with the sun of an hour away
    return UNKNOWN if sensor.flags & flags.CLOSURE or (sensor.quantity == DNI and sensor.level < 100) else GOOD


@kernel
def _erratic(sensors: Array, sensor: Record, sun: Record) -> float:
    if sensor.quantity <= POA and sun.cos < HIGH_SUN:
        return UNKNOWN
    if not (sensor.jumped or (sensor.flags & flags.STEP and sensor.accepted_step == sun.step - 1)):
        return GOOD
    for j in range(sensor.links):
        twin = sensors[sensor.link_target[j] if sensor.link_kind[j] == references.TWIN else 0]
        if (
            sensor.link_kind[j] == references.TWIN
            and not twin.suspect
            and twin.bad[ERRATIC] > 1 + sensor.bad[ERRATIC] / 3
        ):
            return UNKNOWN  # its twins jump as well: they are too far apart to share these clouds
    return 1.0


@kernel
def _shared(sensors: Array, kind: int, minutes: float) -> bool:
    """Whether all of two or more irradiance sensors are dead together, or frozen together: then it is the logger."""
    count = 0
    for s in range(len(sensors)):
        sensor = sensors[s]
        if sensor.quantity <= POA and not math.isnan(sensor.value):
            dark = sensor.flags & flags.DEAD != 0 or (sensor.quantity == DNI and sensor.level < 5)
            if not (dark if kind == DEAD else kind == STUCK and sensor.repeats * minutes >= 10):
                return False
            count += sensor.quantity != DNI and (kind == DEAD or sensor.value > DARK_LEVEL)
    return count > 1


@kernel
def _patience(site: Record, sensor: Record, kind: int) -> tuple[float, float]:
    """How much of a fault raises its alert, and how many good minutes clear it."""
    limit, steps = site.limits, 2 * site.minutes
    if kind == ERRATIC:
        return limit.erratic_count, 3 * limit.recovery_minutes
    if kind == STUCK:
        return site.minutes, limit.recovery_minutes
    if kind == RANGE:  # a whole day, as it may show only at night
        return max(steps, limit.range_minutes), 1440.0
    if kind == TRACKER:  # trackers are parked on and off for days on end
        return max(steps, limit.tracker_minutes), 3000.0 if sensor.quantity >= POA else limit.recovery_minutes
    if kind == CLOSURE:
        return max(steps, limit.closure_minutes), 600.0
    return max(steps, limit.dead_minutes if kind == DEAD else limit.covered_minutes), limit.recovery_minutes


@kernel
def _weigh(site: Record, sensor: Record, kind: int, verdict: float, step: int) -> bool:
    """Count one step's verdict, and say whether it raises an alert."""
    if verdict == UNKNOWN or (verdict == GOOD and sensor.bad[kind] == 0 and sensor.fault != kind):
        return False
    if verdict == GOOD:
        fade = min(site.minutes / FADE_MINUTES, 0.1) if kind == ERRATIC else 2 * site.minutes
        sensor.bad[kind] = max(0.0, sensor.bad[kind] - fade)
        sensor.good += site.minutes if sensor.fault == kind else 0.0
        return False
    if sensor.bad[kind] == 0:
        sensor.since[kind] = sensor.run_start + 1 if kind == STUCK else step
    needed, fault = _patience(site, sensor, kind)[0], sensor.fault
    sensor.bad[kind] = min(needed, sensor.bad[kind] + verdict * (1.0 if kind == ERRATIC else site.minutes))
    sensor.last_bad[kind] = step
    if fault == kind:
        sensor.good = sensor.good / 2 if kind == ERRATIC else 0.0
    if fault == kind or sensor.bad[kind] < needed:
        return False
    return bool(kind > fault or (sensor.good >= 10 and sensor.since[kind] > sensor.last_bad[fault]))


@kernel
def watch_sensor(
    clock: Record, notices: Array, site: Record, sensors: Array, channels: Array, sun: Record, who: tuple[int, int]
) -> None:
    """Move a sensor's episodes on by one step for which it has a reading."""
    sensor = sensors[who[1]]
    if sensor.flags & flags.MAINTENANCE:
        return
    untroubled = sensor.fault == SOUND and not (sensor.flags & flags.REJECTING or sensor.bad[RANGE])
    if untroubled and sensor.quantity <= POA and sun.cos_high == 0:
        return
    near, _, count = (
        references.span(sensor, references.TWIN, references.CLOSURE) if sensor.quantity <= POA else (0.0, 0.0, 0)
    )
    near = near if count else 0.0
    moving = sensor.repeats == 0 and (sensor.quantity > POA or sensor.level > DARK_LEVEL)
    verdicts = (
        UNKNOWN if sensor.diagnosed else _closure(site, channels, sensor, sun),
        UNKNOWN if sensor.diagnosed else _erratic(sensors, sensor, sun),
        UNKNOWN if sensor.diagnosed else _covered(site, channels, sensor, sun, near),
        UNKNOWN if sensor.misplaced else _tracker(site, channels, sensor, sun),
        UNKNOWN if sensor.misplaced else _range(sensor, sun),
        1.0 if sensor.flags & flags.STUCK else GOOD if moving else UNKNOWN,
        UNKNOWN if sensor.misplaced else _dead(site, sensor, sun, near),
    )
    if verdicts[DEAD] > 0:
        scaled = _in_kilowatts(sensor, channels[sensor.channel], near)
        sensor.scaled = (sensor.scaled if sensor.bad[DEAD] else 0.0) + (1 if scaled else -4)
    time, values = sun.step * site.step, (sensor.value, sensor.expected)
    again = (
        sensor.fault == STUCK and verdicts[STUCK] > 0 and sensor.last_bad[STUCK] < sensor.run_start
    )  # on a new value
    for kind in range(state.WATCHED):
        if _weigh(site, sensor, kind, verdicts[kind], sun.step) or (again and kind == STUCK):
            sensor.fault, sensor.good = kind, 0.0
            name = UNITS if kind == DEAD and sensor.scaled > 0 else kind
            notify(clock, notices, who, name, bool(sensor.bad[kind]), (time, sensor.since[kind] * site.step), values)
            notices[clock.notices - 1].shared = _shared(sensors, kind, site.minutes)
    fault = sensor.fault
    if fault != SOUND and sensor.good >= _patience(site, sensor, fault)[1]:
        notify(clock, notices, who, fault, not sensor.good, (time, sensor.last_bad[fault] * site.step), values)
        sensor.fault = fault = SOUND
        for kind in range(state.WATCHED):
            sensor.bad[kind] = 0.0
    recent = fault == RANGE and sensor.good < site.limits.recovery_minutes
    sun_lost = fault == TRACKER and sensor.quantity == DNI
    sensor.suspect = sensor.diagnosed or recent or sun_lost or fault in (ERRATIC, COVERED, STUCK, DEAD)


@kernel
def _listen(site: Record, source: Record, sun: Record, minutes: float) -> int:
    """Follow a site's or a sensor's silences. Returns 1 to raise `silent`, -1 to clear it, else 0."""
    night, change = sun.zenith > AWAKE_ZENITH, 0
    if night:
        source.wakeful += site.minutes / 1500 * (source.heard - source.wakeful)
    if not source.heard:
        if source.quiet_steps == 0:
            source.last_streak, source.streak = source.streak, 0
        source.quiet_steps += 1
        source.quiet += minutes if not night or source.wakeful > 0.9 or source.quiet else 0.0
        if night and source.wakeful <= 0.9 and not source.habit:
            source.quiet = 0.0
        if not source.silent and source.quiet >= max(
            site.limits.silent_minutes, 2 * site.minutes, 1.5 * source.habit + site.minutes
        ):
            source.silent, change = True, 1
        return change
    if source.quiet_steps:  # two long silences with only a burst between them are a logger that uploads in batches
        if source.last_gap and source.last_streak <= max(2, source.quiet_steps // 10):
            source.habit = max(0.9 * source.habit, min(source.last_gap, source.quiet_steps) * site.minutes)
        source.last_gap, source.quiet_steps, source.quiet = source.quiet_steps, 0, 0.0
    source.streak += 1
    source.heard = False
    if source.streak * site.minutes > 4 * RECONNECTED_MINUTES:
        source.habit = 0.0
    usual = source.last_gap * site.minutes <= 1.5 * source.habit
    if source.silent and (usual or source.streak * site.minutes >= RECONNECTED_MINUTES):
        source.silent, change = False, -1
    return change


@kernel
def _pass_on(
    clock: Record, notices: Array, site: Record, who: tuple[int, int], time: int, steps: int, change: int
) -> None:
    if change:
        notify(clock, notices, who, SILENT, change > 0, (time, time - steps * site.step), (0.0, 0.0))


@kernel
def watch_silence(clock: Record, notices: Array, site: Record, sensors: Array, sun: Record, number: int) -> None:
    """A site that goes quiet is one problem. A sensor is silent only while others at its site report."""
    time, expected = sun.step * site.step, False
    for s in range(len(sensors)):
        site.heard |= sensors[s].heard
        expected = expected or not serviced(sensors[s], time)
    heard, waited = site.heard, site.minutes + min(site.habit, site.quiet_steps * site.minutes)
    if heard or expected:
        _pass_on(
            clock,
            notices,
            site,
            (number, -len(sensors)),
            time,
            site.quiet_steps,
            _listen(site, site, sun, site.minutes),
        )
    for s in range(len(sensors) if heard else 0):
        sensor = sensors[s]
        if sensor.heard or not serviced(sensor, time):
            _pass_on(clock, notices, site, (number, s), time, sensor.quiet_steps, _listen(site, sensor, sun, waited))
