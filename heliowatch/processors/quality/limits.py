"""Range tests of one reading. Irradiance is in W/m², and `extra` is the extraterrestrial normal irradiance."""

import math

from heliowatch.processors import flags
from heliowatch.processors.jit import kernel
from heliowatch.processors.quantities import PLAUSIBLE, Quantity

LOWEST_POSSIBLE, LOWEST_USUAL = -4.0, -2.0  # W/m² (BSRN)
DEEPEST_OFFSET = -30.0  # W/m²: down to here, a value under BSRN's limit is a thermal offset rather than a fault
NIGHT_CEILING = 10.0  # W/m²: no upper limit is lower, even in the dark
COS_75 = 0.2588  # the zenith up to which Lorenz et al. have a lower limit
LIT_GROUND, BLACKEST_GROUND = 250.0, 0.008  # W/m², and the share of it that a sensor facing down surely gets
WIND_ZERO_ERROR = 0.5  # m/s by which an analogue output's zero wanders


@kernel
def _below(value: float) -> int:
    if value < DEEPEST_OFFSET:
        return flags.IMPOSSIBLE | flags.RARE
    if value < LOWEST_POSSIBLE:
        return flags.OFFSET | flags.RARE
    return flags.RARE if value < LOWEST_USUAL else 0


@kernel
def limits_bsrn(quantity: Quantity, value: float, cos_zenith: float, extra: float) -> int:
    """The physically possible and extremely rare limits of GHI, DNI or DHI (Long & Dutton 2002)."""
    if value <= NIGHT_CEILING:
        return _below(value)
    if quantity == Quantity.DNI:
        possible, rare = extra, 0.95 * extra * math.pow(cos_zenith, 0.2) + 10
    else:
        top = extra * math.pow(cos_zenith, 1.2)
        if quantity == Quantity.DHI:
            possible, rare = 0.95 * top + 50, 0.75 * top + 30
        else:
            possible, rare = 1.5 * top + 100, 1.2 * top + 50
    return (flags.IMPOSSIBLE if value > possible else 0) | (flags.RARE if value > rare else 0)


@kernel
def on_any_plane(cos_zenith: float, extra: float) -> float:
    """The most that a plane can get, however it is turned."""
    return 1.5 * extra * min(1.0, 6 * cos_zenith) + 100


@kernel
def limits_reflected(value: float, cos_zenith: float, cos_incidence: float, extra: float) -> int:
    """BSRN's limits of upwelling light, for RHI or rear POA. A sun that is behind the rows adds its beam."""
    if value <= NIGHT_CEILING:
        return _below(value)
    top, beam = extra * math.pow(cos_zenith, 1.2), extra * max(cos_incidence, 0.0) * (cos_zenith > 0)
    return (flags.IMPOSSIBLE if value > 1.2 * top + beam + 50 else 0) | (flags.RARE if value > top + beam + 50 else 0)


@kernel
def against_incoming(quantity: Quantity, level: float, ghi: float, brightest: float) -> int:
    """RHI or rear POA against GHI, and the `brightest` that any sensor facing the sky reads. Either may be NaN."""
    if brightest > LIT_GROUND and level < BLACKEST_GROUND * brightest:
        return flags.DEAD
    return flags.RARE if quantity == Quantity.RHI and level > max(ghi, NIGHT_CEILING) and ghi > 0 else 0


@kernel
def limits_lorenz(value: float, cos_zenith: float, cos_incidence: float, extra: float) -> int:
    """Limits of POA. Those of Lorenz et al. (2022) mark it as rare.

    Bright cloud exceeds them, and a tracker may not be where it says. So impossible is only what no plane could get.
    """
    if value < 0:
        return _below(value)
    upper = 0.9 * extra * math.pow(max(cos_incidence, 0.0), 1.2) + 300 if cos_zenith > 0 else NIGHT_CEILING
    lower = 0.01 * extra * cos_zenith if cos_zenith > COS_75 else 0.0
    if value > on_any_plane(cos_zenith, extra):
        return flags.IMPOSSIBLE | flags.RARE
    return 0 if lower <= value <= upper else flags.RARE


@kernel
def limits_wmo(quantity: Quantity, value: float, minutes: float) -> int:
    """The plausible range of a weather value that covers `minutes`."""
    highest = PLAUSIBLE[quantity].highest * (math.sqrt(minutes) if quantity == Quantity.RAIN else 1.0)
    lowest = PLAUSIBLE[quantity].lowest - (WIND_ZERO_ERROR if quantity == Quantity.WIND_SPEED else 0.0)
    return 0 if lowest <= value <= highest else flags.IMPOSSIBLE
