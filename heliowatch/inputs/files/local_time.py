"""A file's local clock times as UTC, through both changes of the clocks."""

import numpy as np

from heliowatch.inputs.files.table import Ints, Mask
from heliowatch.inputs.files.time_text import DAY
from heliowatch.inputs.stamps import offsets

_QUARTER = 900_000  # clocks change on a quarter of an hour


def zone_offsets(zone: str, clock: Ints) -> tuple[Ints, Ints]:
    """Each clock time's offset in milliseconds before and after a change: equal, but in a repeated or skipped hour.

    The very end of a repeated hour counts as in it and the very start of a skipped one doesn't, since a
    logger may close an interval before it changes its clock.
    """
    days, day_of = np.unique(clock // DAY, return_inverse=True)
    edges = np.array(
        [(offsets(zone, day * 86_400 - 1)[0], offsets(zone, (day + 1) * 86_400)[1]) for day in days.tolist()]
    )
    before = edges[day_of, 0] * 1000
    after = before.copy()
    for row in np.flatnonzero((edges[:, 0] != edges[:, 1])[day_of]):
        time = int(clock[row])
        first, second = offsets(zone, time // 1000)
        if time % _QUARTER == 0:
            earlier = offsets(zone, time // 1000 - 1)
            if earlier[0] > earlier[1] or (first < second and earlier[0] == earlier[1]):
                first, second = earlier
        before[row], after[row] = first * 1000, second * 1000
    return before, after


def second_pass(clock: Ints, length: int, ends: Mask) -> tuple[Mask, bool]:
    """Which rows of one repeated hour, in written order, are of its second pass; and whether that is sure.

    `length` is that of the repeat, and `ends` marks the stamps at its very end.
    """
    back = np.flatnonzero(-np.diff(clock) > length / 8)
    if len(back) == 1:
        return np.arange(len(clock)) > back[0], True
    order = np.argsort(clock, kind="stable")
    ranked = clock[order]
    first, after = np.searchsorted(ranked, ranked), np.searchsorted(ranked, ranked, "right")
    later = np.empty(len(clock), bool)
    later[order] = 2 * (np.arange(len(clock)) - first) >= after - first
    once = np.empty(len(clock), bool)
    once[order] = after - first == 1
    return later | (ends & once), not len(back) and not (once & ~ends).any()
