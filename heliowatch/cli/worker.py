"""`heliowatch worker`."""

import os
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from heliowatch.cli.serve import Clock, option, public_address
from heliowatch.environment import variable
from heliowatch.errors import InputError

FIRST_PORT = 8766


class Part(StrEnum):
    router = "router"
    engine = "engine"
    sink = "sink"


def worker(
    fleet: Annotated[Path, typer.Argument(metavar="FLEET", help="The fleet file.")],
    kafka: Annotated[str | None, option("KAFKA", "HOST:PORT", "Brokers, with commas between.")] = None,
    prefix: Annotated[str, option("KAFKA_PREFIX", "TEXT", "Starts the names of topics and groups.")] = "heliowatch.",
    partitions: Annotated[
        int | None, option("KAFKA_PARTITIONS", "N", "Of new topics; 12 by default. It can't be changed later.", min=1)
    ] = None,
    replication: Annotated[
        int | None,
        option("KAFKA_REPLICATION", "N", "Of new topics; by default 3, or as many as there are brokers.", min=1),
    ] = None,
    influx: Annotated[str | None, option("INFLUX_URL", "URL", "Also write every table to this InfluxDB.")] = None,
    influx_bucket: Annotated[str | None, option("INFLUX_BUCKET", "NAME", "Its bucket; heliowatch by default.")] = None,
    only: Annotated[
        Part | None, option("ONLY", "router|engine|sink", "Run just the router, the engines or the InfluxDB sink.")
    ] = None,
    clock: Annotated[Clock, option("CLOCK", "wall|data", "With data, time moves with the readings.")] = Clock.wall,
    host: Annotated[
        str, option("HOST", "ADDRESS", "For /metrics. Any but loopback needs HELIOWATCH_TOKEN.")
    ] = "127.0.0.1",
    port: Annotated[
        int | None, option("PORT", "N", f"By default the first free one from {FIRST_PORT}.", min=0, max=65535)
    ] = None,
    snapshot_every: Annotated[int, option("SNAPSHOT_EVERY", "SECONDS", "Between a region's snapshots.", min=1)] = 900,
    public_url: Annotated[str | None, option("PUBLIC_URL", "URL", "The console's address, for links.")] = None,
    revert: Annotated[
        bool, typer.Option("--revert", help="Go back to this fleet file, though it is superseded.")
    ] = False,
    accept_gap: Annotated[bool, typer.Option("--accept-gap", hidden=True)] = False,  # a worker always does
) -> None:
    """Run on Kafka. Start several to share the regions."""
    import asyncio
    import gc
    import logging

    from heliowatch.cli.signals import on_hangup, outlive_hangups, until_signal

    outlive_hangups()
    from heliowatch.fleet.loading import load_fleet
    from heliowatch.outputs.influx import InfluxSettings
    from heliowatch.stream.kafka_settings import KafkaSettings
    from heliowatch.stream.worker_process import Worker, WorkerSettings

    async def run() -> None:
        # Faust's threads can wait without end for a broker that is gone, and all that matters is safe by then.
        try:
            with until_signal():
                hangups = asyncio.create_task(on_hangup(lambda: running.reload(fleet)))
                await running.run()
                hangups.cancel()
        except InputError as error:
            print(f"heliowatch: {error}", file=sys.stderr, flush=True)
            os._exit(2)
        except Exception:
            logging.exception("the worker has failed")
            os._exit(1)
        logging.getLogger("heliowatch").info("stopped")
        os._exit(0)

    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", stream=sys.stderr)
    for name, level in (("heliowatch", "INFO"), ("aiokafka", "CRITICAL"), ("faust", "ERROR"), ("mode", "ERROR")):
        logging.getLogger(name).setLevel("DEBUG" if variable("DEBUG") else level)
    brokers = KafkaSettings.load(kafka, prefix, partitions, replication)
    database = None if only in (Part.router, Part.engine) else InfluxSettings.load(influx, influx_bucket)
    if only is Part.sink and not database:
        raise InputError("--only sink needs --influx URL or HELIOWATCH_INFLUX_URL")
    loaded = load_fleet(fleet)
    settings = WorkerSettings(
        kafka=brokers,
        influx=database,
        engines=only in (None, Part.engine),
        router_alone=only is Part.router,
        clock="data" if clock is Clock.data else "wall",
        revert=revert,
        host=host,
        ports=range(FIRST_PORT, FIRST_PORT + 100) if port is None else range(port, port + 1),
        snapshot_seconds=snapshot_every,
        console_url=public_address(public_url),
        token=variable("TOKEN"),
        read_token=variable("READ_TOKEN"),
    )
    running = Worker(loaded, settings)
    gc.freeze()  # the collector would otherwise walk the whole fleet again and again
    gc.set_threshold(100_000)
    asyncio.run(run())
