"""Clipping and curtailment: power that stays level while the sun does not. Power is in kW for each kWp."""

import math

from heliowatch.processors.jit import kernel
from heliowatch.processors.records import Record

LEVEL_SHARE = 0.004  # within which a limit is held
MOVED_SHARE = 0.015  # by which the clear sky must have changed meanwhile
LEAST_POWER = 0.05
FEWEST_MINUTES, FEWEST_STEPS = 10, 2  # after the first of the run
AT_THE_LIMIT, OVER_THE_LIMIT = 0.98, 1.02  # shares of it


class Plateau(Record):
    limit: float = math.inf  # the last that was found, until it is exceeded: it holds through clouds and nights
    level: float = math.nan  # of the present run
    first_step: int = 0
    lowest_clear: float = 0.0  # W/m², in that run
    highest_clear: float = 0.0


@kernel
def is_capped(plateau: Plateau, power: float, clear: float, step: int, minutes: float) -> bool:
    """Take in a reading and the clear sky on its plane. True if more light would have given no more."""
    if power > OVER_THE_LIMIT * plateau.limit:
        plateau.limit = math.inf
    if not abs(power - plateau.level) <= LEVEL_SHARE * power or step < plateau.first_step:
        plateau.level, plateau.first_step, plateau.lowest_clear, plateau.highest_clear = power, step, clear, clear
    plateau.lowest_clear, plateau.highest_clear = min(plateau.lowest_clear, clear), max(plateau.highest_clear, clear)
    steps = step - plateau.first_step
    lasts = steps >= FEWEST_STEPS and steps * minutes >= FEWEST_MINUTES
    if lasts and power > LEAST_POWER and plateau.lowest_clear < (1 - MOVED_SHARE) * plateau.highest_clear:
        plateau.limit = plateau.level
    return power >= AT_THE_LIMIT * plateau.limit
