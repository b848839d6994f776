"""Sorting input: what the live engine can still use goes to the log, and the rest is history."""

import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass, field

from heliowatch.engine.log import OF_THE_INSTRUMENT, PERIODS, Entry, Event, Reading, Satellite, Tick
from heliowatch.engine.state.ledger import AlertKind
from heliowatch.fleet.model import Site
from heliowatch.inputs.messages import Oldest
from heliowatch.inputs.stamps import Refused
from heliowatch.processors.sampling import SNAP
from heliowatch.store import history_inbox, logbook, rebuild_queue, satellite_values
from heliowatch.store.blocks import DAY
from heliowatch.store.history_inbox import Border
from heliowatch.store.input_log import Setup, log_clock

FIRST_READING_WITHIN = 300  # seconds, or a step if that is longer: an older one does not start a site's live feed
_OF_READINGS = (*PERIODS, "dismissed")


@dataclass
class Admitted:
    live: list[Entry] = field(default_factory=list)  # for the log
    history: int = 0  # how many entries were
    refused: dict[int, Refused] = field(default_factory=dict)  # by the entry's place
    # The sites whose past has been added to, and for how many seconds each must be quiet for its last step to be whole.
    stirred: dict[str, int] = field(default_factory=dict)


def is_bygone(site: Site, event: Event, now: int) -> bool:
    """Whether it is work on a sensor so long ago that the live engine would clear faults which have come since."""
    return event.event in OF_THE_INSTRUMENT and event.time + site.late_window < now


def _last_effect(event: Event) -> int | None:
    """The last time that a rebuild would need, to apply or undo the event. None if it goes on, or needs no rebuild."""
    if event.event == "dismissed":
        return event.until
    return event.end if event.event in (*PERIODS, "recalibrated", "replaced") else None


def _is_withdrawal(entry: Entry) -> bool:
    """It is taken after the other entries of its request, among which may be the one that it withdraws."""
    return isinstance(entry, Event) and entry.event == "withdrawn"


class Admission:
    """Sorts entries under one setup, inside one transaction. `finish` must be called before that ends."""

    def __init__(self, db: sqlite3.Connection, setup: Setup, wall: float, oldest: Oldest | None) -> None:
        self._db, self._fleet, self._wall, self._oldest = db, setup.fleet, wall, oldest
        self._clock, self._follows_data = log_clock(db), setup.clock == "data"
        self._borders: dict[str, Border] = {}
        self._moved: set[str] = set()

    def sort(self, entries: Sequence[Entry]) -> Admitted:
        admitted, old = Admitted(), []
        for place, entry in sorted(enumerate(entries), key=lambda pair: _is_withdrawal(pair[1])):
            if isinstance(entry, Tick):
                self._clock = max(self._clock, entry.time)
                admitted.live.append(entry)
            elif entry.site not in self._fleet.site_index:
                admitted.refused[place] = Refused("unknown_site", f"site {entry.site} has just left the fleet")
            elif isinstance(entry, Event):
                try:
                    self._take_event(entry, admitted)
                except Refused as fault:
                    admitted.refused[place] = fault
            elif self._take_values(entry, admitted) and isinstance(entry, Reading):
                old.append(entry)
        if old:
            history_inbox.add(self._db, old)
        return admitted

    def finish(self) -> None:
        for site in self._moved:
            history_inbox.move_border(self._db, site, self._borders[site])

    def _take_values(self, entry: Reading | Satellite, admitted: Admitted) -> bool:
        """Whether it is history."""
        site = self._fleet.site(entry.site)
        if (border := self._borders.get(site.id)) is None:
            border = self._borders[site.id] = history_inbox.border(self._db, site.id)
        is_news = isinstance(entry, Satellite) and satellite_values.keep(self._db, entry)
        if entry.time > border.history_until and self._is_in_time(entry, site, border):
            admitted.live.append(entry)
            if self._follows_data and isinstance(entry, Reading):
                self._clock = max(self._clock, entry.time)
            if not border.live:
                self._move(site.id, border._replace(live=True))
            return False
        admitted.history += 1
        if entry.time > border.history_until:  # the rest of a step's samples go where its first went
            self._move(site.id, border._replace(history_until=-(-entry.time // site.step) * site.step))
        if is_news:
            rebuild_queue.ask(self._db, site.id, "satellite history")
        if is_news or isinstance(entry, Reading):
            is_sample = SNAP <= entry.time % site.step / site.step <= 1 - SNAP or (
                site.sample and entry.time % site.step
            )
            admitted.stirred[site.id] = site.step if is_sample and not is_news else 0
        return True

    def _move(self, site: str, border: Border) -> None:
        self._borders[site] = border
        self._moved.add(site)

    def _is_in_time(self, entry: Reading | Satellite, site: Site, border: Border) -> bool:
        """A site that began with an old reading would be served estimates from then on, and be called silent."""
        feed = site.satellite if isinstance(entry, Satellite) else None
        window = site.late_window if border.live else max(FIRST_READING_WITHIN, (feed or site).step)
        may_be_sample = feed is None and (site.sample or entry.time % site.step)
        time = (entry.time - 1) // site.step * site.step if may_be_sample else entry.time  # its step's start
        return time + window + site.latency + (feed.delay if feed else 0) >= self._clock

    def _take_event(self, sent: Event, admitted: Admitted) -> None:
        site, event = self._fleet.site(sent.site), logbook.resolved(self._db, sent)
        subject = logbook.entry(self._db, event.entry) if event.entry else event
        if self._oldest and event.event in ("withdrawn", "dismissed"):
            limit, ended = self._oldest.of(site), _last_effect(subject)
            if ended is not None and ended <= limit:
                raise self._oldest.refusal(site)
        if not logbook.enter(self._db, event, self._wall):
            return
        rebuilds = self._needs_rebuild(site, subject, event is not subject)
        if rebuilds:
            rebuild_queue.ask(
                self._db, site.id, f"`{subject.event}` was {'logged' if event is subject else 'withdrawn'}"
            )
            admitted.stirred.setdefault(site.id, 0)
        if not (rebuilds and is_bygone(site, event, self._clock)):
            admitted.live.append(event)

    def _needs_rebuild(self, site: Site, event: Event, withdrawn: bool) -> bool:
        """The live engine can't unlearn a day that it has settled, nor undo a verdict on a sensor or an alert.

        Under retention a rebuild forgets the expired days, so the engine is left to settle again all that it can.
        """
        if withdrawn and event.event in ("dismissed", "recalibrated", "replaced"):
            return True
        if event.event in OF_THE_INSTRUMENT and self._oldest and event.time <= self._oldest.of(site):
            return False
        if event.event == "cleaned" or (
            event.event == "dismissed" and event.kind in (AlertKind.SILENT, AlertKind.LATE)
        ):
            ended = event.time if event.event == "cleaned" else event.until  # these change no value, only words
            return ended is not None and ended + site.late_window < self._clock
        midnight = (self._clock + site.solar_offset) // DAY * DAY - site.solar_offset
        reach = self._clock - site.late_window if self._oldest else midnight
        return event.event in (*_OF_READINGS, *OF_THE_INSTRUMENT) and (event.since or event.time) < reach
