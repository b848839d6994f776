"""The tests that need only a sensor's own readings and the sun."""

import math

import numpy as np

from heliowatch.engine.state.sensor_record import Channel, Sensor
from heliowatch.engine.state.site_record import Spec
from heliowatch.processors import albedo, flags
from heliowatch.processors.diagnosis import night_offset, shading
from heliowatch.processors.jit import kernel
from heliowatch.processors.observation import usable
from heliowatch.processors.orientation import orient
from heliowatch.processors.planes import Pose
from heliowatch.processors.power import inverter
from heliowatch.processors.quality import ceiling, held_values, limits, rain_totals, temporal
from heliowatch.processors.quantities import COMPONENTS, IRRADIANCES, REFLECTED, TEMPERATURES, Quantity
from heliowatch.processors.records import Table
from heliowatch.processors.response import response
from heliowatch.processors.sun import Sun

# By quantity: the tests against other sensors that apply to it. They stand as untested until they are made.
_UNTESTED = np.zeros(len(Quantity), np.int64)
_UNTESTED[[*IRRADIANCES, *TEMPERATURES]] |= flags.UNTESTED_PEERS
_UNTESTED[[*COMPONENTS]] |= flags.UNTESTED_CLOSURE
_UNTESTED[[Quantity.GHI, Quantity.DHI]] |= flags.UNTESTED_DIFFUSE
_BY_THE_SUN = (*IRRADIANCES, Quantity.POWER, Quantity.ALBEDO)  # the others are weather


@kernel
def _follow(sensor: Sensor, step: int, clear: float) -> None:
    """Only a value that is sent again is a repeat."""
    if sensor.seen.unchanged:
        sensor.trace.previous_step = step
    else:
        temporal.follow(sensor.trace, sensor.grain, sensor.seen.value, step, clear)


@kernel
def _check_weather(sensor: Sensor, spec: Spec, step: int, last_wind_speed: float, hindsight: bool) -> int:
    seen, quantity, minutes = sensor.seen, sensor.quantity, spec.pace.minutes
    if sensor.cumulative:
        if seen.flags & flags.STEP:  # settlement knows it for a glitch, in which no rain was counted
            seen.level = seen.value = 0.0
            seen.flags ^= flags.STEP
            return flags.RARE
        seen.value = rain_totals.fallen(sensor.rain, seen.value, minutes, hindsight)
        if math.isnan(seen.value):
            return 0
    seen.level = seen.value
    found = limits.limits_wmo(quantity, seen.value, minutes)
    found |= temporal.step_wmo(sensor.trace, quantity, seen.value, step, minutes)
    _follow(sensor, step, 0.0)
    wind_speed = seen.value if quantity == Quantity.WIND_SPEED else last_wind_speed
    stuck_hours = spec.limits.weather_stuck_hours
    return found | temporal.persistence_wmo(sensor.trace, sensor.grain, quantity, minutes, stuck_hours, wind_speed)


@kernel
def take_late_weather(sensor: Sensor, channel: Channel, spec: Spec, step: int) -> None:
    """Let a weather reading that missed its step, while the irradiance came on time, be the one that persists."""
    if sensor.quantity in _BY_THE_SUN or math.isnan(sensor.seen.value) or sensor.standing.suspect:
        return
    found = sensor.seen.flags | _check_weather(sensor, spec, step, 0.0, False)
    if not (found & flags.REJECTING or math.isnan(sensor.seen.value)) and step > channel.last_measured_step:
        channel.last_measured, channel.last_measured_step = sensor.seen.value, step


@kernel
def _check_irradiance(sensor: Sensor, spec: Spec, pose: Pose, sun: Sun, hindsight: bool) -> int:
    seen, quantity, trace, minutes = sensor.seen, sensor.quantity, sensor.trace, spec.pace.minutes
    best_incidence, reflected = pose.cos_incidence + sun.highest_cos - sun.cos_zenith, quantity in REFLECTED
    if quantity == Quantity.POA:
        found = limits.limits_lorenz(seen.value, sun.highest_cos, best_incidence, sun.dni_extra)
    elif reflected:
        found = limits.limits_reflected(seen.value, sun.highest_cos, best_incidence, sun.dni_extra)
    else:
        found = limits.limits_bsrn(quantity, seen.value, sun.highest_cos, sun.dni_extra)
    found |= temporal.step_irradiance(trace, quantity, seen.value, sun.step, pose.clear, spec.limits.step_irradiance)
    _follow(sensor, sun.step, pose.clear)
    found |= temporal.stuck_irradiance(trace, sensor.grain, minutes, spec.limits.stuck_minutes)
    if not (hindsight or seen.unchanged or found & (flags.IMPOSSIBLE | flags.STEP)):
        ceiling.follow(sensor.ceiling, seen.value, trace.repeats, sun.step, minutes)
    seen.clipped = ceiling.is_clipped(sensor.ceiling, trace, found & flags.STUCK != 0, pose.clear)
    found |= flags.STUCK if seen.clipped else 0
    seen.level = seen.value - sensor.night.offset
    seen.response = response(sensor.instrument, seen.level, pose, sun, spec.place.pressure)
    night_offset.follow(sensor.night, seen.value, sun.zenith, spec.pace)
    if quantity != Quantity.DNI and sun.cos_zenith > 0 and not reflected:
        found |= temporal.dead_test(trace, sensor.night.offset, sun, minutes, spec.limits.dead_level)
    sees_the_sun = quantity != Quantity.DHI and sun.cos_zenith > 0
    evidence = spec.limits.shading_evidence
    if sees_the_sun and shading.in_shadow(sensor.shade, seen.level, pose.clear, sun.solar_time, evidence):
        found |= flags.SHADED
    return found


@kernel
def _check_power(sensor: Sensor, clear: float, sun: Sun, minutes: float) -> int:
    seen = sensor.seen
    seen.level = seen.value
    _follow(sensor, sun.step, 0.0)
    return inverter.limits(seen.value / sensor.inverter.capacity, sensor.trace.repeats, minutes, clear, sun)


@kernel
def _check_albedo(sensor: Sensor, sun: Sun) -> int:
    """With the sun low it is a ratio of two offsets, which is neither used nor a fault."""
    _follow(sensor, sun.step, 0.0)
    if not albedo.can_be_measured(sun.cos_zenith):
        return 0
    sensor.seen.level = sensor.seen.value
    return albedo.limits(sensor.seen.value)


@kernel
def _turn(channel: Channel, spec: Spec, sensors: Table[Sensor], sun: Sun) -> None:
    """Give an irradiance channel its pose. A tracker's gauge is expected to read the ideal angle."""
    gauge = channel.mount.gauge
    gauged = gauge >= 0 and sun.clear_ghi > 0 and usable(sensors[gauge].seen)
    angle = sensors[gauge].seen.value if gauged else math.nan
    orient(channel.pose, channel.quantity, channel.mount, sun, sun.albedo, angle, spec.limits.tracker_degrees)
    if gauged:
        sensors[gauge].seen.expected = channel.pose.ideal_angle


@kernel
def check(spec: Spec, sensors: Table[Sensor], channels: Table[Channel], sun: Sun, hindsight: bool) -> None:
    """Add to each sensor's flags. Weather comes first, because the trackers' angles are among it."""
    anemometer = spec.roles.anemometer
    last_wind_speed = channels[anemometer].last_measured if anemometer >= 0 else 0.0
    for sensor in sensors:
        seen = sensor.seen
        seen.expected = seen.spread = seen.level = math.nan
        seen.jumped, seen.clipped, seen.response = False, False, 1.0
        if seen.held:
            seen.unchanged = seen.value == sensor.trace.previous and not sensor.cumulative
            if sensor.quantity in IRRADIANCES and sun.highest_cos == 0:  # the last light of dusk is no night offset
                held_values.lapse(seen)
        if not math.isnan(seen.value):
            seen.flags |= _UNTESTED[sensor.quantity] | (flags.SUSPECT if sensor.standing.suspect else 0)
            if sensor.quantity not in _BY_THE_SUN:
                seen.flags |= _check_weather(sensor, spec, sun.step, last_wind_speed, hindsight)
    for channel in channels:
        if channel.quantity in IRRADIANCES:
            _turn(channel, spec, sensors, sun)
    for sensor in sensors:
        seen, channel = sensor.seen, channels[sensor.channel]
        if math.isnan(seen.value):
            continue
        if sensor.quantity in IRRADIANCES:
            seen.flags |= _check_irradiance(sensor, spec, channel.pose, sun, hindsight)
        elif sensor.quantity == Quantity.POWER:
            seen.flags |= _check_power(sensor, channels[channel.front].pose.clear, sun, spec.pace.minutes)
        elif sensor.quantity == Quantity.ALBEDO:
            seen.flags |= _check_albedo(sensor, sun)
    if spec.roles.longest_hold_steps:
        for sensor in sensors:
            held_values.review(sensor.sent, sensor.seen, sensor.trace.last_change)
