"""Lines in the process's log for alerts and for rejected input, few enough to be read."""

import logging
import math
import time
from collections.abc import Callable

import pyarrow as pa

from heliowatch.engine.tables import Output

log = logging.getLogger(__name__)

ALERTS_LISTED = 20  # of one output; the rest are counted
REJECTIONS_EVERY = 60  # seconds


class Journal:
    def __init__(self, steady: Callable[[], float] = time.monotonic) -> None:
        self._steady = steady
        self._open: set[str] = set()
        self._rejected, self._example, self._told = 0, "", -math.inf

    def knows(self, open_alerts: pa.Table) -> None:
        """These were raised before."""
        self._open.update(open_alerts["id"].to_pylist())

    def tell(self, output: Output) -> None:
        self._tell_alerts(output.alerts)
        first = output.rejected.slice(0, 1).to_pylist()
        self.rejected(len(output.rejected), *((first[0]["site"], first[0]["reason"]) if first else ()))

    def rejected(self, count: int, site: str | None = None, reason: str = "") -> None:
        """Count them, with one as an example. The sum is logged once a minute."""
        if count and not self._rejected:
            self._example = f"{site}: {reason!r}" if site else repr(reason)
        self._rejected += count
        if self._rejected and self._steady() - self._told >= REJECTIONS_EVERY:
            log.warning("items of input rejected: %s, such as %s", f"{self._rejected:,}", self._example)
            self._rejected, self._told = 0, self._steady()

    def _tell_alerts(self, rows: pa.Table) -> None:
        news = []
        for alert in rows.select(["id", "site", "sensor", "kind", "severity", "cleared"]).to_pylist():
            is_open = alert["cleared"] is None
            if is_open != (alert["id"] in self._open):
                self._open ^= {alert["id"]}
                where = " ".join(filter(None, (alert["site"], alert["sensor"])))
                change = f"raised, {alert['severity']}" if is_open else "cleared"
                news.append(f"alert {alert['id']} {change}: {where} ({alert['kind']})")
        for line in news[:ALERTS_LISTED]:
            log.info("%s", line)
        if len(news) > ALERTS_LISTED:
            log.info("%d more alerts were raised or cleared", len(news) - ALERTS_LISTED)
