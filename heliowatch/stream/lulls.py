"""When few readings are to be expected. Loggers report at much the same seconds of every minute. No I/O."""

import math
from collections import Counter

_MINUTE = 60
_MARGIN = 2  # seconds by which a burst may come early or late


class Lulls:
    def __init__(self) -> None:
        self._arrived: Counter[int] = Counter()  # by the second

    def note(self, now: float, count: int) -> None:
        self._arrived[int(now)] += count
        for second in [second for second in self._arrived if not 0 <= int(now) - second <= _MINUTE + _MARGIN]:
            del self._arrived[second]

    def lasts(self, now: float, seconds: float) -> bool:
        """Whether the next so many seconds had no more than their share of the readings, a minute ago."""
        then = range(int(now) - _MINUTE - _MARGIN, math.ceil(now + seconds) - _MINUTE + _MARGIN)
        return sum(self._arrived[second] for second in then) <= self._arrived.total() * len(then) / _MINUTE
