"""One simulated site with faults, replayed."""

import json
from functools import cached_property

import pandas as pd

from heliowatch import replay
from heliowatch.evaluation.simulator import Fault, Simulation
from tests.engine.made_up import by_time, pages

SITE, START = "synthetic-1", pd.Timestamp("2024-06-01", tz="UTC")
PLANT, STATION, ROOF = ("ghi", "poa", "poa"), ("ghi", "dni", "dhi"), ("poa", "poa", "poa:5", "poa:10")


def day(number):
    return START + pd.Timedelta(days=number)


def fault(kind, sensor=None, onset=10, until=None, **more):
    return Fault(kind, SITE, sensor, day(onset), None if until is None else day(until), **more)


class Scene:
    def __init__(self, sensors, *faults, days=20, step=300, **more):
        self.simulation = Simulation(days=days, sensors=sensors, faults=faults, step=step, **more)
        self.frame = self.simulation.frame(SITE)
        self.tables = replay(self.simulation.fleet, self.frame)
        self.pages = pages(self.tables.alerts)
        self.open = pages(self.tables.alerts[self.tables.alerts.cleared.isna()])

    @cached_property
    def truth(self):
        times, values = self.simulation.truth(SITE, *self.simulation.period)
        return pd.DataFrame(values, pd.to_datetime(times, unit="s", utc=True), self.simulation.sensor_ids)

    def alert(self, kind):
        (alert,) = self.tables.alerts[self.tables.alerts.kind == kind].itertuples()
        return alert

    def evidence(self, kind):
        return json.loads(self.alert(kind).evidence)

    def served(self, sensor, since, stage="final"):
        config = self.simulation.fleet.sites[0]
        channel = config.sensors[config.sensor_index[sensor]].channel
        return by_time(getattr(self.tables, stage), channel=channel)[day(since) :]

    def error(self, sensor, since, stage="final"):
        """The mean absolute error of what is served for a sensor from a day on, in % of the truth."""
        truth = self.truth[sensor][day(since) :]
        return 100 * (self.served(sensor, since, stage).value - truth).abs().sum() / truth.sum()
