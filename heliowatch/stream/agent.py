"""The Faust agent that runs a stage, and keeps a worker that has lost its partitions from writing.

The right to write is a lease. A commit that the coordinator accepts proves that the partitions
were this worker's when it was sent, and they can't be taken away for a session's length after
that. Every write waits for a current lease, so a worker that wakes from a freeze can't put old
rows or snapshots over those of its successor.
"""

import asyncio
import logging
import time
from collections.abc import AsyncIterable, Awaitable
from contextlib import suppress
from typing import Any, NamedTuple

from aiokafka import TopicPartition, errors
from prometheus_client import Gauge

from heliowatch.errors import InputError
from heliowatch.stream.faust_app import REBALANCE_SECONDS, SESSION_SECONDS, App
from heliowatch.stream.positions import Note, Position
from heliowatch.stream.publisher import Publisher
from heliowatch.stream.stage_interface import Context, Fetch, Role, Stage
from heliowatch.stream.topics import UnreachableError

log = logging.getLogger(__name__)

_LEASE_SECONDS = 0.7 * SESSION_SECONDS
_IDLE_SECONDS = 0.25
_LAG_SECONDS = 5
_FORBIDDEN = (errors.TopicAuthorizationFailedError, errors.GroupAuthorizationFailedError)


class _Event(NamedTuple):
    turn: int  # events from before a rebalance or a fresh start are dropped
    fetch: Fetch


class Agent:
    """One role's place in its consumer group. Anything unexpected is put in `failure`, which ends the worker."""

    def __init__(self, context: Context, role: Role, lag: Gauge, failure: "asyncio.Future[None]") -> None:
        self._context, self._role, self._failure = context, role, failure
        self._lag = lag.labels(role.name)
        self._lost = context.metrics.lost_records.labels(role.name)
        self._lost_until: dict[TopicPartition, int] = {}
        self.stage: Stage | None = None
        self._assigned: set[TopicPartition] | None = None  # None during a rebalance
        self._claimed = False
        self._generation = self._turn = 0
        self._lease_ends = 0.0
        self._step: asyncio.Task[None] | None = None
        self._renewing: asyncio.Task[None] | None = None
        self._handled = asyncio.Event()
        self._app = app = App(context.settings, role, self._next_event)
        app.on_partitions_revoked.connect(self._on_revoked)
        app.on_partitions_assigned.connect(self._on_assigned)
        topics = app.topic(*map(context.settings.topic, role.topics), acks=False, value_serializer="raw")

        @app.agent(topics, name=role.name)
        async def run(events: AsyncIterable[_Event]) -> None:
            async for event in events:
                if event.turn == self._turn and self._assigned and not self._failure.done():
                    self._step = asyncio.create_task(self._guarded(self._handle(event.fetch)))
                    await asyncio.wait([self._step])
                self._handled.set()

    @property
    def ready(self) -> bool:
        """Whether it is in its group, and either stands by or is at work under a current lease."""
        if not self._assigned:
            return self._assigned is not None
        return time.monotonic() < self._lease_ends and self.stage is not None and self.stage.restored

    async def run(self) -> None:
        await self._app.start()
        while not self._app.crashed:
            with suppress(errors.KafkaError):
                done = dict(self.stage.done) if self.stage else {}
                ends = await self._context.reader.written_ends(done) if done else {}
                self._lag.set(sum(max(0, end - done[partition]) for partition, end in ends.items()))
            await asyncio.sleep(_LAG_SECONDS)
        raise RuntimeError(f"the {self._role.name} agent has crashed") from self._app.crash_reason

    async def stop(self) -> None:
        """Finish what is in hand and leave the group, so that another worker takes over at once."""
        await self._pause(leaving=True, seconds=20)
        with suppress(Exception):
            await asyncio.wait_for(self._app.leave_group(), 3)
        await self._discard()

    async def _next_event(self) -> _Event | None:
        """The next fetch, once the agent has handled the last or Faust has evidently dropped it."""
        with suppress(TimeoutError):
            await asyncio.wait_for(self._handled.wait(), _IDLE_SECONDS)
        if self._step and not self._step.done():
            await asyncio.wait([self._step])
        self._handled.clear()
        turn, stage = self._turn, self.stage
        if not self._assigned:
            return None
        if not (stage and self._claimed):
            return _Event(turn, {})
        seconds = 0 if stage.busy else _IDLE_SECONDS
        if not (wanted := stage.wanted()):
            await asyncio.sleep(seconds)
            return _Event(turn, {})
        try:
            return _Event(turn, await self._app.fetch(wanted, seconds))
        except Exception as error:
            self._judge(error)
            return None

    async def _handle(self, fetch: Fetch) -> None:
        if not (self.stage and self._claimed):
            await self._claim()
            return
        wanted = self.stage.wanted()
        stage, fetch = self.stage, {part: found for part, found in fetch.items() if wanted.get(part) == found.start}
        if skipping := [part for part, found in fetch.items() if found.first > found.start]:
            for partition, first in (await self._context.reader.beginnings(skipping)).items():
                self._report_lost(partition, fetch[partition].start, min(first, fetch[partition].first))
        await stage.handle(fetch)

    def _report_lost(self, partition: TopicPartition, wanted: int, first: int) -> None:
        if (count := first - max(wanted, self._lost_until.get(partition, 0))) > 0:
            log.error("%d records of %s-%d expired before the %s read them", count, *partition, self._role.name)
            self._lost.inc(count)
            self._lost_until[partition] = first

    async def _claim(self) -> None:
        assigned = self._assigned or set()
        firsts, committed = await self._context.reader.beginnings(assigned), await self._app.committed_offsets(assigned)
        for partition, position in committed.items():
            self._report_lost(partition, position.offset, firsts[partition])
        if not self.stage:
            publisher = Publisher(self._context.settings, self._hold)
            self.stage = self._role.make(self._context, publisher)
            await publisher.start()
        self.stage.notes = {partition: position.note for partition, position in committed.items()}
        self.stage.claim({part: max(first, committed.get(part, Position()).offset) for part, first in firsts.items()})
        self._claimed = True
        self._renewing = asyncio.create_task(self._renew(self.stage))
        log.info("%s: took %d partitions", self._role.name, len(assigned))

    async def _hold(self) -> None:
        while time.monotonic() >= self._lease_ends:
            await asyncio.sleep(0.02)

    async def _commit(self, stage: Stage) -> None:
        sent = time.monotonic()
        await self._app.commit_offsets(
            {part: Position(offset, stage.notes.get(part, Note())) for part, offset in stage.done.items()}
        )
        self._lease_ends = sent + _LEASE_SECONDS

    async def _renew(self, stage: Stage) -> None:
        while True:
            try:
                await self._commit(stage)
            except _FORBIDDEN as error:
                self._judge(error)
            except errors.KafkaError as error:
                log.debug("%s: commit failed: %r", self._role.name, error)
            await asyncio.sleep(1)

    async def _guarded(self, work: Awaitable[None]) -> None:
        try:
            await work
        except Exception as error:
            self._judge(error)
            await self._discard()
            await asyncio.sleep(1)

    def _judge(self, error: Exception) -> None:
        """Trouble with a broker passes. Anything else ends the worker."""
        if isinstance(error, (*_FORBIDDEN, errors.MessageSizeTooLargeError)):
            error = InputError(f"Kafka refused the {self._role.name}: {error!r}; check the ACLs and max.message.bytes")
        if isinstance(error, errors.KafkaError | UnreachableError):
            evicted = isinstance(error, errors.CommitFailedError)
            cause = "the group has moved on without this worker" if evicted else error
            log.warning("%s: %s; carrying on from the last commit", self._role.name, cause)
        elif not self._failure.done():
            self._failure.set_exception(error)

    def _suspend(self) -> None:
        self._turn += 1
        self._claimed, self._lease_ends = False, 0.0
        for task in (self._step, self._renewing):
            if task and task is not asyncio.current_task():
                task.cancel()

    async def _discard(self) -> None:
        """Drop the stage with all that it has not yet written."""
        self._suspend()
        stage, self.stage = self.stage, None
        if stage:
            stage.close()
            await stage.publisher.close()

    async def _pause(self, leaving: bool, seconds: float) -> None:
        """Bring the stage to rest with everything written and committed, or else drop it."""
        self._assigned = None
        try:
            async with asyncio.timeout(seconds):
                if (stage := self.stage) and self._claimed:
                    await self._commit(stage)  # fails if the group has moved on
                    if self._step:
                        await asyncio.wait([self._step])
                if stage and stage is self.stage and self._claimed:
                    await stage.flush(leaving)
                    await self._commit(stage)
                    self._suspend()
                    return
        except TimeoutError:
            log.warning("%s: could not finish in %g s; the next owner will redo it", self._role.name, seconds)
        except Exception as error:
            self._judge(error)
        await self._discard()

    async def _on_revoked(self, *_: Any, **__: Any) -> None:
        await self._pause(leaving=False, seconds=REBALANCE_SECONDS / 3)

    async def _on_assigned(self, *_: Any, **__: Any) -> None:
        generation = self._app.consumer_generation_id
        assigned = {TopicPartition(*partition) for partition in self._app.consumer.assignment()}
        if generation != self._generation + 1 or not assigned:  # others may have held the partitions in between
            await self._discard()
        self._generation, self._assigned = generation, assigned
