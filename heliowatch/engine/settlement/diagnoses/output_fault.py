"""Inverters: `output` if one is out or low among sound peers; `range` or `stuck` if its readings can't be power.

Those that fail in the same way on the same day are one alert.
"""

import math
import statistics

import msgspec
import numpy as np

from heliowatch.engine.alerts.standings import places_of, restand
from heliowatch.engine.alerts.wording import day_of, listed
from heliowatch.engine.settlement.plant_learning import light_on
from heliowatch.engine.settlement.settled_day import Day
from heliowatch.engine.state.ledger import Alert, AlertKind, Evidence, Finding, Severity, Shared
from heliowatch.processors import flags
from heliowatch.processors.power import inverter, peer_group
from heliowatch.processors.power.peer_group import Showing

MOST_NAMED = 5
REWORDING_PERCENT = 3  # by which the loss must have changed
_OF_FLAG = {AlertKind.RANGE: flags.IMPOSSIBLE, AlertKind.STUCK: flags.STUCK}
_WORDS = {
    AlertKind.RANGE: (
        "given power that its modules can't",
        "Check `unit` and `capacity` in the fleet file; set `scale: -1` if it counts what it gives as negative.",
    ),
    AlertKind.STUCK: ("repeated a value that the light can't give", "Restart the logger or gateway that reads it."),
}
OUT_ACTION = "Look at its fault log, its breakers and its fuses."
LOW_ACTION = "Look for a blown string fuse, a loose connector, dirt or a new shadow; or check its `capacity`."


def diagnose(day: Day) -> None:
    site = day.site
    if not site.inverters:
        return
    explained = any(_explains(day, alert) for alert in site.ledger.alerts)
    for front, places in site.inverters.items():
        for kind, flag in _OF_FLAG.items():
            minutes = dict(zip(places, np.count_nonzero(day.flags[places] & flag, axis=1) * site.minutes, strict=True))
            heard = [s for s in places if np.count_nonzero(day.sound(s)) * site.minutes >= inverter.FAULTY_MINUTES]
            faulty = {s: math.nan for s in places if minutes[s] >= inverter.FAULTY_MINUTES and not explained}
            _update(day, kind, faulty, {s for s in heard if minutes[s] < inverter.SOUND_MINUTES})
        _compare(day, front, places)
    restand(site)


def _explains(day: Day, alert: Alert) -> bool:
    """Whether the power is at odds with the sun because of a wrong clock or place, or a logger that froze."""
    on_the_day = (alert.until or day.end) > day.start and not alert.dismissed
    frozen = alert.finding.kind == AlertKind.STUCK and not alert.slot.startswith(Shared.INVERTERS)
    return on_the_day and (frozen or alert.finding.kind in (AlertKind.CLOCK, AlertKind.SETUP))


def _compare(day: Day, front: int, places: list[int]) -> None:
    site, group, least = day.site, day.groups[front], -math.log1p(-min(99, day.site.limits.output_percent) / 100)
    change = peer_group.level_of(group.light, light_on(day, front), site.minutes)
    change -= site.channels[front].by_power.usual_level
    dismissed = {s for alert in _alerts(day, AlertKind.OUTPUT) if alert.dismissed for s in places_of(site, alert)}
    losses, sound = {}, set()
    for s, departures, out in zip(places, group.departures, group.out.tolist(), strict=True):
        rank = site.sensors[s].inverter.rank
        showing = peer_group.showing_of(rank, departures, out, change, len(places), least)
        if s in dismissed and showing == Showing.LOW:
            rank.low_days = 0  # so what it gives now becomes its usual
        elif peer_group.count_day(rank, showing, departures, day.number):
            losses[s] = -100.0 if out else peer_group.loss_percent(rank, departures)
        if showing == Showing.SOUND:
            sound.add(s)
    _update(day, AlertKind.OUTPUT, losses, sound)


def _alerts(day: Day, kind: AlertKind) -> list[Alert]:
    return [each for each in day.book.open() if each.slot.startswith(Shared.INVERTERS) and each.finding.kind == kind]


def _update(day: Day, kind: AlertKind, faulty: dict[int, float], sound: set[int]) -> None:
    """`faulty` gives each one's loss in %, for an `output` alert."""
    site, new = day.site, dict(faulty)
    for alert in _alerts(day, kind):
        members = places_of(site, alert)
        left, losses = [s for s in members if s not in sound], [new.pop(s) for s in members if s in new]
        if not left:
            day.book.clear(alert.slot, alert.sensor, day.now, day.start)
            continue
        before = alert.finding.number("percent") if kind == AlertKind.OUTPUT else math.nan
        loss = statistics.median(losses) if losses else before
        if left != members or abs(loss - before) >= REWORDING_PERCENT:
            finding = _finding(day, kind, left, loss, alert.finding.since)
            named: Evidence = {} if alert.sensor else {"sensors": [site.names[s] for s in left]}
            day.book.report(
                alert.slot, alert.sensor, msgspec.structs.replace(finding, evidence=finding.evidence | named), day.now
            )
    out = [s for s, loss in new.items() if loss <= peer_group.NOTHING]
    for places in filter(None, (out, [s for s in new if s not in out])):
        first = min(site.sensors[s].inverter.rank.low_since for s in places) if kind == AlertKind.OUTPUT else day.number
        since, name = site.first_step(first) * site.step, site.names[places[0]]
        finding = _finding(day, kind, places, statistics.median(new[s] for s in places), since)
        day.book.report(Shared.INVERTERS.slot(f"{kind} {name} {since}"), None if places[1:] else name, finding, day.now)


def _finding(day: Day, kind: AlertKind, places: list[int], percent: float, since: int) -> Finding:
    site, names = day.site, [day.site.names[s] for s in places]
    shown = names if len(names) <= MOST_NAMED else [*names[: MOST_NAMED - 1], f"{len(names) - MOST_NAMED + 1} more"]
    who, when = (
        f"{listed(shown)} {'have' if places[1:] else 'has'}",
        f"since {day_of(site.config, since)}",
    )
    evidence: Evidence = {"sensors": names} if places[1:] else {}
    if kind != AlertKind.OUTPUT:
        what, action = _WORDS[kind]
        return Finding(kind, Severity.WARNING, since, f"{who} {what} {when}.", action, evidence)
    plane = site.inverters[site.channels[site.sensors[places[0]].channel].front]
    peers = [site.names[s] for s in plane if s not in places and not site.sensors[s].treatment.no_witness]
    evidence |= {"percent": round(percent, 1), "references": peers[:MOST_NAMED]}
    if percent <= peer_group.NOTHING:
        message, action = f"{who} given nothing {when}, while the other inverters run.", OUT_ACTION
    else:
        message, action = f"{who} given {-percent:.0f} % too little {when}, going by the other inverters.", LOW_ACTION
    return Finding(kind, Severity.WARNING, since, message, action, evidence)
