"""Weights of past days by their likeness to today: GF2 and GF3 of report IEA-PVPS T16-03:2023."""

import math

from heliowatch.processors.arrays import Bools, Bytes, Float32s, Floats
from heliowatch.processors.jit import kernel

NEAREST_DAYS = 10  # the report's L
SIGMA_SQUARED = 0.0144


@kernel
def analog_weights(
    today: Floats | Float32s,
    library: Floats | Bytes,
    usable: Bools | Bytes,
    use_kernel: bool,
    weights: Floats,
    scale: float,
) -> bool:
    """Write a weight for each day of `library`; they add up to 1. False if no day is usable.

    `today` holds clear-sky indices, NaN where unknown. `library[day] * scale` holds the same without gaps.
    The weights are GF3's with `use_kernel`, or else GF2's. They are equal while nothing is known.
    """
    least, known = math.inf, 0
    for day in range(len(usable)):
        weights[day] = math.inf  # first the distance, by eq. 10
        if usable[day]:
            squares, known = 0.0, 0
            for slot in range(len(today)):
                if not math.isnan(today[slot]):
                    difference = library[day, slot] * scale - today[slot]
                    squares += difference * difference
                    known += 1
            weights[day] = squares / max(known, 1)
            least = min(least, weights[day])
    by_kernel = use_kernel or known == 0
    for _ in range(0 if by_kernel else NEAREST_DAYS):
        nearest, distance = -1, math.inf
        for day in range(len(usable)):
            if 0 <= weights[day] < distance:
                nearest, distance = day, weights[day]
        if nearest >= 0:
            weights[nearest] = -1.0  # taken
    total = 0.0
    for day in range(len(usable)):
        distance = weights[day]
        if by_kernel and usable[day]:  # relative to the nearest day's, or every weight could underflow
            weights[day] = math.exp((least * least - distance * distance) / (2 * SIGMA_SQUARED * SIGMA_SQUARED))
        else:
            weights[day] = 1.0 if distance < 0 else 0.0
        total += weights[day]
    if not total > 0:
        return False
    for day in range(len(usable)):
        weights[day] /= total
    return True
