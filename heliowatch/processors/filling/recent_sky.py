"""What the sky over a site has been doing, going by the GHI that its own sensors give."""

import math

import numpy as np

from heliowatch.processors.arrays import Float32s
from heliowatch.processors.filling import memory
from heliowatch.processors.filling.iea import SUN_UP
from heliowatch.processors.filling.library import HIGHEST_INDEX, SLOTS
from heliowatch.processors.filling.memory import FLOOR, LOWEST_CLEAR, Memory
from heliowatch.processors.fusion import envelope
from heliowatch.processors.fusion.references import UNREFERENCED_MINUTES, Condition
from heliowatch.processors.jit import kernel
from heliowatch.processors.pace import MEDIUM, SHORT, Pace
from heliowatch.processors.records import Record
from heliowatch.processors.sun import Sun


class RecentSky(Record):
    memory: Memory
    condition: Condition = Condition.BROKEN
    spell_minutes: float = 0.0  # for which it has been clear
    beam_index: float = math.nan  # DNI over the clear sky's, at the memory's step
    plain_index: float = math.nan  # the last GHI over the model's, as the IEA report has it
    today: Float32s = np.full(SLOTS, np.nan, np.float32)  # the mean of that in each quarter hour


@kernel
def follow(sky: RecentSky, ghi: float, sun: Sun, pace: Pace, steps_per_day: int) -> None:
    """Take in a step's GHI in W/m², or NaN."""
    if sun.step_of_day == 0:
        for slot in range(SLOTS):
            sky.today[slot] = math.nan
    if math.isnan(ghi) or sun.model_ghi < LOWEST_CLEAR:
        sky.spell_minutes = 0.0
        return
    memory.remember(sky.memory, pace, sun.step, ghi / (sun.clear_ghi + FLOOR), sun.clear_ghi)
    sky.condition = envelope.condition(ghi / sun.clear_ghi, sky.memory.restless, pace.steady_change)
    sky.spell_minutes = sky.spell_minutes + pace.minutes if sky.condition == Condition.CLEAR else 0.0
    if sun.zenith < SUN_UP:
        sky.plain_index = min(HIGHEST_INDEX, ghi / sun.model_ghi)
        first = sun.step_of_day * SLOTS // steps_per_day
        earlier_steps = sun.step_of_day - first * steps_per_day // SLOTS  # in this quarter hour
        for slot in range(first, max(first + 1, (sun.step_of_day + 1) * SLOTS // steps_per_day)):
            so_far = sky.plain_index if math.isnan(sky.today[slot]) else sky.today[slot]
            sky.today[slot] = so_far + (sky.plain_index - so_far) / (earlier_steps + 1)


@kernel
def in_spell(sky: RecentSky) -> bool:
    """Whether the sky has been clear for long enough to trust that."""
    return sky.spell_minutes >= envelope.SPELL_MINUTES


@kernel
def persisting_index(seen: Memory, typical: float, sun: Sun, minutes: float) -> float:
    """The index against the model's sky if the sky stays as it was; the `typical` one if that is too long ago."""
    fresh = (sun.step - seen.step) * minutes <= UNREFERENCED_MINUTES
    return (float(seen.means[SHORT]) if fresh else typical) * sun.clear_ghi / sun.model_ghi


@kernel
def usual_index(seen: Memory, typical: float) -> float:
    """The clear-sky index of the last hours; the `typical` one if none was ever seen."""
    return float(seen.means[MEDIUM]) if seen.weights[SHORT] else typical
