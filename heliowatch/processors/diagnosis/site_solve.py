"""Who is wrong: the fewest causes that explain all of a site's comparisons together.

Every sensor, every plane and every outside witness is tried as the cause, with each pattern from each onset, by
generalised least squares. A cause's merit is the χ² that it explains, less a cost for how seldom such a thing happens.
The best is taken, its comparisons are set aside, and the rest are searched again.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from heliowatch.processors.arrays import Bools, Floats
from heliowatch.processors.diagnosis.baselines import ROWS
from heliowatch.processors.diagnosis.comparisons import EAST, LEVEL, NORTH, SERIES, Evidence
from heliowatch.processors.diagnosis.precisions import precision
from heliowatch.processors.jit import kernel
from heliowatch.processors.records import Code


class Pattern(Code):
    """The first three are kinds of alert. A repair is an error that was there until the onset, and has gone."""

    GAIN = 0  # a step
    SOILING = 1  # a ramp downwards
    TILT = 2  # a lean
    GAIN_REPAIRED = 3
    TILT_REPAIRED = 4


REPAIRS = (Pattern.GAIN_REPAIRED, Pattern.TILT_REPAIRED)

# Costs, in χ². A change has every onset to choose from, so it must prove more than an error that was always there.
CHANGE_COST = np.array([20.0, 22.0, 27.0, 21.0, 28.0])  # by pattern
STANDING_COST = np.array([9.0, np.inf, 14.0, np.inf, np.inf])
OUTSIDE_DISCOUNT = 0.5  # of those, for a witness off the site: haze and snow come oftener than faults
RISE_COST, LOSS_COST = 10.0, 2.0  # for each unit of log gain: dirt, damp and age lower a reading, and little raises it
JOINT_RISE_COST = 30.0  # dust settles on all of a plane's sensors, but nothing raises them together
MARGIN = 7.0  # by which a cause must beat every other, to be blamed
INCUMBENT = 7.0  # added to the merit of a cause that has been reported
INCUMBENT_PATTERN, INCUMBENT_SHARE = 4.0, 0.02  # and to that of its pattern, with this share of the χ²
NEARLY_AS_GOOD = 0.8  # share of the best pattern's merit
# A plant has its own ways. It gets dirty and is washed, is curtailed, and loses parts behind one meter. But it does not
# keep gaining, and several inverters seldom all gain, or all lose the same few per cent, overnight.
STEADFAST_COST = MARGIN + 3  # beyond a sensor's, for what a plant does not do: less than any third witness can say
SLIGHT_STEP, GROSS_STEP = (
    0.12,
    0.2,
)  # log ratios: such a loss is unlikely up to one, and usual from the other
USUAL_SOILING, FASTEST_SOILING = 0.003, 0.007  # log ratio a day
SEVERAL = 3
MOST_CAUSES = 8

_ROWS = np.arange(ROWS)[:, None]
_STEPS = (_ROWS >= _ROWS.T).astype(float)  # rows × onsets
_RAMPS = np.maximum(_ROWS - _ROWS.T + 1, 0) / (ROWS - _ROWS.T)  # each reaches 1 today
_SHAPES = np.concatenate([_STEPS, 1 - _STEPS, _RAMPS], axis=1)
_SHAPE_COUNT = 3
_STEP, _ENDED, _RAMP = range(_SHAPE_COUNT)


class Suspect(NamedTuple):
    """Something that may be wrong: one sensor, all those of a plane, or with no `sensors` an outside witness."""

    sensors: tuple[int, ...]
    witness: str = ""
    inverters: int = 0  # how many, if the witness is a plant's power


class Alternative(NamedTuple):
    pattern: Pattern
    onset: int
    nearly_as_good: bool


class Cause(NamedTuple):
    suspect: Suspect
    pattern: Pattern
    onset: int  # row; 0 if it was there from the start
    rivals: tuple[Suspect, ...]  # that explain nearly as much
    others: tuple[Alternative, ...]  # the suspect's other patterns of fault that have any merit, the best first


class _Scores(NamedTuple):
    """Comparisons × series × shapes × onsets. The best size is `score` over `information`."""

    score: Floats
    information: Floats


@kernel
def _inform(precisions: Floats, information: Floats, room: Floats) -> None:
    """Write x'Px for each of the shapes x. That from one onset follows from the next one's, with no matrix product."""
    for e in range(len(precisions)):
        by_step, by_ramp, of_shapes = room[e, 0], room[e, 1], information[e]
        for onset in range(ROWS - 1, -1, -1):
            for row in range(ROWS):
                by_step[row] += precisions[e, onset, row]
                by_ramp[row] += by_step[row]
            of_shapes[_STEP, onset], ramp = by_step[onset:].sum(), 0.0
            for row in range(onset, ROWS):
                ramp += (row - onset + 1) * by_ramp[row]
            of_shapes[_RAMP, onset] = ramp / (ROWS - onset) ** 2
        for row in range(ROWS - 1):
            added = 2 * precisions[e, row, :row].sum() + precisions[e, row, row]
            of_shapes[_ENDED, row + 1] = of_shapes[_ENDED, row] + added


def _of_shapes(pulls: Floats, precisions: Floats) -> _Scores:
    """Those of one series."""
    information = np.zeros((len(pulls), _SHAPE_COUNT, ROWS))
    _inform(precisions, information, np.zeros((len(pulls), 2, ROWS)))
    return _Scores((pulls @ _SHAPES).reshape(information.shape), information)


def _score(evidence: Evidence) -> _Scores:
    everyone = list(range(len(evidence.comparisons)))
    leaning = [e for e in everyone if evidence.comparisons[e].leans]
    score, information = np.zeros((2, len(everyone), SERIES, _SHAPE_COUNT, ROWS))
    of_levels = precision(evidence, everyone, LEVEL)
    pull = np.einsum("eij,ej->ei", of_levels, evidence.values[:, LEVEL])
    score[:, LEVEL], information[:, LEVEL] = _of_shapes(pull, of_levels)
    for series in (EAST, NORTH) if leaning else ():  # a lean shows within each day, and in the day's level too
        own, lever = precision(evidence, leaning, series), evidence.leverage[leaning, series]
        pulls = np.einsum("eij,ej->ei", own, evidence.values[leaning, series]) + lever * pull[leaning]
        for n, e in enumerate(leaning):
            own[n] += lever[n, :, None] * of_levels[e] * lever[n]
        score[leaning, series], information[leaning, series] = _of_shapes(pulls, own)
    return _Scores(score, information)


def _parts(evidence: Evidence, suspects: Sequence[Suspect]) -> Floats:
    """Suspects × comparisons × series: how much of each one's error shows in each comparison."""
    parts = np.zeros((len(suspects), len(evidence.comparisons), SERIES))
    places: dict[int | str, list[int]] = {}
    for n, suspect in enumerate(suspects):
        for member in suspect.sensors or (suspect.witness,):
            places.setdefault(member, []).append(n)
    for e, comparison in enumerate(evidence.comparisons):
        parts[places.get(comparison.witness, []), e] = -1
        for s, part in comparison.gains.items():
            lean = comparison.leans.get(s, 0.0)
            parts[places[s], e] += (part, lean, lean)
    return parts


def _plant_costs(gain: Floats, inverters: int) -> Floats:
    """Patterns × onsets: what a plant costs beyond any outside witness. `gain` is by shape and onset."""
    rises = np.stack([gain[_STEP], gain[_RAMP], 0 * gain[_STEP], -gain[_ENDED], 0 * gain[_STEP]])
    unlikely = (rises > 0).astype(float)
    for step in (Pattern.GAIN, Pattern.GAIN_REPAIRED):
        unlikely[step] = np.clip((GROSS_STEP + rises[step]) / (GROSS_STEP - SLIGHT_STEP), 0, inverters >= SEVERAL)
    daily_loss = -rises[Pattern.SOILING] / (ROWS - np.arange(ROWS))
    unlikely[Pattern.SOILING] += np.clip((daily_loss - USUAL_SOILING) / (FASTEST_SOILING - USUAL_SOILING), 0, 1)
    unlikely[:, 0] = 0
    return np.asarray(unlikely * ((1 - OUTSIDE_DISCOUNT) * CHANGE_COST[:, None] + STEADFAST_COST))


def _merits(scores: _Scores, parts: Floats, shares: Floats, suspects: Sequence[Suspect]) -> Floats:
    """Suspects × patterns × onsets."""
    members = np.array([len(suspect.sensors) for suspect in suspects])
    weighted, outside = parts * shares[:, None], members == 0
    score = np.einsum("nes,esko->nsko", weighted, scores.score)
    size = score / (np.einsum("nes,esko->nsko", weighted * parts, scores.information) + 10)
    rise_cost = np.where(members > 1, JOINT_RISE_COST, RISE_COST)[:, None, None]
    explained, gain = score * size, size[:, LEVEL]
    level = explained[:, LEVEL] - np.where(gain > 0, rise_cost * gain, -LOSS_COST * gain)
    lean = explained[:, EAST] + explained[:, NORTH]
    ramp = np.where((gain[:, _RAMP] < 0) | outside[:, None], level[:, _RAMP], 0)
    merits = np.stack([level[:, _STEP], ramp, lean[:, _STEP], level[:, _ENDED], lean[:, _ENDED]], axis=1)
    for n, suspect in enumerate(suspects):
        if suspect.inverters:
            merits[n] -= _plant_costs(gain[n], suspect.inverters)
    costs = np.column_stack([STANDING_COST, np.repeat(CHANGE_COST[:, None], ROWS - 1, axis=1)])
    return np.asarray(merits - costs * np.where(outside, OUTSIDE_DISCOUNT, 1)[:, None, None])


def _alternatives(merits: Floats, best: Pattern) -> tuple[Alternative, ...]:
    each = merits.max(axis=1)
    return tuple(
        Alternative(pattern, int(merits[pattern].argmax()), bool(each[pattern] > NEARLY_AS_GOOD * each[best]))
        for pattern in sorted(Pattern, key=lambda pattern: -each[pattern])
        if pattern not in (best, *REPAIRS) and each[pattern] > 0
    )


def causes(
    evidence: Evidence, suspects: Sequence[Suspect], in_play: Bools, reported: Mapping[int, Pattern]
) -> Iterator[Cause]:
    """The causes of what the comparisons `in_play` show, the plainest first. `reported` has the open faults."""
    scores, parts = _score(evidence), _parts(evidence, suspects)
    shares = np.array([comparison.share for comparison in evidence.comparisons]) * in_play
    touches = parts[..., LEVEL] != 0
    for _ in range(MOST_CAUSES):
        merits = _merits(scores, parts, shares, suspects)
        for s, pattern in reported.items():
            own = merits[suspects.index(Suspect((s,)))]
            own[pattern] += INCUMBENT_PATTERN + INCUMBENT_SHARE * max(0.0, own.max())
            own += INCUMBENT
        n, best, onset = (int(place) for place in np.unravel_index(merits.argmax(), merits.shape))
        merit = merits[n, best, onset]
        if merit <= 0:
            return
        connected = (touches & touches[n] & (shares > 0)).any(axis=1)
        near = np.flatnonzero(connected & (merits.max(axis=(1, 2)) > merit - MARGIN))
        rivals = tuple(suspects[m] for m in near.tolist() if m != n)
        yield Cause(suspects[n], Pattern(best), onset, rivals, _alternatives(merits[n], Pattern(best)))
        shares = shares * ~touches[n]
