"""Merging the input partitions into one order, with ticks that never overtake a reading. No I/O."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain
from operator import itemgetter

from heliowatch.engine.log import Entry, Event, Reading, Satellite, Tick
from heliowatch.stream.plans import Plan
from heliowatch.stream.routed_entries import TICKED, Origin, RoutedEntries

_ENTRIES_A_MESSAGE = 1 << 20  # more than any message holds
_HELD_BACK_SECONDS = 90
_NEVER = 1 << 62

# An entry after: the latest `due` in its partition so far; when it was due, in seconds; and its origin.
Item = tuple[int, int, Origin, Reading | Satellite | Event]
_reach, _due = itemgetter(0), itemgetter(1)


def _offset(item: Item) -> int:
    return item[2][1] // _ENTRIES_A_MESSAGE


@dataclass
class Source:
    """An input partition, read up to `fetched`. `held_back` counts the items that came well after their time."""

    number: int
    fetched: int
    items: list[Item] = field(default_factory=list)
    held_back: int = 0

    def add(self, plan: Plan, offset: int, stamp: int, arrival: int, entries: Iterable[Entry]) -> None:
        """Add a message with Kafka's stamp, in milliseconds, that was there at `arrival` seconds."""
        items, wall = self.items, plan.terms.clock == "wall"
        reach = items[-1][0] if items else 0
        for place, entry in enumerate(entries, offset * _ENTRIES_A_MESSAGE):
            assert not isinstance(entry, Tick)
            due = entry.time
            if type(entry) is Satellite and (feed := plan.fleet.site(entry.site).satellite):
                due += feed.delay
            if wall and due > arrival:  # neither a logger whose clock is fast may set the time,
                due = arrival
            elif wall and due < arrival - _HELD_BACK_SECONDS:  # nor history that is too old to use
                due = max(due, arrival - plan.late_window)
                self.held_back += 1
            if due > reach:
                reach = due
            items.append((reach, due, (self.number, place, stamp), entry))

    @property
    def routed(self) -> int:
        """The offset before which nothing is left to route."""
        return _offset(self.items[0]) if self.items else self.fetched


def take(sources: Iterable[tuple[Source, int]]) -> list[Item]:
    """Remove and merge the items before each source's given end that nothing still unfetched should precede."""
    sources = list(sources)
    behind = [source.items[-1][0] if source.items else -1 for source, end in sources if source.fetched < end]
    horizon, taken = min(behind, default=_NEVER), []
    for source, end in sources:
        items = source.items
        count = min(bisect_right(items, horizon, key=_reach), bisect_right(items, end - 1, key=_offset))
        taken.append(items[:count])
        del items[:count]
        source.held_back = 0
    return sorted(chain.from_iterable(taken), key=_reach)


def _by_time(items: list[Item]) -> list[Item]:
    """Interleave the loggers, which flush a backlog one after another. Each site's items keep their order."""
    latest: dict[tuple[int, str], int] = {}
    timed = []
    for reach, due, origin, entry in items:
        latest[key] = due = max(due, latest.get(key := (origin[0], entry.site), 0))
        timed.append((reach, due, origin, entry))
    return sorted(timed, key=_due)


class Sequencer:
    """Deals merged items out to the log partitions. In a backlog the wall clock is no guide, so readings tick."""

    def __init__(self) -> None:
        self.clock = 0

    def deal(self, plan: Plan, items: list[Item], now: int | None = None) -> dict[int, RoutedEntries]:
        """`now` is a time up to which every input partition has been read, if that is known."""
        by_partition: dict[int, RoutedEntries] = defaultdict(lambda: RoutedEntries(plan.revision, [], []))
        readers = plan.readers

        def tick(time: int) -> None:
            self.clock, entry = time, Tick(time)
            for partition in plan.loads:
                by_partition[partition].entries.append(entry)
                by_partition[partition].origins.append(TICKED)

        for _, due, origin, entry in _by_time(items) if plan.terms.clock == "wall" else items:
            if due > self.clock and type(entry) is Reading:
                tick(due)
            for partition in readers.get(entry.site, ()):
                routed = by_partition[partition]
                routed.entries.append(entry)
                routed.origins.append(origin)
        if now is not None and now > self.clock:
            tick(now)
        return dict(by_partition)
