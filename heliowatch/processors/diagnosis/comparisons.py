"""What a site's sensors are compared with, and how far a sound one may be from each of those.

A comparison is the log ratio of two views of the same light. Physics makes it zero, give or take a constant error and
one that wanders with the season. Its history has a row of `pairs.SUMS` for each day, as `baselines` keeps them.
"""

from typing import NamedTuple

import numpy as np

from heliowatch.processors.arrays import Float32s, Floats
from heliowatch.processors.diagnosis.baselines import MODELLED, ROWS
from heliowatch.processors.diagnosis.tempering import temper
from heliowatch.processors.fusion.references import Kind
from heliowatch.processors.jit import kernel

SERIES = 3
LEVEL, EAST, NORTH = range(SERIES)  # the series of a comparison: its log ratio, and the radians of lean that it shows
CLASS_SIGMAS = 5  # an instrument's class is a limit, and most lie well within it
SEASON_DAYS = 45  # over which the wandering error changes
LOW_NOON = 0.6  # cosine of the zenith at noon, under which all but twins agree less, in proportion
HIGH_NOON = 0.9  # the same for planes, whose ratio depends ever more on the beam as the sun sinks
USUAL_TILT = 30.0  # degrees between two planes; steeper ones agree less, in proportion
SUNNY_DNI, SUNNY_BEAM_SHARE = 300.0, 0.8  # W/m² from which closure tests DNI, and the beam's share of GHI then
TRACKER_LOOSENESS = 2.2  # rows shade each other, and are never quite where they say
PATCHY_LOOSENESS, PATCHY_UNCERTAINTY = 8.0, 1.5  # twins that face down see different ground, and shadows move over it
UNLIKE_LOOSENESS, UNLIKE_UNCERTAINTY = 3.0, 0.08  # silicon against a thermopile: the models leave haze and water out
UNLIKE_MORE = 0.5  # what that adds to a comparison that is loose already
AIR_ONLY_LOOSENESS, UNHEATED_LOOSENESS = 1.4, 2.5  # of power, with no thermometer on the modules, and with none at all
WEEK, LATEST_DAYS = 7, 25  # how steady a plant is, is judged by the weeks before these days
SEASONS_A_RADIAN = 0.3  # by which the log ratio of two planes changes over SEASON_DAYS, for each radian between them
ACROSS_PLANES = 2.0  # what a transposition adds to that
QUIET_DAYS, QUIET_SHARE = 3, 0.4  # the latest, which must be within this share of the least that is reported
_UNSEEN_LEAN = 800.0  # the weight of "no lean" in one direction, while the other is fitted: 2°

# By kind of reference, for each series: the standard deviation of the constant error, beyond the instruments' own, and
# that of the wandering one. A lean to the north looks like an error of the cosine response, so only twins can tell one
# that was always there.
_CONSTANT = np.array([
    [0.0, 0.010, 0.03], [0.012, 0.012, 0.5], [0.03, 0.035, 0.10], [0.2, 0.2, 0.5],
    [0.04, 0.035, 0.5], [0.09, 0.06, 0.12], [0.07, 0.05, 0.14],
])  # fmt: skip
_WANDERING = np.array([
    [0.006, 0.005, 0.012], [0.012, 0.008, 0.025], [0.016, 0.014, 0.07], [0.014, 0.03, 0.08],
    [0.016, 0.014, 0.035], [0.04, 0.04, 0.08], [0.04, 0.03, 0.08],
])  # fmt: skip


def _likeness() -> Floats:
    """How much of the wandering error each two rows share. The anchor is a mean over weeks, long ago."""
    rows = np.arange(ROWS)
    shared = np.exp(-np.abs(rows[:, None] - rows) / SEASON_DAYS)
    shared[0], shared[:, 0] = shared[0] / 2, shared[:, 0] / 2
    shared[0, 0] = 0.8
    return np.asarray(shared)


LIKENESS = _likeness()


class Comparison(NamedTuple):
    name: str  # by which its history is stored
    kind: Kind
    gains: dict[int, float]  # by sensor: how much of an error in its gain shows in the ratio. The first is the subject
    leans: dict[int, float]  # and of a lean
    instruments: float  # the 95 % uncertainty of the ratio by the instruments' classes
    witness: str = ""  # the other side, if that is no sensor of the site
    link: int = -1  # which of the subject's references that is
    looseness: float = 1.0  # times the usual errors of its kind
    share: float = 1.0  # of its weight that counts, as others repeat much of what it says


class Evidence(NamedTuple):
    """A site's comparisons as series by day. Arrays are comparisons × series × rows, where not said."""

    comparisons: list[Comparison]
    values: Floats
    weights: Floats  # inverse variances of each day's own error; 0 for a day that tells nothing
    leverage: Floats  # how much of a lean to the east, or north, shows in that day's level
    constant: Floats  # comparisons × series: variances
    wandering: Floats  # two rows share the first, and their LIKENESS of this


def _unsteadiness(values: Floats, weights: Floats) -> float:
    """The variance by which one plant's power wanders: as it has before, and as a plane unlike the sensor's must."""
    weeks = [slice(0, 1), *(slice(first, first + WEEK) for first in range(1, ROWS - LATEST_DAYS - WEEK + 1, WEEK))]
    told = [week for week in weeks if weights[LEVEL, week].any()]
    levels = [values[LEVEL, week] @ weights[LEVEL, week] / weights[LEVEL, week].sum() for week in told]
    north = values[NORTH] @ weights[NORTH] / (weights[NORTH].sum() + _UNSEEN_LEAN / 10)
    return max(float(np.var(levels)) if told else 0.0, float(SEASONS_A_RADIAN * north) ** 2)


@kernel
def _split_day(sums: Floats, values: Floats, weights: Floats, leverage: Floats) -> None:
    """One day's normal equations, as the three series."""
    weight, east, north, east2, both, north2, total, by_east, by_north = sums
    inverse = 1 / (weight + 1e-9)
    east2, north2 = max(east2 - east**2 * inverse, 0), max(north2 - north**2 * inverse, 0)
    both = both - east * north * inverse
    by_east, by_north = by_east - east * total * inverse, by_north - north * total * inverse
    east_part, north_part = both / (east2 + _UNSEEN_LEAN), both / (north2 + _UNSEEN_LEAN)
    weights[LEVEL] = max(weight, 0)
    weights[EAST], weights[NORTH] = max(east2 - both * north_part, 0), max(north2 - both * east_part, 0)
    values[LEVEL] = total / (weights[LEVEL] + 1e-3)
    values[EAST] = (by_east - by_north * north_part) / (weights[EAST] + 1e-3)
    values[NORTH] = (by_north - by_east * east_part) / (weights[NORTH] + 1e-3)
    leverage[LEVEL], leverage[EAST], leverage[NORTH] = 1, east * inverse, north * inverse


@kernel
def _split_days(histories: Floats, values: Floats, weights: Floats, leverage: Floats) -> None:
    for e in range(len(histories)):
        for row in range(ROWS):
            _split_day(histories[e, row], values[e, :, row], weights[e, :, row], leverage[e, :, row])


def evidence_of(comparisons: list[Comparison], histories: Float32s, noon_cos_zenith: float) -> Evidence:
    """Turn the days' normal equations into a level and two leans, each weakened if it scatters more than it claims."""
    values, weights, leverage = np.empty((3, len(comparisons), SERIES, ROWS))
    _split_days(histories.astype(float), values, weights, leverage)
    temper(values.reshape(-1, ROWS), weights.reshape(-1, ROWS), np.empty(ROWS), np.empty(ROWS, np.int64))
    kinds = np.array([comparison.kind.plain for comparison in comparisons])
    low_sun = np.where(kinds == Kind.TWIN.plain, 1.0, max(1.0, LOW_NOON / max(noon_cos_zenith, 0.1)))[:, None]
    low_sun[kinds == Kind.PLANE.plain] = max(1.0, HIGH_NOON / max(noon_cos_zenith, 0.2)) ** 1.5
    scale = low_sun * np.array([[comparison.looseness] for comparison in comparisons])
    constant = (_CONSTANT[kinds] * scale) ** 2
    constant[:, LEVEL] += [(comparison.instruments / CLASS_SIGMAS) ** 2 for comparison in comparisons]
    modelled = MODELLED[kinds]  # a model's error follows the sun's height through the seasons, as such a lean does
    wandering = (_WANDERING[kinds] * scale) ** 2
    for e in np.flatnonzero(kinds == Kind.POWER.plain):
        wandering[e, LEVEL] = max(wandering[e, LEVEL], _unsteadiness(values[e], weights[e]))
    weights[modelled, NORTH] = leverage[modelled, NORTH] = 0
    # In the tropics and at an equinox, such a lean hardly changes a day's shape, so other errors are magnified.
    magnified = wandering[:, LEVEL] * weights[:, LEVEL].sum(axis=1) / (weights[:, NORTH].sum(axis=1) + 1)
    of_closure = kinds == Kind.CLOSURE.plain
    wandering[of_closure, NORTH] = np.maximum(wandering[:, NORTH], np.minimum(magnified, 1))[of_closure]
    return Evidence(comparisons, values, weights, leverage, constant, wandering)


def is_quiet(evidence: Evidence, least_level: float, least_lean: float) -> bool:
    """Whether all but the clear sky read of late as they used to, and twins and closure as they should.

    Then no cause could be reported, and none need be searched for.
    """
    kinds = np.array([comparison.kind.plain for comparison in evidence.comparisons])
    weights, sums = evidence.weights, evidence.weights * evidence.values
    lately = weights[..., -QUIET_DAYS:].sum(axis=-1) + 1e-9
    now, usual = sums[..., -QUIET_DAYS:].sum(axis=-1) / lately, sums.sum(axis=-1) / (weights.sum(axis=-1) + 1e-9)
    limit = np.maximum(QUIET_SHARE * np.array([least_level, least_lean, least_lean]), 1 / np.sqrt(lately))
    before = sums[..., : -2 * QUIET_DAYS].sum(axis=-1) / (weights[..., : -2 * QUIET_DAYS].sum(axis=-1) + 1e-9)
    moved = np.maximum(np.abs(now - usual), np.abs(now - before)) > limit
    off = np.abs(now) > np.maximum(limit, 1.5 * np.sqrt(evidence.constant))
    return not (moved | off)[kinds != Kind.ENVELOPE.plain].any()
