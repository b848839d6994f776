"""What a column's name and unit say it measures."""

import re
from typing import NamedTuple

from heliowatch.errors import InputError
from heliowatch.fleet.units import UNITS, Unit, find_unit
from heliowatch.inputs.drafting.name_words import any_of, unit_of, words_of
from heliowatch.inputs.drafting.power_names import PowerName, read_power_name
from heliowatch.inputs.files.table import Column, fold

LIGHT = "irradiance"  # of a kind that the name doesn't give
UP_OR_DOWN = "level irradiance"  # whose name may mean the way that the light goes, or the way that the sensor faces

A_TOTAL = "the same pyranometer's total"  # a doubt that falls if its mean isn't there

_STATISTICS = (
    r"std\w*|sd|sdev|dev|deviation|desv\w*|sigma|var|variance|sqr|squared?|rms|m[ií]nim\w*|m[aá]x|m[aá]xim\w*|maxi|mx"
    r"|peak|smm|tm[nx]|hst|hist|histogram\w*|bins?|percentile|quantile|(?:ghi|dni|dhi|poa|gti|irr|i)(?:max|min|sd|std)"
    r"|flags?|flg|q[acf]|quality|status|valid|uncert\w*|err|error|count|samp|samples"
)
_NOT_A_READING = any_of(
    rf"{_STATISTICS}|gust\w*|rajada|r[aá]faga|rafale|b[oö]e|state"
    r"|source|clear\w*|extra\w*|toa|etrn?|accumulated|daily|no corr|uv\w*|par|pyrg\w*|ir|lw\w*|longwave|net\w*|albedo"
    r"|reflected|upwelling|uw|dew\w*|wet|batt\w*|power|current|voltage|zenith|zen|elevation|illum\w*|sunshine|sens"
    r"|vapou?r|sea level|hail|precipitable|pvlib|model\w*|expected|forecast|setpoint|target|depth|lux|ppfd"
    r"|orvalho|roc[ií]o|taupunkt\w*|chill|feels|apparent|index|wind (?:run|tx)|indoor|inside|^in (?:temp|hum)|today"
    r"|balance|\w*bilanz|pot|potential|terrestrial|code|hi|^high|^low|lo|flow|calc\w*|azimuth?|az|(?<!\d )min"
)
# In a header row of its own, as a logger gives the processing of each column, or as a unit.
_OTHER_PROCESSING = re.compile(rf"(?:{_STATISTICS}|min)(?:[,_].*)?|.*mol\b.*|k?lux|lx")
_TEMPERATURE = any_of(r"\w*temp\w*|t|te|ta|tair|tamb|tmod|tcell|dry bulb")
_MODULE = any_of(r"mod|mdul|module|modul\w*|tmod|tcell|(?<!ref )cell|bom|backsheet|back|pv|mod\w*temp\w*")
_OF_A_PLANT = any_of(r"pv")  # as it begins any tag there
_AIR = any_of(
    r"air|amb|ambient\w*|outdoor|outside|dry bulb|drybulb|ta|tair|tamb|(?:air|amb|luft|aussen|umgebungs)temp\w*"
    r"|weather|ar|aire|ext[eé]ri\w*|^temp out$|^out temp$"
)
_PLAIN_TEMPERATURE = re.compile(
    r"(?:temp|temperature|temperatur[ae]?|température|tempf|tempc)"
    r"(?: (?:[cfk]|deg\w*|celsius|fahrenheit|ins|inst|avg|mean|smp|\d+ m))*"
)
# The first that fits a name decides.
_QUANTITIES = (
    (None, any_of(r"bti|dti|bhi|gni|global normal|(?:direct|beam) horiz\w*")),
    (None, any_of(r"(?:dif\w*|direct|beam) (?:\w+ )?(?:tilt\w*|poa|inclin\w*)")),
    (
        None,
        any_of(r"(?:poa|tilted) (?:\w+ )?(?:dif+|diffuse|direct|beam)"),
    ),
    ("wind_direction", any_of(r"wind ?dir\w*|wdir|wd|windrichtung|dir\w* wind|wind bearing")),
    ("wind_direction", any_of(r"dir\w* (?:\w+ )?vi?ento?|vi?ento? dir\w*")),
    ("wind_speed", any_of(r"wind|wind ?sp\w*|wspd|ws(?! \d+ \w)|windgeschwindigkeit|wind ?vel\w*")),
    ("wind_speed", any_of(r"vi?ento vel\w*|vel\w* (?:\w+ )?vi?ento")),
    ("relative_humidity", any_of(r"rh|r ?hum|relh|hum|umi|umidade|\w*humid\w*|\w*feuchte\w*|humedad")),
    ("pressure", any_of(r"pres|press|pressure|baro\w*|bp|luftdruck|pression|press[aã]o|presi[oó]n|^bar$")),
    ("rain", any_of(r"rain\w*|precip\w*|niederschlag|pluie|lluvia|chuva")),
    ("tracker_angle", any_of(r"tracker (?:\d+ )?(?:angle|position|theta|pos|tilt)|rotation")),
    ("dni", any_of(r"dni|bni|direct|direc?ta|direkt\w*|beam|pyrh\w*")),
    ("dhi", any_of(r"dhi|dif|diff|diffuse?\w*|difusa|pyrad")),
    ("poa", any_of(r"g?poa|gti|gii|tilt\w*|plane|inclin\w*|inplane")),
    ("ghi", any_of(r"ghi|gh|glob\w*|hor|horiz\w*|swd|sw (?:in|dwn|down|top)|dw solar|shortwave")),
    (LIGHT, any_of(r"irr|irrad\w*|pyr|pyra\w*|radiation|srad|slr\w*|\w*strahlung|insolation|sol(?:ar)? ?rad\w*")),
    (LIGHT, any_of(r"radia[cç][aãi][oó]n?|rayonnement|(?:zonne)?straling")),
)
_OF_A_STATION = any_of(r"sol(?:ar)? ?rad\w*|srad|slr\w*|radia\w+ solar")
_HINT = any_of(r"solar|sun|rad")
_REFERENCE_CELL = any_of(r"ref ?cell")
_INSTRUMENTS = {
    "photodiode": any_of(r"photo ?diode|fotodiod\w*|li ?cor|li 200|sp ?lite|(?:si|silicon) pyr\w*"),
    "reference_cell": any_of(r"(?:ref|reference)?cells?|\w*zelle|c[ée]lula|cellule|si sensor|si rs 485"),
}
_REAR = any_of(r"g?rear(?:side)?|g?back(?:side)?|[br] ?poa|poa[br]|rückseit\w*|arrière|trasera")
_REFLECTED = any_of(
    r"rhi|gri|swu|uw|up ?well\w*|refl|reflect\w*|reflex\w*|outgoing|sw ?out|sw ?bottom"
    r"|(?:down|downward) facing|inverted"
)
_EITHER_WAY = any_of(r"albedo\w*|(?:sw|shortwave|short wave) ?up\w*|up\w* (?:sw|shortwave)")
_A_HALF = any_of(r"albedo\w* (?:\d+ )?(?:up|down|dn|upper|lower|top|bottom)")  # of an albedometer
_SURELY_LIGHT = any_of(r"rhi|gri|swu|sw\w*|shortwave|[br]poa|poa[br]|g(?:rear|back)|g")
_BARE = re.compile(r"(?:rear|reflected|up ?welling)(?: \d+)?")


class Guess(NamedTuple):
    """With no quantity, only its values can tell. `doubt` says why the column is only offered, as a comment."""

    quantity: str
    unit: Unit | None
    doubt: str | None = None
    power: PowerName | None = None  # unless the user said what it is


def guess_column(column: Column) -> Guess | None:
    """None for a column that is nothing Heliowatch watches."""
    words = _own_words(column)
    if _is_processed(column):
        return None
    if _TEMPERATURE.search(words) or ((unit := column.unit("temp_air")) and unit.name != "K"):
        return None if _NOT_A_READING.search(words) else _temperature(column, words)
    quantity = next((quantity or "" for quantity, pattern in _QUANTITIES if pattern.search(words)), None)
    light = unit_of(column, "ghi")
    if quantity in (None, "poa", "ghi", LIGHT) and (guess := _from_the_ground(column, words, quantity)):
        return guess
    if quantity is None and not light and (power := read_power_name(column)) and not _is_hinted(words, power):
        return Guess("power", power.unit, power=power)
    if _NOT_A_READING.search(words):
        return None
    if quantity is None and light and light.per != "sensitivity":
        quantity = "dni" if words.startswith("dir ") else LIGHT
    if quantity is None and _HINT.search(words):
        return Guess("", None)
    if not quantity:
        return None
    unit = unit_of(column, "ghi" if quantity == LIGHT else quantity)
    if unit and unit.per == "sensitivity":
        return Guess(quantity, unit, "needs its sensitivity")
    if unit and unit.per == "interval" and words.startswith("slr"):
        return Guess("ghi", unit, A_TOTAL)
    if quantity == "rain" and "rate" in words.split() and not (unit and unit.per):
        return Guess(quantity, find_unit(quantity, "mm/h"), "a rate, whose unit isn't stated")
    if quantity == LIGHT and _REFERENCE_CELL.search(words):
        return Guess("poa", unit, "a reference cell, whose plane isn't known")
    return Guess(quantity, unit)


def is_no_reading(column: Column) -> bool:
    """Whether the header says that it is a statistic, a flag, or something else that may look like irradiance."""
    return _is_processed(column) or bool(_NOT_A_READING.search(_own_words(column)))


def _is_processed(column: Column) -> bool:
    return any(_OTHER_PROCESSING.fullmatch(fold(text)) for text in column.others)


def is_usually_level(name: str) -> bool:
    """Whether it is what weather stations call their one pyranometer."""
    return bool(_OF_A_STATION.search(words_of(name)))


def instrument_of(column: Column) -> str | None:
    """What the name says that it is, if it measures irradiance with no thermopile."""
    words = _own_words(column)
    return next((name for name, pattern in _INSTRUMENTS.items() if pattern.search(words)), None)


def _own_words(column: Column) -> str:
    name = column.meaning or column.name.removesuffix(".PV")  # a historian's process value
    for group in column.others:  # such as the device's name, in front of each of its columns
        if name.startswith(group) and re.match(r",|:| - |/|\.", name[len(group) :]):
            name = name[len(group) :]
    return words_of(name)


def _is_hinted(words: str, power: PowerName) -> bool:
    """Whether it is a name such as `Solar (W)` or `Solar energy`, which may as well be of a square metre."""
    unclear = power.unit.name == "W" if power.unit else power.is_energy
    return unclear and bool(_HINT.search(words)) and not (power.is_inverter or power.is_meter or "power" in words)


def _from_the_ground(column: Column, words: str, quantity: str | None) -> Guess | None:
    """Rear POA, reflected irradiance or albedo. `quantity` is what the name would be without the word for that."""
    rear, reflected, either = (pattern.search(words) for pattern in (_REAR, _REFLECTED, _EITHER_WAY))
    if not (rear or reflected or either) or _NOT_A_READING.search(_EITHER_WAY.sub("", _REFLECTED.sub("", words))):
        return None
    unit = unit_of(column, "ghi")
    if either and "albedo" in words and not (unit or quantity or rear or reflected or _A_HALF.search(words)):
        return Guess("albedo", unit_of(column, "albedo"))
    named = _HINT.search(words) or _SURELY_LIGHT.search(words) or _BARE.fullmatch(words) or instrument_of(column)
    if not (quantity or (unit and unit.per != "sensitivity") or named or _A_HALF.search(words)):
        return None
    kind = "poa_rear" if rear or quantity == "poa" else "rhi" if reflected else UP_OR_DOWN
    return Guess(kind, unit, "needs its sensitivity" if unit and unit.per == "sensitivity" else None)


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
    unit = unit_of(column, "temp_air")
    if _MODULE.search(_OF_A_PLANT.sub("", words) if _AIR.search(words) else words):
        return Guess("temp_module", unit)
    height = re.search(r"\b(\d+) m\b", words)
    if height and int(height[1]) > 10:
        return Guess("temp_air", unit, "high above the ground")
    bare = words_of(re.sub(r"[(\[].*", "", column.name).rpartition("/")[2])  # the end of a path
    if _AIR.search(words) or any(map(_PLAIN_TEMPERATURE.fullmatch, (words, bare))) or words == "t 2 m":
        return Guess("temp_air", unit)
    return Guess("temp_module", unit, "or temp_air") if re.fullmatch(r"temp\w* \d+", words) else None
