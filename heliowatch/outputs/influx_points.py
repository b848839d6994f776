"""Tables as InfluxDB line protocol. A measurement is named after its table, and a point's identity is the row's key."""

import hashlib
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

# The column that gives a point's time, and those that are tags. Every other column is a field.
LAYOUT: dict[str, tuple[str, tuple[str, ...]]] = {
    "readings": ("time", ("sensor", "site", "version")),
    "live": ("time", ("channel", "site")),
    "final": ("time", ("channel", "site")),
    "alerts": ("raised", ("id", "kind", "sensor", "site")),
    "daily": ("date", ("channel", "site")),
    "health": ("date", ("sensor", "site")),
    "rejected": ("time", ()),
}
_LONGEST_TEXT = 15_000  # characters; a string field holds 64 kB


def latest(name: str, table: pa.Table) -> pa.Table:
    """The last row for each point. These can be written in any order."""
    time, tags = LAYOUT[name]
    identity = [time, "item"] if name == "rejected" else [time, *tags]
    numbered = table.select(identity).combine_chunks().append_column("place", pa.array(np.arange(len(table))))
    places = numbered.group_by(identity, use_threads=False).aggregate([("place", "max")])["place_max"]
    return table if len(places) == len(table) else table.take(np.sort(places.to_numpy()))


def lines(name: str, table: pa.Table) -> list[bytes]:
    """A line for each row.

    InfluxDB merges a rewritten point with the old one and has no null. So the field `nulls` lists
    the columns that the latest row left empty: whatever they hold is left over from an earlier one.
    """
    if not len(table):
        return []
    time, tags = LAYOUT[name]
    columns = {column: table[column].combine_chunks() for column in table.column_names}
    series = _join(",", name, *(_join("", f"{tag}=", _tag(columns[tag])) for tag in tags), skip=True) if tags else name
    fields = {column: _field(column, values) for column, values in columns.items() if column not in (time, *tags)}
    empty = [pc.if_else(pc.is_null(text), column, None) for column, text in fields.items() if text.null_count]
    nulls = _join("", 'nulls="', pc.utf8_ltrim(_join(",", "", *empty, skip=True), ","), '"') if empty else 'nulls=""'
    stamps = pc.cast(pc.cast(columns[time], pa.timestamp("ns", tz="UTC"), safe=False), pa.int64())
    if name == "rejected":  # the key includes the item, which as a tag would make a series of each
        stamps = pc.add(stamps, pa.array([_nanoseconds(item) for item in columns["item"].to_pylist()]))
    text = _join(" ", series, _join(",", *fields.values(), nulls, skip=True), pc.cast(stamps, pa.string()))
    return list(text.cast(pa.binary()).to_pylist())


def _nanoseconds(item: str | None) -> int:
    return int.from_bytes(hashlib.blake2b((item or "").encode(), digest_size=8).digest()) % 1_000_000_000


def _join(separator: str, *parts: Any, skip: bool = False) -> Any:
    """A null part is left out if `skip`, and otherwise makes the result null."""
    return pc.binary_join_element_wise(*parts, separator, null_handling="skip" if skip else "emit_null")


def _tag(values: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(values.type):
        return _tag(values.dictionary).take(values.indices)
    return pc.replace_substring_regex(pc.cast(values, pa.string()), r"[ ,=]", r"\\\0")


def _field(column: str, values: pa.Array) -> pa.Array:
    kind = values.type
    if pa.types.is_dictionary(kind):
        return _field(column, values.dictionary).take(values.indices)
    if pa.types.is_string(kind):
        text = pc.replace_substring_regex(pc.utf8_slice_codeunits(values, 0, _LONGEST_TEXT), r'["\\]', r"\\\0")
        return _join("", f'{column}="', pc.replace_substring_regex(text, r"[\r\n]", " "), '"')
    if pa.types.is_timestamp(kind):  # milliseconds, which Grafana shows as a date
        values = pc.cast(pc.cast(values, pa.timestamp("ms", tz="UTC"), safe=False), pa.int64())
    elif pa.types.is_floating(kind):
        values = pc.if_else(pc.is_finite(values), values, None)
    return _join("", f"{column}=", pc.cast(values, pa.string()), "i" if pa.types.is_integer(values.type) else "")
