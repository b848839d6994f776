"""The ground's albedo as a site measures it, and as it is taken to be in between."""

import math

from heliowatch.processors import flags
from heliowatch.processors.jit import kernel
from heliowatch.processors.quantities import PLAUSIBLE, Quantity
from heliowatch.processors.records import Record

LOWEST_SUN = 0.17  # cosine of the zenith, 10° up: under it the ratio is mostly the sensors' own errors
LEAST_GHI = 50.0  # W/m²
DARKEST = 0.02  # less than water or fresh asphalt
MEAN_MINUTES = 60.0  # of the readings that transposition goes by
FORGETTING_MINUTES = 4 * 1440.0  # in which it goes back to the fleet file's: snow melts
UNKNOWN_HALF_WIDTH = 0.15  # of the 95 % interval of the fleet file's
DAILY_HALF_WIDTH = 0.05  # of what changes with the sun's height and the wetness of the ground


class Albedo(Record):
    mean: float = math.nan  # of the last readings
    step: int = 0  # of the latest


@kernel
def can_be_measured(cos_zenith: float) -> bool:
    return cos_zenith > LOWEST_SUN


@kernel
def limits(value: float) -> int:
    """Of an albedometer's own ratio in daylight. Over 1, its upper dome is covered."""
    if not DARKEST <= value <= PLAUSIBLE[Quantity.ALBEDO].highest:
        return flags.IMPOSSIBLE
    return flags.RARE if value > 1 else 0


@kernel
def of_pair(rhi: float, ghi: float, cos_zenith: float) -> float:
    """From reflected and global irradiance in W/m²; NaN if they don't tell."""
    tells = can_be_measured(cos_zenith) and ghi > LEAST_GHI and DARKEST * ghi <= rhi <= ghi
    return rhi / ghi if tells else math.nan


@kernel
def follow(albedo: Albedo, value: float, step: int, minutes: float) -> None:
    """Take in a step's measured albedo. After a night or a gap it soon outweighs what went before."""
    waited = min(abs(step - albedo.step) * minutes, max(minutes, MEAN_MINUTES))
    rate = 1 - math.exp(-waited / MEAN_MINUTES)
    albedo.mean = value if math.isnan(albedo.mean) else albedo.mean + rate * (value - albedo.mean)
    albedo.step = step


@kernel
def presumed(albedo: Albedo, stated: float, step: int, minutes: float) -> tuple[float, float]:
    """The albedo to go by in a step, and half its 95 % interval."""
    if math.isnan(albedo.mean):
        return stated, UNKNOWN_HALF_WIDTH
    forgotten = 1 - math.exp(-abs(step - albedo.step) * minutes / FORGETTING_MINUTES)
    doubt = math.sqrt(forgotten) * math.hypot(UNKNOWN_HALF_WIDTH, albedo.mean - stated)
    return albedo.mean + forgotten * (stated - albedo.mean), math.hypot(DAILY_HALF_WIDTH, doubt)
