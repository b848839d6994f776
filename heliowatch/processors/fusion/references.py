"""The kinds of reference that a sensor is compared with, and the value that they expect together."""

import math
from typing import NamedTuple

import numpy as np

from heliowatch.processors.arrays import Floats, Ints
from heliowatch.processors.jit import kernel
from heliowatch.processors.records import Code, Fixed, Learned, Record, Scratch


class Kind(Code):
    """From the nearest to the farthest. Up to CLOSURE they are close: they see the same clouds."""

    TWIN = 0
    CLOSURE = 1
    PLANE = 2
    POWER = 3
    NEIGHBOUR = 4
    SATELLITE = 5
    ENVELOPE = 6


class Condition(Code):
    """The kind of sky."""

    CLEAR = 0
    BROKEN = 1
    DULL = 2


class ClosureSky(Code):
    """Closure is two references, as it tests DNI in sunshine and DHI without it."""

    SUNSHINE = 0
    CLOUD = 1


MOST = 12  # references of one sensor
FLOOR = 50.0  # W/m²: scatter is a share of the expected value, or of this if that is less
LOWEST_SUN = 0.05  # cosine of the zenith under which nothing is compared
SUNSHINE_DNI = 30.0  # W/m²
FAR_SIGMAS = 4  # from the best supported reference, beyond which another has no say
UNREFERENCED_MINUTES = 60  # for which the sky is expected to stay as it was, where there is no reference

# Scatter of a sensor against each kind of reference, by sky condition, until it has been learned.
PRIOR_SCATTER = np.array([
    [0.02, 0.10, 0.05], [0.02, 0.05, 0.04], [0.06, 0.14, 0.10], [0.06, 0.14, 0.12],
    [0.10, 0.40, 0.50], [0.10, 0.35, 0.45], [0.07, 1, 1],
])  # fmt: skip


class References(Record):
    """What one sensor is compared with. The first `count` places of each array are in use."""

    count: Fixed[int] = 0
    plane: Fixed[int] = -1  # which of them is the other planes, if any
    kind: Fixed[Ints] = np.zeros(MOST, np.int64)
    target: Fixed[Ints] = np.zeros(MOST, np.int64)  # which twin, neighbour or plane with inverters; or the `ClosureSky`
    value: Scratch[Floats] = np.full(MOST, np.nan)  # W/m², at this step
    ratio: Learned[Floats] = np.ones(MOST)  # of the sensor to the reference
    scatter: Learned[Floats] = np.ones((MOST, len(Condition)))  # relative standard deviation of one step
    noise: Learned[Floats] = np.ones((MOST, len(Condition)))  # that of a quarter hour's log ratio
    plane_fit: Learned[Floats] = np.zeros(3)  # against the other planes: log ratio, and radians east and north


class Span(NamedTuple):
    """What some references expect, in W/m². With none, `low` is infinite and above `high`."""

    low: float
    high: float
    number: int


@kernel
def says(references: References, j: int) -> float:
    """What reference `j` alone expects the sensor to read, in W/m²."""
    return float(references.value[j] * references.ratio[j])


@kernel
def expect(references: References, condition: Condition) -> tuple[float, float]:
    """The expected reading and its standard deviation in W/m²; NaN if no reference has a value.

    Each reference is scaled by its learned ratio and weighted by its learned scatter. One that
    is far from the reference that the others support most has no say.
    """
    centre, support = math.nan, 0.0
    for j in range(references.count):
        candidate, total = says(references, j), 0.0
        if math.isnan(candidate):
            continue
        for i in range(references.count):
            sigma = references.scatter[i, condition]
            off = (says(references, i) - candidate) / (3 * sigma * max(candidate, FLOOR))
            total += 0.0 if math.isnan(off) else 1 / (sigma * (1 + off * off))
        if total > support:
            centre, support = candidate, total
    total = weights = 0.0
    best = math.inf
    for j in range(references.count):
        value, sigma = says(references, j), references.scatter[j, condition]
        if abs(value - centre) <= FAR_SIGMAS * sigma * max(centre, FLOOR):
            total, weights, best = total + value / sigma**2, weights + 1 / sigma**2, min(best, sigma)
    # Half of each pair's scatter is the sensor's own, which no number of references averages away.
    return total / weights, math.sqrt(0.5 * best**2 + 0.5 / weights) * max(total / weights, FLOOR)


@kernel
def span(references: References, nearest: Kind, farthest: Kind) -> Span:
    """The range of the references of these kinds and those between."""
    low, high, count = math.inf, -math.inf, 0
    for j in range(references.count):
        value = says(references, j)
        if nearest <= references.kind[j] <= farthest and not math.isnan(value):
            low, high, count = min(low, value), max(high, value), count + 1
    return Span(low, high, count)


@kernel
def closure_applies(sky: ClosureSky, dni: float) -> bool:
    """Whether a GHI or DHI sensor's closure reference for this `sky` is the one in force."""
    return (dni < SUNSHINE_DNI) == (sky == ClosureSky.CLOUD)


@kernel
def twilight_spread(clear: float) -> float:
    """The standard deviation in W/m² of a reading about its clear sky, with the sun too low to compare."""
    return 3 + 0.5 * clear


@kernel
def unreferenced_spread(clear: float, clear_ghi: float) -> float:
    """And that about the sky as it was, for a sensor with no reference."""
    return 3 + 0.3 * max(clear, clear_ghi)
