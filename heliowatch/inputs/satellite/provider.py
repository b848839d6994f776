"""What the poller needs to know about a service."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import NamedTuple
from urllib.parse import urlsplit

from heliowatch.errors import InputError
from heliowatch.fleet.model import SatelliteFeed, Site

MINUTE, HOUR, DAY = 60, 3600, 86400


class Interval(NamedTuple):
    """Mean GHI, DNI and DHI in W/m² between two times in seconds. None where the service has no value."""

    start: int
    end: int
    values: tuple[float | None, ...]


class Request(NamedTuple):
    query: str  # already encoded
    headers: dict[str, str]


class FeedError(Exception):
    """A poll failed. Every site of the service waits `pause` seconds."""

    def __init__(self, message: str, pause: float = 0) -> None:
        super().__init__(message)
        self.pause = pause


class Provider(ABC):
    """One service. Its settings are HELIOWATCH_<NAME>_URL, HELIOWATCH_<NAME>_DAILY_REQUESTS and its key."""

    name: str
    url: str  # of the host
    path: str
    key_name = "KEY"
    key_needed = True
    parallel = 1  # requests at once
    least_period = 5 * MINUTE  # between two polls of a site
    revisit = 6 * HOUR  # how far before the newest value to look for ones that were filled in or revised
    empty_hint = "is the site in the area that it covers?"

    def __init__(self, environ: Mapping[str, str]) -> None:
        prefix = "HELIOWATCH_" + self.name.upper().replace("-", "_")
        self.key_variable = f"{prefix}_{self.key_name}"
        self.key = environ.get(self.key_variable, "").strip()
        if self.key_needed and not self.key:
            raise InputError(f"a site polls {self.name}: set {self.key_variable}")
        if not self.key.isprintable():
            raise InputError(f"{self.key_variable} holds a line break or another control character")
        self.limits = self.allowance()
        self.url = _address(f"{prefix}_URL", environ.get(f"{prefix}_URL") or self.url)
        if daily := environ.get(f"{prefix}_DAILY_REQUESTS"):
            if not daily.isdecimal() or not int(daily):
                raise InputError(f"{prefix}_DAILY_REQUESTS must be a whole number above 0")
            self.limits[DAY] = int(daily)

    def allowance(self) -> dict[int, int]:
        """The most requests in a stretch of so many seconds."""
        return {}

    @abstractmethod
    def request(self, site: Site, feed: SatelliteFeed, start: int, now: int) -> Request:
        """The request for at least the values from `start` to `now`."""

    @abstractmethod
    def read(self, body: bytes) -> list[Interval]:
        """The values of a good reply, in any order. Raises ValueError if it is not one."""

    @abstractmethod
    def refusal(self, status: int, body: bytes, now: int) -> FeedError:
        """What an error reply means."""

    def refused_key(self, status: int, reason: str) -> FeedError:
        return FeedError(f"HTTP {status}: {reason}; check {self.key_variable} and its plan", HOUR)


def _address(variable: str, url: str) -> str:
    try:
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and not parts.query:
            return url.rstrip("/")
    except ValueError:
        pass
    raise InputError(f"{variable} must be an address such as https://host or http://host:8080")


def until_next(period: int, now: int) -> int:
    """Seconds until just after the next UTC minute, hour or day begins."""
    return period - now % period + 1


def date_text(time: int) -> str:
    return datetime.fromtimestamp(time, UTC).date().isoformat()


def utc_seconds(stamp: str) -> int:
    """An ISO 8601 stamp, which is in UTC unless it says otherwise."""
    moment = datetime.fromisoformat(stamp)
    return round((moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp())
