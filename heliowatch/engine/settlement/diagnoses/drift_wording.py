"""The words of `gain`, `soiling`, `tilt`, and of a `disagreement` about one of them."""

import math

import msgspec
import numpy as np

from heliowatch.engine.alerts.standings import EARLIER
from heliowatch.engine.alerts.wording import listed, named_day
from heliowatch.engine.settlement.settled_day import Day
from heliowatch.engine.state.ledger import AlertKind, Evidence, Finding, Severity
from heliowatch.engine.state.links import THE_INVERTERS
from heliowatch.engine.state.site_state import SiteState
from heliowatch.processors.diagnosis import drift
from heliowatch.processors.diagnosis.baselines import DAYS
from heliowatch.processors.diagnosis.departure import Departure
from heliowatch.processors.diagnosis.drift import Drift
from heliowatch.processors.diagnosis.site_solve import Pattern
from heliowatch.processors.fusion.references import Kind
from heliowatch.processors.sun import DAY

COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
ACTIONS = {
    Pattern.GAIN: "Clean it and look at its dome; if nothing changes, check its multiplier and have it calibrated.",
    Pattern.SOILING: "Clean it, and log a `cleaned` event.",
    Pattern.TILT: "Level it, and tighten its mount.",
}
FLEET_ACTION = " See whether its plane's `tilt` and `azimuth` in the fleet file are right."
WASH_ACTION = " If the modules were washed that day, dismiss this."
MOST_NAMED = 5


def _witness_names(site: SiteState, s: int, witnesses: list[int]) -> list[str]:
    names = []
    for comparison in (site.comparisons[e] for e in witnesses):
        if comparison.kind == Kind.CLOSURE:
            names.append("the other components")
        else:
            names.append(comparison.witness or next(site.names[other] for other in comparison.gains if other != s))
    return list(dict.fromkeys(names))[:MOST_NAMED]


def of_days(day: Day, s: int, found: Drift, days: Departure, since: int | None = None) -> Finding:
    """`since` is that of an alert that is already open."""
    site = day.site
    if since is None:
        row = found.onset  # a step is dated by the first day that showed it, not by the gap before that
        if found.pattern == Pattern.GAIN or not row:
            row += int(np.argmax(days.weights[row:] > 0))
        since = max(site.first_step(day.number - DAYS + row), site.timeline.first_step) * site.step
    return _of_drift(day, s, found, _witness_names(site, s, days.witnesses), since)


def _of_drift(day: Day, s: int, found: Drift, witnesses: list[str], since: int) -> Finding:
    site, name, error = day.site, day.site.names[s], found.error
    first, against = site.day_at(since), listed(witnesses)
    evidence: Evidence = {"pattern": found.pattern.label, "references": witnesses}
    when = f"since {named_day(site.config, first)}" if found.onset else "since comparisons began"
    if found.pattern == Pattern.TILT:
        towards = math.degrees(math.atan2(*error.direction)) + (180 if error.size < 0 else 0)
        degrees, side = math.degrees(abs(error.size)), COMPASS[round(towards / 45) % len(COMPASS)]
        evidence |= {"degrees": round(degrees, 1), "towards": round(towards % 360)}
        evidence["uncertainty"] = round(math.degrees(error.sigma), 1)
        message = f"{name} has leant {degrees:.1f}° to the {side} {when}, going by {against}."
    else:
        percent = max(-99.9, 100 * math.expm1(error.size))
        evidence |= {"percent": round(percent, 1), "uncertainty": round(100 * error.sigma, 1)}
        message = f"{name} reads {abs(percent):.1f} % {'high' if percent > 0 else 'low'} against {against}, "
        if found.pattern == Pattern.SOILING:
            rate, rain = percent / (day.number - first + 1), site.archive.rain_mm()[max(0, DAYS + first - day.number) :]
            evidence["percent_a_day"] = round(rate, 2)
            message += f"after a slow decline of {-rate:.2f} % a day {when}"
            message += " that rain did not reset." if rain.max() >= drift.WASHING_RAIN else "."
        else:
            message += f"after a step on {named_day(site.config, first)}." if found.onset else f"and has {when}."
    evidence |= {} if found.onset else {"from_start": True}
    kind, masks = AlertKind(found.pattern.label), found.pattern != Pattern.TILT and error.size < drift.LEAST_CORRECTED
    by_the_file = found.pattern == Pattern.TILT and not found.onset and site.config.sensors[s].plane
    by_power = found.pattern == Pattern.GAIN and error.size < 0 and against.startswith(THE_INVERTERS)
    action = ACTIONS[found.pattern] + (FLEET_ACTION if by_the_file else WASH_ACTION if by_power else "")
    return Finding(kind, Severity.WARNING, since, message, action, evidence, masks)


def with_earlier(told: Finding, known: Finding) -> Finding:
    """A lean that comes on top of a wrong gain, or the other way round, keeps that in its words and its evidence."""
    names = ("percent",) if told.kind == AlertKind.TILT else ("degrees", "towards")
    earlier = {EARLIER + name: known.evidence.get(name, known.evidence.get(EARLIER + name)) for name in names}
    if None in earlier.values():
        return told
    told = msgspec.structs.replace(told, evidence=told.evidence | earlier)
    size = told.number(EARLIER + names[0])
    what = f"read {abs(size):.1f} % {'high' if size > 0 else 'low'}" if "percent" in names else f"leant {size:.1f}°"
    return msgspec.structs.replace(told, message=f"{told.message} It already {what} before that.")


def of_dispute(told: Finding, sensors: list[str], together: bool) -> Finding:
    """The same, with nobody blamed. The sensors differ from each other, or all `together` from the rest."""
    doubt = "No single cause fits that." if together else "Nothing says yet which side is wrong."
    action = f"Clean and level {listed(sensors)}, then compare with another instrument."
    evidence = told.evidence | {"sensors": sensors, "together": together}
    if together and len(sensors) > 1:
        doubt = f"The same goes for {listed(sensors[1:])}. {doubt}"
    if together and told.action.endswith(FLEET_ACTION):
        action = FLEET_ACTION.strip()
    return Finding(AlertKind.DISAGREEMENT, Severity.WARNING, told.since, f"{told.message} {doubt}", action, evidence)


def cure(site: SiteState, s: int, until: int, day_end: int) -> str:
    """What brought the sensor back from a loss, if that is known."""
    lately = until - drift.CURE_DAYS * DAY
    if any(time >= lately and name in (None, site.names[s]) for time, name in site.ledger.cleanings):
        return "It recovered after a cleaning, which confirms that it was dirty."
    rain = float(site.archive.rain_mm()[(lately - day_end) // DAY :].max())
    if rain >= drift.WASHING_RAIN:
        return f"It recovered after {rain:.0f} mm of rain, which confirms that it was dirty."
    return ""
