"""A calendar month of a site's days, as the `daily` table dates them."""

import re
from dataclasses import dataclass
from datetime import date
from typing import Self

from heliowatch.errors import InputError
from heliowatch.fleet.model import Site
from heliowatch.outputs.display.display_clock import DAY

_EPOCH = date(1970, 1, 1).toordinal()


@dataclass(frozen=True, order=True)
class Month:
    number: int  # of months since the year 0

    @classmethod
    def parse(cls, text: str) -> Self:
        if not (match := re.fullmatch(r"((?:19[7-9]|2[01][0-9])[0-9])-(0[1-9]|1[0-2])", text)):
            raise InputError(f"{text[:40]!r} is not a month; write it like 2024-06.")
        return cls(12 * int(match[1]) + int(match[2]) - 1)

    @classmethod
    def of_date(cls, day: int) -> Self:
        """`day` counts from 1970."""
        found = date.fromordinal(_EPOCH + day)
        return cls(12 * found.year + found.month - 1)

    @classmethod
    def of_step(cls, site: Site, time: int) -> Self:
        """That of the step which ends at `time`."""
        return cls.of_date((time - 1 + site.date_offset) // DAY)

    def __str__(self) -> str:
        return f"{self._first:%Y-%m}"

    @property
    def name(self) -> str:
        return f"{self._first:%B %Y}"

    @property
    def dates(self) -> range:
        """In days since 1970."""
        return range(self._first.toordinal() - _EPOCH, self.moved(1)._first.toordinal() - _EPOCH)

    def moved(self, by: int) -> "Month":
        return Month(self.number + by)

    def period(self, site: Site) -> tuple[int, int]:
        """Its steps at a site have start < time <= end."""
        return self.dates.start * DAY - site.date_offset, self.dates.stop * DAY - site.date_offset

    @property
    def _first(self) -> date:
        return date(self.number // 12, self.number % 12 + 1, 1)
