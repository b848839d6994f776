"""Running the blend over a settled day: to fill its gaps from both sides, and to learn by hiding measured steps."""

import math
from typing import NamedTuple

import numpy as np

from heliowatch.processors.arrays import Array, Floats, Ints
from heliowatch.processors.filling import blend, ridge
from heliowatch.processors.filling import memory as m
from heliowatch.processors.jit import Record, kernel

SAMPLES = 192  # hidden for each stage and day
LONGEST_GAP = 1800.0  # minutes
ENDLESS = 0.1  # share of the samples that see no measurement at all
PENALTY = 10.0  # samples in full sun that the prior is worth
KEEP = 1 - 1 / 500  # for each day learned
COLUMNS = tuple(
    np.flatnonzero(np.repeat([True, pattern & 1, pattern & 2], [blend.GROUND, blend.PER_WITNESS, blend.PER_WITNESS]))
    for pattern in range(blend.PATTERNS)
)


class Evidence(NamedTuple):
    """What the blend may look at. Row 0 of `before` and `after` is the empty memory, and row 1 is step `first`."""

    first: int
    before: Floats  # the memory at each step, coming from the past
    after: Floats  # and coming from the future
    witnesses: tuple[Array, Array, Array]  # rings of the satellite's, the neighbours' and the site's own index
    reach: tuple[int, int]  # steps between the witnesses' independent values
    feed: tuple[int, int]  # the satellite's interval and delay, in seconds
    lag: int  # steps by which the neighbours are read behind, live
    newest: int  # the last step that they know now
    minutes: float


@kernel
def sweep(index: Array, clear: Array, first: int, rate: Floats, before: Floats, after: Floats) -> None:
    """Fill the memories, whose row 0 is set, from a stretch of indices that starts at step `first`."""
    count = len(index)
    for n in range(count):
        for memories, i, source in ((before, n, n), (after, count - 1 - n, count + 1 - n if n else 0)):
            for column in range(m.SIZE):
                memories[i + 1, column] = memories[source, column]
            if not math.isnan(index[i]):
                m.remember(memories[i + 1], rate, first + i, index[i], clear[i])


@kernel
def newest_seen(step: int, seconds: int, interval: int, delay: int) -> int:
    """The last step, of `seconds` each, that lies wholly in the satellite's intervals that have arrived by `step`."""
    return (step * seconds - delay) // interval * interval // seconds


@kernel
def _describe(
    x: Floats, model: Record, evidence: Evidence, sun: Record, stage: int, back: int, ahead: int
) -> tuple[int, int, int]:
    """Features of a step whose measurements stop `back` steps before it and resume `ahead` steps after."""
    row = sun.step - evidence.first + 1
    before = evidence.before[max(0, row - back)]
    after = evidence.after[row + ahead if stage == blend.FINAL and row + ahead < len(evidence.after) else 0]
    newest = (evidence.newest, evidence.newest)
    if stage == blend.LIVE:
        newest = (newest_seen(sun.step, int(60 * evidence.minutes), *evidence.feed), sun.step - evidence.lag)
    pattern = blend.describe(x, model, before, after, sun, evidence.witnesses, newest, evidence.reach, evidence.minutes)
    age, sky = blend.band_class(before, after, sun.step, evidence.minutes)
    return pattern, age, sky


@kernel
def estimate(model: Record, evidence: Evidence, suns: Array, wanted: Ints, stage: int, x: Floats, out: Floats) -> None:
    """Write the index, its standard deviation, the pattern and the class of age into the `wanted` rows of `out`."""
    one = min(1, len(suns))
    for i in wanted:
        pattern, age, sky = _describe(x, model, evidence, suns[i], stage, one, one)
        out[i, 0], out[i, 1] = blend.predict(x, model, stage, pattern), model.sigma[stage, pattern, age, sky]
        out[i, 2], out[i, 3] = pattern, age


@kernel
def hide(model: Record, evidence: Evidence, suns: Array, known: Ints, stage: int, x: Floats, classes: Ints) -> None:
    """Describe one of the `known` steps in each row of `x`, as if it lay in a gap. Gaps are log-uniform in length."""
    longest = math.log(LONGEST_GAP / evidence.minutes)
    for n in range(len(x)):
        turn = suns[0].step % 9973 + n  # multiples of irrational numbers spread evenly, with no randomness
        i = known[int((n + turn * 0.41421356 % 1) * len(known) / len(x))]
        length, part = math.exp(longest * (turn * 0.61803399 % 1) ** 0.6), turn * 0.75487767 % 1
        back, ahead = 1 + int(length * part), 1 + int(length * (1 - part))
        if turn * 0.56984029 % 1 < ENDLESS:
            back = ahead = len(evidence.before)
        classes[n, 0] = i
        classes[n, 1], classes[n, 2], classes[n, 3] = _describe(x[n], model, evidence, suns[i], stage, back, ahead)


@kernel
def absorb(
    model: Record, x: Floats, classes: Ints, index: Floats, suns: Array, stage: int, pattern: int, columns: Ints,
    sums: Floats, row: Floats,
) -> None:  # fmt: skip
    """Add the samples that have the witnesses of `pattern` to its sums, and fit its band to their errors."""
    for n in range(len(x)):
        i, age, sky = classes[n, 0], classes[n, 2], classes[n, 3]
        if classes[n, 1] & pattern == pattern:
            ridge.accumulate(sums, x[n], columns, index[i] - model.typical, (suns[i].clear_ghi / 700) ** 2, row)
            error = abs(index[i] - blend.predict(x[n], model, stage, pattern))
            # Settles where one error in twenty falls outside 1.96 sigma.
            outside = error > 1.96 * model.sigma[stage, pattern, age, sky]
            model.sigma[stage, pattern, age, sky] *= math.exp(0.04 * (outside - 0.05))


def refit(model: Record, stage: int, pattern: int, sums: Floats) -> None:
    columns = COLUMNS[pattern]
    model["weights"][stage, pattern, columns] = ridge.solve(sums, blend.PRIOR[stage, pattern, columns], PENALTY)
