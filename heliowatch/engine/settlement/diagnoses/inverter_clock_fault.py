"""`clock` on a plane's inverters, which often have another logger than the sensors. They are then no witness."""

import math

import numpy as np

from heliowatch.engine.alerts.standings import restand
from heliowatch.engine.alerts.wording import day_of
from heliowatch.engine.settlement.diagnoses.clock_fault import dawn_shifts, lag_of_inverters
from heliowatch.engine.settlement.plant_learning import light_on
from heliowatch.engine.settlement.settled_day import Day
from heliowatch.engine.state.ledger import AlertKind, Evidence, Finding, Severity, Shared
from heliowatch.processors.diagnosis import clock_shift
from heliowatch.processors.sun import DAY

PROOF_DAYS = 2
ACTION = "Set the clock or the time zone of the logger that reads them."


def diagnose(day: Day) -> None:
    site = day.site
    for front, places in site.inverters.items():
        key = f"lagging/{site.config.channels[front]}"
        slot, name = Shared.INVERTERS.slot(key), None if places[1:] else site.names[places[0]]
        lag = lag_of_inverters(day, front, light_on(day, front))
        if abs(lag) <= max(site.limits.clock_minutes, site.minutes):
            site.ledger.streaks.pop(key, None)
            day.book.clear(slot, name, day.now, day.start)
        elif math.isnan(lag) or _may_be_a_sensors(day, lag):
            continue
        elif alert := day.book.get(slot, name):
            alert.last_found = day.now
        elif site.ledger.streak(key, True) >= PROOF_DAYS:
            day.book.report(slot, name, _finding(day, places, lag), day.now)
    if site.inverters:
        restand(site)


def keep_time(day: Day) -> bool:
    """Whether all power was in step with the sensors. If not, a passing cloud would look like a shadow on those."""
    return all(lag_of_inverters(day, front, light_on(day, front)) == 0 for front in day.site.inverters)


def _may_be_a_sensors(day: Day, lag: float) -> bool:
    """Unless dawn and dusk vouch for the sensors, it may be they that are early rather than the inverters late."""
    latest = [shifts[-1] for s in day.site.irradiance if (shifts := dawn_shifts(day.site, s))]
    return not latest or -float(np.median(latest)) / lag > 1 / clock_shift.CONFIRMING_PARTS


def _finding(day: Day, places: list[int], lag: float) -> Finding:
    site, since = day.site, day.start - (PROOF_DAYS - 1) * DAY + day.site.step
    who = f"the inverters on plane {site.config.sensors[places[0]].plane}" if places[1:] else site.names[places[0]]
    message = (
        f"Each reading of {who} has been stamped {abs(lag):.0f} minutes {'later' if lag > 0 else 'earlier'} than the "
        f"irradiance since {day_of(site.config, since)}. Power is not used to fill or check that meanwhile."
    )
    evidence: Evidence = {"minutes": lag} | ({"sensors": [site.names[s] for s in places]} if places[1:] else {})
    return Finding(AlertKind.CLOCK, Severity.WARNING, since, message, ACTION, evidence)
