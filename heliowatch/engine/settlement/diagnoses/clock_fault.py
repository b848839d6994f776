"""`clock`: readings are stamped earlier or later than they were taken. Shifts are in minutes.

A known shift has been put right in the day, so what shows is a change: another shift, or the clock's return.
"""

import math
import statistics

import numpy as np

from heliowatch.engine.alerts import clock_alerts
from heliowatch.engine.settlement import unlearning
from heliowatch.engine.settlement.diagnoses import setup_fault
from heliowatch.engine.settlement.settled_day import Day
from heliowatch.engine.state.ledger import Alert, AlertKind, Evidence, Finding, Severity, Shared, Slot
from heliowatch.engine.state.site_state import SiteState
from heliowatch.processors import flags
from heliowatch.processors.arrays import Floats
from heliowatch.processors.diagnosis import clock_shift
from heliowatch.processors.diagnosis.clock_shift import SunShift
from heliowatch.processors.diagnosis.comparisons import SUNNY_DNI
from heliowatch.processors.faults.verdicts import MAY_BE_DARK
from heliowatch.processors.fusion.references import Kind
from heliowatch.processors.power import timing
from heliowatch.processors.quantities import Quantity
from heliowatch.processors.sun import DAY

THE_SUN = "dawn and dusk"
MOST_PLANE_WITNESSES = 3


def diagnose(day: Day) -> None:
    site = day.site
    if clock_alerts.adopt_masking_alerts(site):
        day.redo(day.start + site.step)
    # A clock that is hours off makes its sensors seem to keep failing, so those too are held to the sun.
    places = [s for s in site.irradiance if not site.sensors[s].standing.misplaced]
    shifts = {s: _against_the_sun(day, s) for s in places if site.quantities[s] not in MAY_BE_DARK}
    if len(site.irradiance) > 1 and (shared := _of_the_logger(site, shifts)):
        _report(day, None, shared.minutes, shared.proof_days, [THE_SUN])
        return
    sound = [s for s in places if not day.is_broken(s)]
    for s in places:
        if _examine(day, s, _lags(day, s, sound) if s in sound else {}, shifts.get(s)):
            return


def _corrected(day: Day, name: str | None) -> Alert | None:
    """The alert by which the readings of the sensor, or of the whole logger, are being moved."""
    alert = day.book.get(Slot.CLOCK, name)
    return None if alert is None or alert.dismissed else alert


def dawn_shifts(site: SiteState, s: int) -> list[float]:
    """By how much the sensor's dawn and dusk have been late, on the latest days that told."""
    return [by_dawn for by_dawn, _ in site.ledger.slight_shifts.get(site.names[s], [])]


def _against_the_sun(day: Day, s: int) -> SunShift | None:
    site, name = day.site, day.site.names[s]
    values = np.where(day.flags[s] & (flags.STUCK | flags.SET_ASIDE), np.nan, day.whole.levels[s, day.rows])
    shift, darkest = clock_shift.daylight_shift(values, site.sensors[s].night.offset, day.suns, site.minutes)
    if math.isnan(shift):
        return None
    telling = site.quantities[s] == Quantity.GHI and abs(shift) >= clock_shift.SLIGHT_MINUTES / 2
    by_noon = _noon_shift(day, s) if telling else math.nan
    days = site.ledger.slight_shifts[name] = clock_shift.kept(site.ledger.slight_shifts.get(name, []), shift, by_noon)
    when, earlier = site.ledger.clock_shifts.pop(name, (0, 0.0))
    found, known = SunShift(shift, 0), _corrected(day, name) or _corrected(day, None)
    if known and (back := clock_shift.has_returned(days, known.finding.number("minutes"))):
        return back
    if clock_shift.is_suspicious(shift, darkest, site.minutes):
        site.ledger.clock_shifts[name] = day.number, shift
        found = clock_shift.proof(shift, darkest, earlier, day.number - when)
    return found if found.proof_days else clock_shift.slight_shift(days, site.minutes) or found


def _noon_shift(day: Day, s: int) -> float:
    """A GHI against the sum of its parts where the site has them, or else against the clear sky in clear spells."""
    site, levels = day.site, np.where(day.flags[s] & flags.SHADED, np.nan, day.levels[s])
    if site.minutes >= clock_shift.LONG_STEP:
        return clock_shift.centre_shift(day.whole.levels[s, day.rows], day.model_ghi, site.minutes)
    climb = np.gradient(day.cos_zenith) / site.minutes
    if Quantity.DNI in site.quantities and Quantity.DHI in site.quantities:
        dni, dhi = (day.levels[site.quantities.index(part)] for part in (Quantity.DNI, Quantity.DHI))
        total = np.where(dni > SUNNY_DNI, dni * day.cos_zenith + dhi, np.nan)
        return clock_shift.noon_shift(levels, total, dni * climb / total, site.minutes)
    clear = np.where(day.in_spell, day.model_ghi, np.nan)
    return clock_shift.noon_shift(levels, clear, np.gradient(day.model_ghi) / site.minutes / clear, site.minutes)


def _of_the_logger(site: SiteState, shifts: dict[int, SunShift | None]) -> SunShift | None:
    """A slight shift drowns in one day's dawn and dusk, so sensors that have not proved it speak by their last few."""
    told = {s: shift for s, shift in shifts.items() if shift is not None}
    slight = (shift.proof_days for shift in told.values() if abs(shift.minutes) < clock_shift.SUN_MINUTES)
    if days := max(slight, default=0):
        told = {
            s: shift if shift.proof_days else SunShift(statistics.median(dawn_shifts(site, s)[-days:]), 0)
            for s, shift in told.items()
        }
    return clock_shift.logger_shift(list(told.values()), len(shifts))


def _lags(day: Day, s: int, places: list[int]) -> dict[str, float]:
    """Behind the sensor's twins; and where those are too few to decide, the other components or planes."""
    site, links, minutes = day.site, day.site.links[s], day.site.minutes
    twins = [link for link in links if link.kind == Kind.TWIN and link.target in places]
    others = {link.name: day.levels[link.target] for link in twins}
    closure = [j for j, link in enumerate(links) if link.kind == Kind.CLOSURE]
    # Without a twin, it takes the sun to bear a lag out.
    in_question = bool(twins) or _is_in_question(day, s)
    if len(twins) <= 1 and closure and in_question and (twins or site.quantities[s] == Quantity.GHI):
        others["the other components"] = np.fmax.reduce(day.references[s, closure])
    lags = {}
    if others:
        own = clock_shift.log_changes(day.levels[s], day.zenith, minutes)
        for name, levels in others.items():
            lags[name] = clock_shift.lag_behind(own, clock_shift.log_changes(levels, day.zenith, minutes), minutes)
    if len(others) < clock_shift.FEWEST_WITNESSES and site.sensors[s].references.plane >= 0 and in_question:
        own, channel = clock_shift.cloud_changes(day.levels[s], day.model[s], minutes), site.sensors[s].channel
        planes = [n for n in places if site.sensors[n].references.plane >= 0 and site.sensors[n].channel != channel]
        for n in planes[:MOST_PLANE_WITNESSES]:
            lags[site.names[n]] = clock_shift.lag_across_planes(
                own, clock_shift.cloud_changes(day.levels[n], day.model[n], minutes), minutes
            )
    return lags


def _is_in_question(day: Day, s: int) -> bool:
    shifts = dawn_shifts(day.site, s)
    return bool(
        day.book.get(Slot.CLOCK, day.site.names[s]) or (shifts and abs(shifts[-1]) >= clock_shift.SLIGHT_MINUTES / 2)
    )


def _examine(day: Day, s: int, witnesses: dict[str, float], by_sun: SunShift | None) -> bool:
    """True if its clock has been found to have changed."""
    site, name = day.site, day.site.names[s]
    least, known = max(site.limits.clock_minutes, site.minutes), _corrected(day, name)
    lags = {name: lag for name, lag in witnesses.items() if not math.isnan(lag)}
    shift = statistics.median(lags.values()) if lags else math.nan
    returned = known is not None and clock_shift.is_undone(known.finding.number("minutes"), shift)
    has_twin = any(link.kind == Kind.TWIN and link.name in lags for link in site.links[s])  # a shadow can fool planes
    if returned or (has_twin and clock_shift.witnesses_prove(list(lags.values()), shift, least)):
        if not _is_anothers_return(day, s, shift):
            _report(day, s, shift, 1, list(lags))
            return True
    elif by_sun and (
        clock_shift.sun_proves(by_sun, shift, least) or clock_shift.dawns_bear_out(dawn_shifts(site, s), shift, least)
    ):
        _report(day, s, shift if lags else by_sun.minutes, max(1, by_sun.proof_days), [*lags, THE_SUN])
        return True
    elif len(witnesses) == 1 and lags and site.links[s][0].kind == Kind.TWIN and s > site.links[s][0].target:
        if clock_shift.is_undecidable(shift, least) and not (
            day.is_doubted(s) or day.is_doubted(site.links[s][0].target)
        ):
            _report_two_clocks(day, name, next(iter(lags)), shift)
        else:
            day.book.clear(Shared.CLOCKS.slot(name), None, day.now, day.start)
    return False


def _is_anothers_return(day: Day, s: int, shift: float) -> bool:
    """Whether it only seems to lag because others are still being moved, whose own clocks are right again."""
    others = [alert for name in day.site.names if name != day.site.names[s] and (alert := _corrected(day, name))]
    mine = _corrected(day, day.site.names[s])
    return mine is None and any(clock_shift.is_undone(alert.finding.number("minutes"), -shift) for alert in others)


def _report_two_clocks(day: Day, name: str, other: str, shift: float) -> None:
    slot, since = Shared.CLOCKS.slot(name), day.name
    if not day.book.get(slot, None):
        message = f"The clocks of {name} and {other} have been {abs(shift):.0f} minutes apart since {since}."
        evidence: Evidence = {"minutes": shift, "sensors": [name, other]}
        action = "Check both loggers' clocks."
        finding = Finding(AlertKind.DISAGREEMENT, Severity.WARNING, day.start, message, action, evidence)
        day.book.report(slot, None, finding, day.now)


def lag_of_inverters(day: Day, front: int, light: Floats) -> float:
    """Minutes by which a plane's power trails this light: 0 if they are in step, NaN if the day doesn't tell."""
    site, places = day.site, day.site.inverters[front]
    capacities = np.array([site.sensors[s].inverter.capacity for s in places])
    return timing.lag_behind(np.fmax.reduce(day.values[places] / capacities[:, None]), light, day.zenith, site.minutes)


def _moves_with_the_inverters(day: Day, s: int, shift: float) -> bool:
    """A plant's only irradiance sensor is taken to share their clock, unless they show that it has slipped alone."""
    site = day.site
    if site.irradiance != [s] or not site.inverters or _corrected(day, site.names[s]):
        return False
    light = day.whole.levels[s, day.rows]
    lags = [lag_of_inverters(day, front, light) for front in site.inverters]
    return not any(clock_shift.is_undone(shift, lag) for lag in lags)


def _report(day: Day, s: int | None, shift: float, days: int, witnesses: list[str]) -> None:
    site, since = day.site, day.start - (days - 1) * DAY + day.site.step
    if witnesses == [THE_SUN] and setup_fault.takes_shift(day, shift):
        return
    s = None if s is not None and _moves_with_the_inverters(day, s, shift) else s
    shift = clock_shift.likely_shift(shift) if witnesses == [THE_SUN] else shift
    shift = round(shift / site.minutes) * site.minutes
    if not clock_alerts.shift(site, s, shift, since, witnesses, day.now):
        return
    places = site.irradiance if s is None else [s]
    unlearning.start_over(site, places, since, day.now)
    for alert in day.book.open():
        if alert.slot.startswith(Shared.CLOCKS) and any(site.names[place] in alert.about for place in places):
            day.book.clear(alert.slot, None, day.now, day.now)
    day.redo(since)
