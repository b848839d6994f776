"""Which columns are the power of an inverter or a meter, going by their names and units."""

import re
from collections.abc import Mapping
from typing import NamedTuple, TypeVar

from heliowatch.fleet.units import Unit, find_unit
from heliowatch.inputs.drafting.name_words import any_of, unit_of, words_of
from heliowatch.inputs.files.table import Column

Key = TypeVar("Key")
_UNIT = re.compile(r"(?<![^\W\d_])(?:[km]?wh?)(?:ac|dc)?(?![^\W_])|(?<=[a-z])(?-i:[kKM]Wh?)\b", re.IGNORECASE)
_CHANNEL = re.compile(r"__\d+$")  # an archive's number for the column, which is no device's
_INVERTER = any_of(r"inv|invt|inverters?|wr|wechselrichter|onduleur|ond|inversor|pcs|pcu")
_METER = any_of(r"meter|mtr|poi|zähler|zaehler|compteur|contador")
_POWER = any_of(r"\w*power|pwr|p ?(?:ac|dc|pv|mpp?)|(?:ac|dc)p|\w*leistung|potencia|potência|puissance|potenza")
_ENERGY = any_of(r"energ\w*|énergie|yield|ertrag|e ?(?:ac|dc)")
_OUTPUT = any_of(r"produ[ck]\w*|generation|generated|erzeugung")
_DC = any_of(r"[pe]?dc|dcp|ppv|pmpp?|input")
_PART = any_of(r"(?:string|str|mppt?|input|phase|ph|l)(?: (?:\d+|[abc]))|phase")
_FILLER = any_of(
    r"[ac]c|dc|p|e|w|active|act|real|output|out|input|total|tot|sum|avg|average|mean|smp|current|activa|attiva|export\w*"
    r"|delivered|\d+ min|interval|watts?"
)
_ELECTRICAL = any_of(r"[km]? ?va ?r?h?|volt\w*|[uvi] ?(?:ac|dc)|current|amps?|freq\w*|hz|spannung|strom|mppt|string")
_NOT_OUTPUT = any_of(
    r"rea[ck]ti\w*|réactive|app?arent\w*|(?:blind|schein)\w*|[km]? ?va ?r?h?|[qs] ?ac|q|factor|pf|cos\w*"
    r"|set\w*|sp|soll\w*"
    r"|limit\w*|curtail\w*|command|cmd|ref|reference|target|capacity|rated|nominal|installed|k ?wp|avail\w*|possible"
    r"|potential|theor\w*|expected|forecast\w*|pred\w*|model\w*|sim\w*|calc\w*|specific|norm\w*|loss\w*|ratio|pr"
    r"|effic\w*|eff|pct|percent\w*|bat|batt\w*|bess|storage|soc|\w*charg\w*|logger|supply|ups|heat\w*|fan|vent\w*|aux\w*"
    r"|signal|radio|load|consum\w*|verbrauch|import\w*|received|demand|house\w*|lifetime|life|cum\w*|accum\w*|counter"
    r"|today|day|daily|month\w*|year\w*|annual|ytd|tages\w*|volt\w*|[uvi] ?(?:ac|dc)|v|current(?! (?:ac |dc )?power)"
    r"|amps?|freq\w*|hz|spannung|strom|min(?<!\d min)|minimum|max|maximum|peak|std\w*|sd|status|state|flags?|qc|quality"
    r"|alarm\w*|error\w*|fault\w*|code|mode|count|hours|time|m 2|sqm|wm|price|cost|revenue(?! (?:grade )?meter)"
    r"|therm\w*|k ?wth|hex|hx|exchanger|collector\w*|kollektor\w*|boiler|wärme\w*"
)
_NO_OUTPUT_UNIT = re.compile(r"[\[(]?(?:[kMm]?(?:V|A|(?i:var?h?)|Wp)|Hz|%|°.|.*/.*)[\])]?")


class PowerName(NamedTuple):
    """Of one `device`'s columns, that with the lowest `rank` is the best witness."""

    unit: Unit | None
    device: tuple[str, ...]  # the name, without what says which of its measurements this is
    is_inverter: bool
    is_meter: bool
    is_part: bool  # one string, input or phase
    is_dc: bool
    is_energy: bool

    @property
    def rank(self) -> tuple[bool, bool, bool]:
        return self.is_part, self.is_dc, self.is_energy

    @property
    def is_one_inverter(self) -> bool:
        """Whether it has a number or a name, as the sum of all has not."""
        return self.is_inverter and len(self.device) > 1

    @property
    def short(self) -> str:
        """A sensor id, such as inv3 or inv2_14."""
        stem = "inv" if self.is_inverter else "meter" if self.is_meter else "power"
        return stem + "_".join(word for word in self.device if word.isascii() and word.isdigit())[:24]


def is_electrical(column: Column) -> bool:
    """Whether its values may look like irradiance, and yet can't be that."""
    words = words_of(column.name)
    named = any(pattern.search(words) for pattern in (_INVERTER, _METER, _POWER, _ELECTRICAL))
    return named and unit_of(column, "ghi") is None


def read_power_name(column: Column) -> PowerName | None:
    """None unless the column may be what an inverter or a plant makes."""
    spelled = [match[0] for match in _UNIT.finditer(column.name) if match[0] != "w" or match.end() == len(column.name)]
    stated = column.unit("power")
    named = (find_unit("power", text) for text in sorted(spelled, key=len, reverse=True))
    unit, words = stated or next(filter(None, named), None), words_of(_UNIT.sub(" ", _CHANNEL.sub("", column.name)))
    if not (_INVERTER.search(words) or _METER.search(words)):  # the device may be named in the row above
        above = (text for text in map(words_of, column.others) if len(text.split()) <= 3)
        words = " ".join([*(text for text in above if _INVERTER.search(text) or _METER.search(text)), words])
    units = [*column.others, *re.findall(r"[(\[][^()\[\]]{1,12}[)\]]", column.name)]
    if _NOT_OUTPUT.search(words) or (not stated and any(map(_NO_OUTPUT_UNIT.fullmatch, units))):
        return None
    device = words
    for pattern in (_PART, _POWER, _ENERGY, _OUTPUT, _FILLER):
        device = pattern.sub(" ", device)
    is_inverter, is_meter = bool(_INVERTER.search(words)), bool(_METER.search(words))
    only_a_device = (is_inverter or is_meter) and not re.search(r"\D{2}", _without_device(device))
    if not (unit or only_a_device or any(pattern.search(words) for pattern in (_POWER, _ENERGY, _OUTPUT))):
        return None
    is_energy = bool(unit.per if unit else _ENERGY.search(words))
    is_part, is_dc = bool(_PART.search(words)), bool(_DC.search(words))
    return PowerName(unit, tuple(device.split()), is_inverter, is_meter, is_part, is_dc, is_energy)


def _without_device(words: str) -> str:
    """The numbers and letters that tell one device from another, with a 0 between them."""
    return "0".join(_METER.sub(" ", _INVERTER.sub(" ", words)).split())


def outranked(names: Mapping[Key, PowerName]) -> set[Key]:
    """The columns of devices that have a better one: AC before DC, power before energy, the whole before a part."""
    best: dict[tuple[str, ...], tuple[bool, bool, bool]] = {}
    for name in names.values():
        best[name.device] = min(name.rank, best.get(name.device, name.rank))

    def is_beaten(name: PowerName) -> bool:
        numbers_an_input = name.is_dc and name.device and name.device[-1].isdigit()  # as Pdc2 does beside Pac
        whole = name.device[:-1]
        if (
            numbers_an_input
            and not (whole and _INVERTER.fullmatch(whole[-1]))
            and best.get(whole, name.rank) < name.rank
        ):
            return True
        return best[name.device] < name.rank

    return {key for key, name in names.items() if is_beaten(name)}
