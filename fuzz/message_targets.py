"""Targets that read messages, and take them as far as the engine, a rebuild and the console's pages."""

import asyncio
import math
import shutil
from collections.abc import AsyncIterator, Iterable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from functools import cache
from pathlib import Path
from urllib.parse import quote

import aiohttp
import msgspec
from yarl import URL

from fuzz.file_targets import FLEET
from heliowatch.engine import playback
from heliowatch.engine.fleet_engine import FleetEngine
from heliowatch.engine.log import Batch, Event
from heliowatch.errors import InputError
from heliowatch.evaluation.simulator import Fault, Simulation
from heliowatch.fleet.loading import parse_fleet
from heliowatch.inputs.event_files import as_message, read_events
from heliowatch.inputs.messages import CODES, Decoder
from heliowatch.inputs.stamps import EARLIEST
from heliowatch.rebuilding.job import Job, Piece, Result, rebuild
from heliowatch.service import rebuilder
from heliowatch.service.server import serving
from heliowatch.service.service import Service
from heliowatch.service.settings import Settings

HOUR, DAY = 3600, 86400
START, SITE = 1_717_200_000, "synthetic-1"  # 2024-06-01
NOW = START + 3 * DAY + 12 * HOUR
KINDS = ("readings", "satellite", "events")
# At NOW, the alert for its dead sensor is open.
SCENE = Simulation(
    sites=2, days=4.2, start=START, step=1800, sensors=("ghi", "ghi", "poa", "power@10", "temp_air", "rain"),
    faults=[Fault("dead", SITE, "ghi2", NOW - 5 * HOUR)], with_satellite=True, unmeasured=["synthetic-2"],
)  # fmt: skip
_SITES = SCENE.fleet_mapping()["sites"]
_SITES[0] |= {"timezone": "Europe/Paris", "late_window": "1d"}
_SITES[0]["sensors"][-2]["hold"], _SITES[0]["sensors"][-1]["cumulative"] = "2h", True
PLANT = parse_fleet({"sites": _SITES})
PAST, COMING = list(SCENE.entries(START, NOW)), list(SCENE.entries(NOW, SCENE.period[1]))
AFTERWARDS = ("/", f"/site?site={SITE}", "/logbook", "/alerts", "/rejected", "/v1/events", "/v1/latest", "/metrics")


def messages(data: bytes, folder: Path) -> None:
    decoder = Decoder(FLEET)
    decoded = [decoder.decode(kind, data, 1_730_000_000) for kind in KINDS]
    for entries, rejected in (*decoded, decoder.decode_lines(data, "s", None)):
        msgspec.msgpack.encode([entries, rejected])
        assert all(one.code in CODES for one in rejected)
        for entry in entries:
            assert entry.time >= EARLIEST
            if not isinstance(entry, Event):
                assert all(value is None or math.isfinite(value) for value in entry.values.values())


@cache
def _engine_at_now() -> tuple[dict[str, bytes], str]:
    """Its snapshot, and the id of its open alert."""
    engine = FleetEngine(PLANT, "data")
    engine.feed(Batch.of(PLANT, PAST))
    return engine.snapshot(), engine.open_alerts()["id"][0].as_py()


def events(data: bytes, folder: Path) -> None:
    """To a live engine with no logbook before it, as on Kafka, and to `replay --events`."""
    if sent := Decoder(PLANT).decode("events", data, NOW).entries:
        engine = FleetEngine(PLANT, "data", _engine_at_now()[0])
        engine.feed(Batch.of(PLANT, [*sent, *COMING]))
        FleetEngine(PLANT, "data", engine.snapshot())
    (path := folder / "events.json").write_bytes(data)
    logged = []
    with suppress(InputError):
        logged = read_events(PLANT, path)
    if logged and len(data) % 2:
        layout = FleetEngine(PLANT).layout
        list(playback.replay(layout, playback.groups(layout)[0], SCENE, logged))


async def _rebuild_here(job: Job) -> AsyncIterator[Piece | Result]:
    """In this process, where the fuzzer sees it."""
    for part in rebuild(job):
        yield part


@asynccontextmanager
async def _served(data: Path) -> AsyncIterator[tuple[Service, aiohttp.ClientSession]]:
    """A service on loopback that has been through PAST, and whose rebuilds wait for nothing."""
    rebuilder.run_apart = _rebuild_here
    settings = Settings(data, "data", wall=lambda: NOW, history_quiet=-DAY, chores_every=DAY)
    async with serving(PLANT, settings) as server, aiohttp.ClientSession(server.url) as client:
        await server.service.drain()
        if not server.service.now:
            await server.service.submit(PAST)
            await server.service.drain()
        yield server.service, client


async def _visit(client: aiohttp.ClientSession, paths: Iterable[str]) -> None:
    for path in paths:
        async with client.get(URL.build(path=path.partition("?")[0], query_string=path.partition("?")[2], encoded=True),
                              allow_redirects=False) as response:  # fmt: skip
            assert response.status < 500, path
            if response.content_type != "text/event-stream":
                await response.read()


def history(data: bytes, folder: Path) -> None:
    """Messages of any age, through the logbook, the filing and a rebuild."""

    async def post() -> None:
        if not (first := folder / "first").exists():
            async with _served(first):
                pass
        shutil.rmtree(folder / "data", ignore_errors=True)
        async with _served(shutil.copytree(first, folder / "data")) as (service, client):
            for kind in KINDS:
                async with client.post(f"/v1/{kind}", data=data) as response:
                    assert response.status < 500
            await service.submit(COMING[:4])
            await service.until(lambda: service.rebuilder.idle or any(one.error for one in service.rebuilding.values()))
            assert not service.rebuilding, service.rebuilding
            await service.drain()
            await _visit(client, AFTERWARDS)

    if any(Decoder(PLANT).decode(kind, data, NOW).entries for kind in KINDS):
        asyncio.run(post())


@cache
def _lasting_client(folder: Path) -> tuple[asyncio.Runner, aiohttp.ClientSession, AsyncExitStack]:
    runner, stack = asyncio.Runner(), AsyncExitStack()
    return runner, runner.run(stack.enter_async_context(_served(folder / "data")))[1], stack


def queries(data: bytes, folder: Path) -> None:
    """A path and its parameters, with a space after each, for the API and the console."""
    runner, client, _ = _lasting_client(folder)
    path, *parameters = (quote(word, "/=%,:+") for word in data.split(b" "))
    runner.run(_visit(client, [f"/{path.lstrip('/')}?{'&'.join(parameters)}"]))


def _message_seeds() -> list[bytes]:
    return [
        b'{"site":"a","time":"2024-05-01T10:00:00.5+02:00","values":{"ghi":1.5,"dni":null},"v":1}',
        b'[{"site":"a","time":1714557600,"values":{"wd":"7","x":NaN},"converted":true},{"site":"a"}]',
        b'{"site":"a","time":"2024-10-27 02:30","event":"cleaned","sensor":"ghi","until":1730000000,"note":""}\n{}',
        b'{"site":"a","time":1714557600,"event":"rescaled","until":1730000000,"factor":1.1,"author":"Ana"}',
        b'w,site=a,sensor=ghi value=1i,dni="2",a\\ b=t 1714557600\n# note\na ghi=1e2',
    ]


def _event_seeds() -> list[bytes]:
    """Every kind, of today and of a settled day, alone and with its withdrawal."""
    alert, found = _engine_at_now()[1], []
    for time in (NOW - HOUR, START + 9 * HOUR):
        until = time + 2 * HOUR
        found += [Event(SITE, time, kind, "ghi", note="A", author="B") for kind in ("cleaned", "recalibrated")]
        found += [Event(SITE, time, kind, "power", until) for kind in ("maintenance", "faulty", "replaced")]
        found += [Event(SITE, time, "sound", None, until), Event(SITE, time, "rescaled", "ghi", until, factor=1.1)]
    found += [Event(SITE, NOW, kind, None, NOW + DAY, alert=alert) for kind in ("acknowledged", "snoozed")]
    found += [Event(SITE, NOW, "dismissed", "ghi2", alert=alert, kind="dead", since=NOW - 5 * HOUR)]
    seeds = [msgspec.json.encode(as_message(event)) for event in found]
    for event, seed in list(zip(found, seeds, strict=True))[::2]:
        undo = Event(SITE, NOW, "withdrawn", event.sensor, event.until, None, event.alert, entry=event.id,
                     kind=event.event, since=event.time)  # fmt: skip
        seeds.append(seed + b"\n" + msgspec.json.encode(as_message(undo)))
    return seeds


def _history_seeds() -> list[bytes]:
    def lines(times: Iterable[int | str], **values: float) -> bytes:
        return b"\n".join(msgspec.json.encode({"site": SITE, "time": time, "values": values}) for time in times)

    return [
        lines((START + 10 * HOUR, START - DAY + 10 * HOUR), ghi=500.5, dni=700),
        lines(range(START + 9 * HOUR, START + 10 * HOUR, 700), power=4.5, temp_air=20, rain=3),
        lines(("2023-10-29 02:30", "2023-10-29 02:00", NOW + 60), poa=0),
        *_event_seeds()[7:],
    ]


def _query_seeds() -> list[bytes]:
    site, period, alert = f"site={SITE}", f"start={START} end=2024-06-03T10:00:00Z", _engine_at_now()[1]
    dates, paged = "from=2024-06-02 to=2024-06-03", "limit=2 before=1"
    texts = [
        f"v1/latest {site} channel=ghi,poa format=csv", f"v1/sites limit=1 after={SITE}", f"v1/rebuilds {site}",
        f"v1/sites/{SITE}/series {period} step=1h stage=final limit=9", f"v1/sites/{SITE}/readings {period} sensor=ghi",
        f"v1/sites/{SITE}/daily {period}", f"v1/sites/{SITE}/health {period}", f"v1/events {site} {period} {paged}",
        f"v1/alerts {site} state=open {period} limit=2 before={NOW},a", f"v1/rejected {site} {paged}",
        f"v1/stream {site} tables=live after=1", " q=syn page=1 tz=utc", f"map {site} view=44,4,2", "map q=a",
        f"site {site} {dates} month=2024-06 stage=final", f"sensor {site} sensor=power {dates}", f"alert id={alert}",
        f"alerts {site} {dates} kind=dead severity=critical state=open q=a page=1", f"logbook {site} before=a",
        f"rejected {site} before=2", f"download {site} {dates} table=final step=1h format=csv",
    ]  # fmt: skip
    return [text.encode() for text in texts]


SEEDS = {messages: _message_seeds, events: _event_seeds, history: _history_seeds, queries: _query_seeds}
