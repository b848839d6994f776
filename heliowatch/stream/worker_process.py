"""A worker: the three agents, and the HTTP server for their metrics and health."""

import asyncio
import logging
from collections.abc import Iterator
from contextlib import AsyncExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from aiohttp import web
from aiokafka.errors import KafkaError
from prometheus_client import Gauge

from heliowatch.compiling import COMPILING, compiled_kernels
from heliowatch.engine.engine import Clock
from heliowatch.engine.warm_up import is_compiled, is_warm, warm_up, warm_up_live
from heliowatch.errors import InputError
from heliowatch.fleet.loading import load_fleet
from heliowatch.fleet.model import Fleet
from heliowatch.fleet.regions import Layout
from heliowatch.inputs.satellite import Pollers
from heliowatch.outputs.influx import InfluxSettings
from heliowatch.outputs.journal import Journal
from heliowatch.outputs.metrics import Metrics
from heliowatch.stream import batches
from heliowatch.stream.agent import Agent
from heliowatch.stream.engines import Engines
from heliowatch.stream.kafka_settings import KafkaSettings
from heliowatch.stream.plans import Plans
from heliowatch.stream.router import Router
from heliowatch.stream.sink import Sink
from heliowatch.stream.stage_interface import Context, Role
from heliowatch.stream.topic_reader import TopicReader
from heliowatch.stream.topics import INPUTS, OUTPUTS, ensure_topics
from heliowatch.web.guard import check_binding, guard

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class WorkerSettings:
    """The first free one of `ports` is used."""

    kafka: KafkaSettings
    influx: InfluxSettings | None
    engines: bool
    clock: Clock
    revert: bool
    host: str
    ports: range
    snapshot_seconds: float
    console_url: str | None
    token: str | None = field(repr=False)
    read_token: str | None = field(default=None, repr=False)
    router_alone: bool = False

    @property
    def routes(self) -> bool:
        """Any worker with engines stands by as the router."""
        return self.engines or self.router_alone


class Worker:
    def __init__(self, fleet: Fleet, settings: WorkerSettings) -> None:
        check_binding(settings.host, settings.token, settings.read_token)
        if settings.routes:
            Pollers(fleet)  # any worker may come to run them, so a missing key is an error now
        self._settings, self._layout = settings, Layout(fleet)
        self._metrics = Metrics(self._layout, settings.console_url)
        self._lag = Gauge(
            "heliowatch_consumer_lag_records", "Kafka records that a stage has yet to finish.", ["stage"],
            registry=self._metrics.registry,
        )  # fmt: skip
        self._agents: dict[str, Agent] = {}
        self._plans: Plans | None = None
        self._connected = asyncio.Event()

    async def run(self) -> None:
        """Work until cancelled, then hand over in good order. Raises whatever went wrong."""
        async with AsyncExitStack() as stack:
            await self._serve(stack)
            context = await self._connect(stack)
            self._plans = context.plans
            self._connected.set()
            if self._settings.engines:  # so that no first use of a kernel delays the feed
                if not is_compiled():
                    log.info(COMPILING)
                await stack.enter_async_context(compiled_kernels())
                await asyncio.to_thread(batches.warm_up)
                await asyncio.to_thread(warm_up if is_warm() else warm_up_live)
            failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
            self._agents = {role.name: Agent(context, role, self._lag, failure) for role in self._roles(context.plans)}
            tasks = [asyncio.create_task(agent.run()) for agent in self._agents.values()]
            try:
                ended, _ = await asyncio.wait([failure, *tasks], return_when=asyncio.FIRST_COMPLETED)
                ended.pop().result()
            finally:
                for task in tasks:
                    task.cancel()
                await asyncio.gather(*(agent.stop() for agent in self._agents.values()))

    async def reload(self, path: Path) -> None:
        """Publish the fleet file as a new revision, as a restart would. If it can't be used, the old fleet stays."""
        await self._connected.wait()
        if not (self._plans and self._settings.routes):
            return
        try:
            layout = await asyncio.to_thread(lambda: Layout(load_fleet(path)))
            Pollers(layout.fleet)
            await self._plans.propose(layout, self._plans.newest.terms.clock, self._plans.newest.terms.partitions)
        except (InputError, KafkaError, OSError) as error:
            log.error("the old fleet stays: %s", error)

    def _roles(self, plans: Plans) -> Iterator[Role]:
        settings = self._settings
        if settings.routes:
            yield Role("router", INPUTS, None, Router, settings.router_alone)
        if settings.engines:
            engines = partial(Engines, snapshot_seconds=settings.snapshot_seconds)
            yield Role("engine", ("log",), lambda part: 100 * plans.newest.loads[part.partition] + 1, engines)
        if settings.influx:
            heavy = {settings.kafka.topic(name) for name in ("checked", "live", "final")}
            sink = partial(Sink, influx=settings.influx)
            yield Role("sink", tuple(OUTPUTS.values()), lambda part: 100 if part.topic in heavy else 1, sink)

    async def _connect(self, stack: AsyncExitStack) -> Context:
        kafka = self._settings.kafka
        partitions = await ensure_topics(kafka)
        reader = TopicReader(kafka)
        stack.push_async_callback(reader.close)
        await reader.start()
        plans = Plans(kafka, reader)
        if self._settings.routes:
            await plans.refresh()
            were = plans.newest.terms.partitions if plans else partitions["log"]
            for count in (partitions["log"], partitions["state"], kafka.partitions or were):
                if count != were:
                    raise InputError(
                        f"the topics {kafka.prefix}* were set up with {were} partitions, not {count}. A region's log"
                        " and snapshots are tied to its partition; for another number, start afresh with a new --prefix"
                    )
            await plans.propose(self._layout, self._settings.clock, partitions["log"], self._settings.revert)
            await asyncio.to_thread(getattr, plans.newest, "loads")  # parses the fleet
            self._add_gauges(plans)
        return Context(kafka, partitions, reader, plans, self._metrics, Journal())

    def _add_gauges(self, plans: Plans) -> None:
        def owned() -> int:
            return sum(agent.stage.regions for agent in self._agents.values() if isinstance(agent.stage, Engines))

        def routers() -> list[Router]:
            return [agent.stage for agent in self._agents.values() if isinstance(agent.stage, Router)]

        def waiting() -> float:
            return sum(router.waiting_seconds for router in routers())

        def failing() -> int:
            return sum(feed.failures > 0 for router in routers() for feed in router.feeds.values())

        gauge = self._metrics.gauge
        gauge("fleet_revision", "The newest revision of the fleet known here.", lambda: plans.newest.revision)
        gauge("regions", "Regions in the fleet.", lambda: len(plans.newest.terms.placement))
        gauge("regions_owned", "Regions that this worker runs.", owned)
        gauge("router_waiting_seconds", "For how long an open transaction has held up the router.", waiting)
        gauge("satellite_feeds_failing", "Satellite feeds whose last poll failed.", failing)

    async def _serve(self, stack: AsyncExitStack) -> None:
        async def metrics(_: web.Request) -> web.Response:
            body, content_type = self._metrics.render()
            return web.Response(body=body, headers={"Content-Type": content_type})

        async def alive(_: web.Request) -> web.Response:
            return web.json_response({"status": "ok"})

        async def ready(_: web.Request) -> web.Response:
            waiting = [name for name, agent in self._agents.items() if not agent.ready] if self._agents else ["start"]
            body = {"status": "waiting", "for": waiting} if waiting else {"status": "ready"}
            return web.json_response(body, status=503 if waiting else 200)

        host, ports = self._settings.host, self._settings.ports
        app = web.Application(middlewares=[guard(self._settings.token, None, self._settings.read_token)])
        app.add_routes([web.get("/metrics", metrics), web.get("/healthz", alive), web.get("/readyz", ready)])
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
        await runner.setup()
        stack.push_async_callback(runner.cleanup)
        for port in ports:
            try:
                await web.TCPSite(runner, host, port).start()
            except OSError as error:
                cause = error.strerror
            else:
                log.info("metrics and health on %s port %d", host, runner.addresses[0][1])
                return
        raise InputError(f"can't listen on {host} port {ports[0]} ({cause}); choose another --host or --port")
