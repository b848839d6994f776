"""Running the blend over a settled day: to fill its gaps from both sides, and to learn by hiding measured steps."""

import math
from typing import NamedTuple

import numpy as np

from heliowatch.processors.arrays import Float32s, Floats, Ints
from heliowatch.processors.filling import blend, gap_edges, ridge, witness
from heliowatch.processors.filling.blend import Case, EdgeSky, Model, Stage
from heliowatch.processors.filling.library import SEASON_DAYS
from heliowatch.processors.filling.memory import Memory, remember
from heliowatch.processors.filling.witness import Witness
from heliowatch.processors.jit import kernel
from heliowatch.processors.pace import Pace
from heliowatch.processors.records import Record, Table, blank, unwritten, zeroed
from heliowatch.processors.satellite_index import newest_seen
from heliowatch.processors.served import Z95
from heliowatch.processors.sources import Source
from heliowatch.processors.sun import Sun

SAMPLES = 192  # hidden for each stage and day
LONGEST_GAP = 1800.0  # minutes
ENDLESS = 0.1  # share of the samples that see no measurement at all
PENALTY = 10.0  # samples in full sun that the prior is worth
REPEATING_MINUTES = 6.0  # at a longer step, a day has too few steps for its samples
BORROWED_RATE = 0.2  # a day, at which a site that measures nothing sound takes on its neighbours' typical index
FULL_SUN = 700.0  # W/m² of clear-sky GHI
KEEP = 1 - 1 / 500  # for each day learned
FADED = 0.05  # share of the lessons that is kept when their witness has changed
LOWEST_SUN = 0.08  # cosine of the zenith under which nothing is learned
FEWEST_MINUTES = 120  # measured, for a day to be learned from
OUTSIDE_SHARE, BAND_RATE = 0.05, 0.04  # of the errors that the band should miss, and how fast it follows them
COLUMNS = tuple(
    np.flatnonzero(np.repeat([True, pattern & 1, pattern & 2], [blend.GROUND, witness.FEATURES, witness.FEATURES]))
    for pattern in range(blend.PATTERNS)
)


class Evidence(NamedTuple):
    """What the blend may look at. Row 0 of `before` and `after` is the empty memory, and row 1 is `first_step`."""

    first_step: int
    before: Table[Memory]  # the memory at each step, coming from the past
    after: Table[Memory]  # and coming from the future
    satellite: Witness
    neighbours: Witness
    own: Float32s  # the site's ring of indices
    satellite_step_seconds: int
    satellite_delay_seconds: int
    minutes: float


class Fill(Record):
    """The GHI to go by in a step that nothing on site measured."""

    ghi: float = 0.0  # W/m²
    sigma: float = 0.0  # its standard deviation
    source: Source = Source.MISSING


class Hidden(Record):
    """A measured step, described as if it lay in a gap."""

    row: int = 0  # in its day
    pattern: int = 0
    age: int = 0
    sky: EdgeSky = EdgeSky.BRIGHT


class Lesson(NamedTuple):
    """The hidden steps of one day and stage."""

    stage: Stage
    features: Floats  # samples × features
    hidden: Table[Hidden]


@kernel
def _sweep(index: Floats, clear: Floats, first: int, pace: Pace, before: Table[Memory], after: Table[Memory]) -> None:
    count = len(index)
    for n in range(count):
        for memories, i, source in ((before, n, n), (after, count - 1 - n, count + 1 - n if n else 0)):
            memories[i + 1] = memories[source]
            if not math.isnan(index[i]):
                remember(memories[i + 1], pace, first + i, index[i], clear[i])


def memories(index: Floats, clear: Floats, first_step: int, pace: Pace) -> tuple[Table[Memory], Table[Memory]]:
    """`Evidence.before` and `after`, from a stretch of clear-sky indices and their clear sky in W/m²."""
    both = unwritten(Memory, 2, len(index) + 1)
    before, after = both[0], both[1]
    before[0] = after[0] = blank(Memory, 1)[0]
    _sweep(index, clear, first_step, pace, before, after)
    return before, after


@kernel
def _edges(evidence: Evidence, sun: Sun, stage: Stage, gap: tuple[int, int]) -> tuple[Memory, Memory]:
    """Those of a step whose measurements stop `gap[0]` steps before it and resume `gap[1]` steps after."""
    row, (back, ahead) = sun.step - evidence.first_step + 1, gap
    before = evidence.before[max(0, row - back)]
    return before, evidence.after[row + ahead if stage == Stage.FINAL and row + ahead < len(evidence.after) else 0]


@kernel
def _describe(x: Floats, model: Model, evidence: Evidence, sun: Sun, stage: Stage, gap: tuple[int, int]) -> Case:
    before, after = _edges(evidence, sun, stage, gap)
    satellite, neighbours = evidence.satellite, evidence.neighbours
    if stage == Stage.LIVE:
        seconds = int(60 * evidence.minutes)
        arrived = newest_seen(sun.step, seconds, evidence.satellite_step_seconds, evidence.satellite_delay_seconds)
        satellite = Witness(satellite.ring, arrived, satellite.reach)
        neighbours = Witness(neighbours.ring, sun.step, neighbours.reach)
    return blend.describe(x, model, before, after, sun, (satellite, neighbours), evidence.own, evidence.minutes)


@kernel
def estimate(model: Model, evidence: Evidence, suns: Table[Sun], wanted: Ints, x: Floats, fills: Table[Fill]) -> None:
    """Write the `wanted` rows of `fills`, from both sides of their gaps. `x` is room for the features."""
    for i in wanted:
        case = _describe(x, model, evidence, suns[i], Stage.FINAL, (1, 1))
        before, after = _edges(evidence, suns[i], Stage.FINAL, (1, 1))
        blended = blend.estimate(x, model, Stage.FINAL, case, suns[i].clear_ghi)
        joined = gap_edges.joined_on(blended, before, after, suns[i], evidence.minutes)
        fills[i].ghi, fills[i].sigma, fills[i].source = joined


def telling_steps(index: Floats, cos_zenith: Floats, minutes: float) -> Ints:
    """The measured steps of a day to learn from; none if they are too few."""
    known = np.flatnonzero(~np.isnan(index) & (cos_zenith > LOWEST_SUN))
    return known if len(known) * minutes >= FEWEST_MINUTES else known[:0]


@kernel
def _hide(model: Model, evidence: Evidence, suns: Table[Sun], known: Ints, lesson: Lesson) -> None:
    longest = math.log(LONGEST_GAP / evidence.minutes)
    for n in range(SAMPLES):
        turn = suns[0].step % 9973 + n  # multiples of irrational numbers spread evenly, with no randomness
        row = known[int((n + turn * 0.41421356 % 1) * len(known) / SAMPLES)]
        length, part = math.exp(longest * (turn * 0.61803399 % 1) ** 0.6), turn * 0.75487767 % 1
        back, ahead, draw = 1 + int(length * part), 1 + int(length * (1 - part)), turn * 0.56984029 % 1
        if draw < ENDLESS:
            back = ahead = len(evidence.before)
        case = _describe(lesson.features[n], model, evidence, suns[row], lesson.stage, (back, ahead))
        hidden = lesson.hidden[n]
        hidden.row, hidden.pattern, hidden.age, hidden.sky = row, case.pattern, case.age, case.sky


def hide(model: Model, evidence: Evidence, suns: Table[Sun], known: Ints, stage: Stage) -> Lesson:
    """Describe some of the `known` steps as if each lay in a gap. Gaps are of all lengths, on a log scale."""
    lesson = Lesson(stage.plain, np.empty((SAMPLES, blend.FEATURES)), zeroed(Hidden, SAMPLES))
    _hide(model, evidence, suns, known, lesson)
    return lesson


@kernel
def _absorb(
    model: Model,
    lesson: Lesson,
    index: Floats,
    suns: Table[Sun],
    pattern: int,
    columns: Ints,
    sums: Floats,
    row: Floats,
) -> None:
    for n in range(SAMPLES):
        hidden, x = lesson.hidden[n], lesson.features[n]
        if hidden.pattern & pattern == pattern:
            truth, weight = index[hidden.row], (suns[hidden.row].clear_ghi / FULL_SUN) ** 2
            ridge.accumulate(sums, x, columns, truth - model.typical_index, weight, row)
            band = (lesson.stage, pattern, hidden.age, hidden.sky)
            outside = abs(truth - blend.predict(x, model, lesson.stage, pattern)) > Z95 * model.sigma[band]
            model.sigma[band] *= math.exp(BAND_RATE * (outside - OUTSIDE_SHARE))


def sums_shape(pattern: int) -> tuple[int, int]:
    return ridge.shape(len(COLUMNS[pattern]))


def absorb(model: Model, lesson: Lesson, index: Floats, suns: Table[Sun], pattern: int, sums: Floats) -> None:
    """Add the samples that have the witnesses of `pattern` to its `sums`, and fit its band to their errors."""
    sums *= KEEP
    _absorb(model, lesson, index, suns, pattern, COLUMNS[pattern], sums, np.empty(len(sums)))


def fade(sums: Floats) -> None:
    """Let the next days outweigh the lessons so far, which were of another witness."""
    sums *= FADED


def penalty_for(pattern: int, minutes: float) -> float:
    """Kriged neighbours are a good prior by themselves, and at long steps a day's samples are mostly repeats."""
    return PENALTY * max(1.0, minutes / REPEATING_MINUTES) if pattern == blend.NEIGHBOURS else PENALTY


def refit(model: Model, stage: Stage, pattern: int, sums: Floats, penalty: float = PENALTY) -> None:
    columns = COLUMNS[pattern]
    model.weights[stage, pattern, columns] = ridge.solve(sums, blend.PRIOR[stage, pattern, columns], penalty)


def borrow_typical(model: Model, typical: float) -> None:
    """Follow the season by the neighbours' `typical` index, after a day on which the site could learn nothing."""
    model.typical_index += BORROWED_RATE * (typical - model.typical_index)


def learn_typical(model: Model, index: Floats, known: Ints, clear: Floats, cos_zenith: Floats, days: int) -> None:
    """Move the season's typical index towards that of the `known` steps of a day, the last of `days` learned."""
    rate = max(1 / (days + 4), 1 / SEASON_DAYS) * len(known) / max(1, (cos_zenith > LOWEST_SUN).sum())
    model.typical_index += rate * (index[known] @ clear[known] / clear[known].sum() - model.typical_index)
