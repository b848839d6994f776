"""Splitting a JSON payload into its items, in memory and time that its size bounds."""

import re
from collections.abc import Iterable
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from heliowatch.inputs.stamps import Refused

MAX_DEPTH = 8
MAX_ITEMS = 400_000  # more than the shortest valid messages that fit in a request
TOO_DEEP = f"JSON can be nested {MAX_DEPTH} levels deep at most"
TOO_MANY = f"a payload can hold {MAX_ITEMS:,} items at most; send fewer at a time"
_ARRAY = msgspec.json.Decoder(list[msgspec.Raw])
_ONE = msgspec.json.Decoder(msgspec.Raw)
_ANY = msgspec.json.Decoder(float_hook=float)
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{},'))
_NESTING = np.zeros(256, np.int8)
_NESTING[list(b"[{")], _NESTING[list(b"]}")] = 1, -1
_NOT_FINITE = re.compile(rb'"(?:[^"\\]|\\.)*+"?|(NaN|-?Infinity)')


def split_items(payload: bytes) -> Iterable[bytes]:
    """The items of one object, an array, or one object a line."""
    if b"NaN" in payload or b"Infinity" in payload:  # not JSON, but what Python and many loggers write
        payload = _with_nulls(payload)
    try:
        if not payload.startswith(b"["):
            return [bytes(_ONE.decode(payload))]
        marks, depth = _structure(payload)
        if np.count_nonzero((marks == ord(",")) & (depth == 1)) >= MAX_ITEMS:
            raise Refused("too_large", TOO_MANY)
        return map(bytes, _ARRAY.decode(payload))
    except RecursionError:
        if payload.startswith(b"[") or b"\n" not in payload:
            raise Refused("too_deep", TOO_DEEP) from None
    except (msgspec.DecodeError, UnicodeError) as error:
        if payload.startswith(b"[") or payload[:80].split(b"\n", 1)[0].strip() == b"{":
            raise Refused("malformed", str(error)) from None
    return split_lines(payload)


def split_lines(payload: bytes) -> list[bytes]:
    lines = payload.replace(b"\r\n", b"\n").replace(b"\r", b"\n").split(b"\n", 2 * MAX_ITEMS)
    if len(lines) > 2 * MAX_ITEMS:
        raise Refused("too_large", TOO_MANY)
    return [bare for line in lines if (bare := line.strip())]


def parse_object(item: bytes) -> dict[str, Any]:
    if item.count(b"{") + item.count(b"[") > MAX_DEPTH and _structure(item)[1].max(initial=0) > MAX_DEPTH:
        raise Refused("too_deep", TOO_DEEP)
    try:
        content = _ANY.decode(item)
    except (ValueError, msgspec.DecodeError) as error:
        raise Refused("malformed", str(error)) from None
    if not isinstance(content, dict):
        raise Refused("malformed", 'a message is an object, like {"site": ..., "time": ..., "values": {...}}')
    return content


def _with_nulls(payload: bytes) -> bytes:
    mended, done = bytearray(), 0
    for match in _NOT_FINITE.finditer(payload):
        if match[1]:
            mended += payload[done : match.start()] + b"null"
            done = match.end()
    return bytes(mended + payload[done:])


def _structure(text: bytes) -> tuple[NDArray[np.uint8], NDArray[np.int32]]:
    """The brackets and commas outside strings, and the depth after each."""
    marks = np.frombuffer(text.replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, _NOT_STRUCTURE), np.uint8)
    marks = marks[~np.logical_xor.accumulate(marks == ord('"'))]
    depth = _NESTING[marks].astype(np.int32)
    return marks, np.cumsum(depth, out=depth)
