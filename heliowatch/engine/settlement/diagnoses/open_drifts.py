"""A drift that has its alert: how large it is now, and whether it has gone."""

from heliowatch.engine.alerts.standings import is_together, places_of, restand
from heliowatch.engine.settlement import site_errors, unlearning
from heliowatch.engine.settlement.diagnoses import drift_wording
from heliowatch.engine.settlement.settled_day import Day
from heliowatch.engine.state.ledger import Alert
from heliowatch.engine.state.site_state import SiteState
from heliowatch.processors.diagnosis import departure, drift
from heliowatch.processors.diagnosis.baselines import ROWS
from heliowatch.processors.diagnosis.comparisons import Evidence
from heliowatch.processors.diagnosis.departure import Departure
from heliowatch.processors.diagnosis.drift import Drift, Least
from heliowatch.processors.diagnosis.site_solve import Pattern
from heliowatch.processors.sun import DAY


def follow(day: Day, evidence: Evidence, alert: Alert, least: Least) -> bool:
    """Keep an alert's size up to date, and clear it once the comparisons are sound again. True if they are."""
    site, sides, known = day.site, places_of(day.site, alert), site_errors.remembered(day.site, alert)
    s = sides[0]
    if day.is_broken(s) or not (which := site_errors.witnesses_for(day, alert, s)):
        return False
    if count := sound_days(site, evidence, s, which, known, least) or _reversed_days(evidence, s, which, known):
        until = day.end - count * DAY
        epilogue = drift_wording.cure(site, s, until, day.end) if alert.sensor and drift.is_loss(known) else ""
        day.book.clear(alert.slot, alert.sensor, day.now, until, epilogue)
        unlearning.strike_rows(site, s, slice(known.onset, ROWS - count))
        day.redo(until + 1)
        return True
    error, days = departure.measure(evidence, s, which, known.pattern, known.onset)
    if not is_measured(evidence, s, which, known._replace(error=error), days):
        return False
    now, witness = known._replace(error=error), site.comparisons[days.witnesses[0]].kind
    smallest = drift.smallest(least, known.pattern, witness, False, 0.0, True)
    if (
        drift.is_resized(error, known, smallest, witness)
        and drift.lasts(now, days, witness, True)
        and drift.is_believable(now, days)
    ):
        finding = drift_wording.of_days(day, s, now, days, alert.finding.since)
        if alert.sensor:
            finding = drift_wording.with_earlier(finding, alert.finding)
        else:
            finding = drift_wording.of_dispute(finding, alert.about, is_together(alert))
        day.book.report(alert.slot, alert.sensor, finding, day.now)
        restand(site)
    return False


def sound_days(site: SiteState, evidence: Evidence, s: int, which: list[int], found: Drift, least: Least) -> int:
    """For how many days a sensor has agreed with the others: as physics would have it, or as it did before."""
    for by_physics in (True, False):
        days = departure.course(evidence, s, which, found.pattern, found.onset, found.error.direction, by_physics)
        if days.witnesses and (count := drift.recovered(days, found, least, site.comparisons[days.witnesses[0]].kind)):
            return count
    return 0


def _reversed_days(evidence: Evidence, s: int, which: list[int], known: Drift) -> int:
    days = departure.course(evidence, s, which, known.pattern, known.onset, known.error.direction, True)
    return drift.reversed_days(days, known)


def is_measured(evidence: Evidence, s: int, which: list[int], found: Drift, days: Departure) -> bool:
    """Whether the days give a size, and one that geometry and physics allow to be a fault."""
    if not days.witnesses:
        return False
    if found.pattern == Pattern.TILT:
        return departure.moves_the_level(evidence, s, which, found.onset, found.error)
    return not departure.is_a_return(evidence, s, days, found.onset, found.error.size)
