"""Text formats with a name, recognised by their first lines. Each brings its own stamp convention, zone and units."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from heliowatch.errors import InputError
from heliowatch.inputs.files.header import SEPARATORS, Header, find_header, header_cells, split_line
from heliowatch.inputs.files.networks import of_a_network
from heliowatch.inputs.files.numbers import is_number
from heliowatch.inputs.files.stated_places import checked_place, listed_places, number_in, stated_place
from heliowatch.inputs.files.table import Column, fold
from heliowatch.inputs.stamps import offset_name

_TITLE_ROWS = 8  # that someone may have put above a format's own first line
_LEGEND_ROWS = 200
_KNMI_TIME = {"YYYYMMDD": "date", "HH": "hour", "H": "hour"}
_KNMI = {
    "Q": Column("Q", ("J/cm²",), meaning="ghi"),
    "T": Column("T", meaning="air temperature", scale=0.1),
    "FH": Column("FH", meaning="wind speed", scale=0.1),
    "U": Column("U", meaning="humidity"),
}


class Dialect(NamedTuple):
    """`facts` are fields of the Table."""

    format: str
    header: Header
    facts: dict[str, Any]


def recognise(name: str, lines: list[str], separator: str) -> Dialect:
    filled = [number for number, line in enumerate(lines) if line.strip(f" \t{separator}")]
    for titles in range(min(_TITLE_ROWS, len(filled) - 1)):
        for reader in _READERS:
            if dialect := reader(name, lines, filled[titles:], separator):
                return dialect
    header = find_header(name, lines, separator)
    if network := of_a_network(header, lines):
        title, header, facts = network
        return Dialect(title, header, {**_places(lines[: header.start], separator), **facts})
    return Dialect(f"text separated by {SEPARATORS[separator]}", header, _places(lines[: header.start], separator))


def _places(titles: list[str], separator: str) -> dict[str, object]:
    listed = listed_places(titles, separator)
    only = next(iter(listed.values())) if len(listed) == 1 else None
    return {"place": only if listed else stated_place(titles, separator), "places": listed}


def _toa5(name: str, lines: list[str], filled: list[int], separator: str) -> Dialect | None:
    first = header_cells(lines[filled[0]], separator)
    if first[:1] != ["TOA5"]:
        return None
    names = next((at for at in filled[1:] if not lines[at].startswith("#")), filled[1])
    header = find_header(name, lines, separator, names=names)
    return Dialect("Campbell TOA5", header, {"stamp": "end", "station": "".join(first[1:2])})


def _midc(name: str, lines: list[str], filled: list[int], separator: str) -> Dialect | None:
    names = [fold(cell) for cell in header_cells(lines[filled[0]], separator)[:5]]
    dated = "date (mm/dd/yyyy)" in names or {"year", "doy"} <= {*names}
    if not dated or not any(re.fullmatch(r"(?:h|ak|p|m|c|e)st", cell) for cell in names):
        return None
    return Dialect("NREL MIDC", find_header(name, lines, separator), {"stamp": "end"})


def _nsrdb(name: str, lines: list[str], filled: list[int], separator: str) -> Dialect | None:
    keys = [fold(cell) for cell in header_cells(lines[filled[0]], separator)]
    if len(filled) < 3 or not {"source", "latitude", "longitude", "time zone", "elevation"} <= {*keys}:
        return None
    about = dict(zip(keys, header_cells(lines[filled[1]], separator), strict=False))
    if not is_number(about.get("time zone", "")):
        raise InputError(f"{name}, line {filled[1] + 1}: an NSRDB file's Time Zone must be a number of hours")
    place = _places([lines[at] for at in filled[:2]], separator)["place"]
    header = find_header(name, lines, separator, names=filled[2])
    columns = [Column(one.name, (about.get(f"{fold(one.name)} units", ""),)) for one in header.columns]
    facts = {"stamp": "middle", "zone": offset_name(number_in(about["time zone"])), "place": place, "modelled": True}
    return Dialect("NSRDB", header._replace(columns=columns), {**facts, "fixed_units": True})


def _cams(name: str, lines: list[str], filled: list[int], separator: str) -> Dialect | None:
    names = next((at for at in filled[:200] if re.match(r'"?# *observation period', lines[at].lower())), None)
    if names is None:
        return None
    about = "\n".join(lines[:names]).lower()
    if "time reference: true solar time" in about:
        raise InputError(f"{name}: is in true solar time; download it from CAMS again in universal time (UT)")
    header = find_header(name, lines, separator, names=names)
    energy = re.compile(r"toa|(?:clear sky )?(?:ghi|bhi|dhi|bni)(?: no corr)?")
    columns = [
        Column(one.name, ("Wh/m²", *["dni"] * (fold(one.name) == "bni"))) if energy.fullmatch(fold(one.name)) else one
        for one in header.columns
    ]
    facts = {"zone": "UTC", "place": stated_place(lines[:names]), "modelled": True, "fixed_units": True}
    return Dialect("CAMS Radiation", header._replace(columns=columns), facts)


def _noaa(name: str, lines: list[str], filled: list[int], separator: str) -> Dialect | None:
    """SURFRAD and SOLRAD: a name, a place, then fixed columns in UTC, each value followed by its flag."""
    about = re.sub(r"[,;|]", " ", lines[filled[1]]).split() if separator != ";" else lines[filled[1]].split(";")
    about = [word for cell in about for word in cell.split()]
    if len(filled) < 3 or len(about) != 6 or about[4] != "version" or not all(map(is_number, about[:3])):
        return None
    from pvlib.iotools import solrad, surfrad

    latitude, longitude, altitude = map(number_in, about[:3])
    if about[3] == "m":
        title, names = "SURFRAD", surfrad.SURFRAD_COLUMNS
        columns = [Column(surfrad.VARIABLE_MAP.get(one, one), (one,)) for one in names]
    else:
        wide = len(split_line(lines[filled[2]], separator)) > len(solrad.HEADERS)
        title, names = "SOLRAD", solrad.MADISON_HEADERS if wide else solrad.HEADERS
        columns = [Column(one) for one in names]
    facts = {
        "stamp": "end", "zone": "UTC", "fixed_units": True, "station": lines[filled[0]].strip(f" {separator}"),
        "place": checked_place(latitude, -abs(longitude), altitude),  # all are in the west, however signed
        "time_roles": {"year": 0, "doy": 1, "hour": 4, "minute": 5},
    }  # fmt: skip
    return Dialect(f"NOAA {title}", Header(separator, columns, filled[2]), facts)


def _srml(name: str, lines: list[str], filled: list[int], separator: str) -> Dialect | None:
    """A station number, the year, then element codes, each followed by its flags. Pacific Standard Time."""
    codes = header_cells(lines[filled[0]], separator)
    if not re.fullmatch(r"\d{5} (?:19|20)\d\d(?: \d{4} 0)+", " ".join(codes).strip()):
        return None
    from pvlib.iotools.srml import VARIABLE_MAP

    columns = [Column("day"), Column("time")]
    for code in filter(None, codes[2::2]):
        title = f"{VARIABLE_MAP[code[:3]]}_{code[3]}" if code[:3] in VARIABLE_MAP else code
        columns += [Column(title, (code,)), Column(f"{title}_flag")]
    facts = {
        "stamp": "end", "zone": "UTC-8", "fixed_units": True, "station": f"srml-{codes[0]}", "year": int(codes[1]),
        "time_roles": {"doy": 0, "hhmm": 1}, "flags": {at: (at + 1, (99,)) for at in range(2, len(columns), 2)},
    }  # fmt: skip
    return Dialect("UO SRML", Header(separator, columns, filled[1]), facts)


def _knmi(name: str, lines: list[str], filled: list[int], separator: str) -> Dialect | None:
    """Hourly rows of numbered stations, in UT. A table of the stations and a legend may stand above them."""
    rows = ((at, header_cells(lines[at], separator)) for at in filled[:_LEGEND_ROWS] if "STN" in lines[at])
    names = next((at for at, row in rows if "STN" in row and any(cell.startswith("YYYYMMDD") for cell in row)), None)
    if names is None:
        return None
    header = find_header(name, lines, separator, names=names)
    columns = [_KNMI.get(one.name) or Column(one.name, meaning="code") for one in header.columns]
    facts = {"zone": "UTC", **_places(lines[:names], separator)}
    roles = {_KNMI_TIME[one.name]: at for at, one in enumerate(columns) if one.name in _KNMI_TIME}
    if roles.keys() == {"date", "hour"}:  # a stamp that a script has put together may mark anything
        facts |= {"stamp": "end", "time_roles": roles}
    return Dialect("KNMI", header._replace(columns=columns), facts)


def _influx(name: str, lines: list[str], filled: list[int], separator: str) -> Dialect | None:
    """The answer to a Flux query. Its annotations are no part of the names."""
    names = next((at for at in filled[:_TITLE_ROWS] if not lines[at].lstrip('"').startswith("#")), filled[0])
    if not {"table", "_time"} <= {*header_cells(lines[names], separator)}:
        return None
    return Dialect("InfluxDB CSV", find_header(name, lines, separator, names=names), {})


_READERS: tuple[Callable[[str, list[str], list[int], str], Dialect | None], ...] = (
    _toa5, _midc, _nsrdb, _cams, _noaa, _srml, _knmi, _influx,
)  # fmt: skip
