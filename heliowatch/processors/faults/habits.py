"""Whether the gaps in a sensor's readings are those of a sender that reports on change, and how long it may be held."""

from enum import Enum, auto

import numpy as np

from heliowatch.processors.arrays import Floats, Ints

FEWEST_WAITS = 5  # of more than a step, that can show a deadband
STEADY_READINGS, STEADY_SHARE = 20, 0.9  # of them at one interval, which show a sender with a clock
EDGE_QUANTILE = 0.2  # of the changes that end a wait: about the deadband
UNDER_EDGE, STRAY_SHARE = 0.7, 0.1  # times the deadband, and the share of changes that may be smaller still
AT_EDGE = 1.5  # times the deadband, within which half of those changes lie
MANY_WAITS, RARE_SHARE = 50, 0.01  # with so many, and so few small changes, the edge alone is proof
UNEVEN_WAITS = 1.2  # the longer half over the shorter, at least
GROWTH = 0.5  # the power of that by which the changes may differ; across lost messages they grow with the wait
HOLDS = (900, 1800, 3600, 2 * 3600, 3 * 3600, 6 * 3600, 12 * 3600, 86400)  # seconds, of which one is suggested
HOLD_ROOM = 1.5  # times the longest wait
DUSK_SHARE = 0.1  # of the highest reading of light: a wait that begins under this is the night
TRIAL = 18 * 3600  # seconds for which a new site that sends only now and then may prove to do so on change
LONGEST_QUIET = 86400  # seconds, after which a sender on change is silent although it has no `hold`


class Habit(Enum):
    UNHEARD = auto()
    UNCLEAR = auto()
    STEADY = auto()
    ON_CHANGE = auto()


def habit_of(values: Floats) -> Habit:
    """`values` has one for each step, and NaN where none was sent."""
    sent = np.flatnonzero(~np.isnan(values))
    if not len(sent):
        return Habit.UNHEARD
    gaps, known = np.diff(sent), values[sent]
    if len(gaps) >= STEADY_READINGS and np.bincount(gaps).max() >= STEADY_SHARE * len(gaps):
        return Habit.STEADY
    changes = np.abs(np.diff(known))
    shares = changes / np.maximum(np.abs(known[:-1]), np.finfo(np.float32).eps)
    return Habit.ON_CHANGE if _has_deadband(gaps, changes) or _has_deadband(gaps, shares) else Habit.UNCLEAR


def is_sporadic(values: Floats) -> bool:
    """Whether a site (steps × sensors) has sent more than once, and each of its sensors mostly with waits between."""
    gaps = [np.diff(np.flatnonzero(~np.isnan(own))) for own in values.T]
    return any(len(own) for own in gaps) and all(np.median(own) > 1 for own in gaps if len(own))


def _has_deadband(gaps: Ints, changes: Floats) -> bool:
    """However long it waits, it then has moved by about the same; and it sends no less, but for a heartbeat."""
    waits, sizes = gaps[gaps > 1], changes[gaps > 1]
    if len(waits) < FEWEST_WAITS:
        return False
    longest = gaps == gaps.max()
    if np.count_nonzero(longest) > 1:
        waits, sizes = gaps[(gaps > 1) & ~longest], changes[(gaps > 1) & ~longest]
    longer = waits > (np.median(waits) if len(waits) else 0)
    if len(waits) < FEWEST_WAITS or not longer.any():
        return False
    edge = np.quantile(sizes, EDGE_QUANTILE)
    strays = np.mean(changes[~longest] < UNDER_EDGE * edge) if edge else 1.0
    if len(waits) >= MANY_WAITS and strays <= RARE_SHARE:
        return True
    if strays > STRAY_SHARE or np.median(sizes) > AT_EDGE * edge:
        return False
    uneven = np.median(waits[longer]) / np.median(waits[~longer])
    return bool(uneven >= UNEVEN_WAITS and np.median(sizes[longer]) <= uneven**GROWTH * np.median(sizes[~longer]))


def outwaits(values: Floats, steps: float, by_the_sun: bool) -> bool:
    """Whether a wait of more than so many steps has ended in no more than the usual change, and so was no outage."""
    waits, changes = _waits(values, by_the_sun)
    return bool((waits > steps).any() and changes[waits > steps].min() <= AT_EDGE * np.median(changes[waits > 1]))


def _waits(values: Floats, by_the_sun: bool) -> tuple[Ints, Floats]:
    """From each reading to the next, in steps, and the change; but not the nights of a sensor of light."""
    sent = np.flatnonzero(~np.isnan(values))
    before = values[sent[:-1]]
    counted = before >= (DUSK_SHARE * before.max(initial=0) if by_the_sun else -np.inf)
    return np.diff(sent)[counted], np.abs(np.diff(values[sent]))[counted]


def enough_hold(values: Floats, seconds: int, by_the_sun: bool) -> int:
    """The round `hold` that leaves some room beyond the longest wait."""
    waits, _ = _waits(values, by_the_sun)
    needed = HOLD_ROOM * waits.max(initial=0) * seconds
    return next((hold for hold in HOLDS if hold >= needed), HOLDS[-1])
