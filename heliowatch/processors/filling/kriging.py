"""The clear-sky index at a place, from its neighbours': ordinary kriging in space and time, over `sky_field`."""

import math
from typing import NamedTuple

import numpy as np

from heliowatch.processors.arrays import Floats, Ints
from heliowatch.processors.filling import ridge
from heliowatch.processors.filling.sky_field import (
    HERE,
    INSTRUMENT_VARIANCE,
    KM_A_MINUTE,
    MOST_NEIGHBOURS,
    Field,
    Geometry,
    covariance,
)
from heliowatch.processors.jit import kernel
from heliowatch.processors.records import Record, Scratch, Table, blank

TRAIL = 0.7  # of the time that a cloud takes from a neighbour: over so long its index is averaged
LONGEST_TRAIL = 75.0  # minutes
LEVEL_MINUTES = 180.0  # over which a neighbour's level is taken, to see whether it has gone astray
FRESH_MINUTES = 15.0  # for which the neighbours are still a witness after their last value
FORGOTTEN_MINUTES = 720.0  # after which an index says nothing
FIRST_AGE, AGE_RATIO = 2.0, 1.5  # minutes: ages are rounded to a geometric series, so that weights can be kept
FEWEST_TO_OUTVOTE = 3
ASTRAY_SPREADS, ASTRAY_FLOOR = 5.0, 0.14  # a level may lie so far out: in mean gaps between the others', and in index
ASTRAY_GRAIN, ASTRAY_WEIGHT = 0.02, 3.0  # the rest is rounded up to grains, and counts as this many times its error
SLIGHT_DOUBT, DOUBT_FLOOR = 0.1, 2.0  # share of its GHI, and W/m²: a sensor in no more doubt is a grain astray
UNKNOWN_MEAN = 100.0  # a variance that all places share, which makes the weights add up to one
FADING_KM = 350.0  # from the nearest neighbour, at which a departure from the typical sky is halved
DISCORD = 0.5  # share of that departure that is given up for each unit of deviation among the neighbours
TOLD_SPREADS = 3.0  # the neighbours' agreement tells of an error variance of up to this many times their usual one
LEAST_SPREAD = INSTRUMENT_VARIANCE / 4  # if less is usual, one of them has all the weight
LOWEST_INDEX = 0.02
ABSENT = -1


class Kriged(Record):
    """The estimate for one step. The variances are those of its error under an average sky, and add up."""

    index: float = math.nan  # NaN if no neighbour says anything
    near_variance: float = 0.0  # the part that comes and goes with the differences among the neighbours
    far_variance: float = 0.0  # and the part that they can't show
    spread: float = 0.0  # their variance about the index, over that which is usual
    is_fresh: bool = False


class Told(NamedTuple):
    """The neighbours' indices over a run of steps. All are steps × places."""

    indices: Floats  # NaN where one has none that is sound
    doubted: Floats  # there, that of a sensor in slight doubt, or NaN
    lags: Floats  # minutes by which each is older than the step


class Solution(Record):
    """The weights, which are kept for as long as what they were worked out for stays the same."""

    ages: Ints = np.full(MOST_NEIGHBOURS, ABSENT)  # places in the series of ages
    strays: Ints = np.zeros(MOST_NEIGHBOURS, np.int64)  # in grains
    weights: Floats = np.zeros(MOST_NEIGHBOURS)
    variance: float = 0.0
    usual_spread: float = 0.0
    kept_share: float = 0.0  # of the departure from the typical index
    system: Floats = np.zeros((MOST_NEIGHBOURS + 1, MOST_NEIGHBOURS))  # room
    covariances: Floats = np.zeros((MOST_NEIGHBOURS + 1, MOST_NEIGHBOURS))  # the last row is with the place wanted


class Panel(Record):
    """What each neighbour has been saying."""

    key: int = 0  # of the geometry
    recent: Floats = np.zeros(MOST_NEIGHBOURS)  # its index, averaged the longer the further away it is
    level: Floats = np.zeros(MOST_NEIGHBOURS)  # and over the last hours
    level_weight: Floats = np.zeros(MOST_NEIGHBOURS)
    age: Floats = np.full(MOST_NEIGHBOURS, np.inf)  # minutes
    doubts: Ints = np.zeros(MOST_NEIGHBOURS, np.int64)  # 1 if its last index was in doubt
    silence: float = math.inf  # minutes since any had an index
    solution: Scratch[Solution]
    keeps: Scratch[Floats] = np.zeros(MOST_NEIGHBOURS)  # of `recent`, in a step
    ranked: Scratch[Floats] = np.zeros(MOST_NEIGHBOURS)  # room
    place: Scratch[int] = HERE  # that the estimates are for
    is_solved: Scratch[bool] = False


@kernel
def is_worth_hearing(ghi: float, sigma: float) -> bool:
    """Whether a GHI that is in doubt still says more of the sky nearby than the other neighbours leave open."""
    return sigma <= SLIGHT_DOUBT * ghi + DOUBT_FLOOR


@kernel
def forget(panel: Panel) -> None:
    panel.silence = math.inf
    for n in range(MOST_NEIGHBOURS):
        panel.age[n] = math.inf


@kernel
def aim(panel: Panel, geometry: Geometry, place: int) -> None:
    """Before a run of steps: estimate for HERE, or for a neighbour that is left out."""
    if panel.key != geometry.key:
        forget(panel)
    panel.key, panel.place, panel.is_solved = geometry.key, place, False
    for n in range(geometry.count):
        trail = min(LONGEST_TRAIL, TRAIL * geometry.km[place, n] / KM_A_MINUTE)
        trail -= geometry.their_minutes[n] - geometry.minutes  # a longer step is an average already
        panel.keeps[n] = math.exp(-geometry.minutes / trail) if trail > 0 else 0.0


@kernel
def hear(panel: Panel, geometry: Geometry, told: Told, row: int) -> None:
    """Move on by the step in this row."""
    level_keep = LEVEL_MINUTES / (LEVEL_MINUTES + geometry.minutes)
    panel.silence += geometry.minutes
    for n in range(geometry.count):
        is_doubted, lag = math.isnan(told.indices[row, n]), told.lags[row, n]
        index, unheard = told.doubted[row, n] if is_doubted else told.indices[row, n], panel.age[n] - lag
        if math.isnan(index) or n == panel.place:
            panel.age[n] += geometry.minutes
            continue
        if unheard > LEVEL_MINUTES:
            panel.level_weight[n] = panel.level[n] = 0.0
        keep = panel.keeps[n] if unheard < LONGEST_TRAIL else 0.0
        panel.recent[n], panel.age[n] = index + keep * (panel.recent[n] - index), lag
        panel.silence, panel.doubts[n] = 0.0, is_doubted
        panel.level_weight[n] = level_keep * panel.level_weight[n] + 1
        panel.level[n] += (index - panel.level[n]) / panel.level_weight[n]


@kernel
def _rank_levels(panel: Panel, count: int) -> int:
    """Sort the levels of those that were heard lately into `ranked`, and return their number."""
    ranked, heard = panel.ranked, 0
    for n in range(count):
        if panel.age[n] < LEVEL_MINUTES:
            at = heard
            while at and ranked[at - 1] > panel.level[n]:
                ranked[at], at = ranked[at - 1], at - 1
            ranked[at], heard = panel.level[n], heard + 1
    return heard


@kernel
def _sound_levels(panel: Panel, count: int) -> tuple[float, float]:
    """The lowest and the highest level that the others bear out. The more they agree, the nearer those are."""
    heard = _rank_levels(panel, count)
    if heard < FEWEST_TO_OUTVOTE:
        return -math.inf, math.inf
    ranked, reach = panel.ranked, ASTRAY_SPREADS / (heard - 2)
    lowest = ranked[1] - reach * (ranked[heard - 1] - ranked[1]) - ASTRAY_FLOOR
    return lowest, ranked[heard - 2] + reach * (ranked[heard - 2] - ranked[0]) + ASTRAY_FLOOR


@kernel
def _classify(panel: Panel, count: int) -> None:
    """Round each one's age, and how far it has gone astray. Any change calls for new weights."""
    solution, (lowest, highest) = panel.solution, _sound_levels(panel, count)
    for n in range(count):
        minutes, age, stray = panel.age[n], ABSENT, 0
        if minutes < FORGOTTEN_MINUTES:
            age = 0 if minutes < FIRST_AGE else 1 + int(math.log(minutes / FIRST_AGE) / math.log(AGE_RATIO))
            beyond = max(0.0, lowest - panel.level[n], panel.level[n] - highest)
            stray = math.ceil(beyond / ASTRAY_GRAIN) + panel.doubts[n]
        if age != solution.ages[n] or stray != solution.strays[n]:
            solution.ages[n], solution.strays[n], panel.is_solved = age, stray, False


@kernel
def _drift_km(age: int) -> float:
    return KM_A_MINUTE * FIRST_AGE * AGE_RATIO ** (age - 0.5) if age > 0 else 0.0


@kernel
def _relate(solution: Solution, field: Field, geometry: Geometry, place: int) -> float:
    """Write the covariances. Returns the km to the nearest neighbour, with its age."""
    table, minutes, nearest = solution.covariances, geometry.resolution, math.inf
    is_known = field.key == geometry.key
    for i in range(geometry.count):
        if solution.ages[i] == ABSENT:
            continue
        drift = _drift_km(solution.ages[i])
        for j in range(i + 1):
            km = math.hypot(geometry.km[i, j], drift - _drift_km(solution.ages[j]))
            table[i, j] = table[j, i] = covariance(field, km, minutes)
        astray = ASTRAY_WEIGHT * ASTRAY_GRAIN * solution.strays[i]
        table[i, i] += INSTRUMENT_VARIANCE + astray**2 + (field.noise[i] if is_known else 0.0)
        km = math.hypot(geometry.km[place, i], drift)
        table[HERE, i] = covariance(field, km, minutes) + (field.kinship[i] if is_known and place == HERE else 0.0)
        nearest = min(nearest, km)
    return nearest


@kernel
def _weigh(solution: Solution, count: int) -> None:
    """The weights of least error that add up to one. A neighbour whose weight would be negative is dropped."""
    table, weights, system = solution.covariances, solution.weights, solution.system[: count + 1, :count]
    for n in range(count):
        weights[n] = solution.ages[n] != ABSENT
    while True:
        for i in range(count):
            for j in range(i + 1):
                system[i, j] = table[i, j] + UNKNOWN_MEAN if weights[i] and weights[j] else 1.0 * (i == j)
            system[count, i] = table[HERE, i] + UNKNOWN_MEAN if weights[i] else 0.0
        ridge.solve_in_place(system)
        total, is_sound = 0.0, True
        for n in range(count):
            weights[n] = max(0.0, system[count, n])
            total, is_sound = total + weights[n], is_sound and not system[count, n] < 0
        if is_sound:
            break
    for n in range(count):
        weights[n] /= total


@kernel
def _solve(solution: Solution, field: Field, geometry: Geometry, place: int) -> None:
    nearest, table, weights = _relate(solution, field, geometry, place), solution.covariances, solution.weights
    _weigh(solution, geometry.count)
    own = shared = with_place = 0.0
    for i in range(geometry.count):
        if weights[i]:
            own, with_place = own + weights[i] * table[i, i], with_place + weights[i] * table[HERE, i]
            for j in range(geometry.count):
                shared += weights[i] * weights[j] * table[i, j] if weights[j] else 0.0
    kept = solution.kept_share = 1 / (1 + (nearest / FADING_KM) ** 2)
    whole = covariance(field, 0.0, geometry.resolution)
    solution.variance = INSTRUMENT_VARIANCE + max(0.0, whole - 2 * kept * with_place + kept**2 * shared)
    solution.usual_spread = own - shared


@kernel
def estimate(kriged: Kriged, panel: Panel, field: Field, geometry: Geometry) -> None:
    """Write the estimate for the step that was heard last."""
    solution, count = panel.solution, geometry.count
    kriged.index, kriged.is_fresh, youngest = math.nan, panel.silence <= FRESH_MINUTES, math.inf
    for n in range(count):
        youngest = min(youngest, panel.age[n])
    if youngest >= FORGOTTEN_MINUTES:
        return
    _classify(panel, count)
    if not panel.is_solved:
        _solve(solution, field, geometry, panel.place)
        panel.is_solved = True
    mean = squares = 0.0
    for n in range(count):
        mean += solution.weights[n] * panel.recent[n]
        squares += solution.weights[n] * panel.recent[n] ** 2
    spread, usual = max(0.0, squares - mean**2), solution.usual_spread
    kept_share = solution.kept_share * (1 - DISCORD * math.sqrt(spread))
    kriged.index = max(LOWEST_INDEX, field.typical + kept_share * (mean - field.typical))
    kriged.spread = spread / max(usual, LEAST_SPREAD)
    kriged.near_variance = min(solution.variance, TOLD_SPREADS * usual) if usual > LEAST_SPREAD else 0.0
    kriged.far_variance = solution.variance - kriged.near_variance


@kernel
def _sweep(kriged: Table[Kriged], panel: Panel, field: Field, geometry: Geometry, told: Told, backwards: bool) -> None:
    for turn in range(len(kriged)):
        row = len(kriged) - 1 - turn if backwards else turn
        hear(panel, geometry, told, row)
        estimate(kriged[row], panel, field, geometry)


def without_doubted(told: Told) -> Told:
    """What may be learned from."""
    return told._replace(doubted=np.full_like(told.doubted, np.nan))


def sweep(field: Field, geometry: Geometry, told: Told, place: int = HERE, backwards: bool = False) -> Table[Kriged]:
    """An estimate for each step, from that step and those before it; or those after it."""
    kriged, panel = blank(Kriged, len(told.indices)), blank(Panel, 1)[0]
    aim(panel, geometry, place)
    _sweep(kriged, panel, field, geometry, told, backwards)
    return kriged


def from_both_sides(field: Field, geometry: Geometry, told: Told, forwards: Table[Kriged]) -> Table[Kriged]:
    """The estimates of a sweep `forwards`, joined with those from the steps after each."""
    kriged = sweep(field, geometry, told, backwards=True)
    _join(kriged, forwards)
    return kriged


@kernel
def _join(kriged: Table[Kriged], others: Table[Kriged]) -> None:
    for row in range(len(kriged)):
        one, other = kriged[row], others[row]
        if math.isnan(one.index):
            kriged[row] = other
        elif not math.isnan(other.index):
            variance = one.near_variance + one.far_variance
            share = variance / (variance + other.near_variance + other.far_variance)
            one.index += share * (other.index - one.index)
            one.near_variance += share * (other.near_variance - one.near_variance)
            one.far_variance += share * (other.far_variance - one.far_variance)
            one.spread += share * (other.spread - one.spread)
            one.is_fresh |= other.is_fresh
