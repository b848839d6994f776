"""From the live step's notices to alerts."""

import math

from heliowatch.engine.alerts import wording
from heliowatch.engine.alerts.book import AlertBook
from heliowatch.engine.state.buffers import WHOLE_SITE, Notice
from heliowatch.engine.state.ledger import AlertKind, Evidence, Finding, Severity, Slot
from heliowatch.engine.state.site_state import SiteState
from heliowatch.processors.quantities import IRRADIANCES, Quantity

CRITICAL = (AlertKind.DEAD, AlertKind.STUCK, AlertKind.UNITS, AlertKind.RANGE)  # for an irradiance sensor
MASKING = (AlertKind.DEAD, AlertKind.STUCK, AlertKind.UNITS, AlertKind.ERRATIC, AlertKind.COVERED)
OF_THE_LOGGER = (AlertKind.DEAD, AlertKind.STUCK)  # if all irradiance sensors have one, it is one alert


def record(site: SiteState, notice: Notice, now: int) -> None:
    """Raise or clear the alert that a notice is about."""
    book, kind = AlertBook.of(site), AlertKind(notice.fault.label)
    slot = Slot.SILENT if kind == AlertKind.SILENT else Slot.LIVE
    sensor = None if notice.sensor == WHOLE_SITE else site.names[notice.sensor]
    if not notice.raised:
        book.clear(slot, sensor, now, now if kind == AlertKind.SILENT else notice.since)
        if not any(alert.hidden for alert in book.open()):
            book.clear(Slot.LOGGER, None, now, now)
        return
    known = book.get(slot, sensor)
    since = known.finding.since if known and known.finding.kind == kind else notice.since
    evidence = _evidence(notice, kind, now - since)
    if sensor is None:
        book.report(slot, None, _of_site(site, kind, since, evidence), now)
        return
    if notice.shared and kind in OF_THE_LOGGER and not book.get(Slot.LOGGER, None):
        book.report(Slot.LOGGER, None, _of_site(site, kind, since, evidence), now)
    logger = book.get(Slot.LOGGER, None)
    with_frozen_logger = logger is not None and kind == logger.finding.kind == AlertKind.STUCK
    hidden = kind in OF_THE_LOGGER and (notice.shared or with_frozen_logger)
    book.report(slot, sensor, _of_sensor(site, notice, kind, since, evidence), now, hidden)


def _evidence(notice: Notice, kind: AlertKind, seconds: int) -> Evidence:
    evidence: Evidence = {"minutes": seconds // 60}
    if kind != AlertKind.SILENT:
        evidence["value"] = notice.value
        if not math.isnan(notice.expected):
            evidence["expected"] = round(notice.expected, 1)
    if kind == AlertKind.UNITS:
        evidence["factor"] = 0.001
    return evidence


def _of_site(site: SiteState, kind: AlertKind, since: int, evidence: Evidence) -> Finding:
    message, action = wording.of_site(site.config, kind, since)
    return Finding(kind, Severity.CRITICAL, since, message, action, evidence)


def _of_sensor(site: SiteState, notice: Notice, kind: AlertKind, since: int, evidence: Evidence) -> Finding:
    message, action = wording.of_sensor(site.config, notice.sensor, kind, since, notice.value, notice.expected)
    quantity = site.quantities[notice.sensor]
    severity = Severity.CRITICAL if kind in CRITICAL and quantity in IRRADIANCES else Severity.WARNING
    masks = kind in MASKING or (kind == AlertKind.TRACKER and quantity == Quantity.DNI)
    return Finding(kind, severity, since, message, action, evidence, masks)


def split_logger_fault(site: SiteState, now: int) -> None:
    """Once some sensors are back from a fault of the whole site, those that are not get alerts of their own."""
    book = AlertBook.of(site)
    telling = (site.names[s] for s in site.irradiance if site.quantities[s] != Quantity.DNI)
    if book.get(Slot.LOGGER, None) and not all(book.get(Slot.LIVE, name) for name in telling):
        book.clear(Slot.LOGGER, None, now, now)
        for alert in book.open():
            if alert.hidden:
                book.reveal(alert, now)
