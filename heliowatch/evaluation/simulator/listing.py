"""A site's sensors as they are listed: `QUANTITY[:TILT][@DETAIL]`."""

import re
from collections.abc import Sequence
from typing import NamedTuple, get_args

from heliowatch.errors import InputError
from heliowatch.fleet.model import MAX_SENSORS, ON_A_PLANE, REFLECTED, Quantity

THERMOPILE = "pyranometer"
_INSTRUMENTS = (THERMOPILE, "reference_cell", "photodiode")
_USUAL_CAPACITY, _LEAST_CAPACITY, _MOST_CAPACITY = 100.0, 0.1, 1e6  # kWp
_ENTRY = re.compile(r"(\w+)(?::([1-8]?\d|90))?(?:@(.*))?")
_REPEATED = re.compile(r"(.*?)\s*\*\s*([0-9]{1,9})")


class Listed(NamedTuple):
    quantity: str
    tilt: int | None = None  # of a fixed plane of its own
    instrument: str = THERMOPILE
    capacity: float = 0.0  # kWp, of an inverter

    @property
    def plane(self) -> str | None:
        if self.quantity not in ON_A_PLANE:
            return None
        return "array" if self.tilt is None else f"tilt{self.tilt}"

    @property
    def channel(self) -> str:
        return f"{self.quantity}:{self.plane}" if self.plane else self.quantity


def split_listing(text: str) -> tuple[str, ...]:
    """The entries of `ghi,power*3`, with the repeats written out."""
    entries: list[str] = []
    for entry in map(str.strip, text.split(",")):
        repeated = _REPEATED.fullmatch(entry)
        entries += [repeated[1]] * min(int(repeated[2]), MAX_SENSORS + 1) if repeated else [entry]
    return tuple(entries)


def read_listing(entries: Sequence[str]) -> tuple[Listed, ...]:
    if not 1 <= len(entries) <= MAX_SENSORS:
        raise InputError(f"a site has from 1 to {MAX_SENSORS:,} sensors")
    return tuple(map(_read, entries))


def _read(entry: str) -> Listed:
    match, quantities = _ENTRY.fullmatch(entry), get_args(Quantity)
    if not match or match[1] not in quantities:
        raise InputError(f"unknown quantity {entry!r}; choose from {', '.join(quantities)}")
    quantity, tilt, detail = match[1], int(match[2]) if match[2] else None, match[3]
    if tilt is not None and quantity not in ON_A_PLANE:
        raise InputError(f"{entry!r}: only {', '.join(ON_A_PLANE)} can have a tilt")
    if quantity == "power":
        return Listed(quantity, tilt, capacity=_USUAL_CAPACITY if detail is None else _capacity(entry, detail))
    if detail is not None and (detail not in _INSTRUMENTS or quantity not in ("ghi", "poa", *REFLECTED)):
        raise InputError(f"{entry!r}: after @, ghi, poa, poa_rear and rhi take one of {', '.join(_INSTRUMENTS)}")
    return Listed(quantity, tilt, detail or THERMOPILE)


def _capacity(entry: str, detail: str) -> float:
    if not re.fullmatch(r"[0-9]*\.?[0-9]+", detail) or not _LEAST_CAPACITY <= float(detail) <= _MOST_CAPACITY:
        raise InputError(f"{entry!r}: after @, power takes its kWp, from {_LEAST_CAPACITY} to {_MOST_CAPACITY:,.0f}")
    return float(detail)
