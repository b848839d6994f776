"""Named arrays as checked, compressed bytes. No pickles: only numbers, with their types and shapes."""

import struct
import zlib
from collections.abc import Mapping

import msgspec
import numpy as np
import pyarrow as pa

from heliowatch.errors import NewerFormatError, SnapshotError
from heliowatch.processors.arrays import Array

VERSION = 1
_MAGIC = b"HWSN"
_HEADER = struct.Struct("<4sHIQ")  # magic, version, CRC of the rest, and its length when unpacked
_Arrays = dict[str, tuple[str, tuple[int, ...], bytes]]
_CODEC = pa.Codec("zstd", 1)


def pack(arrays: Mapping[str, Array]) -> bytes:
    plain = msgspec.msgpack.encode(
        {name: (array.dtype.str, array.shape, array.tobytes()) for name, array in arrays.items()}
    )
    body: bytes = _CODEC.compress(plain, asbytes=True)
    return _HEADER.pack(_MAGIC, VERSION, zlib.crc32(body + len(plain).to_bytes(8, "little")), len(plain)) + body


def unpack(name: str, packed: bytes) -> dict[str, Array]:
    if len(packed) < _HEADER.size or not packed.startswith(_MAGIC):
        raise SnapshotError(f"the snapshot's chunk {name} is missing or damaged")
    (_, version, checksum, length), body = _HEADER.unpack_from(packed), packed[_HEADER.size :]
    if version > VERSION:
        raise NewerFormatError(
            f"the snapshot has format {version}, and this Heliowatch reads up to {VERSION}: upgrade it"
        )
    if zlib.crc32(body + length.to_bytes(8, "little")) != checksum:
        raise SnapshotError(f"the snapshot's chunk {name} is damaged")
    arrays = msgspec.msgpack.decode(_CODEC.decompress(body, length, asbytes=True), type=_Arrays)
    return {key: np.frombuffer(data, type_).reshape(shape).copy() for key, (type_, shape, data) in arrays.items()}
