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
from heliowatch.processors.faults.punctuality import enough_latency

THE_WALL_CLOCK = "the time at which they arrive"


def record_lateness(site: SiteState, notice: Notice, now: int) -> None:
    book = AlertBook.of(site)
    if not notice.raised:
        book.clear(Slot.LATE, None, now, now)
        return
    delay, names = round(notice.value), _late_sensors(site, notice.since - round(notice.value), now)
    latency, everyone = min(MAX_LATENCY, enough_latency(delay)), len(names) in (0, len(site.names))
    told = f"{delay} s" if delay < 2 * 60 else f"{delay / 60:.0f} minutes"
    message = (
        f"The readings of {site.id if everyone else listed(names)} have come up to {told} after their step since "
        f"{moment(site.config, notice.since)}, and its latency is {duration_text(site.config.latency)}. "
        "Live values are estimates meanwhile; the final ones are measured."
    )
    evidence: Evidence = {"seconds": delay} if everyone else {"seconds": delay, "sensors": names}
    if delay <= MAX_LATENCY:
        action = f"Set `latency: {duration_text(latency)}` for the site, or have the logger send sooner."
        evidence["latency"] = duration_text(latency)
    else:
        action = f"Have the logger send sooner, and check its clock: `latency` can be {duration_text(latency)} at most."
    # A logger that uploads a few times a day was set up to, and no setting can wait for it.
    severity = Severity.INFO if site.record.silence.batch_minutes * 60 > MAX_LATENCY else Severity.WARNING
    book.report(Slot.LATE, None, Finding(AlertKind.LATE, severity, notice.since, message, action, evidence), now)


def _late_sensors(site: SiteState, since: int, now: int) -> list[str]:
    steps = np.arange(max(since // site.step, site.timeline.head_step - len(site.marks) + 1), now // site.step)
    late = site.marks[steps % len(site.marks)] & flags.LATE
    return [name for s, name in enumerate(site.names) if late[:, s].any()]


def record_lead(site: SiteState, notice: Notice, now: int) -> None:
    alert = AlertBook.of(site).get(Slot.CLOCK, None)
    if notice.raised and alert is None:
        clock_alerts.shift(site, None, likely_shift(notice.value / 60), notice.since, [THE_WALL_CLOCK], now)
    elif not notice.raised and alert and alert.finding.number("minutes") > 0:
        clock_alerts.shift(site, None, -alert.finding.number("minutes"), now, [THE_WALL_CLOCK], now)
