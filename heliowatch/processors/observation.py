"""One sensor's reading in one step, and what the tests have made of it."""

import math

from heliowatch.processors import flags
from heliowatch.processors.jit import kernel
from heliowatch.processors.records import Record


class Observation(Record):
    """Values are in the sensor's served unit, and NaN if there is none."""

    value: float = math.nan  # as received
    level: float = math.nan  # the same, less the sensor's night offset
    flags: int = 0  # bits of `processors.flags`
    expected: float = math.nan  # what its references say that it should read
    spread: float = math.nan  # the standard deviation of that
    jumped: bool = False  # a jump that its twins did not follow has just been confirmed


@kernel
def usable(seen: Observation) -> bool:
    return not (seen.flags & flags.REJECTING or math.isnan(seen.level))
