"""Raising and clearing a sensor's slow fault, in place of the live alerts that were its symptoms."""

import msgspec

from heliowatch.engine.alerts import recurrence
from heliowatch.engine.alerts.book import AlertBook
from heliowatch.engine.alerts.standings import MISPLACING, restand
from heliowatch.engine.alerts.watch import MISPLACED_SYMPTOMS, SYMPTOMS
from heliowatch.engine.state.ledger import AlertKind, Finding, Slot
from heliowatch.engine.state.site_state import SiteState
from heliowatch.processors.faults.episodes import Fault
from heliowatch.processors.faults.verdicts import may_be_uncovered
from heliowatch.processors.quantities import COMPONENTS

_SYMPTOMS = [fault.label for fault in SYMPTOMS]
_GROSS_SYMPTOMS = _SYMPTOMS + [fault.label for fault in MISPLACED_SYMPTOMS]


def slow_kind(site: SiteState, s: int) -> AlertKind | None:
    alert = AlertBook.of(site).get(Slot.SLOW, site.names[s])
    return alert.finding.kind if alert else None


def convict(site: SiteState, s: int, finding: Finding, now: int) -> None:
    book = AlertBook.of(site)
    book.report(Slot.SLOW, site.names[s], finding, now)
    retract(site, [s], finding.since, now, None if finding.kind in MISPLACING else finding)


def acquit(site: SiteState, s: int, now: int, until: int, epilogue: str = "") -> None:
    """Clear a slow fault, which ended at the time `until`."""
    AlertBook.of(site).clear(Slot.SLOW, site.names[s], now, until, epilogue)
    restand(site)


def retract(site: SiteState, places: list[int], since: int, now: int, slight: Finding | None = None) -> None:
    """Withdraw these sensors' live alerts from the time `since` on, which a gross or a `slight` cause explains."""
    book, symptoms = AlertBook.of(site), _symptoms_of(slight) if slight else _GROSS_SYMPTOMS
    names, has_component = {site.names[s] for s in places}, any(site.quantities[s] in COMPONENTS for s in places)
    for alert in list(site.ledger.alerts):
        explained = alert.finding.kind in symptoms and (alert.until is None or alert.until > since)
        # The blame for failed closure may have been laid on another of the three.
        theirs = alert.sensor in names or (has_component and alert.finding.kind == AlertKind.CLOSURE)
        if explained and alert.slot == Slot.LIVE and alert.sensor and theirs:
            if alert.cleared is None:
                drop_live_fault(site, site.config.sensor_index[alert.sensor], now, now)
            alert.finding, alert.hidden_by = msgspec.structs.replace(alert.finding, masks=False), None
        elif explained and alert.slot == Slot.LOGGER and set(site.irradiance) <= set(places):
            book.clear(Slot.LOGGER, None, now, now)
            alert.hidden_by = None
    recurrence.withdraw(site, names, symptoms, now if slight else since, now)
    restand(site)


def _symptoms_of(slight: Finding) -> list[str]:
    """A sensor that has lost only a little was really covered when it seemed to be."""
    deep = "percent" in slight.evidence and not may_be_uncovered(slight.number("percent"))
    return [kind for kind in _SYMPTOMS if deep or kind != AlertKind.COVERED]


def drop_live_fault(site: SiteState, s: int, now: int, until: int) -> None:
    AlertBook.of(site).clear(Slot.LIVE, site.names[s], now, until)
    sensor = site.sensors[s]
    sensor.episodes.open_fault, sensor.episodes.bad_minutes[:] = Fault.NONE, 0
    sensor.standing.suspect = sensor.standing.diagnosed
