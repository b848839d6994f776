"""Thermometers against their twins: `offset` if one is outvoted, `disagreement` if there are only two."""

import statistics

from heliowatch.engine.alerts.slow_faults import acquit, convict
from heliowatch.engine.alerts.wording import named_day
from heliowatch.engine.settlement.settled_day import Day
from heliowatch.engine.state.ledger import AlertKind, Evidence, Finding, Severity, Shared, Slot
from heliowatch.processors.diagnosis import thermometers
from heliowatch.processors.quantities import TEMPERATURES
from heliowatch.processors.sun import DAY


def diagnose(day: Day) -> None:
    for s, quantity in enumerate(day.site.quantities):
        if quantity in TEMPERATURES and (apart := _differences(day, s)):
            _examine(day, s, apart)


def _differences(day: Day, s: int) -> dict[str, float]:
    """Kelvin above each twin that it can be compared with today."""
    apart = {}
    for link in day.site.links[s]:
        differences = (day.levels[s] - day.levels[link.target])[day.sound(link.target)]
        if (kelvin := thermometers.daily_difference(differences, day.site.minutes)) is not None:
            apart[link.name] = kelvin
    return apart


def _examine(day: Day, s: int, apart: dict[str, float]) -> None:
    site, name = day.site, day.site.names[s]
    is_pair, dispute = len(site.links[s]) == 1, Shared.THERMOMETERS.slot(name)
    reported = (day.book.get(dispute, None) if is_pair else day.book.get(Slot.SLOW, name)) is not None
    # The later one speaks for a pair, and it takes two to outvote a third.
    if not (s > site.links[s][0].target if is_pair else reported or len(apart) > 1):
        return
    off = thermometers.is_off(list(apart.values()), site.quantities[s], site.limits.temperature_kelvin, reported)
    days = site.ledger.streak(f"temperature/{name}", off)
    if days <= -thermometers.DAYS and reported:
        if is_pair:
            day.book.clear(dispute, None, day.now, day.start)
        else:
            acquit(site, s, day.now, day.start - DAY)
    elif days >= thermometers.DAYS and not reported:
        if is_pair:
            day.book.report(dispute, None, _finding(day, name, apart, is_pair), day.now)
        else:
            convict(site, s, _finding(day, name, apart, is_pair), day.now)


def _finding(day: Day, name: str, apart: dict[str, float], is_pair: bool) -> Finding:
    size, others, since = statistics.median(apart.values()), " and ".join(apart), day.start - DAY + day.site.step
    side = "above" if size > 0 else "below"
    message = f"{name} has read {abs(size):.1f} K {side} {others} since {named_day(day.site.config, day.number - 1)}."
    evidence: Evidence = {"kelvin": round(size, 1), "references": list(apart)}
    if is_pair:
        action, evidence["sensors"] = "Check both against a third thermometer.", [name, others]
        return Finding(AlertKind.DISAGREEMENT, Severity.WARNING, since, message, action, evidence)
    action = "Check its mounting, screen and wiring."
    return Finding(AlertKind.OFFSET, Severity.WARNING, since, message, action, evidence, masks=True)
