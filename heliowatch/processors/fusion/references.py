"""The kinds of reference that a sensor is compared with, and the value that they expect together."""

import math

import numpy as np

from heliowatch.processors.jit import Record, kernel

TWIN, CLOSURE, PLANE, NEIGHBOUR, SATELLITE, ENVELOPE = range(6)  # the first two are close: they see the same clouds
MOST = 12  # references of one sensor
CLEAR, BROKEN, DULL = range(3)  # sky conditions
FLOOR = 50.0  # W/m²: scatter is a share of the expected value, or of this if that is less

# Scatter of a sensor against each kind of reference, by sky condition, until it has been learned.
PRIOR_SCATTER = np.array([
    [0.02, 0.10, 0.05], [0.02, 0.05, 0.04], [0.06, 0.14, 0.10], [0.10, 0.40, 0.50], [0.10, 0.35, 0.45], [0.07, 1, 1],
])  # fmt: skip


@kernel
def expect(sensor: Record, condition: int) -> tuple[float, float]:
    """The expected reading and its standard deviation in W/m², from `sensor.reference`; NaN if there is none.

    Each reference is scaled by its learned ratio and weighted by its learned scatter. One that
    is far from the reference that the others support most has no say.
    """
    centre, support = math.nan, 0.0
    for j in range(sensor.links):
        candidate, total = sensor.reference[j] * sensor.ratio[j], 0.0
        if math.isnan(candidate):
            continue
        for i in range(sensor.links):
            sigma = sensor.scatter[i, condition]
            off = (sensor.reference[i] * sensor.ratio[i] - candidate) / (3 * sigma * max(candidate, FLOOR))
            total += 0.0 if math.isnan(off) else 1 / (sigma * (1 + off * off))
        if total > support:
            centre, support = candidate, total
    total = weights = 0.0
    best = math.inf
    for j in range(sensor.links):
        value, sigma = sensor.reference[j] * sensor.ratio[j], sensor.scatter[j, condition]
        if abs(value - centre) <= 4 * sigma * max(centre, FLOOR):
            total, weights, best = total + value / sigma**2, weights + 1 / sigma**2, min(best, sigma)
    # Half of each pair's scatter is the sensor's own, which no number of references averages away.
    return total / weights, math.sqrt(0.5 * best**2 + 0.5 / weights) * max(total / weights, FLOOR)


@kernel
def span(sensor: Record, first_kind: int, last_kind: int) -> tuple[float, float, int]:
    """The lowest and highest of the references of these kinds, and their number."""
    low, high, count = math.inf, -math.inf, 0
    for j in range(sensor.links):
        value = sensor.reference[j] * sensor.ratio[j]
        if first_kind <= sensor.link_kind[j] <= last_kind and not math.isnan(value):
            low, high, count = min(low, value), max(high, value), count + 1
    return low, high, count
