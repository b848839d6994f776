"""Weather values for the steps that were not measured, and how uncertain they are."""

import math
from typing import NamedTuple

import numpy as np

from heliowatch.processors.arrays import Floats, Ints
from heliowatch.processors.filling import schwandt
from heliowatch.processors.jit import kernel
from heliowatch.processors.quantities import PLAUSIBLE, Quantity
from heliowatch.processors.sources import Source

CARRIED_MINUTES = 180  # for which a live value is carried on (Schwandt et al. 2014)
COPIED_MINUTES = 360.0  # a value from another day is as uncertain as one this old
DIRECTION_WALK = 25.0  # degrees in a minute
WALK_SHARE = 10  # a quantity walks by this part of its suspect step in a minute
WIDEST = 180.0


class Filled(NamedTuple):
    steps: Ints
    values: Floats
    half_widths: Floats
    sources: Ints


@kernel
def half_width(quantity: Quantity, minutes: float) -> float:
    """Half the 95 % interval of a value that is `minutes` from a measurement: a random walk."""
    plausible = PLAUSIBLE[quantity]
    walk = DIRECTION_WALK if quantity == Quantity.WIND_DIRECTION else plausible.suspect_step / WALK_SHARE
    return min(WIDEST, plausible.uncertainty + walk * math.sqrt(minutes))


@kernel
def persists(quantity: Quantity, minutes: float) -> bool:
    """Whether a measurement of this age is still served live."""
    return quantity != Quantity.RAIN and minutes <= CARRIED_MINUTES


def fill(known: Floats, quantity: Quantity, step_seconds: int) -> Filled:
    """Interpolate short gaps, and copy long ones from the nearest day. `known` has at least one value."""
    places = np.flatnonzero(~np.isnan(known))
    filled = schwandt.fill_weather(known, step_seconds, circular=quantity == Quantity.WIND_DIRECTION).round(2)
    new = np.flatnonzero(np.isnan(known) & ~np.isnan(filled))
    after = np.searchsorted(places, new)
    back = np.abs(new - places[np.maximum(after - 1, 0)])
    ahead = np.abs(places[np.minimum(after, len(places) - 1)] - new)
    short = (ahead + back - 1) * step_seconds < schwandt.SHORT_GAP_SECONDS
    ages = np.where(short, np.minimum(back, ahead) * (step_seconds / 60), COPIED_MINUTES)
    widths = np.array([half_width(quantity.plain, age) for age in ages.tolist()]).round(2)
    return Filled(new, filled[new], widths, np.where(short, Source.INTERPOLATION, Source.SCHWANDT))
