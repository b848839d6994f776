"""The tests that need only a sensor's own readings and the sun."""

import math

import numpy as np

from heliowatch.engine.sky import orient
from heliowatch.engine.state import MOST_MAINTENANCE
from heliowatch.processors import flags
from heliowatch.processors.arrays import Array
from heliowatch.processors.diagnosis.shading import SUNLIT, shaded
from heliowatch.processors.jit import Record, kernel
from heliowatch.processors.quality import limits, temporal
from heliowatch.processors.quantities import (
    DHI,
    DNI,
    GHI,
    PLAUSIBLE,
    POA,
    SUSPECT_STEP,
    TEMP_AIR,
    TEMP_MODULE,
    WIND_SPEED,
    WRONG_STEP,
)

CALM = 0.5  # m/s
# By quantity: the tests against other sensors that apply to it. They stand as untested until they are made.
_COMPONENT = flags.UNTESTED_CLOSURE | flags.UNTESTED_PEERS
_UNTESTED = np.zeros(len(PLAUSIBLE), np.int64)
_UNTESTED[[POA, TEMP_AIR, TEMP_MODULE]], _UNTESTED[DNI] = flags.UNTESTED_PEERS, _COMPONENT
_UNTESTED[[GHI, DHI]] = _COMPONENT | flags.UNTESTED_DIFFUSE


@kernel
def serviced(sensor: Record, time: int) -> bool:
    for window in range(MOST_MAINTENANCE if time <= sensor.serviced_until else 0):
        if sensor.maintenance[window, 0] < time <= sensor.maintenance[window, 1]:
            return True
    return False


@kernel
def _fallen(site: Record, sensor: Record) -> float:
    """Rain in this step from a running total. A total that drops has been reset, unless the next shows a glitch."""
    total, last, trusted = float(sensor.value), float(sensor.total), float(sensor.trusted_total)
    if 0 <= total - trusted < abs(total - last):
        last = trusted
    rain = total if total < last else total - last
    odd = total < last or limits.limits_wmo(sensor.quantity, rain, site.minutes) != 0
    sensor.total, sensor.trusted_total = total, last if odd else total
    return rain


@kernel
def _weather(site: Record, channels: Array, sensor: Record, step: int) -> int:
    if sensor.cumulative:
        sensor.value = _fallen(site, sensor)
        if math.isnan(sensor.value):
            return 0
    quantity, longer = sensor.quantity, math.sqrt(site.minutes)
    failed = limits.limits_wmo(quantity, sensor.value, site.minutes)
    suspect, wrong = PLAUSIBLE[quantity, SUSPECT_STEP] * longer, PLAUSIBLE[quantity, WRONG_STEP] * longer
    failed |= temporal.step_test(sensor, sensor.value, step, suspect, wrong, 2 / site.minutes)
    temporal.follow(sensor, sensor.value, step, 0.0)
    wind = sensor.value if quantity == WIND_SPEED else channels[site.anemometer].last if site.anemometer >= 0 else 0.0
    return failed | temporal.persistence_wmo(
        sensor, quantity, site.minutes, site.limits.weather_stuck_hours, not wind > CALM
    )


@kernel
def _irradiance(site: Record, channel: Record, sensor: Record, sun: Record) -> int:
    value, quantity, limit = sensor.value, sensor.quantity, site.limits
    if quantity == POA:
        failed = limits.limits_lorenz(value, sun.cos_high, channel.incidence + sun.cos_high - sun.cos, sun.extra)
    else:
        failed = limits.limits_bsrn(quantity, value, sun.cos_high, sun.extra)
    # A cloud's edge can switch the whole beam within a step, so no step is wrong for a sensor that faces it.
    wrong = max(limit.step_irradiance, 1.1 * channel.clear) if quantity in (DNI, POA) else limit.step_irradiance
    failed |= temporal.step_test(sensor, value, sun.step, 0.8 * limit.step_irradiance, wrong, 0.0)
    temporal.follow(sensor, value, sun.step, float(channel.clear))
    failed |= temporal.stuck_irradiance(sensor, site.minutes, limit.stuck_minutes)
    sensor.level = value - sensor.offset
    if sun.zenith > 100:
        sensor.dark_level += site.rate[0] * (abs(value) - sensor.dark_level)
    if quantity != DNI and sun.cos > 0:
        failed |= temporal.dead_test(sensor, sun, site.minutes, limit.dead_level)
    dim = quantity != DHI and sun.cos > 0 and sensor.level < SUNLIT * channel.clear
    if dim and shaded(sensor.shade, sun.solar_time, limit.shading_evidence):
        failed |= flags.SHADED
    return failed


@kernel
def check(site: Record, sensors: Array, channels: Array, sun: Record) -> None:
    """Add to each sensor's `flags`. Weather comes first, because the trackers' angles are among it."""
    for s in range(len(sensors)):
        sensor = sensors[s]
        sensor.expected = sensor.spread = sensor.level = math.nan
        sensor.jumped = False
        if not math.isnan(sensor.value):
            sensor.flags |= _UNTESTED[sensor.quantity] | (flags.SUSPECT if sensor.suspect else 0)
            if serviced(sensor, sun.step * site.step):
                sensor.flags |= flags.MAINTENANCE
            if sensor.quantity > POA:
                sensor.flags |= _weather(site, channels, sensor, sun.step)
                sensor.level = sensor.value
    for c in range(len(channels)):
        if channels[c].quantity <= POA:
            orient(site, sensors, channels[c], sun)
    for s in range(len(sensors)):
        if sensors[s].quantity <= POA and not math.isnan(sensors[s].value):
            sensors[s].flags |= _irradiance(site, channels[sensors[s].channel], sensors[s], sun)
