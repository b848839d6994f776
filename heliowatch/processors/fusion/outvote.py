"""Step-by-step comparison with close references. A cloud may reach them a few minutes apart."""

import math
from typing import NamedTuple

import numpy as np

from heliowatch.processors import flags
from heliowatch.processors.arrays import Floats
from heliowatch.processors.fusion.references import Condition, Span
from heliowatch.processors.jit import kernel
from heliowatch.processors.quantities import Quantity
from heliowatch.processors.records import Record

KEPT = 8  # steps
CLOUD_LAG_MINUTES = 3
MARGIN = 15.0  # W/m², beyond the tolerated share
WILD_RATIO, WILD_SHARE = 2.0, 0.5  # when the references have lately ranged this widely, the share that is tolerated
FEWEST_VOTERS = 2
AGREEMENT = 0.5  # of what is tolerated of the reading: how near to each other those must be
HABITUAL_JUMPS = 2  # after which one step outside is no longer put down to a cloud
SAME_LIGHT = 0.07  # share of the brightest reference within which a sensor is in no shadow
PLAIN_LIGHT = 50.0  # W/m²: references that all see this much prove that there is light to be seen


class Lookback(Record):
    """The last few steps, as rings, in W/m²."""

    own: Floats = np.full(KEPT, np.nan)
    lowest: Floats = np.full(KEPT, np.nan)  # of the close references
    highest: Floats = np.full(KEPT, np.nan)
    last_step: int = 0
    steps_outside: int = 0  # in a row, up to now
    jumping: bool = False


class Departure(NamedTuple):
    steps_outside: int  # in a row, outside all that the references read lately
    jumped: bool  # the references have had time to follow a jump, and have not


@kernel
def _is_outside(lookback: Lookback, value: float, last: int, steps: int, share: float, wary: bool) -> bool:
    low, high = math.inf, -math.inf
    for step in range(last - steps, last + 1):
        if not math.isnan(lookback.lowest[step % KEPT]):
            low, high = min(low, lookback.lowest[step % KEPT]), max(high, lookback.highest[step % KEPT])
    if wary and high > WILD_RATIO * low:  # under fast broken cloud, sensors catch different peaks and troughs
        share = max(share, WILD_SHARE)
    return low <= high and (value < low * (1 - share) - MARGIN or value > high / (1 - share) + MARGIN)


@kernel
def _is_rougher(lookback: Lookback, last: int) -> bool:
    """Whether the sensor has lately moved more than its one reference. Clouds move both alike."""
    more = 0.0
    for step in range(last - KEPT + 2, last + 1):
        now, before = step % KEPT, (step - 1) % KEPT
        excess = abs(lookback.own[now] - lookback.own[before]) - abs(lookback.lowest[now] - lookback.lowest[before])
        more += 0.0 if math.isnan(excess) else excess
    return more > 0


@kernel
def compare(lookback: Lookback, value: float, close: Span, step: int, minutes: float, share: float) -> Departure:
    """Take in a reading and its `close` references. `share` is how far from them it may be."""
    row, lag = step % KEPT, int(CLOUD_LAG_MINUTES / minutes)
    for skipped in range(max(lookback.last_step + 1, step - KEPT), step if lookback.last_step else 0):
        lookback.own[skipped % KEPT] = lookback.lowest[skipped % KEPT] = math.nan
    lookback.own[row], lookback.last_step = value, step
    lookback.lowest[row] = close.low if close.low <= close.high else math.nan
    lookback.highest[row] = close.high
    outside = _is_outside(lookback, value, step, lag, share, False)
    lookback.steps_outside = lookback.steps_outside + 1 if outside else 0
    was_jumping = lookback.jumping
    lookback.jumping = _is_outside(lookback, lookback.own[(step - lag) % KEPT], step, 2 * lag, share, True)
    jumped = lookback.jumping and not was_jumping and (close.number != 1 or _is_rougher(lookback, step))
    return Departure(lookback.steps_outside, jumped)


@kernel
def is_outvoted(steps_outside: int, close: Span, share: float, condition: Condition, recent_jumps: float) -> bool:
    """Whether the reading is to be rejected: it is outside references that agree with each other.

    One step outside may be a cloud that reached this sensor first, unless the sky is steady or it keeps doing so.
    """
    certain = steps_outside > 1 or condition != Condition.BROKEN or recent_jumps > HABITUAL_JUMPS
    agreed = close.number >= FEWEST_VOTERS and close.high - close.low < AGREEMENT * (share * close.high + MARGIN)
    return steps_outside > 0 and certain and agreed


@kernel
def reviewed(found: int, quantity: Quantity, level: float, close: Span, dead_level: float) -> int:
    """A reading's flags, with SHADED and DEAD as its close references show them."""
    if close.number and abs(level - close.high) < SAME_LIGHT * close.high:
        found &= ~flags.SHADED  # no sun, so no shadow
    if close.number and close.low > PLAIN_LIGHT and quantity != Quantity.DNI and level <= dead_level:
        found |= flags.DEAD
    return found
