"""The light that an inverter's power implies, by its nameplate and physics alone. Irradiance is in W/m².

Nothing here is learned from the irradiance sensor, so it can speak against one that drifts.
"""

import math

import numpy as np

from heliowatch.processors.arrays import Floats
from heliowatch.processors.jit import kernel
from heliowatch.processors.performance import REFERENCE_IRRADIANCE

RATED_CELSIUS = 25.0
USUAL_EFFICIENCY = 0.9  # of wiring, mismatch and the inverter together
OWN_USE = 0.008  # kW for each kWp that an inverter takes to run
IDLE = 0.002  # kW for each kWp, up to which it gives nothing
USUAL_RISE = 0.028  # K by which modules are warmer than the air, for each W/m² (Ross's coefficient)
USUAL_AIR = 20.0  # °C, where nothing measures it
LEAST_RISE, MOST_RISE = 0.008, 0.06  # K for each W/m², of a thermometer that is really on a module
RISE_LEEWAY = 8.0  # K: frost under a clear sky, and heat that outlasts the sun
RISE_RATE = 0.1  # for each day
WARMING_LIGHT = 400.0  # from which the rise shows


@kernel
def heat_factor(celsius: float, coefficient: float) -> float:
    """Power at this module temperature over that at the rated one. `coefficient` is a share for each K."""
    return 1 + coefficient * (celsius - RATED_CELSIUS)


@kernel
def is_on_a_module(module: float, air: float, light: float) -> bool:
    """Whether a module temperature in °C is believable. A thermometer that has come off reads the air's."""
    if math.isnan(air):
        return not math.isnan(module)
    least = LEAST_RISE * light if light > WARMING_LIGHT else -RISE_LEEWAY
    return least <= module - air <= MOST_RISE * light + 2 * RISE_LEEWAY


@kernel
def module_celsius(module: float, air: float, light: float, rise: float) -> float:
    """The measured temperature, or else the air's plus the `rise` for each W/m². NaN if neither is measured."""
    return module if is_on_a_module(module, air, light) else air + rise * light


@kernel
def or_usual(celsius: float, light: float) -> float:
    """A module temperature to go by, if it is NaN."""
    return USUAL_AIR + USUAL_RISE * light if math.isnan(celsius) else celsius


@kernel
def light_of(specific_power: float, heat: float) -> float:
    """What reaches the cells, by kW for each kWp and the heat factor."""
    return (specific_power + OWN_USE) / (heat * USUAL_EFFICIENCY) * REFERENCE_IRRADIANCE


@kernel
def power_of(light: float, heat: float) -> float:
    """The other way round."""
    return max(0.0, light / REFERENCE_IRRADIANCE * heat * USUAL_EFFICIENCY - OWN_USE)


def followed_rise(rise: float, warmer: Floats, light: Floats) -> float:
    """The site's rise after a day on which the modules were this many K `warmer` than the air."""
    seen = (warmer / light)[(light > WARMING_LIGHT) & ~np.isnan(warmer)]
    today = float(np.median(seen)) if len(seen) else math.nan
    return rise + RISE_RATE * (today - rise) if LEAST_RISE < today < MOST_RISE else rise
