"""Snapshots as records of one partition of the compacted `state` topic.

    chunk/<digest>                    a chunk of an engine's snapshot, or of an index of them
    manifest/0, manifest/1            the two latest snapshots, each written after its chunks
    handover/<revision>/<from>/<n>    sites that came from another partition with that revision of the fleet

A chunk is named after its content, so only what changed is written, and damage shows.
"""

import logging
from collections.abc import Iterable
from typing import NamedTuple

import msgspec
from aiokafka import TopicPartition

from heliowatch.errors import NewerFormatError
from heliowatch.stream.broker_clock import CLOCK
from heliowatch.stream.large_values import Assembler, digest, pieces, split
from heliowatch.stream.publisher import Message, is_newer
from heliowatch.stream.routed_entries import Seen
from heliowatch.stream.topic_reader import TopicReader

log = logging.getLogger(__name__)

_SLOTS = (b"manifest/0", b"manifest/1")


class Snapshot(NamedTuple):
    """A partition's state before log offset `offset`."""

    offset: int
    revision: int
    seen: Seen
    regions: dict[str, dict[str, bytes]]


class Manifest(msgspec.Struct):
    number: int
    offset: int
    revision: int
    written: float
    index: list[bytes]  # the digests of the index's chunks


class _Index(msgspec.Struct):
    seen: Seen
    regions: dict[str, dict[str, bytes]]  # a digest for each chunk


class _Kept(NamedTuple):
    manifest: Manifest
    keys: set[bytes]


def _key(chunk_digest: bytes) -> bytes:
    return b"chunk/" + chunk_digest.hex().encode()


def handover(revision: int, source: int, chunks: dict[str, bytes]) -> list[Message]:
    """The records that bring sites to another partition."""
    parts = split(msgspec.msgpack.encode(chunks, order="sorted"))
    return [(b"handover/%d/%d/%d" % (revision, source, number), part) for number, part in enumerate(parts)]


class Shelf:
    """What the partition holds. Give it every record with `add`, then call `restore` once."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.offset = 0
        self.written = 0.0  # when the latest snapshot was
        self._records: dict[bytes, bytes] | None = {}
        self._handovers: dict[bytes, bytes] = {}
        self._stored: set[bytes] = set()
        self._kept: list[_Kept] = []  # oldest first

    def add(self, offset: int, key: bytes | None, value: bytes | None, headers: Iterable[tuple[str, bytes]]) -> None:
        self.offset = offset + 1
        if is_newer(headers):
            raise NewerFormatError(f"{self.name} holds a snapshot of a later version of Heliowatch; upgrade")
        records = self._handovers if key and key.startswith(b"handover/") else self._records
        if key and records is not None:
            if value is None:
                records.pop(key, None)
            else:
                records[key] = value

    async def read(self, reader: TopicReader, number: int) -> None:
        """Add the records that are new."""
        async for record in reader.read(TopicPartition(reader.settings.topic("state"), number), self.offset):
            self.add(record.offset, record.key, record.value, record.headers)

    def restore(self) -> Snapshot | None:
        """The latest snapshot that is whole."""
        records, self._records = self._records or {}, None
        chunks = {key: value for key, value in records.items() if key == _key(digest(value))}
        self._stored, found = set(chunks), []
        for slot in filter(records.__contains__, _SLOTS):
            try:
                manifest = msgspec.msgpack.decode(Assembler().add(records[slot]) or b"", type=Manifest)
                index = msgspec.msgpack.decode(b"".join(chunks[_key(part)] for part in manifest.index), type=_Index)
                regions = {
                    id_: {name: chunks[_key(of)] for name, of in own.items()} for id_, own in index.regions.items()
                }
            except (KeyError, msgspec.DecodeError):
                log.error("a snapshot in %s is damaged, and is passed over", self.name)
                continue
            found.append((_Kept(manifest, self._keys(manifest, index)), index.seen, regions))
        found.sort(key=lambda pair: pair[0].manifest.number)
        self._kept = [kept for kept, *_ in found]
        if not found:
            return None
        (manifest, _), seen, regions = found[-1]
        self.written = manifest.written
        return Snapshot(manifest.offset, manifest.revision, seen, regions)

    @staticmethod
    def _keys(manifest: Manifest, index: _Index) -> set[bytes]:
        return {*map(_key, manifest.index), *(_key(of) for own in index.regions.values() for of in own.values())}

    def store(self, snapshot: Snapshot) -> list[Message]:
        """The records that add the snapshot and remove the one before last. They must be written in this order."""
        chunks: dict[bytes, bytes] = {}

        def keep(chunk: bytes) -> bytes:
            chunks[_key(name := digest(chunk))] = chunk
            return name

        index = {id_: {name: keep(chunk) for name, chunk in own.items()} for id_, own in snapshot.regions.items()}
        parts = [keep(part) for part in pieces(msgspec.msgpack.encode(_Index(snapshot.seen, index)))]
        number = self._kept[-1].manifest.number + 1 if self._kept else 0
        manifest = Manifest(number, snapshot.offset, snapshot.revision, CLOCK.now(), parts)
        self._kept = [*self._kept[-1:], _Kept(manifest, set(chunks))]
        needed = set().union(*(kept.keys for kept in self._kept))
        absorbed = self._kept[0].manifest.revision if len(self._kept) > 1 else -1
        spent = [key for key in self._handovers if int(key.split(b"/")[1]) <= absorbed]
        records: list[Message] = [(key, chunk) for key, chunk in chunks.items() if key not in self._stored]
        (sealed,) = split(msgspec.msgpack.encode(manifest))
        records.append((_SLOTS[number % 2], sealed))
        records += [(key, None) for key in (*sorted(self._stored - needed), *spent)]
        for key in spent:
            del self._handovers[key]
        self._stored = needed
        return records

    @property
    def oldest_offset(self) -> int:
        """The log before this offset is needed by neither snapshot, nor if the only one turns out damaged."""
        return min(kept.manifest.offset for kept in self._kept) if len(self._kept) > 1 else 0

    def arrived(self, revision: int, source: int) -> dict[str, bytes] | None:
        """What that partition handed over, once it is all here."""
        parts, prefix = Assembler(), b"handover/%d/%d/" % (revision, source)
        for key, value in self._handovers.items():
            if key.startswith(prefix) and (whole := parts.add(value)):
                return msgspec.msgpack.decode(whole, type=dict[str, bytes])
        return None


async def read_shelf(reader: TopicReader, number: int) -> Shelf:
    shelf = Shelf(f"{reader.settings.topic('state')}-{number}")
    await shelf.read(reader, number)
    return shelf
