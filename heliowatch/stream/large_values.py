"""Values that may be too large for one Kafka message, as parts that check themselves."""

import hashlib
from collections import defaultdict

import msgspec

PART_BYTES = 800_000


class _Part(msgspec.Struct, array_like=True):
    digest: bytes  # of the whole
    number: int
    count: int
    data: bytes


def digest(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()[:16]


def pieces(data: bytes) -> list[bytes]:
    return [data[start : start + PART_BYTES] for start in range(0, len(data), PART_BYTES)]


def split(data: bytes) -> list[bytes]:
    whole, parts = digest(data), pieces(data)
    return [msgspec.msgpack.encode(_Part(whole, number, len(parts), part)) for number, part in enumerate(parts)]


class Assembler:
    """Takes parts in any order, mixed with those of other values and with rubbish."""

    def __init__(self) -> None:
        self._parts: dict[bytes, dict[int, bytes]] = defaultdict(dict)

    def add(self, message: bytes | None) -> bytes | None:
        """The value, if this part completes one."""
        try:
            part = msgspec.msgpack.decode(message or b"", type=_Part)
        except msgspec.DecodeError:
            return None
        self._parts[part.digest][part.number] = part.data
        if len(self._parts[part.digest]) < part.count:
            return None
        whole = b"".join(data for _, data in sorted(self._parts.pop(part.digest).items()))
        return whole if digest(whole) == part.digest else None
