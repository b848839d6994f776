"""Which sensors of a long table report on change or seldom, and how long their readings should hold."""

import numpy as np

from heliowatch.fleet.model import duration_text
from heliowatch.inputs.drafting.outline import Found
from heliowatch.inputs.files.grid import INTERVALS

_LEAST_GAPS = 8
_LEAST_LONG = 0.05  # share of the gaps that are longer than usual, if it reports on change
_MOST_UNCHANGED = 0.05  # share of its readings that repeat the one before, as after a restart
_COVERED = 0.99  # share of the gaps that the hold bridges
_LONGEST = 6 * 3600


def add_hold(one: Found, step: int) -> None:
    if one.beat is None or not one.guess.quantity or (total := int(one.beat.gaps.sum())) < _LEAST_GAPS:
        return
    seconds = INTERVALS // 1000
    long = int(one.beat.gaps[seconds > max(step, one.beat.interval)].sum())
    on_change = long > _LEAST_LONG * total and one.beat.unchanged < _MOST_UNCHANGED * total
    if not on_change and one.beat.interval <= step:
        return
    usual = duration_text(int(one.beat.interval))
    is_sum = one.guess.quantity == "rain" and not one.keys.get("cumulative")
    if one.beat.interval > 3600 or (is_sum and one.beat.interval > step):
        one.guess = one.guess._replace(doubt=f"has a reading only every {usual}")
    elif not is_sum:
        covered = int(np.searchsorted(np.cumsum(one.beat.gaps), _COVERED * total))
        longer = seconds[min(covered + 1, len(seconds) - 1)]  # as gaps are counted with the nearest interval
        one.keys["hold"] = duration_text(int(min(longer if on_change else 2 * one.beat.interval, _LONGEST)))
        one.guessed.append("hold, as it reports on change" if on_change else f"hold, as it reports every {usual}")
