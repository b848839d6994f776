"""Periods in which nobody is to be told of some alerts. They change no row."""

from collections.abc import Collection
from typing import NamedTuple

SNOOZE_SLACK = 60  # seconds by which a snooze from now may lead the engine, whose clock moves in ticks


class Snooze(NamedTuple):
    site: str
    sensor: str | None
    alert: str | None
    until: int

    def covers(self, site: str, alert: str, sensors: Collection[str]) -> bool:
        """`sensors` are those that the alert is about: none if it is about the site."""
        if self.alert and self.sensor is None:
            return self.alert == alert
        return self.site == site and (self.sensor is None or set(sensors) == {self.sensor})
