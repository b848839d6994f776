"""What kernels know about a site's neighbours."""

import math

import numpy as np

from heliowatch.fleet import model
from heliowatch.processors.arrays import Floats, Ints
from heliowatch.processors.records import Record

MOST_NEIGHBOURS = 8
NEIGHBOUR_SLACK = 90  # seconds after a neighbour's latency, by when a tick has surely closed its step
NEIGHBOUR_REACH = 900  # seconds between a neighbour's independent values


class Neighbours(Record):
    count: int = 0
    sites: Ints = np.full(MOST_NEIGHBOURS, -1)  # their numbers in the region
    reach_steps: int = 1  # between their independent values
    delay_steps: int = 0  # by which they are read behind, live


class Around(Record):
    """Clear-sky indices from elsewhere in this step, against the model's sky."""

    neighbours: Floats = np.full(MOST_NEIGHBOURS, np.nan)
    satellite: float = math.nan


def meet(neighbours: Neighbours, config: model.Site, near: list[int], configs: list[model.Site]) -> None:
    """`near` are the neighbours' places among the region's `configs`."""
    neighbours.count, neighbours.reach_steps = len(near), max(1, NEIGHBOUR_REACH // config.step)
    if near:
        neighbours.sites[: len(near)] = near
        neighbours.delay_steps = -(-(max(configs[other].latency for other in near) + NEIGHBOUR_SLACK) // config.step)
