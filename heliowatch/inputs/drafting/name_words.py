"""A column's name as words, and the unit among them."""

import re

from heliowatch.fleet.units import Unit, find_unit
from heliowatch.inputs.files.table import Column, fold

_UNIT_WORDS = (3, 2)  # at the end of a name, as in `kJ m-2 h-1` and `in Hg`


def any_of(words: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{words})\b")


def words_of(name: str) -> str:
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name)
    return " ".join(re.findall(r"[^\W\d_]+|\d+", fold(name)))


def unit_of(column: Column, quantity: str) -> Unit | None:
    """The header's unit, or one that is a word of the name, as in `AirPres_kPa_Avg` and `TempF`."""
    words = re.split(r"[_ ,]+|(?:(?<=[Tt]emp)|(?<=[Aa]ir))(?=[CFK]\b)", column.name)[1:]
    words = [*(" ".join(words[-count:]) for count in _UNIT_WORDS if count <= len(words)), *words]
    if campbell := re.match(r"Slr(k?W|[kM]J)", column.name):
        words.append(f"{campbell[1]}/m2")
    named = (find_unit(quantity, word[:24]) for word in words if not word.isdigit() and word not in ("", "in", "of"))
    return column.unit(quantity) or next(filter(None, named), None)
