"""A running summary of the clear-sky index, from which gaps are filled and DNI is estimated."""

import math

import numpy as np

from heliowatch.processors.arrays import Floats
from heliowatch.processors.jit import kernel
from heliowatch.processors.pace import LONG, MEAN_MINUTES, MEDIUM, SHORT, Pace
from heliowatch.processors.records import Record

NEVER = -(10**15)  # the step of an empty memory
FLOOR = 20.0  # W/m², added to the clear sky so that the index stays tame at low sun
LOWEST_CLEAR = 15.0  # W/m²: under a dimmer clear sky the index says nothing
TRUSTED_CLEAR = 200.0  # W/m²: from here on it counts in full
UNKNOWN_RESTLESSNESS = 0.03  # after a gap


class Memory(Record):
    """All but `step`, `weights` and `trust` are clear-sky indices: GHI over the site's own clear sky plus FLOOR."""

    step: int = NEVER  # of the last value
    last: float = 0.0
    trust: float = 0.0  # how far the sun was up then, 0 to 1
    means: Floats = np.zeros(len(MEAN_MINUTES))  # over each of those spans of daylight
    weights: Floats = np.zeros(len(MEAN_MINUTES))  # the trust that is in each
    restless: float = 0.0  # the mean change from step to step, at the fast rate
    long_restless: float = 0.0  # and at the slow one
    peak: float = 0.0  # the highest value, slowly fading
    trough: float = 0.0


@kernel
def remember(memory: Memory, pace: Pace, step: int, index: float, clear: float) -> None:
    """Take in the index of a step whose clear sky is `clear` W/m². Works backwards in time as well."""
    steps, rates = float(abs(step - memory.step)), pace.mean_rates
    trust = min(1.0, clear / TRUSTED_CLEAR)
    for span in range(len(MEAN_MINUTES)):
        faded = min(steps, 1 / rates[MEDIUM]) if span == LONG else steps  # the longest mean outlasts a night
        keep = 1 - rates[span] if steps == 1 else math.pow(1 - rates[span], faded)
        memory.weights[span] = keep * memory.weights[span] + trust
        memory.means[span] += trust * (index - memory.means[span]) / memory.weights[span]
    if steps * rates[SHORT] < 1 or steps == 1:
        change = abs(index - memory.last)
        memory.restless += pace.fast_rate * (change - memory.restless)
        memory.long_restless += pace.slow_rate * (change - memory.long_restless)
        memory.peak = max(index, memory.peak + pace.slow_rate * (index - memory.peak))
        memory.trough = min(index, memory.trough + pace.slow_rate * (index - memory.trough))
    else:
        memory.restless = memory.long_restless = UNKNOWN_RESTLESSNESS
        memory.peak = memory.trough = index
    memory.step, memory.last, memory.trust = step, index, trust
