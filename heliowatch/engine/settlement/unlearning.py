"""Undoing what a site and its neighbours took from a sensor while it was faulty."""

from heliowatch.engine.alerts.book import AlertBook
from heliowatch.engine.alerts.standings import is_drift, places_of
from heliowatch.engine.state import checkpoints
from heliowatch.engine.state.ledger import Slot
from heliowatch.engine.state.site_state import SELF_CHECKING, SiteState
from heliowatch.processors.diagnosis import baselines
from heliowatch.processors.diagnosis.baselines import DAYS, ROWS
from heliowatch.processors.fusion import pairs
from heliowatch.processors.sun import DAY

EXPLAINED = "Another fault has explained it."
SAME_ONSET = 7 * DAY  # seconds by which a symptom may seem older than its cause


def row_of(site: SiteState, time: int) -> int:
    """In the site's histories. A fault that was there on its first day, or before the oldest row, is in the anchor."""
    day = site.day_at(time)
    if day <= site.day_at(site.timeline.first_step * site.step):
        return 0
    return min(ROWS, max(1, DAYS - site.ledger.compared_day + day))


def start_over(site: SiteState, places: list[int], since: int, now: int) -> None:
    """A gross cause has been found for these sensors. All that was made of their readings since then is void."""
    book = AlertBook.of(site)
    for alert in book.open():
        if is_drift(alert) and alert.finding.since >= since - SAME_ONSET and set(places_of(site, alert)) & set(places):
            book.clear(alert.slot, alert.sensor, now, alert.finding.since - 1, EXPLAINED)
            since = min(since, alert.finding.since)
    for s in places:
        strike_rows(site, s, slice(row_of(site, since), None))
        unlearn(site, s, since)
        offset = book.get(Slot.OFFSET, site.names[s])
        if offset and offset.finding.since >= since - DAY:  # daylight was taken for night, or it is of another scale
            book.clear(Slot.OFFSET, site.names[s], now, since - 1, EXPLAINED)
            site.sensors[s].night.offset = 0
            site.ledger.streaks.pop(f"offset/{site.names[s]}", None)


def strike_rows(site: SiteState, s: int, rows: slice) -> None:
    for comparison in site.comparisons:
        if s in comparison.gains:
            site.archive.site_history(comparison.name)[:, rows] = 0


def forget_ratios(site: SiteState, s: int, rows: slice) -> None:
    """Take some days out of the ratios that the live step expects of a sensor, and of those that lean on it."""
    _forget(site, s, slice(None), rows)
    for other, sensor, reference in site.dependants(s):
        behind = site.ledger.compared_day - other.ledger.compared_day
        theirs = slice(rows.start and max(1, rows.start + behind), rows.stop and rows.stop + behind)
        _forget(other, sensor, slice(reference, reference + 1), theirs)
        for comparison in other.comparisons if other is not site else ():
            if sensor in comparison.gains and comparison.witness and comparison.link == reference:
                other.archive.site_history(comparison.name)[:, theirs] = 0
        other.lessons += 1


def _forget(site: SiteState, s: int, which: slice, rows: slice) -> None:
    if site.links[s]:
        history, references = site.archive.comparisons(s), site.sensors[s].references
        history[which, rows] = 0
        if not rows.start:  # the scatter was learned from the same days
            pairs.start_afresh(references, slice(*which.indices(len(history))))
        references.ratio[: len(history)][which] = 1
        if references.plane in range(len(history))[which]:
            references.plane_fit[:] = 0
        baselines.learn_ratios(references, history, anew=True)


def unlearn(site: SiteState, s: int, since: int) -> None:
    """Forget all that came from a sensor since its fault began. Among three twins, none of it reached the series."""
    forget_ratios(site, s, slice(row_of(site, since), None))
    channel = site.config.sensors[s].channel
    if sum(sensor.channel == channel for sensor in site.config.sensors) < SELF_CHECKING:
        checkpoints.unlearn(site, site.day_at(since))
