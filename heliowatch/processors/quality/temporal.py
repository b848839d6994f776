"""Tests of a reading against the same sensor's earlier ones: step, stuck and dead."""

import math

import numpy as np

from heliowatch.processors import flags
from heliowatch.processors.jit import Record, kernel
from heliowatch.processors.quantities import (
    HUMIDITY,
    LEAST_CHANGE,
    PLAUSIBLE,
    WIND_DIRECTION,
    WIND_SPEED,
)

# What the tests remember of a sensor, with the starting values.
TRACE = [
    ("previous", np.float64, np.nan),  # the last reading
    ("previous_step", np.int64, 0),
    ("accepted_step", np.int64, 0),
    ("accepted", np.float64, np.nan),  # the last reading that passed the step test
    ("repeats", np.int64, 0),  # steps for which the value has stayed exactly the same
    ("run_start", np.int64, 0),
    ("run_clear_low", np.float64, 0),  # the range of the clear sky during those repeats
    ("run_clear_high", np.float64, 0),
    ("lit", np.float64, np.inf),  # the last reading that showed light, and its step
    ("lit_step", np.int64, 0),
    ("anchor", np.float64, np.nan),  # a weather value, and the step since which it has hardly changed
    ("anchor_step", np.int64, 0),
]
DARK_LEVEL = 20.0  # W/m²: a constant reading under this is an offset or a dead sensor, not a stuck one
STUCK_COUNTS = 4  # how many steps of its own resolution a sensor must have failed to move
DULL_LEVEL = 150.0  # W/m²
FINE = 0.3  # W/m²: at this resolution a working sensor never holds still for long
CALM_HOURS = 72
DAYLIGHT = 0.17  # cosine of the zenith above which every sky but a storm's gives some light
STORM_MINUTES = 150


@kernel
def step_test(trace: Record, value: float, step: int, suspect: float, wrong: float, hold: float) -> int:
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
def follow(trace: Record, value: float, step: int, clear: float) -> None:
    """Take in a reading: count its repeats, and learn the sensor's resolution and its longest ordinary run."""
    if value == trace.previous:
        trace.repeats += 1
        trace.run_clear_low, trace.run_clear_high = min(trace.run_clear_low, clear), max(trace.run_clear_high, clear)
    else:
        if abs(value - trace.previous) < trace.resolution:
            trace.resolution = abs(value - trace.previous)
        elif clear > 0 and trace.resolution < abs(value - trace.previous) < 30:
            trace.resolution *= 1.002  # forgets a stray small change, and finds a logger that counts in fives
        if trace.previous >= DARK_LEVEL and clear > 0:
            trace.usual_run = max(0.9998 * trace.usual_run, min(trace.repeats, 1.5 * trace.usual_run + 1))
        trace.repeats, trace.run_start = 0, step
        trace.run_clear_low = trace.run_clear_high = clear
    trace.previous, trace.previous_step = value, step


@kernel
def stuck_irradiance(trace: Record, minutes: float, least_minutes: float) -> int:
    """Repeats for far longer than the sensor ever has, while the sun's movement should have changed the reading."""
    if trace.previous < DARK_LEVEL or trace.repeats < 2 or trace.repeats * minutes < least_minutes:
        return 0
    if trace.run_clear_low <= 0:
        return flags.STUCK
    # Means of whole numbers look fine-grained, until a dull and even sky makes them all the same.
    dull = trace.previous < DULL_LEVEL and trace.previous == math.floor(trace.previous)
    if trace.repeats < 2.5 * trace.usual_run or (dull and trace.repeats * minutes < 3 * least_minutes):
        return 0
    counts = trace.previous * (1 - trace.run_clear_low / trace.run_clear_high) / trace.resolution
    # Haze can offset the sun's movement for a while, so a coarse logger gets three times as long.
    coarse = trace.resolution > FINE and counts < 4 * STUCK_COUNTS and trace.repeats * minutes < 3 * least_minutes
    return flags.STUCK if not coarse and (counts > STUCK_COUNTS or trace.resolution <= FINE) else 0


@kernel
def persistence_wmo(trace: Record, quantity: int, minutes: float, stuck_hours: float, calm: bool) -> int:
    """Rare if a weather value has moved less than the WMO's least change for an hour; stuck after hours of repeats."""
    value, least = trace.previous, PLAUSIBLE[quantity, LEAST_CHANGE]
    if not abs(value - trace.anchor) < 0.999 * least:
        trace.anchor, trace.anchor_step = value, trace.previous_step
    if least == 0:
        return 0
    hours = trace.repeats * minutes / 60
    if (quantity == HUMIDITY and value >= 95) or (calm and quantity in (WIND_SPEED, WIND_DIRECTION)):
        return flags.STUCK if hours >= CALM_HOURS else 0
    if trace.repeats >= 12 and hours >= stuck_hours * (3 if trace.resolution > 2 * least else 1):
        return flags.STUCK | flags.RARE
    return flags.RARE if (trace.previous_step - trace.anchor_step) * minutes >= max(60, 3 * minutes) else 0


@kernel
def dead_test(trace: Record, sun: Record, minutes: float, level: float) -> int:
    """GHI, DHI or POA that reads nothing in daylight. A storm can do that too, but by fading, and not for long."""
    value = trace.previous - max(trace.offset, 0.0)
    if value > level + 0.002 * sun.extra * sun.cos:
        trace.lit, trace.lit_step = value, sun.step
        return 0
    storm = trace.lit < 2 * DARK_LEVEL * math.sqrt(minutes) and (sun.step - trace.lit_step) * minutes < STORM_MINUTES
    return flags.DEAD if sun.cos > DAYLIGHT and not storm else 0
