"""What a column's name and unit say it measures."""

import re
from typing import NamedTuple

from heliowatch.errors import InputError
from heliowatch.fleet.units import UNITS, Unit, find_unit
from heliowatch.inputs.files.table import Column, fold

LIGHT = "irradiance"  # of a kind that the name doesn't give


def _any(words: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{words})\b")


_NOT_A_READING = _any(
    r"std\w*|sd|sdev|dev|sigma|minimum|max|maximum|peak|gust\w*|smm|flags?|qc|quality|status|state|valid|uncert\w*"
    r"|source|clear\w*|extra\w*|toa|etrn?|accumulated|daily|no corr|uv\w*|par|pyrg\w*|ir|lw\w*|longwave|net\w*|albedo"
    r"|reflected|upwelling|uw|dew\w*|wet|batt\w*|power|current|voltage|zenith|zen|elevation|illum|count|sunshine|sens"
    r"|vapou?r|sea level|hail|precipitable|pvlib|model\w*|expected|forecast|setpoint|target|depth"
    r"|code|^hi|^low|flow|calc\w*|azimuth?|az|(?<!\d )min"
)
_TEMPERATURE = _any(r"\w*temp\w*|t|te|ta|tair|tamb|tmod|tcell|dry bulb")
_MODULE = _any(r"mod|module|modul\w*|tmod|tcell|(?<!ref )cell|bom|backsheet|back|pv|mod\w*temp\w*")
_AIR = _any(
    r"air|amb|ambient\w*|outdoor|outside|dry bulb|drybulb|ta|tair|tamb|(?:air|amb|luft|aussen|umgebungs)temp\w*"
)
_PLAIN_TEMPERATURE = re.compile(
    r"(?:temp|temperature|temperatur[ae]?|température|tempf|tempc)(?: (?:[cfk]|deg\w*|avg|mean|smp|\d+ m))*"
)
# The first that fits a name decides.
_QUANTITIES = (
    (None, _any(r"bti|dti|bhi|gni|global normal|(?:direct|beam) horiz\w*")),
    ("wind_direction", _any(r"wind ?dir\w*|wdir|wd|windrichtung|dir\w* wind")),
    ("wind_speed", _any(r"wind|wind ?sp\w*|wspd|ws(?! \d+ \w)|windgeschwindigkeit|wind ?vel\w*")),
    ("relative_humidity", _any(r"rh|r ?hum|\w*humid\w*|\w*feuchte\w*|humedad")),
    ("pressure", _any(r"pres|press|pressure|baro\w*|bp|luftdruck|pression")),
    ("rain", _any(r"rain\w*|precip\w*|niederschlag|pluie|lluvia")),
    ("tracker_angle", _any(r"tracker (?:\d+ )?(?:angle|position|theta|pos|tilt)|rotation")),
    ("dni", _any(r"dni|bni|direct|direkt\w*|beam|pyrh\w*")),
    ("dhi", _any(r"dhi|dif|diff|diffuse?\w*|pyrad")),
    ("poa", _any(r"g?poa|gti|gii|tilt\w*|plane|inclin\w*|inplane")),
    ("ghi", _any(r"ghi|gh|glob\w*|hor|horiz\w*|swd|sw (?:in|dwn|down)|dw solar|shortwave")),
    (LIGHT, _any(r"irr|irrad\w*|pyra\w*|radiation|slr\w*|\w*strahlung|insolation")),
)
_HINT = _any(r"solar|sun|rad")
_REFERENCE_CELL = _any(r"ref ?cell")


class Guess(NamedTuple):
    """With no quantity, only its values can tell. `doubt` says why the column is only offered, as a comment."""

    quantity: str
    unit: Unit | None
    doubt: str | None = None


def guess_column(column: Column) -> Guess | None:
    """None for a column that is nothing Heliowatch watches."""
    name = column.name
    for group in column.others:  # such as the device's name, in front of each of its columns
        if name.startswith(group) and re.match(r",|:| - |/|\.", name[len(group) :]):
            name = name[len(group) :]
    words = _words(name)
    if _NOT_A_READING.search(words):
        return None
    if _TEMPERATURE.search(words) or ((unit := column.unit("temp_air")) and unit.name != "K"):
        return _temperature(column, words)
    quantity = next((quantity or "" for quantity, pattern in _QUANTITIES if pattern.search(words)), None)
    light = _unit(column, "ghi")
    if quantity is None and light and light.per != "sensitivity":
        quantity = "dni" if words.startswith("dir ") else LIGHT
    if quantity is None and _HINT.search(words):
        return Guess("", None)
    if not quantity:
        return None
    unit = _unit(column, "ghi" if quantity == LIGHT else quantity)
    if unit and unit.per == "sensitivity":
        return Guess(quantity, unit, "needs its sensitivity")
    if unit and unit.per == "interval" and words.startswith("slr"):
        return Guess("ghi", unit, "the same pyranometer's total")
    if quantity == LIGHT and _REFERENCE_CELL.search(words):
        return Guess("poa", unit, "a reference cell, whose plane isn't known")
    return Guess(quantity, unit)


def told_column(text: str) -> tuple[str, Guess]:
    """A column's name and what it is, from `NAME=QUANTITY[,UNIT]`."""
    name, _, what = text.rpartition("=")
    quantity, _, spelled = what.partition(",")
    if not name or quantity not in UNITS:
        raise InputError(f"--column must be NAME=QUANTITY[,UNIT], with one of {', '.join(UNITS)}")
    unit = find_unit(quantity, spelled) if spelled else None
    if spelled and (unit is None or unit.per == "sensitivity"):
        units = ", ".join(unit.name for unit in UNITS[quantity] if unit.per != "sensitivity")
        raise InputError(f"--column: the unit of {quantity} must be one of {units}; set others in the fleet file")
    return name, Guess(quantity, unit)


def _temperature(column: Column, words: str) -> Guess | None:
    unit = _unit(column, "temp_air")
    if _MODULE.search(words):
        return Guess("temp_module", unit)
    height = re.search(r"\b(\d+) m\b", words)
    if height and int(height[1]) > 10:
        return Guess("temp_air", unit, "high above the ground")
    bare = _words(re.sub(r"[(\[].*", "", column.name))
    if _AIR.search(words) or any(map(_PLAIN_TEMPERATURE.fullmatch, (words, bare))) or words == "t 2 m":
        return Guess("temp_air", unit)
    return Guess("temp_module", unit, "or temp_air") if re.fullmatch(r"temp\w* \d+", words) else None


def _words(name: str) -> str:
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name)
    return " ".join(re.findall(r"[^\W\d_]+|\d+", fold(name)))


def _unit(column: Column, quantity: str) -> Unit | None:
    """The header's unit, or one that is a word of the name, as in `AirPres_kPa_Avg` and `TempF`."""
    words = re.split(r"[_ ,]+|(?<=[Tt]emp)(?=[CFK]\b)", column.name)[1:]
    if campbell := re.match(r"Slr(k?W|[kM]J)", column.name):
        words.append(f"{campbell[1]}/m2")
    named = (find_unit(quantity, word[:24]) for word in words if not word.isdigit() and word not in ("", "in", "of"))
    return column.unit(quantity) or next(filter(None, named), None)
