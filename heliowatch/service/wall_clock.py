"""The time that goes into ticks.

A tick can't be taken back: one from a clock that has leapt ahead would make every later reading
too old. So a leap of the system's clock is not believed until readings bear it out.
"""

import logging
from collections.abc import Callable

from heliowatch.outputs.json_rows import stamp

log = logging.getLogger(__name__)

LEAP = 120  # seconds; a smaller change of the system's clock is simply followed
LONGEST_STOP = 86400  # a longer gap between two runs counts as a leap
WITNESS_WITHIN = 7200  # a reading speaks for the nearer clock, if it is at least this near
QUIET = 120  # how long no reading must have spoken for the old clock
SHORTEST_DOUBT = 600  # a leap is also believed once it has lasted this long, and as long as its own size
LONGEST_HOLD = 900
BACKLOG_HOLD = 15


class WallClock:
    """The system's clock, or during a dispute the time counted on from before its leap."""

    def __init__(self, last_tick: int, wall: Callable[[], float], steady: Callable[[], float]) -> None:
        self._wall, self._steady = wall, steady
        plausible = not last_tick or -LEAP <= wall() - last_tick <= LONGEST_STOP
        self._offset = (wall() if plausible else last_tick) - steady()
        self._disputed_since: float | None = None
        self._old_borne_out = -float("inf")
        self._held_since = self._held_until = -float("inf")

    @property
    def disputed(self) -> bool:
        return self._disputed_since is not None

    def now(self) -> float:
        wall, steady = self._wall(), self._steady()
        counted = steady + self._offset
        leap = abs(wall - counted)
        if leap > LEAP and self._disputed_since is None:
            self._disputed_since = steady
            log.warning(
                "the system's clock says %s where %s was expected; going by the latter until readings confirm it",
                stamp(int(wall)), stamp(int(counted)),
            )  # fmt: skip
        since = self._disputed_since
        if since is not None and leap > LEAP and steady - since < max(leap, SHORTEST_DOUBT):
            return counted
        self._believe()
        return wall

    def horizon(self) -> int:
        """The time to hold stamps to: readings that agree with either clock must get in."""
        return int(max(self.now(), self._wall()))

    def witness(self, newest: int, last_tick: int) -> None:
        """Take note of the newest stamp in a request."""
        now, steady = self.now(), self._steady()
        from_now, from_wall = abs(newest - now), abs(newest - self._wall())
        if self._disputed_since is None or from_now <= from_wall:
            if from_now < WITNESS_WITHIN:
                self._old_borne_out = steady
        elif from_wall < WITNESS_WITHIN and steady - self._old_borne_out >= QUIET:
            self._believe()
            self.hold(BACKLOG_HOLD)
        if self.held and last_tick < newest < self._wall() - LEAP:
            self.hold(BACKLOG_HOLD)

    @property
    def held(self) -> bool:
        return self._steady() < min(self._held_until, self._held_since + LONGEST_HOLD)

    def hold(self, seconds: float) -> None:
        """Send no tick for a while, because senders are holding readings that it would overtake."""
        steady = self._steady()
        if steady >= self._held_until:
            self._held_since = steady
        self._held_until = max(self._held_until, steady + seconds)

    def _believe(self) -> None:
        if self._disputed_since is not None:
            log.info("following the system's clock again")
        self._offset, self._disputed_since = self._wall() - self._steady(), None
