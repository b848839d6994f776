"""Each sensor's daily comparisons with its references, kept for two months behind an anchor of its first weeks."""

import math

import numpy as np

from heliowatch.engine.day import Day
from heliowatch.engine.site import SiteState
from heliowatch.engine.state import BY_BEAM
from heliowatch.processors import flags
from heliowatch.processors.arrays import Array
from heliowatch.processors.diagnosis import shading
from heliowatch.processors.diagnosis.drift import WANDER
from heliowatch.processors.fusion import pairs, references
from heliowatch.processors.jit import Record
from heliowatch.processors.quantities import DHI, RAIN

DAYS = 60  # row 0 is the anchor, and row DAYS is today
ANCHOR_DAYS = 30
AGEING_DAYS = 1000  # over which the anchor follows the sensor after that
LONGEST_COVER = 3 * 86400  # a sensor that is "covered" for longer may have lost its gain
SEASON_DAYS = 10  # over which the live ratio to a model is taken
_MODELLED = np.isin(range(references.ENVELOPE + 1), (references.PLANE, references.SATELLITE, references.ENVELOPE))


def history(site: SiteState, s: int) -> Array:
    """References × (1 + DAYS) × `pairs.SUMS`."""
    return site.store(f"pairs/{site.names[s]}", (len(site.links[s]), DAYS + 1, pairs.SUMS), np.float32)


def rain(site: SiteState) -> Array:
    """Millimetres on each of the same days."""
    return site.store("rain", (DAYS + 1,), np.float32)


def bias(site: SiteState, s: int, day: int) -> float:
    """By how many % the sensor read high on a day: against close references as they are, and the rest as it used to."""
    row = DAYS - site.ledger.compared_day + day
    if not (site.links[s] and 0 < row <= DAYS):
        return math.nan
    total = weights = 0.0
    levels = history(site, s)[..., [pairs.LEVEL_WEIGHT, pairs.LEVEL_SUM]]
    usual = levels[:, :ANCHOR_DAYS].sum(axis=1) + levels.sum(axis=1) / 20
    for link, (weight, level), (then, was) in zip(site.links[s], levels[:, row].tolist(), usual.tolist(), strict=True):
        if weight > 0:
            trust = 1 / (1 / weight + float(WANDER[0, link.kind]) ** 2)
            total += trust * (level / weight - (was / then if link.kind > references.CLOSURE else 0))
            weights += trust
    return 100 * math.expm1(total / weights) if weights else math.nan


def withdraw(site: SiteState, s: int, onset: int) -> None:
    """Strike out what others have recorded against a sensor since its fault began."""
    for other, t, j in site.links_to(s):
        behind = site.ledger.compared_day - other.ledger.compared_day
        history(other, t)[j, max(0, onset + behind) if onset else 0 :] = 0
        other.lessons += 1


def record(day: Day) -> None:
    """Move the histories on to today, and add today's comparisons."""
    site, ledger = day.site, day.site.ledger
    passed = min(DAYS, day.number - ledger.compared_day)
    ledger.compared_day = day.number
    fallen = rain(site)
    fallen[:-passed], fallen[-passed:] = fallen[passed:], 0
    for c in np.flatnonzero(site.channels["quantity"] == RAIN):
        fallen[-1] = np.nansum(day.series["value"][:, c])
    bins, sums = np.empty((pairs.BINS, pairs.BIN_COLUMNS)), np.empty(pairs.SUMS)
    for s in site.irradiance:
        if not site.links[s]:
            continue
        sensor, rows = site.sensors[s], history(site, s)
        _age(day, s, rows, passed)
        if sensor["misplaced"] or ledger.restarted.get(site.names[s], 0) >= day.number:
            continue
        shadowy = sensor["shade"][day.shade_cells] >= shading.SUSPECTED
        unseen = (day.flags[s] & (flags.DEAD | flags.SHADED) > 0) | shadowy
        own = np.where(unseen | np.isnan(day.clear[s]) | _live_fault(day, s), np.nan, day.levels[s])
        for j, link in enumerate(site.links[s]):
            # In sunshine, DHI by closure is a small difference of large numbers.
            vague = sensor["quantity"] == DHI and link.target == BY_BEAM
            if not (link.kind == references.CLOSURE and (vague or _troubled(day, s))):
                pairs.compare_day(
                    sensor, j, own, day.references[s, j], day.clear[s], day.suns, site.record["steady"], bins, sums
                )
                rows[j, -1] = sums
        if not sensor["diagnosed"]:
            _learn_ratios(sensor, rows)


def _learn_ratios(sensor: Record, rows: Array) -> None:
    """The ratios that the live step expects.

    To other instruments it is that of the oldest days, so that a drift can't become normal. Models follow the season.
    """
    modelled = _MODELLED[sensor["link_kind"][: len(rows)], None]
    oldest, recent = rows[:, :ANCHOR_DAYS].sum(axis=1), rows[:, -SEASON_DAYS:].sum(axis=1)
    whole = oldest + rows[:, ANCHOR_DAYS:].sum(axis=1)
    usual = np.where(modelled, recent, oldest + whole / 20)
    known = usual[:, pairs.LEVEL_WEIGHT] > 100
    level = usual[known, pairs.LEVEL_SUM] / (usual[known, pairs.LEVEL_WEIGHT] + 100)
    sensor["ratio"][: len(rows)][known] = np.exp(level)
    if sensor["plane_link"] >= 0 and known[sensor["plane_link"]]:
        sums = whole[sensor["plane_link"]].astype(np.float64)
        sensor["plane_fit"] = pairs.solve3(sums, *sums[pairs.LEVEL_SUM :])


def _troubled(day: Day, s: int) -> bool:
    """Whether another of GHI, DNI and DHI had a live fault today. Its milder minutes would pass for this one's."""
    site = day.site
    others = {sensor.id for sensor in site.config.sensors if sensor.quantity in ("ghi", "dni", "dhi")} - {site.names[s]}
    return any(
        alert.slot == "live" and alert.sensor in others and (alert.until or day.end) > day.start
        for alert in site.ledger.alerts
    )


def _live_fault(day: Day, s: int) -> Array:
    """The steps that fall in one of the sensor's live faults."""
    times, within = day.readings["time"][:, s], np.zeros(len(day.suns), bool)
    for alert in day.site.ledger.alerts:
        found = alert.finding
        if alert.slot == "live" and alert.sensor == day.site.names[s] and found.masks:
            limit = found.since + LONGEST_COVER if found.kind == "covered" else day.end
            within |= (times >= found.since) & (times <= min(alert.until or day.end, limit))
    return within


def _age(day: Day, s: int, rows: Array, passed: int) -> None:
    """Shift the days along. Those that drop off the end go into the anchor, unless they were under suspicion."""
    site, name = day.site, day.site.names[s]
    alert = site.book.get("slow", name) or site.book.get(f"pair {name}", None)
    counts = site.store(f"anchored/{name}", (len(rows),), np.float32)
    counts[rows[:, 0, pairs.LEVEL_WEIGHT] == 0] = 0
    for row in range(1, passed + 1):
        if not (alert and site.day_at(alert.finding.since) <= day.number - passed - DAYS + row):
            told = rows[:, row, pairs.LEVEL_WEIGHT] > 0
            full = (told & (counts >= ANCHOR_DAYS))[:, None]
            rows[:, 0] += np.where(full, (ANCHOR_DAYS * rows[:, row] - rows[:, 0]) / AGEING_DAYS, rows[:, row])
            counts += told
    rows[:, 1 : DAYS + 1 - passed] = rows[:, 1 + passed :]
    rows[:, -passed:] = 0
