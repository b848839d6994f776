"""What the workers have learned, as a file, and back again. The file is a ZIP with a member for each log partition."""

import asyncio
import os
import time
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import msgspec
from aiokafka import TopicPartition

from heliowatch.engine import takeover
from heliowatch.engine.state.restoring import read_head
from heliowatch.engine.takeover import Takeover
from heliowatch.errors import InputError, NewerFormatError
from heliowatch.fleet.regions import Region
from heliowatch.stream.connection import deployed
from heliowatch.stream.kafka_settings import KafkaSettings
from heliowatch.stream.parcels import send_takeover
from heliowatch.stream.plans import Plan
from heliowatch.stream.publisher import Publisher
from heliowatch.stream.recovery import Published, catch_up, read_published
from heliowatch.stream.snapshot_shelf import read_shelf
from heliowatch.stream.topic_reader import TopicReader
from heliowatch.stream.topics import ensure_topics

FORMAT = 1
_FORMAT_MEMBER = "heliowatch-state"
_SITES_AT_ONCE = 20  # in one record of the log, which holds up its partition for a moment
_PATIENCE = 120  # seconds for the workers to take the state over


class _Member(msgspec.Struct):
    written: float
    chunks: dict[str, bytes]


class Outcome(NamedTuple):
    sites: list[str]
    others: list[str]  # of the running fleet
    oldest: float  # when the oldest of the snapshots was taken


def _sites(chunks: Mapping[str, bytes]) -> set[str]:
    return {name.split("/")[1] for name in chunks if name.endswith("/head")}


def _outcome(plan: Plan, held: set[str], oldest: float) -> Outcome:
    ids = plan.fleet.site_index
    return Outcome([site for site in ids if site in held], [site for site in ids if site not in held], oldest)


async def back_up(settings: KafkaSettings, target: Path) -> Outcome:
    """Write each partition's latest snapshot. The file appears only once it is whole."""
    if target.exists():
        raise InputError(f"{target} exists already; back up into a new file")
    held: set[str] = set()
    oldest = time.time()
    async with deployed(settings) as (reader, plans):
        with _new_archive(target) as archive:
            for number in sorted(plans.newest.loads):
                shelf = await read_shelf(reader, number)
                if snapshot := shelf.restore():
                    every = (pair for chunks in snapshot.regions.values() for pair in chunks.items())
                    chunks = {name: chunk for name, chunk in every if name.startswith("site/")}
                    archive.writestr(f"partition-{number}", msgspec.msgpack.encode(_Member(shelf.written, chunks)))
                    held, oldest = held | _sites(chunks), min(oldest, shelf.written)
            if not held:
                raise InputError("the workers have taken no snapshot yet; wait for --snapshot-every, or stop one")
        return _outcome(plans.newest, held, oldest)


@contextmanager
def _new_archive(target: Path) -> Iterator[zipfile.ZipFile]:
    partial = target.with_name(f"{target.name}.partial")
    try:
        with partial.open("wb") as file:
            try:
                with zipfile.ZipFile(file, "w") as archive:
                    archive.writestr(_FORMAT_MEMBER, str(FORMAT))
                    yield archive
                file.flush()
                os.fsync(file.fileno())
            except BaseException:
                partial.unlink()
                raise
        partial.replace(target)
    except OSError as error:
        raise InputError(f"can't write {target}: {error.strerror}") from None


def read_backup(path: Path) -> tuple[dict[str, bytes], float]:
    """Its chunks, and when the oldest were written."""
    try:
        with zipfile.ZipFile(path) as archive:
            if (version := int(archive.read(_FORMAT_MEMBER))) > FORMAT:
                raise NewerFormatError(f"{path} has format {version}, of a later version of Heliowatch; upgrade")
            names = (name for name in archive.namelist() if name != _FORMAT_MEMBER)
            members = [msgspec.msgpack.decode(archive.read(name), type=_Member) for name in names]
        return {name: chunk for each in members for name, chunk in each.chunks.items()}, min(
            each.written for each in members
        )
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"can't read {path}: {error.strerror or error}") from None
    except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, EOFError, RuntimeError, msgspec.DecodeError):
        raise InputError(f"{path} is damaged, or was not written by `heliowatch backup kafka://...`") from None


async def restore(settings: KafkaSettings, path: Path) -> Outcome:
    """Have the running workers go on from the backup, with the readings that have been published since."""
    chunks, written = read_backup(path)
    async with deployed(settings) as (reader, plans):
        plan, held = plans.newest, _sites(chunks)
        if not (outcome := _outcome(plan, held, written)).sites:
            raise InputError(f"{path} holds none of the sites that run on {settings.prefix}*; check the prefix")
        await ensure_topics(settings, ["rebuilt"])
        await _wait_for_engines(reader, plan)
        async with Publisher(settings) as publisher:
            for number in plan.loads:
                if not (regions := [each for each in plan.regions_in(number) if held.intersection(each.sites)]):
                    continue
                now = (await reader.positions("engine"))[TopicPartition(settings.topic("log"), number)].note.now
                read = {site for region in regions for site in (*region.sites, *region.halo)}
                published = await read_published(reader, plan.fleet, read, written)
                for region in regions:
                    saved = read_head(f"site/{min(held.intersection(region.sites))}/head", chunks)[0].now
                    for each in await asyncio.to_thread(_takeovers, plan, region, chunks, published, now):
                        await send_takeover(reader, publisher, plan, each, max(1, saved))
        await _wait_for_engines(reader, plan)
        return outcome


async def _wait_for_engines(reader: TopicReader, plan: Plan) -> None:
    ends = await reader.ends([TopicPartition(reader.settings.topic("log"), number) for number in plan.loads])
    try:
        await asyncio.wait_for(reader.until_committed("engine", ends), _PATIENCE)
    except TimeoutError:
        raise InputError("the workers are not running, or far behind; restore once they are ready") from None


def _takeovers(plan: Plan, region: Region, chunks: dict[str, bytes], published: Published, now: int) -> list[Takeover]:
    read = {*region.sites, *region.halo}
    own = {name: chunk for name, chunk in chunks.items() if name.split("/")[1] in read}
    engine, alerts = catch_up(plan.layout, region, own, published, now)
    sites = sorted(_sites(own).intersection(region.sites))
    groups = [sites[start : start + _SITES_AT_ONCE] for start in range(0, len(sites), _SITES_AT_ONCE)]
    return [
        Takeover(
            [engine.hand_over(site, takeover.NOTHING_PUBLISHED) for site in group],
            [row for row in alerts if row.site in group],
        )
        for group in groups
    ]
