"""Times as people see them: in a site's zone or UTC, and always with the zone's name."""

from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from typing import Self

import numpy as np

from heliowatch.errors import InputError
from heliowatch.fleet.model import Site, zone
from heliowatch.processors.arrays import Ints

HOUR, DAY = 3600, 86400
_BETWEEN_CHANGES = 20 * DAY  # no zone changes its clocks and back again sooner
_YEARS = range(1979, 2200)
_NEAR_SOLAR = 3 * HOUR  # a zone further than this from the sun would cut the site's days in two


@dataclass(frozen=True)
class DisplayClock:
    name: str = "UTC"
    zone: tzinfo = UTC
    longitude: float = 0.0

    @classmethod
    def of(cls, site: Site | None, utc: bool = False) -> Self:
        if site is None:
            return cls()
        if utc or site.timezone is None:
            return cls(longitude=site.longitude)
        return cls(site.timezone, zone(site.timezone), site.longitude)

    def at(self, time: int) -> datetime:
        return datetime.fromtimestamp(time, self.zone)

    def text(self, time: int) -> str:
        """Such as `7 Oct 2020, 10:43 CEST`."""
        local = self.at(time)
        name = local.tzname() or ""
        return f"{local.day} {local:%b %Y, %H:%M} {'UTC' * name.startswith(('+', '-'))}{name}"

    def date(self, time: int) -> str:
        local = self.at(time)
        return f"{local.day} {local:%b %Y}"

    def wall(self, time: int) -> str:
        """What the clock on the wall shows, in the form that plots take."""
        return f"{self.at(time):%Y-%m-%d %H:%M:%S}"

    def walls(self, times: Ints) -> Ints:
        """What the clock shows at ascending times, as seconds."""
        first, last = int(times[0]), int(times[-1])
        if last - first < _BETWEEN_CHANGES and self.offset(first) == self.offset(last):
            return times + self.offset(first)
        return np.concatenate([self.walls(half) for half in np.array_split(times, 2)])

    def offset(self, time: int) -> int:
        shift = self.at(time).utcoffset()
        return int(shift.total_seconds()) if shift else 0

    def day_offset(self, time: int) -> int:
        """The offset from UTC whose midnights divide the site's days."""
        offset, solar = self.offset(time), round(self.longitude / 15) * HOUR
        return offset if abs((offset - solar + DAY // 2) % DAY - DAY // 2) <= _NEAR_SOLAR else solar

    def midnight(self, time: int, days: int = 0) -> int:
        """The start of the site's day that holds `time`, or of one some days later."""
        offset = self.day_offset(time)
        wall = ((time + offset) // DAY + days) * DAY
        return wall - self.day_offset(wall - offset)

    def parse(self, text: str) -> int:
        """ISO 8601, read on this clock if it has no offset."""
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            moment = None
        if moment is None or moment.year not in _YEARS:
            raise InputError(f"{text[:40]!r} is not a time from 1980 on; write it like 2024-06-01 or 2024-06-01T10:30")
        return int((moment if moment.tzinfo else moment.replace(tzinfo=self.zone)).timestamp())


def offset_name(offset: int) -> str:
    hours, minutes = divmod(abs(offset) // 60, 60)
    return "UTC" + (f"{'-' if offset < 0 else '+'}{hours}" if offset else "") + (f":{minutes:02}" if minutes else "")


def interval_text(seconds: int) -> str:
    """A step or the width of a bin, exactly."""
    if seconds % DAY:
        return f"{seconds // 60} min"
    return "each day" if seconds == DAY else f"{seconds // DAY} days"


def length_text(seconds: float) -> str:
    """A length of time, roughly."""
    if seconds < 2 * HOUR:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / HOUR:.0f} h" if seconds < 2 * DAY else f"{seconds / DAY:.0f} days"
