"""Where a file says that it was measured: in the lines above its columns."""

import re
from collections.abc import Sequence

from heliowatch.inputs.files.header import header_cells
from heliowatch.inputs.files.numbers import is_number, parse_number
from heliowatch.inputs.files.table import Place, fold

_KEYS = (
    r"lat|latitud(?:e|ine)?|(?:geo ?)?breite(?:ngrad)?|breedte(?:graad)?",
    r"lon|long|lng|longitud(?:e|ine)?|(?:geo ?)?l(?:ä|ae)nge(?:ngrad)?|lengte(?:graad)?",
    r"alti?|altitud(?:e|ine)?|elev|elevation|(?:stations)?h(?:ö|oe)he|hoogte",
)
_NUMBER = r"(?:\d+(?:\.\d+|,\d+(?![.\d]))?|[.,]\d+)"
# 45.1, -9,39, 1.2 W, S 38.9 or 38° 54' 10" S
_ANGLE = (
    rf"(?:([nsew]) ?)?([+-]?)({_NUMBER})(?: ?(?:°|deg\w*)(?: ?({_NUMBER}) ?['′](?: ?({_NUMBER})['′″]*)?)?)?"
    r"(?: ?([nsew]|north|south|east|west)\b)?"
)
_BETWEEN = r"\.? ?(?:[(\[]([^)\]\n]*)[)\]])?[ \t:=;,]*?"
_STATED = [re.compile(rf"(?<![^\W_])(?:{key})(?![^\W\d]){_BETWEEN}{_ANGLE}( ?f(?:ee)?t)?") for key in _KEYS]
_PAIR = re.compile(
    rf"\b(?:location|coordinates|position|lat\w* ?[/,] ?lon\w*)[ \t:=,;(]+{_ANGLE}[ \t]*[,;/ ][ \t]*{_ANGLE}"
)
_LINES, _LINE_LENGTH = 2000, 500
_ALTITUDES = (-450, 9000)  # metres
_FOOT = 0.3048


def checked_place(latitude: float, longitude: float, altitude: float | None = None) -> Place | None:
    if altitude is not None and not _ALTITUDES[0] <= altitude <= _ALTITUDES[1]:
        altitude = None
    return Place(latitude, longitude, altitude) if abs(latitude) <= 90 and abs(longitude) <= 180 else None


def number_in(text: str) -> float:
    return parse_number(text, "," if "." not in text else ".") or 0.0


def stated_place(lines: Sequence[str], separator: str = ",") -> Place | None:
    """The place in title lines such as `Latitude: 45.1`, `Longitude (deg), 1.2 W` or `Location: 45.1, 1.2`."""
    text = "\n".join(line[:_LINE_LENGTH] for line in lines[:200]).lower().replace('"', "").replace("º", "°")
    text = text.replace("−", "-").replace(",", ", " if separator == "," else ",")
    latitude, longitude, altitude = (pattern.search(text) for pattern in _STATED)
    metres = altitude and _degrees(altitude.groups()[1:7])
    if altitude and metres and (altitude[8] or altitude[1] in ("ft", "feet")):
        metres = round(metres * _FOOT)
    if latitude and longitude:
        return checked_place(_degrees(latitude.groups()[1:7]), _degrees(longitude.groups()[1:7]), metres)
    pair = _PAIR.search(text)
    if pair and all(re.search(r"[.,]", pair[at]) or pair[at + 1] for at in (3, 9)):  # no street's number
        return checked_place(_degrees(pair.groups()[:6]), _degrees(pair.groups()[6:]), metres)
    return None


def _degrees(parts: Sequence[str | None]) -> float:
    before, sign, *numbers, after = parts
    size: float = sum(number_in(number) / 60**place for place, number in enumerate(numbers) if number)
    return round(-size if sign == "-" or (after or before or "")[:1] in ("s", "w") else size, 6)


def place_columns(names: Sequence[str]) -> list[int]:
    """Which of these names are the latitude, the longitude and perhaps the altitude; none without the first two."""
    bare = [re.sub(r"[(\[].*", "", fold(name)).strip(" .") for name in names]
    found = [next((at for at, name in enumerate(bare) if re.fullmatch(key, name)), None) for key in _KEYS]
    return [] if None in found[:2] else [at for at in found if at is not None]


def place_in(cells: Sequence[str]) -> Place | None:
    """From the cells of those columns."""
    if len(cells) < 2 or not all(map(is_number, cells[:2])):
        return None
    return checked_place(*(number_in(cell) for cell in cells if is_number(cell)))


def listed_places(lines: Sequence[str], separator: str) -> dict[str, Place]:
    """The places in a small table above the data, by the first cell of each row."""
    for split in (separator, " "):
        rows = [header_cells(line[: _LINE_LENGTH * 10].lstrip("# "), split) for line in lines[:_LINES]]
        first = next((at for at, row in enumerate(rows) if place_columns(row)), None)
        if first is None:
            continue
        columns, places = place_columns(rows[first]), {}
        for row in rows[first + 1 :]:
            if not (place := place_in([row[at] for at in columns if at < len(row)])):
                break
            places[row[0].rstrip(":")] = place
        if places:
            return places
    return {}
