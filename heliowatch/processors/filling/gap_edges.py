"""Within minutes of a measured step, that step knows more than the blend, which learns mostly from longer gaps."""

import math

from heliowatch.processors.filling.blend import SCALES
from heliowatch.processors.filling.memory import FLOOR, Memory
from heliowatch.processors.jit import kernel
from heliowatch.processors.served import Estimate
from heliowatch.processors.sun import Sun

BROKEN_MINUTES, CALM_MINUTES = 2.0, 32.0  # in which an edge's say falls to 1/e, under either sky
RESTLESS_CHANGE = 0.01  # of the index in a step, halfway between those skies


@kernel
def _say(edge: Memory, step: int, minutes: float) -> float:
    calm = 1 / (1 + (edge.restless / RESTLESS_CHANGE) ** 2)
    lasts = BROKEN_MINUTES + calm * (CALM_MINUTES - BROKEN_MINUTES)
    return edge.trust * math.exp(-abs(step - edge.step) * minutes / lasts)


@kernel
def joined_on(blended: Estimate, before: Memory, after: Memory, sun: Sun, minutes: float) -> Estimate:
    """A blended GHI, drawn towards the straight line between the indices at the edges of its gap."""
    if minutes >= SCALES[0]:  # at such steps the blend has no shorter gap to miss
        return blended
    back, ahead = _say(before, sun.step, minutes), _say(after, sun.step, minutes)
    behind, beyond = float(abs(sun.step - before.step)), float(abs(sun.step - after.step))
    line = before.last + (after.last - before.last) * behind / (behind + beyond)
    ghi = blended.value + max(back, ahead) * (line * (sun.clear_ghi + min(FLOOR, sun.clear_ghi)) - blended.value)
    return Estimate(ghi, blended.sigma, blended.source)
