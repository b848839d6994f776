"""What a site remembers outside its arrays: its alerts, and how far settlement and learning have got."""

import hashlib
from collections.abc import MutableSequence
from typing import Any

import msgspec

from heliowatch.processors.adaptation import Adaptation

Evidence = dict[str, Any]


class Finding(msgspec.Struct, frozen=True):
    """A fault in words. `masks` says that its sensor's readings are not to be used from `since` on."""

    kind: str
    severity: str
    since: int
    message: str
    action: str
    evidence: Evidence
    masks: bool = False


class Alert(msgspec.Struct):
    id: str
    slot: str  # a sensor, or the site, has one open alert in each slot
    sensor: str | None
    finding: Finding
    raised: int
    cleared: int | None = None
    until: int | None = None  # when the fault itself ended, which is before that was proved
    acknowledged: int | None = None
    hidden: bool = False  # an alert on the whole site stands for it


class Ledger(msgspec.Struct):
    alerts: list[Alert] = []  # open, or cleared so lately that they still bear on days that may be settled again
    revisions: dict[int, int] = {}  # by day
    learned_day: int = 0
    satellite_day: int = 0
    compared_day: int = 0
    days_learned: int = 0
    last_clear_day: int = 0
    cleanings: list[tuple[int, str | None]] = []  # time and sensor
    restarted: dict[str, int] = {}  # by sensor: the day on which it was last recalibrated or replaced
    adaptation: Adaptation = msgspec.field(default_factory=Adaptation)
    unfitted_hours: int = 0
    clock_shifts: dict[str, tuple[int, float]] = {}  # by sensor: the last day that told, and its shift against the sun
    streaks: dict[str, int] = {}  # days in a row on which a diagnosis held (above 0) or did not (below 0)


class AlertBook:
    """Raises, replaces and clears one site's alerts. Each change adds a row of the alerts table to `rows`."""

    def __init__(self, site: str, ledger: Ledger, rows: MutableSequence[tuple[Any, ...]]) -> None:
        self.site, self.ledger, self.rows = site, ledger, rows

    def open(self) -> list[Alert]:
        return [alert for alert in self.ledger.alerts if alert.cleared is None]

    def get(self, slot: str, sensor: str | None) -> Alert | None:
        for alert in self.ledger.alerts:
            if alert.cleared is None and alert.slot == slot and alert.sensor == sensor:
                return alert
        return None

    def report(self, slot: str, sensor: str | None, finding: Finding, now: int, hidden: bool = False) -> None:
        """Raise an alert, or bring an open one of the same kind up to date. One of another kind is replaced."""
        alert = self.get(slot, sensor)
        if alert and alert.finding.kind == finding.kind:
            if alert.finding != finding:
                alert.finding = finding
                self._write(alert)
            return
        self.clear(slot, sensor, now, now)
        key = f"{self.site}|{slot}|{sensor}|{finding.kind}|{finding.since}|{now}"
        name = hashlib.sha256(key.encode()).hexdigest()[:16]
        self.ledger.alerts.append(Alert(name, slot, sensor, finding, now, hidden=hidden))
        self._write(self.ledger.alerts[-1])

    def clear(self, slot: str, sensor: str | None, now: int, until: int, epilogue: str = "") -> None:
        if alert := self.get(slot, sensor):
            alert.cleared, alert.until = now, until
            if epilogue:
                alert.finding = msgspec.structs.replace(alert.finding, message=f"{alert.finding.message} {epilogue}")
            self._write(alert)

    def acknowledge(self, time: int, sensor: str | None, name: str | None) -> None:
        for alert in self.ledger.alerts:
            named = alert.id == name if name else alert.cleared is None and sensor in (None, alert.sensor)
            if named and alert.acknowledged is None:
                alert.acknowledged = time
                self._write(alert)

    def forget(self, before: int) -> None:
        self.ledger.alerts = [alert for alert in self.ledger.alerts if alert.cleared is None or alert.cleared >= before]

    def reveal(self, alert: Alert, now: int) -> None:
        alert.hidden, alert.raised = False, now
        self._write(alert)

    def _write(self, alert: Alert) -> None:
        if not alert.hidden:
            self.rows.append(self.row(alert))

    def row(self, alert: Alert) -> tuple[Any, ...]:
        found = alert.finding
        evidence = msgspec.json.encode(found.evidence).decode()
        head = (alert.id, self.site, alert.sensor, found.kind, found.severity, found.since, alert.raised)
        return (*head, alert.cleared, found.message, found.action, evidence, alert.acknowledged)
