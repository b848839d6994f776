"""The store as the history that a rebuild reads: each reading's newest version, and the satellite's values."""

from collections.abc import Mapping

import numpy as np

from heliowatch.engine.history import Rows
from heliowatch.engine.history_log import Ending, Span
from heliowatch.fleet.model import Fleet, Site
from heliowatch.rebuilding.stored_readings import COLUMNS, Cells
from heliowatch.store import Store
from heliowatch.store.blocks import DAY, day_of

LONGEST_GAP = 366  # days without any input that are filled. A longer gap is likelier a logger's clock that was reset


class StoredHistory:
    """Up to the time `now`, and for some sites only `after` a time."""

    def __init__(self, store: Store, fleet: Fleet, now: int, after: Mapping[str, int]) -> None:
        self._store, self._fleet, self._now, self._after = store, fleet, now, after

    def readings(self, site: str, start: int, end: int) -> Rows:
        config = self._fleet.site(site)
        stored = Cells.of(config, self._store.read("readings", site, None, start, end, COLUMNS))
        newest = stored.chosen(stored.is_newest)
        stamps, places = np.divmod(newest.keys, len(config.sensors))
        starts = np.diff(stamps, prepend=-1) != 0
        values = np.full((np.count_nonzero(starts), len(config.sensors)), np.nan)
        values[np.cumsum(starts) - 1, places] = newest.values
        return Rows(stamps[starts], values)

    def satellite(self, site: str, start: int, end: int) -> Rows:
        return self._store.satellite(site, start, end)

    def spans(self, site: Site, live: bool) -> list[Span]:
        """A site that is `live`, or whose input has only just ended, is followed up to the present."""
        days = np.array([day for day in self._store.input_days(site.id) if day <= day_of(self._now)], np.int64)
        runs = np.split(days, np.flatnonzero(np.diff(days) > LONGEST_GAP) + 1)
        spans = [span for run in runs if (span := self._span(site, run.tolist()))]
        if spans and self._now - spans[-1].last <= (LONGEST_GAP * DAY if live else site.late_window):
            spans[-1] = Span(spans[-1].first, self._now, Ending.NONE)
        return spans

    def _span(self, site: Site, days: list[int]) -> Span | None:
        first = next((min(times) for day in days if (times := self._times(site, day))), None)
        last = next((max(times) for day in reversed(days) if (times := self._times(site, day))), None)
        return Span(first, last, Ending.PAUSE) if first and last else None

    def _times(self, site: Site, day: int) -> list[int]:
        period = max(day * DAY, self._after.get(site.id, 0)), min((day + 1) * DAY, self._now)
        if period[0] >= period[1]:
            return []
        modelled = self.satellite(site.id, *period).times.tolist() if site.satellite else []
        return [*self.readings(site.id, *period).times.tolist(), *modelled]
