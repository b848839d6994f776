"""The service with Kafka in the place of its engine. Console, API, notifications and rebuilds stay as they are."""

import asyncio
import logging
import sqlite3
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import replace
from functools import partial

from aiokafka.errors import KafkaError

from heliowatch.errors import InputError
from heliowatch.fleet.differences import summary
from heliowatch.fleet.model import Fleet
from heliowatch.fleet.regions import Layout
from heliowatch.gateway.follower import Follower
from heliowatch.gateway.kafka_inlet import KafkaInlet
from heliowatch.gateway.link import REBUILT_TABLES, Link
from heliowatch.gateway.past_intake import PastIntake
from heliowatch.gateway.relay import Relay
from heliowatch.gateway.store_gaps import StoreGaps
from heliowatch.service.server import Server, serving
from heliowatch.service.service import FILLED_FROM, LogReader, Service
from heliowatch.service.settings import Settings
from heliowatch.service.tally import Tally
from heliowatch.store.database import recall, remember
from heliowatch.store.input_log import Setup
from heliowatch.stream.connection import connected
from heliowatch.stream.kafka_settings import KafkaSettings
from heliowatch.stream.plans import Plan
from heliowatch.stream.topics import LOOK_FOR_TOPICS, OF_THE_STORE, ensure_topics
from heliowatch.web.backend import Inlet, Trouble
from heliowatch.web.guard import check_binding

log = logging.getLogger(__name__)


@asynccontextmanager
async def serving_kafka(settings: Settings, kafka: KafkaSettings) -> AsyncIterator[Server]:
    """Serve the fleet that the workers run, once there is one."""
    check_binding(settings.host, settings.token, settings.read_token)
    async with connected(kafka) as (reader, plans):
        if not plans:
            log.warning("waiting for a worker to start on the topics %s*", kafka.prefix)
        while not plans:
            await asyncio.sleep(1)
            await plans.refresh_if_there()
        link, plan = Link(reader, plans, await ensure_topics(kafka)), plans.newest
        is_first = await link.sole.claim()
        await ensure_topics(kafka, OF_THE_STORE)
        if is_first:
            await asyncio.sleep(LOOK_FOR_TOPICS + 1)  # until the router must have seen them
            await link.set_aside_the_past()
        settings = replace(settings, clock=plan.terms.clock, sinks={"kafka": link.publish_rows})
        try:
            async with serving(plan.fleet, settings, partial(KafkaService, link)) as server:
                yield server
        finally:
            await link.close()


class KafkaService(Service):
    sunk_tables = REBUILT_TABLES
    keeps_time = False  # the router does, and polls the satellite feeds

    def __init__(self, link: Link, fleet: Fleet, settings: Settings, console_url: str | None) -> None:
        self._link = link
        super().__init__(fleet, settings, console_url)

    @property
    def unready(self) -> str | None:
        return super().unready or self._follower.fault

    @property
    def troubles(self) -> list[Trouble]:
        return [*self._follower.troubles, *super().troubles]

    def _connect(self, layout: Layout) -> tuple[Inlet, LogReader]:
        link, tally = self._link, Tally(self.metrics, self._recent, self.journal)
        gaps = StoreGaps(self.store, self.writer, self.progress, self.log_writer.oldest)
        self.rebuilder.lack_of, self.rebuilder.stores_rejected = gaps.lack_of, False
        past = PastIntake(self.log_writer, self.rebuilder, gaps, self.progress, self.clock)
        follower = self._follower = Follower(
            link, self.settings, self.writer, self.progress, self._notifier, tally, past, self._follow
        )
        relay = Relay(link, follower, self.writer, self.progress, self.rebuilder, self._is_published)
        inlet = KafkaInlet(link, follower, gaps, self.log_writer, self.rebuilder, self.writer, self.progress, tally)
        return inlet, relay

    async def _apply(self, edited: Fleet) -> None:
        plans = self._link.plans
        try:
            layout, terms = await asyncio.to_thread(Layout, edited), plans.newest.terms
            await plans.propose(layout, terms.clock, terms.partitions)
        except (KafkaError, InputError) as error:
            log.error("the old fleet stays: %s", error)

    def _claim(self, db: sqlite3.Connection) -> None:
        prefix, folder = self._link.settings.prefix, self.settings.folder
        if recall(db, "setup") and recall(db, FILLED_FROM) != prefix:
            kind = f"follows the topics {other}*" if (other := recall(db, FILLED_FROM)) else "has an engine of its own"
            raise InputError(f"the store in {folder} {kind}; give the topics {prefix}* another --data folder")
        remember(db, FILLED_FROM, prefix)

    async def _follow(self, plan: Plan) -> None:
        """Change over to the fleet that the workers have been given."""
        fleet = await asyncio.to_thread(getattr, plan, "fleet")
        log.info("following revision %d of the fleet: %s", plan.revision, summary(self.fleet, fleet))
        await self._use(Setup(fleet, plan.terms.clock))
        if self._watch:
            await self._watch.read()

    def _is_published(self, number: int) -> bool:
        return all(sink.has_written(number) for sink in self._sinks)
