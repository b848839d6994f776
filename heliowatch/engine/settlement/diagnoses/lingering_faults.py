"""Live alerts that outlast a day: those that keep coming back, and those whose fault has paused."""

import msgspec

from heliowatch.engine.alerts import dismissal, notices, on_change, recurrence, waiting, wording
from heliowatch.engine.settlement.settled_day import Day
from heliowatch.engine.state.ledger import Slot
from heliowatch.processors.faults.episodes import Fault


def diagnose(day: Day) -> None:
    site = day.site
    notices.split_logger_fault(site, day.now)
    waiting.release(site, day.end, day.now)
    on_change.review_daily(site, day.now)
    recurrence.review(site, day.now)
    day.book.reveal_uncovered(day.now)
    for alert in day.book.open():
        if dismissal.has_lapsed(alert, day.now):
            day.book.clear(alert.slot, alert.sensor, day.now, day.now)
        if alert.slot == Slot.LIVE and alert.sensor and alert.finding.kind in wording.PAUSED:
            s, found = site.config.sensor_index[alert.sensor], alert.finding
            episodes = site.sensors[s].episodes
            message = notices.of_sensor(site, s, found.kind, found.since, found.evidence).message
            if episodes.open_fault != Fault.NONE and episodes.good_minutes >= wording.PAUSE_MINUTES:
                last = int(episodes.last_bad_step[episodes.open_fault]) * site.step
                message = wording.of_pause(site.config, alert.sensor, found.kind, found.since, last, day.number)
            day.book.report(alert.slot, alert.sensor, msgspec.structs.replace(found, message=message), day.now)
