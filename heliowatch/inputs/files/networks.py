"""Weather services whose columns have codes for names, or no names: what each means, in what unit, on which clock."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from heliowatch.inputs.files.header import Header
from heliowatch.inputs.files.key_names import MEASURED
from heliowatch.inputs.files.numbers import is_number
from heliowatch.inputs.files.stated_places import number_in
from heliowatch.inputs.files.table import Column
from heliowatch.inputs.files.time_text import parse_stamp

_Legend = dict[str, tuple[str, str]]  # a pattern of codes: their meaning and unit
_AIR, _HUMIDITY, _WIND = ("air temperature", "°C"), ("humidity", "%"), ("wind speed", "m/s")
_DIRECTION, _PRESSURE, _RAIN = ("wind direction", "°"), ("pressure", "hPa"), ("rain", "mm")
_MOST_IN_AN_HOUR = 5  # MJ/m²
_JUDGED_ROWS = 24


class Network(NamedTuple):
    """Its stamps mark the end, and are in `zone` unless the first row matches `local`."""

    title: str
    marks: tuple[str, ...]  # patterns, each of which one of its names fits
    legend: _Legend
    zone: str | None = "UTC"
    local: str | None = None
    markers: tuple[int, ...] = ()  # of its own, for no reading


_USCRN = Network(
    "NOAA USCRN", ("WBANNO", "UTC_DATE", "UTC_TIME"),
    {
        "SOLAR_RADIATION|SOLARAD": ("ghi", "W/m²"), "AIR_TEMPERATURE|T_HR_AVG": _AIR, "PRECIPITATION|P_CALC": _RAIN,
        "RELATIVE_HUMIDITY|RH_HR_AVG": _HUMIDITY, "WIND_1_5": _WIND,
    },
    zone=None, markers=(-99,),  # it has two clocks, and their names tell them apart
)  # fmt: skip
_NETWORKS = (
    Network(
        "DWD", ("STATIONS_ID", "MESS_DATUM"),
        {
            "GS_10|FG_LBERG|GLOBAL_KW_J": ("ghi", "J/cm²"), "DS_10|FD_LBERG|DIFFUS_HIMMEL_KW_J": ("dhi", "J/cm²"),
            "TT_10|TT_TU": _AIR, "RF_10|RF_TU": _HUMIDITY, "FF_10|F": _WIND, "DD_10|D": _DIRECTION,
            "PP_10|P0": _PRESSURE, "RWS_10|R1": _RAIN,
        },
        local=r"\b19\d{10}\b",  # ten-minute rows before 2000
    ),
    Network(
        "MeteoSwiss", ("station_abbr|stn|Station/Location", "reference_timestamp|time|Date", "(?:gre000|tre200)[zsh]0"),
        {
            "gre000[zh]0": ("ghi", "W/m²"), "ods000[zh]0": ("dhi", "W/m²"), "osr000[zh]0": ("rhi", "W/m²"),
            "tre200[sh]0": _AIR, "ure200[sh]0": _HUMIDITY, "fkl010[zh]0": _WIND, "dkl010[zh]0": _DIRECTION,
            "prestas0|prestah0": _PRESSURE, "rre150[zh]0": _RAIN,
        },
    ),
    Network(
        "Météo-France", ("(?:NUM_)?POSTE", "AAAAMMJJHH|DATE", "Q?(?:GLO|RR1)"),
        {
            "GLO": ("ghi", "J/cm²"), "DIR": ("dni", "J/cm²"), "DIF": ("dhi", "J/cm²"), "T": _AIR, "U": _HUMIDITY,
            "FF": _WIND, "DD": _DIRECTION, "PSTAT": _PRESSURE, "RR1": _RAIN,
        },
        local=r"^\W*9[78]\d{6}\b",  # stations overseas
    ),
    Network(
        "Oklahoma Mesonet", ("STID", "TIME", "SRAD|RELH"),
        {"SRAD": ("ghi", "W/m²"), "TAIR": ("air temperature", ""), "RELH": _HUMIDITY, "WSPD": ("wind speed", ""),
         "WDIR": _DIRECTION, "PRES": ("pressure", ""), "RAIN": ("rain", "")},
        zone=None, markers=(-994, -995, -996, -997, -998),  # its exports come in either system of units, and any zone
    ),
    _USCRN,
)  # fmt: skip
_AZMET = Network(
    "AZMET", (), {"SOLAR": ("ghi", "MJ/m²"), "AIR": _AIR, "RH": _HUMIDITY, "WIND": _WIND, "RAIN": _RAIN}, None,
    markers=(999,),
)  # fmt: skip
_USCRN_START = "WBANNO UTC_DATE UTC_TIME LST_DATE LST_TIME CRX_VN LONGITUDE LATITUDE"
_USCRN_MINUTES = (
    f"{_USCRN_START} AIR_TEMPERATURE PRECIPITATION SOLAR_RADIATION SR_FLAG SURFACE_TEMPERATURE ST_TYPE ST_FLAG "
    "RELATIVE_HUMIDITY RH_FLAG SOIL_MOISTURE_5 SOIL_TEMPERATURE_5 WETNESS WET_FLAG WIND_1_5 WIND_FLAG"
)
_USCRN_HOURS = " ".join([
    _USCRN_START, "T_CALC T_HR_AVG T_MAX T_MIN P_CALC",
    *(f"SOLARAD{kind} SOLARAD{kind}_FLAG" for kind in ("", "_MAX", "_MIN")), "SUR_TEMP_TYPE",
    *(f"SUR_TEMP{kind} SUR_TEMP{kind}_FLAG" for kind in ("", "_MAX", "_MIN")), "RH_HR_AVG RH_HR_AVG_FLAG",
    *(f"SOIL_{kind}_{depth}" for kind in ("MOISTURE", "TEMP") for depth in (5, 10, 20, 50, 100)),
])  # fmt: skip
_USCRN_FLAGS = {
    "SOLAR_RADIATION": "SR_FLAG", "SOLARAD": "SOLARAD_FLAG", "RELATIVE_HUMIDITY": "RH_FLAG",
    "RH_HR_AVG": "RH_HR_AVG_FLAG", "WIND_1_5": "WIND_FLAG",
}  # fmt: skip
_USCRN_BAD = (1, 3)  # an overflow; erroneous
_AZMET_HOURS = "YEAR DOY HOUR AIR RH VPD SOLAR RAIN SOIL1 SOIL2 WIND VECTOR BEARING SPREAD GUST ETO VAPOUR DEW"


def _is_uscrn(row: Sequence[str]) -> bool:
    return bool(re.fullmatch(r"\d{4,5}(?: \d{8} \d{1,4}){2}", " ".join(row[:5])))


def _is_azmet(row: Sequence[str]) -> bool:
    """A year, a day and an hour; then MJ/m², and the wind's vector, mean and gust, each in its place."""
    if not re.fullmatch(r"(?:19|20)\d\d \d{1,3} \d\d?", " ".join(row[:3])) or not all(map(is_number, row)):
        return False
    cells = dict(zip(_AZMET_HOURS.split(), map(number_in, row), strict=True))
    return 0 <= cells["SOLAR"] < _MOST_IN_AN_HOUR and 0 <= cells["VECTOR"] <= cells["WIND"] <= cells["GUST"]


_UNNAMED: tuple[tuple[Network, str, Callable[[Sequence[str]], bool]], ...] = (
    (_USCRN, _USCRN_MINUTES, _is_uscrn), (_USCRN, _USCRN_HOURS, _is_uscrn), (_AZMET, _AZMET_HOURS, _is_azmet),
)  # fmt: skip


def of_a_network(header: Header, lines: Sequence[str]) -> tuple[str, Header, dict[str, object]] | None:
    """The network's name, the header with its codes explained, and fields of the Table."""
    network, columns = _network(header, lines)
    if network is None:
        return None
    columns = [_explained(column, network.legend) for column in columns]
    places = {column.name: at for at, column in enumerate(columns)}
    is_local = network.local and re.search(network.local, lines[header.start])
    flags = {at: (at, network.markers) for at in places.values() if network.markers}
    facts: dict[str, object] = {"stamp": "end", "zone": None if is_local else network.zone, "flags": flags}
    if network is _USCRN:
        pairs = ((name, flag) for name, flag in _USCRN_FLAGS.items() if name in places and flag in places)
        flags |= {places[name]: (places[flag], _USCRN_BAD) for name, flag in pairs}
        facts["time_roles"] = {"date": places["UTC_DATE"], "hhmm": places["UTC_TIME"]}
    if "TIME" in places and (origin := _origin(lines[: header.start])) is not None:
        facts |= {"zone": "UTC", "origin": origin, "time_roles": {"day_minute": places["TIME"]}}
    return network.title, header._replace(columns=columns), facts


def _network(header: Header, lines: Sequence[str]) -> tuple[Network | None, list[Column]]:
    if header.names is not None:
        names = [column.name for column in header.columns]
        fitting = (one for one in _NETWORKS if all(any(map(re.compile(mark).fullmatch, names)) for mark in one.marks))
        return next(fitting, None), header.columns
    rows = [[cell.strip() for cell in header.cells(line)] for line in lines[header.start :][:_JUDGED_ROWS]]
    for network, layout, fits in _UNNAMED:
        names = layout.split()
        agreeing = sum(len(row) == len(names) and fits(row) for row in rows)
        if len(header.columns) == len(names) and 2 * agreeing > len(rows):
            return network, [Column(name) for name in names]
    return None, []


def _explained(column: Column, legend: _Legend) -> Column:
    """Other codes are no readings. A column that someone has added keeps its own meaning."""
    for codes, (meaning, unit) in legend.items():
        if re.fullmatch(codes, column.name):
            return replace(column, meaning=meaning, others=(*column.others, *filter(None, [unit])))
    is_added = " " in column.name or MEASURED.match(column.name)
    return column if is_added else replace(column, meaning="code")


def _origin(titles: Sequence[str]) -> int | None:
    """The time from which the minutes of a Mesonet's own files count, after the number of its columns."""
    stated = (re.fullmatch(r"\s*\d+ (\d{4}(?: \d\d){5})\s*", line) for line in titles)
    moment = next((parse_stamp(match[1].replace(" ", ""), "ymd") for match in stated if match), None)
    return moment.time if moment else None
