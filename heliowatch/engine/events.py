"""What people did: cleanings, maintenance, new calibrations, new sensors and acknowledgements."""

import msgspec

from heliowatch.engine.alerts.book import AlertBook
from heliowatch.engine.alerts.recurrence import Culprit
from heliowatch.engine.alerts.slow_faults import acquit, drop_live_fault
from heliowatch.engine.alerts.standings import restand
from heliowatch.engine.log import Event
from heliowatch.engine.state.ledger import AlertKind, Slot
from heliowatch.engine.state.sensor_record import MOST_WINDOWS, Maintenance, Sensor
from heliowatch.engine.state.site_state import SiteState
from heliowatch.engine.tables import RejectedRow
from heliowatch.processors.records import blank

USUAL_MAINTENANCE = 3600  # seconds, when the event has no `until`
KEPT_CLEANINGS = 50


def apply(site: SiteState, event: Event, now: int, rejected: list[RejectedRow]) -> None:
    if event.sensor is not None and event.sensor not in site.config.sensor_index:
        return  # it has left the fleet since the event was logged
    places = list(range(len(site.names))) if event.sensor is None else [site.config.sensor_index[event.sensor]]
    if event.event == "acknowledged":
        AlertBook.of(site).acknowledge(event.time, event.sensor, event.alert)
    elif event.event == "cleaned":
        site.ledger.cleanings = [*site.ledger.cleanings, (event.time, event.sensor)][-KEPT_CLEANINGS:]
    elif event.event == "maintenance":
        _plan_maintenance(site, [site.sensors[s].maintenance for s in places], event, now, rejected)
    else:
        if event.sensor is None and event.event == "replaced":
            for slot in (Slot.SLOW, Slot.CLOCK, Slot.RELAPSE):
                AlertBook.of(site).clear(slot, None, now, event.time, "It was replaced.")
        for s in places:
            _start_afresh(site, s, event, now)
        AlertBook.of(site).reveal_uncovered(now)
        restand(site)
        _settle_again(site, event.time, now)
    site.lessons += 1


def _settle_again(site: SiteState, since: int, now: int) -> None:
    if site.timeline.started:
        site.reopen(since)
        site.reopened(now)


def _plan_maintenance(
    site: SiteState, plans: list[Maintenance], event: Event, now: int, rejected: list[RejectedRow]
) -> None:
    """Note a window in place of one with the same start, which corrects it, or else of the one that ended first."""
    if any(plan.ends.min() > now and event.time not in plan.starts for plan in plans):
        if site.reported:
            reason = f"a sensor can have {MOST_WINDOWS} maintenance windows planned, and no more"
            item = msgspec.json.encode(msgspec.structs.asdict(event)).decode()
            rejected.append(RejectedRow(event.time, site.id, reason, item))
        return
    for plan in plans:
        same = plan.starts == event.time
        window = same.argmax() if same.any() else plan.ends.argmin()
        plan.starts[window], plan.ends[window] = event.time, event.until or event.time + USUAL_MAINTENANCE
        plan.last_end = int(plan.ends.max())
    _settle_again(site, event.time, now)


def _start_afresh(site: SiteState, s: int, event: Event, now: int) -> None:
    """Forget how a sensor has compared with others; and for a new one, what it was like itself."""
    name, book = site.names[s], AlertBook.of(site)
    acquit(site, s, now, event.time, f"It was {event.event}.")
    drop_live_fault(site, s, now, event.time)
    for j in range(len(site.links[s])):
        site.reset_link(s, j)
    for other, place, reference in site.dependants(s):
        other.reset_link(place, reference)
    for comparison in site.comparisons:
        if s in comparison.gains:
            site.archive.site_history(comparison.name)[:] = 0
    site.ledger.restarted[name] = site.day_at(event.time)
    site.ledger.relapses.pop(Culprit(Slot.RELAPSE, name).key, None)
    for slot in (Slot.BARRED, Slot.RELAPSE):
        book.clear(slot, name, now, event.time, f"It was {event.event}.")
    for alert in book.open():
        shared = alert.finding.kind in (AlertKind.DISAGREEMENT, AlertKind.INTERMITTENT)
        if shared and name in alert.finding.names("sensors"):
            book.clear(alert.slot, alert.sensor, now, event.time, f"{name} was {event.event}.")
    if event.event == "replaced":
        sensor, new = site.sensors[s], blank(Sensor, 1)[0]
        sensor.night.offset, sensor.shade, sensor.grain.resolution = new.night.offset, new.shade, new.grain.resolution
        site.archive.forget_shade_map(s)
        sensor.ceiling = new.ceiling
        for slot in (Slot.SHADING, Slot.OFFSET, Slot.CEILING, Slot.CLOCK):
            book.clear(slot, name, now, event.time, "It was replaced.")
