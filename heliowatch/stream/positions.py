"""How far each stage has got. It says so with the offsets that it commits, where anyone can look it up."""

from typing import NamedTuple, Self

import msgspec
from aiokafka.structs import OffsetAndMetadata


class Note(msgspec.Struct, frozen=True, omit_defaults=True):
    now: int = 0  # an engine's time. Its rows up to then are published
    revision: int = 0  # of the fleet that it follows
    waiting: str | None = None  # why the router is held up
    holder: str | None = None  # which `serve --kafka` runs; `now` is then when it said so

    def encode(self) -> str:
        return msgspec.json.encode(self).decode()


class Position(NamedTuple):
    offset: int = 0
    note: Note = Note()

    @classmethod
    def of(cls, committed: OffsetAndMetadata) -> Self:
        try:
            return cls(committed.offset, msgspec.json.decode(committed.metadata or "{}", type=Note))
        except msgspec.DecodeError:  # another tool has set the offset
            return cls(committed.offset)
