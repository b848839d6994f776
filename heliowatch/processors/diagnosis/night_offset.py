"""What an irradiance sensor reads in the dark, in W/m²."""

import numpy as np

from heliowatch.processors.arrays import Floats
from heliowatch.processors.jit import kernel
from heliowatch.processors.pace import SHORT, Pace
from heliowatch.processors.records import Learned, Record, Running

DUSK_ZENITH = 100.0  # degrees, from which the size of live readings is followed
NIGHT_ZENITH = 102.0  # degrees: past nautical twilight
FEWEST_MINUTES = 60  # of a night, for it to tell
NOTABLE = 4.0  # BSRN's lower limit
STILL_NOTABLE = 0.75 * NOTABLE  # once it has been reported
LARGEST = 100.0
RATE = 0.3  # share of the way that one night moves the offset
SERIOUS_NIGHTS = 2  # in a row over `offset_watts`, for a warning
CLEAR_NIGHTS = 14  # in a row that clear the alert: a thermal offset comes and goes with the weather


class Night(Record):
    offset: Learned[float] = 0.0  # taken off before any comparison
    recent_size: Running[float] = 1.0  # the mean magnitude of its latest readings in the dark


@kernel
def follow(night: Night, value: float, zenith: float, pace: Pace) -> None:
    """Take in a live reading."""
    if zenith > DUSK_ZENITH:
        night.recent_size += pace.mean_rates[SHORT] * (abs(value) - night.recent_size)


def of_one_night(levels: Floats, offset: float, minutes: float) -> float | None:
    """The middle one of a night's readings, given as `levels` less the known `offset`. None if there are too few."""
    known = np.sort(levels[~np.isnan(levels)])
    if len(known) * minutes < FEWEST_MINUTES:
        return None
    return min(LARGEST, max(-LARGEST, float(known[len(known) // 2]) + offset))


def learn(night: Night, tonight: float, first_night: bool) -> None:
    night.offset += (1 if first_night else RATE) * (tonight - night.offset)


def is_notable(tonight: float, reported: bool) -> bool:
    return abs(tonight) > (STILL_NOTABLE if reported else NOTABLE)
