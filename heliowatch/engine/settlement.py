"""Settlement: a site's day is redone with hindsight, its slow faults are diagnosed, and the site learns from it."""

import numpy as np

from heliowatch.engine import hindsight, learning, notices, state, summaries
from heliowatch.engine.arrow_rows import Rows
from heliowatch.engine.day import Day
from heliowatch.engine.diagnoses import DIAGNOSES
from heliowatch.engine.intake import settlement_time
from heliowatch.engine.site import MARGIN, SiteState
from heliowatch.processors import flags
from heliowatch.processors.filling.schwandt import REACH_DAYS
from heliowatch.processors.sun import DAY


def settle_due(site: SiteState, now: int, rows: Rows, to_the_end: bool = False) -> None:
    """Settle again the days that have changed, then those that are due for the first time."""
    record = site.record
    last = site.day_at(int(record["next"] - 1) * site.step)
    with np.errstate(all="ignore"):
        _revise(site, now, rows)
        while record["settled"] < last and (to_the_end or settlement_time(record) <= now):
            _settle(site, int(record["settled"]) + 1, now, rows)
            record["settled"] += 1
            _revise(site, now, rows)
    record["settle_at"] = max(settlement_time(record), now + 1)
    oldest = site.day_at(now - len(site.values) * site.step) - 1
    site.book.forget(site.first_step(oldest) * site.step)
    site.ledger.revisions = {day: count for day, count in site.ledger.revisions.items() if day >= oldest}
    site.lessons += 1


def reopen(site: SiteState, since: int) -> None:
    """Have the settled days from `since` on settled again, as far as the site still holds their readings."""
    record = site.record
    if site.day_at(since) <= record["settled"]:
        record["dirty_first"] = min(int(record["dirty_first"]), site.day_at(since))
        record["dirty_last"] = record["settled"]


def _revise(site: SiteState, now: int, rows: Rows) -> None:
    record = site.record
    while record["dirty_first"] <= record["dirty_last"]:
        held = site.day_at(max(int(record["head"] - record["ring"]), int(record["held"])) * site.step) + 1
        first = max(int(record["dirty_first"]), held, site.day_at(int(record["first"]) * site.step))
        days = range(first, int(record["dirty_last"]) + 1)
        record["dirty_first"], record["dirty_last"] = state.NEVER, -state.NEVER
        for number in days:
            _settle(site, number, now, rows)


def _judge(day: Day) -> Day:
    day.mask()
    day.run()
    if day.mark_whole_runs():
        day.run()
    return day


def _settle(site: SiteState, number: int, now: int, rows: Rows) -> None:
    ledger, wide = site.ledger, REACH_DAYS * DAY
    day = _judge(Day(site, number, now, wide if site.config.fill == "schwandt" else MARGIN))
    fresh = number > ledger.learned_day and _has_arrived(day)
    if fresh:
        _diagnose(day)
    if site.reported:
        gaps = hindsight.weather_gaps(day)
        if any((day.series["source"][:, c] == flags.MISSING).any() for c in gaps) and site.config.fill != "schwandt":
            day = _judge(Day(site, number, now, wide))  # a long gap is filled from other days
        _finish(day, gaps, rows)
    if (
        site.reported
        and site.config.satellite
        and ledger.satellite_day < number <= max(ledger.learned_day, number * fresh)
    ):
        ledger.satellite_day = number if learning.learn_satellite(day) else ledger.satellite_day
    if fresh:
        if site.config.fill == "schwandt" and number > ledger.learned_day + 1:
            reopen(site, site.first_step(ledger.learned_day + 1) * site.step)  # the end of a gap takes from this day
        ledger.learned_day = number
        learning.learn(day)
    if site.reported and number >= site.record["settled"]:
        learning.choose_analogs(site, number + 1)
        if site.config.satellite:
            learning.tabulate_adaptation(day)
    for touched in range(site.day_at(day.first * site.step), site.day_at(day.stop * site.step) + 1):
        site.record["edits"][touched % len(site.record["edits"])] += 1


def _has_arrived(day: Day) -> bool:
    """Whether the day is fit to learn from: it has readings, and a logger that uploads in batches has sent them all."""
    present = ~np.isnan(day.readings["value"]).all(axis=1)
    if day.site.record["habit"] * 60 > MARGIN or (day.site.record["silent"] and day.site.record["habit"]):
        return bool(present[-len(present) // 3 :].any())
    return bool(present.any())


def _diagnose(day: Day) -> None:
    site = day.site
    before = {alert.id for alert in site.ledger.alerts if alert.raised < day.start or alert.slot == "slow"}
    present = ~np.isnan(day.readings["value"])
    if np.count_nonzero(day.flags & flags.LATE) > present.sum() / 2:  # the live step saw too little to find faults
        found = np.zeros(2 * present.size + 1, state.NOTICE)
        day.run(found)
        clock = site.arrays.clock[0]
        for notice in found[: clock["notices"]]:
            notices.record(site, notice, day.now)
        clock["notices"] = 0
    for diagnose in DIAGNOSES:
        diagnose(day)
    notices.split_logger_fault(site, day.now)
    for alert in site.ledger.alerts:
        if alert.finding.masks and alert.id not in before and alert.finding.since <= day.start:
            reopen(site, alert.finding.since)
        elif alert.slot == "slow" and alert.cleared == day.now and alert.until is not None:
            reopen(site, alert.until + 1)
    if day.mask():
        day.run()


def _finish(day: Day, weather_gaps: list[int], rows: Rows) -> None:
    """Fill the day and write its rows."""
    site = day.site
    chosen = site.config.harmonize == "segmentation" and hindsight.choose_sensors(day)
    if hindsight.estimate(day) or chosen:
        day.run()
    if site.config.fill == "schwandt":
        hindsight.fill_schwandt(day)
    for c in weather_gaps:
        hindsight.fill_weather(day, c)
    revision = site.ledger.revisions[day.number] = site.ledger.revisions.get(day.number, -1) + 1
    day.series["revision"] = revision
    rows.final.append(day.whole.series[day.lived].ravel())
    rows.readings.append(day.whole.readings[day.lived].ravel())
    if (
        2 * day.whole.suns["cos"][day.lived].sum() >= day.cos.sum()
    ):  # a first or last day may be mostly outside the record
        rows.daily += summaries.daily_rows(day, revision)
        rows.health += summaries.health_rows(day)
