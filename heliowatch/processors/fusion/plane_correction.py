"""A value transposed from the site's other planes, corrected by how this plane has read against them."""

from heliowatch.processors.fusion.pairs import fitted_ratio
from heliowatch.processors.fusion.references import FLOOR, PRIOR_SCATTER, Condition, Kind, References
from heliowatch.processors.jit import kernel
from heliowatch.processors.pace import Pace
from heliowatch.processors.served import Served
from heliowatch.processors.sources import READ
from heliowatch.processors.sun import Sun

LOWEST_RATIO, HIGHEST_RATIO = 0.75, 1.3  # beyond which a step says more about a cloud than about the planes


@kernel
def unlearned_sigma(value: float, condition: Condition) -> float:
    """The standard deviation in W/m² of a transposition that was never compared with a sensor."""
    return float(PRIOR_SCATTER[Kind.PLANE, condition] * max(value, FLOOR))


@kernel
def corrected(
    value: float, references: References, recent_miss: float, clear: float, sun: Sun, condition: Condition
) -> tuple[float, float]:
    """The value and its standard deviation in W/m². `references` are those of a sensor on the plane."""
    if references.plane < 0:
        return value, unlearned_sigma(value, condition)
    value *= fitted_ratio(references.plane_fit[:], value, clear + 1, sun) * recent_miss
    return value, references.scatter[references.plane, condition] * max(value, FLOOR)


@kernel
def follow_miss(
    recent_miss: float, served: Served, references: References, clear: float, sun: Sun, pace: Pace
) -> float:
    """The ratio by which that correction has missed in the last minutes, a step on. With it, a short gap joins on."""
    if references.plane < 0:
        return recent_miss
    other = float(references.value[references.plane])
    if not (other > FLOOR and served.source in READ):
        return recent_miss + pace.slow_rate * (1 - recent_miss)
    miss = served.value / other / fitted_ratio(references.plane_fit[:], other, clear + 1, sun)
    return recent_miss + pace.fast_rate * (min(HIGHEST_RATIO, max(LOWEST_RATIO, miss)) - recent_miss)
