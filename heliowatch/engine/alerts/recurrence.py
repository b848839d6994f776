"""`intermittent`: one alert that stands for all the live ones of a sensor, a logger or a link that keeps failing."""

from typing import NamedTuple

import msgspec

from heliowatch.engine.alerts.book import AlertBook
from heliowatch.engine.alerts.wording import listed, moment
from heliowatch.engine.state.ledger import Alert, AlertKind, Finding, Severity, Shared, Slot
from heliowatch.engine.state.site_state import SiteState
from heliowatch.processors.faults import relapses
from heliowatch.processors.quantities import COMPONENTS, Quantity
from heliowatch.processors.sun import DAY

LOOSE_WIRE = (AlertKind.DEAD, AlertKind.STUCK, AlertKind.ERRATIC, AlertKind.RANGE)
LOOSE_WIRE_ACTION = "Look for a loose connector, a damaged cable, water in the junction box or a failing supply."
LINK_ACTION = "Check the logger's battery, its aerial or cable, and the gateway."


class Culprit(NamedTuple):
    """What keeps failing: where its alert goes in the book."""

    slot: str
    sensor: str | None

    @property
    def key(self) -> str:
        return f"{self.slot} {self.sensor}"

    @property
    def is_link(self) -> bool:
        return self.slot.startswith(Shared.LINK)

    @property
    def patience(self) -> relapses.Patience:
        return relapses.OF_A_LINK if self.is_link else relapses.OF_A_SENSOR


def culprit_of(site: SiteState, about: list[str], kind: AlertKind) -> Culprit:
    """A sun tracker or a shadow band upsets all three components, and the blame goes round."""
    if kind == AlertKind.SILENT:
        return Culprit(Shared.LINK.slot(" ".join(about)), about[0] if len(about) == 1 else None)
    sensor = about[0] if about else None
    if sensor is None or AlertBook.of(site).get(Slot.RELAPSE, sensor):
        return Culprit(Slot.RELAPSE, sensor)
    quantity = site.quantities[site.config.sensor_index[sensor]]
    off_the_sun = kind == AlertKind.TRACKER or (kind == AlertKind.DEAD and quantity == Quantity.DNI)
    together = quantity in COMPONENTS and (off_the_sun or kind == AlertKind.CLOSURE)
    return Culprit(Slot.COMPONENTS, None) if together else Culprit(Slot.RELAPSE, sensor)


def count(site: SiteState, about: list[str], finding: Finding, now: int) -> Alert | None:
    """Count a live alert that is about to be raised, and return the one that is to stand for it, if any."""
    book, culprit = AlertBook.of(site), culprit_of(site, about, finding.kind)
    times = relapses.recent(site.ledger.relapses.get(culprit.key, []), now, culprit.patience)
    site.ledger.relapses[culprit.key], known = times, book.get(*culprit)
    if known.dismissed if known else len(times) < relapses.ALERTS:
        return None
    if known is None or known.finding.kind == AlertKind.INTERMITTENT:
        book.report(*culprit, _finding(site, culprit, about, finding, known, times[0]), now)
    else:
        set_doubt(book, known, True, now)
    return book.get(*culprit)


def _finding(
    site: SiteState, culprit: Culprit, about: list[str], latest: Finding, known: Alert | None, first: int
) -> Finding:
    before = known.finding if known else Finding(latest.kind, latest.severity, first, "", "", {"sensors": about})
    kinds = list(dict.fromkeys([*before.names("kinds"), latest.kind.value]))
    times = int(before.number("times")) + 1 if known else relapses.ALERTS
    evidence: dict[str, object] = {"times": times, "kinds": kinds}
    names = list(dict.fromkeys([*before.names("sensors"), *about])) if about and before.names("sensors") else []
    if culprit.is_link:
        who = f"The link to {listed(names) if names else site.id}"
    elif culprit.sensor:
        who = culprit.sensor
        evidence["in_doubt"] = any(kind in kinds for kind in (*LOOSE_WIRE, AlertKind.COVERED))
    else:
        who = f"The measurement of {listed(names)}" if names else f"The logger at {site.id}"
    if names and not culprit.sensor:
        evidence["sensors"] = names
    message = (
        f"{who} has kept failing and coming back since {moment(site.config, before.since)}: {times} times so far. "
        f"The latest ({latest.kind}) began at {moment(site.config, latest.since)}."
    )
    wiring = culprit.slot == Slot.RELAPSE and any(kind in kinds for kind in LOOSE_WIRE)
    action = LINK_ACTION if culprit.is_link else LOOSE_WIRE_ACTION if wiring else latest.action
    severity = Severity.CRITICAL if Severity.CRITICAL in (before.severity, latest.severity) else Severity.WARNING
    return Finding(AlertKind.INTERMITTENT, severity, before.since, message, action, evidence)


def last_failure(site: SiteState, alert: Alert, now: int) -> int:
    """When one of the faults that it stands for last showed. That is noted, as cleared alerts are soon forgotten."""
    times = site.ledger.relapses.setdefault(Culprit(alert.slot, alert.sensor).key, [alert.raised])
    hidden = [each for each in site.ledger.alerts if each.hidden_by == alert.id]
    times[-1] = max(times[-1], *(now if each.until is None else each.until for each in hidden), 0)
    return times[-1]


def review(site: SiteState, now: int) -> None:
    """Once a day: trust again what has stayed sound, clear its alert in the end, and tell of a silence that lasts."""
    book = AlertBook.of(site)
    for alert in book.open():
        if alert.slot.startswith((Slot.RELAPSE, Slot.COMPONENTS, Shared.LINK)):
            culprit, last = Culprit(alert.slot, alert.sensor), last_failure(site, alert, now)
            if now - last >= culprit.patience.clearing_days * DAY:
                book.clear(*culprit, now, last)
            elif now - last >= relapses.DISTRUSTED_DAYS * DAY:
                set_doubt(book, alert, False, now)
    links = {alert.id for alert in book.open() if alert.slot.startswith(Shared.LINK)}
    for alert in book.open():
        if alert.hidden_by in links and now - alert.finding.since >= relapses.LONG_SILENCE:
            book.reveal(alert, now)
    oldest = now - 2 * relapses.OF_A_SENSOR.window
    site.ledger.relapses = {key: times for key, times in site.ledger.relapses.items() if times[-1] > oldest}


def withdraw(site: SiteState, names: set[str], kinds: list[str], since: int, now: int) -> None:
    """Forget the relapses of these sensors, if a diagnosis has explained these `kinds`, and all `since` then."""
    book, culprits = AlertBook.of(site), [Culprit(Slot.RELAPSE, name) for name in sorted(names)]
    if all(site.names[s] in names for s in site.irradiance):
        culprits.append(Culprit(Slot.RELAPSE, None))
    for culprit in (Culprit(Slot.COMPONENTS, None), *culprits):
        alert = book.get(*culprit)
        explained = alert is not None and _is_explained(alert, names, kinds, since)
        if explained:
            book.clear(*culprit, now, now)
        if explained or (alert is None and culprit.sensor is None):
            site.ledger.relapses.pop(culprit.key, None)


def _is_explained(alert: Alert, names: set[str], kinds: list[str], since: int) -> bool:
    found = alert.finding
    if found.kind != AlertKind.INTERMITTENT or (alert.about and not set(alert.about) & names):
        return False
    return found.since >= since or set(found.names("kinds")) <= set(kinds)


def set_doubt(book: AlertBook, alert: Alert, in_doubt: bool, now: int) -> None:
    if alert.finding.evidence.get("in_doubt", in_doubt) != in_doubt:
        finding = msgspec.structs.replace(alert.finding, evidence=alert.finding.evidence | {"in_doubt": in_doubt})
        book.report(alert.slot, alert.sensor, finding, now)
