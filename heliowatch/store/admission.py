"""Sorting input: what the live engine can still use goes to the log, and the rest is history."""

import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass, field

from heliowatch.engine.borders import Border, is_bygone
from heliowatch.engine.log import OF_THE_INSTRUMENT, PERIODS, Entry, Event, Reading, Satellite, Tick
from heliowatch.engine.state.ledger import AlertKind
from heliowatch.fleet.model import Site
from heliowatch.inputs.messages import Oldest
from heliowatch.inputs.stamps import Refused
from heliowatch.processors.sampling import SNAP
from heliowatch.store import history_inbox, logbook, rebuild_queue, satellite_values
from heliowatch.store.blocks import DAY
from heliowatch.store.input_log import Setup, log_clock

_OF_READINGS = (*PERIODS, "dismissed")


@dataclass
class Admitted:
    live: list[Entry] = field(default_factory=list)  # for the log
    history: int = 0  # how many entries were
    refused: dict[int, Refused] = field(default_factory=dict)  # by the entry's place
    # The sites whose past has been added to, and for how many seconds each must be quiet for its last step to be whole.
    stirred: dict[str, int] = field(default_factory=dict)


def _last_effect(event: Event) -> int | None:
    """The last time that a rebuild would need, to apply or undo the event. None if it goes on, or needs no rebuild."""
    if event.event == "dismissed":
        return event.until
    return event.end if event.event in (*PERIODS, "recalibrated", "replaced") else None


def _is_withdrawal(entry: Entry) -> bool:
    """It is taken after the other entries of its request, among which may be the one that it withdraws."""
    return isinstance(entry, Event) and entry.event == "withdrawn"


def _has_left(site: str) -> Refused:
    return Refused("unknown_site", f"site {site} has just left the fleet")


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
                admitted.refused[place] = _has_left(entry.site)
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

    def keep(self, history: Sequence[Reading | Satellite], in_time: Sequence[Satellite]) -> Admitted:
        """Take values that were sorted elsewhere."""
        admitted = Admitted()
        for value in in_time:
            satellite_values.keep(self._db, value)
        for place, entry in enumerate(history):
            if entry.site not in self._fleet.site_index:
                admitted.refused[place] = _has_left(entry.site)
            elif self._oldest and entry.time <= self._oldest.of(site := self._fleet.site(entry.site)):
                admitted.refused[place] = self._oldest.refusal(site)
            else:
                self._take_history(entry, admitted)
        kept = (entry for place, entry in enumerate(history) if place not in admitted.refused)
        history_inbox.add(self._db, (entry for entry in kept if isinstance(entry, Reading)))
        return admitted

    def finish(self) -> None:
        for site in self._moved:
            history_inbox.move_border(self._db, site, self._borders[site])

    def _take_values(self, entry: Reading | Satellite, admitted: Admitted) -> bool:
        """Whether it is history."""
        site = self._fleet.site(entry.site)
        if (border := self._borders.get(site.id)) is None:
            border = self._borders[site.id] = history_inbox.border(self._db, site.id)
        is_history = border.is_history(entry, site, self._clock)
        if (moved := border.after(entry, site, is_history)) != border:
            self._borders[site.id] = moved
            self._moved.add(site.id)
        if is_history:
            self._take_history(entry, admitted)
            return True
        admitted.live.append(entry)
        if isinstance(entry, Satellite):
            satellite_values.keep(self._db, entry)
        elif self._follows_data:
            self._clock = max(self._clock, entry.time)
        return False

    def _take_history(self, entry: Reading | Satellite, admitted: Admitted) -> None:
        site = self._fleet.site(entry.site)
        admitted.history += 1
        if isinstance(entry, Reading):
            is_between = SNAP <= entry.time % site.step / site.step <= 1 - SNAP
            admitted.stirred[site.id] = site.step if is_between or (site.sample and entry.time % site.step) else 0
        elif satellite_values.keep(self._db, entry):
            rebuild_queue.ask(self._db, site.id, "satellite history")
            admitted.stirred[site.id] = 0

    def _take_event(self, sent: Event, admitted: Admitted) -> None:
        site, event = self._fleet.site(sent.site), logbook.resolved(self._db, sent)
        subject = logbook.entry(self._db, event.entry) if event.entry else event
        if self._oldest:
            self._oldest.check_period(site, event)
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
