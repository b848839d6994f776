"""Simulated plants, whose power and reflected light come from pvlib."""

import numpy as np
import pandas as pd

from heliowatch import replay
from heliowatch.evaluation.simulator import Fault, Simulation
from tests.engine.made_up import by_time

START, DAY = pd.Timestamp("2024-06-01", tz="UTC"), pd.Timedelta("1D")
INVERTERS = ("power@250",) * 4


def fault(kind, sensor, onset, until=None, size=None):
    """From and until these days."""
    return Fault(kind, "synthetic-1", sensor, START + onset * DAY, until and START + until * DAY, size)


def plant(*sensors, days, faults=(), **more):
    """The fleet and its readings."""
    simulation = Simulation(sensors=sensors, days=days, faults=faults, **{"step": 900} | more)
    return simulation.fleet_mapping(), simulation.frame("synthetic-1")


def days_of(frame):
    return np.asarray((frame.index - START) / DAY)


def without(frame, names, lost):
    return frame.assign(**{name: frame[name].mask(lost) for name in names})


def run(*sensors, events=None, **more):
    return replay(*plant(*sensors, **more), events=events)


def served(table, channel, truth):
    """The channel's rows at the times of `truth`."""
    return by_time(table, channel=channel).reindex(truth.index)


def error(rows, truth):
    """The root mean square, as a share of the mean."""
    return np.sqrt(((rows.value - truth) ** 2).mean(skipna=False)) / truth.mean()
