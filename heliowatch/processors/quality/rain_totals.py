"""Rain in each step, from a gauge that reports a running total."""

import math

from heliowatch.processors.jit import kernel
from heliowatch.processors.quality.limits import limits_wmo
from heliowatch.processors.quantities import Quantity
from heliowatch.processors.records import Record


class RainTotal(Record):
    last_mm: float = math.nan
    trusted_mm: float = math.nan  # the last total that neither dropped nor leapt


@kernel
def fallen(totals: RainTotal, total: float, minutes: float) -> float:
    """Millimetres since the last total; NaN for the first. One that drops was reset, unless the next shows a glitch."""
    last = totals.last_mm
    if 0 <= total - totals.trusted_mm < abs(total - last):
        last = totals.trusted_mm
    rain = total if total < last else total - last
    odd = total < last or limits_wmo(Quantity.RAIN, rain, minutes) != 0
    totals.last_mm, totals.trusted_mm = total, last if odd else total
    return rain
