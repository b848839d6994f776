"""What the workers know and the store doesn't. A rebuild would forget that, so it needs somebody's word."""

import asyncio
import sqlite3
from collections.abc import Callable, Iterable
from functools import partial

from heliowatch.fleet.model import Site
from heliowatch.inputs.messages import Oldest
from heliowatch.outputs.json_rows import stamp
from heliowatch.rebuilding.lacks import Lack, find_lack
from heliowatch.service.progress import Progress
from heliowatch.store import Store
from heliowatch.store.database import recall, remember
from heliowatch.store.writer import Writer

_HAS_GAPS = "has_gaps"  # in the store: rows expired before it had them
_FORGONE = "forgone/"  # and for each site, the time up to which a rebuild may forget its past, or one of these:
_NOT_EVEN_THE_UNKNOWN = -1  # its state comes from a backup that is older than the store
_WHATEVER_IS_LACKING = 1 << 62  # until the next rebuild has seen what that is
_NOT_STORED = "this store lacks the earlier readings; send those first"
_ADVICE = "Send them, or ask for `reprocess`, which goes by the later days and forgets what was learned before"


def note_gap(db: sqlite3.Connection) -> None:
    remember(db, _HAS_GAPS, True)


def forgo(db: sqlite3.Connection, sites: Iterable[str]) -> None:
    """Let them be rebuilt from whatever there is."""
    for site in sites:
        remember(db, _FORGONE + site, _WHATEVER_IS_LACKING)


class StoreGaps:
    """`kept` is the limit of the store's own retention, whose days are given up already."""

    def __init__(self, store: Store, writer: Writer, progress: Progress, kept: Callable[[], Oldest | None]) -> None:
        self._store, self._writer, self._progress, self._kept = store, writer, progress, kept

    def note_restored(self, db: sqlite3.Connection, site: str, backup_time: int) -> None:
        span = self._store.span(site, "readings")
        if not span or span[0] > backup_time:
            remember(db, _FORGONE + site, _NOT_EVEN_THE_UNKNOWN)

    async def lack_of(self, site: Site) -> Lack:
        has_gaps, kept = await self._writer.run(partial(recall, key=_HAS_GAPS)), self._kept()
        lack = (
            await asyncio.to_thread(find_lack, self._store, site, kept.of(site) if kept else 0) if has_gaps else Lack()
        )

        def is_forgone(db: sqlite3.Connection) -> bool:
            if (forgone := recall(db, _FORGONE + site.id)) > lack.until:
                remember(db, _FORGONE + site.id, lack.until)
            return bool(forgone >= lack.until)

        if await self._writer.run(is_forgone):
            return lack
        lacking = f"up to {stamp(lack.until)}" if lack.until else "from before the backup that was restored"
        return lack._replace(refusal=f"the store lacks readings {lacking}. {_ADVICE}")

    def oldest_for_events(self, db: sqlite3.Connection) -> Oldest | None:
        """With gaps it is like a store that keeps only so much: the live engine corrects all that it can."""
        kept, now = self._kept(), self._progress.now
        if not recall(db, _HAS_GAPS):
            return kept

        def of(site: Site) -> int:
            first, forgone = (self._store.span(site.id, "readings") or (now, now))[0], recall(db, _FORGONE + site.id)
            reach = max(first - site.step - 1, forgone if forgone != _WHATEVER_IS_LACKING else 0)
            return int(max(min(reach, now - site.late_window - 1), kept.of(site) if kept else 0))

        return Oldest(of, now, f"{kept.reason}, or {_NOT_STORED}" if kept else _NOT_STORED)
