"""Readings that come faster than the site's step, or off its grid, and their mean over one step."""

import math

import numpy as np

from heliowatch.processors.arrays import Ints
from heliowatch.processors.jit import kernel
from heliowatch.processors.quantities import Quantity
from heliowatch.processors.records import Record

SNAP = 1 / 6  # of a step: a stamp nearer the grid than this is on it
FASTER = 0.6  # of a step: a reading sooner than this after the last is a sample
REMEMBERED = 64  # samples, among which a repeat is known


class Samples(Record):
    """The samples that one sensor has sent for one step. Times are seconds since 1970."""

    pending: bool = False  # their mean has not been stored yet
    step: int = 0
    count: int = 0
    total: float = 0.0  # in the served unit; for a direction, of the sines
    cosines: float = 0.0  # their sum, for a direction
    latest_time: int = 0  # of any reading, sample or not
    recent_times: Ints = np.zeros(REMEMBERED, np.int64)  # a ring
    count_ever: int = 0


@kernel
def is_whole_step(samples: Samples, time: int, step_seconds: int) -> bool:
    """Whether a reading stands for the whole step that ends nearest to its stamp, rather than being a sample."""
    nearest, since = (time + step_seconds // 2) // step_seconds, time - samples.latest_time
    faster = 0 < since < FASTER * step_seconds or (since <= 0 and samples.count > 1)
    return not faster and abs(time - nearest * step_seconds) < SNAP * step_seconds


@kernel
def is_repeat(samples: Samples, time: int) -> bool:
    for place in range(REMEMBERED):  # noqa: SIM110 (Numba has no generators)
        if samples.recent_times[place] == time:
            return True
    return False


@kernel
def begin(samples: Samples, step: int) -> None:
    samples.step, samples.count, samples.total, samples.cosines = step, 0, 0.0, 0.0


@kernel
def add(samples: Samples, quantity: Quantity, cumulative: bool, time: int, value: float) -> None:
    if not cumulative:
        samples.total += math.sin(math.radians(value)) if quantity == Quantity.WIND_DIRECTION else value
        samples.cosines += math.cos(math.radians(value))
    elif time > samples.latest_time or not samples.count:  # only the latest running total counts
        samples.total = value
    samples.recent_times[samples.count_ever % REMEMBERED] = time
    samples.count, samples.count_ever, samples.pending = samples.count + 1, samples.count_ever + 1, True
    samples.latest_time = max(samples.latest_time, time)


@kernel
def step_value(samples: Samples, quantity: Quantity) -> float:
    """The mean of the samples; of rain their sum, and of a direction that of their unit vectors."""
    if quantity == Quantity.WIND_DIRECTION:
        return (math.degrees(math.atan2(samples.total, samples.cosines)) + 360) % 360
    return samples.total if quantity == Quantity.RAIN else samples.total / samples.count
