"""Taking the records of the `history` topic into the store: old readings, satellite values and events."""

import logging
import sqlite3
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import msgspec
from aiokafka import ConsumerRecord

from heliowatch.engine.arrow_rows import small_table
from heliowatch.engine.log import Entry, Reading, Satellite, Tick
from heliowatch.engine.tables import EMPTY, Output, RejectedRow
from heliowatch.gateway.store_gaps import StoreGaps, forgo
from heliowatch.inputs.stamps import Refused
from heliowatch.rebuilding.filing import file_readings
from heliowatch.service.log_writer import LogWriter, refusal
from heliowatch.service.progress import Progress
from heliowatch.service.rebuilder import Rebuilder
from heliowatch.service.wall_clock import WallClock
from heliowatch.store import history_inbox, logbook, rebuild_queue, recent_rows, results, satellite_values
from heliowatch.store.admission import Admission, Admitted
from heliowatch.store.blocks import day_of
from heliowatch.store.database import recall, remember
from heliowatch.stream.sorting import UNLEARNED, SetAside

log = logging.getLogger(__name__)

REFUSED_PAUSE = 20  # seconds before a rebuild that the workers have refused starts again
_ANSWERED, _CHECKED_FROM, _SEEN = "history_answered", "checked_from", "history_seen"


class PastIntake:
    def __init__(
        self, log_writer: LogWriter, rebuilder: Rebuilder, gaps: StoreGaps, progress: Progress, clock: WallClock
    ) -> None:
        self._log_writer, self._rebuilder, self._gaps = log_writer, rebuilder, gaps
        self._progress, self._clock = progress, clock

    @property
    def is_answered(self) -> bool:
        """Whether all that was taken has had its effect."""
        return self._rebuilder.idle and self._progress.stored >= self._progress.logged

    def begin(self, db: sqlite3.Connection, answered: int, checked_from: float) -> None:
        """For a new store. An earlier one has dealt with the records before offset `answered`.

        Their readings are in `checked` if they came since that time of the wall clock.
        """
        remember(db, _ANSWERED, answered)
        remember(db, _CHECKED_FROM, checked_from)

    async def take(self, records: list[ConsumerRecord], note_offset: Callable[[sqlite3.Connection], None]) -> None:
        """In one transaction with `note_offset`. Raises UnwritableError."""
        stirred, newest = dict[str, int](), [0]

        def write(db: sqlite3.Connection) -> int:
            seen = msgspec.json.decode(recall(db, _SEEN, b"{}"), type=dict[int, tuple[int, int]])
            answered, released = recall(db, _ANSWERED), list[Entry]()
            checked_from, unpublished = recall(db, _CHECKED_FROM), list[Reading]()
            for record, aside in _decoded(records):
                partition, place, stamp = aside.source
                last, latest = seen.get(partition, (-1, -1))
                if stamp and place <= last and stamp <= latest:
                    continue  # a worker has published it again
                seen |= {partition: (place, max(stamp, latest))} if stamp else {}
                for site, border in aside.borders.items():
                    history_inbox.move_border(db, site, border)
                for site, time in aside.restored.items():
                    self._gaps.note_restored(db, site, time)
                if record.offset < answered or aside.is_old_news:
                    self._recall(db, aside)
                    old = aside.history if record.timestamp / 1000 < checked_from else ()
                    unpublished += (entry for entry in old if isinstance(entry, Reading))
                else:
                    released += self._admit(db, aside, stirred)
            self._file_quietly(db, unpublished)
            remember(db, _SEEN, msgspec.json.encode(seen))
            note_offset(db)
            newest[0] = recent_rows.newest(db)
            return self._log_writer.append(db, released)

        await self._log_writer.extend(write)
        self._progress.outputs = max(self._progress.outputs, newest[0])
        self._rebuilder.stir(stirred)

    def _file_quietly(self, db: sqlite3.Connection, readings: list[Reading]) -> None:
        """Old readings whose rows were published long ago, and have expired."""
        fleet, days = self._log_writer.setup.fleet, defaultdict[tuple[str, int], list[Reading]](list)
        for reading in (reading for reading in readings if reading.site in fleet.site_index):
            days[reading.site, day_of(reading.time)].append(reading)
        for (site, _), own in days.items():
            rows = file_readings(db, fleet.site(site), own).readings
            results.save(db, Output(**EMPTY | {"readings": rows}), self._clock.now())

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
            admission = Admission(db, setup, wall, self._gaps.oldest_for_events(db))
            admission.sort([Tick(aside.now)])
            outcomes += [
                (aside.applied, admission.sort(aside.applied)),
                (aside.withheld, admission.sort(aside.withheld)),
            ]
            released = outcomes[-1][1].live
        for entries, admitted in outcomes:
            if refused := [refusal(entries[place], fault, wall) for place, fault in admitted.refused.items()]:
                rows = small_table(
                    "rejected", [RejectedRow(row.time, row.site, row.reason, row.item) for row in refused]
                )
                recent_rows.add(db, Output(**EMPTY | {"rejected": rows}), ["rejected"], wall)  # for the topic
            stirred |= admitted.stirred
        for site, reason in aside.rebuilds.items():
            rebuild_queue.ask(db, site, reason)
            stirred[site] = 0 if reason == UNLEARNED else REFUSED_PAUSE
            forgo(db, [site] * (reason == UNLEARNED))
        return released


def _decoded(records: list[ConsumerRecord]) -> Iterator[tuple[ConsumerRecord, SetAside]]:
    for record in records:
        try:
            yield record, msgspec.msgpack.decode(record.value or b"", type=SetAside)
        except msgspec.DecodeError:
            log.error("passing over offset %d of %s, which only workers may write to", record.offset, record.topic)
