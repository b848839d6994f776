"""Taking the records of the `history` topic into the store: old readings, satellite values and events."""

import logging
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import msgspec
from aiokafka import ConsumerRecord

from heliowatch.engine.log import Entry, Satellite, Tick
from heliowatch.fleet.model import Site
from heliowatch.inputs.messages import Oldest
from heliowatch.inputs.stamps import Refused
from heliowatch.service.log_writer import LogWriter, refusal
from heliowatch.service.progress import Progress
from heliowatch.service.rebuilder import Rebuilder
from heliowatch.service.wall_clock import WallClock
from heliowatch.store import Store, history_inbox, logbook, rebuild_queue, results, satellite_values
from heliowatch.store.admission import Admission, Admitted
from heliowatch.store.database import recall, remember
from heliowatch.stream.sorting import SetAside

log = logging.getLogger(__name__)

_ANSWERED, _BEGAN_LATE, _SEEN = "history_answered", "began_late", "history_seen"
_NOT_STORED = "this store has no earlier readings, as Kafka had dropped them; send those first"


class PastIntake:
    def __init__(
        self, log_writer: LogWriter, rebuilder: Rebuilder, store: Store, progress: Progress, clock: WallClock
    ) -> None:
        self._log_writer, self._rebuilder, self._store = log_writer, rebuilder, store
        self._progress, self._clock = progress, clock

    @property
    def is_answered(self) -> bool:
        """Whether all that was taken has had its effect."""
        return self._rebuilder.idle and self._progress.stored >= self._progress.logged

    def begin(self, db: sqlite3.Connection, answered: int, is_whole: bool) -> None:
        """For a new store. The records before offset `answered` have been dealt with by an earlier one."""
        remember(db, _ANSWERED, answered)
        remember(db, _BEGAN_LATE, not is_whole)

    def oldest_for_events(self, db: sqlite3.Connection) -> Oldest | None:
        """A store that began late is like one that keeps only so much: a rebuild would forget the days before it."""
        kept, now = self._log_writer.oldest(), self._progress.now
        if not recall(db, _BEGAN_LATE):
            return kept

        def of(site: Site) -> int:
            first = (self._store.span(site.id, "readings") or (now, now))[0]
            return max(min(first, now - site.late_window) - site.step - 1, kept.of(site) if kept else 0)

        return Oldest(of, now, f"{kept.reason}, or {_NOT_STORED}" if kept else _NOT_STORED)

    async def take(self, records: list[ConsumerRecord], note_offset: Callable[[sqlite3.Connection], None]) -> None:
        """In one transaction with `note_offset`. Raises UnwritableError."""
        stirred: dict[str, int] = {}

        def write(db: sqlite3.Connection) -> int:
            seen = msgspec.json.decode(recall(db, _SEEN, b"{}"), type=dict[int, tuple[int, int]])
            answered, released = recall(db, _ANSWERED), list[Entry]()
            for offset, aside in _decoded(records):
                partition, place, stamp = aside.source
                last, latest = seen.get(partition, (-1, -1))
                if stamp and place <= last and stamp <= latest:
                    continue  # a worker has published it again
                seen |= {partition: (place, max(stamp, latest))} if stamp else {}
                for site, border in aside.borders.items():
                    history_inbox.move_border(db, site, border)
                if offset < answered:
                    self._recall(db, aside)
                else:
                    released += self._admit(db, aside, stirred)
            remember(db, _SEEN, msgspec.json.encode(seen))
            note_offset(db)
            return self._log_writer.append(db, released)

        await self._log_writer.extend(write)
        self._rebuilder.stir(stirred)

    def _recall(self, db: sqlite3.Connection, aside: SetAside) -> None:
        """Keep what no output topic holds, and start nothing."""
        for entry in (*aside.history, *aside.satellite):
            if isinstance(entry, Satellite):
                satellite_values.keep(db, entry)
        for event in (*aside.applied, *aside.withheld):
            with suppress(Refused):
                logbook.enter(db, logbook.resolved(db, event), aside.now)

    def _admit(self, db: sqlite3.Connection, aside: SetAside, stirred: dict[str, int]) -> list[Entry]:
        """Returns the events that the engines have yet to get."""
        setup, wall = self._log_writer.setup, self._clock.now()
        outcomes: list[tuple[Sequence[Entry], Admitted]] = []
        values = Admission(db, setup, wall, self._log_writer.oldest()).keep(aside.history, aside.satellite)
        outcomes.append((aside.history, values))
        released: list[Entry] = []
        if aside.applied or aside.withheld:
            admission = Admission(db, setup, wall, self.oldest_for_events(db))
            admission.sort([Tick(aside.now)])
            outcomes += [
                (aside.applied, admission.sort(aside.applied)),
                (aside.withheld, admission.sort(aside.withheld)),
            ]
            released = outcomes[-1][1].live
        for entries, admitted in outcomes:
            results.reject(db, (refusal(entries[place], fault, wall) for place, fault in admitted.refused.items()))
            stirred |= admitted.stirred
        for site, reason in aside.rebuilds.items():
            rebuild_queue.ask(db, site, reason)
            stirred.setdefault(site, 0)
        return released


def _decoded(records: list[ConsumerRecord]) -> Iterator[tuple[int, SetAside]]:
    for record in records:
        try:
            yield record.offset, msgspec.msgpack.decode(record.value or b"", type=SetAside)
        except msgspec.DecodeError:
            log.error("passing over offset %d of %s, which only workers may write to", record.offset, record.topic)
