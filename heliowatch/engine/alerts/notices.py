"""From the live step's notices to alerts."""

import math

import msgspec

from heliowatch.engine.alerts import arrivals, recurrence, silences, waiting, wording
from heliowatch.engine.alerts.book import AWAITING_DIAGNOSIS, AlertBook
from heliowatch.engine.alerts.silences import TOGETHER
from heliowatch.engine.alerts.standings import restand
from heliowatch.engine.state.buffers import Notice
from heliowatch.engine.state.ledger import Alert, AlertKind, Evidence, Finding, Severity, Slot
from heliowatch.engine.state.site_state import SiteState
from heliowatch.processors.faults.episodes import Fault
from heliowatch.processors.faults.verdicts import MAY_BE_DARK
from heliowatch.processors.quantities import IRRADIANCES, Quantity

CRITICAL = (AlertKind.DEAD, AlertKind.STUCK, AlertKind.UNITS, AlertKind.RANGE)  # for an irradiance sensor
MASKING = (AlertKind.DEAD, AlertKind.STUCK, AlertKind.UNITS, AlertKind.ERRATIC, AlertKind.COVERED)
OF_THE_LOGGER = (AlertKind.DEAD, AlertKind.STUCK, AlertKind.RANGE)  # one alert, if all irradiance sensors have it


def record(site: SiteState, notices: list[Notice], now: int) -> None:
    """Raise or clear the alerts that the notices of one step are about."""
    silences.record(site, [notice for notice in notices if notice.fault == Fault.SILENT], now)
    for notice in notices:
        if notice.fault == Fault.LATE:
            arrivals.record_lateness(site, notice, now)
        elif notice.fault == Fault.CLOCK:
            arrivals.record_lead(site, notice, notice.time)
        elif notice.clipped:
            _record_ceiling(site, notice, now)
        elif notice.fault != Fault.SILENT:
            (_raise if notice.raised else _clear)(site, notice, now)
    restand(site)


def _behind_the_logger(book: AlertBook) -> list[Alert]:
    return [alert for alert in book.open() if alert.hidden and alert.hidden_by is None]


def _clear(site: SiteState, notice: Notice, now: int) -> None:
    book = AlertBook.of(site)
    book.clear(Slot.LIVE, site.names[notice.sensor], now, notice.since)
    if not _behind_the_logger(book):
        book.clear(Slot.LOGGER, None, now, now)


def _raise(site: SiteState, notice: Notice, now: int) -> None:
    book, kind, name = AlertBook.of(site), AlertKind(notice.fault.label), site.names[notice.sensor]
    known = book.get(Slot.LIVE, name)
    goes_on = known is not None and known.finding.kind == kind
    since = known.finding.since if known and goes_on else notice.since
    evidence = _evidence(notice, kind, now - since)
    if notice.shared and kind in OF_THE_LOGGER and not book.get(Slot.LOGGER, None):
        message, action = wording.of_site(site.config, kind, since)
        finding = Finding(kind, Severity.CRITICAL, since, message, action, evidence)
        book.report(Slot.LOGGER, None, finding, now, hidden_by=_cover(site, None, finding, notice.time, now))
    logger, finding = book.get(Slot.LOGGER, None), of_sensor(site, notice.sensor, kind, since, evidence)
    with_frozen_logger = logger is not None and kind == logger.finding.kind == AlertKind.STUCK
    if goes_on or with_frozen_logger or (kind in OF_THE_LOGGER and notice.shared):
        book.report(Slot.LIVE, name, finding, now, hidden=True)
    else:
        book.report(Slot.LIVE, name, finding, now, hidden_by=_cover(site, notice.sensor, finding, notice.time, now))


def _cover(site: SiteState, s: int | None, finding: Finding, time: int, now: int) -> str | None:
    """What stands for a new live alert, if anything: one problem is one alert."""
    book, names = AlertBook.of(site), [] if s is None else [site.names[s]]
    of_light = s is None or s in site.irradiance or finding.kind == AlertKind.TRACKER
    if of_light and waiting.must_wait(site, finding.kind, time):
        return AWAITING_DIAGNOSIS
    for alert in book.open():
        if alert.finding.kind != finding.kind or alert.hidden:
            continue
        if finding.kind == AlertKind.CLOSURE:  # the blame has moved on
            return alert.id
        # A logger that freezes shows it hours sooner in light than in weather.
        if finding.kind == AlertKind.STUCK and not of_light and abs(alert.finding.since - finding.since) <= TOGETHER:
            message = f"{alert.finding.message} {names[0]} froze with it."
            book.report(alert.slot, alert.sensor, msgspec.structs.replace(alert.finding, message=message), now)
            return alert.id
    umbrella = recurrence.count(site, names, finding, now)
    return umbrella.id if umbrella else None


def _evidence(notice: Notice, kind: AlertKind, seconds: int) -> Evidence:
    evidence: Evidence = {"minutes": seconds // 60, "value": notice.value}
    if not math.isnan(notice.expected):
        evidence["expected"] = round(notice.expected, 1)
    if kind == AlertKind.UNITS:
        evidence["factor"] = 0.001
    return evidence


def of_sensor(site: SiteState, s: int, kind: AlertKind, since: int, evidence: Evidence) -> Finding:
    quantity = site.quantities[s]
    severity = Severity.CRITICAL if kind in CRITICAL and quantity in IRRADIANCES else Severity.WARNING
    masks = kind in MASKING or (kind == AlertKind.TRACKER and quantity == Quantity.DNI)
    value, expected = (float(str(evidence.get(name, math.nan))) for name in ("value", "expected"))
    message, action = wording.of_sensor(site.config, s, kind, since, value, expected)
    return Finding(kind, severity, since, message, action, evidence, masks)


def _record_ceiling(site: SiteState, notice: Notice, now: int) -> None:
    book, name = AlertBook.of(site), site.names[notice.sensor]
    if notice.raised:
        message, action = wording.of_ceiling(site.config, name, notice.since, notice.value)
        finding = Finding(AlertKind.RANGE, Severity.WARNING, notice.since, message, action, {"ceiling": notice.value})
        book.report(Slot.CEILING, name, finding, now)
    else:
        book.clear(Slot.CEILING, name, now, now)


def split_logger_fault(site: SiteState, now: int) -> None:
    """Once some sensors are back from a fault of the whole site, those that are not get alerts of their own."""
    book = AlertBook.of(site)
    telling = (site.names[s] for s in site.irradiance if site.quantities[s] not in MAY_BE_DARK)
    if book.get(Slot.LOGGER, None) and not all(book.get(Slot.LIVE, name) for name in telling):
        book.clear(Slot.LOGGER, None, now, now)
        for alert in _behind_the_logger(book):
            book.reveal(alert, now)
