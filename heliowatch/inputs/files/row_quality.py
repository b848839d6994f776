"""Which readings a file itself calls bad: in a format's flags, or in a historian's column of quality."""

import re
from collections.abc import Iterable

import numpy as np

from heliowatch.inputs.files import key_names
from heliowatch.inputs.files.numbers import NumberReader, is_missing
from heliowatch.inputs.files.remarks import Remarks
from heliowatch.inputs.files.table import Chunk, Mask, Table, distinct

_OPC_GOOD = 192  # its presence shows that a column has OPC's codes, in which 0 is bad; elsewhere 0 is good
_OPC_UNCERTAIN, _OPC_BYTE = 64, 256
_IGNITION_FAULTS = range(256, 1024)
_UA_BAD = 1 << 31
_NO = ("false", "0", "no", "n")
_BAD_WORDS = ("bad", "invalid", "schlecht", "ungültig")
_OF_ONE_COLUMN = re.compile(r"(.+?)(?:(?:opc|data)?quality|qualität|status)")
_SHOWN = 5


class Qualities:
    """For one pass over the columns `values`, which are the file's own."""

    def __init__(self, table: Table, values: Iterable[int]) -> None:
        self._table = table
        self._flags = {place: table.flags[place] for place in values if place in table.flags}
        self._columns = _quality_columns(table, values)
        watched = {at for columns in self._columns.values() for at in columns}
        self.places = watched | {at for at, _ in self._flags.values()}
        self._opc = {at for at in watched if _has_opc_codes(table.sample(at))}
        self._understood = set(self._opc)
        self._codes: dict[int, set[int]] = {at: set() for at in watched}

    def flagged(self, chunk: Chunk, place: int) -> Mask | None:
        """The rows in which a named format has no reading."""
        if place not in self._flags:
            return None
        column, bad = self._flags[place]
        return np.isin(NumberReader(".", None).read(chunk.cells[column])[0], bad)

    def called_bad(self, chunk: Chunk, place: int) -> Mask:
        bad = np.zeros(len(chunk.lines), bool)
        for column in self._columns.get(place, ()):
            texts, cells = distinct(chunk.cells[column])
            bad |= np.array(self._judged(column, [text.strip().lower() for text in texts]))[cells]
        return bad

    def _judged(self, column: int, texts: list[str]) -> list[bool]:
        if key_names.rank(self._table.columns[column].name, key_names.VALIDITY) is not None:
            self._understood.add(column)
            return [text in _NO for text in texts]
        if _has_opc_codes(texts):
            self._opc.add(column)
        codes = [_code(text) for text in texts]
        bad = [
            text.startswith(_BAD_WORDS) if code is None else _is_bad(code, column in self._opc)
            for text, code in zip(texts, codes, strict=True)
        ]
        if any(bad) or column in self._opc:
            self._understood.add(column)
        elif len(self._codes[column]) <= _SHOWN:
            self._codes[column].update(code for code in codes if code is not None)
        return bad

    def tell(self, remarks: Remarks) -> None:
        """Of codes that differ between rows, where nothing else says which readings are bad."""
        for columns in self._columns.values():
            for column in columns if self._understood.isdisjoint(columns) else ():
                if len(codes := sorted(self._codes[column])) > 1:
                    remarks.note(
                        f"{self._table.name}: CHECK: the codes in {self._table.columns[column].name[:60]!r} "
                        f"({', '.join(map(str, codes[:_SHOWN]))}) aren't OPC's, so every row is read; "
                        "if some mean a bad reading, leave those rows out of the export"
                    )


def _quality_columns(table: Table, values: Iterable[int]) -> dict[int, list[int]]:
    """In a long table they are of the whole row. In a wide one each is named after its column."""
    if table.key_columns:
        named = [at for at in key_names.named(table, key_names.QUALITY) if at not in table.key_columns]
        return {place: [] if place in named else named for place in values}
    stems: dict[str, list[int]] = {}
    for at, column in enumerate(table.columns):
        if match := _OF_ONE_COLUMN.fullmatch(key_names.letters(column.name)):
            stems.setdefault(match[1], []).append(at)
    return {place: stems.get(_stem(table.columns[place].name), []) for place in values} if stems else {}


def _stem(name: str) -> str:
    return key_names.letters(re.sub(r"\s*[(\[][^()\[\]]*[)\]]$", "", name)).removesuffix("value")


def _code(text: str) -> int | None:
    if is_missing(text) or not (match := re.fullmatch(r"0x([0-9a-f]{1,8})|(-?[0-9]{1,10})(?:\.0+)?", text)):
        return None
    return int(match[1], 16) if match[1] else int(match[2])


def _has_opc_codes(texts: Iterable[str]) -> bool:
    return any(_code(text.lower()) == _OPC_GOOD for text in texts)


def _is_bad(code: int, is_opc: bool) -> bool:
    """An uncertain reading is kept, for the checks to judge."""
    if code >= _UA_BAD:
        return True
    return is_opc and (code in _IGNITION_FAULTS or code % _OPC_BYTE < _OPC_UNCERTAIN)
