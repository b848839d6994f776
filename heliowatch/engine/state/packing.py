"""Named arrays as checked, compressed bytes. No pickles: only numbers, with their types and shapes."""

import struct
import zlib

import msgspec
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from heliowatch.engine.state import format_1
from heliowatch.errors import NewerFormatError, SnapshotError

VERSION = 2
Arrays = dict[str, NDArray[np.generic]]
_MAGIC = b"HWSN"
_HEADER = struct.Struct("<4sHIQ")  # magic, version, CRC of the rest, and its length when unpacked
_Stored = dict[str, tuple[str, tuple[int, ...], bytes]]
_CODEC = pa.Codec("zstd", 1)


def pack(arrays: Arrays) -> bytes:
    plain = msgspec.msgpack.encode(
        {name: (array.dtype.str, array.shape, array.tobytes()) for name, array in arrays.items()}
    )
    body: bytes = _CODEC.compress(plain, asbytes=True)
    return _HEADER.pack(_MAGIC, VERSION, zlib.crc32(body + len(plain).to_bytes(8, "little")), len(plain)) + body


def unpack(name: str, packed: bytes) -> Arrays:
    """The arrays of the chunk `name`, as today's format has them."""
    if len(packed) < _HEADER.size or not packed.startswith(_MAGIC):
        raise SnapshotError(f"the snapshot's chunk {name} is missing or damaged")
    (_, version, checksum, length), body = _HEADER.unpack_from(packed), packed[_HEADER.size :]
    if version > VERSION:
        raise NewerFormatError(
            f"the snapshot has format {version}, and this Heliowatch reads up to {VERSION}: upgrade it"
        )
    if zlib.crc32(body + length.to_bytes(8, "little")) != checksum:
        raise SnapshotError(f"the snapshot's chunk {name} is damaged")
    stored = msgspec.msgpack.decode(_CODEC.decompress(body, length, asbytes=True), type=_Stored)
    arrays = {key: np.frombuffer(data, type_).reshape(shape).copy() for key, (type_, shape, data) in stored.items()}
    return format_1.upgraded(arrays) if version == 1 else arrays
