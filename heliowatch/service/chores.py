"""Background work on the store, in transactions short enough not to hold up input."""

import asyncio
import sqlite3
from collections.abc import Callable, Container
from contextlib import suppress
from functools import partial

import msgspec

from heliowatch.engine.log import Reading, Satellite
from heliowatch.fleet.model import Site, duration_text
from heliowatch.inputs.messages import Oldest
from heliowatch.inputs.stamps import AHEAD
from heliowatch.outputs.json_rows import stamp
from heliowatch.service.progress import Progress
from heliowatch.service.settings import Settings
from heliowatch.service.wall_clock import WallClock
from heliowatch.store import input_log, recent_rows, results
from heliowatch.store.blocks import DAY
from heliowatch.store.database import remember
from heliowatch.store.writer import UnwritableError, Writer

LONGEST_STEP = 3600
MERGE_SECONDS = 0.05
EXPIRE_EVERY = 3600  # seconds on the engine's clock
SPARE_PAGES = 8192  # free pages that are kept for reuse; more go back to the disk,
RETURN_PAGES = 2048  # this many at a time


class Chores:
    """`rewritten` gives the sites whose days are being written anew, and so aren't worth merging yet."""

    def __init__(
        self,
        settings: Settings,
        writer: Writer,
        progress: Progress,
        clock: WallClock,
        rewritten: Callable[[], Container[str]],
    ) -> None:
        self._rewritten = rewritten
        self._settings, self._writer, self._progress, self._clock = settings, writer, progress, clock
        self._expired_at = 0

    async def run(self) -> None:
        while True:
            await asyncio.sleep(self._settings.chores_every)
            with suppress(UnwritableError):
                await self.once()

    async def once(self) -> None:
        """Apply the retention, which goes by the engine's clock, and merge what is due."""
        run, settings, now, wall = self._writer.run, self._settings, self._progress.now, self._clock.now()
        if self._writer.fault:
            await run(lambda db: remember(db, "probed", wall))
        if now - self._expired_at >= EXPIRE_EVERY:
            while settings.keep_series and await run(partial(results.expire_series, before=now - settings.keep_series)):
                pass
            if settings.keep_daily:
                await run(partial(results.expire_summaries, before=now - settings.keep_daily))
            if settings.keep_daily and settings.keep_series:  # a rebuild needs the events of every stored reading
                await run(
                    partial(results.expire_events, before=now - max(settings.keep_daily, settings.keep_series + DAY))
                )
            if settings.keep_rejected:
                await run(partial(results.expire_rejected, before=int(wall) - settings.keep_rejected))
            self._expired_at = now
        await run(partial(_reject_stranded, horizon=self._clock.horizon()))
        await run(partial(recent_rows.prune, wall=wall))
        due = await run(partial(results.due_blocks, now=now, rewritten=self._rewritten()))
        while due:
            del due[: await run(partial(results.compact, due=due, seconds=MERGE_SECONDS))]
        await run(_return_space)


def oldest(keep: int | None, now: int) -> Oldest | None:
    """A day can be changed if retention leaves all of it, or if the engine still holds it."""
    if not (keep and now):
        return None
    kept_from = (now - keep) // DAY * DAY

    def of(site: Site) -> int:
        first_midnight = -(-(kept_from + site.solar_offset) // DAY) * DAY - site.solar_offset
        return min(first_midnight, now - site.late_window - site.latency - 1)

    return Oldest(of, kept_from + DAY, f"the store keeps readings for {duration_text(keep)} (--keep)")


def _reject_stranded(db: sqlite3.Connection, horizon: int) -> None:
    """Readings that got in while the system's clock was wrongly ahead, now that it has come back."""
    reason = "its stamp is in the future; the system's clock was ahead too when it came"

    def kept(entry: Reading | Satellite) -> results.Rejected:
        item = msgspec.json.encode({"site": entry.site, "time": stamp(entry.time), "values": entry.values}).decode()
        kind = "readings" if isinstance(entry, Reading) else "satellite"
        return results.Rejected(horizon, entry.site, kind, "future", reason, item)

    results.reject(db, map(kept, input_log.take_early(db, horizon + AHEAD + LONGEST_STEP, 1 << 40)))


def _return_space(db: sqlite3.Connection) -> None:
    (free,) = db.execute("PRAGMA freelist_count").fetchone()
    for _ in range(min(free - SPARE_PAGES, RETURN_PAGES)):
        db.execute("PRAGMA incremental_vacuum(1)").fetchall()  # Python steps it once, which frees one page
