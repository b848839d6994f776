"""`shading`: something stands between a sensor and the sun. Its minutes are masked; the sensor stays in use."""

import numpy as np

from heliowatch.engine.day import Day
from heliowatch.engine.diagnoses.faults import drop_live_fault, named_day
from heliowatch.engine.ledger import Finding
from heliowatch.engine.notices import moment
from heliowatch.engine.site import SiteState
from heliowatch.processors import flags
from heliowatch.processors.diagnosis import shading
from heliowatch.processors.fusion import references
from heliowatch.processors.quantities import DHI

LOWEST_ALERT = 0.26  # cosine of the zenith: shadows under 15° are masked, but nearly every site has them
FEWEST_CELLS = 2
UNSHADED_DAYS = 30


def cells(site: SiteState, s: int) -> list[tuple[float, float]]:
    """The sensor's shaded places, as the centres of cells of 2° of azimuth by 3° of elevation."""
    learned = site.learned.get(f"shade/{site.names[s]}")
    if learned is None:
        return []
    azimuth, elevation = shading.places(learned >= int(site.limit("shading_evidence")), site.config.latitude)
    return sorted(set(zip((azimuth // 2 * 2 + 1).tolist(), (elevation // 3 * 3 + 1.5).tolist(), strict=True)))


def _declination(day: int) -> float:
    return float(-23.44 * np.cos(2 * np.pi * (day + 10) / 365.2422))


def diagnose(day: Day) -> None:
    site, threshold = day.site, day.site.limit("shading_evidence")
    today, tomorrow = (shading.row_of(_declination(number)) for number in (day.number, day.number + 1))
    for s in site.irradiance:
        sensor, name = site.sensors[s], site.names[s]
        if sensor["quantity"] == DHI or sensor["misplaced"]:
            continue
        row, live = sensor["shade"], site.book.get("live", name)
        # An erratic sensor may only be in a shadow; one that is dead or covered can't tell.
        if not (live and live.finding.masks and live.finding.kind != "erratic"):
            on_site = sum(link.kind <= references.PLANE for link in site.links[s])
            witness = np.fmin.reduce(day.references[s, :on_site], initial=np.nan)
            own = np.where(day.flags[s] & flags.DEAD, np.nan, day.levels[s])
            shading.observe(row, own, witness, day.clear[s], day.suns, threshold, np.zeros(shading.WORK))
        if row.max() >= threshold or f"shade/{name}" in site.learned:
            learned = site.store(f"shade/{name}", (shading.ROWS, shading.CELLS), np.uint8)
            learned[today] = row
            _report(day, s, threshold)
            if tomorrow != today:  # the shadow is where it was last year, or near where it was today
                np.maximum(row, learned[tomorrow], out=row)


def _report(day: Day, s: int, threshold: float) -> None:
    site, name = day.site, day.site.names[s]
    steps = np.flatnonzero((site.sensors[s]["shade"][day.shade_cells] >= threshold) & (day.cos > LOWEST_ALERT))
    alert, minutes = site.book.get("shading", name), len(steps) * site.minutes
    if minutes < FEWEST_CELLS * 1440 / shading.CELLS:
        days = site.ledger.streaks[f"unshaded/{name}"] = site.ledger.streaks.get(f"unshaded/{name}", 0) + 1
        if days >= UNSHADED_DAYS:
            site.book.clear("shading", name, day.now, day.now)
        return
    site.ledger.streaks[f"unshaded/{name}"] = 0
    if alert and day.number % 7:
        return
    longest = max(np.split(steps, np.flatnonzero(np.diff(steps) > 1) + 1), key=len)
    sun = day.suns[longest[len(longest) // 2]]
    azimuth, elevation = np.degrees(np.arctan2(sun["east"], sun["north"])) % 360, 90 - sun["zenith"]
    start = day.start + int(longest[0]) * site.step
    since = alert.finding.since if alert else max(start - 2 * 86400, int(site.record["first"]) * site.step)
    message = (
        f"{name} has been in a shadow on sunny days since {named_day(site.day_at(since))}. It last began at "
        f"{moment(site, start)}, with the sun at azimuth {azimuth:.0f}° and {elevation:.0f}° up. "
        f"Its {minutes:.0f} minutes a day are masked."
    )
    evidence = {
        "minutes": minutes,
        "azimuth": round(float(azimuth)),
        "elevation": round(float(elevation)),
        "cells": cells(site, s),
    }
    action = "Look from the sensor in that direction, and move the obstacle or the sensor."
    site.book.report("shading", name, Finding("shading", "warning", since, message, action, evidence), day.now)
    live = site.book.get("live", name)
    if not alert and live and live.finding.kind in ("erratic", "closure"):
        drop_live_fault(site, s, day.now, day.now)
