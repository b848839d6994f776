"""The time, which this machine's clock gives only as far as the brokers' agrees.

A tick can't be taken back, a broker refuses records that are stamped far ahead, and recovery reads on from a snapshot's
stamp. So all of those go by this clock.
"""

import logging
import math
import time

log = logging.getLogger(__name__)

CLOCKS_DIFFER = 120  # seconds by which the workers' stamps on rows and snapshots may disagree


class BrokerClock:
    def __init__(self) -> None:
        self._ahead = math.inf  # of the monotonic clock, once a broker has stamped a write
        self._is_disputed = False

    def now(self) -> float:
        return min(time.time(), time.monotonic() + self._ahead)

    def stamp(self) -> int:
        """For a record."""
        return int(self.now() * 1000)

    def set(self, stamp: int) -> None:
        """A broker has just given a write this stamp."""
        self._ahead, lead = stamp / 1000 - time.monotonic(), time.time() - stamp / 1000
        if lead > CLOCKS_DIFFER and not self._is_disputed:
            log.warning("this machine's clock is %.0f s ahead of the broker's, which counts instead", lead)
        self._is_disputed = lead > CLOCKS_DIFFER

    def has_passed(self, stamp: int) -> None:
        """A broker has given this stamp at some time. The monotonic clock misses the time that a machine sleeps."""
        self._ahead = max(self._ahead, stamp / 1000 - time.monotonic())


CLOCK = BrokerClock()
