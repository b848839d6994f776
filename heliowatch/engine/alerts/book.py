"""Raising, replacing and clearing one site's alerts."""

import hashlib
from collections.abc import MutableSequence
from typing import Self

import msgspec

from heliowatch.engine.alerts.wording import STILL_OPEN
from heliowatch.engine.state.ledger import Alert, Finding, Ledger
from heliowatch.engine.state.site_state import SiteState
from heliowatch.engine.tables import AlertRow

ID_DIGITS = 16
AWAITING_DIAGNOSIS = "diagnosis"  # as `hidden_by`: the day's settlement may yet explain it


class AlertBook:
    """Each change adds a row of the alerts table to `rows`, if there are any. A `sensor` of None is the site."""

    def __init__(self, site: str, ledger: Ledger, rows: MutableSequence[AlertRow] | None) -> None:
        self.site, self.ledger, self.rows = site, ledger, rows

    @classmethod
    def of(cls, site: SiteState) -> Self:
        return cls(site.id, site.ledger, site.alert_rows)

    def open(self) -> list[Alert]:
        return [alert for alert in self.ledger.alerts if alert.cleared is None]

    def get(self, slot: str, sensor: str | None) -> Alert | None:
        """The open alert in this slot."""
        for alert in self.ledger.alerts:
            if alert.cleared is None and alert.slot == slot and alert.sensor == sensor:
                return alert
        return None

    def report(
        self,
        slot: str,
        sensor: str | None,
        finding: Finding,
        now: int,
        hidden: bool = False,
        hidden_by: str | None = None,
    ) -> Alert:
        """Raise an alert, or bring an open one of the same kind up to date. One of another kind is replaced."""
        alert = self.get(slot, sensor)
        if alert and alert.finding.kind == finding.kind:
            if alert.finding != finding:
                alert.finding = finding
                self._write(alert)
            return alert
        self.clear(slot, sensor, now, now)
        key = f"{self.site}|{slot}|{sensor}|{finding.kind}|{finding.since}|{now}"
        name = hashlib.sha256(key.encode()).hexdigest()[:ID_DIGITS]
        raised = Alert(name, slot, sensor, finding, now, hidden=hidden or hidden_by is not None, hidden_by=hidden_by)
        self.ledger.alerts.append(raised)
        self._write(raised)
        return raised

    def clear(self, slot: str, sensor: str | None, now: int, until: int, epilogue: str = "") -> None:
        """`until` is when the fault itself ended, and `epilogue` is added to the message."""
        if alert := self.get(slot, sensor):
            alert.cleared, alert.until = now, until
            message = f"{alert.finding.message.removesuffix(STILL_OPEN)} {epilogue}".rstrip()
            alert.finding = msgspec.structs.replace(alert.finding, message=message)
            self._write(alert)

    def acknowledge(self, time: int, sensor: str | None, name: str | None) -> None:
        """The alert with the id `name`; without one, all that are open on the sensor or the site."""
        for alert in self.ledger.alerts:
            named = alert.id == name if name else alert.cleared is None and sensor in (None, alert.sensor)
            if named and alert.acknowledged is None:
                alert.acknowledged = time
                self._write(alert)

    def forget(self, before: int) -> None:
        self.ledger.alerts = [
            alert
            for alert in self.ledger.alerts
            if alert.cleared is None or alert.cleared >= before or alert.hidden_by == AWAITING_DIAGNOSIS
        ]

    def reveal(self, alert: Alert, now: int) -> None:
        alert.hidden, alert.hidden_by, alert.raised = False, None, now if alert.cleared is None else alert.raised
        self._write(alert)

    def reveal_uncovered(self, now: int) -> None:
        """Show the open alerts for which none stands any longer."""
        covers = {None, AWAITING_DIAGNOSIS, *(alert.id for alert in self.open())}
        for alert in self.open():
            if alert.hidden_by not in covers:
                self.reveal(alert, now)

    def row(self, alert: Alert) -> AlertRow:
        found = alert.finding
        return AlertRow(
            id=alert.id,
            site=self.site,
            sensor=alert.sensor,
            kind=found.kind,
            severity=found.severity,
            since=found.since,
            raised=alert.raised,
            cleared=alert.cleared,
            message=found.message,
            action=found.action,
            evidence=msgspec.json.encode(found.evidence).decode(),
            acknowledged=alert.acknowledged,
        )

    def _write(self, alert: Alert) -> None:
        if self.rows is not None and not alert.hidden:
            self.rows.append(self.row(alert))
