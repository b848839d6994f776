"""A running summary of the clear-sky index, from which gaps are filled and DNI is estimated."""

import math

import numpy as np

from heliowatch.processors.arrays import Floats
from heliowatch.processors.jit import kernel

# The step of the last value; that value; means over three spans and their weights; the mean change from step to step
# over two spans; a slowly fading highest and lowest value; and how far the sun was up, 0 to 1.
STEP, LAST, MEAN, WEIGHT, RESTLESS, LONG_RESTLESS, PEAK, TROUGH, TRUST = 0, 1, 2, 5, 8, 9, 10, 11, 12
SIZE = 13
NEVER = -1e15
FLOOR = 20.0  # W/m², added to the clear sky so that the index stays tame at low sun
LOWEST_CLEAR = 15.0  # W/m²: under a dimmer clear sky the index says nothing
_SPANS = np.array([20.0, 100.0, 600.0, 8.0, 45.0])  # minutes of daylight: the three means, then the two changes


def empty() -> Floats:
    memory = np.zeros(SIZE)
    memory[STEP] = NEVER
    return memory


def rates(minutes: float) -> Floats:
    """The share of each running mean that one step of this length replaces."""
    return np.asarray(1 - np.exp(-minutes / _SPANS))


@kernel
def remember(memory: Floats, rate: Floats, step: int, index: float, clear: float) -> None:
    """Take in the index of a step. Works backwards in time as well."""
    steps = abs(step - memory[STEP])
    trust = min(1.0, clear / 200)
    for span in range(3):
        keep = (
            1 - rate[span] if steps == 1 else math.pow(1 - rate[span], steps if span < 2 else min(steps, 1 / rate[1]))
        )
        memory[WEIGHT + span] = keep * memory[WEIGHT + span] + trust
        memory[MEAN + span] += trust * (index - memory[MEAN + span]) / memory[WEIGHT + span]
    if steps * rate[0] < 1 or steps == 1:
        change = abs(index - memory[LAST])
        memory[RESTLESS] += rate[3] * (change - memory[RESTLESS])
        memory[LONG_RESTLESS] += rate[4] * (change - memory[LONG_RESTLESS])
        memory[PEAK] = max(index, memory[PEAK] + rate[4] * (index - memory[PEAK]))
        memory[TROUGH] = min(index, memory[TROUGH] + rate[4] * (index - memory[TROUGH]))
    else:
        memory[RESTLESS] = memory[LONG_RESTLESS] = 0.03
        memory[PEAK] = memory[TROUGH] = index
    memory[STEP], memory[LAST], memory[TRUST] = step, index, trust
