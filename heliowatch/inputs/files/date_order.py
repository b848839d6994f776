"""Deciding whether 01/02/03 is day-first, month-first or year-first."""

import re
from collections.abc import Collection
from typing import NamedTuple

from heliowatch.errors import InputError
from heliowatch.inputs.files.time_text import DAY, parse_date
from heliowatch.inputs.stamps import EARLIEST

WORDS = {"dmy": "day-first", "mdy": "month-first", "ymd": "year-first"}


class Order(NamedTuple):
    """`guess` gives the reason if the dates would also be valid another way. `order` is None if it makes no odds."""

    order: str | None
    guess: str | None = None


class UnclearOrder(InputError):
    """The dates can be read in more than one order."""


def decide_order(file: str, dates: Collection[str], latest: int) -> Order:
    """The order that makes every date valid, or else the only one in which the days follow each other."""
    read = {order: {text: day for text in dates if (day := parse_date(text, order)) is not None} for order in WORDS}
    if not any(read.values()):
        return Order(None)
    if (day_first := read["dmy"].keys() - read["mdy"].keys() - read["ymd"].keys()) and (
        month_first := read["mdy"].keys() - read["dmy"].keys() - read["ymd"].keys()
    ):
        raise InputError(
            f"{file}: has both day-first dates ({min(day_first)}) and month-first ones ({min(month_first)}); "
            "export it again, or set the site's `files: {date_order: dmy}` (or mdy) to skip the others"
        )
    in_range = {order: sum(EARLIEST <= day / 1000 <= latest for day in days.values()) for order, days in read.items()}
    best = max((len(read[order]), in_range[order]) for order in WORDS)
    left = [order for order in WORDS if (len(read[order]), in_range[order]) == best]
    if all(read[order] == read[left[0]] for order in left):
        return Order(left[0] if len(left) == 1 else None)
    runs = {order: _following(set(read[order].values())) for order in left}
    most, second = sorted(runs.values(), reverse=True)[:2]
    if most > 2 * second and 2 * most >= len(read[left[0]]) - 1:
        return Order(max(runs, key=runs.__getitem__), "only then do the days follow each other")
    if "dmy" in left and all(re.search(r"\d\.", text) for text in dates):
        return Order("dmy", "dates with dots are written so")
    usual = [order for order in left if order != "ymd"]
    if all(read[order] == read[usual[0]] for order in usual) and all("/" in text for text in dates):
        return Order(usual[0], "a two-digit year usually comes last")
    example = min(text for text in read[left[0]] if len({read[order].get(text) for order in left}) > 1)
    raise UnclearOrder(
        f"{file}: nothing in the file tells whether {example} is {' or '.join(WORDS[order] for order in left)}; "
        f"set the site's `files: {{date_order: {left[0]}}}` (or {' or '.join(left[1:])})"
    )


def _following(days: set[int]) -> int:
    return sum(day + DAY in days for day in days)
