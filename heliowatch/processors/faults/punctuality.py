"""When a site's readings arrive: after their `latency`, or before their own stamps. Times are in seconds."""

from heliowatch.processors.faults.silence import Change
from heliowatch.processors.jit import kernel
from heliowatch.processors.records import Record

FURTHEST_AHEAD = 4200  # by which a stamp may lead the clock: an hour of summer time, and ten minutes
LEAST_LEAD, LEAST_LEAD_STEPS = 600, 0.75  # that is reported
PLAIN_LEAD = FURTHEST_AHEAD - 120  # a longer one is a backlog that has outrun the ticks
STEADY_LEAD = 90  # by which the lead of a wrong clock varies
STEADY_ARRIVALS, STEADY_SECONDS = 3, 600  # that prove it

LATE_MINUTES = 60  # of late readings that raise the alert; one on time takes its own minutes back
MOST_AT_ONCE = 15  # minutes that one delivery counts for, so that a backlog after an outage raises nothing
DELAY_FADE = 0.99  # for each late delivery
LATENCY_GRAINS = (15, 60, 300)  # to which it is rounded up
LATENCY_ROOM = 1.2  # times the delay


class Lateness(Record):
    new_delay: int = 0  # the longest since the last step closed
    newest_step: int = 0  # that has had a late reading since then
    last_step: int = 0  # at whose close there last were readings, late or on time
    minutes: float = 0.0
    delay: float = 0.0  # the longest lately
    told_delay: float = 0.0  # in the alert
    alerted: bool = False


class Lead(Record):
    seconds: int = 0  # by which the stamps have led the clock
    since: int = 0  # the clock's time when they began to
    arrivals: int = 0
    newest_stamp: int = 0
    proven: bool = False
    alerted: bool = False


@kernel
def note_late(lateness: Lateness, step: int, delay: int) -> None:
    lateness.new_delay, lateness.newest_step = max(lateness.new_delay, delay), max(lateness.newest_step, step)


@kernel
def watch_lateness(lateness: Lateness, step: int, minutes: float, any_on_time: bool) -> Change:
    """Move on as a step closes. The alert is raised again when the delay outgrows the latency that it names."""
    if lateness.new_delay:
        lateness.minutes += min((step - lateness.last_step) * minutes, MOST_AT_ONCE)
        lateness.minutes = min(lateness.minutes, LATE_MINUTES)
        fresh = lateness.minutes <= MOST_AT_ONCE  # the first delivery may be a backlog, whose delay says nothing
        lateness.delay = 0.0 if fresh else max(DELAY_FADE * lateness.delay, lateness.new_delay)
        lateness.last_step, lateness.new_delay = step, 0
    elif any_on_time:
        lateness.minutes, lateness.last_step = max(0.0, lateness.minutes - minutes), step
    if lateness.minutes == (0 if lateness.alerted else LATE_MINUTES):
        lateness.alerted = not lateness.alerted
    elif not (lateness.alerted and lateness.delay > LATENCY_ROOM * lateness.told_delay):
        return Change.NONE
    lateness.told_delay = lateness.delay
    return Change.RAISE if lateness.alerted else Change.CLEAR


def enough_latency(delay: int) -> int:
    """The round `latency` that leaves some room beyond a delay."""
    grain = max(grain for grain in LATENCY_GRAINS if grain == LATENCY_GRAINS[0] or 2 * grain <= delay)
    return -(-int(LATENCY_ROOM * delay) // grain) * grain


@kernel
def note_stamp(lead: Lead, stamp: int, now: int, step_seconds: int) -> None:
    """Take in a reading's stamp. A wrong clock leads by the same time, again and again."""
    if stamp <= lead.newest_stamp:
        return
    lead.newest_stamp, seconds = stamp, stamp - now
    if not max(LEAST_LEAD, LEAST_LEAD_STEPS * step_seconds) <= seconds < PLAIN_LEAD:
        lead.arrivals = 0
        lead.proven = lead.proven and seconds > STEADY_LEAD
        return
    if not lead.arrivals or abs(seconds - lead.seconds) > STEADY_LEAD:
        lead.seconds, lead.since, lead.arrivals = seconds, now, 0
    lead.arrivals += 1
    lead.proven |= lead.arrivals >= STEADY_ARRIVALS and now - lead.since >= STEADY_SECONDS


@kernel
def watch_lead(lead: Lead) -> Change:
    if lead.proven == lead.alerted:
        return Change.NONE
    lead.alerted = lead.proven
    return Change.RAISE if lead.alerted else Change.CLEAR
