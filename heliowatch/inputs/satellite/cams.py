"""The CAMS Radiation Service. A value is the irradiation of a period in Wh/m², about two days later."""

import html
import re
from urllib.parse import quote

from heliowatch.fleet.model import SatelliteFeed, Site
from heliowatch.inputs.satellite.provider import (
    DAY,
    HOUR,
    FeedError,
    Interval,
    Provider,
    Request,
    date_text,
    until_next,
    utc_seconds,
)

COLUMNS = ("GHI", "BNI", "DHI")
_PERIODS = {3600: "PT01H", 900: "PT15M", 60: "PT01M"}
_LOOK_UP_ALTITUDE = -999


class Cams(Provider):
    name = "cams"
    url = "https://api.soda-solardata.com"
    path = "/service/wps"
    key_name = "EMAIL"
    least_period = 6 * HOUR
    revisit = DAY
    empty_hint = "they come about two days late, so the site needs a late_window of 3d or more"

    def allowance(self) -> dict[int, int]:
        return {DAY: 100}

    def request(self, site: Site, feed: SatelliteFeed, start: int, now: int) -> Request:
        inputs = {
            "latitude": f"{site.latitude:.5f}", "longitude": f"{site.longitude:.5f}",
            "altitude": _LOOK_UP_ALTITUDE if site.altitude is None else site.altitude,
            "date_begin": date_text(start), "date_end": date_text(max(start, now - DAY)), "time_ref": "UT",
            "summarization": next(name for length, name in _PERIODS.items() if feed.step % length == 0),
            "username": quote(quote(self.key, safe="")), "verbose": "false",  # the service decodes it twice
        }  # fmt: skip
        fixed = "Service=WPS&Request=Execute&Identifier=get_cams_radiation&version=1.0.0&RawDataOutput=irradiation"
        return Request(f"DataInputs={';'.join(f'{name}={value}' for name, value in inputs.items())}&{fixed}", {})

    def read(self, body: bytes) -> list[Interval]:
        lines = body.decode("utf-8-sig", "replace").splitlines()
        header = [line for line in lines if line.startswith("#")]
        names = header[-1].lstrip("# ").split(";") if header else []
        if not set(COLUMNS) <= set(names):
            raise ValueError(_exception_text(body) or f"it has no columns {', '.join(COLUMNS)}")
        if any(line.startswith("# Time reference") and "(UT)" not in line for line in header):
            raise ValueError("its times are not in universal time")
        places, intervals = [names.index(name) for name in COLUMNS], []
        for cells in (line.split(";") for line in lines if line.strip() and not line.startswith("#")):
            if len(cells) != len(names):
                raise ValueError(f"a row has {len(cells)} of {len(names)} columns")
            start, end = map(utc_seconds, cells[0].split("/"))
            hours = max(end - start, 1) / HOUR
            intervals.append(Interval(start, end, tuple(float(cells[place]) / hours for place in places)))
        return intervals

    def refusal(self, status: int, body: bytes, now: int) -> FeedError:
        reason = _exception_text(body) or "no reason given"
        if status == 429 or re.search(r"quota|number of (daily )?requests|too many", reason, re.IGNORECASE):
            return FeedError(f"the day's quota is spent: {reason}", until_next(DAY, now))
        if status in (401, 403) or re.search(r"regist|username", reason, re.IGNORECASE):
            return self.refused_key(status, reason)
        return FeedError(f"HTTP {status}: {reason}")


def _exception_text(body: bytes) -> str:
    found = re.search(rb"<ows:ExceptionText>([^<]*)", body)
    return html.unescape(found[1].decode(errors="replace")).strip() if found else ""
