"""The settlement of one day: it is taken again, its slow faults are diagnosed, and the site learns from it."""

from itertools import groupby

import numpy as np

from heliowatch.engine.alerts import notices
from heliowatch.engine.alerts.standings import restand
from heliowatch.engine.arrow_rows import Rows
from heliowatch.engine.settlement import hindsight, learning, stamped_readings, summaries
from heliowatch.engine.settlement.diagnoses import DIAGNOSES
from heliowatch.engine.settlement.neighbours_day import NeighboursDay
from heliowatch.engine.settlement.settled_day import Day
from heliowatch.engine.state.buffers import SeriesRow
from heliowatch.engine.state.ledger import Slot
from heliowatch.engine.state.site_state import MARGIN, SiteState
from heliowatch.processors import flags
from heliowatch.processors.filling.schwandt import REACH_DAYS
from heliowatch.processors.methods import Filler, Harmonizer
from heliowatch.processors.records import column
from heliowatch.processors.sources import Source
from heliowatch.processors.sun import DAY, Sun

WIDE_MARGIN = REACH_DAYS * DAY  # seconds, for a long gap that is filled from other days
MOSTLY = 0.5  # share of a day's readings, or of its sun
LAST_PARTS = 3  # a day sent in batches has all come once there is a reading in the last of this many parts


def settle(site: SiteState, number: int, now: int, rows: Rows) -> None:
    """Write the day's rows. Only the first time that it is whole, it is diagnosed and learned from as well."""
    ledger, by_schwandt = site.ledger, site.record.spec.methods.fill == Filler.SCHWANDT
    day = _judged(Day(site, number, now, WIDE_MARGIN if by_schwandt else MARGIN))
    fresh = number > ledger.learned_day and _has_arrived(day)
    if fresh:
        _diagnose(day)
    around = NeighboursDay(day)
    if site.reported:
        around.write_ring()
        gaps = hindsight.weather_gaps(day)
        if not by_schwandt and any((column(day.series[:, c], SeriesRow.source) == Source.MISSING).any() for c in gaps):
            day = _judged(Day(site, number, now, WIDE_MARGIN))
        _fill(day, around, gaps)
        _write(day, rows)
        around.strike_doubted()
        unseen = number > ledger.satellite_day and (fresh or number <= ledger.learned_day)
        if site.config.satellite and unseen and learning.learn_satellite(day, around, site.config.satellite):
            ledger.satellite_day = number
    if fresh:
        if by_schwandt and number > ledger.learned_day + 1:
            site.reopen(site.first_step(ledger.learned_day + 1) * site.step)  # the end of a gap takes from this day
        ledger.learned_day = number
        learning.learn(day, around)
    learning.learn_neighbours(day, around)
    if site.reported and number >= site.agenda.settled_day:
        learning.prepare_tomorrow(day)
    for touched in range(site.day_at(day.first * site.step), site.day_at(day.stop * site.step) + 1):
        site.count_edit(touched)


def _judged(day: Day) -> Day:
    day.judge()
    return day


def _has_arrived(day: Day) -> bool:
    """Whether the day is fit to learn from: it has readings, and a logger that uploads in batches has sent them all."""
    present, silence = ~np.asarray(np.isnan(day.values).all(axis=0)), day.site.record.silence
    batch_seconds = silence.batch_minutes * 60
    if batch_seconds > MARGIN or (silence.alerted and batch_seconds):
        return bool(present[-len(present) // LAST_PARTS :].any())
    return bool(present.any())


def _diagnose(day: Day) -> None:
    site = day.site
    known = {alert.id for alert in site.ledger.alerts if alert.raised < day.start or alert.slot == Slot.SLOW}
    # If most of a sensor's readings came late, the live step saw too little of it to find faults.
    unseen = day.flags[:, max(0, site.ledger.rebuilt_step + 1 - site.first_step(day.number)) :] & flags.LATE
    late = np.count_nonzero(unseen, axis=1) > MOSTLY * np.count_nonzero(~np.isnan(day.values), axis=1)
    if late.any():
        for _, of_one_step in groupby(day.run_watched(np.flatnonzero(late).tolist()), lambda notice: notice.time):
            notices.record(site, list(of_one_step), day.now)
    for diagnose in DIAGNOSES:
        diagnose(day)
    restand(site)
    for alert in site.ledger.alerts:
        if alert.finding.masks and alert.id not in known and alert.finding.since <= day.start:
            site.reopen(alert.finding.since)
        elif alert.slot == Slot.SLOW and alert.cleared == day.now and alert.until is not None:
            site.reopen(alert.until + 1)
    if day.mask():
        day.run()


def _fill(day: Day, around: NeighboursDay, weather_gaps: list[int]) -> None:
    methods = day.site.record.spec.methods
    chosen = methods.harmonize == Harmonizer.SEGMENTATION and hindsight.choose_sensors(day)
    if hindsight.estimate(day, around) or chosen:
        day.run()
        if hindsight.has_unfilled_steps(day):  # a shadow or an offset learned just now has rejected more
            hindsight.estimate(day, around)
            day.run()
    if methods.fill == Filler.SCHWANDT and not day.site.record.neighbours.is_sole_witness:
        hindsight.fill_schwandt(day)
    for c in weather_gaps:
        hindsight.fill_weather(day, c)


def _write(day: Day, rows: Rows) -> None:
    revisions = day.site.ledger.revisions
    revision = revisions[day.number] = revisions.get(day.number, -1) + 1
    column(day.series, SeriesRow.revision)[:] = revision
    rows.final.append(day.whole.series[day.lived].ravel())
    rows.readings.append(stamped_readings.rows_of(day))
    # A first or last day may be mostly outside the record.
    if column(day.whole.suns, Sun.cos_zenith)[day.covered].sum() >= MOSTLY * day.cos_zenith.sum():
        rows.daily += summaries.daily_rows(day, revision)
        rows.health += summaries.health_rows(day)
