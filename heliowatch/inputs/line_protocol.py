"""InfluxDB line protocol, as Telegraf writes it: `measurement,tag=x field=1.5,other=2i 1714559400000000000`."""

import re
from typing import NamedTuple

from heliowatch.inputs.stamps import Refused, epoch_seconds

TICKS_A_SECOND = {"ns": 10**9, "n": 10**9, "us": 10**6, "u": 10**6, "ms": 10**3, "s": 1}
_NAME = r"(?:[^\\,= ]|\\.)++"
_VALUE = r'"(?:[^"\\]|\\.)*+"|[^, "]++'
_TAG = re.compile(rf",({_NAME})=((?:[^\\, ]|\\.)++)")
_FIELD = re.compile(rf"({_NAME})=({_VALUE})")
_LINE = re.compile(
    rf"((?:[^\\, ]|\\.)++)((?:,{_NAME}=(?:[^\\, ]|\\.)++)*+) ++"
    rf"({_NAME}=(?:{_VALUE})(?:,{_NAME}=(?:{_VALUE}))*+)(?: ++(-?[0-9]{{1,19}}))?"
)
_ESCAPE = re.compile(r"\\([,= \\])")
_INTEGER = re.compile(r"-?[0-9]+[iu]")


class Point(NamedTuple):
    """`fields` holds each value as text, without quotes or the suffix of an integer."""

    measurement: str
    tags: dict[str, str]
    fields: dict[str, str]
    time: int | None


def parse_point(line: str, precision: str | None) -> Point:
    """One line. Without a precision, the stamp's size tells its unit."""
    match = _LINE.fullmatch(line)
    if not match:
        raise Refused("malformed", "neither JSON nor line protocol, which is like: weather,site=roof ghi=412.5")
    measurement, tags, fields, stamp = match.groups()
    if stamp is None:
        time = None
    elif precision is None:
        time = epoch_seconds(int(stamp))
    else:
        time = (int(stamp) + TICKS_A_SECOND[precision] // 2) // TICKS_A_SECOND[precision]
    return Point(
        _unescaped(measurement),
        {_unescaped(name): _unescaped(value) for name, value in _TAG.findall(tags)},
        {_unescaped(name): _bare(value) for name, value in _FIELD.findall(fields)},
        time,
    )


def _unescaped(text: str) -> str:
    return _ESCAPE.sub(r"\1", text) if "\\" in text else text


def _bare(value: str) -> str:
    if value[0] == '"':
        return value[1:-1]
    return value[:-1] if _INTEGER.fullmatch(value) else value
