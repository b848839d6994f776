"""Adding a day to the histories of comparisons.

Each sensor has one against its references as they are served, from which the live step takes its ratios. The site has
its own, between readings as they came, from which faults are diagnosed.
"""

import math

import numpy as np

from heliowatch.engine.alerts.standings import places_of
from heliowatch.engine.settlement.second_pass import PlaneStep
from heliowatch.engine.settlement.settled_day import Day
from heliowatch.engine.state.buffers import SeriesRow
from heliowatch.engine.state.ledger import AlertKind, Shared, Slot
from heliowatch.processors import flags
from heliowatch.processors.arrays import Bools, Floats
from heliowatch.processors.diagnosis import baselines, drift, mixed_sky, shading
from heliowatch.processors.diagnosis.baselines import DAYS
from heliowatch.processors.diagnosis.comparisons import SUNNY_DNI, Comparison
from heliowatch.processors.fusion import pairs
from heliowatch.processors.fusion.references import SUNSHINE_DNI, ClosureSky, Kind
from heliowatch.processors.power.peer_group import TELLING_LIGHT
from heliowatch.processors.quantities import GLOBALS, Quantity
from heliowatch.processors.records import column, zeroed
from heliowatch.processors.sun import Sun


def record(day: Day) -> None:
    """Move the histories on to today, and add today's comparisons."""
    site, ledger = day.site, day.site.ledger
    passed = min(DAYS, day.number - ledger.compared_day)
    ledger.compared_day = day.number
    fallen = site.archive.rain_mm()
    fallen[:-passed], fallen[-passed:] = fallen[passed:], 0
    if Quantity.RAIN in site.quantities:
        gauge = site.sensors[site.quantities.index(Quantity.RAIN)]
        fallen[-1] = np.nansum(column(day.series[:, gauge.channel], SeriesRow.value))
    _age(day, passed)
    comparer = _Comparer(day)
    for comparison in site.comparisons:
        site.archive.site_history(comparison.name)[0, -1] = comparer.of_site(comparison)
    for s in site.irradiance:
        if site.links[s] and not day.is_doubted(s):
            comparer.learn_ratios(s)


def _age(day: Day, passed: int) -> None:
    """Days that drop off the end go into the anchor, unless they were under suspicion."""
    site, archive, onsets = day.site, day.site.archive, np.full(len(day.site.names), math.inf)
    for alert in day.book.open():
        if alert.slot == Slot.SLOW or alert.slot.startswith(Shared.PAIR):
            places = places_of(site, alert)
            onsets[places] = np.minimum(onsets[places], site.day_at(alert.finding.since))
    leaving = day.number - passed - DAYS + 1 + np.arange(passed)
    if not all(archive.has_site_history(comparison.name) for comparison in site.comparisons):
        _start_histories(day)
    for comparison in site.comparisons:
        trusted = leaving < onsets[list(comparison.gains)].min()
        baselines.age(archive.site_history(comparison.name), archive.site_anchored_days(comparison.name), trusted)
    for s in site.irradiance:
        if site.links[s]:
            baselines.age(archive.comparisons(s), archive.anchored_days(s), leaving < onsets[s])


def _start_histories(day: Day) -> None:
    """A new comparison starts from its subject's history against the same reference, as in a snapshot of format 1."""
    site, archive = day.site, day.site.archive
    archive.keep_site_histories([comparison.name for comparison in site.comparisons])
    for comparison in site.comparisons:
        name, s, link = comparison.name, next(iter(comparison.gains)), comparison.link
        if link >= 0 and not archive.has_site_history(name):
            archive.site_history(name)[0] = archive.comparisons(s)[link]
            archive.site_anchored_days(name)[0] = archive.anchored_days(s)[link]


class _Comparer:
    """One day's comparisons. Irradiance is in W/m², and NaN where something else than gain or lean explains it."""

    def __init__(self, day: Day) -> None:
        site, self.day = day.site, day
        self._quarters, self._sums = zeroed(pairs.Quarter, pairs.QUARTERS), np.empty(pairs.SUMS)
        self._no_doubt, self._steady = np.zeros(len(day.suns)), site.record.spec.pace.steady_change
        self._responses = day.whole.responses[:, day.rows]
        self._unseen = {s: _unseen(day, s) for s in site.irradiance}
        self._raw = {
            s: np.where(unseen, np.nan, day.raw_levels[s] / self._responses[s]) for s, unseen in self._unseen.items()
        }
        skyward = [s for s in site.irradiance if any(link.kind == Kind.ENVELOPE for link in site.links[s])]
        albedo, indices = column(day.suns, Sun.albedo), [np.nan * self._no_doubt]
        self._planes = {s: mixed_sky.plane_of(day.model[s], day.model_ghi, day.cos_tilt[s], albedo) for s in skyward}
        for s, plane in self._planes.items():
            indices.append(np.where(self._unseen[s], np.nan, day.levels[s]) / plane.clear)
        self._clear_sky = mixed_sky.clear_steps(np.fmax.reduce(indices), day.cos_zenith, site.minutes)

    def _compare(self, pair: pairs.Pair, kind: Kind, noise: Floats, can_lean: bool, learn_noise: bool) -> Floats:
        pairs.compare_day(pair, kind.plain, noise, self._steady, can_lean, learn_noise, self._quarters, self._sums)
        return self._sums

    def of_site(self, comparison: Comparison) -> Floats:
        day, raw, doubt, kind = self.day, self._raw, self._no_doubt, comparison.kind
        s, *others = comparison.gains
        references = day.site.sensors[s].references
        if kind == Kind.TWIN:
            other = raw[others[0]]
        elif kind == Kind.CLOSURE:
            in_sunshine = day.site.links[s][comparison.link].target == ClosureSky.SUNSHINE
            other = self._sum_of_parts(s, in_sunshine)
        elif kind == Kind.PLANE:
            other, doubt = mixed_sky.carried_over(self._planes[s], raw[s], self._planes[others[0]], raw[others[0]])
        elif kind == Kind.POWER:
            other, doubt = self._by_inverters(s, day.site.links[s][comparison.link].target)
        elif kind == Kind.ENVELOPE:
            other = np.where(self._clear_sky, self._planes[s].clear, np.nan)
        else:
            other = day.references[s, comparison.link] / self._responses[s]
        noise = references.noise[references.plane if kind == Kind.PLANE else comparison.link]
        if kind == Kind.ENVELOPE:  # the sky is known to be clear, however little the sensor makes of it
            noise, kind = np.full(len(noise), noise.min()), Kind.SATELLITE
        pair = pairs.Pair(raw[s], other, day.clear[s], day.suns, doubt)
        return self._compare(pair, kind, noise, bool(comparison.leans), False)

    def _by_inverters(self, s: int, front: int) -> tuple[Floats, Floats]:
        """By their nameplates, as their learned models would follow a sensor that drifts; and the doubt of that."""
        day, site, roles = self.day, self.day.site, self.day.site.record.spec.roles
        steps, light = day.whole.planes[front][day.rows], day.groups[front].light
        unheated = np.isnan(column(steps, PlaneStep.celsius)) & (max(roles.thermometer, roles.module_thermometer) >= 0)
        light = np.where((light > TELLING_LIGHT) & ~unheated, light / column(steps, PlaneStep.glass), np.nan)
        if site.sensors[s].channel == front:
            return light, self._no_doubt
        first = site.inverters[front][0]
        plane = mixed_sky.plane_of(day.model[first], day.model_ghi, day.cos_tilt[first], column(day.suns, Sun.albedo))
        return mixed_sky.carried_over(self._planes[s], self._raw[s], plane, light)

    def _sum_of_parts(self, s: int, in_sunshine: bool) -> Floats:
        day, beam = self.day, self.day.site.quantities.index(Quantity.DNI)
        dni, dhi = self._raw[beam], self._raw[day.site.quantities.index(Quantity.DHI)]
        # A pyrheliometer that is blind sees no sun either.
        overcast = (dni < SUNSHINE_DNI) & (day.flags[beam] & flags.BLAMED == 0)
        total = np.where(dni > SUNNY_DNI if in_sunshine else overcast, dni * day.cos_zenith + dhi, np.nan)
        return drift.unless_broken(self._raw[s], dni, dhi, total)

    def learn_ratios(self, s: int) -> None:
        day, site = self.day, self.day.site
        history, references = site.archive.comparisons(s), site.sensors[s].references
        own = np.where(self._unseen[s] | (day.flags[s] & (flags.SUSPECT | flags.BLAMED) > 0), np.nan, day.levels[s])
        for j, link in enumerate(site.links[s]):
            # In sunshine, DHI by closure is a small difference of large numbers.
            if (site.quantities[s], link.kind, link.target) != (Quantity.DHI, Kind.CLOSURE, ClosureSky.SUNSHINE):
                pair = pairs.Pair(own, day.references[s, j], day.clear[s], day.suns, self._no_doubt)
                history[j, -1] = self._compare(
                    pair, link.kind, references.noise[j], site.quantities[s] in GLOBALS, True
                )
        baselines.learn_ratios(references, history)


def _unseen(day: Day, s: int) -> Bools:
    site = day.site
    if day.is_broken(s) or site.ledger.restarted.get(site.names[s], 0) >= day.number:
        return np.ones(len(day.suns), bool)
    shadowy = site.sensors[s].shade[day.shade_cells] >= shading.SUSPECTED
    flagged = day.flags[s] & (flags.DEAD | flags.SHADED) > 0
    off_the_sun = (day.flags[s] & flags.TRACKER_OFF > 0) & (day.flags[s] & flags.BLAMED > 0)
    return np.asarray(flagged | shadowy | off_the_sun | np.isnan(day.clear[s] + day.levels[s]) | _in_live_fault(day, s))


def _in_live_fault(day: Day, s: int) -> Bools:
    within = np.zeros(len(day.suns), bool)
    for alert in day.site.ledger.alerts:
        found = alert.finding
        if alert.slot == Slot.LIVE and alert.sensor == day.site.names[s] and found.masks and not alert.dismissed:
            times = np.arange(day.start, day.end, day.site.step) + day.site.step
            during = (times >= found.since) & (times <= (alert.until or day.end))
            if found.kind != AlertKind.COVERED or not drift.may_be_gain(day.levels[s][during], day.expected[s][during]):
                within |= during
    return within
