"""A value that stands in the steps after it was sent, because its sensor reports only on change."""

import math

from heliowatch.processors import flags
from heliowatch.processors.jit import kernel
from heliowatch.processors.observation import Observation
from heliowatch.processors.records import Record

OUTLIVED = flags.IMPOSSIBLE | flags.DEAD  # a value that passed these when it was sent, and no longer does, is stale
DIM = 60.0  # W/m²: light under this may not change by a deadband for hours, and a beam for days
DEADBAND_GROWTH = 1.05  # for each change, so that a stray small one is forgotten


class Sent(Record):
    """What a sensor that reports on change has sent."""

    flags: int = 0  # of its latest value, at that time
    deadband: float = 0.0  # its smallest recent change, in the served unit: a held value may be off by as much


@kernel
def lapse(seen: Observation) -> None:
    seen.value = seen.level = math.nan
    seen.flags, seen.held, seen.unchanged = 0, False, False


@kernel
def review(sent: Sent, seen: Observation, change: float) -> None:
    """After the checks. A sender that had kept working would have replaced a value that the sun has left behind."""
    if seen.unchanged:
        if seen.flags & OUTLIVED & ~sent.flags:
            lapse(seen)
    elif not math.isnan(seen.value):
        sent.flags = seen.flags
        if change > 0:
            sent.deadband = min(change, DEADBAND_GROWTH * sent.deadband) if sent.deadband else change
