"""Sorting a log partition's entries: those for the engines, and those for the store of `serve --kafka`. No I/O."""

from collections.abc import Callable, Container, Mapping

import msgspec

from heliowatch.engine.borders import Border, is_bygone
from heliowatch.engine.log import Entry, Event, Reading, Satellite, Tick
from heliowatch.engine.snoozes import SNOOZE_SLACK, Snooze
from heliowatch.fleet.model import Fleet

UNLEARNED = "its learned state was lost"  # as the reason for a rebuild
_CHUNK = "sorting"


class SetAside(msgspec.Struct, omit_defaults=True):
    """A record of the `history` topic, from one record of the log. It is about the partition's own sites."""

    now: int = 0
    source: tuple[int, int, int] = (0, 0, 0)  # the log's partition, offset and stamp, by which a repeat is known
    history: list[Reading | Satellite] = []
    satellite: list[Satellite] = []  # values that the engine has had
    applied: list[Event] = []  # the same
    withheld: list[Event] = []  # the logbook decides on these
    borders: dict[str, Border] = {}  # those that have moved
    rebuilds: dict[str, str] = {}  # the sites that need one, and why
    restored: dict[str, int] = {}  # those that go on from a backup, and its time
    is_old_news: bool = False  # from before there was a store: to be kept, and to start nothing

    def __bool__(self) -> bool:
        return any(
            (self.history, self.satellite, self.applied, self.withheld, self.borders, self.rebuilds, self.restored)
        )


class _Kept(msgspec.Struct):
    border: Border
    snoozes: list[Event]


class Sorter:
    """`started` says whether an engine follows a site, and `own` are the sites that are no mere halo here."""

    def __init__(
        self, fleet: Fleet, sites: list[str], own: Container[str], started: Callable[[str], bool],
        chunks: Mapping[str, bytes], now: int,
    ) -> None:  # fmt: skip
        self._fleet, self._own, self._started, self.now = fleet, own, started, now
        self.borders = {site: Border(started(site)) for site in sites}
        self._snoozes: list[Event] = []
        for site in sites:
            if chunk := chunks.get(f"site/{site}/{_CHUNK}"):
                kept = msgspec.msgpack.decode(chunk, type=_Kept)
                self.borders[site] = kept.border
                self._snoozes += kept.snoozes

    def sort(self, entries: list[Entry], has_store: bool) -> tuple[list[Entry], SetAside]:
        """Without a store, the engines get everything, and reject what is too old."""
        live: list[Entry] = []
        aside = SetAside()
        for entry in entries:
            if isinstance(entry, Tick):
                self.now = max(self.now, entry.time)
            elif entry.site not in self.borders:
                continue
            elif isinstance(entry, Event):
                if not self._sort_event(entry, aside, has_store):
                    continue
            elif not self._sort_values(entry, aside, has_store):
                continue
            live.append(entry)
        aside.now = self.now
        return live, aside if has_store else SetAside()

    def snoozes(self) -> list[Snooze]:
        """Those in force."""
        self._snoozes = [event for event in self._snoozes if event.end > self.now]
        begun = (event for event in self._snoozes if event.time <= self.now + SNOOZE_SLACK)
        return [Snooze(event.site, event.sensor, event.alert, event.end) for event in begun]

    def snapshot(self) -> dict[str, bytes]:
        """A chunk for each site of which the engines' state doesn't tell all."""
        snoozed = {event.site for event in self._snoozes}
        return {
            f"site/{site}/{_CHUNK}": msgspec.msgpack.encode(
                _Kept(border, [event for event in self._snoozes if event.site == site])
            )
            for site, border in self.borders.items()
            if site in snoozed or border != Border(self._started(site))
        }

    def _sort_values(self, entry: Reading | Satellite, aside: SetAside, has_store: bool) -> bool:
        """Whether it is for the engines."""
        border = self.borders[entry.site]
        if border.live and not has_store:
            return True
        site = self._fleet.site(entry.site)
        is_history, is_own = has_store and border.is_history(entry, site, self.now), site.id in self._own
        if (moved := border.after(entry, site, is_history)) != border:
            self.borders[site.id] = moved
        if is_own and (is_history or moved != border):
            aside.borders[site.id] = moved
        if is_own and is_history:
            aside.history.append(entry)
        elif is_own and isinstance(entry, Satellite):
            aside.satellite.append(entry)
        return not is_history

    def _sort_event(self, event: Event, aside: SetAside, has_store: bool) -> bool:
        withheld = has_store and (
            event.event == "withdrawn" or is_bygone(self._fleet.site(event.site), event, self.now)
        )
        if event.site in self._own:
            (aside.withheld if withheld else aside.applied).append(event)
        if event.event == "snoozed" and event not in self._snoozes:
            self._snoozes.append(event)
        elif event.event == "withdrawn" and event.kind == "snoozed" and not withheld:
            self._snoozes = [each for each in self._snoozes if not _withdraws(event, each)]
        return not withheld


def _withdraws(withdrawal: Event, snooze: Event) -> bool:
    """The logbook may have given the snooze its alert's sensor, and so another id."""
    told = (withdrawal.site, withdrawal.since, withdrawal.until, withdrawal.alert)
    return told == (snooze.site, snooze.time, snooze.until, snooze.alert) and (
        bool(snooze.alert) or withdrawal.sensor == snooze.sensor
    )
