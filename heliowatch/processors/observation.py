"""One sensor's reading in one step, and what the tests have made of it."""

import math

from heliowatch.processors import flags
from heliowatch.processors.jit import kernel
from heliowatch.processors.records import Record


class Observation(Record):
    """Values are in the sensor's served unit, and NaN if there is none."""

    value: float = math.nan  # as received, times any factor that people have given
    raw_level: float = math.nan  # the same, less the sensor's night offset
    level: float = math.nan  # and with any known gain or lean put right
    response: float = 1.0  # what a silicon sensor reads in this light, over what a thermopile would
    rescaled: bool = False  # that has been done
    moved: bool = False  # it came with a wrong stamp, or in another sensor's column
    held: bool = False  # it was sent for an earlier step, by a sensor that reports on change
    unchanged: bool = False  # and has been checked before, so that it is no repeat
    clipped: bool = False  # it is at the end of the sensor's range
    doubt: float = 0.0  # the standard deviation that an open fault adds, as a share
    flags: int = 0  # bits of `processors.flags`
    waived: int = 0  # those that don't reject it, because their alert was dismissed
    expected: float = math.nan  # what its references say that it should read
    spread: float = math.nan  # the standard deviation of that
    jumped: bool = False  # a jump that its twins did not follow has just been confirmed


@kernel
def _overruled(seen: Observation) -> int:
    """Marked as sound, a reading is fit whatever the tests say; but not if it is marked as faulty too."""
    return flags.REJECTING & ~flags.FAULTY if seen.flags & flags.VOUCHED else seen.waived


@kernel
def usable(seen: Observation) -> bool:
    rejecting = seen.flags & flags.REJECTING
    return not ((rejecting and rejecting & ~_overruled(seen)) or math.isnan(seen.level))


@kernel
def verdict(seen: Observation) -> int:
    """Its flags as they are stored. If people have overruled all that would reject it, VOUCHED stands for those."""
    rejecting = seen.flags & flags.REJECTING
    if rejecting and not rejecting & ~_overruled(seen):
        return seen.flags & ~rejecting | flags.VOUCHED
    return seen.flags
