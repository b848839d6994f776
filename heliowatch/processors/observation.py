"""One sensor's reading in one step, and what the tests have made of it."""

import math

from heliowatch.processors import flags
from heliowatch.processors.jit import kernel
from heliowatch.processors.records import Record


class Observation(Record):
    """Values are in the sensor's served unit, and NaN if there is none."""

    value: float = math.nan  # as received
    raw_level: float = math.nan  # the same, less the sensor's night offset
    level: float = math.nan  # and with any known gain or lean put right
    rescaled: bool = False  # that has been done
    moved: bool = False  # it came with a wrong stamp, or in another sensor's column
    clipped: bool = False  # it is at the end of the sensor's range
    doubt: float = 0.0  # the standard deviation that an open fault adds, as a share
    flags: int = 0  # bits of `processors.flags`
    expected: float = math.nan  # what its references say that it should read
    spread: float = math.nan  # the standard deviation of that
    jumped: bool = False  # a jump that its twins did not follow has just been confirmed


@kernel
def usable(seen: Observation) -> bool:
    return not (seen.flags & flags.REJECTING or math.isnan(seen.level))
