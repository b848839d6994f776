"""What the parts of `serve --kafka` share of Kafka, and its writes there."""

import asyncio
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager

import msgspec
import pyarrow as pa
from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

from heliowatch.engine.log import Entry, Event, Satellite
from heliowatch.engine.tables import EMPTY
from heliowatch.engine.takeover import Takeover
from heliowatch.gateway.sole_console import SoleConsole
from heliowatch.inputs.event_files import as_message
from heliowatch.inputs.messages import Kind
from heliowatch.stream.outbox import send_rows
from heliowatch.stream.parcels import send_takeover
from heliowatch.stream.past_inputs import routed_since
from heliowatch.stream.plans import Plans
from heliowatch.stream.publisher import Publisher, by_site
from heliowatch.stream.routed_entries import FROM_THE_LOGBOOK, RoutedEntries
from heliowatch.stream.sorting import SetAside
from heliowatch.stream.topic_reader import TopicReader
from heliowatch.web.backend import UnconfirmedError

REBUILT_TABLES = ("readings", "final", "daily", "health", "rejected")  # alerts go with the takeover
_VALUES = 4000  # of satellites, in one record
PATIENCE = 20  # seconds for Kafka to confirm a write


def _as_message(entry: Entry) -> Mapping[str, object]:
    return as_message(entry) if isinstance(entry, Event) else msgspec.structs.asdict(entry) | {"converted": True}


class Link:
    """`plan` is the one that the service follows. Each write raises UnconfirmedError unless Kafka has confirmed it."""

    def __init__(self, reader: TopicReader, plans: Plans, partitions: dict[str, int]) -> None:
        self.reader, self.plans, self.plan = reader, plans, plans.newest
        self.settings, self._partitions = reader.settings, partitions
        self._publisher: Publisher | None = None
        self._starting = asyncio.Lock()
        self.sole = SoleConsole(reader)

    def partitions(self, *names: str) -> list[TopicPartition]:
        counts = ((self.settings.topic(name), self._partitions.get(name, 1)) for name in names)
        return [TopicPartition(topic, number) for topic, count in counts for number in range(count)]

    async def close(self) -> None:
        if publisher := self._publisher:
            self._publisher = None
            await publisher.close()

    @asynccontextmanager
    async def _writing(self) -> AsyncIterator[Publisher]:
        """A producer that has failed is given up, so that nothing of it can come after what is sent next."""
        publisher = None
        try:
            async with asyncio.timeout(PATIENCE):
                async with self._starting:
                    publisher = self._publisher = self._publisher or await Publisher(self.settings).__aenter__()
                yield publisher
        except (KafkaError, TimeoutError) as error:
            if publisher is self._publisher:
                await self.close()
            cause = repr(error) if isinstance(error, KafkaError) else f"no answer in {PATIENCE} s"
            raise UnconfirmedError(f"Kafka has not confirmed it ({cause})") from error

    async def send_input(self, kind: Kind, entries: Sequence[Entry]) -> None:
        partitions = await asyncio.to_thread(by_site, map(_as_message, entries), self._partitions[kind])
        async with self._writing() as publisher:
            await publisher.scatter(kind, partitions)

    async def publish_rows(self, tables: Mapping[str, pa.Table]) -> pa.Table:
        """The `Sink` for the rows of filing and rebuilding."""
        for name, table in tables.items():
            async with self._writing() as publisher:
                await send_rows(publisher, self._partitions, name, table)
        return EMPTY["rejected"]

    async def send_takeover(self, takeover: Takeover) -> None:
        async with self._writing() as publisher:
            await send_takeover(self.reader, publisher, self.plan, takeover)

    async def send_events(self, events: Sequence[Event]) -> None:
        """Straight into the log, as they have been through the router already."""
        routed: dict[int, RoutedEntries] = defaultdict(lambda: RoutedEntries(0, [], []))
        stamp = time.time_ns() // 1_000_000
        for place, event in enumerate(events, time.time_ns()):
            for number in self.plan.readers.get(event.site, ()):
                routed[number].entries.append(event)
                routed[number].origins.append((FROM_THE_LOGBOOK, place, stamp))
        async with self._writing() as publisher:
            messages = {number: [(None, part) for part in own.encode()] for number, own in routed.items()}
            await publisher.scatter("log", messages)

    async def set_aside_the_past(self) -> None:
        """Put into `history` what the workers had before there was a store, as far as the input topics reach."""
        fleet = self.plan.fleet
        events = [each async for each in routed_since(self.reader, fleet, "events", 0) if isinstance(each, Event)]
        values = [
            each async for each in routed_since(self.reader, fleet, "satellite", 0) if isinstance(each, Satellite)
        ]
        asides = [
            *(SetAside(event.time, applied=[event], is_old_news=True) for event in events if not event.entry),
            *(SetAside(satellite=values[at : at + _VALUES], is_old_news=True) for at in range(0, len(values), _VALUES)),
        ]
        async with Publisher(self.settings) as publisher:
            await publisher.send("history", 0, ((None, msgspec.msgpack.encode(aside)) for aside in asides))

    async def until_done(self, group: str, *names: str) -> None:
        """Wait until a stage has finished all that those topics hold now."""
        await self.reader.until_committed(group, await self.reader.ends(self.partitions(*names)))
