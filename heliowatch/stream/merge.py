"""Merging the input partitions into one order, with ticks that never overtake a reading. No I/O."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain
from operator import itemgetter
from typing import NamedTuple

from heliowatch.engine.log import Entry, Reading, Satellite, Tick
from heliowatch.stream.plans import Plan
from heliowatch.stream.stretch import TICKED, Stretch

_ENTRIES_A_MESSAGE = 1 << 20  # more than any message holds
_NEVER = 1 << 62


class Item(NamedTuple):
    """A decoded message. `stamp` is Kafka's in milliseconds, and `arrival` the seconds at which it was there."""

    due: int  # its place in the merge; never less than that of the one before it in its partition
    source: int
    offset: int
    stamp: int
    arrival: int
    entries: list[Entry]


@dataclass
class Source:
    """An input partition, read up to `fetched`."""

    number: int
    fetched: int
    items: list[Item] = field(default_factory=list)
    entries: int = 0  # in all its items

    def add(self, plan: Plan, offset: int, stamp: int, arrival: int, entries: list[Entry]) -> None:
        first = entries[0]
        due = first.time
        if type(first) is Satellite and (feed := plan.fleet.site(first.site).satellite):
            due += feed.delay
        if due > arrival:
            due = arrival
        if self.items and self.items[-1][0] > due:
            due = self.items[-1][0]
        self.items.append(Item(due, self.number, offset, stamp, arrival, entries))
        self.entries += len(entries)

    @property
    def routed(self) -> int:
        return self.items[0].offset if self.items else self.fetched


def take(sources: Iterable[tuple[Source, int]]) -> list[Item]:
    """Remove and merge the items before each source's given end that nothing still unfetched should precede."""
    sources = list(sources)
    behind = [source.items[-1].due if source.items else -1 for source, end in sources if source.fetched < end]
    horizon, taken = min(behind, default=_NEVER), []
    for source, end in sources:
        items = source.items
        count = min(bisect_right(items, horizon, key=itemgetter(0)), bisect_right(items, end - 1, key=itemgetter(2)))
        taken.append(items[:count])
        del items[:count]
        source.entries = sum(len(item.entries) for item in items)
    return sorted(chain.from_iterable(taken), key=itemgetter(0))


class Sequencer:
    """Deals merged items out to the log partitions, and puts ticks between them."""

    def __init__(self) -> None:
        self.clock = 0

    def deal(self, plan: Plan, items: list[Item], now: int | None = None) -> dict[int, Stretch]:
        """`now` is a time up to which every input partition has been read, if that is known."""
        stretches: dict[int, Stretch] = defaultdict(lambda: Stretch(plan.revision, [], []))
        readers = plan.readers

        def tick(time: int) -> None:
            self.clock, entry = time, Tick(time)
            for partition in plan.loads:
                stretches[partition].entries.append(entry)
                stretches[partition].origins.append(TICKED)

        times = iter(self._times(plan, items))
        for _, source, offset, stamp, _, entries in items:
            for place, entry in enumerate(entries, offset * _ENTRIES_A_MESSAGE):
                if type(entry) is Reading and (time := next(times)) > self.clock:
                    tick(time)
                for partition in readers.get(entry.site, ()):  # type: ignore[union-attr]
                    stretch = stretches[partition]
                    stretch.entries.append(entry)
                    stretch.origins.append((source, place, stamp))
        if now is not None and now > self.clock:
            tick(now)
        return dict(stretches)

    def _times(self, plan: Plan, items: list[Item]) -> list[int]:
        """How far the clock may be before each reading.

        In a backlog the wall clock is no guide, so the readings say what time it is. The clock
        stops at the oldest reading still to come, since loggers flush one after another, and is
        kept from going by a logger whose clock is fast or by history that is too old to use.
        """
        readings = [(entry.time, item[4]) for item in items for entry in item[5] if type(entry) is Reading]
        if plan.terms.clock == "data":
            return [time for time, _ in readings]
        times, oldest, window = [], _NEVER, plan.late_window
        for time, arrival in reversed(readings):
            time = max(min(time, arrival), arrival - window)
            if self.clock <= time < oldest:
                oldest = time
            times.append(oldest if time >= self.clock else 0)
        return times[::-1]
