"""How far a sensor is off, day by day. This one estimate sizes its alert, corrects it, and is its `health.bias`."""

import math
from typing import NamedTuple

import numpy as np

from heliowatch.processors.arrays import Bools, Floats
from heliowatch.processors.diagnosis.baselines import ROWS
from heliowatch.processors.diagnosis.comparisons import EAST, LEVEL, NORTH, Evidence, precision
from heliowatch.processors.diagnosis.site_solve import Pattern
from heliowatch.processors.fusion.references import Kind

RECENT_DAYS = 7  # telling ones that give the present size; a ramp's is the end of a line through twice as many
NEW_DAYS = 2  # for which all of a fault's days are needed to size it
INDEPENDENT = 2  # much of a day's error is the sensor's own, so its comparisons count as no more than this many
NAMED_PARTS = 20  # a comparison with one part in this many of the best one's weight has had a say
LEVEL_LEEWAY, LEVEL_SIGMAS, LEVEL_SLACK = 0.5, 2, 0.02  # by which the level may miss what a lean implies
UNSEEN_LEAN = math.radians(4)  # a standard deviation as large as most leans are
SPELL_DAYS, NEW_SHARE = 5, 0.4  # telling ones that show a level; the share of a change that must go beyond them all
FAINT_PARTS = 16  # and a day with less than one part in this many of a good one's does not tell


class Departure(NamedTuple):
    """By row: a log gain, or radians of lean."""

    values: Floats
    weights: Floats  # inverse variances of the days' own errors
    sigma: float  # of the error that all days share
    witnesses: list[int]  # the comparisons that have had a say, the weightiest first


class Error(NamedTuple):
    """A sensor's error today."""

    size: float  # log gain, or radians of lean
    sigma: float
    direction: tuple[float, float] = (0.0, 0.0)  # of a lean: east and north


def departure(evidence: Evidence, s: int, which: list[int], series: int, onset: int, by_physics: bool) -> Departure:
    """Sensor `s` against some of its comparisons, each less the error that the rows before `onset` show it to have.

    `by_physics` holds it to twins and closure as they are, whatever it read before.
    """
    chosen = [evidence.comparisons[e] for e in which]
    parts = np.array([(each.gains if series == LEVEL else each.leans).get(s, 0.0) for each in chosen])[:, None]
    values, weights = evidence.values[which, series], evidence.weights[which, series]
    covariance, before = evidence.covariance(which, series), weights[:, :onset].copy()
    if by_physics:
        before[[each.kind <= Kind.CLOSURE and each.looseness == 1 for each in chosen]] = 0
    pull, seen = np.zeros((len(which), ROWS, onset)), before.any(axis=1)
    if seen.any():
        pull[seen] = covariance[seen, :, :onset] @ precision(before[seen], covariance[seen, :onset, :onset])
    usual = np.einsum("eij,ej->ei", pull, values[:, :onset])
    unknown = covariance[:, -1, -1] - np.einsum("ej,ej->e", pull[:, -1], covariance[:, -1, :onset])
    lasting = unknown / (parts[:, 0] ** 2 + 1e-9)  # the variance that each would leave the size with, after any time
    own = parts**2 * weights
    trust = own / (1 + own * lasting[:, None])
    shares = trust / (trust.sum(axis=0) + 1e-9)
    off = (shares * (values - usual) / np.where(parts == 0, 1, parts)).sum(axis=0)
    say = trust[:, max(1, min(onset, ROWS - 2 * RECENT_DAYS)) :].sum(axis=1)
    shared = max(float((say / (say.sum() + 1e-9)) ** 2 @ lasting), lasting[say.argmax()] / (INDEPENDENT + 1))
    variance = np.maximum((shares**2 / (own + 1e-9)).sum(axis=0), 1 / (INDEPENDENT * own.max(axis=0) + 1e-9))
    variance += np.maximum(lasting @ shares**2 - lasting[say.argmax()], 0)  # on a day with only poorer witnesses
    witnesses = [which[n] for n in np.argsort(-say, kind="stable") if say[n] > say.max() / NAMED_PARTS]
    return Departure(off, np.where(own.any(axis=0), 1 / variance, 0), math.sqrt(shared), witnesses)


def telling(days: Departure, onset: int) -> Bools:
    """The rows from the onset on that say something."""
    since = np.arange(ROWS) >= max(1, onset)
    return np.asarray(since & (days.weights > days.weights[since].max(initial=0) / FAINT_PARTS))


def _present(days: Departure, onset: int, ramp: bool) -> Error:
    rows = np.flatnonzero(telling(days, onset))
    if len(rows) > NEW_DAYS and rows[0] == onset:  # the first day may be partly sound
        rows = rows[1:]
    rows = rows[-RECENT_DAYS * (1 + ramp) :]
    if not len(rows):
        return Error(0.0, math.inf)
    values, weights = days.values[rows], days.weights[rows]
    if ramp:
        reached = (rows - max(1, onset) + 1) / (ROWS - max(1, onset))
        values, weights = values / reached, weights * reached**2
    middle = np.median(values)
    scatter = 1.48 * np.median(np.abs(values - middle))
    weights = weights / (1 + ((values - middle) / 3) ** 2 / (1 / weights + scatter**2)) ** 2
    sigma = math.sqrt(days.sigma**2 + max(1 / weights.sum(), scatter**2 / len(rows)))
    return Error(float(values @ weights / weights.sum()), sigma)


def measure(evidence: Evidence, s: int, which: list[int], pattern: Pattern, onset: int) -> tuple[Error, Departure]:
    """The sensor's error today, and its course. That of a lean is taken in the direction that it has now."""
    if pattern != Pattern.TILT:
        days = departure(evidence, s, which, LEVEL, onset, True)
        return _present(days, onset, pattern == Pattern.SOILING and onset > 1), days
    both = [departure(evidence, s, which, series, onset, False) for series in (EAST, NORTH)]
    errors = [_present(days, onset, False) for days in both]
    # Each part shrinks as far as it is in doubt, or a lean to the north would be made of nothing.
    east, north = (
        error.size**3 / (error.size**2 + error.sigma**2 + 1e-12) if error.sigma < UNSEEN_LEAN else 0.0
        for error in errors
    )
    size = math.hypot(east, north) + 1e-12
    direction = (east / size, north / size)
    days = _along(both[0], both[1], direction)
    return _present(days, onset, False)._replace(direction=direction), days


def moves_the_level(evidence: Evidence, s: int, which: list[int], onset: int, lean: Error) -> bool:
    """Whether the days' level has changed as this lean would change it. A shadow band can mimic its shape alone."""
    days = departure(evidence, s, which, LEVEL, onset, False)
    rows = np.flatnonzero(telling(days, onset))[-RECENT_DAYS:]
    if not (onset and len(rows)):
        return True
    levers = np.array(lean.direction) @ evidence.leverage[days.witnesses[0], EAST:][:, rows]
    seen, implied = _present(days, onset, False), lean.size * float(np.median(levers))
    return abs(seen.size - implied) < LEVEL_LEEWAY * abs(implied) + LEVEL_SIGMAS * seen.sigma + LEVEL_SLACK


def _has_been_there(values: Floats, weights: Floats, onset: int, change: float) -> bool:
    """Whether a sensor has stood like this against the inverters before: modules are washed, and curtailment ends."""
    told = weights > weights[1:].max() / FAINT_PARTS
    before, lately = np.flatnonzero(told[:onset]), np.flatnonzero(told[onset:])[-RECENT_DAYS:] + onset
    if not (len(before) and len(lately)):
        return True
    towards = math.copysign(1, change) * values
    spells = [np.median(towards[before[n : n + SPELL_DAYS]]) for n in range(max(1, len(before) - SPELL_DAYS + 1))]
    farthest = max(*spells, towards[before[0]] if before[0] == 0 else -math.inf)
    return bool(np.median(towards[lately]) - farthest < NEW_SHARE * abs(change))


def is_a_return(evidence: Evidence, s: int, days: Departure, onset: int, rise: float) -> bool:
    """Whether a rise has only brought a sensor nearer to what other planes say, as rain or a spell of cloud does."""
    best, since = days.witnesses[0], slice(max(1, onset), None)
    weights, comparison = evidence.weights[best, LEVEL, since], evidence.comparisons[best]
    if comparison.kind == Kind.POWER:
        return _has_been_there(evidence.values[best, LEVEL], evidence.weights[best, LEVEL], onset, rise)
    now = comparison.gains[s] * evidence.values[best, LEVEL, since] @ weights / (weights.sum() + 1e-9)
    return bool(comparison.kind == Kind.PLANE and rise > 0 and abs(now) < abs(now - rise))


def course(
    evidence: Evidence,
    s: int,
    which: list[int],
    pattern: Pattern,
    onset: int,
    direction: tuple[float, float],
    by_physics: bool,
) -> Departure:
    """That of a known fault, in the `direction` that a lean was found to have."""
    if pattern != Pattern.TILT:
        return departure(evidence, s, which, LEVEL, onset, by_physics)
    east, north = (departure(evidence, s, which, series, onset, by_physics) for series in (EAST, NORTH))
    return _along(east, north, direction)


def _along(east: Departure, north: Departure, direction: tuple[float, float]) -> Departure:
    """A lean's course in one direction."""
    of_east, of_north = east.weights * direction[0], north.weights * direction[1]
    weights = of_east * direction[0] + of_north * direction[1]
    values = (of_east * east.values + of_north * north.values) / (weights + 1e-9)
    return Departure(values, weights, math.hypot(east.sigma * direction[0], north.sigma * direction[1]), east.witnesses)
