"""Taking a sensor out of use for a slow fault, and letting it back. A sensor `s` of None is the site's logger."""

from heliowatch.engine.alerts.book import AlertBook
from heliowatch.engine.alerts.watch import MISPLACED_SYMPTOMS, SYMPTOMS
from heliowatch.engine.state.ledger import AlertKind, Finding, Slot
from heliowatch.engine.state.site_state import SiteState
from heliowatch.processors.faults.episodes import Fault

MISPLACING = (AlertKind.CLOCK, AlertKind.UNITS)


def slow_kind(site: SiteState, s: int) -> AlertKind | None:
    """The slow fault that keeps a sensor out of use: its own, or its logger's."""
    book = AlertBook.of(site)
    alert = book.get(Slot.SLOW, site.names[s]) or book.get(Slot.SLOW, None)
    return alert.finding.kind if alert else None


def convict(site: SiteState, s: int | None, finding: Finding, now: int) -> None:
    """Raise a slow fault, in place of the live alerts that were its symptoms."""
    book, misplaced = AlertBook.of(site), finding.kind in MISPLACING
    symptoms = [fault.label for fault in (*SYMPTOMS, *(MISPLACED_SYMPTOMS if misplaced else ()))]
    book.report(Slot.SLOW, None if s is None else site.names[s], finding, now)
    for place in range(len(site.names)) if s is None else (s,):
        standing, live = site.sensors[place].standing, book.get(Slot.LIVE, site.names[place])
        standing.misplaced = misplaced
        if s is not None or place in site.irradiance:
            standing.diagnosed = standing.suspect = True
        if live and live.finding.kind in symptoms:
            drop_live_fault(site, place, now, now)


def acquit(site: SiteState, s: int | None, now: int, until: int, epilogue: str = "") -> None:
    """Clear a slow fault, which ended at the time `until`."""
    book = AlertBook.of(site)
    book.clear(Slot.SLOW, None if s is None else site.names[s], now, until, epilogue)
    for place in range(len(site.names)) if s is None else (s,):
        standing, kind = site.sensors[place].standing, slow_kind(site, place)
        standing.diagnosed = kind is not None and (place in site.irradiance or kind not in MISPLACING)
        standing.misplaced = kind in MISPLACING
        live = book.get(Slot.LIVE, site.names[place])
        standing.suspect = standing.diagnosed or bool(live and live.finding.masks)


def drop_live_fault(site: SiteState, s: int, now: int, until: int) -> None:
    AlertBook.of(site).clear(Slot.LIVE, site.names[s], now, until)
    sensor = site.sensors[s]
    sensor.episodes.open_fault, sensor.episodes.bad_minutes[:] = Fault.NONE, 0
    sensor.standing.suspect = sensor.standing.diagnosed
