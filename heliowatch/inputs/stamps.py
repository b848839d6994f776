"""The stamps of live messages, one at a time."""

import re
from datetime import UTC, datetime, timedelta
from functools import lru_cache

from heliowatch.fleet.model import Site, zone
from heliowatch.text_encoding import in_ascii_forms

EARLIEST = 315_532_800  # 1980-01-01
LATEST = 7_258_118_400  # 2200-01-01
AHEAD = 4200  # seconds that a stamp may lead the wall clock: an hour of summer time, and ten minutes
PRESENT = 600  # seconds from the wall clock within which a stamp is of now
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_ISO = re.compile(r"\d{4}-?\d\d-?\d\d[Tt ]\d\d", re.ASCII)


class Refused(Exception):
    """An item can't be used. `code` is one of `messages.CODES`."""

    def __init__(self, code: str, reason: str) -> None:
        self.code, self.reason = code, reason


def epoch_seconds(number: float) -> int:
    """Seconds from a count of seconds, milliseconds, microseconds or nanoseconds, told apart by size."""
    if not -1e20 < number < 1e20:
        raise Refused("bad_time", "the time is far out of range")
    divisor = 1
    while number > 1e11 * divisor:
        divisor *= 1000
    return round(number / divisor)


@lru_cache(maxsize=4096)
def iso_seconds(text: str) -> tuple[int, bool]:
    """An ISO 8601 stamp as seconds, and whether it has an offset. Without one, the seconds are those of its clock."""
    text = in_ascii_forms(text).strip().upper().replace(" UTC", "Z")
    try:
        if not _ISO.match(text):
            return epoch_seconds(float(text)), True
        midnight = text[10:16] in ("T24:00", " 24:00")
        moment = datetime.fromisoformat(f"{text[:11]}00{text[13:]}" if midnight else text)
    except ValueError:
        raise Refused("bad_time", f"{text!r} is not a time; write it like 2024-05-01T10:30:00Z") from None
    since = (moment if moment.tzinfo else moment.replace(tzinfo=UTC)) - _EPOCH
    return round(since.total_seconds()) + 86400 * midnight, moment.tzinfo is not None


def stamp_seconds(stamp: object) -> tuple[int, bool]:
    """The same for a message's `time`, which may be a number too."""
    if type(stamp) is str and len(stamp) <= 64:
        return iso_seconds(stamp)
    if type(stamp) is int or type(stamp) is float:
        return epoch_seconds(stamp), True
    raise Refused("bad_time", "`time` must be like 2024-05-01T10:30:00Z, or seconds since 1970")


def iso_text(time: int) -> str:
    """Seconds as a stamp in UTC."""
    return f"{_EPOCH + timedelta(seconds=time):%Y-%m-%dT%H:%M:%SZ}"


def offset_name(hours: float) -> str:
    """A fixed offset as the fleet file writes it."""
    minutes = round(min(abs(hours), 14) * 60)
    return f"UTC{'-' if hours < 0 else '+'}{minutes // 60}:{minutes % 60:02d}".removesuffix(":00").removesuffix("+0")


def offsets(zone_name: str, clock: int) -> tuple[int, int]:
    """A zone's offsets at a local clock time, before and after a change. They differ in a repeated or skipped hour."""
    moment = (_EPOCH + timedelta(seconds=clock)).replace(tzinfo=zone(zone_name))
    before, after = (moment.replace(fold=fold).utcoffset() or timedelta() for fold in (0, 1))
    return int(before.total_seconds()), int(after.total_seconds())


def check_range(time: int, now: int | None) -> None:
    if time < EARLIEST:
        raise Refused("bad_time", "the time is before 1980; check the logger's clock and the stamp's unit")
    if time > (LATEST if now is None else now + AHEAD):
        raise Refused("future", "the time is more than 70 minutes ahead; check the logger's clock and the timezone")


class LocalClocks:
    """Turns sites' local stamps into UTC. The two passes of the repeated autumn hour are told apart by their order."""

    def __init__(self) -> None:
        self._last: dict[tuple[str, str], int] = {}

    def utc(self, site: Site, series: str, clock: int, now: int | None) -> int:
        """`series` names a run of stamps that come in order, such as one sensor's."""
        if site.timezone is None:
            raise Refused("no_timezone", f"the time has no offset; add one, or set `timezone` for site {site.id}")
        check_range(clock, None)
        before, after = offsets(site.timezone, clock)
        time = clock - before
        if before < after and offsets(site.timezone, clock - 1)[1] == after:
            fix = "if the logger ignores summer time, set `timezone` to its fixed offset"
            raise Refused("bad_time", f"the clocks of {site.timezone} skip this time; {fix}")
        if before > after and _second_pass(time, clock - after, self._last.get((site.id, series)), site.step, now):
            time = clock - after
        self._last[site.id, series] = time
        return time


def _second_pass(first: int, second: int, last: int | None, step: int, now: int | None) -> bool:
    if now is not None and second > now + PRESENT:
        return False
    if last is not None and -step <= first - last <= 2 * step and 2 * step < second - first:
        return False
    if last is not None and first <= last < second + (second - first):
        return 2 * (last - first + step) > second - first
    return now is not None and abs(second - now) <= PRESENT
