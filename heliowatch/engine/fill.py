"""A value for every channel that was not measured, consistent with those that were."""

import math

from heliowatch.engine import state
from heliowatch.engine.merge import Z95, ZERO_ERROR, corrected, measured, put
from heliowatch.processors import flags
from heliowatch.processors.arrays import Array
from heliowatch.processors.filling import beam, blend, memory
from heliowatch.processors.filling.analogs import analog_weights
from heliowatch.processors.filling.reverse import beam_engerer2, forward
from heliowatch.processors.filling.separation import skartveit
from heliowatch.processors.filling.training import newest_seen
from heliowatch.processors.jit import Record, kernel
from heliowatch.processors.quantities import (
    DHI,
    DNI,
    GHI,
    PLAUSIBLE,
    POA,
    RAIN,
    SUSPECT_STEP,
    TRACKER_ANGLE,
    UNCERTAINTY,
    WIND_DIRECTION,
)

WEATHER_MINUTES = 180  # for which a weather value is carried on (Schwandt et al. 2014)
CLIMATE_AGE = 6  # the class of age from which the sky before a gap hardly matters: twelve hours
Estimate = tuple[float, float, int]  # GHI, its standard deviation, and its source


@kernel
def blend_source(pattern: int, age: int, stage: int) -> int:
    """The name of a blended value: the best of what went into it."""
    if pattern and age > 1:
        return flags.NEIGHBOURS if pattern & blend.NEIGHBOURS else flags.SATELLITE
    if age >= CLIMATE_AGE:
        return flags.CLIMATOLOGY
    return flags.PERSISTENCE if stage == blend.LIVE else flags.INTERPOLATION


@kernel
def _published(arrays: state.State, site: Record, sun: Record) -> tuple[float, int]:
    """GHI by the causal form of the site's published method; NaN where that method has nothing to go on."""
    if site.fill == state.SOLARGIS:
        return site.satellite_index * (sun.model_ghi + memory.FLOOR), flags.SATELLITE
    if site.fill == state.GF4 and site.satellite_ring:
        interval = (sun.step * site.step - site.satellite_delay) // site.satellite_step
        value = arrays.satellite[site.satellite_at + interval % site.satellite_ring]
        if (
            value.time == interval * site.satellite_step
            and value.clear > memory.LOWEST_CLEAR
            and not math.isnan(site.satellite_index)
        ):
            return min(blend.HIGHEST_INDEX, value.ghi / value.clear) * sun.model_ghi, flags.GF4
    if site.fill in (state.GF2, state.GF3):
        weights, index = arrays.work[: blend.LIBRARY_DAYS], 0.0
        if not analog_weights(
            site.today, site.library, site.usable, site.fill == state.GF3, weights, blend.LIBRARY_SCALE
        ):
            return math.nan, flags.MISSING
        for day in range(blend.LIBRARY_DAYS):
            index += weights[day] * site.library[day, sun.of_day * blend.SLOTS // site.steps_per_day]
        return index * blend.LIBRARY_SCALE * sun.model_ghi, flags.GF2 if site.fill == state.GF2 else flags.GF3
    today = sun.step - site.memory[memory.STEP] <= sun.of_day
    return site.plain_index * sun.model_ghi if today else math.nan, flags.PERSISTENCE


@kernel
def forecast(arrays: state.State, site: Record, sun: Record) -> Estimate:
    """GHI of a live step that nothing on site measured."""
    x, nothing = arrays.work[: blend.FEATURES], arrays.work[blend.FEATURES : blend.FEATURES + memory.SIZE]
    nothing[memory.STEP] = memory.NEVER
    adapted = arrays.indices[site.adapted_at : site.adapted_at + site.adapted_ring * site.satellite_live]
    around = arrays.indices[site.around_at : site.around_at + site.around_ring]
    newest = (newest_seen(sun.step, site.step, site.satellite_step, site.satellite_delay), sun.step - site.around_delay)
    own = arrays.indices[site.sky_at : site.sky_at + site.long_ring]
    reach = (site.satellite_reach, site.around_reach)
    pattern = blend.describe(x, site, site.memory[:], nothing, sun, (adapted, around, own), newest, reach, site.minutes)
    age, sky = blend.band_class(site.memory[:], nothing, sun.step, site.minutes)
    stage = blend.LIVE
    ghi = blend.predict(x, site, stage, pattern) * (sun.clear_ghi + min(memory.FLOOR, sun.clear_ghi))
    sigma, source = (
        site.sigma[stage, pattern, age, sky] * (sun.clear_ghi + memory.FLOOR),
        blend_source(pattern, age, stage),
    )
    if site.fill != state.AUTO:
        published, method = _published(arrays, site, sun)
        if not math.isnan(published):
            return published, math.hypot(sigma, published - ghi), method
    return ghi, sigma, source


@kernel
def _beam(site: Record, sun: Record, ghi: float, sigma: float, on_site: bool) -> Estimate:
    """DNI from GHI alone."""
    scale = sun.clear_dni + beam.FLOOR
    if site.fill == state.SCHWANDT and sun.cos > 0:
        diffuse = skartveit(ghi / (sun.extra * sun.cos), max(0.1, 90 - sun.zenith), math.nan)
        return ghi * (1 - diffuse) / sun.cos, 0.2 * scale, flags.SKARTVEIT
    if on_site:
        if math.isnan(site.sample[0]):
            return beam_engerer2(ghi, sun, site.minutes), 0.2 * scale, flags.SEPARATION
        index, spread = beam.predict(site.sample[:], site.beam_weights[:], site.beam_sigma[:])
        return index * scale, math.hypot(spread * scale, sigma / max(sun.cos, 0.2)), flags.SEPARATION
    # An estimated GHI is a mean over sunny and shaded skies, and along that mix the beam rises in a straight line.
    index = ghi / (sun.clear_ghi + memory.FLOOR)
    mixed = min(1.0, max(0.0, (index - 0.35) / 0.68))
    if not math.isnan(site.beam_index):
        fresh = math.exp((site.memory[memory.STEP] - sun.step) * site.minutes / 45)
        mixed += fresh * (site.beam_index + (index - site.memory[memory.LAST]) / 0.68 - mixed)
    return (
        max(0.0, mixed) * sun.clear_dni,
        (1.6 * sigma / (sun.clear_ghi + memory.FLOOR) + 0.02) * scale,
        site.ghi_source,
    )


@kernel
def _offer(site: Record, channels: Array, quantity: int, estimate: Estimate, highest: float) -> None:
    if site.component[quantity] >= 0 and channels[site.component[quantity]].source == flags.MISSING:
        channel = channels[site.component[quantity]]
        put(channel, estimate[0], Z95 * estimate[1], estimate[2])
        channel.high = max(channel.value, min(channel.high, highest))


@kernel
def _irradiance(site: Record, sensors: Array, channels: Array, sun: Record, estimate: Estimate) -> None:
    dni, dhi = measured(site, channels, DNI), measured(site, channels, DHI)
    on_site = not math.isnan(site.ghi)
    ghi, sigma, source = (site.ghi, site.ghi_sigma, site.ghi_source) if on_site else estimate
    site.ghi_source = source
    site.sample[0] = math.nan
    if site.memory[memory.STEP] == sun.step and (site.hindsight or math.isnan(dni)):
        beam.describe(
            site.sample, site.memory, sun, beam_engerer2(ghi, sun, site.minutes) / (sun.clear_dni + beam.FLOOR)
        )
    clear_dhi, most_dni = sun.clear_ghi - sun.clear_dni * sun.cos, min(1.2 * sun.clear_dni + 50, sun.extra)
    least_dhi = min(ghi, 0.5 * clear_dhi)
    if not math.isnan(dni):
        if not on_site:  # the beam is known, and the rest is between a clear and a cloudy sky's diffuse light
            sunny = min(1.0, dni / (sun.clear_dni + 1))
            ghi = dni * sun.cos + sunny * clear_dhi + (1 - sunny) * max(clear_dhi, min(ghi, 0.45 * sun.clear_ghi))
            sigma, source = (0.15 - 0.09 * sunny) * sun.clear_ghi, flags.SEPARATION
        direct, diffuse_source = (dni, 0.0, flags.MEASURED), flags.BY_CLOSURE if on_site else source
    elif not math.isnan(dhi):
        ghi = ghi if on_site else max(ghi, dhi)
        low_sun = max(sun.cos, 0.02)
        direct = (
            min(most_dni, max(0.0, ghi - dhi) / low_sun),
            sigma / low_sun,
            flags.BY_CLOSURE if on_site else source,
        )
        diffuse_source = flags.MEASURED
    else:
        direct = _beam(site, sun, ghi, sigma, on_site)
        direct = (min(direct[0], most_dni, (ghi - least_dhi) / max(sun.cos, 1e-3)), direct[1], direct[2])
        diffuse_source = direct[2]
    if site.memory[memory.STEP] == sun.step:
        site.beam_index = direct[0] / (sun.clear_dni + 1)
    brightest = 1.5 * sun.clear_ghi + 50
    _offer(site, channels, GHI, (ghi, sigma, source), brightest)
    _offer(site, channels, DNI, direct, most_dni)
    diffuse_sigma = math.hypot(sigma, direct[1] * sun.cos) if on_site else 0.5 * sigma + 0.02 * sun.clear_ghi
    _offer(site, channels, DHI, (ghi - direct[0] * sun.cos, diffuse_sigma, diffuse_source), brightest)
    for c in range(len(channels)):
        plane = channels[c]
        if plane.quantity == POA and plane.source == flags.MISSING:
            value, scatter = corrected(site, sensors, plane, sun, forward(ghi, direct[0], sun, plane, site.albedo))
            carried = sigma * max(1.0, 1.2 * plane.clear / (sun.clear_ghi + memory.FLOOR))
            put(plane, value, Z95 * math.hypot(scatter, carried), flags.TRANSPOSITION if on_site else source)


@kernel
def weather_error(quantity: int, minutes: float) -> float:
    """Half the 95 % interval of a weather value that is `minutes` from a measurement: a random walk."""
    walk = 25.0 if quantity == WIND_DIRECTION else PLAUSIBLE[quantity, SUSPECT_STEP] / 10
    return min(180.0, float(PLAUSIBLE[quantity, UNCERTAINTY] + walk * math.sqrt(minutes)))


@kernel
def complete(site: Record, sensors: Array, channels: Array, sun: Record, estimate: Estimate) -> None:
    """Fill the missing channels. `estimate` is the GHI to go by if nothing on site says what it was."""
    if sun.clear_ghi > 0:
        _irradiance(site, sensors, channels, sun, estimate)
    for c in range(len(channels)):
        channel = channels[c]
        if channel.source != flags.MISSING:
            continue
        age, steers = (sun.step - channel.last_step) * site.minutes, sensors[channel.first].steers
        if channel.quantity <= POA:
            put(channel, 0.0, ZERO_ERROR if sun.zenith < 96 else 0.0, flags.NIGHT)
        elif channel.quantity == TRACKER_ANGLE:
            if steers >= 0 and sun.clear_ghi > 0:
                put(channel, channels[steers].ideal, site.limits.tracker_degrees, flags.MODEL)
        elif channel.quantity != RAIN and age <= WEATHER_MINUTES:
            put(channel, channel.last, weather_error(channel.quantity, age), flags.PERSISTENCE)
