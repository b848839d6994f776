"""One date, time of day or stamp, as people write them. Results are milliseconds on the writer's clock."""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from heliowatch.text_encoding import in_ascii_forms

DAY = 86_400_000
SERIAL_1970 = 25_569  # a spreadsheet's number for 1970-01-01
SERIALS = (20_000, 80_000)
EPOCHS = (1e8, 1e19)
# Hours east, for abbreviations that mean one thing. Others, such as CST or IST, leave it to the site's timezone.
ZONES = {
    "z": 0, "utc": 0, "ut": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2,
    "eest": 3, "sast": 2, "jst": 9, "aest": 10, "aedt": 11, "est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8,
    "pdt": -7, "akst": -9, "akdt": -8, "hst": -10,
}  # fmt: skip
# How each month's name begins in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = (
    "jan jän ene gen", "feb fév fev", "mar mär mrz mrt maa", "apr avr abr", "may mai mag mei", "jun juin giu",
    "jul juil lug", "aug aoû aou ago", "sep set", "oct okt ott out", "nov", "dec dez déc dic",
)  # fmt: skip
_OFFSET = (
    r"(?:\s*(?P<zone>z|[a-z]{2,4}t|ut|utc|mes?z)(?![a-z]))?"
    r"(?:\s*(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?"
)
_CLOCK = re.compile(
    r"(?P<h>\d\d?)(?:[:.h](?P<m>\d\d?)(?:[:.](?P<s>\d\d?)(?:[.,:](?P<f>\d{1,9}))?)?|(?=\s*[ap]\.? ?m))"
    r"(?:\s*(?P<half>[ap])(?:\.? ?m\.?)?(?![a-z]))?(?: uhr| h)?" + _OFFSET + r"(?:\s*\[[\w/+-]+\]|\s+[a-z]{3,4})?",
    re.ASCII,
)
_ZONE_WORD = rf"(?:{'|'.join(ZONES)}|lst|lt|hrs|(?!watt|volt)[a-z]{{2,3}}t)"
# Digits alone may be any number, but a zone after them makes them a time of day: 0930 UTC, 930Z, 09 GMT.
_PACKED_CLOCK = re.compile(rf"(\d\d??)(?:(\d\d)(\d\d)?)? ?({_ZONE_WORD}(?: ?[+-][\d:]+)?)", re.ASCII)
_PACKED_STAMP = re.compile(rf"(.{{6,}}?)[ t_]((\d{{4}}|\d{{6}}|\d\d(?= ?[a-z]))(?: ?{_ZONE_WORD})?)", re.ASCII)
# The words that belong to the time of day before them, where spaces separate the cells.
CLOCK_WORDS = re.compile(rf"(?i)[ap]\.?m?\.?|{_ZONE_WORD}(?:[+-][\d:]+)?")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[t _:-]?(\d\d):?(\d\d)?:?(\d\d)?(?:\.0+)?(z|[+-][\d:]+)?)?", re.ASCII)
_WITH_EXPONENT = re.compile(r"\d(?:[.,]\d*)?e\+?0?(?:[7-9]|1[0-3])", re.ASCII)
_NUMERIC_DATE = re.compile(r"(\d{1,4})([./ -]) ?(\d\d?)[./ -] ?(\d{1,4})\.?", re.ASCII)
_CLOCK_START = re.compile(
    r"(?:^|(?<=[t ,_@-]))\d\d?(?::\d|h\d\d| ?[ap]\.?m\b)|(?<=\d[t ])\d\d?\.\d\d(?:\.\d\d)?(?![\d.])"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_PERIOD = re.compile(r"(.{6,}:\d\d\S*?)(?:/| - )(\d.{5,}:.*)")


class Moment(NamedTuple):
    """`absolute` if the text gave an offset, and `time` is then UTC."""

    time: int
    absolute: bool = False


def tidy(text: str) -> str:
    text = " ".join(in_ascii_forms(text[:100]).lower().replace("−", "-").replace("\ufeff", "").split())
    return text.removeprefix("=").strip("\"' \x00")


def parse_clock(text: str) -> Moment | None:
    """A time of day such as `9:05`, `24:00`, `1:30:00 PM`, `0930 UTC` or `10:30:00.5+02:00`."""
    text = tidy(text)
    if packed := _PACKED_CLOCK.fullmatch(text):
        text = f"{packed[1]}:{packed[2] or 0}:{packed[3] or 0} {packed[4]}"
    match = _CLOCK.fullmatch(text)
    if not match:
        return None
    hour, minute, second = (int(match[part] or 0) for part in "hms")
    if match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (match["half"] == "p")
    time = (hour * 3600 + minute * 60 + second) * 1000 + round(float(f"0.{match['f'] or 0}") * 1000)
    if minute > 59 or second > 60 or time > DAY or int(match["hours"] or 0) > 14:
        return None
    if match["sign"]:
        east = (int(match["hours"]) * 60 + int(match["minutes"] or 0)) * 60_000
        return Moment(time + east if match["sign"] == "-" else time - east, True)
    return Moment(time - ZONES[match["zone"]] * 3_600_000, True) if match["zone"] in ZONES else Moment(time)


def needs_order(text: str) -> bool:
    """Whether a date is written in numbers with no four-digit year in front."""
    match = _NUMERIC_DATE.fullmatch(_WEEKDAY.sub("", tidy(text)))
    return bool(match and len(match[1]) <= 2)


def parse_date(text: str, order: str) -> int | None:
    """The midnight that begins a date. `order` is `dmy`, `mdy` or `ymd`, for a date that doesn't show it."""
    text = _WEEKDAY.sub("", tidy(text))
    if match := _NUMERIC_DATE.fullmatch(text):
        parts = dict(zip("ymd" if len(match[1]) > 2 else order, match.group(1, 3, 4), strict=True))
        return _midnight(parts["y"], int(parts["m"]), parts["d"])
    if match := re.fullmatch(r"(\d{4})(?:年|)(\d\d|\d(?=月))月?(\d\d|\d(?=日))日?", text, re.ASCII):
        return _midnight(match[1], int(match[2]), match[3])
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b|\b(?:de|of|at)\b", " ", text)
    numbers, words = re.findall(r"[0-9]+", text), re.findall(r"[^\W\d_]+", text)
    if len(numbers) != 2 or len(words) != 1 or len(words[0]) > 10:
        return None
    month = next((place + 1 for place, names in enumerate(_MONTHS) if words[0].startswith(tuple(names.split()))), 0)
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return _midnight(year, month, day)


def _midnight(year: str, month: int, day: str) -> int | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 1900 if int(year) >= 70 else 2000
    try:
        return (date(century + int(year), month, int(day)) - date(1970, 1, 1)).days * DAY
    except ValueError:
        return None


def split_stamp(text: str) -> tuple[str, str]:
    """A stamp's date and its time of day, which is empty if there is none. Of a period, those of its end."""
    text = tidy(text)
    if period := _PERIOD.fullmatch(text):
        text = period[2]
    start = _CLOCK_START.search(text)
    clock = _CLOCK.match(text, start.start()) if start else None
    if not clock:
        packed = _PACKED_STAMP.fullmatch(text)
        if packed and any(parse_date(packed[1], order) is not None for order in ("dmy", "mdy")):
            digits = packed[3].ljust(6, "0")
            return packed[1], f"{digits[:2]}:{digits[2:4]}:{digits[4:]}{packed[2].removeprefix(packed[3])}"
        return text, ""
    before = re.sub(r"(?<=\d)t$", "", text[: clock.start()]).strip(" ,_@-")
    return f"{before} {text[clock.end() :]}".strip(" ,"), clock[0]


def period_length(text: str) -> int | None:
    """The seconds in a period such as `2020-06-01T12:00/2020-06-01T12:15`; None for other text."""
    period = _PERIOD.fullmatch(tidy(text))
    start, end = (parse_stamp(part, "dmy") for part in period.groups()) if period else (None, None)
    return (end.time - start.time) // 1000 if start and end else None


def parse_stamp(text: str, order: str) -> Moment | None:
    """A date with a time of day, a period, or a number. A date alone is its midnight, as spreadsheets write it."""
    text = tidy(text)
    if _WITH_EXPONENT.fullmatch(text) and (number := float(text.replace(",", "."))).is_integer():
        text = f"{number:.0f}"  # as a column of floats gives 202406011230
    if (match := _COMPACT.fullmatch(text)) and 1900 < int(match[1]) < 2200 and not re.fullmatch(r"\d{13}", text):
        day = _midnight(match[1], int(match[2]), match[3])
        clock = parse_clock(f"{match[4] or 0}:{match[5] or 0}:{match[6] or 0}{match[7] or ''}")
    elif re.fullmatch(r"\d+(?:[.,]\d*)?(?:e\+?\d\d?)?", text, re.ASCII):
        return from_number(float(text.replace(",", ".")))
    else:
        date_text, clock_text = split_stamp(text)
        day, clock = parse_date(date_text, order), parse_clock(clock_text or "0:00")
    return None if day is None or clock is None else Moment(day + clock.time, clock.absolute)


def from_number(number: float) -> Moment | None:
    """A spreadsheet's serial day, or seconds, milliseconds, microseconds or nanoseconds since 1970."""
    if SERIALS[0] <= number < SERIALS[1]:
        return Moment(round((number - SERIAL_1970) * 86_400) * 1000)
    if not EPOCHS[0] <= number < EPOCHS[1]:
        return None
    while number > 1e11:
        number /= 1000
    return Moment(round(number * 1000), True)


@lru_cache(maxsize=4096)
def kind_of(text: str) -> str | None:
    """`stamp`, `date` or `clock` for a cell that spells one out; None for others, bare numbers among them."""
    text = tidy(text)
    if not re.search(r"\d", text) or re.fullmatch(r"[+-]?\d*[.,]?\d*(?:e[+-]?\d+)?", text):
        return None
    if (":" in text or "h" in text or _PACKED_CLOCK.fullmatch(text)) and parse_clock(text):
        return "clock"
    if not any(parse_stamp(text, order) for order in ("dmy", "mdy", "ymd")):
        return None
    return "stamp" if split_stamp(text)[1] or _COMPACT.fullmatch(text) else "date"
