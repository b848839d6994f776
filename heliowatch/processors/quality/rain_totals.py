"""Rain in each step, from a gauge that reports a running total."""

import math

import numpy as np

from heliowatch.processors.arrays import Bools, Floats
from heliowatch.processors.jit import kernel
from heliowatch.processors.quality.limits import limits_wmo
from heliowatch.processors.quantities import Quantity
from heliowatch.processors.records import Record

RESET_SHARE = 0.9  # of the last total: a reset leaves less
SHOWER_MM = 2.0  # in a minute. Live, a total that drops to more than this is taken for a glitch
LONGEST_GLITCH = 10  # readings


class RainTotal(Record):
    last_mm: float = math.nan
    trusted_mm: float = math.nan  # the last total that neither dropped nor leapt


@kernel
def fallen(totals: RainTotal, total: float, minutes: float, hindsight: bool) -> float:
    """Millimetres since the last total; NaN for the first. One that drops was reset, unless the next shows a glitch.

    With `hindsight`, the `glitches` have been taken out, so all that a reset leaves is rain.
    """
    last = totals.last_mm
    if 0 <= total - totals.trusted_mm < abs(total - last):
        last = totals.trusted_mm
    if RESET_SHARE * last < total < last:  # the counter has only wavered
        return 0.0
    rain = total - last
    if total < last:
        rain = total if hindsight or total <= SHOWER_MM * math.sqrt(minutes) else 0.0
    odd = total < last or limits_wmo(Quantity.RAIN, rain, minutes) != 0
    totals.last_mm, totals.trusted_mm = total, last if odd else total
    return rain


def glitches(totals: Floats) -> Bools:
    """The totals that dip below an earlier one, to which the gauge soon leaps back."""
    found, present = np.zeros(len(totals), bool), np.flatnonzero(~np.isnan(totals))
    known = totals[present]
    for drop in np.flatnonzero(np.diff(known) < 0) + 1:
        before, after = known[drop - 1], known[drop : drop + LONGEST_GLITCH + 1]
        back = int(np.argmax(after >= before))
        if back and after[back] - before < after[back] - after[back - 1] and after[back - 1] <= after[0]:
            found[present[drop : drop + back]] = True
    return found
