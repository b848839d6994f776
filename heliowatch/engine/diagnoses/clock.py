"""`clock`: readings are stamped earlier or later than they were taken."""

import math

import numpy as np

from heliowatch.engine.day import Day
from heliowatch.engine.diagnoses.faults import acquit, convict, listed, named_day, slow_kind
from heliowatch.engine.ledger import Finding
from heliowatch.processors import flags
from heliowatch.processors.diagnosis.clock import daylight_shift, lag_behind
from heliowatch.processors.fusion import references
from heliowatch.processors.jit import Floats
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
        if told and abs(np.median([shift for shift, _ in told])) < SUN_MINUTES / 2:
            acquit(site, None, day.now, day.start)
        return
    if proven and len(site.irradiance) > 1 and all(shift / proven[0][0] > 0.5 for shift, _ in told):
        alone = len(told) == 1 and len(shifts) > 1
        if not alone:
            for s in site.irradiance:
                if slow_kind(site, s) == "clock":
                    acquit(site, s, day.now, day.now)
            _report(day, None, float(np.median([shift for shift, _ in told])), proven[0][1], ["dawn and dusk"])
            return
    changes = (
        _changes(day) if any(site.links[s][0].kind == references.TWIN for s in site.irradiance if site.links[s]) else {}
    )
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


def _changes(day: Day) -> dict[int, Floats]:
    """Each sensor's changes of log irradiance over about three minutes."""
    apart = max(1, round(3 / day.site.minutes))
    logs = np.log(np.maximum(day.levels[day.site.irradiance], 0) + 10)
    logs[:, day.suns["zenith"] > 100] = np.nan
    return dict(zip(day.site.irradiance, logs[:, apart:] - logs[:, :-apart], strict=True))


def _one_sensor(day: Day, s: int, by_sun: tuple[float, int] | None, changes: dict[int, Floats]) -> None:
    site, least = day.site, max(day.site.limit("clock_minutes"), day.site.minutes)
    twins = [
        link for link in site.links[s] if link.kind == references.TWIN and not site.sensors["misplaced"][link.target]
    ]
    lags = {link.name: lag_behind(changes[s], changes[link.target], site.minutes) for link in twins}
    lags = {name: lag for name, lag in lags.items() if not math.isnan(lag)}
    kind, shift = slow_kind(site, s), float(np.median(list(lags.values()))) if lags else math.nan
    if kind == "clock":
        alert = site.book.get("slow", site.names[s])
        gross = alert is not None and abs(alert.finding.evidence["minutes"]) >= SUN_MINUTES
        if abs(shift) < 0.7 * least or (not lags and gross and by_sun and abs(by_sun[0]) < SUN_MINUTES / 2):
            acquit(site, s, day.now, day.start)
    elif kind == "units":
        return
    elif len(lags) >= 2 and abs(shift) >= least and all(lag / shift > 0.6 for lag in lags.values()):
        _report(day, s, shift, 1, list(lags))
    elif by_sun and by_sun[1] and not abs(shift) < least:
        _report(day, s, shift if lags else by_sun[0], by_sun[1], [*lags, "dawn and dusk"])
    elif len(twins) == 1 and lags and s > twins[0].target:
        _two_clocks(day, s, twins[0].name, shift if least <= abs(shift) < SUN_MINUTES else 0)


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
