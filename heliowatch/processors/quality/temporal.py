"""Tests of a reading against the same sensor's earlier ones: step, stuck and dead."""

import math

from heliowatch.processors import flags
from heliowatch.processors.jit import kernel
from heliowatch.processors.quantities import PLAUSIBLE, Quantity
from heliowatch.processors.records import Lasting, Record
from heliowatch.processors.sun import Sun

SUSPECT_SHARE = 0.8  # of the wrong step of irradiance, from which one is rare (WMO: 800 and 1000 W/m²)
WHOLE_BEAM = 1.1  # times the clear sky: what a cloud's edge can switch within a step

DARK_LEVEL = 20.0  # W/m²: a constant reading under this is an offset or a dead sensor, not a stuck one
LARGEST_OFFSET = 100.0  # W/m²: and under this it may be an offset, until the sun is well up
COARSEST_RESOLUTION = 30.0  # W/m²
FINE_RESOLUTION = 0.3  # W/m²: with this, a working sensor never holds still for long
FEWEST_REPEATS = 2
FLAT, FLAT_REPEATS = 1.03, 5  # while the clear sky changes by less than the first, fewer repeats come by chance
UNUSUAL_RUN = 2.5  # times the sensor's usual run of repeats
STUCK_COUNTS, SURELY_STUCK_COUNTS = 4, 16  # how many steps of its own resolution a sensor must have failed to move
DULL_LEVEL = 150.0  # W/m²
DOUBT = 3  # times as long is waited where a coarse logger could explain the repeats

CALM = 0.5  # m/s
FOG_HUMIDITY = 95.0  # %
CALM_HOURS = 72  # for which calm or fog may last
FEWEST_WEATHER_REPEATS = 12
STILL_AIR = 8  # times as long is waited for a coarse barometer: a high can keep within 1 hPa for over a day
COARSE_CHANGES = 2  # times the least change of an hour: a resolution above this is coarse
PERSISTENCE_MINUTES, PERSISTENCE_STEPS = 60, 3  # the WMO's hour, and the fewest steps in it
ROUNDING = 0.999  # a change of just the least may come out a little under it

DAYLIGHT = 0.17  # cosine of the zenith, 10° up: above it every sky but a storm's gives some light
DEAD_CLEARNESS = 0.002  # of the extraterrestrial GHI, added to the `dead_level`
STORM_LEVEL = 2 * DARK_LEVEL  # W/m²: the most that a storm's last lit minute shows
STORM_MINUTES = 150


class Trace(Record):
    """A sensor's latest readings, in its served unit."""

    previous: float = math.nan
    previous_step: int = 0
    accepted: float = math.nan  # the last reading that passed the step test
    accepted_step: int = 0
    repeats: int = 0  # steps for which the value has stayed exactly the same
    run_first_step: int = 0  # when it took that value
    last_change: float = math.nan  # by which it did
    run_lowest_clear: float = 0.0  # W/m²: the range of the clear sky since then
    run_highest_clear: float = 0.0
    last_lit: float = math.inf  # the last reading that showed light
    last_lit_step: int = 0
    anchor: float = math.nan  # a weather value from which the readings have hardly moved
    anchor_step: int = 0


class Grain(Record):
    """How coarsely the sensor's logger counts."""

    resolution: Lasting[float] = 1.0  # in the served unit
    usual_repeats: float = 1.0  # steps in its longest ordinary run of one value


@kernel
def step_test(trace: Trace, value: float, step: int, suspect: float, wrong: float, hold: float) -> int:
    """The change since the step before; the return from a spike passes.

    After a wrong step, the readings stay wrong until time could explain the change: `hold` steps for each `wrong`².
    """
    found = flags.UNTESTED_STEP
    if trace.previous_step == step - 1:
        since = step - trace.accepted_step
        moved, change = abs(value - trace.accepted), abs(value - trace.previous)
        if moved > wrong and (change > wrong or (moved / wrong) ** 2 * hold > since):
            return flags.STEP
        found = flags.RARE if min(moved, change) > suspect else 0
    trace.accepted, trace.accepted_step = value, step
    return found


@kernel
def step_irradiance(trace: Trace, quantity: Quantity, value: float, step: int, clear: float, largest: float) -> int:
    """The step test in W/m². A cloud's edge can switch the whole beam, so that is no jump for a sensor facing it."""
    wrong = max(largest, WHOLE_BEAM * clear) if quantity in (Quantity.DNI, Quantity.POA) else largest
    return step_test(trace, value, step, SUSPECT_SHARE * largest, wrong, 0.0)


@kernel
def step_wmo(trace: Trace, quantity: Quantity, value: float, step: int, minutes: float) -> int:
    """The step test of a weather value. The WMO's limits are for a minute, and grow as a random walk does."""
    plausible, longer = PLAUSIBLE[quantity], math.sqrt(minutes)
    return step_test(trace, value, step, plausible.suspect_step * longer, plausible.wrong_step * longer, 2 / minutes)


@kernel
def follow(trace: Trace, grain: Grain, value: float, step: int, clear: float) -> None:
    """Take in a reading: count its repeats, and learn the sensor's resolution and its longest ordinary run."""
    if value == trace.previous:
        trace.repeats += 1
        trace.run_lowest_clear = min(trace.run_lowest_clear, clear)
        trace.run_highest_clear = max(trace.run_highest_clear, clear)
    else:
        change = abs(value - trace.previous)
        if change < grain.resolution:
            grain.resolution = change
        elif clear > 0 and grain.resolution < change < COARSEST_RESOLUTION:
            grain.resolution *= 1.002  # forgets a stray small change, and finds a logger that counts in fives
        if trace.previous >= DARK_LEVEL and clear > 0:
            grain.usual_repeats = max(0.9998 * grain.usual_repeats, min(trace.repeats, 1.5 * grain.usual_repeats + 1))
        trace.repeats, trace.run_first_step, trace.last_change = 0, step, change
        trace.run_lowest_clear = trace.run_highest_clear = clear
    trace.previous, trace.previous_step = value, step


@kernel
def stuck_irradiance(trace: Trace, grain: Grain, minutes: float, least_minutes: float) -> int:
    """Repeats for far longer than the sensor ever has, while the sun's movement should have changed the reading."""
    value, run_minutes = trace.previous, trace.repeats * minutes
    if value < DARK_LEVEL or trace.repeats < FEWEST_REPEATS or run_minutes < least_minutes:
        return 0
    if trace.run_highest_clear < DULL_LEVEL and value < LARGEST_OFFSET:
        return 0
    if trace.run_lowest_clear <= 0:
        return flags.STUCK
    doubtful = run_minutes < DOUBT * least_minutes
    # Means of a logger's counts look fine-grained, until a dull and even sky makes them all the same.
    dull = value < DULL_LEVEL
    if trace.repeats < UNUSUAL_RUN * grain.usual_repeats or (dull and doubtful):
        return 0
    if trace.repeats < FLAT_REPEATS and trace.run_highest_clear < FLAT * trace.run_lowest_clear:
        return 0
    if grain.resolution <= FINE_RESOLUTION:
        return flags.STUCK
    counts = value * (1 - trace.run_lowest_clear / trace.run_highest_clear) / grain.resolution
    if counts < SURELY_STUCK_COUNTS and doubtful:  # haze can offset the sun's movement for a while
        return 0
    return flags.STUCK if counts > STUCK_COUNTS else 0


@kernel
def persistence_wmo(
    trace: Trace, grain: Grain, quantity: Quantity, minutes: float, stuck_hours: float, wind_speed: float
) -> int:
    """Rare if a weather value has moved less than the WMO's least change for an hour; stuck after hours of repeats."""
    value, least = trace.previous, PLAUSIBLE[quantity].least_change
    if not abs(value - trace.anchor) < ROUNDING * least:
        trace.anchor, trace.anchor_step = value, trace.previous_step
    if least == 0:
        return 0
    hours = trace.repeats * minutes / 60
    fog = quantity == Quantity.RELATIVE_HUMIDITY and value >= FOG_HUMIDITY
    calm = quantity in (Quantity.WIND_SPEED, Quantity.WIND_DIRECTION) and not wind_speed > CALM
    if fog or calm:
        return flags.STUCK if hours >= CALM_HOURS else 0
    # A logger with a fixed number of digits counts more coarsely in part of its range, as above 1000 hPa.
    coarse = grain.resolution > COARSE_CHANGES * least or (value == math.floor(value) and trace.last_change % 1 == 0)
    patience = 1 if not coarse else STILL_AIR if quantity == Quantity.PRESSURE else DOUBT
    if trace.repeats >= FEWEST_WEATHER_REPEATS and hours >= stuck_hours * patience:
        return flags.STUCK | flags.RARE
    still_minutes = (trace.previous_step - trace.anchor_step) * minutes
    return flags.RARE if still_minutes >= max(PERSISTENCE_MINUTES, PERSISTENCE_STEPS * minutes) else 0


@kernel
def dead_test(trace: Trace, offset: float, sun: Sun, minutes: float, dead_level: float) -> int:
    """GHI, DHI or POA that reads nothing in daylight. A storm can do that too, but by fading, and not for long."""
    value = trace.previous - max(offset, 0.0)
    if value > dead_level + DEAD_CLEARNESS * sun.dni_extra * sun.cos_zenith:
        trace.last_lit, trace.last_lit_step = value, sun.step
        return 0
    faded = trace.last_lit < STORM_LEVEL * math.sqrt(minutes)
    storm = faded and (sun.step - trace.last_lit_step) * minutes < STORM_MINUTES
    return flags.DEAD if sun.cos_zenith > DAYLIGHT and not storm else 0
