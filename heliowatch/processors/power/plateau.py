"""Clipping and curtailment: power that stays level while the sun does not. Power is in kW for each kWp."""

import math

from heliowatch.processors.jit import kernel
from heliowatch.processors.records import Record

LEVEL_SHARE = 0.004  # within which a limit is held
MOVED_SHARE = 0.015  # by which the clear sky must have changed meanwhile
LEAST_POWER = 0.05
FEWEST_MINUTES, FEWEST_STEPS = 10, 2  # after the first of the run
AT_THE_LIMIT, OVER_THE_LIMIT = 0.98, 1.02  # shares of it
GRAINS = 2  # of the readings' resolution, by which the sun must have moved the power besides
ROUNDING = 1e-6  # under which a difference is none
GRAIN_GROWTH, REFRESH_GROWTH = 1.01, 2  # at each change, so that a coarser or a slower source is followed


class Resolution(Record):
    """How finely a source shows change. A value that is rounded, or is sent again unrefreshed, is level too."""

    grain: float = math.inf  # the least by which it has lately changed
    refresh_steps: int = 1  # and the fewest steps between two changes
    last: float = math.nan
    last_change: float = math.nan
    changed_step: int = 0


class Plateau(Record):
    limit: float = math.inf  # the last that was found, until it is exceeded: it holds through clouds and nights
    level: float = math.nan  # of the present run
    first_step: int = 0
    lowest_clear: float = 0.0  # W/m², in that run
    highest_clear: float = 0.0
    resolution: Resolution


@kernel
def _resolve(own: Resolution, power: float, step: int) -> None:
    change = abs(power - own.last)
    if change < ROUNDING:
        return
    own.grain *= GRAIN_GROWTH
    for multiple in (change, abs(change - own.last_change)):  # of the grain, if there is one
        if ROUNDING < multiple < own.grain:
            own.grain = multiple
    if step > own.changed_step:
        own.refresh_steps = min(step - own.changed_step, REFRESH_GROWTH * own.refresh_steps)
    own.last, own.last_change, own.changed_step = power, change, step


@kernel
def is_capped(plateau: Plateau, power: float, clear: float, step: int, minutes: float) -> bool:
    """Take in a reading and the clear sky on its plane. True if more light would have given no more."""
    if power > OVER_THE_LIMIT * plateau.limit:
        plateau.limit = math.inf
    if not abs(power - plateau.level) <= LEVEL_SHARE * power or step < plateau.first_step:
        plateau.level, plateau.first_step, plateau.lowest_clear, plateau.highest_clear = power, step, clear, clear
    plateau.lowest_clear, plateau.highest_clear = min(plateau.lowest_clear, clear), max(plateau.highest_clear, clear)
    _resolve(plateau.resolution, power, step)
    steps, grain = step - plateau.first_step, plateau.resolution.grain
    lasts = steps >= FEWEST_STEPS * plateau.resolution.refresh_steps and steps * minutes >= FEWEST_MINUTES
    moved = MOVED_SHARE + GRAINS * grain / power
    if lasts and power > LEAST_POWER and plateau.lowest_clear < (1 - moved) * plateau.highest_clear:
        plateau.limit = plateau.level
    return power >= AT_THE_LIMIT * plateau.limit
