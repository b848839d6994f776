"""What follows from the length of a site's step."""

import math

import numpy as np

from heliowatch.processors.arrays import Floats
from heliowatch.processors.records import Record

MEAN_MINUTES = (20.0, 100.0, 600.0)  # the spans of the running means of the clear-sky index
SHORT, MEDIUM, LONG = range(len(MEAN_MINUTES))
FAST_MINUTES, SLOW_MINUTES = 8.0, 45.0  # and those of its changes


class Pace(Record):
    """A rate is the share of a running mean that one step replaces."""

    minutes: float = 1.0
    steady_change: float = 0.0  # mean change of the clear-sky index in a step, under which the sky is steady
    mean_rates: Floats = np.zeros(len(MEAN_MINUTES))
    fast_rate: float = 0.0
    slow_rate: float = 0.0


def pace_of(minutes: float) -> Pace:
    *means, fast, slow = 1 - np.exp(-minutes / np.array([*MEAN_MINUTES, FAST_MINUTES, SLOW_MINUTES]))
    steady = 0.008 * math.pow(minutes, 0.45)
    return Pace(minutes=minutes, steady_change=steady, mean_rates=np.array(means), fast_rate=fast, slow_rate=slow)
