"""Cells as numbers, whichever decimal mark they were saved with."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from heliowatch.errors import InputError
from heliowatch.inputs.conversion import MISSING_WORDS
from heliowatch.inputs.files.table import Mask, as_numpy, distinct
from heliowatch.text_encoding import in_ascii_forms

_NUMBER = re.compile(
    r"([+-]?(?:[0-9]+(?:[ '’.,][0-9]+)*[.,]?|[.,][0-9]+))([eE][+-]?[0-9]{1,3})? ?([^0-9\s.,:/;|+-].{0,15})?"
)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}(?:[{mark} '’][0-9]{{3}})+") for mark in ".,"}
_OTHER = {".": ",", ",": "."}
_SIGNS = str.maketrans("−–º", "--°", "\u200b\ufeff\x00")
FromUnit = Callable[[str], tuple[float, float] | None]  # a unit's factor and shift to the one that is wanted


class UnclearDecimal(ValueError):
    """A number such as 1,234 with nothing to tell which it is."""

    def explained(self, file: str) -> InputError:
        return InputError(
            f"{file}: nothing tells whether the comma in {self} marks decimals or thousands; "
            'set the site\'s `files: {decimal: ","}` (or ".")'
        )


def _trimmed(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", in_ascii_forms(text[:200].translate(_SIGNS)))
    text = text.strip(" \t\x00").removeprefix("'").removeprefix("=").strip('" ')
    if text[-1:] in (")", "-") and (negative := re.fullmatch(r"\(([0-9., ]+)\)|([0-9., ]+)-", text)):
        return f"-{negative[1] or negative[2]}"  # as accountants write it
    return text


def is_number(text: str) -> bool:
    match = _NUMBER.fullmatch(_trimmed(text)) if len(text) < 64 else None
    return bool(match and not match[3] and _value(match[1], ".") is not None)


def is_missing(text: str) -> bool:
    return _trimmed(text).lower() in MISSING_WORDS


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The mark that most of these cells show. 1.234 and 1,234 show nothing."""
    votes = {".": 0, ",": 0}
    for text in texts:
        if ("," in text or "." in text) and len(text) < 64 and (match := _NUMBER.fullmatch(_trimmed(text))):
            for mark in ".,":
                votes[mark] += match[1].count(mark) == 1 and _shows(match[1], mark)
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def _shows(digits: str, mark: str) -> bool:
    return digits.rfind(mark) > digits.rfind(_OTHER[mark]) and not _GROUPED[mark].fullmatch(digits)


def _value(digits: str, mark: str) -> str | None:
    """The digits as Python reads them. The other mark is taken as decimal where it can't separate thousands."""
    for decimal in (mark, _OTHER[mark]):
        whole, _, fraction = digits.partition(decimal)
        if fraction and not fraction.isdigit():
            continue
        if not (bare := whole.lstrip("+-")) or bare.isdigit():
            return f"{whole}.{fraction}"
        if _GROUPED[_OTHER[decimal]].fullmatch(whole):
            return f"{re.sub(r'[^0-9+-]', '', whole)}.{fraction}"
    return None


def parse_number(text: str, mark: str, from_unit: FromUnit | None = None) -> float | None:
    """NaN for a missing value, None for text that is no number. A unit may follow if `from_unit` can convert it."""
    text = _trimmed(text)
    if text.lower() in MISSING_WORDS:
        return np.nan
    match = _NUMBER.fullmatch(text) if len(text) < 64 else None
    if not match or not (digits := _value(match[1], mark)):
        return None
    number = float(digits + (match[2] or ""))
    if not match[3]:
        return number
    change = from_unit(match[3]) if from_unit else None
    return None if change is None else number * change[0] + change[1]


class NumberReader:
    """Reads one file's cells. A column's own marks come first, then those seen elsewhere in the file."""

    def __init__(self, setting: str | None, seen: str | None) -> None:
        self._setting, self._seen = setting, seen

    def read(self, cells: pa.Array, from_unit: FromUnit | None = None) -> tuple[NDArray[np.floating], Mask | None]:
        """The values, NaN where missing, and which cells held something else."""
        kind = cells.type
        if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
            return _floats(cells), None
        with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
            if pa.types.is_string(kind):
                return self._plain(cells), None
        texts, places = distinct(cells)
        mark = self._setting or self._mark(texts)
        parsed = [parse_number(text, mark, from_unit) for text in texts]
        return np.array(parsed, np.float64)[places], np.array([value is None for value in parsed])[places]

    def _plain(self, cells: pa.Array) -> NDArray[np.floating]:
        """The quick way, for cells that are all bare numbers with the mark that is expected."""
        import pyarrow.compute as pc

        if (self._setting or self._seen) == ",":
            if pc.any(pc.match_substring(cells, ".")).as_py():
                raise pa.ArrowInvalid
            cells = pc.replace_substring(cells, ",", ".")
        return _floats(cells)

    def _mark(self, texts: list[str]) -> str:
        own = decimal_mark(texts)
        self._seen = self._seen or own
        if mark := own or self._seen:
            return mark
        numbers = [text for text in texts if is_number(text) and parse_number(text, ".")]
        with_comma = [text for text in numbers if "," in text]
        if with_comma and (len(with_comma) < len(numbers) or all(len(text.split(",")[0]) < 2 for text in with_comma)):
            raise UnclearDecimal(with_comma[0])
        return "," if with_comma else "."


def _floats(cells: pa.Array) -> NDArray[np.floating]:
    single = pa.types.is_float32(cells.type)
    if not single and not pa.types.is_float64(cells.type):
        cells = cells.cast(pa.float64(), safe=False)
    values, null = as_numpy(cells, np.float32 if single else np.float64)
    return values if null is None else np.where(null, np.nan, values)  # type: ignore[return-value]
