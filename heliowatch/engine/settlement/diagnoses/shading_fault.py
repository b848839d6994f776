"""`shading`: something stands between a sensor and the sun. Its minutes are masked; the sensor stays in use."""

import math

import numpy as np

from heliowatch.engine.alerts.slow_faults import drop_live_fault
from heliowatch.engine.alerts.wording import day_of, moment
from heliowatch.engine.settlement.diagnoses import inverter_clock_fault
from heliowatch.engine.settlement.settled_day import Day
from heliowatch.engine.state.ledger import AlertKind, Evidence, Finding, Severity, Slot
from heliowatch.engine.state.links import sees_the_sky
from heliowatch.engine.state.site_state import SiteState
from heliowatch.processors import flags
from heliowatch.processors.arrays import Ints
from heliowatch.processors.diagnosis import shading
from heliowatch.processors.fusion.references import Kind
from heliowatch.processors.quantities import Quantity
from heliowatch.processors.sun import DAY

ACTION = "Look from the sensor in that direction, and move the obstacle or the sensor."
REWORDING_DAYS = 7  # an open alert follows the shadow this often
MISTAKABLE = (AlertKind.ERRATIC, AlertKind.COVERED)
SYMPTOMS = (*MISTAKABLE, AlertKind.CLOSURE)


def shaded_places(site: SiteState, s: int) -> list[tuple[float, float]]:
    """Azimuth and elevation of the sensor's shadows, in degrees."""
    if not site.archive.has_shade_map(s):
        return []
    return shading.shaded_places(site.archive.shade_map(s), site.limits.shading_evidence, site.config.latitude)


def diagnose(day: Day) -> None:
    site, threshold = day.site, day.site.limits.shading_evidence
    today, tomorrow = shading.row_of(day.number), shading.row_of(day.number + 1)
    farthest = Kind.POWER if inverter_clock_fault.keep_time(day) else Kind.PLANE
    for s in site.irradiance:
        if site.quantities[s] == Quantity.DHI or not sees_the_sky(site.config, site.config.sensors[s]):
            continue
        row = site.sensors[s].shade
        # An erratic or covered sensor may only be in a shadow; one that is dead or stuck can't tell.
        dark = np.zeros(shading.CELLS, bool)
        if not (day.is_broken(s) or any(found.masks and found.kind not in MISTAKABLE for found in day.live_faults(s))):
            on_site = sum(link.kind <= farthest for link in site.links[s])
            witness = np.fmin.reduce(day.references[s, :on_site], initial=np.nan)
            blind = (day.flags[s] & flags.DEAD > 0) | (day.cos_incidence[s] < shading.GRAZING)
            own = np.where(blind, np.nan, day.levels[s])
            dark = shading.observe(row, own, witness, day.clear[s], day.suns, threshold)
        if row.max() >= threshold or site.archive.has_shade_map(s):
            shade_map = site.archive.shade_map(s)
            shade_map[today] = row
            steps = shading.shadowed_steps(row[day.shade_cells], day.zenith, threshold, site.step)
            _follow(day, s, steps, steps[dark[day.shade_cells[steps]]])
            if tomorrow != today:  # the shadow is where it was last year, or near where it was today
                np.maximum(row, shade_map[tomorrow], out=row)


def _follow(day: Day, s: int, steps: Ints, seen: Ints) -> None:
    """Raise, update or clear the alert, given the day's `steps` in shadow, and those in which that was `seen`."""
    site, name, streak = day.site, day.site.names[s], f"unshaded/{day.site.names[s]}"
    if len(steps) * site.minutes < shading.FEWEST_MINUTES:
        site.ledger.streaks[streak] = site.ledger.streaks.get(streak, 0) + 1
        if site.ledger.streaks[streak] >= shading.UNSHADED_DAYS:
            day.book.clear(Slot.SHADING, name, day.now, day.now)
        return
    site.ledger.streaks[streak] = 0
    alert = day.book.get(Slot.SHADING, name)
    was_warning = alert is not None and alert.finding.severity == Severity.WARNING
    is_warning = was_warning or day.cos_zenith[steps].sum() * site.minutes >= shading.NOTABLE_MINUTES
    is_news = alert is None or is_warning != was_warning
    if len(seen) * site.minutes < shading.FEWEST_MINUTES or not (is_news or day.number % REWORDING_DAYS == 0):
        return
    finding = _finding(day, s, steps, seen, alert.finding.since if alert else None, is_warning)
    if is_news:
        day.book.clear(Slot.SHADING, name, day.now, day.now)
    day.book.report(Slot.SHADING, name, finding, day.now)
    live = day.book.get(Slot.LIVE, name)
    if not alert and live and live.finding.kind in SYMPTOMS:
        drop_live_fault(site, s, day.now, day.now)


def _finding(day: Day, s: int, steps: Ints, seen: Ints, since: int | None, is_warning: bool) -> Finding:
    site, minutes = day.site, len(steps) * day.site.minutes
    longest = max(np.split(seen, np.flatnonzero(np.diff(seen) > 1) + 1), key=len)
    sun, start = day.suns[int(longest[len(longest) // 2])], day.start + int(longest[0]) * site.step
    azimuth, elevation = math.degrees(math.atan2(sun.east, sun.north)) % 360, 90 - sun.zenith
    if since is None:
        since = max(start - shading.PROOF_DAYS * DAY, site.timeline.first_step * site.step)
    message = (
        f"{site.names[s]} has been in a shadow on sunny days since {day_of(site.config, since)}. It was seen from "
        f"{moment(site.config, start)}, with the sun at azimuth {azimuth:.0f}° and {elevation:.0f}° up. "
        f"Its {minutes:.0f} minutes a day are masked."
    )
    evidence: Evidence = {
        "minutes": minutes,
        "azimuth": round(azimuth),
        "elevation": round(elevation),
        "cells": shaded_places(site, s),
    }
    return Finding(
        AlertKind.SHADING, Severity.WARNING if is_warning else Severity.INFO, since, message, ACTION, evidence
    )
