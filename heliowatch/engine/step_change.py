"""A site whose `step` has been edited.

What it has not yet settled is settled at the old step, so those steps get their rows. It then goes on at the new one
from where it stood. It keeps the readings of the day so far, put onto the new step, so that the day's sums are of the
whole day; they are never written again.
"""

import copy
from typing import NamedTuple

import numpy as np

from heliowatch.engine.live import intake
from heliowatch.engine.state.site_state import SiteState
from heliowatch.fleet.regions import Layout
from heliowatch.processors.arrays import Floats
from heliowatch.processors.sampling import Combine, Rule

MINUTE = 60  # every step is a whole number of these


class DaySoFar(NamedTuple):
    start: int
    end: int
    minutes: Floats  # × sensors


def at_steps(layout: Layout, steps: dict[str, int]) -> Layout:
    former = copy.copy(layout)
    sites = (site.model_copy(update={"step": steps.get(site.id, site.step)}) for site in layout.fleet.sites)
    former.fleet = layout.fleet.model_copy(update={"sites": tuple(sites)})
    return former


def day_so_far(site: SiteState) -> DaySoFar:
    """The closed steps of the day that its next step belongs to."""
    stop = site.timeline.open_step
    steps = np.arange(max(site.first_step(site.day_at(stop * site.step)), site.timeline.first_step), stop)
    values = site.values[steps % len(site.values)]
    minutes = np.empty((len(steps) * site.step // MINUTE, len(site.names)))
    for s, sensor in enumerate(site.sensors):
        minutes[:, s] = _by_the_minute(values[:, s], sensor.rule)
    return DaySoFar((stop - 1 - len(steps)) * site.step, (stop - 1) * site.step, minutes)


def _by_the_minute(values: Floats, rule: Rule) -> Floats:
    """Each step keeps its mean or its sum. A mean slopes as its neighbours do, or it would pass for a stuck value."""
    parts, places = rule.seconds // MINUTE, np.arange(len(values))
    if rule.combine == Combine.SUM:
        return np.repeat(values / parts, parts)
    sent = np.maximum.accumulate(np.where(np.isnan(values), 0, places))
    values = np.where(places - sent <= rule.hold_steps, values[sent], np.nan)
    if rule.combine != Combine.MEAN or len(values) <= 1:
        return np.repeat(values, parts)
    slopes = np.clip(np.nan_to_num(np.gradient(values)), -np.abs(values), np.abs(values))
    return (values[:, None] + slopes[:, None] * ((np.arange(parts) + 0.5) / parts - 0.5)).ravel()


def go_on(site: SiteState, so_far: DaySoFar) -> None:
    """Start a restored site at its first step that ends after the old ones."""
    timeline, last = site.timeline, so_far.end // site.step
    intake.prepare(site.region.rings, site.region.clock[0], timeline, last + 1, last + 1)
    steps = np.arange(-(-so_far.start // site.step), last) + 1
    timeline.first_step, timeline.newest_step, timeline.other_step_until = last + 1 - len(steps), last, last
    parts, skipped = site.step // MINUTE, -so_far.start % site.step // MINUTE
    for s, sensor in enumerate(site.sensors):
        minutes = so_far.minutes[skipped:, s][: len(steps) * parts].reshape(len(steps), parts)
        site.values[steps % len(site.values), s] = _by_the_step(minutes, sensor.rule)


def _by_the_step(minutes: Floats, rule: Rule) -> Floats:
    if rule.combine in (Combine.LAST, Combine.DIRECTION):
        return minutes[:, -1]
    totals, counts = np.nansum(minutes, axis=1), np.count_nonzero(~np.isnan(minutes), axis=1)
    return np.where(counts > 0, totals / (1 if rule.combine == Combine.SUM else counts.clip(1)), np.nan)
