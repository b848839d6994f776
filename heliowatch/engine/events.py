"""What people did: cleanings, maintenance, new calibrations, new sensors and acknowledgements."""

from typing import Any

import msgspec

from heliowatch.engine.diagnoses.faults import acquit, drop_live_fault
from heliowatch.engine.intake import DEBOUNCE
from heliowatch.engine.log import Event
from heliowatch.engine.settlement import reopen
from heliowatch.engine.site import SiteState, template
from heliowatch.engine.state import MOST_MAINTENANCE

USUAL_MAINTENANCE = 3600  # seconds, when the event has no `until`
KEPT_CLEANINGS = 50


def apply(site: SiteState, event: Event, now: int, rejected: list[tuple[Any, ...]]) -> None:
    if event.sensor is not None and event.sensor not in site.config.sensor_index:
        return  # it has left the fleet since the event was logged
    places = range(len(site.names)) if event.sensor is None else [site.config.sensor_index[event.sensor]]
    if event.event == "acknowledged":
        site.book.acknowledge(event.time, event.sensor, event.alert)
    elif event.event == "cleaned":
        site.ledger.cleanings = [*site.ledger.cleanings, (event.time, event.sensor)][-KEPT_CLEANINGS:]
    elif event.event == "maintenance" and any(_booked_up(site, s, event.time, now) for s in places):
        if site.reported:
            reason = f"a sensor can have {MOST_MAINTENANCE} maintenance windows planned, and no more"
            rejected.append((event.time, site.id, reason, msgspec.json.encode(msgspec.structs.asdict(event)).decode()))
    else:
        if event.sensor is None and event.event == "replaced":
            acquit(site, None, now, event.time, "It was replaced.")
        for s in places:
            if event.event == "maintenance":
                _schedule(site, s, event.time, event.until or event.time + USUAL_MAINTENANCE)
            else:
                _start_afresh(site, s, event, now)
        if site.record["started"]:
            reopen(site, event.time)
            if site.record["dirty_first"] <= site.record["dirty_last"]:
                site.record["settle_at"] = min(int(site.record["settle_at"]), (now // DEBOUNCE + 1) * DEBOUNCE)
    site.lessons += 1


def _booked_up(site: SiteState, s: int, start: int, now: int) -> bool:
    windows = site.sensors[s]["maintenance"]
    return bool(windows[:, 1].min() > now and start not in windows[:, 0])


def _schedule(site: SiteState, s: int, start: int, end: int) -> None:
    """Note a window in place of one with the same start, which corrects it, or else of the one that ended first."""
    windows = site.sensors[s]["maintenance"]
    same = windows[:, 0] == start
    windows[same.argmax() if same.any() else windows[:, 1].argmin()] = start, end
    site.sensors[s]["serviced_until"] = windows[:, 1].max()


def _start_afresh(site: SiteState, s: int, event: Event, now: int) -> None:
    name, sensor = site.names[s], site.sensors[s]
    acquit(site, s, now, event.time, f"It was {event.event}.")
    drop_live_fault(site, s, now, event.time)
    for j in range(len(site.links[s])):
        site.reset_link(s, j)
    for other, t, j in site.links_to(s):
        other.reset_link(t, j)
    site.ledger.restarted[name] = site.day_at(event.time)
    for alert in site.book.open():
        if name in alert.finding.evidence.get("sensors", ()):
            site.book.clear(alert.slot, alert.sensor, now, event.time, f"{name} was {event.event}.")
    if event.event == "replaced":
        for field in ("offset", "shade", "resolution"):
            sensor[field] = template("SENSOR")[field][0]
        site.learned.pop(f"shade/{name}", None)
        for slot in ("shading", "offset"):
            site.book.clear(slot, name, now, event.time, "It was replaced.")
