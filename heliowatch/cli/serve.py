"""`heliowatch serve`."""

import os
import sys
from contextlib import AbstractAsyncContextManager, ExitStack
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from urllib.parse import urlsplit

import typer

from heliowatch.errors import InputError

if TYPE_CHECKING:
    from heliowatch.service.server import Server
    from heliowatch.service.settings import Settings, Sink

DEFAULT_FOLDER = Path("heliowatch-data")
DEFAULT_PORT = 8765


class Clock(StrEnum):
    wall = "wall"
    data = "data"


def option(variable: str, metavar: str, meaning: str, **more: Any) -> Any:
    """A flag that can also be given as HELIOWATCH_<variable>."""
    return typer.Option(envvar=f"HELIOWATCH_{variable}", metavar=metavar, help=meaning, **more)


def serve(
    fleet: Annotated[Path, typer.Argument(metavar="FLEET", help="The fleet file.")],
    data: Annotated[Path, option("DATA", "DIR", "Where the log and the results are kept.")] = DEFAULT_FOLDER,
    host: Annotated[str, option("HOST", "ADDRESS", "Any but loopback needs HELIOWATCH_TOKEN.")] = "127.0.0.1",
    port: Annotated[int, option("PORT", "N", "0 takes any free port.", min=0, max=65535)] = DEFAULT_PORT,
    clock: Annotated[Clock, option("CLOCK", "wall|data", "With data, time moves with the readings.")] = Clock.wall,
    public_url: Annotated[str | None, option("PUBLIC_URL", "URL", "The console's address behind a proxy.")] = None,
    notify: Annotated[
        list[str] | None, option("NOTIFY", "URL", "An Apprise URL for warnings and critical alerts. Repeatable.")
    ] = None,
    notify_critical: Annotated[
        list[str] | None, option("NOTIFY_CRITICAL", "URL", "The same, for critical alerts only.")
    ] = None,
    influx: Annotated[str | None, option("INFLUX_URL", "URL", "Also write every table to this InfluxDB.")] = None,
    influx_bucket: Annotated[str | None, option("INFLUX_BUCKET", "NAME", "Its bucket; heliowatch by default.")] = None,
    keep: Annotated[str, option("KEEP", "AGE", "Of readings and series, such as 400d.")] = "forever",
    keep_daily: Annotated[str, option("KEEP_DAILY", "AGE", "Of daily rows and cleared alerts.")] = "forever",
    keep_rejected: Annotated[str, option("KEEP_REJECTED", "AGE", "Of rejected input.")] = "30d",
    max_backlog: Annotated[
        int, option("MAX_BACKLOG", "N", "Answer 429 while this many values wait for the engine.", min=1)
    ] = 2_000_000,
    relearn: Annotated[bool, typer.Option("--relearn", help="Start even if no snapshot can be restored.")] = False,
    kafka: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Stand in front of the workers on these brokers.")
    ] = None,
    prefix: Annotated[str, option("KAFKA_PREFIX", "TEXT", "Of their topics.")] = "heliowatch.",
) -> None:
    """Run the service: HTTP API, console and notifications."""
    import asyncio
    import logging

    from heliowatch.cli.signals import on_hangup, outlive_hangups, until_signal

    outlive_hangups()
    from heliowatch.fleet.loading import load_fleet
    from heliowatch.service.server import serving
    from heliowatch.service.settings import Settings

    async def run() -> None:
        with until_signal():
            async with _serving_kafka(settings, kafka, prefix) if kafka else serving(loaded, settings) as server:
                count = len(server.service.fleet.sites)
                sites = f"{count:,} site{'s' * (count > 1)}"
                hangups = asyncio.create_task(on_hangup(server.service.reload))
                await asyncio.sleep(0)  # so that it listens before anyone is told
                print(f"Serving {sites} on {server.url}, with data in {data}", flush=True)
                try:
                    await asyncio.gather(server.run_forever(), hangups)
                finally:
                    hangups.cancel()

    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", stream=sys.stderr)
    logging.getLogger("heliowatch").setLevel(logging.INFO)
    loaded = load_fleet(fleet)
    if kafka and influx:
        logging.getLogger("heliowatch").warning("with --kafka, InfluxDB is written by the workers alone")
    with ExitStack() as resources:
        settings = Settings(
            folder=data,
            clock="data" if clock is Clock.data else "wall",
            host=host,
            port=port,
            token=os.environ.get("HELIOWATCH_TOKEN") or None,
            read_token=os.environ.get("HELIOWATCH_READ_TOKEN") or None,
            fleet_file=fleet,
            public_url=public_address(public_url),
            notify=notify or (),
            notify_critical=notify_critical or (),
            sinks=_influx_sink(influx, influx_bucket, resources) if influx and not kafka else {},
            keep_series=_age("--keep", keep),
            keep_daily=_age("--keep-daily", keep_daily),
            keep_rejected=_age("--keep-rejected", keep_rejected),
            max_backlog=max_backlog,
            relearn=relearn,
        )
        asyncio.run(run())
    print("Stopped", flush=True)


def _serving_kafka(settings: "Settings", brokers: str, prefix: str) -> AbstractAsyncContextManager["Server"]:
    import logging

    from heliowatch.gateway.kafka_service import serving_kafka
    from heliowatch.stream.kafka_settings import KafkaSettings

    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)  # or each retry is logged
    return serving_kafka(settings, KafkaSettings.load(brokers, prefix))


def _age(flag: str, text: str) -> int | None:
    from heliowatch.fleet.model import seconds

    try:
        if text == "forever" or seconds(text) >= 86400:
            return None if text == "forever" else seconds(text)
    except ValueError:
        pass
    raise InputError(f"{flag} is {text!r}; it must be forever, or at least a day, like 400d")


def public_address(url: str | None) -> str | None:
    try:
        parts = urlsplit(url or "")
        if not url or (parts.scheme in ("http", "https") and parts.hostname and parts.path in ("", "/")):
            return url or None
    except ValueError:
        pass
    raise InputError(f"--public-url is {url!r}; write it like https://heliowatch.example.org, without a path")


def _influx_sink(url: str, bucket: str | None, resources: ExitStack) -> dict[str, "Sink"]:
    import asyncio

    from heliowatch.outputs.influx import InfluxSettings, InfluxWriter

    settings = InfluxSettings.load(url, bucket)
    assert settings
    writer = resources.enter_context(InfluxWriter(settings))
    return {"influxdb": lambda tables: asyncio.to_thread(writer.attempt, tables)}
