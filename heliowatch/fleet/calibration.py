"""A sensor's dated calibrations as factors of its converted readings."""

from datetime import datetime, timedelta, timezone
from typing import NamedTuple

import numpy as np

from heliowatch.fleet.model import Sensor, Site, zone
from heliowatch.processors.arrays import Floats, Ints


class DatedFactors(NamedTuple):
    """`factors[n]` holds for the intervals that end after `starts[n - 1]`, up to `starts[n]`."""

    starts: Ints
    factors: Floats

    def at(self, ends: Ints) -> Floats:
        return self.factors[np.searchsorted(self.starts, ends)]


def dated_factors(site: Site, sensor: Sensor) -> DatedFactors | None:
    """On top of a conversion by the sensor's `first_sensitivity`. None if it has no calibrations."""
    if not sensor.calibrations:
        return None
    local = zone(site.timezone) if site.timezone else timezone(timedelta(seconds=site.date_offset))
    moments = (datetime.fromisoformat(each.start) for each in sensor.calibrations)
    starts = np.array([int(moment.replace(tzinfo=moment.tzinfo or local).timestamp()) for moment in moments])
    first = sensor.first_sensitivity or 1.0
    factors = np.array([each.factor or first / (each.sensitivity or first) for each in sensor.calibrations])
    return DatedFactors(np.sort(starts), np.r_[1.0, factors[np.argsort(starts)]])
