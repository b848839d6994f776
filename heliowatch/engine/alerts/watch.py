"""Each step's verdicts, counted into episodes and silences. One that opens or clears leaves a notice."""

import math

from heliowatch.engine.state.buffers import WHOLE_SITE, Filled, Notice
from heliowatch.engine.state.sensor_record import Channel, Sensor, is_serviced, measured_components
from heliowatch.engine.state.site_record import Roles, Site, Spec
from heliowatch.processors import flags
from heliowatch.processors.faults import episodes, punctuality, silence, verdicts
from heliowatch.processors.faults.episodes import WATCHED, Fault
from heliowatch.processors.faults.silence import Change, Silence
from heliowatch.processors.faults.verdicts import Verdict, Witnesses
from heliowatch.processors.filling.recent_sky import RecentSky
from heliowatch.processors.fusion import references
from heliowatch.processors.fusion.references import Kind, References
from heliowatch.processors.jit import kernel
from heliowatch.processors.power.inverter import AWAKE_LIGHT
from heliowatch.processors.quality import ceiling
from heliowatch.processors.quality.held_values import DIM
from heliowatch.processors.quality.temporal import DARK_LEVEL
from heliowatch.processors.quantities import IRRADIANCES, Components, Quantity
from heliowatch.processors.records import Table
from heliowatch.processors.sun import Sun

# Not looked for while a slow fault explains them; nor are the second while it does not follow the sun.
SYMPTOMS = (Fault.CLOSURE, Fault.ERRATIC, Fault.COVERED)
MISPLACED_SYMPTOMS = (Fault.TRACKER, Fault.RANGE, Fault.DEAD)


@kernel
def _tracker(
    sensor: Sensor, spec: Spec, sky: RecentSky, off_sun_minutes: float, channels: Table[Channel], sun: Sun
) -> Verdict:
    """The verdict on a tracker, from the sensor that shows its position best."""
    seen, quantity, channel, places = sensor.seen, sensor.quantity, channels[sensor.channel], spec.roles.components
    if quantity == Quantity.TRACKER_ANGLE and sensor.gauged_channel >= 0:
        ideal = channels[sensor.gauged_channel].pose.ideal_angle
        return verdicts.angle_astray(seen.value, ideal, spec.limits.tracker_degrees, sun.cos_zenith)
    if quantity == Quantity.DNI or (quantity == Quantity.DHI and places[Quantity.DNI] < 0):
        ghi = measured_components(places, channels).ghi
        return verdicts.off_the_sun(quantity, seen, ghi, sun.cos_zenith, off_sun_minutes, sky.condition)
    if channel.mount.tracks and channel.mount.gauge < 0 and sensor.references.plane >= 0:
        ratio = channel.measured / references.says(sensor.references, sensor.references.plane)
        return verdicts.row_astray(ratio, channel.pose.ideal_angle, sky.spell_minutes, sun.cos_zenith)
    return Verdict.UNKNOWN


@kernel
def _twins_jumps(own: References, sensors: Table[Sensor]) -> float:
    """The most recent jumps of any twin that is in use."""
    most = 0.0
    for j in range(own.count):
        if own.kind[j] == Kind.TWIN and not sensors[own.target[j]].standing.suspect:
            most = max(most, sensors[own.target[j]].episodes.bad_minutes[Fault.ERRATIC])
    return most


@kernel
def _witnesses(own: References, roles: Roles, channels: Table[Channel], nearby: float) -> Witnesses:
    planes, power = (
        references.says(own, own.plane) if own.plane >= 0 else math.nan,
        references.span(own, Kind.POWER, Kind.POWER),
    )
    return Witnesses(
        nearby,
        power.low if math.isnan(planes) and power.number else planes,
        references.span(own, Kind.NEIGHBOUR, Kind.NEIGHBOUR),
        channels[roles.thermometer].last_measured if roles.thermometer >= 0 else math.nan,
        roles.rain_gauge >= 0 and channels[roles.rain_gauge].measured > 0,
    )


@kernel
def _judge(
    fault: Fault, sensor: Sensor, site: Site, sensors: Table[Sensor], channels: Table[Channel], sun: Sun, nearby: float
) -> Verdict:
    """Whether the sensor's reading shows one of the WATCHED faults."""
    seen, quantity, standing = sensor.seen, sensor.quantity, sensor.standing
    if (standing.diagnosed and fault in SYMPTOMS) or (standing.misplaced and fault in MISPLACED_SYMPTOMS):
        return Verdict.UNKNOWN
    explained = (seen.doubt and fault == Fault.CLOSURE) or (seen.rescaled and fault == Fault.ERRATIC)
    if explained and sensor.episodes.open_fault != fault:
        return Verdict.UNKNOWN
    if fault == Fault.CLOSURE:
        each = site.closure.unchecked
        unchecked = Components(each[Quantity.GHI], each[Quantity.DNI], each[Quantity.DHI])
        return verdicts.closure(quantity, seen, unchecked, sun, site.spec.place.latitude)
    if fault == Fault.ERRATIC:
        jumps, twins = sensor.episodes.bad_minutes[fault], _twins_jumps(sensor.references, sensors)
        return verdicts.erratic(quantity, seen, sun, sensor.trace.accepted_step, jumps, twins)
    if fault == Fault.COVERED:
        channel, by = channels[sensor.channel], _witnesses(sensor.references, site.spec.roles, channels, nearby)
        return verdicts.covered(quantity, seen, sun, channel.pose.clear, channel.mount.tracks, by)
    if fault == Fault.TRACKER:
        return _tracker(sensor, site.spec, site.sky, site.closure.off_sun_minutes, channels, sun)
    if fault == Fault.RANGE:
        return verdicts.out_of_range(quantity, seen, sun)
    if fault == Fault.STUCK:
        return verdicts.stuck(quantity, seen, sensor.trace.repeats)
    return verdicts.dead(quantity, seen, sun.cos_zenith, nearby, sensor.episodes.open_fault == Fault.COVERED)


@kernel
def _is_the_loggers(fault: Fault, sensors: Table[Sensor], minutes: float) -> bool:
    """Whether all of two or more irradiance sensors are dead together, frozen or out of range."""
    telling = 0
    for sensor in sensors:
        if sensor.quantity in IRRADIANCES and not math.isnan(sensor.seen.value):
            dark = fault == Fault.DEAD and verdicts.looks_dark(sensor.quantity, sensor.seen)
            frozen = fault == Fault.STUCK and verdicts.looks_frozen(sensor.trace.repeats, minutes)
            wild = fault == Fault.RANGE and (
                sensor.seen.flags & flags.IMPOSSIBLE != 0 or sensor.quantity in verdicts.MAY_BE_DARK
            )
            if not (dark or frozen or wild):
                return False
            telling += sensor.quantity not in verdicts.MAY_BE_DARK and (not frozen or sensor.seen.value > DARK_LEVEL)
    return telling > 1


@kernel
def _next_notice(notices: Table[Notice], filled: Filled, site: int, sensor: int, time: int) -> Notice:
    notice = notices[filled.notices]
    filled.notices += 1
    notice.site, notice.sensor, notice.time = site, sensor, time
    notice.shared, notice.clipped, notice.value, notice.expected = False, False, 0.0, 0.0
    return notice


@kernel
def watch_sensor(
    notices: Table[Notice],
    filled: Filled,
    site: Site,
    sensors: Table[Sensor],
    channels: Table[Channel],
    sun: Sun,
    sensor: Sensor,
) -> None:
    """Move a sensor's episodes on by one step for which it has a reading."""
    seen, quantity, own, limits = sensor.seen, sensor.quantity, sensor.episodes, site.spec.limits
    if quantity == Quantity.POWER:  # hundreds may fail at once, so settlement speaks for them together
        return
    untroubled = own.open_fault == Fault.NONE and not (seen.flags & flags.REJECTING or own.bad_minutes[Fault.RANGE])
    if seen.flags & (flags.MAINTENANCE | flags.VOUCHED) or (
        untroubled and quantity in IRRADIANCES and sun.highest_cos == 0
    ):
        return
    close = references.span(sensor.references, Kind.TWIN, Kind.CLOSURE)
    nearby, minutes = close.low if close.number else 0.0, site.spec.pace.minutes
    seconds, place = site.timeline.grid.step_seconds, sensor.address.place

    change = ceiling.watch(sensor.ceiling, seen.value, seen.clipped, not seen.flags & (flags.IMPOSSIBLE | flags.STEP))
    if change != Change.NONE:
        notice = _next_notice(notices, filled, site.number, place, sun.step * seconds)
        notice.fault, notice.raised, notice.clipped = Fault.RANGE, change == Change.RAISE, True
        notice.since, notice.value = sensor.trace.run_first_step * seconds, seen.value
    for fault in WATCHED:
        verdict = _judge(fault, sensor, site, sensors, channels, sun, nearby)
        if verdict == Verdict.GOOD:
            episodes.count_good(own, fault, minutes)
        elif verdict != Verdict.UNKNOWN:
            if fault == Fault.DEAD:
                clear = channels[sensor.channel].pose.clear
                repeats = sun.step - sensor.trace.run_first_step if seen.held else sensor.trace.repeats
                scaled = verdicts.in_kilowatts(seen.value, clear, nearby, repeats, sensor.night.recent_size)
                episodes.vote_on_units(own, scaled)
            needed = episodes.patience(fault, quantity, limits, minutes).bad_minutes
            if episodes.count_bad(own, fault, verdict, sun.step, sensor.trace.run_first_step, minutes, needed):
                notice = _next_notice(notices, filled, site.number, place, sun.step * seconds)
                notice.fault, notice.raised = episodes.alert_for(own, fault), True
                notice.since, notice.shared = (
                    own.first_bad_step[fault] * seconds,
                    _is_the_loggers(fault, sensors, minutes),
                )
                notice.value, notice.expected = seen.value, seen.expected

    fault = own.open_fault
    if fault != Fault.NONE and own.good_minutes >= episodes.patience(fault, quantity, limits, minutes).good_minutes:
        notice = _next_notice(notices, filled, site.number, place, sun.step * seconds)
        notice.fault, notice.raised, notice.since = fault, False, own.last_bad_step[fault] * seconds
        episodes.close(own)
    sensor.standing.suspect = sensor.standing.diagnosed or episodes.bars_sensor(own, quantity, limits.recovery_minutes)


@kernel
def _listen(
    notices: Table[Notice],
    filled: Filled,
    site: Site,
    place: int,
    source: Silence,
    sun: Sun,
    late_riser: bool,
    waited: float,
    grace: float,
) -> None:
    """Move the silence of the sensor at `place`, or of the WHOLE_SITE, on by a step."""
    seconds, quiet_steps = site.timeline.grid.step_seconds, source.quiet_steps
    zenith = sun.zenith + silence.LATE_RISER * late_riser
    change = silence.listen(source, zenith, site.spec.pace.minutes, waited, site.spec.limits.silent_minutes + grace)
    if change != Change.NONE:
        notice = _next_notice(notices, filled, site.number, place, sun.step * seconds)
        notice.fault, notice.raised = Fault.SILENT, change == Change.RAISE
        notice.since = (sun.step - quiet_steps) * seconds


@kernel
def _may_rest(sensor: Sensor, time: int) -> bool:
    """On change, a dry rain gauge has nothing to say for weeks, nor has a pyrheliometer under clouds."""
    is_idle = sensor.quantity == Quantity.RAIN or (sensor.quantity == Quantity.DNI and sensor.trace.previous < DIM)
    return (sensor.rule.hold_steps > 0 and is_idle) or is_serviced(sensor.windows, time)


@kernel
def _grace(source: Silence, sensor: Sensor, minutes: float) -> float:
    if not sensor.rule.hold_steps:
        return 0.0
    dim = sensor.quantity in IRRADIANCES and sensor.trace.previous < DIM
    return silence.grace_minutes(source, minutes, sensor.rule.hold_steps * minutes, dim)


@kernel
def _may_sleep(site: Site, sensor: Sensor) -> bool:
    """An inverter runs on its own modules, and so does its link."""
    return sensor.quantity == Quantity.POWER and not site.ground.ghi > AWAKE_LIGHT


@kernel
def watch_silence(notices: Table[Notice], filled: Filled, site: Site, sensors: Table[Sensor], sun: Sun) -> None:
    """A site that goes quiet is one problem. A sensor is silent only while others at its site report."""
    time, minutes, expected = sun.step * site.timeline.grid.step_seconds, site.spec.pace.minutes, False
    only_inverters, grace = True, 0.0
    for sensor in sensors:
        only_inverters &= sensor.quantity == Quantity.POWER
        site.silence.heard |= sensor.silence.heard
        expected = expected or not _may_rest(sensor, time)
        grace = max(grace, _grace(site.silence, sensor, minutes))
    heard, waited = site.silence.heard, silence.minutes_covered(site.silence, minutes)
    if heard or expected:
        _listen(notices, filled, site, WHOLE_SITE, site.silence, sun, only_inverters, minutes, grace)
    if heard:
        for sensor in sensors:
            if sensor.silence.heard or not _may_rest(sensor, time):
                late_riser = sensor.quantity in (Quantity.POWER, Quantity.ALBEDO)
                missed, grace = 0.0 if _may_sleep(site, sensor) else waited, _grace(sensor.silence, sensor, minutes)
                _listen(notices, filled, site, sensor.address.place, sensor.silence, sun, late_riser, missed, grace)


@kernel
def watch_arrivals(notices: Table[Notice], filled: Filled, site: Site, sun: Sun, any_on_time: bool) -> None:
    """Readings that keep coming after their step has closed, or before their own stamps."""
    lateness, lead, time = site.timeline.lateness, site.timeline.lead, sun.step * site.timeline.grid.step_seconds
    change = punctuality.watch_lateness(lateness, sun.step, site.spec.pace.minutes, any_on_time)
    if change != Change.NONE:
        notice = _next_notice(notices, filled, site.number, WHOLE_SITE, time)
        notice.fault, notice.raised, notice.value = Fault.LATE, change == Change.RAISE, lateness.delay
        notice.since = time - 60 * punctuality.LATE_MINUTES
    change = punctuality.watch_lead(lead)
    if change != Change.NONE:
        now = lead.newest_stamp - lead.seconds if change == Change.RAISE else time
        notice = _next_notice(notices, filled, site.number, WHOLE_SITE, now)
        notice.fault, notice.raised = Fault.CLOCK, change == Change.RAISE
        notice.since, notice.value = lead.since, lead.seconds
