"""The `clock` alert of a sensor or of the whole logger. While it is open, readings are moved to their true steps."""

import msgspec

from heliowatch.engine.alerts.book import AlertBook
from heliowatch.engine.alerts.slow_faults import retract
from heliowatch.engine.alerts.standings import restand
from heliowatch.engine.alerts.wording import day_of, listed
from heliowatch.engine.state.ledger import AlertKind, Evidence, Finding, Severity, Slot
from heliowatch.engine.state.site_state import SiteState
from heliowatch.processors.diagnosis.clock_shift import fits_longitude, is_undone

ACTION = "Set the logger's clock, or put `timezone` and `stamp` right in the fleet file."


def shift(site: SiteState, s: int | None, minutes: float, since: int, witnesses: list[str], now: int) -> bool:
    """The stamps have been this much later since then, on top of any shift that is being put right.

    False if that is no news, as its alert was dismissed.
    """
    book, name = AlertBook.of(site), None if s is None else site.names[s]
    known = book.get(Slot.CLOCK, name)
    if known and known.dismissed:  # its shift is not put right, so this one is not on top of it
        if is_undone(known.finding.number("minutes"), -minutes):
            known.last_found = now
            return False
        book.clear(Slot.CLOCK, name, now, since - 1)
        known = None
    before = known.finding.number("minutes") if known else 0.0
    book.clear(Slot.CLOCK, name, now, since - 1)
    if not (known and is_undone(before, minutes)):
        book.report(Slot.CLOCK, name, _finding(site, name, round(before + minutes), since, witnesses), now)
    places, timeline = list(range(len(site.names))) if s is None else [s], site.timeline
    retract(site, places, since, now)
    first_true_step = timeline.first_step - round(minutes / site.minutes)
    if s is None and not known and since <= timeline.first_step * site.step:
        timeline.first_step = max(
            min(timeline.first_step, first_true_step), site.first_step(site.day_at(timeline.first_step * site.step))
        )
    for place in places:
        site.ledger.clock_shifts.pop(site.names[place], None)
        site.ledger.slight_shifts.pop(site.names[place], None)
    site.reopen(since)
    return True


def _finding(site: SiteState, name: str | None, minutes: int, since: int, witnesses: list[str]) -> Finding:
    whose = f"Every reading at {site.id}" if name is None else f"Each reading of {name}"
    message = (
        f"{whose} has been stamped {abs(minutes)} minutes {'late' if minutes > 0 else 'early'} "
        f"since {day_of(site.config, since)}, going by {listed(witnesses)}. They are served at their true times."
    )
    evidence: Evidence = {"minutes": minutes, "references": witnesses}
    action, longitude = ACTION, site.config.longitude
    if fits_longitude(minutes, longitude):
        action += f" If the clock is right, `longitude` should be {-longitude:g}: west is negative."
    return Finding(AlertKind.CLOCK, Severity.CRITICAL, since, message, action, evidence)


def adopt_masking_alerts(site: SiteState) -> bool:
    """Have the readings moved that a `clock` alert in a snapshot of format 1 threw away. True if there were any."""
    masking = [
        alert for alert in site.ledger.alerts if alert.slot == Slot.SLOW and alert.finding.kind == AlertKind.CLOCK
    ]
    for alert in masking:
        alert.slot, alert.finding = Slot.CLOCK, msgspec.structs.replace(alert.finding, masks=False)
    if masking:
        restand(site)
    return bool(masking)
