"""Solcast's live estimates. A value is the mean of the period that ends at its stamp."""

import math
from datetime import timedelta
from urllib.parse import urlencode

import msgspec

from heliowatch.fleet.model import SatelliteFeed, Site
from heliowatch.inputs.satellite.provider import (
    DAY,
    HOUR,
    MINUTE,
    FeedError,
    Interval,
    Provider,
    Request,
    until_next,
    utc_seconds,
)

PERIOD_MINUTES = (60, 30, 20, 15, 10, 5)
MOST_HOURS = 168


class _Estimate(msgspec.Struct):
    period_end: str
    period: timedelta
    ghi: float | None = None
    dni: float | None = None
    dhi: float | None = None


class _Reply(msgspec.Struct):
    estimated_actuals: list[_Estimate]


class _Status(msgspec.Struct):
    error_code: str = ""
    message: str = "no reason given"


class _Refusal(msgspec.Struct):
    response_status: _Status


class Solcast(Provider):
    name = "solcast"
    url = "https://api.solcast.com.au"
    path = "/data/live/radiation_and_weather"
    parallel = 4

    def request(self, site: Site, feed: SatelliteFeed, start: int, now: int) -> Request:
        minutes = next((period for period in PERIOD_MINUTES if feed.step % (period * MINUTE) == 0), 5)
        query = {
            "latitude": f"{site.latitude:.5f}", "longitude": f"{site.longitude:.5f}", "format": "json",
            "output_parameters": "ghi,dni,dhi", "period": f"PT{minutes}M",
            "hours": min(math.ceil((now - start) / HOUR), MOST_HOURS),
        }  # fmt: skip
        return Request(urlencode(query), {"Authorization": f"Bearer {self.key}"})

    def read(self, body: bytes) -> list[Interval]:
        intervals = []
        for row in msgspec.json.decode(body, type=_Reply).estimated_actuals:
            end = utc_seconds(row.period_end)
            intervals.append(Interval(end - round(row.period.total_seconds()), end, (row.ghi, row.dni, row.dhi)))
        return intervals

    def refusal(self, status: int, body: bytes, now: int) -> FeedError:
        try:
            why = msgspec.json.decode(body, type=_Refusal).response_status
        except ValueError:
            why = _Status()
        if status == 429 and why.error_code == "TooManyRequests":
            return FeedError(f"the day's quota is spent: {why.message}", until_next(DAY, now))
        if status == 429:
            return FeedError("the service is busy", MINUTE)
        if status in (401, 402, 403):
            return self.refused_key(status, why.message)
        return FeedError(f"HTTP {status}: {why.message}")
