"""Open-Meteo's satellite radiation API. A value is the mean of the step before its stamp."""

import re
from collections.abc import Mapping
from itertools import pairwise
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
    date_text,
    until_next,
    utc_seconds,
)

# `direct_radiation` is the beam on the horizontal, not DNI.
VARIABLES = ("shortwave_radiation", "direct_normal_irradiance", "diffuse_radiation")
DEFAULT_MODEL = "satellite_radiation_seamless"  # always named, since the same route also serves reanalysis
_BARE_NAN = re.compile(rb"(?<=[:,\[])\s*-?nan\b")  # the service prints it, though JSON has no such word


class _Series(msgspec.Struct):
    time: list[int | str]
    shortwave_radiation: list[float | None]
    direct_normal_irradiance: list[float | None] = []
    diffuse_radiation: list[float | None] = []


class _Reply(msgspec.Struct):
    latitude: float | msgspec.UnsetType | None = msgspec.UNSET  # of the grid cell; None if the service found none
    hourly: _Series | None = None  # at the native step, despite its name
    hourly_units: dict[str, str] = {}
    utc_offset_seconds: int = 0


class _Refusal(msgspec.Struct):
    reason: str


class OpenMeteo(Provider):
    name = "open-meteo"
    url = "https://satellite-api.open-meteo.com"
    path = "/v1/archive"
    key_needed = False
    empty_hint = "its satellites don't cover North America, and each `model` covers only a part of the rest"

    def __init__(self, environ: Mapping[str, str]) -> None:
        super().__init__(environ)
        if self.key:
            self.parallel = 4
            self.url = self.url.replace("https://satellite-api.", "https://customer-satellite-api.")

    def allowance(self) -> dict[int, int]:
        return {} if self.key else {MINUTE: 600, HOUR: 5000, DAY: 10000}

    def request(self, site: Site, feed: SatelliteFeed, start: int, now: int) -> Request:
        query = {
            "latitude": f"{site.latitude:.5f}", "longitude": f"{site.longitude:.5f}", "hourly": ",".join(VARIABLES),
            "models": feed.model or DEFAULT_MODEL, "temporal_resolution": "native", "timeformat": "unixtime",
            "start_date": date_text(start), "end_date": date_text(now),
        }  # fmt: skip
        return Request(urlencode(query | ({"apikey": self.key} if self.key else {})), {})

    def read(self, body: bytes) -> list[Interval]:
        reply = msgspec.json.decode(_BARE_NAN.sub(b"null", body), type=_Reply)
        has_values = reply.hourly and any(value is not None for value in reply.hourly.shortwave_radiation)
        if reply.latitude is None and not has_values:
            raise FeedError(f"the site is outside the area that it covers; {self.empty_hint}")
        if reply.hourly is None:
            raise ValueError("it has no `hourly` values")
        if (unit := reply.hourly_units.get(VARIABLES[0], "W/m²")) != "W/m²":
            raise ValueError(f"its unit is {unit}, not W/m²")
        offset = reply.utc_offset_seconds
        ends = [time if isinstance(time, int) else utc_seconds(time) - offset for time in reply.hourly.time]
        if len(ends) < 2:
            return []
        step = min(later - earlier for earlier, later in pairwise(ends))
        columns = [getattr(reply.hourly, name) or [None] * len(ends) for name in VARIABLES]
        if any(len(column) != len(ends) for column in columns):
            raise ValueError("it has more or fewer values than times")
        return [Interval(end - step, end, tuple(values)) for end, *values in zip(ends, *columns, strict=True)]

    def refusal(self, status: int, body: bytes, now: int) -> FeedError:
        try:
            reason = msgspec.json.decode(body, type=_Refusal).reason
        except ValueError:
            reason = "no reason given"
        if status == 429:  # there is no Retry-After: the reason names the limit
            period = DAY if "daily" in reason.lower() else HOUR if "hourly" in reason.lower() else MINUTE
            return FeedError(f"request limit reached: {reason}", until_next(period, now))
        if status in (401, 403) or (status == 400 and "key" in reason.lower()):
            return self.refused_key(status, reason)
        return FeedError(f"HTTP {status}: {reason}")
