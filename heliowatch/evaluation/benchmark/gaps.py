"""Patterns of missing steps, to be laid over complete days."""

from collections.abc import Iterable

import numpy as np

from heliowatch.evaluation.benchmark.solar_days import Days
from heliowatch.processors.arrays import Bools, Ints

LIKE_LENGTH = 0.1  # of the daylight
LEAST_PATTERNS = 10


class RealGaps:
    """The gaps of every day, at any of the sites, that has some of its daylight and lacks some."""

    def __init__(self, records: Iterable[Days]) -> None:
        self.patterns: list[Bools] = []
        for days in records:
            held = np.flatnonzero(~np.isnan(days.index).all(axis=1))
            for day in held[1:-1]:  # a record's start and end are not gaps
                if (missing := np.isnan(days.ghi[day, days.daylight[day]])).any():
                    self.patterns.append(missing)
        self.lengths = np.array([len(pattern) for pattern in self.patterns])

    def draw(self, length: int, rng: np.random.Generator) -> Bools:
        """A pattern from a day of like length, with their noons together. Nothing is hidden if there is none."""
        like = np.flatnonzero(np.abs(self.lengths - length) <= LIKE_LENGTH * length)
        if not len(like):
            return np.zeros(length, np.bool_)
        pattern = self.patterns[int(rng.choice(like))]
        return pattern[np.clip(np.arange(length) + (len(pattern) - length) // 2, 0, len(pattern) - 1)]


class RandomGaps:
    """One gap a day, anywhere in the daylight, with a length that is log-uniform from one step to nearly all."""

    def draw(self, length: int, rng: np.random.Generator) -> Bools:
        size = int(length ** rng.random())
        return np.isin(np.arange(length), rng.integers(length - size + 1) + np.arange(size))


def hide(days: Days, chosen: Ints, gaps: RealGaps | RandomGaps, rng: np.random.Generator) -> Bools:
    """The steps to hide, [day, step]. Each chosen day keeps at least one daylight value."""
    hidden = np.zeros(days.ghi.shape, np.bool_)
    for day in chosen:
        pattern = gaps.draw(int(days.daylight[day].sum()), rng)
        hidden[day, days.daylight[day]] = pattern & ~pattern.all()
    return hidden
