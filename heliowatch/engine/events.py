"""What people did: cleanings, marked periods, new calibrations and sensors, and their verdicts on alerts."""

import msgspec

from heliowatch.engine.alerts.book import AlertBook
from heliowatch.engine.alerts.recurrence import Culprit
from heliowatch.engine.alerts.slow_faults import acquit, drop_live_fault
from heliowatch.engine.alerts.standings import restand
from heliowatch.engine.log import PERIODS, Event
from heliowatch.engine.state.forgetting import forget_comparisons
from heliowatch.engine.state.ledger import AlertKind, Dismissal, Mark, Shared, Slot
from heliowatch.engine.state.marked_periods import open_windows
from heliowatch.engine.state.sensor_record import Sensor
from heliowatch.engine.state.site_state import SiteState
from heliowatch.engine.tables import RejectedRow
from heliowatch.processors.records import blank
from heliowatch.processors.sun import DAY

KEPT_CLEANINGS = 50
MOST_MARKS = 5000  # of one site, that are planned or lie on days that may be settled again


def apply(site: SiteState, event: Event, now: int, rejected: list[RejectedRow]) -> None:
    if event.sensor is not None and event.sensor not in site.config.sensor_index:
        return  # it has left the fleet since the event was logged
    places = list(range(len(site.names))) if event.sensor is None else [site.config.sensor_index[event.sensor]]
    if event.event == "acknowledged":
        AlertBook.of(site).acknowledge(event.time, event.sensor, event.alert)
    elif event.event == "cleaned":
        site.ledger.cleanings = [*site.ledger.cleanings, (event.time, event.sensor)][-KEPT_CLEANINGS:]
    elif event.event in PERIODS:
        of_light = event.event == "rescaled" and event.sensor is None
        _mark(site, [site.names[s] for s in (site.irradiance if of_light else places)], event, now, rejected)
    elif event.event == "dismissed":
        _dismiss(site, event, now)
    elif event.event == "withdrawn":
        _withdraw(site, event, now)
    elif event.event in ("recalibrated", "replaced"):
        _renew(site, places, event, now)
    site.lessons += 1


def _settle_again(site: SiteState, since: int, now: int) -> None:
    if site.timeline.started:
        site.reopen(since)
        site.reopened(now)


def _mark(site: SiteState, names: list[str], event: Event, now: int, rejected: list[RejectedRow]) -> None:
    corrects = any(mark.start == event.time for mark in site.ledger.marks)
    if event.end < now - len(site.values) * site.step - DAY and not corrects:
        return  # its readings are no longer held, so only a rebuild can apply it
    marks = [mark for mark in site.ledger.marks if mark.id != event.id]
    if len(marks) >= MOST_MARKS:
        if site.reported:
            reason = f"a site can have {MOST_MARKS:,} periods planned or marked within its late_window, and no more"
            item = msgspec.json.encode(msgspec.structs.asdict(event)).decode()
            rejected.append(RejectedRow(event.time, site.id, reason, item))
        return
    site.ledger.marks = [*marks, Mark(event.id, event.event, names, event.time, event.end, event.factor or 1.0)]
    open_windows(site)
    _settle_again(site, event.time, now)


def _dismiss(site: SiteState, event: Event, now: int) -> None:
    dismissal = Dismissal(
        event.time, event.alert, event.sensor, event.kind, event.since or 0, event.until or event.time
    )
    for alert in AlertBook.of(site).dismiss(dismissal):
        _settle_again(site, alert.finding.since, now)
    restand(site)


def _withdraw(site: SiteState, event: Event, now: int) -> None:
    """Undo what the site still holds. `kind`, `since`, `sensor` and `alert` are those of the withdrawn entry."""
    ledger, since = site.ledger, event.since or event.time
    if event.kind == "acknowledged":
        AlertBook.of(site).unacknowledge(since, event.sensor, event.alert)
    elif event.kind == "dismissed":
        AlertBook.of(site).undismiss(since, event.alert)
        restand(site)
    elif event.kind == "cleaned":
        ledger.cleanings = [each for each in ledger.cleanings if each != (since, event.sensor)]
    elif event.kind in PERIODS:
        ledger.marks = [mark for mark in ledger.marks if not _is_entry(mark, event)]
        open_windows(site)
        _settle_again(site, since, now)


def _is_entry(mark: Mark, withdrawal: Event) -> bool:
    """Maintenance from a snapshot of format 1 has no id."""
    alike = (mark.event, mark.start) == (withdrawal.kind, withdrawal.since)
    return mark.id == withdrawal.entry if mark.id else alike and withdrawal.sensor in (None, *mark.sensors)


def _renew(site: SiteState, places: list[int], event: Event, now: int) -> None:
    if event.sensor is None and event.event == "replaced":
        for slot in (Slot.SLOW, Slot.CLOCK, Slot.RELAPSE):
            AlertBook.of(site).clear(slot, None, now, event.time, "It was replaced.")
    for s in places:
        _start_afresh(site, s, event, now)
    AlertBook.of(site).reveal_uncovered(now)
    restand(site)
    _settle_again(site, event.time, now)


def _start_afresh(site: SiteState, s: int, event: Event, now: int) -> None:
    """Forget how a sensor has compared with others; and for a new one, what it was like itself."""
    name, book = site.names[s], AlertBook.of(site)
    acquit(site, s, now, event.time, f"It was {event.event}.")
    drop_live_fault(site, s, now, event.time)
    forget_comparisons(site, s)
    site.ledger.restarted[name] = site.day_at(event.time)
    site.ledger.relapses.pop(Culprit(Slot.RELAPSE, name).key, None)
    for slot in (Slot.BARRED, Slot.RELAPSE):
        book.clear(slot, name, now, event.time, f"It was {event.event}.")
    for alert in book.open():
        shared = alert.finding.kind in (AlertKind.DISAGREEMENT, AlertKind.INTERMITTENT)
        if (shared and name in alert.finding.names("sensors")) or (
            alert.slot.startswith(Shared.INVERTERS) and alert.sensor == name
        ):
            book.clear(alert.slot, alert.sensor, now, event.time, f"{name} was {event.event}.")
    if event.event == "replaced":
        sensor, new = site.sensors[s], blank(Sensor, 1)[0]
        sensor.night.offset, sensor.shade, sensor.grain.resolution = new.night.offset, new.shade, new.grain.resolution
        site.archive.forget_shade_map(s)
        sensor.ceiling = new.ceiling
        for slot in (Slot.SHADING, Slot.OFFSET, Slot.CEILING, Slot.CLOCK):
            book.clear(slot, name, now, event.time, "It was replaced.")
