"""The cells that say whose a row is: its station's, or its sensor's."""

from collections.abc import Iterator, Sequence

import numpy as np

from heliowatch.errors import InputError
from heliowatch.inputs.files.remarks import Remarks
from heliowatch.inputs.files.table import Chunk, Ints, Table, distinct

Key = tuple[str, ...]
MAX_KEYS = 100_000
_KEY_LENGTH = 300


def keys_of(chunk: Chunk, places: Sequence[int]) -> tuple[list[Key], Ints]:
    """The different keys that these columns give the rows, and the place of each row's among them."""
    keys: list[Key] = [()]
    codes = np.zeros(len(chunk.lines), np.int64)
    for place in places:
        texts, cells = distinct(chunk.cells[place])
        names: dict[str, int] = {}
        trimmed = np.array([names.setdefault(text.strip()[:_KEY_LENGTH], len(names)) for text in texts])
        pairs, codes = _numbered(codes * len(names) + trimmed[cells], len(keys) * len(names))
        listed = list(names)
        keys = [(*keys[pair // len(names)], listed[pair % len(names)]) for pair in pairs.tolist()]
    return keys, codes


def _numbered(codes: Ints, limit: int) -> tuple[Ints, Ints]:
    """The different codes, which are under `limit`, and the place of each among them."""
    if limit > len(codes):
        return np.unique(codes, return_inverse=True)
    seen = np.bincount(codes, minlength=limit) > 0
    return np.flatnonzero(seen), (np.cumsum(seen) - 1)[codes]


def rows_by_key(chunk: Chunk, places: Sequence[int], rows: Ints) -> Iterator[tuple[Key, Ints]]:
    """These rows of the chunk, apart for each key and still in their order."""
    keys, codes = keys_of(chunk, places)
    codes = codes.astype(np.min_scalar_type(len(keys)))  # short numbers sort in linear time
    rows = rows[np.argsort(codes[rows], kind="stable")]
    for part in np.split(rows, np.flatnonzero(np.diff(codes[rows])) + 1) if len(rows) else []:
        yield keys[codes[part[0]]], part


def all_keys(table: Table, places: Sequence[int]) -> list[Key]:
    """Those of the whole table, about in the order in which they come."""
    found: dict[Key, None] = {}
    for chunk in table.read(sorted({*places, *list(table.time_roles.values())[:1]}), Remarks()):
        found |= dict.fromkeys(keys_of(chunk, places)[0] if len(chunk.lines) else ())
        if len(found) > MAX_KEYS:
            names = " and ".join(repr(table.columns[place].name) for place in places)
            raise InputError(f"{table.name}: has over {MAX_KEYS:,} different cells in {names}, so they are no names")
    return list(found)
