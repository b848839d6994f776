"""From the readings that passed to one measured value for each channel, and the state of the site's sky."""

import math

from heliowatch.engine import state
from heliowatch.engine.peers import best_plane, usable
from heliowatch.processors import flags
from heliowatch.processors.arrays import Array, Floats
from heliowatch.processors.filling import blend, memory
from heliowatch.processors.filling.reverse import FACING, backward, backward_unlit
from heliowatch.processors.fusion import envelope, references
from heliowatch.processors.fusion.pairs import fitted_ratio
from heliowatch.processors.harmonize.averaging import average_direction, average_robust, average_solargis
from heliowatch.processors.jit import Record, kernel
from heliowatch.processors.quantities import (
    DHI,
    DNI,
    GHI,
    HUMIDITY,
    PLAUSIBLE,
    POA,
    RAIN,
    UNCERTAINTY,
    WIND_DIRECTION,
    WIND_SPEED,
)

Z95 = 1.96
DARK_ZENITH = 96.0  # degrees: the end of civil twilight, after which irradiance is served as zero
ZERO_ERROR = 3.0  # W/m²


@kernel
def put(channel: Record, value: float, half_width: float, source: int) -> None:
    """Serve a value with its 95 % interval, inside the bounds of its quantity."""
    quantity = channel.quantity
    lowest = 0.0 if quantity <= POA or quantity in (WIND_SPEED, HUMIDITY, RAIN) else -math.inf
    highest = 100.0 if quantity == HUMIDITY else math.inf
    channel.value = min(highest, max(lowest, value))
    channel.low, channel.high = max(lowest, channel.value - half_width), min(highest, channel.value + half_width)
    channel.source = source


@kernel
def merge(site: Record, sensors: Array, channel: Record, sun: Record, work: Floats, chosen: int) -> None:
    """Average the channel's usable readings, or take that of its `chosen` sensor. Without any, it is missing."""
    count, s, uncertainty = 0, channel.first, 0.0
    while s >= 0:
        if usable(sensors[s]) and chosen in (-1, s):
            work[count], count, uncertainty = sensors[s].value, count + 1, max(uncertainty, sensors[s].uncertainty)
        s = sensors[s].next_twin
    channel.value = channel.low = channel.high = channel.provisional = math.nan
    channel.source, channel.used = flags.MISSING, 0
    if count == 0:
        return
    values, quantity = work[:count], channel.quantity
    error = ZERO_ERROR if quantity <= POA else PLAUSIBLE[quantity, UNCERTAINTY]
    if quantity == WIND_DIRECTION:
        value, channel.used = average_direction(values)
    elif site.harmonize == state.AVERAGING:
        value, channel.used = average_solargis(values)
    else:
        share = site.limits.robust_percent / 100 if quantity <= POA else 0.2 if quantity in (WIND_SPEED, RAIN) else 0.0
        value, channel.used = average_robust(values, share, 2 * error)
    squares = 0.0
    for reading in values:
        squares += ((reading - value + 180) % 360 - 180 if quantity == WIND_DIRECTION else reading - value) ** 2
    half_width = math.hypot(error + uncertainty * abs(value), Z95 * math.sqrt(squares / max(1, count - 1) / count))
    if quantity <= POA and sun.zenith > DARK_ZENITH + site.minutes / 8:
        value = half_width = 0.0
    put(channel, value, half_width, flags.MEASURED)
    channel.provisional = channel.last = channel.value
    channel.last_step = sun.step


@kernel
def measured(site: Record, channels: Array, quantity: int) -> float:
    """The measured GHI, DNI or DHI of this step, or NaN."""
    return channels[site.component[quantity]].provisional if site.component[quantity] >= 0 else math.nan


@kernel
def corrected(site: Record, sensors: Array, channel: Record, sun: Record, value: float) -> tuple[float, float]:
    """A value transposed from other planes, corrected as the channel has read against them; and its deviation."""
    sensor = sensors[channel.first]
    if sensor.plane_link < 0:
        return value, references.PRIOR_SCATTER[references.PLANE, site.condition] * max(value, references.FLOOR)
    value *= fitted_ratio(sensor.plane_fit[:], value, channel.clear + 1, sun) * channel.lately
    return value, sensor.scatter[sensor.plane_link, site.condition] * max(value, references.FLOOR)


@kernel
def _follow_planes(site: Record, sensors: Array, channel: Record, sun: Record) -> None:
    """Follow what that correction has missed in the last minutes, so that a short gap joins on."""
    sensor = sensors[channel.first]
    if sensor.plane_link >= 0:
        other = sensor.reference[sensor.plane_link]
        if other > references.FLOOR and channel.source == flags.MEASURED:
            ratio = channel.value / other / fitted_ratio(sensor.plane_fit[:], other, channel.clear + 1, sun)
            channel.lately += site.rate[3] * (min(1.3, max(0.75, ratio)) - channel.lately)
        else:
            channel.lately += site.rate[4] * (1 - channel.lately)


@kernel
def ground(site: Record, sensors: Array, channels: Array, sun: Record) -> None:
    """Set `site.ghi` from what was measured on site at this step, if anything, and follow the sky with it."""
    ghi, sigma, source = measured(site, channels, GHI), 0.0, flags.MEASURED
    if math.isnan(ghi):
        ghi, source = measured(site, channels, DNI) * sun.cos + measured(site, channels, DHI), flags.BY_CLOSURE
    if sun.clear_ghi > 0:
        for c in range(len(channels)):
            _follow_planes(site, sensors, channels[c], sun)
        best, level = best_plane(channels, -1), site.component[GHI]
        if math.isnan(ghi) and best >= 0 and (site.fill == state.AUTO or level < 0):
            plane, source = channels[best], flags.TRANSPOSITION
            if plane.incidence > FACING * sun.cos:
                ghi = backward(plane.value, sun, plane, site.albedo, site.minutes)
                fitted, sigma = corrected(site, sensors, channels[level if level >= 0 else best], sun, ghi)
                ghi = fitted if level >= 0 else ghi
            else:
                lately = site.memory[memory.MEAN + 1] if site.memory[memory.WEIGHT] else site.typical
                ghi, sigma = backward_unlit(plane.value, sun, plane, site.albedo, site.minutes, lately)
    site.ghi, site.ghi_source = ghi, source
    site.ghi_sigma = max(sigma, 0.02 * ghi + ZERO_ERROR / 2)
    if sun.of_day == 0:
        for slot in range(blend.SLOTS):
            site.today[slot] = math.nan
    if math.isnan(ghi) or sun.model_ghi < memory.LOWEST_CLEAR:
        site.spell = 0.0
        return
    memory.remember(site.memory[:], site.rate[:], sun.step, ghi / (sun.clear_ghi + memory.FLOOR), sun.clear_ghi)
    site.condition = envelope.condition(ghi / sun.clear_ghi, site.memory[memory.RESTLESS], site.steady)
    site.spell = site.spell + site.minutes if site.condition == references.CLEAR else 0.0
    if sun.zenith < 85:
        site.plain_index = min(blend.HIGHEST_INDEX, ghi / sun.model_ghi)
        first = sun.of_day * blend.SLOTS // site.steps_per_day
        into = sun.of_day - first * site.steps_per_day // blend.SLOTS  # earlier steps in this quarter hour
        for slot in range(first, max(first + 1, (sun.of_day + 1) * blend.SLOTS // site.steps_per_day)):
            so_far = site.plain_index if math.isnan(site.today[slot]) else site.today[slot]
            site.today[slot] = so_far + (site.plain_index - so_far) / (into + 1)
