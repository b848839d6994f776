"""How far a sensor is off, day by day. This one estimate sizes its alert, corrects it, and is its `health.bias`."""

import math
from typing import NamedTuple

import numpy as np

from heliowatch.processors.arrays import Bools, Floats
from heliowatch.processors.diagnosis.baselines import ROWS
from heliowatch.processors.diagnosis.comparisons import EAST, LEVEL, LIKENESS, NORTH, Evidence
from heliowatch.processors.diagnosis.site_solve import Pattern
from heliowatch.processors.filling.ridge import solve_in_place
from heliowatch.processors.fusion.references import Kind
from heliowatch.processors.jit import kernel
from heliowatch.processors.records import Record, Table, column, zeroed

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


class _Series(NamedTuple):
    """One series of the `Evidence`."""

    values: Floats
    weights: Floats
    constant: Floats
    wandering: Floats


class _Witness(Record):
    """One comparison's word on a sensor."""

    comparison: int = 0
    part: float = 0.0  # of the sensor's error that shows in it
    is_absolute: bool = False  # it has no error to be taken off
    offs: Floats = np.zeros(ROWS)  # its values, less its own error
    weights: Floats = np.zeros(ROWS)  # of those, as sizes of the sensor's error
    lasting: float = 0.0  # the variance that it would leave that size with, after any time
    say: float = 0.0  # its weight in the latest days


@kernel
def _hear(witness: _Witness, values: Floats, weights: Floats, errors: tuple[float, float], system: Floats) -> None:
    """Krige its own error from the rows before the onset. `system` is room, with a column for each."""
    (constant, wandering), onset = errors, 0 if witness.is_absolute else system.shape[1]
    system, unknown = system[: onset + 2, :onset], constant + wandering * LIKENESS[-1, -1]
    for i in range(onset):
        root = math.sqrt(weights[i])
        for j in range(i + 1):
            system[i, j] = (i == j) + root * math.sqrt(weights[j]) * (constant + wandering * LIKENESS[i, j])
        system[-2, i], system[-1, i] = root * (constant + wandering * LIKENESS[-1, i]), root * values[i]
    solve_in_place(system)
    for row in range(ROWS):
        witness.offs[row], witness.weights[row] = values[row], witness.part**2 * weights[row]
    for i in range(onset):
        unknown, pull = unknown - system[-2, i] ** 2, math.sqrt(weights[i]) * system[-1, i]
        for row in range(ROWS):
            witness.offs[row] -= pull * (constant + wandering * LIKENESS[i, row])
    witness.lasting = unknown / (witness.part**2 + 1e-9)


@kernel
def _trust(witness: _Witness, row: int) -> float:
    return float(witness.weights[row] / (1 + witness.weights[row] * witness.lasting))


@kernel
def _join(witnesses: Table[_Witness], row: int, best_lasting: float) -> tuple[float, float]:
    """The sensor's error in one row, and the weight of that."""
    trusts = heaviest = off = variance = lasting = 0.0
    for witness in witnesses:
        trusts, heaviest = trusts + _trust(witness, row), max(heaviest, witness.weights[row])
    for witness in witnesses:
        share = _trust(witness, row) / (trusts + 1e-9)
        off += share * witness.offs[row] / (witness.part or 1.0)
        variance += share**2 / (witness.weights[row] + 1e-9)
        lasting += share**2 * witness.lasting
    variance = max(variance, 1 / (INDEPENDENT * heaviest + 1e-9))
    variance += max(lasting - best_lasting, 0)  # on a day with only poorer witnesses
    return off, 1 / variance if heaviest else 0.0


@kernel
def _depart(witnesses: Table[_Witness], series: _Series, system: Floats, offs: Floats, weights: Floats) -> float:
    """Write the `offs` and `weights` of a `Departure`, and return its variance."""
    best, says, shared = witnesses[0], 0.0, 0.0
    for witness in witnesses:
        e = witness.comparison
        _hear(witness, series.values[e], series.weights[e], (series.constant[e], series.wandering[e]), system)
        for row in range(max(1, min(system.shape[1], ROWS - 2 * RECENT_DAYS)), ROWS):
            witness.say += _trust(witness, row)
        best, says = witness if witness.say > best.say else best, says + witness.say
    for row in range(ROWS):
        offs[row], weights[row] = _join(witnesses, row, best.lasting)
    for witness in witnesses:
        shared += (witness.say / (says + 1e-9)) ** 2 * witness.lasting
    return max(shared, best.lasting / (INDEPENDENT + 1))


def departure(evidence: Evidence, s: int, which: list[int], series: int, onset: int, by_physics: bool) -> Departure:
    """Sensor `s` against some of its comparisons, each less the error that the rows before `onset` show it to have.

    `by_physics` holds it to twins and closure as they are, whatever it read before.
    """
    witnesses, chosen = zeroed(_Witness, len(which)), [evidence.comparisons[e] for e in which]
    column(witnesses, _Witness.comparison)[:] = which
    column(witnesses, _Witness.part)[:] = [(each.gains if series == LEVEL else each.leans).get(s, 0) for each in chosen]
    if by_physics:
        column(witnesses, _Witness.is_absolute)[:] = [
            each.kind <= Kind.CLOSURE and each.looseness == 1 for each in chosen
        ]
    parts = (evidence.values, evidence.weights, evidence.constant, evidence.wandering)
    one_series, (offs, weights) = _Series(*(part[:, series].copy() for part in parts)), np.empty((2, ROWS))
    variance = _depart(witnesses, one_series, np.empty((onset + 2, onset)), offs, weights)
    says = dict(zip(which, column(witnesses, _Witness.say).tolist(), strict=True))
    least = max(says.values()) / NAMED_PARTS
    named = sorted((e for e in which if says[e] > least), key=lambda e: -says[e])
    return Departure(offs, weights, math.sqrt(variance), named)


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
