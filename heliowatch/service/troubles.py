"""What is wrong with the service itself, rather than with a sensor."""

from collections.abc import Callable

from heliowatch.outputs.display.display_clock import length_text
from heliowatch.service.progress import Progress
from heliowatch.web.backend import Trouble

LATEST_MINUTES = 5
RECENT_MINUTES = 75  # over which input is counted: more than the longest step
BEHIND_AFTER = 120  # seconds


class RecentInput:
    """How many items were taken and rejected in each of the last minutes."""

    def __init__(self, steady: Callable[[], float]) -> None:
        self._steady = steady
        self._minutes: dict[int, tuple[int, int]] = {}

    def count(self, accepted: int, rejected: int) -> None:
        minute = int(self._steady() // 60)
        if minute not in self._minutes:
            self._minutes = {each: counts for each, counts in self._minutes.items() if each > minute - RECENT_MINUTES}
        taken, refused = self._minutes.get(minute, (0, 0))
        self._minutes[minute] = taken + accepted, refused + rejected

    def trouble(self) -> Trouble | None:
        """Most of the latest input counts as well as most of all, so that a sender that has just gone wrong shows."""
        minute = int(self._steady() // 60)
        for span, fewest in ((LATEST_MINUTES, LATEST_MINUTES), (RECENT_MINUTES, 1)):
            counts = [each for at, each in list(self._minutes.items()) if at > minute - span]
            taken, refused = sum(each[0] for each in counts), sum(each[1] for each in counts)
            if refused > taken and refused >= fewest:
                told = f"{refused:,} of {taken + refused:,} items in the last {span} minutes"
                return Trouble("critical", f"Most input is being rejected: {told}.", "rejected")
        return None


def engine_trouble(progress: Progress, overloaded: bool, wall: float, follows_wall: bool) -> Trouble | None:
    """With the wall clock, the engine's time tells. With any clock, so does how long the log has gone unread."""
    if progress.busy:
        return Trouble("warning", f"No values are being served yet: the service is {progress.busy}.")
    waited = wall - progress.unread_since if progress.logged > progress.stored else 0
    behind = max(waited, wall - progress.now if follows_wall and progress.now else 0)
    if behind > BEHIND_AFTER:
        return Trouble("critical", f"The engine is {length_text(behind)} behind, so values and alerts are out of date.")
    if overloaded:
        return Trouble("critical", "The engine is behind, and senders are being asked to wait.")
    return None
