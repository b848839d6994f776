"""The site's comparisons as evidence, and each sensor's error by them."""

import math

import numpy as np

from heliowatch.engine.alerts.standings import DRIFTS, error_of, is_drift, is_together, places_of
from heliowatch.engine.settlement.settled_day import Day
from heliowatch.engine.state.ledger import Alert
from heliowatch.engine.state.site_state import SiteState
from heliowatch.processors.diagnosis import comparisons, departure, drift
from heliowatch.processors.diagnosis.baselines import DAYS, ROWS
from heliowatch.processors.diagnosis.comparisons import LEVEL, Evidence
from heliowatch.processors.diagnosis.drift import Drift
from heliowatch.processors.diagnosis.site_solve import Pattern
from heliowatch.processors.fusion.references import Kind

SOUND_ONSET = ROWS - 30  # a sensor with no alert is held to what it read before this row


def evidence_of(day: Day) -> Evidence:
    site = day.site
    histories = np.concatenate([site.archive.site_history(comparison.name) for comparison in site.comparisons])
    basis = histories.tobytes(), float(day.cos_zenith.max())
    if basis not in day.evidence:
        day.evidence[basis] = comparisons.evidence_of(site.comparisons, histories, basis[1])
    return day.evidence[basis]


def remembered(site: SiteState, alert: Alert) -> Drift:
    """A drift as it was last reported, with its onset in today's rows."""
    found = alert.finding
    onset = max(1, DAYS - site.ledger.compared_day + site.day_at(found.since))
    pattern = Pattern.named(str(found.evidence["pattern"]))
    return Drift(pattern, 0 if found.evidence.get("from_start") else onset, error_of(found))


def convicted(day: Day) -> set[int]:
    return {places_of(day.site, alert)[0] for alert in day.book.open() if alert.finding.kind in DRIFTS}


def witnesses_of(site: SiteState, s: int, barred: set[int], among: list[int] | None = None) -> list[int]:
    """A sensor's comparisons, but for those with the `barred`.

    In a disagreement, they are those `among` its sides: with other planes or components if it reaches any, as twins
    on one side can't speak for each other.
    """
    others = {e: each.gains.keys() - {s} for e, each in enumerate(site.comparisons) if s in each.gains}
    which = [e for e, members in others.items() if not members & barred and (among is None or members & set(among))]
    across = [e for e in which if site.comparisons[e].kind != Kind.TWIN]
    return across if among and across else which


def witnesses_for(day: Day, alert: Alert | None, s: int) -> list[int]:
    """The comparisons that speak for or against a sensor's drift, if it has one."""
    if alert is None:
        return witnesses_of(day.site, s, convicted(day))
    sides = places_of(day.site, alert)
    if is_together(alert):
        return witnesses_of(day.site, s, convicted(day) | set(sides))
    return witnesses_of(day.site, s, convicted(day), sides)


def bias_percents(day: Day) -> dict[int, float]:
    """By how much each sensor read high on the day, as far as that is known."""
    site = day.site
    row = DAYS - site.ledger.compared_day + day.number
    if not (site.comparisons and 0 < row <= DAYS):
        return {}
    evidence, biases = evidence_of(day), {}
    alerts = {s: alert for alert in day.book.open() if is_drift(alert) for s in places_of(site, alert)}
    for s in site.irradiance:
        alert, onset = alerts.get(s), min(row, SOUND_ONSET)
        known = remembered(site, alert) if alert else None
        named = alert is not None and (is_together(alert) or places_of(site, alert)[0] == s)
        if which := witnesses_for(day, alert, s):
            days = departure.departure(evidence, s, which, LEVEL, known.onset if known else onset, True)
            stated = known and known.pattern != Pattern.TILT and row >= known.onset and named
            if not math.isnan(bias := drift.on_the_day(days, row, known.error if known and stated else None)):
                biases[s] = 100 * math.expm1(bias)
    return biases
