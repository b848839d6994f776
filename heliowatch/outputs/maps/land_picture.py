"""Land and sea in a frame, as a PNG. It is made from pvlib's altitude map, whose coasts are good to some 20 km."""

import base64
import struct
import zlib
from functools import cache, lru_cache
from typing import Literal

import numpy as np

from heliowatch.outputs.maps.map_frame import Frame
from heliowatch.processors.arrays import Bytes, Floats
from heliowatch.processors.atlas import land

_LEAST_KM = 150  # in a narrower frame the coast would mislead
_SEA, _LAND, _SPACE = (218, 232, 243), (252, 251, 247), (237, 240, 243)
_SHADES = 8  # from sea to land, for a smooth edge
_POOLED = (12, 8, 6, 4, 3, 2, 1)  # cells of the map, each way


@lru_cache(maxsize=64)
def land_picture(frame: Frame) -> str | None:
    """A `data:` address, or None if the frame is too narrow."""
    if frame.km < _LEAST_KM:
        return None
    palette = [*np.linspace(_SEA, _LAND, _SHADES).round().tolist(), _SPACE]
    shares = land_shares(frame)
    shades = np.where(np.isnan(shares), _SHADES, (shares * (_SHADES - 1)).round()).astype(np.uint8)
    return "data:image/png;base64," + base64.b64encode(_png(shades, np.array(palette, np.uint8))).decode()


def land_shares(frame: Frame) -> Floats:
    """How much of each pixel is land, by row and column. It is NaN beyond the poles."""
    latitudes, longitudes = frame.degrees(
        *(np.arange(0.5, side, dtype=np.float64) for side in (frame.width, frame.height))
    )
    cell_pixels = 180 / len(_pooled(1)) * frame.north_scale
    size = next(size for size in _POOLED if size == 1 or size * cell_pixels <= 2)
    cells = _pooled(size)
    rows, columns = ((degrees * len(cells) / 180 - 0.5) for degrees in (90 - latitudes, 180 + longitudes))
    shares = _interpolated(_interpolated(cells, rows, "clip").T, columns, "wrap").T / 255
    sharpened = (0.5 + (shares - 0.5) * max(size * cell_pixels / 1.5, 1)).clip(0, 1)
    return np.where(np.abs(latitudes)[:, None] <= 90, sharpened, np.nan)


@cache
def _pooled(size: int) -> Bytes:
    """The share of land, of 255, in squares of that many cells."""
    if size == 1:
        return land() * np.uint8(255)
    cells = _pooled(1)
    rows = cells.reshape(-1, size, cells.shape[1]).sum(axis=1, dtype=np.uint16)
    return np.asarray(rows.reshape(len(rows), -1, size).sum(axis=2, dtype=np.uint16) // size**2, np.uint8)


def _interpolated(table: Bytes | Floats, rows: Floats, beyond: Literal["clip", "wrap"]) -> Floats:
    before, share = np.floor(rows).astype(np.int64), (rows % 1)[:, None]
    lower, upper = (np.take(table, before + step, axis=0, mode=beyond).astype(np.float64) for step in (0, 1))
    return np.asarray((1 - share) * lower + share * upper)


def _png(shades: Bytes, palette: Bytes) -> bytes:
    height, width = shades.shape
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", width, height, 8, 3, 0, 0, 0),  # a byte a pixel, from a palette
        b"PLTE": palette.tobytes(),
        b"IDAT": zlib.compress(np.pad(shades, ((0, 0), (1, 0))).tobytes()),  # each row starts with its filter: none
        b"IEND": b"",
    }
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))
        for name, body in chunks.items()
    )
