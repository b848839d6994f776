"""Stored rows that a rebuild can't better, as it lacks what they were made from. They stay as they are."""

import numpy as np

from heliowatch.fleet.model import Site
from heliowatch.outputs.display.columns import Columns, Row
from heliowatch.processors.arrays import Bools, Ints
from heliowatch.processors.sources import SOURCES, Source

LONGEST_STEP = 3600
OTHER_STEP = "stored at another step"
EXPIRED = "whose readings have expired"
GONE = "in the channels of sensors that have left the fleet file"
_SENT = (Source.MEASURED, Source.CORRECTED)  # a held value has no reading of its own


def is_other_step(site: Site, stored_times: Ints) -> bool:
    """From the times of a day's rows in `final`."""
    gaps = np.diff(np.unique(stored_times))
    longer = (gaps > site.step) & (gaps <= LONGEST_STEP)  # in all of the day, or in its part before a change of step
    return bool((stored_times % site.step).any() or longer.any())


def has_lost_measurements(stored: dict[str, Row], rebuilt: dict[str, Row]) -> bool:
    """From a day's rows in `daily`, by channel."""
    old, new = (sum(row["measured_share"] or 0 for row in rows.values()) for rows in (stored, rebuilt))
    return bool(new < old)


def orphaned_channels(site: Site, final: Columns, of_the_day: Bools, readings: Columns) -> list[int]:
    """The places of the channels that, at some time of the day, only a sensor that has left measured."""
    times, sensors = final.times[of_the_day], readings.places("sensor", list(site.sensor_index))
    gone = readings.times[sensors < 0]
    if not np.isin(gone, times).any():
        return []
    was_read = np.isin(final.places("source", SOURCES)[of_the_day], _SENT) & np.isin(times, gone)
    channels = final.places("channel", site.channels)[of_the_day]
    measures = np.array([*(site.channels.index(sensor.channel) for sensor in site.sensors), -1])[sensors]
    return [
        c
        for c in range(len(site.channels))
        if not np.isin(times[was_read & (channels == c)], readings.times[measures == c]).all()
    ]
