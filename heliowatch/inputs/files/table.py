"""What every kind of file becomes: named columns, read a chunk of rows at a time."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from heliowatch.errors import InputError
from heliowatch.fleet.units import Unit, find_unit
from heliowatch.inputs.files.remarks import Remarks

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Stamp = Literal["end", "start", "middle"]
SAMPLE_ROWS = 200
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]{1,24})[)\]}]")


def fold(name: str) -> str:
    """A name without its case, stray spaces and invisible characters."""
    return " ".join(re.sub("[\u200b-\u200f\ufeff]", "", unicodedata.normalize("NFKC", name)).casefold().split())


@dataclass(frozen=True)
class Column:
    """`others` are the column's cells in other header rows, such as a second name or a unit."""

    name: str
    others: tuple[str, ...] = ()
    meaning: str = ""  # in words, where the format's own name for it is a code
    scale: float = 1.0  # of its numbers, such as 0.1 for tenths

    def unit(self, quantity: str) -> Unit | None:
        """The unit of that quantity that the header states, in a row of its own or in brackets."""
        bracketed = [text for cell in (self.name, *self.others) for text in _BRACKETS.findall(cell)]
        stated = (find_unit(quantity, text[:24]) for text in (*self.others, *bracketed) if not text.isdigit())
        return next(filter(None, stated), None)


class Chunk(NamedTuple):
    """Some rows: the line of each, and the cells of the columns that were asked for, by their place."""

    lines: Ints
    cells: dict[int, pa.Array]

    def take(self, rows: Ints, places: Iterable[int]) -> "Chunk":
        chosen = pa.Array.from_buffers(pa.int64(), len(rows), [None, pa.py_buffer(np.ascontiguousarray(rows))])
        return Chunk(self.lines[rows], {place: self.cells[place].take(chosen) for place in places})


class Keyed(NamedTuple):
    """Where a long table has a sensor's readings: in the column `value` of the rows with this `key`."""

    key: tuple[str, ...]
    value: int
    unit: str = ""  # the first that those rows state


class Place(NamedTuple):
    latitude: float
    longitude: float
    altitude: float | None = None

    def degrees_from(self, other: "Place") -> float:
        return max(abs(self.latitude - other.latitude), abs(self.longitude - other.longitude))


@dataclass
class Table:
    """An opened file. What its format fixes, such as `zone` and `stamp`, comes before the site's own settings."""

    name: str
    format: str
    columns: list[Column]
    read: Callable[[Sequence[int], Remarks], Iterator[Chunk]]
    sample: Callable[[int], list[str]]  # some cells of a column, as text
    time_roles: dict[str, int] = field(default_factory=dict)  # see time_columns; found from the content if empty
    zone: str | None = None
    stamp: Stamp | None = None
    interval: int | None = None  # seconds that a row covers
    year: int | None = None  # if no column has it
    origin: int | None = None  # milliseconds since 1970 from which its times count, if no column has a date
    date_order: str | None = None
    decimal: str | None = None
    place: Place | None = None
    places: dict[str, Place] = field(default_factory=dict)  # of the stations that it has rows for
    station: str | None = None
    header_lines: int = 0
    fixed_units: bool = False
    modelled: bool = False  # satellite data, not measurements
    flags: dict[int, tuple[int, tuple[int, ...]]] = field(default_factory=dict)  # column: its flags, the bad ones
    key_columns: tuple[int, ...] = ()  # that name a row's sensor, in a long table
    keyed: dict[int, Keyed] = field(default_factory=dict)  # its sensors, as columns after the file's own
    unit_column: int | None = None  # that gives each row's unit

    @property
    def readings(self) -> list[int]:
        """The places of the columns that may be sensors."""
        timed = set(self.time_roles.values())
        return list(self.keyed) if self.key_columns else [at for at in range(len(self.columns)) if at not in timed]

    def cells_of(self, place: int) -> int:
        """The place of the file's own column that holds those readings."""
        return self.keyed[place].value if place in self.keyed else place

    def find(self, name: str) -> int | None:
        """The place of the column with this name. `#3` is the third column."""
        if re.fullmatch(r"#[0-9]{1,6}", name) and not self.key_columns:
            return int(name[1:]) - 1 if 0 < int(name[1:]) <= len(self.columns) else None
        for form, index in zip(_FORMS, self._indexes(), strict=True):
            places = index.get(form(name), [])
            if len(places) > 1 and self.key_columns:
                return None  # keys are told apart by their exact spelling
            if len(places) > 1:
                choices = " or ".join(f'"#{place + 1}"' for place in places[:5])
                raise InputError(f"{self.name}: several columns are called {name!r}; set `column` to {choices}")
            if places:
                return places[0]
        return None

    def _indexes(self) -> list[dict[str, list[int]]]:
        if "_names" not in self.__dict__:
            indexes: list[dict[str, list[int]]] = [{} for _ in _FORMS]
            for place, column in enumerate(self.columns):
                if self.key_columns and place not in self.keyed:
                    continue
                every = (column.name, *column.others)
                spellings = (
                    [column.name],
                    [column.name],
                    every,
                    (*every, _ungarbled(column.name)),
                    [_BRACKETS.sub("", column.name)],
                )
                for form, index, names in zip(_FORMS, indexes, spellings, strict=True):
                    for key in {form(name) for name in names} - {""}:
                        index.setdefault(key, []).append(place)
            self.__dict__["_names"] = indexes
        return self.__dict__["_names"]  # type: ignore[no-any-return]


def _bare(name: str) -> str:
    """A name without spaces and the signs that a change of code page garbles."""
    return re.sub(r"[\s_°º²³µ?\ufffdÂ‹]", "", name).casefold()


def _ungarbled(name: str) -> str:
    """A name without what a sign such as ° becomes when its code page is taken for Windows-1252."""
    return re.sub(r"[\x80-\xff\u0152-\u0192\u2013-\u203a]{2}", "", name)


_FORMS: tuple[Callable[[str], str], ...] = (str, fold, fold, _bare, _bare)


def as_numpy(array: pa.Array, dtype: type[np.generic] | str) -> tuple[NDArray[np.generic], Mask | None]:
    """An Arrow array's values, and which are null. Arrow's own conversion imports pandas, which is slow to load."""
    validity, data = array.buffers()[:2]
    values = np.frombuffer(data or b"", dtype, array.offset + len(array))[array.offset :]
    if not array.null_count:
        return values, None
    valid = np.unpackbits(np.frombuffer(validity, np.uint8), bitorder="little")
    return values, valid[array.offset : array.offset + len(array)] == 0


def distinct(cells: pa.Array) -> tuple[list[str], Ints]:
    """The different texts in some cells, and the place of each cell's among them. A null is empty text."""
    if not pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_encode()
    texts = [text or "" for text in cells.dictionary.cast(pa.string()).to_pylist()]
    places, null = as_numpy(cells.indices.cast(pa.int64()), np.int64)
    return [*texts, ""], places if null is None else np.where(null, len(texts), places)  # type: ignore[return-value]
