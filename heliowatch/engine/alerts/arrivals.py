"""`late`: readings that keep missing their step. And the `clock` of a logger whose stamps lie in the future."""

import numpy as np

from heliowatch.engine.alerts import clock_alerts
from heliowatch.engine.alerts.book import AlertBook
from heliowatch.engine.alerts.wording import listed, moment
from heliowatch.engine.state.buffers import Notice
from heliowatch.engine.state.ledger import AlertKind, Evidence, Finding, Severity, Slot
from heliowatch.engine.state.site_state import SiteState
from heliowatch.fleet.model import MAX_LATENCY, duration_text
from heliowatch.processors import flags
from heliowatch.processors.diagnosis.clock_shift import likely_shift
from heliowatch.processors.faults.punctuality import LEAST_LEAD, enough_latency

THE_WALL_CLOCK = "the time at which they arrive"


def record_lateness(site: SiteState, notice: Notice, now: int) -> None:
    book = AlertBook.of(site)
    if not notice.raised:
        book.clear(Slot.LATE, None, now, now)
        return
    known = book.get(Slot.LATE, None)
    since = known.finding.since if known else notice.since
    delay, names = round(notice.value), _late_sensors(site, notice.since - round(notice.value), now)
    latency, everyone = min(MAX_LATENCY, enough_latency(delay)), len(names) in (0, len(site.names))
    told = f"{delay} s" if delay < 2 * 60 else f"{delay / 60:.0f} minutes"
    message = (
        f"The readings of {site.id if everyone else listed(names)} have come up to {told} after their step since "
        f"{moment(site.config, since)}, and its latency is {duration_text(site.config.latency)}. "
        "Meanwhile live values are estimates; the readings are used and checked only at the day's end."
    )
    evidence: Evidence = {"seconds": delay} if everyone else {"seconds": delay, "sensors": names}
    if delay <= MAX_LATENCY:
        action = f"Set `latency: {duration_text(latency)}` for the site, or have the logger send sooner."
        evidence["latency"] = duration_text(latency)
    else:
        action = f"Have the logger send sooner, and check its clock: `latency` can be {duration_text(latency)} at most."
    # A logger that uploads a few times a day was set up to, and no setting can wait for it.
    severity = Severity.INFO if site.record.silence.batch_minutes * 60 > MAX_LATENCY else Severity.WARNING
    book.report(Slot.LATE, None, Finding(AlertKind.LATE, severity, since, message, action, evidence), now)


def _late_sensors(site: SiteState, since: int, now: int) -> list[str]:
    steps = np.arange(max(since // site.step, site.timeline.head_step - len(site.marks) + 1), now // site.step)
    late = site.marks[steps % len(site.marks)] & flags.LATE
    return [name for s, name in enumerate(site.names) if late[:, s].any()]


def record_lead(site: SiteState, notice: Notice, now: int) -> None:
    book = AlertBook.of(site)
    if notice.raised and book.get(Slot.CLOCK, None) is None:
        for s in _leaders(site, now):
            if s is None or book.get(Slot.CLOCK, site.names[s]) is None:
                clock_alerts.shift(site, s, likely_shift(notice.value / 60), notice.since, [THE_WALL_CLOCK], now)
    for alert in () if notice.raised else book.open():
        by_the_wall = alert.sensor is None or THE_WALL_CLOCK in alert.finding.names("references")
        if alert.slot == Slot.CLOCK and by_the_wall and alert.finding.number("minutes") > 0:
            s = None if alert.sensor is None else site.config.sensor_index[alert.sensor]
            if alert.dismissed:
                book.clear(alert.slot, alert.sensor, now, now)
            else:
                clock_alerts.shift(site, s, -alert.finding.number("minutes"), now, [THE_WALL_CLOCK], now)


def _leaders(site: SiteState, now: int) -> list[int | None]:
    """The sensors whose stamps lie in the future; or None alone, if no other is on time."""
    present = -(-now // site.step)
    steps = np.arange(present - max(LEAST_LEAD // site.step, 1), site.timeline.head_step + 1)
    known = ~np.isnan(site.values[steps % len(site.values)])
    ahead = known[steps > present].any(axis=0)
    on_time = known[steps <= present].any(axis=0) & ~ahead
    return [int(s) for s in np.flatnonzero(ahead)] if on_time.any() else [None]
