"""Where the calendar is a day ahead of the longitude, or behind it, because the date line bends."""

from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple

from heliowatch.processors.sun import DEGREES_AN_HOUR

_PRESENT = datetime(2025, 1, 1, tzinfo=UTC)  # a site's dates never jump, so the line is taken where it now runs
_NEAR_HOURS = 4  # a zone further than this from the sun is only that of the logger's clock
_PACIFIC = 130  # degrees of longitude, beyond which a site may be near the line


class _Bend(NamedTuple):
    south: float
    north: float
    west: float
    east: float
    days: int


_BENDS = (
    _Bend(-50, 0, -180, -171.1, 1),  # Samoa, Tonga, Tokelau, Wallis, eastern Fiji, the Phoenix and Chatham Islands
    _Bend(1, 5, -161, -156, 1),  # the Line Islands of Kiribati
    _Bend(64.1, 72, -180, -169.02, 1),  # Chukotka
    _Bend(51, 54, 172, 180, -1),  # the western Aleutians
)


def days_ahead(latitude: float, longitude: float, zone: tzinfo | None) -> int:
    """By the site's time zone, if that is a local one, and otherwise by its place."""
    if zone is not None and abs(longitude) > _PACIFIC:
        hours = (zone.utcoffset(_PRESENT) or timedelta()) / timedelta(hours=1) - longitude / DEGREES_AN_HOUR
        days = round(hours / 24)
        if abs(hours - 24 * days) <= _NEAR_HOURS:
            return days
    around = (bend for bend in _BENDS if bend.south <= latitude <= bend.north and bend.west <= longitude <= bend.east)
    return next((bend.days for bend in around), 0)
