"""A reading with a known error, put right."""

import math

from heliowatch.processors.fusion.pairs import lean_effect
from heliowatch.processors.jit import kernel
from heliowatch.processors.pace import SHORT, Pace
from heliowatch.processors.records import Record
from heliowatch.processors.sun import Sun

LEAST_SUPPORT = -0.6  # four readings in five have lately been nearer their references as they came
TELLING = 100.0  # W/m² that must be expected, for a reading to speak for or against its correction


class Correction(Record):
    """The error of a sensor in the steps from `first_step` to `last_step`."""

    first_step: int = 0
    last_step: int = -1
    log_gain: float = 0.0
    east: float = 0.0  # radians of lean
    north: float = 0.0
    sigma: float = 0.0  # of a corrected reading, as a share of it


@kernel
def applies(correction: Correction, step: int) -> bool:
    return correction.first_step <= step <= correction.last_step


@kernel
def put_right(correction: Correction, level: float, clear: float, sun: Sun) -> float:
    """What a sound sensor would have read, in W/m². `clear` is the clear sky on its plane."""
    level *= math.exp(-correction.log_gain)
    return level * math.exp(-lean_effect(correction.east, correction.north, level, clear + 1, sun))


@kernel
def follow_support(support: float, raw: float, corrected: float, expected: float, pace: Pace) -> float:
    """From 1 while the correction helps to -1 while it harms, as it does from the minute that the sensor is mended."""
    if not expected > TELLING:
        return support
    vote = 1.0 if abs(corrected - expected) <= abs(raw - expected) else -1.0
    return support + float(pace.mean_rates[SHORT]) * (vote - support)
