"""`clock`: readings are stamped earlier or later than they were taken. Shifts are in minutes."""

import math
import statistics

import numpy as np

from heliowatch.engine.alerts.slow_faults import MISPLACING, acquit, convict, slow_kind
from heliowatch.engine.alerts.wording import listed, named_day
from heliowatch.engine.settlement.settled_day import Day
from heliowatch.engine.state.ledger import AlertKind, Dispute, Evidence, Finding, Severity, Slot
from heliowatch.processors import flags
from heliowatch.processors.arrays import Floats
from heliowatch.processors.diagnosis import clock_shift
from heliowatch.processors.diagnosis.clock_shift import SunShift
from heliowatch.processors.fusion.references import Kind
from heliowatch.processors.quantities import Quantity
from heliowatch.processors.sun import DAY

ACTION = "Set the logger's clock, or put `timezone` and `stamp` right in the fleet file."
THE_SUN = "dawn and dusk"


def diagnose(day: Day) -> None:
    site = day.site
    shifts = {s: _against_the_sun(day, s) for s in site.irradiance if site.quantities[s] != Quantity.DNI}
    told = [shift for shift in shifts.values() if shift is not None]
    if day.book.get(Slot.SLOW, None):
        if clock_shift.logger_is_right(told):
            acquit(site, None, day.now, day.start)
        return
    if len(site.irradiance) > 1 and (shared := clock_shift.logger_shift(told, len(shifts))):
        for s in site.irradiance:
            if slow_kind(site, s) == AlertKind.CLOCK:
                acquit(site, s, day.now, day.now)
        _report(day, None, shared.minutes, shared.proof_days, [THE_SUN])
        return
    twinned = [s for s in site.irradiance if site.links[s] and site.links[s][0].kind == Kind.TWIN]
    changes = {s: clock_shift.log_changes(day.levels[s], day.zenith, site.minutes) for s in twinned}
    for s in site.irradiance:
        own, witnesses = changes.get(s, np.empty(0)), _witnesses(day, s, changes)
        if slow_kind(site, s) in MISPLACING:
            _follow(day, s, own, witnesses, shifts.get(s))
        else:
            _examine(day, s, own, witnesses, shifts.get(s))


def _against_the_sun(day: Day, s: int) -> SunShift | None:
    site, name = day.site, day.site.names[s]
    values = np.where(day.flags[s] & (flags.STUCK | flags.MAINTENANCE), np.nan, day.whole.levels[s, day.rows])
    shift, darkest = clock_shift.daylight_shift(values, day.suns, site.minutes)
    if math.isnan(shift):
        return None
    when, earlier = site.ledger.clock_shifts.pop(name, (0, 0.0))
    if not clock_shift.is_suspicious(shift, darkest, site.minutes):
        return SunShift(shift, 0)
    site.ledger.clock_shifts[name] = day.number, shift
    return clock_shift.proof(shift, darkest, earlier, day.number - when)


def _witnesses(day: Day, s: int, changes: dict[int, Floats]) -> dict[str, Floats]:
    """The sensor's twins; and where there is just one, the other components to decide between the two."""
    site, links = day.site, day.site.links[s]
    twins = [link for link in links if link.kind == Kind.TWIN and not site.sensors[link.target].standing.misplaced]
    found = {link.name: changes[link.target] for link in twins}
    closure = [j for j, link in enumerate(links) if link.kind == Kind.CLOSURE]
    if len(twins) == 1 and closure:
        implied = np.fmax.reduce(day.references[s, closure])
        found["the other components"] = clock_shift.log_changes(implied, day.zenith, site.minutes)
    return found


def _follow(day: Day, s: int, own: Floats, witnesses: dict[str, Floats], by_sun: SunShift | None) -> None:
    """Let a sensor back once its clock is right again."""
    alert = day.book.get(Slot.SLOW, day.site.names[s])
    if alert and alert.finding.kind == AlertKind.CLOCK:
        shift = alert.finding.number("minutes")
        if clock_shift.has_returned(shift, own, list(witnesses.values()), by_sun, day.site.minutes):
            acquit(day.site, s, day.now, day.start)


def _examine(day: Day, s: int, own: Floats, witnesses: dict[str, Floats], by_sun: SunShift | None) -> None:
    site = day.site
    least = max(site.limits.clock_minutes, site.minutes)
    lags = {name: clock_shift.lag_behind(own, other, site.minutes) for name, other in witnesses.items()}
    lags = {name: lag for name, lag in lags.items() if not math.isnan(lag)}
    shift = statistics.median(lags.values()) if lags else math.nan
    if clock_shift.witnesses_prove(list(lags.values()), shift, least):
        _report(day, s, shift, 1, list(lags))
    elif by_sun and clock_shift.sun_proves(by_sun, shift, least):
        _report(day, s, shift if lags else by_sun.minutes, max(1, by_sun.proof_days), [*lags, THE_SUN])
    elif len(witnesses) == 1 and lags and s > site.links[s][0].target:
        if clock_shift.is_undecidable(shift, least):
            _report_two_clocks(day, site.names[s], next(iter(lags)), shift)
        else:
            day.book.clear(Dispute.CLOCKS.slot(site.names[s]), None, day.now, day.start)


def _report_two_clocks(day: Day, name: str, other: str, shift: float) -> None:
    slot, since = Dispute.CLOCKS.slot(name), named_day(day.number)
    if not day.book.get(slot, None):
        message = f"The clocks of {name} and {other} have been {abs(shift):.0f} minutes apart since {since}."
        evidence: Evidence = {"minutes": shift, "sensors": [name, other]}
        action = "Check both loggers' clocks."
        finding = Finding(AlertKind.DISAGREEMENT, Severity.WARNING, day.start, message, action, evidence)
        day.book.report(slot, None, finding, day.now)


def _report(day: Day, s: int | None, shift: float, days: int, witnesses: list[str]) -> None:
    site = day.site
    if witnesses == [THE_SUN]:
        shift = clock_shift.likely_shift(shift)
    whose = f"Every reading at {site.id}" if s is None else f"Each reading of {site.names[s]}"
    message = (
        f"{whose} has been stamped {abs(shift):.0f} minutes {'late' if shift > 0 else 'early'} "
        f"since {named_day(day.number - days + 1)}, going by {listed(witnesses)}."
    )
    since = day.start - (days - 1) * DAY + site.step
    evidence: Evidence = {"minutes": round(shift), "references": witnesses}
    convict(site, s, Finding(AlertKind.CLOCK, Severity.CRITICAL, since, message, ACTION, evidence, masks=True), day.now)
