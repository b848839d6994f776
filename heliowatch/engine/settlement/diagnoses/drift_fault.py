"""`gain`, `soiling` and `tilt`, and `disagreement` where nothing says which side is wrong, or no cause fits."""

import math

import numpy as np

from heliowatch.engine.alerts.slow_faults import acquit, convict, retract, slow_kind
from heliowatch.engine.alerts.standings import DRIFTS, is_drift, places_of
from heliowatch.engine.settlement import daily_comparisons, site_errors, unlearning
from heliowatch.engine.settlement.diagnoses import drift_wording, open_drifts
from heliowatch.engine.settlement.diagnoses.clock_fault import dawn_shifts
from heliowatch.engine.settlement.settled_day import Day
from heliowatch.engine.state.ledger import Finding, Shared, Slot
from heliowatch.engine.state.site_state import SiteState
from heliowatch.processors.diagnosis import clock_shift, departure, drift, site_solve
from heliowatch.processors.diagnosis.baselines import DAYS, ROWS
from heliowatch.processors.diagnosis.comparisons import Evidence, is_quiet
from heliowatch.processors.diagnosis.departure import Departure
from heliowatch.processors.diagnosis.drift import Drift, Least
from heliowatch.processors.diagnosis.site_solve import REPAIRS, Alternative, Cause, Pattern, Suspect
from heliowatch.processors.faults.verdicts import may_be_uncovered
from heliowatch.processors.fusion.references import Kind
from heliowatch.processors.quantities import GLOBALS


def diagnose(day: Day) -> None:
    site = day.site
    daily_comparisons.record(day)
    if not site.comparisons:
        return
    least = Least(site.limits.gain_percent / 100, math.radians(site.limits.tilt_degrees))
    evidence = site_errors.evidence_of(day)
    recoveries = [open_drifts.follow(day, evidence, alert, least) for alert in day.book.open() if is_drift(alert)]
    if any(recoveries):
        evidence = site_errors.evidence_of(day)
    if not is_quiet(evidence, *least):
        _solve(day, evidence, least)


def _solve(day: Day, evidence: Evidence, least: Least) -> None:
    """A recent verdict is tried again with the rest. An old one stands, and its sensor has no say about the others."""
    site, alerts = day.site, [alert for alert in day.book.open() if alert.finding.kind in DRIFTS]
    known = {places_of(site, alert)[0]: site_errors.remembered(site, alert) for alert in alerts}
    young = {s: found.pattern for s, found in known.items() if found.onset > DAYS - drift.RENAMING_DAYS}
    barred = known.keys() - young.keys()
    in_play = np.array([not barred & comparison.gains.keys() for comparison in site.comparisons])
    causes = list(site_solve.causes(evidence, _suspects(site), in_play, young))
    unexplained = young.keys() - {s for cause in causes for s in cause.suspect.sensors}
    for cause in causes:
        if cause.suspect.sensors:
            _act_on(day, evidence, cause, barred, unexplained, least)
            barred |= set(cause.suspect.sensors)


def _suspects(site: SiteState) -> list[Suspect]:
    families: dict[int, list[int]] = {}
    for s in site.irradiance:
        if site.quantities[s] in GLOBALS:
            families.setdefault(site.sensors[s].channel, []).append(s)
    outside = dict.fromkeys((comparison.witness for comparison in site.comparisons if comparison.witness), 0)
    outside |= {
        link.name: len(site.inverters[link.target]) for links in site.links for link in links if link.kind == Kind.POWER
    }
    whole_planes = [Suspect(tuple(family)) for family in families.values() if len(family) > 1]
    return [
        *(Suspect((s,)) for s in site.irradiance),
        *whole_planes,
        *(Suspect((), name, count) for name, count in outside.items()),
    ]


def _act_on(day: Day, evidence: Evidence, cause: Cause, barred: set[int], unexplained: set[int], least: Least) -> None:
    site, culprits = day.site, set(cause.suspect.sensors)
    sides = sorted(culprits.union(*(rival.sensors for rival in cause.rivals)), key=lambda s: (site.quantities[s], s))
    alerted = any(is_drift(alert) and set(places_of(site, alert)) & set(sides) for alert in day.book.open())
    if cause.pattern in REPAIRS:
        for s in culprits if cause.onset <= ROWS - drift.REPAIRED_DAYS and not alerted else ():
            unlearning.strike_rows(site, s, slice(0, cause.onset + 1))
            unlearning.forget_ratios(site, s, slice(0, cause.onset + 1))
        return
    if not all(rival.sensors for rival in cause.rivals) or any(
        slow_kind(site, s) not in (None, *DRIFTS) for s in sides
    ):
        return
    blamed = not cause.rivals
    for s in sides if blamed else sides[:1]:
        which = site_errors.witnesses_of(site, s, barred | culprits if blamed else barred, None if blamed else sides)
        if which and (proven := _proven(site, evidence, cause, s, which, least, hurry=not alerted)):
            if blamed and drift.is_believable(*proven):
                _blame(day, s, *proven, unexplained)
            elif not alerted:
                _report_dispute(day, sorted(sides, key=lambda side: side != s), blamed, *proven)
                return


def _proven(
    site: SiteState, evidence: Evidence, cause: Cause, s: int, which: list[int], least: Least, hurry: bool
) -> tuple[Drift, Departure] | None:
    """The best of a cause's patterns that the sensor shows at a size to report, once it has lasted.

    A step needs the fewest days to prove. If it fits nearly as well, in a `hurry` it need not wait for the others.
    """
    waiting, blamed = False, not cause.rivals
    for pattern, onset, nearly_as_good in (Alternative(cause.pattern, cause.onset, True), *cause.others):
        if waiting and not (hurry and nearly_as_good and pattern == Pattern.GAIN):
            continue
        error, days = departure.measure(evidence, s, which, pattern, onset)
        if not open_drifts.is_measured(evidence, s, which, Drift(pattern, onset, error), days):
            continue
        found, witness = Drift(pattern, onset, error), site.comparisons[days.witnesses[0]].kind
        if abs(error.size) >= drift.smallest(least, pattern, witness, not onset, site.sensors[s].uncertainty, blamed):
            east, latitude = error.size * error.direction[0], site.record.spec.place.latitude
            by_a_clock = witness != Kind.TWIN and clock_shift.passes_for_lean(dawn_shifts(site, s), east, latitude)
            by_rain = witness == Kind.POWER and pattern == Pattern.GAIN and error.size < 0 and _was_washed(site, onset)
            lasts = drift.lasts(found, days, witness, blamed) and not (by_a_clock or by_rain)
            if lasts and not open_drifts.sound_days(site, evidence, s, which, found, least):
                return found, days
            waiting = True
    return None


def _was_washed(site: SiteState, onset: int) -> bool:
    """Whether the modules may have been washed at this row, by rain or by a cleaning of the whole site."""
    rows = (unlearning.row_of(site, time) for time, sensor in site.ledger.cleanings if sensor is None)
    return drift.washed_the_modules(site.archive.rain_mm(), onset) or any(
        abs(row - onset) <= drift.CURE_DAYS for row in rows
    )


def _blame(day: Day, s: int, found: Drift, days: Departure, unexplained: set[int]) -> None:
    site, known = day.site, day.book.get(Slot.SLOW, day.site.names[s])
    if known and (known.finding.kind == found.pattern.label or site.ledger.streaks.get(f"renamed/{site.names[s]}")):
        return  # a fault changes its name once at most
    site.ledger.streaks[f"renamed/{site.names[s]}"] = int(known is not None)
    finding = drift_wording.of_days(day, s, found, days)
    if known and finding.since - known.finding.since > unlearning.SAME_ONSET:
        finding = drift_wording.with_earlier(finding, known.finding)
    convict(site, s, finding, day.now)
    _absolve_others(day, finding)
    for other in {other for e in days.witnesses for other in site.comparisons[e].gains} & unexplained:
        if alert := day.book.get(Slot.SLOW, site.names[other]):
            acquit(
                site, other, day.now, alert.finding.since - 1, f"The fault turned out to be that of {site.names[s]}."
            )
    for alert in day.book.open():
        if alert.slot.startswith(Shared.PAIR) and site.names[s] in alert.about:
            day.book.clear(alert.slot, None, day.now, day.now)
    _take_back(day, [s], found, finding.since)


def _report_dispute(day: Day, sides: list[int], together: bool, found: Drift, days: Departure) -> None:
    site, names = day.site, [day.site.names[s] for s in sides]
    finding = drift_wording.of_dispute(drift_wording.of_days(day, sides[0], found, days), names, together)
    day.book.report(Shared.PAIR.slot(names[0]), None, finding, day.now)
    retract(site, sides, finding.since, day.now, finding)
    if together:
        _absolve_others(day, finding)
    _take_back(day, sides, found, finding.since)


def _absolve_others(day: Day, finding: Finding) -> None:
    """Beside a sensor that reads far too high, the sound ones have seemed covered."""
    if "percent" in finding.evidence and (percent := finding.number("percent")) > 0 and not may_be_uncovered(percent):
        retract(day.site, day.site.irradiance, finding.since, day.now, finding)


def _take_back(day: Day, places: list[int], found: Drift, since: int) -> None:
    for s in places:
        unlearning.unlearn(day.site, s, since if found.onset else 0)
    day.redo(since)
