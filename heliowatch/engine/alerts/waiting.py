"""Live alerts that wait for the day's diagnosis, as a wrong setting, column or clock would explain them."""

import numpy as np

from heliowatch.engine.alerts import recurrence
from heliowatch.engine.alerts.book import AWAITING_DIAGNOSIS, AlertBook
from heliowatch.engine.state.ledger import Alert, AlertKind
from heliowatch.engine.state.site_setup import open_settings, readings_of, working_setup
from heliowatch.engine.state.site_state import SiteState
from heliowatch.processors.diagnosis import clock_shift, mistakes
from heliowatch.processors.diagnosis.plausibility import Readings
from heliowatch.processors.sun import DAY, solar_position

OF_A_MISTAKE = (AlertKind.RANGE, AlertKind.CLOSURE, AlertKind.COVERED, AlertKind.TRACKER, AlertKind.DEAD)
LONGEST_WAIT = (clock_shift.SLIGHT_DAYS - 1) * DAY  # beyond the end of its own day


def must_wait(site: SiteState, kind: AlertKind, time: int) -> bool:
    """Whether a mistake, or the mending of one that is being put right, would explain the day so far."""
    if not site.irradiance or kind not in OF_A_MISTAKE:
        return False
    if _moves_readings(site):
        return True
    readings, setup = _today(site, time), working_setup(site)
    if kind == AlertKind.CLOSURE:
        zenith, _, _ = solar_position(readings.middles, setup.latitude, setup.longitude)
        if clock_shift.is_dawn_odd(np.fmax.reduce(readings.values), zenith):
            return True
    tried = list(mistakes.of_columns(readings, setup))
    if kind != AlertKind.DEAD:  # any dark morning would fit the other hemisphere
        tried += open_settings(site, setup)
    return mistakes.is_hinted(readings, setup, tried)


def _moves_readings(site: SiteState) -> bool:
    treatments = {s: site.sensors[s].treatment for s in site.irradiance}
    return any(each.late_steps or each.column != s for s, each in treatments.items())


def _today(site: SiteState, time: int) -> Readings:
    first, head = site.first_step(site.day_at(time)), site.timeline.head_step
    values = np.empty((len(site.irradiance), time // site.step + 1 - first))
    for n, s in enumerate(site.irradiance):
        treatment = site.sensors[s].treatment
        stamps = first + treatment.late_steps + np.arange(values.shape[1])
        values[n] = np.where(stamps <= head, site.values[stamps % len(site.values), treatment.column], np.nan)
    return readings_of(site, first, values)


def release(site: SiteState, day_end: int, now: int) -> None:
    """Raise those that the diagnosis of a day has not explained."""
    book = AlertBook.of(site)
    for alert in list(site.ledger.alerts):
        if alert.hidden_by == AWAITING_DIAGNOSIS and not _waits_on(site, alert, day_end):
            if umbrella := recurrence.count(site, alert.about, alert.finding, now):
                alert.hidden_by = umbrella.id
            else:
                book.reveal(alert, now)


def _waits_on(site: SiteState, alert: Alert, day_end: int) -> bool:
    """A change of the clock or the columns may take days to prove. What needs a visit does not wait for that."""
    if alert.raised < day_end - LONGEST_WAIT:
        return False
    is_closure = alert.finding.kind == AlertKind.CLOSURE
    if alert.raised > day_end or ((is_closure or alert.cleared is not None) and _moves_readings(site)):
        return True
    shifts = (days[-1][0] for days in site.ledger.slight_shifts.values() if days)
    return is_closure and any(abs(each) >= clock_shift.HINT_MINUTES for each in shifts)
