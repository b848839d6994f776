"""Which days of a site are settled when: each once after its midnight, and again whenever it changes."""

import numpy as np

from heliowatch.engine.alerts.book import AlertBook
from heliowatch.engine.arrow_rows import Rows
from heliowatch.engine.settlement.settling import settle
from heliowatch.engine.state.marked_periods import forget_marks
from heliowatch.engine.state.site_state import SiteState
from heliowatch.engine.state.timeline import NEVER, settlement_time


def settle_due(site: SiteState, now: int, rows: Rows, to_the_end: bool = False) -> None:
    """Settle again the days that have changed, then those that are due for the first time."""
    agenda, last = site.agenda, site.day_at((site.timeline.open_step - 1) * site.step)
    with np.errstate(all="ignore"):
        _revise(site, now, rows)
        while agenda.settled_day < last and (to_the_end or settlement_time(site.timeline) <= now):
            settle(site, agenda.settled_day + 1, now, rows)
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
        earliest = max(site.day_at(lost_step * site.step) + 1, site.day_at(timeline.first_step * site.step))
        days = range(max(agenda.first_changed_day, earliest), agenda.last_changed_day + 1)
        agenda.first_changed_day, agenda.last_changed_day = NEVER, -NEVER
        for number in days:
            settle(site, number, now, rows)
