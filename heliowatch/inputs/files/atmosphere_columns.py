"""Which of a satellite file's columns hold the aerosol and the water vapour, and in what unit."""

import re
from typing import NamedTuple

from heliowatch.errors import InputError
from heliowatch.fleet.units import Unit, find_unit
from heliowatch.inputs.files.matching import Match, plain_match
from heliowatch.inputs.files.table import Column, Table, fold

USUAL_WAVELENGTH = 550  # nm: that of NSRDB and CAMS, and of a column that names none
WAVELENGTHS = range(300, 1700)  # nm, over which Ångström's law is trusted
# CAMS's partial depths. Its older years lack nitrate and ammonium.
MAIN_SPECIES, MINOR_SPECIES = ("bc", "du", "ss", "or", "su"), ("ni", "am")
CM_A_MM = 0.1  # a kg/m² of water is a mm
_WATER_UNITS = "rain"  # the quantity whose units it shares

_DEPTH = re.compile(r"(?:total)?(?:aod|aerosolopticaldepth)(?:at)?(?:(\d+)(?:nm)?)?(?:unitless|dimensionless)?")
_ALPHA = re.compile(r"alpha|[aå]ngstr(?:o|oe|ö)m(?:alpha|exponent)")
_IN_CM = re.compile(r"(?:total)?precipitablewater|pwv")
_IN_MM = re.compile(r"tcwv|totalcolumnwatervapou?r")
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


class Field(NamedTuple):
    """`kind` is depth, alpha, water or a species. A depth has its wavelength in nm."""

    kind: str
    wavelength: int = 0


class Found(NamedTuple):
    """A column's place, and its unit if it is water."""

    place: int
    unit: Unit | None

    def match(self, target: int) -> Match:
        """The column as the reader takes it, with water in cm."""
        factor = self.unit.factor * CM_A_MM if self.unit else 1.0
        return plain_match(target, self.place, factor, self.unit, _WATER_UNITS)


ALPHA, WATER = Field("alpha"), Field("water")


def atmosphere_columns(table: Table) -> dict[Field, Found]:
    """What the table has of them. Of total depths at several wavelengths, the one nearest 550 nm."""
    found: dict[Field, Found] = {}
    for place, column in enumerate(table.columns):
        if place in table.time_roles.values() or not (field := _field(table.name, column)):
            continue
        if field in found:
            first = table.columns[found[field].place].name
            raise InputError(f"{table.name}: {first[:60]!r} and {column.name[:60]!r} are the same quantity; rename one")
        found[field] = Found(place, _water_unit(table.name, column) if field == WATER else None)
    depths = sorted((field for field in found if field.kind == "depth"), key=_from_usual)
    return {field: where for field, where in found.items() if field not in depths[1:]}


def _from_usual(field: Field) -> int:
    return abs(field.wavelength - USUAL_WAVELENGTH)


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", fold(text))


def _field(file: str, column: Column) -> Field | None:
    whole, bare = _letters(column.name), _letters(_BRACKETED.sub("", fold(column.name)))
    if bare.startswith("aod") and bare.removeprefix("aod") in (*MAIN_SPECIES, *MINOR_SPECIES):
        return Field(bare.removeprefix("aod"), USUAL_WAVELENGTH)
    if depth := _DEPTH.fullmatch(bare):
        stated = re.search(r"(\d+)nm", " ".join([whole, *map(_letters, column.others)]))
        bracketed = re.search(r"[(\[](\d{3,4})[)\]]", fold(column.name))
        wavelength = int(depth[1] or next((match[1] for match in (stated, bracketed) if match), USUAL_WAVELENGTH))
        if wavelength not in WAVELENGTHS or re.search(r"[μu]m\b", fold(column.name)):
            raise InputError(f"{file}: give the wavelength of {column.name[:60]!r} in nm, as in `aod550`")
        return Field("depth", wavelength)
    if _ALPHA.fullmatch(bare):
        return ALPHA
    return WATER if _IN_CM.fullmatch(bare) or _IN_MM.fullmatch(bare) else None


def _water_unit(file: str, column: Column) -> Unit | None:
    """The unit in the header, or else the one that goes with the name."""
    bracketed = _BRACKETED.findall(fold(column.name))
    for text in (*bracketed, *column.others):
        unit = find_unit(_WATER_UNITS, "cm" if _letters(text) == "gcm2" else text[:24])
        if unit and not unit.per:
            return unit
    if bracketed:
        raise InputError(f"{file}: the unit of {column.name[:60]!r} must be cm, mm or kg/m2")
    return find_unit(_WATER_UNITS, "mm" if _IN_MM.fullmatch(_letters(column.name)) else "cm")
