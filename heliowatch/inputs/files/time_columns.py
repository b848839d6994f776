"""Finding the columns that hold the time.

The answer gives each one a role: a whole `stamp`; or a day (`date`; `year` with `doy`; `year`, `month`
and `day`) with a time of day (`clock`; `hour`, `minute` and perhaps `second`; or one number, as in
clock_numbers).
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from heliowatch.errors import InputError
from heliowatch.fleet.model import suggestion, zone
from heliowatch.inputs.files import key_names
from heliowatch.inputs.files.clock_numbers import clock_role
from heliowatch.inputs.files.numbers import is_missing, is_number, parse_number
from heliowatch.inputs.files.rounded_stamps import refuse_rounded
from heliowatch.inputs.files.table import Column, Table, fold
from heliowatch.inputs.files.time_text import kind_of, parse_stamp, period_length
from heliowatch.inputs.files.times import distinct_numbers
from heliowatch.inputs.files.unnamed_times import roles_by_position
from heliowatch.inputs.stamps import EARLIEST, LATEST

_NAMES = {
    "year": "year|yr|yyyy|yy|jahr|année|annee|año|ano|anno|jaar",
    "month": "month|mon|mo|monat|mois|mes|mese|maand",
    "doy": "doy|jday|yday|julian ?day|julian|day of year|dayofyear|jd|ddd",
    "day": "day|dd|dy|dom|tag|jour|día|dia|giorno|dag",
    "hour": "hour|hours|hr|hh|stunde|uur|hour ending|hour of day|decimal (?:hour|time)",
    "minute": "minute|minutes|min|mn|mi|minuto|minuut",
    "second": "second|seconds|sec|ss|sekunde",
    "hhmm": "hhmm|hhmmss|hrmn|hrmin|hour ?minute",
    "day_minute": "(?:minutes?|min) (?:of (?:the )?day|(?:since|after|from) midnight)|day ?min(?:ute)?|minofday",
    "day_second": "(?:seconds?|sec) (?:of (?:the )?day|(?:since|after|from) midnight)|day ?sec(?:ond)?|sod",
}
_TIME_NAME = re.compile(
    r"time|date|stamp|yymmdd|epoch|unix|zeit|datum|fecha|hora|heure|\b(?:ts|t|utc|ora|data|tijd|period)\b"
)
_FIRST_CELLS = 30
_SAME_TIME = 60_000  # milliseconds
_OF_AN_EVENT = re.compile(r"\b(?:max\w*|min|minimum|tm[nx]|peak|gust|utc|gmt|local|start|end|last|received)\b")
_OF_THE_SUN = re.compile(r"sol|rad|glob|pyr|w/m|power")
_LEAST_READING, _DAYBREAK = -90, 30  # W/m²: above any marker; more than a night's readings vary
# One title over several columns, cut at its commas: `Year Month Day Hours Minutes in YYYY,MM,DD,HH24,MI format in ...`
_SPELT_FORMAT = re.compile(r"\bin (yyyy)$|^(mi) format\b")
_DAY_ROLES = ("date", "year", "month", "day", "doy")
_DAYS = (("date",), ("year", "month", "day"), ("year", "doy"))
_CLOCKS = (
    ("clock",), ("hour", "minute", "second"), ("hour", "minute"), ("hhmm",), ("day_minute",), ("day_second",),
    ("hour",), ("minute",), ("second",),
)  # fmt: skip
# MIDC names its time column after the station's standard time.
_STANDARD_TIMES = {"hst": -10, "akst": -9, "pst": -8, "mst": -7, "cst": -6, "est": -5}
_STATED_ZONE = re.compile(r"(?<![a-z])(?:utc|gmt)(?![a-z]) ?([+-] ?\d\d?(?::?\d\d|\.\d+)?)?")


def is_time_name(name: str) -> bool:
    return bool(_TIME_NAME.search(_words(name))) or fold(name) in _STANDARD_TIMES or _part(name) is not None


def with_time_columns(table: Table, chosen: Sequence[str] = ()) -> Table:
    """The table with its time roles, and the zone and stamp convention that their names or cells state."""
    roles = _chosen(table, chosen) if chosen else table.time_roles or _roles(table, range(len(table.columns)))
    roles = roles or roles_by_position(table)
    timed = (at for at, column in enumerate(table.columns) if at == 0 or is_time_name(column.name))
    for place in roles.values() or timed:
        refuse_rounded(table, place)
    if not roles and (days := _daily_column(table)):
        raise InputError(
            f"{table.name}: {days!r} has dates without a time of day, and no column gives one; daily values can't be "
            "used, so export a row for every hour or less"
        )
    if not roles:
        first = ", ".join(repr(column.name[:30]) for column in table.columns[:4])
        raise InputError(
            f"{table.name}: no column holds a date with a time of day (the first are {first}); "
            "write times like 2024-05-01 10:30, or name the columns in the site's `files: {time_column: ...}`"
        )
    if roles is not table.time_roles:
        roles = _by_their_values(table, roles)
    named = [table.columns[place] for place in roles.values()]
    stated = next(filter(None, map(_zone, named)), None)
    table = replace(table, time_roles=roles, zone=table.zone or stated)
    if "stamp" in roles and table.stamp is None:
        words = _words(named[0].name).split()
        table.stamp = "end" if {"end", "ending"} & {*words} else "start" if {"start", "begin"} & {*words} else None
        if length := next(filter(None, map(period_length, table.sample(roles["stamp"])[:3])), None):
            table.stamp, table.interval = "end", length if 0 < length <= 3600 else table.interval
    return table


def _by_their_values(table: Table, roles: dict[str, int]) -> dict[str, int]:
    """The roles, with a time of day that is one number told from the others that it could be."""
    lone = [role for role in roles if role not in _DAY_ROLES]
    if len(lone) != 1 or lone[0] in ("stamp", "clock"):
        return roles
    place = roles[lone[0]]
    named = _part(table.columns[place].name) or lone[0]
    named = {"minute": "day_minute", "second": "day_second"}.get(named, named)
    if re.match(r"hora\b|heure\b", fold(table.columns[place].name)):  # the word for both hour and time
        named = "hour"
    days = {role: at for role, at in roles.items() if role in _DAY_ROLES}
    several_days = any(len(set(table.sample(at))) > 1 for at in days.values())
    spans_hours = several_days or _sees_daybreak(table, roles)
    return {**days, clock_role(named, distinct_numbers(table, place), spans_hours): place}


def _sees_daybreak(table: Table, roles: dict[str, int]) -> bool:
    """Whether some readings go from about nothing to full daylight, as none do in the minutes after midnight."""
    for place, column in enumerate(table.columns[:_FIRST_CELLS]):
        numbers = [number for cell in table.sample(place) if (number := parse_number(cell, ".")) is not None]
        numbers = [number for number in numbers if number > _LEAST_READING]
        is_light = key_names.MEASURED.search(column.name) or _OF_THE_SUN.search(fold(column.name))
        if place not in roles.values() and is_light and numbers and max(numbers) - min(numbers) > _DAYBREAK:
            return True
    return False


def _daily_column(table: Table) -> str | None:
    """The name of a column that has another date in each row."""
    for place, column in enumerate(table.columns[:_FIRST_CELLS]):
        if _kind(cells := table.sample(place)) == "date" and len(set(cells)) == len(cells) > 1:
            return column.name[:60]
    return None


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W\d_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))))


def _part(name: str) -> str | None:
    words = re.sub(r"\b(?:utc|gmt|lst|local|rtm)\b", "", _words(re.sub(r"[(\[].*", "", name))).strip()
    if spelt := _SPELT_FORMAT.search(words):
        words = spelt[1] or spelt[2]
    return next((role for role, names in _NAMES.items() if re.fullmatch(names, words)), None)


def _zone(column: Column) -> str | None:
    if (name := fold(column.name)) in _STANDARD_TIMES:
        return f"UTC{_STANDARD_TIMES[name]}"
    for text in (column.name, *column.others):
        if match := _STATED_ZONE.search(fold(text).replace("−", "-")):
            offset = (match[1] or "").replace(" ", "")
            if "." in offset:
                offset = f"{offset.split('.')[0]}:{round(abs(float(offset)) % 1 * 60):02d}"
            try:
                zone(f"UTC{offset}")
            except ValueError:
                return None
            return f"UTC{offset}"
    return None


def _chosen(table: Table, names: Sequence[str]) -> dict[str, int]:
    places = []
    for name in names:
        if (place := table.find(name)) is None:
            hint = suggestion(name, (column.name for column in table.columns))
            raise InputError(f"{table.name}: there is no column {name!r}, which `files.time_column` names{hint}")
        places.append(place)
    if len(places) == 1:
        return {"stamp": places[0]}
    found = _roles(table, places)
    if len(found) == len(places):
        return found
    in_order = {2: "date hhmm", 3: "year doy hhmm", 4: "year month day hour"}
    roles = in_order.get(len(places), "year month day hour minute second").split()
    if _kind(table.sample(places[-1])) == "clock":
        roles[min(len(places), len(roles)) - 1] = "clock"
    return dict(zip(roles, places, strict=False))


def _kind(cells: list[str]) -> str | None:
    """What most cells are: `stamp`, `date`, `clock`, `number`, or a `count` that could be a stamp."""
    cells = [cell for cell in cells if not is_missing(cell)]
    cells = cells[:: max(1, len(cells) // 12)]
    kinds = Counter(kind_of(cell[:100]) or ("number" if is_number(cell) else None) for cell in cells)
    if kinds["stamp"]:
        kinds["stamp"] += kinds.pop("date", 0)
    kind = kinds.most_common(1)[0][0] if cells else None
    if kind == "number" and 2 * sum(bool(parse_stamp(cell, "ymd")) for cell in cells) > len(cells):
        return "count"
    return kind


def _roles(table: Table, places: Sequence[int]) -> dict[str, int]:
    found: dict[str | None, list[int]] = {}
    for place in places:
        name, kind = table.columns[place].name, _kind(table.sample(place))
        if kind in ("number", "count"):
            role = _part(name)
            if fold(name) == "mm":
                role = "minute" if "hour" in found else "month"
            kind = role or _numeric_role(name, kind, table.sample(place))
        found.setdefault(kind, []).append(place)
    if any(found.keys() >= {*roles} for roles in _DAYS):  # beside a day, 43200 is a second and no spreadsheet's date
        for place in [place for place in found.get("count", []) if _are_within_a_day(table.sample(place))]:
            found["count"].remove(place)
            found.setdefault(_numeric_role(table.columns[place].name, "number", []), []).append(place)
    first = {role: places[0] for role, places in found.items() if role and places}
    if "hour" not in first and "minute" in first and not _counts_evenly(table.sample(first["minute"])):
        del first["minute"]  # a minimum

    def preference(place: int) -> tuple[bool, ...]:
        column = table.columns[place]
        offset = any((parse_stamp(cell, "ymd") or (0, False))[1] for cell in table.sample(place)[:2])
        ends = "end" in _words(column.name).split()
        varies = len(set(table.sample(place))) > 1
        moments = (parse_stamp(cell, order) for cell in table.sample(place)[:_FIRST_CELLS] for order in ("dmy", "mdy"))
        possible = any(moment and EARLIEST < moment.time / 1000 < LATEST for moment in moments)
        zoned = offset or bool(_zone(column))
        return possible, varies, _words(column.name) == "time", zoned, ends, is_time_name(column.name)

    stamps = found.get("stamp", []) + found.get("count", [])
    # A spreadsheet's date column is midnight of each day, with the time of day in the next.
    if stamps and first.keys() & {roles[0] for roles in _CLOCKS} and _all_midnight(table.sample(stamps[0])):
        first.setdefault("date", stamps.pop(0))
    if len(places) == len(table.columns):
        _refuse_own_clocks(table, sorted(stamps))
    if stamps:
        return {"stamp": max(stamps, key=preference)}
    day, clock = (next((roles for roles in forms if first.keys() >= {*roles}), ()) for forms in (_DAYS, _CLOCKS))
    if day and clock:
        return {role: first[role] for role in (*day, *clock)}
    return {"stamp": first["unnamed count"]} if "unnamed count" in first else {}


def _refuse_own_clocks(table: Table, stamps: list[int]) -> None:
    """Series that stand side by side, each after its own time column, share rows only if those times agree."""
    width = stamps[1] - stamps[0] if len(stamps) > 1 else 0
    if width < 2 or stamps != list(range(0, len(table.columns) - 1, width)):
        return
    names = [table.columns[place].name for place in stamps]
    if any(_OF_AN_EVENT.search(_words(name)) or not (is_time_name(name) or name[0] == "#") for name in names):
        return
    for place in stamps[1:]:
        for own, other in zip(table.sample(0), table.sample(place), strict=False):
            pairs = [(parse_stamp(own, order), parse_stamp(other, order)) for order in ("dmy", "mdy")]
            gaps = [abs(one.time - two.time) for one, two in pairs if one and two]
            if gaps and min(gaps) > _SAME_TIME:
                raise InputError(
                    f"{table.name}: its series each have a time column of their own, and those differ ({own[:40]!r} "
                    f"in column 1, {other[:40]!r} in column {place + 1}); export them at the same times or as a long "
                    "table, or choose one for all with the site's `files: {time_column: ...}`"
                )


def _numeric_role(name: str, kind: str, cells: list[str]) -> str | None:
    if is_time_name(name):
        plain = re.fullmatch(r"(?:local |utc )?(?:time|zeit|uhrzeit|hora|heure|\w{1,2}st|utc)(?: \w+)?", _words(name))
        return "count" if kind == "count" else "hhmm" if plain and "solar" not in fold(name) else None
    times = [moment.time for cell in cells if (moment := parse_stamp(cell, "ymd"))] if kind == "count" else []
    gaps = [abs(later - earlier) for earlier, later in zip(times, times[1:], strict=False)]  # noqa: RUF007
    return "unnamed count" if gaps and 2 * sum(0 < gap <= 3_600_000 for gap in gaps) > len(gaps) else None


def _are_within_a_day(cells: list[str]) -> bool:
    return all(cell.isdigit() and len(cell) <= len("hhmmss") for cell in cells if not is_missing(cell))


def _counts_evenly(cells: list[str]) -> bool:
    """Whether the first cells mostly rise by the same amount."""
    numbers = [number for cell in cells[:_FIRST_CELLS] if (number := parse_number(cell, ".")) is not None]
    rises = Counter(later - earlier for earlier, later in pairwise(numbers) if later != earlier)
    return any(rise > 0 and 2 * count > rises.total() for rise, count in rises.most_common(1))


def _all_midnight(cells: list[str]) -> bool:
    moments = [parse_stamp(cell, "dmy") or parse_stamp(cell, "mdy") for cell in cells]
    return all(moment.time % 86_400_000 == 0 for moment in moments if moment)
