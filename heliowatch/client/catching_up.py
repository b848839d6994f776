"""What a stream has given so far, so that it can fetch what it missed and give nothing twice."""

from collections.abc import Iterator, Sequence

from heliowatch.client.filters import Row, Sites, Time, query, series_path
from heliowatch.client.row_shapes import SeriesShape
from heliowatch.inputs.http_link import HttpLink

_EARLIEST = "1970-01-01T00:00:00Z"  # times in this form sort as text


class GivenRows:
    """It begins after `start`, or else with what the service has now."""

    def __init__(
        self, link: HttpLink, sites: Sites, channels: list[str] | None, tables: Sequence[str], start: Time
    ) -> None:
        self._link, self._sites, self._channels, self._tables = link, sites, channels, tables
        self._newest: dict[tuple[object, object], str] = {}  # by site and channel
        self._alerts: dict[object, int] = {}  # a hash of each, by id
        self._start = start
        if start is None:
            self._newest = {(row["site"], row["channel"]): str(row["time"]) for row in sites.latest(link, channels)}
            self._start = min(self._newest.values(), default=_EARLIEST)
            for alert in self._stored_alerts():
                self.is_news("alerts", alert)

    def is_news(self, table: str, row: Row) -> bool:
        """Notes the row as given."""
        if not self._sites.has(row):
            return False
        if table == "alerts":
            before, self._alerts[row["id"]] = self._alerts.get(row["id"]), hash(repr(row))
            return before != self._alerts[row["id"]]
        key, time = (row["site"], row["channel"]), str(row["time"])
        if time <= self._newest.get(key, _EARLIEST):
            return False
        self._newest[key] = time
        return True

    def missed(self) -> Iterator[tuple[str, Row]]:
        """Stored rows that may not have been given, site by site and then the alerts. `is_news` tells which."""
        behind: dict[tuple[str, Time], list[object]] = {}  # the channels, by site and the time that they have reached
        for row in self._sites.latest(self._link, self._channels) if "live" in self._tables else ():
            if (reached := self._newest.get((row["site"], row["channel"]), self._start)) != row["time"]:
                behind.setdefault((str(row["site"]), reached), []).append(row["channel"])
        for (site, reached), channels in behind.items():
            for page in self._link.pages(series_path(site), query(channel=channels, start=reached), SeriesShape):
                yield from (("live", row) for row in page)
        for alert in reversed(self._stored_alerts()):
            yield "alerts", alert

    def _stored_alerts(self) -> list[Row]:
        if "alerts" not in self._tables:
            return []
        return [alert for page in self._sites.alerts(self._link, start=self._start) for alert in page]
