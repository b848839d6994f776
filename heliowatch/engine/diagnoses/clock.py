"""`clock`: readings are stamped earlier or later than they were taken."""

import math
import statistics

import numpy as np

from heliowatch.engine.day import Day
from heliowatch.engine.diagnoses.faults import MISPLACING, acquit, convict, listed, named_day, slow_kind
from heliowatch.engine.ledger import Finding
from heliowatch.processors import flags
from heliowatch.processors.arrays import Floats
from heliowatch.processors.diagnosis.clock import back_in_step, daylight_shift, lag_behind
from heliowatch.processors.fusion import references
from heliowatch.processors.quantities import DNI

SUN_MINUTES = 30  # the smallest shift that dawn and dusk can show through cloud
DARK, NEARLY_DARK = -5.0, -2.5  # degrees of elevation: light before this is proof in one day, or in two
ACTION = "Set the logger's clock, or put `timezone` and `stamp` right in the fleet file."


def diagnose(day: Day) -> None:
    site = day.site
    shifts = {s: _against_the_sun(day, s) for s in site.irradiance if site.sensors["quantity"][s] != DNI}
    told = [shift for shift in shifts.values() if shift is not None]
    proven = [(shift, days) for shift, days in told if days]
    if site.book.get("slow", None):
        if told and abs(statistics.median(shift for shift, _ in told)) < SUN_MINUTES / 2:
            acquit(site, None, day.now, day.start)
        return
    if proven and len(site.irradiance) > 1 and all(shift / proven[0][0] > 0.5 for shift, _ in told):
        alone = len(told) == 1 and len(shifts) > 1
        if not alone:
            for s in site.irradiance:
                if slow_kind(site, s) == "clock":
                    acquit(site, s, day.now, day.now)
            _report(day, None, statistics.median(shift for shift, _ in told), proven[0][1], ["dawn and dusk"])
            return
    twinned = [s for s in site.irradiance if site.links[s] and site.links[s][0].kind == references.TWIN]
    changes = {s: _changes(day, day.levels[s]) for s in twinned}
    for s in site.irradiance:
        _one_sensor(day, s, shifts.get(s), changes)


def _against_the_sun(day: Day, s: int) -> tuple[float, int] | None:
    """The sensor's shift in minutes, and how many days it took to prove it (0 if it is not proved)."""
    site, name = day.site, day.site.names[s]
    values = np.where(day.flags[s] & (flags.STUCK | flags.MAINTENANCE), np.nan, day.whole.levels[s, day.rows])
    shift, darkest = daylight_shift(values, day.suns, site.minutes)
    if math.isnan(shift):
        return None
    suspicious = abs(shift) >= max(SUN_MINUTES, 0.75 * site.minutes) and darkest < NEARLY_DARK
    when, earlier = site.ledger.clock_shifts.pop(name, (0, 0.0))
    if not suspicious:
        return shift, 0
    site.ledger.clock_shifts[name] = day.number, shift
    if day.number - when <= 3 and earlier / shift > 0.5:
        return (shift + earlier) / 2, day.number - when + 1
    return shift, int(darkest < DARK and abs(shift) >= 1.5 * SUN_MINUTES)


def _changes(day: Day, irradiance: Floats) -> Floats:
    """The changes of its logarithm over about three minutes."""
    apart = max(1, round(3 / day.site.minutes))
    logs = np.where(day.suns["zenith"] > 100, np.nan, np.log(np.maximum(irradiance, 0) + 10))
    return logs[apart:] - logs[:-apart]


def _witnesses(day: Day, s: int, changes: dict[int, Floats]) -> dict[str, Floats]:
    """The sensor's twins; and where there is just one, the other components to decide between the two."""
    site, links = day.site, day.site.links[s]
    twins = [link for link in links if link.kind == references.TWIN and not site.sensors["misplaced"][link.target]]
    found = {link.name: changes[link.target] for link in twins}
    closure = [j for j, link in enumerate(links) if link.kind == references.CLOSURE]
    if len(twins) == 1 and closure:
        found["the other components"] = _changes(day, np.fmax.reduce(day.references[s, closure]))
    return found


def _one_sensor(day: Day, s: int, by_sun: tuple[float, int] | None, changes: dict[int, Floats]) -> None:
    site, least, witnesses = (
        day.site,
        max(day.site.limit("clock_minutes"), day.site.minutes),
        _witnesses(day, s, changes),
    )
    if slow_kind(site, s) in MISPLACING:
        alert = site.book.get("slow", site.names[s])
        if alert and alert.finding.kind == "clock":
            minutes = alert.finding.evidence["minutes"]
            votes = [back_in_step(changes[s], other, round(minutes / site.minutes)) for other in witnesses.values()]
            sunny = by_sun and abs(minutes) >= SUN_MINUTES and abs(by_sun[0]) < SUN_MINUTES / 2
            if all(votes) if votes else sunny:
                acquit(site, s, day.now, day.start)
        return
    lags = {name: lag_behind(changes[s], other, site.minutes) for name, other in witnesses.items()}
    lags = {name: lag for name, lag in lags.items() if not math.isnan(lag)}
    shift = statistics.median(lags.values()) if lags else math.nan
    confirmed = by_sun and abs(shift) >= SUN_MINUTES and abs(by_sun[0] - shift) < abs(shift) / 3
    if len(lags) >= 2 and abs(shift) >= least and all(lag / shift > 0.6 for lag in lags.values()):
        _report(day, s, shift, 1, list(lags))
    elif by_sun and (confirmed or by_sun[1]) and not abs(shift) < least:
        _report(day, s, shift if lags else by_sun[0], max(1, by_sun[1]), [*lags, "dawn and dusk"])
    elif len(witnesses) == 1 and lags and s > site.links[s][0].target:
        _two_clocks(day, s, next(iter(lags)), shift if least <= abs(shift) < SUN_MINUTES else 0)


def _two_clocks(day: Day, s: int, other: str, shift: float) -> None:
    """Two sensors are a few minutes apart, and the sun can't say which is right."""
    name, book = day.site.names[s], day.site.book
    slot = f"clocks {name}"
    if not shift:
        book.clear(slot, None, day.now, day.start)
    elif not book.get(slot, None):
        message = (
            f"The clocks of {name} and {other} have been {abs(shift):.0f} minutes apart since {named_day(day.number)}."
        )
        evidence = {"minutes": shift, "sensors": [name, other]}
        book.report(
            slot,
            None,
            Finding("disagreement", "warning", day.start, message, "Check both loggers' clocks.", evidence),
            day.now,
        )


def _report(day: Day, s: int | None, shift: float, days: int, witnesses: list[str]) -> None:
    if witnesses == ["dawn and dusk"]:  # good to a quarter of an hour, and clocks mostly slip by whole hours
        shift = round(shift / 60) * 60 if abs(shift - round(shift / 60) * 60) <= 15 else round(shift / 5) * 5
    site = day.site
    who = f"Every reading at {site.id}" if s is None else f"Each reading of {site.names[s]}"
    message = (
        f"{who} has been stamped {abs(shift):.0f} minutes {'late' if shift > 0 else 'early'} "
        f"since {named_day(day.number - days + 1)}, going by {listed(witnesses)}."
    )
    since, evidence = day.start - (days - 1) * 86400 + site.step, {"minutes": round(shift), "references": witnesses}
    convict(day, s, Finding("clock", "critical", since, message, ACTION, evidence, True))
