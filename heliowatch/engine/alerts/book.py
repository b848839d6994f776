"""Raising, replacing and clearing one site's alerts."""

import hashlib
from collections.abc import MutableSequence
from typing import Self

import msgspec

from heliowatch.engine.alerts import dismissal
from heliowatch.engine.alerts.wording import STILL_OPEN
from heliowatch.engine.log import ID_DIGITS
from heliowatch.engine.state.ledger import Alert, Dismissal, Finding, Ledger, Slot
from heliowatch.engine.state.site_state import SiteState
from heliowatch.engine.tables import AlertRow

AWAITING_DIAGNOSIS = "diagnosis"  # as `hidden_by`: the day's settlement may yet explain it
DISMISSED = "It was dismissed as false."


class AlertBook:
    """Each change adds a row of the alerts table to `rows`, if there are any. A `sensor` of None is the site."""

    def __init__(self, site: str, ledger: Ledger, rows: MutableSequence[AlertRow] | None) -> None:
        self.site, self.ledger, self.rows = site, ledger, rows

    @classmethod
    def of(cls, site: SiteState) -> Self:
        return cls(site.id, site.ledger, site.alert_rows)

    def open(self) -> list[Alert]:
        return [alert for alert in self.ledger.alerts if alert.cleared is None]

    def shown(self) -> list[Alert]:
        """The alerts that users see as open."""
        return [alert for alert in self.open() if not (alert.hidden or alert.dismissed)]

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
        if alert and dismissal.is_outgrown(alert, finding, now):
            self.ledger.dismissals = [each for each in self.ledger.dismissals if not dismissal.is_about(each, alert)]
        elif alert and alert.finding.kind == finding.kind:
            alert.last_found = now
            if alert.finding != finding:
                alert.finding = finding
                self._write_news(alert, now)
            return alert
        key = f"{self.site}|{slot}|{sensor}|{finding.kind}|{finding.since}|{now}"
        name = hashlib.sha256(key.encode()).hexdigest()[:ID_DIGITS]
        raised = Alert(name, slot, sensor, finding, now, hidden=hidden or hidden_by is not None, hidden_by=hidden_by)
        raised.dismissed, raised.dismissed_size = self._dismissed_at(raised, True), dismissal.size_of(finding)
        self.clear(slot, sensor, now, now)
        self.ledger.alerts.append(raised)
        self._write_news(raised, now)
        return raised

    def clear(self, slot: str, sensor: str | None, now: int, until: int, epilogue: str = "") -> None:
        """`until` is when the fault itself ended, and `epilogue` is added to the message."""
        if alert := self.get(slot, sensor):
            alert.cleared, alert.until = now, until
            message = f"{alert.finding.message.removesuffix(STILL_OPEN)} {epilogue}".rstrip()
            alert.finding = msgspec.structs.replace(alert.finding, message=message)
            self._write_news(alert, now)

    def acknowledge(self, time: int, sensor: str | None, name: str | None) -> None:
        """The alert with the id `name`; without one, all that are open on the sensor or the site."""
        for alert in self.ledger.alerts:
            named = alert.id == name if name else alert.cleared is None and sensor in (None, alert.sensor)
            if named and alert.acknowledged is None:
                alert.acknowledged = time
                self._write(alert)

    def unacknowledge(self, time: int, sensor: str | None, name: str | None) -> None:
        """Undo `acknowledge`."""
        for alert in self.ledger.alerts:
            if alert.acknowledged == time and (alert.id == name if name else sensor in (None, alert.sensor)):
                alert.acknowledged = None
                self._write(alert)

    def dismiss(self, order: Dismissal) -> list[Alert]:
        """Dismiss an alert and those that it stands for, and return them. One raised later is dismissed then."""
        self.ledger.dismissals.append(order)
        found = []
        for alert in sorted(self.ledger.alerts, key=lambda alert: alert.hidden):
            if alert.dismissed is None and (time := self._dismissed_at(alert)):
                alert.dismissed, alert.dismissed_size = time, dismissal.size_of(alert.finding)
                found.append(alert)
                self._write(alert)
        return found

    def undismiss(self, time: int, name: str | None) -> None:
        """Undo the dismissal, at that time, of the alert with the id `name` and of those that it stands for."""
        self.ledger.dismissals = [each for each in self.ledger.dismissals if (each.time, each.alert) != (time, name)]
        for alert in self.ledger.alerts:
            if alert.dismissed == time and name in (alert.id, alert.hidden_by):
                alert.dismissed = None
                self._write(alert)

    def _dismissed_at(self, alert: Alert, is_new: bool = False) -> int | None:
        behind_logger = alert.hidden and alert.hidden_by is None and alert.cleared is None
        for other in (each for each in self.ledger.alerts if each.dismissed):
            stands_for_it = other.id == alert.hidden_by or (
                behind_logger and other.slot == Slot.LOGGER and not other.cleared
            )
            if stands_for_it or (is_new and dismissal.explains(other, alert)):
                return other.dismissed
        return next((each.time for each in self.ledger.dismissals if dismissal.is_about(each, alert)), None)

    def forget(self, before: int) -> None:
        self.ledger.dismissals = [each for each in self.ledger.dismissals if each.time >= before]
        self.ledger.alerts = [
            alert
            for alert in self.ledger.alerts
            if alert.cleared is None or alert.cleared >= before or alert.hidden_by == AWAITING_DIAGNOSIS
        ]

    def reveal(self, alert: Alert, now: int) -> None:
        alert.hidden, alert.hidden_by, alert.raised = False, None, now if alert.cleared is None else alert.raised
        alert.dismissed = alert.dismissed or self._dismissed_at(alert, True)
        self._write_news(alert, now)

    def reveal_uncovered(self, now: int) -> None:
        """Show the open alerts for which none stands any longer."""
        covers = {None, AWAITING_DIAGNOSIS, *(alert.id for alert in self.open())}
        for alert in self.open():
            if alert.hidden_by not in covers and not alert.dismissed:
                self.reveal(alert, now)

    def row(self, alert: Alert) -> AlertRow:
        found, cleared = alert.finding, alert.cleared
        if alert.dismissed is not None:
            message = f"{found.message.removesuffix(STILL_OPEN)} {DISMISSED}"
            found = msgspec.structs.replace(found, message=message, evidence=found.evidence | {"dismissed": True})
            cleared = max(alert.raised, min(alert.dismissed, cleared or alert.dismissed))
        return AlertRow(
            id=alert.id,
            site=self.site,
            sensor=alert.sensor,
            kind=found.kind,
            severity=found.severity,
            since=found.since,
            raised=alert.raised,
            cleared=cleared,
            message=found.message,
            action=found.action,
            evidence=msgspec.json.encode(found.evidence).decode(),
            acknowledged=alert.acknowledged,
        )

    def _write_news(self, alert: Alert, now: int) -> None:
        """Nothing more is told of an alert after the time of its dismissal."""
        if alert.dismissed is None or now <= alert.dismissed:
            alert.dismissed_size = dismissal.size_of(alert.finding)
            self._write(alert)

    def _write(self, alert: Alert) -> None:
        if self.rows is not None and not alert.hidden:
            self.rows.append(self.row(alert))
