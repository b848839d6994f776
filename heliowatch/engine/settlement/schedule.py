"""Which days of a site are settled when: each once after its midnight, and again whenever it changes."""

import numpy as np

from heliowatch.engine.alerts.book import AlertBook
from heliowatch.engine.arrow_rows import Rows
from heliowatch.engine.settlement.settling import settle
from heliowatch.engine.state.marked_periods import forget_marks
from heliowatch.engine.state.site_state import SiteState
from heliowatch.engine.state.timeline import NEVER, is_running, settle_soon, settlement_time

AFTER_NEIGHBOURS = 60  # seconds


def put_after_neighbours(sites: list[SiteState]) -> None:
    """A site with no sensor is settled after its neighbours, so that it has their late readings and final verdicts."""
    for site in sites:
        for reader in site.readers:
            if not reader.names:
                grid, theirs = reader.timeline.grid, site.timeline.grid.settle_lag_seconds
                grid.settle_lag_seconds = max(grid.settle_lag_seconds, theirs + AFTER_NEIGHBOURS)


def settle_due(site: SiteState, now: int, rows: Rows, to_the_end: bool = False) -> None:
    """Settle again the days that have changed, then those that are due for the first time."""
    agenda, last = site.agenda, site.day_at((site.timeline.open_step - 1) * site.step)
    with np.errstate(all="ignore"):
        _revise(site, now, rows)
        while agenda.settled_day < last and (to_the_end or settlement_time(site.timeline) <= now):
            _settle(site, agenda.settled_day + 1, now, rows)
            agenda.settled_day += 1
            _revise(site, now, rows)
    agenda.due_time = max(settlement_time(site.timeline), now + 1)
    oldest = site.day_at(now - len(site.values) * site.step) - 1
    AlertBook.of(site).forget(site.first_step(oldest) * site.step)
    forget_marks(site, site.first_step(oldest) * site.step)
    site.ledger.revisions = {day: count for day, count in site.ledger.revisions.items() if day >= oldest}
    site.lessons += 1


def _revise(site: SiteState, now: int, rows: Rows) -> None:
    """Settle the changed days again, as far as the site still holds their readings."""
    timeline, agenda = site.timeline, site.agenda
    while agenda.first_changed_day <= agenda.last_changed_day:
        lost_step = max(timeline.head_step - len(site.values), timeline.oldest_held_step)
        first_step = max(timeline.first_step, timeline.other_step_until + 1)
        earliest = max(site.day_at(lost_step * site.step) + 1, site.day_at(first_step * site.step))
        days = range(max(agenda.first_changed_day, earliest), agenda.last_changed_day + 1)
        agenda.first_changed_day, agenda.last_changed_day = NEVER, -NEVER
        for number in days:
            _settle(site, number, now, rows)


def _settle(site: SiteState, number: int, now: int, rows: Rows) -> None:
    """Where that changes the site's sky, the sites that are served from it have their settled days settled again."""
    readers = [each for each in site.readers if each.record.neighbours.is_sole_witness and is_running(each.timeline)]
    if not readers:
        return settle(site, number, now, rows)
    before = np.fmax(site.own_index, site.doubted_index)
    settle(site, number, now, rows)
    steps = site.first_step(number) + np.arange(site.steps_per_day)
    old, new = before[steps % len(before)], np.fmax(site.own_index, site.doubted_index)[steps % len(before)]
    times = steps[(old != new) & ~(np.isnan(old) & np.isnan(new))] * site.step
    for reader in readers if len(times) else ():
        agenda, first, last = reader.agenda, reader.day_at(int(times[0])), reader.day_at(int(times[-1]))
        if first <= agenda.settled_day:
            agenda.first_changed_day = min(agenda.first_changed_day, first)
            agenda.last_changed_day = max(agenda.last_changed_day, min(last, agenda.settled_day))
            settle_soon(agenda, now)
