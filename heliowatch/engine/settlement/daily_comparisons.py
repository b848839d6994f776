"""Adding a day to each sensor's history of comparisons with its references."""

import math

import numpy as np

from heliowatch.engine.settlement.settled_day import Day
from heliowatch.engine.state.buffers import SeriesRow
from heliowatch.engine.state.ledger import AlertKind, Dispute, Slot
from heliowatch.engine.state.links import Link
from heliowatch.engine.state.site_state import SiteState
from heliowatch.processors import flags
from heliowatch.processors.arrays import Bools, Floats
from heliowatch.processors.diagnosis import baselines, shading
from heliowatch.processors.diagnosis.baselines import DAYS
from heliowatch.processors.fusion import pairs
from heliowatch.processors.fusion.references import ClosureSky, Kind
from heliowatch.processors.quantities import COMPONENTS, GLOBALS, Quantity
from heliowatch.processors.records import column, zeroed


def bias_percent(site: SiteState, s: int, day: int) -> float:
    """By how much the sensor read high on a day; NaN if its history doesn't have that."""
    row = DAYS - site.ledger.compared_day + day
    if not (site.links[s] and 0 < row <= DAYS):
        return math.nan
    return baselines.bias_percent(site.archive.comparisons(s), [link.kind for link in site.links[s]], row)


def withdraw(site: SiteState, s: int, onset: int) -> None:
    """Strike out what others have recorded against a sensor since the row at which its fault began."""
    for other, sensor, reference in site.dependants(s):
        behind = site.ledger.compared_day - other.ledger.compared_day
        other.archive.comparisons(sensor)[reference, max(0, onset + behind) if onset else 0 :] = 0
        other.lessons += 1


def record(day: Day) -> None:
    """Move the histories on to today, and add today's comparisons."""
    site, ledger = day.site, day.site.ledger
    passed = min(DAYS, day.number - ledger.compared_day)
    ledger.compared_day = day.number
    fallen = site.archive.rain_mm()
    fallen[:-passed], fallen[-passed:] = fallen[passed:], 0
    if Quantity.RAIN in site.quantities:
        gauge = site.sensors[site.quantities.index(Quantity.RAIN)]
        fallen[-1] = np.nansum(column(day.series[:, gauge.channel], SeriesRow.value))
    for s in site.irradiance:
        if site.links[s]:
            _age(day, s, passed)
            if not (site.sensors[s].standing.misplaced or ledger.restarted.get(site.names[s], 0) >= day.number):
                _compare(day, s)


def _age(day: Day, s: int, passed: int) -> None:
    """Days that drop off the end go into the anchor, unless they were under suspicion."""
    site, name = day.site, day.site.names[s]
    alert = day.book.get(Slot.SLOW, name) or day.book.get(Dispute.PAIR.slot(name), None)
    onset = site.day_at(alert.finding.since) if alert else math.inf
    oldest = day.number - passed - DAYS + 1
    trusted = np.arange(oldest, oldest + passed) < onset
    baselines.age(site.archive.comparisons(s), site.archive.anchored_days(s), trusted)


def _compare(day: Day, s: int) -> None:
    site, sensor = day.site, day.site.sensors[s]
    history, references, standing = site.archive.comparisons(s), sensor.references, sensor.standing
    own, noise, steady = _comparable(day, s), references.noise, site.record.spec.pace.steady_change
    can_lean, learn_noise = site.quantities[s] in GLOBALS, not standing.suspect
    quarters, sums = zeroed(pairs.Quarter, pairs.QUARTERS), np.empty(pairs.SUMS)
    for j, link in enumerate(site.links[s]):
        if link.kind != Kind.CLOSURE or _closure_tells(day, s, link):
            pair = pairs.Pair(own, day.references[s, j], day.clear[s], day.suns)
            pairs.compare_day(pair, link.kind.plain, noise[j], steady, can_lean, learn_noise, quarters, sums)
            history[j, -1] = sums
    if not standing.diagnosed:
        baselines.learn_ratios(references, history)


def _comparable(day: Day, s: int) -> Floats:
    """The sensor's levels, without the steps in which something else than its gain or lean explains them."""
    shadowy = day.site.sensors[s].shade[day.shade_cells] >= shading.SUSPECTED
    unseen = (day.flags[s] & (flags.DEAD | flags.SHADED) > 0) | shadowy
    return np.where(unseen | np.isnan(day.clear[s]) | _in_live_fault(day, s), np.nan, day.levels[s])


def _closure_tells(day: Day, s: int, link: Link) -> bool:
    """It doesn't if another component had a live fault today, whose milder minutes would pass for this one's."""
    site = day.site
    if site.quantities[s] == Quantity.DHI and link.target == ClosureSky.SUNSHINE:
        return False  # a small difference of large numbers
    others = {site.names[other] for other in site.irradiance if other != s and site.quantities[other] in COMPONENTS}
    return not any(
        alert.slot == Slot.LIVE and alert.sensor in others and (alert.until or day.end) > day.start
        for alert in site.ledger.alerts
    )


def _in_live_fault(day: Day, s: int) -> Bools:
    within = np.zeros(len(day.suns), bool)
    for alert in day.site.ledger.alerts:
        found = alert.finding
        if alert.slot == Slot.LIVE and alert.sensor == day.site.names[s] and found.masks:
            limit = found.since + baselines.LONGEST_COVER if found.kind == AlertKind.COVERED else day.end
            times = np.arange(day.start, day.end, day.site.step) + day.site.step
            within |= (times >= found.since) & (times <= min(alert.until or day.end, limit))
    return within
