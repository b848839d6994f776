"""`silent`: the site, one sensor, or several that went quiet together, which is one alert."""

import msgspec

from heliowatch.engine.alerts import on_change, recurrence, wording
from heliowatch.engine.alerts.book import AlertBook
from heliowatch.engine.alerts.on_change import Senders
from heliowatch.engine.state.buffers import WHOLE_SITE, Notice
from heliowatch.engine.state.ledger import Alert, AlertKind, Evidence, Finding, Severity, Shared, Slot
from heliowatch.engine.state.site_state import SiteState

TOGETHER = 1800  # seconds within which the silences of one cause begin


def record(site: SiteState, notices: list[Notice], now: int) -> None:
    """Take in one step's notices of silence."""
    book, quiet = AlertBook.of(site), {}
    for notice in _unexplained(site, notices, now) if notices else ():
        name = _name(site, notice)
        if not notice.raised:
            book.clear(Slot.SILENT, name, now, now)
        elif name:
            quiet[name] = notice.since
        else:
            _raise(site, Slot.SILENT, [], notice.since, now)
    if quiet:
        _raise_sensors(site, quiet, now)
    for group in _groups(book):
        left = [alert.sensor or "" for alert in book.open() if alert.hidden_by == group.id]
        if not left:
            book.clear(group.slot, None, now, now)
        elif left != group.finding.names("sensors"):
            reworded = _finding(site, left, group.finding.since, group.raised)
            book.report(
                group.slot, None, msgspec.structs.replace(reworded, evidence=reworded.evidence | {"sensors": left}), now
            )


def _name(site: SiteState, notice: Notice) -> str | None:
    return None if notice.sensor == WHOLE_SITE else site.names[notice.sensor]


def _unexplained(site: SiteState, notices: list[Notice], now: int) -> list[Notice]:
    """Without the waits of senders on change. Those are listened to afresh, to be heard of again if they go on."""
    # The silence of the whole site is a wait only if that of any one sensor is.
    if not on_change.is_in_question(site, [max(0, notice.sensor) for notice in notices if site.names]):
        return notices
    senders, book, left = Senders.of(site), AlertBook.of(site), []
    advice = on_change.review(site, senders, now)
    for notice in notices:
        name = _name(site, notice)
        if notice.raised and (senders.may_wait(name, advice.about) if advice else senders.is_on_trial(site)):
            source = site.record.silence if name is None else site.sensors[notice.sensor].silence
            source.alerted, source.quiet_minutes = False, 0.0
            if senders.is_gone(site, name) and not book.get(Slot.SILENT, name):
                _raise(site, Slot.SILENT, [name] if name else [], notice.since, now)
        else:
            left.append(notice)
    return left


def _groups(book: AlertBook) -> list[Alert]:
    return [alert for alert in book.open() if alert.slot.startswith(Shared.SILENCE)]


def _raise_sensors(site: SiteState, quiet: dict[str, int], now: int) -> None:
    book, names, since = AlertBook.of(site), list(quiet), min(quiet.values())
    group = next((alert for alert in _groups(book) if abs(alert.finding.since - since) <= TOGETHER), None)
    if group is None and len(names) == 1:
        _raise(site, Slot.SILENT, names, since, now)
        return
    group = group or _raise(site, Shared.SILENCE.slot(f"{names[0]} {since}"), names, since, now)
    for name in names:
        book.report(Slot.SILENT, name, _finding(site, [name], quiet[name], now), now, hidden_by=group.id)


def _raise(site: SiteState, slot: str, names: list[str], since: int, now: int) -> Alert:
    finding = _finding(site, names, since, now)
    umbrella, sensor = recurrence.count(site, names, finding, now), names[0] if len(names) == 1 else None
    return AlertBook.of(site).report(slot, sensor, finding, now, hidden_by=umbrella.id if umbrella else None)


def _finding(site: SiteState, names: list[str], since: int, now: int) -> Finding:
    evidence: Evidence = {"minutes": (now - since) // 60}
    if len(names) > 1:
        evidence["sensors"] = names
    message, action = wording.of_silence(site.config, names, since)
    return Finding(AlertKind.SILENT, Severity.WARNING if names else Severity.CRITICAL, since, message, action, evidence)
