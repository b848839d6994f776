"""Sites that keep sending a few old readings, as a logger does whose clock has been reset."""

import math
from dataclasses import dataclass

from heliowatch.inputs.stamps import iso_text
from heliowatch.web.backend import Trouble

FEW = 10  # times in one filing
IN_A_ROW = 4  # such filings, from which the site's rebuilds are spaced out
REBUILD_EVERY = 3600  # seconds
OVER_AFTER = 2 * 3600  # seconds without another


@dataclass
class _Trickle:
    filings: int
    filed_at: float
    newest: int
    rebuilt_at: float = -math.inf


class Trickles:
    """`now` is a steady clock's time."""

    def __init__(self) -> None:
        self._sites: dict[str, _Trickle] = {}

    def note_filing(self, site: str, times: list[int], now: float) -> None:
        """`times` are those of the readings that were news."""
        if len(times) >= FEW:
            self._sites.pop(site, None)
        elif times and (known := self._sites.get(site)) and now - known.filed_at < OVER_AFTER:
            known.filings, known.filed_at, known.newest = known.filings + 1, now, max(times)
        elif times:
            self._sites[site] = _Trickle(1, now, max(times))

    def note_rebuild(self, site: str, now: float) -> None:
        if known := self._sites.get(site):
            known.rebuilt_at = now

    def next_rebuild(self, site: str) -> float:
        """The earliest time for one that only its history asks for."""
        known = self._sites.get(site)
        return known.rebuilt_at + REBUILD_EVERY if known and known.filings >= IN_A_ROW else -math.inf

    def troubles(self, now: float) -> list[Trouble]:
        advice = "Check its logger's clock. They are kept, and the site is rebuilt once an hour."
        return [
            Trouble(
                "warning", f"{site} keeps sending a few old readings, the latest of {iso_text(each.newest)}. {advice}"
            )
            for site, each in list(self._sites.items())
            if each.filings >= IN_A_ROW and now - each.filed_at < OVER_AFTER
        ]
