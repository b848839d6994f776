"""What a site learns from a settled day. It sees only measured values from sensors under no suspicion."""

import numpy as np

from heliowatch.engine.day import Day
from heliowatch.engine.hindsight import evidence, plain_index
from heliowatch.engine.site import SiteState
from heliowatch.engine.state import TABLE_COSINES, TABLE_INDICES
from heliowatch.processors import adaptation, flags
from heliowatch.processors.arrays import Floats
from heliowatch.processors.filling import beam, blend, iea, memory, ridge, training
from heliowatch.processors.fusion import envelope, pairs, references
from heliowatch.processors.quantities import DNI, GHI

YEAR = 365
SEASON_DAYS = 30
COMPLETE = 0.9  # share of a day's daylight that makes it an analog
HOUR_SHARE = 0.75  # of an hour's steps, for it to count (IEA SHC 46)
MOST_HOURS, FIRST_HOURS, REFIT_HOURS = 4800, 70, 300
HAZY_DAYS = 10  # without a clear spell, after which a steady, fairly bright sky is taken to be the site's clear one


def learn(day: Day) -> None:
    site = day.site
    site.ledger.days_learned += 1
    _envelope(day)
    for s in site.irradiance:
        own = np.where(day.sound(s), day.levels[s], np.nan)
        for j in range(len(site.links[s])):
            pairs.learn_scatter(site.sensors[s], j, own, day.references[s, j], day.conditions, site.minutes)
    if site.reported:
        _blend(day, with_satellite=False)
        _beam(day)
        _archive(day)


def _due(site: SiteState) -> bool:
    """Whether to solve for new weights today: daily at first, then every few days."""
    return site.ledger.days_learned < 20 or site.ledger.days_learned % 4 == 0


def _envelope(day: Day) -> None:
    site, suns, ledger = day.site, day.suns, day.site.ledger
    clear = day.series["spell"][:, 0] & (day.cos > 0.03)
    if clear.sum() * site.minutes >= 60 or ledger.days_learned == 1:
        ledger.last_clear_day = day.number
    elif day.number - ledger.last_clear_day > HAZY_DAYS:
        clear = (day.conditions == references.DULL) & (day.ghi > 0.62 * suns["clear_ghi"]) & (day.cos > 0.3)
    for quantity, name in ((GHI, "model_ghi"), (DNI, "model_dni")) if clear.any() else ():
        value = day.measured(quantity)
        use = np.flatnonzero(clear & (value > 0.3 * suns[name]))
        if len(use):
            ratio = value[use] / suns[name][use]
            envelope.learn(
                site.record["envelope"][quantity], ratio, day.cos[use], suns["solar_time"][use], site.minutes
            )


def _blend(day: Day, with_satellite: bool) -> None:
    """Train the blend's patterns that have the satellite, or those that don't."""
    site, suns, first = day.site, day.suns, day.site.first_step(day.number)
    index = day.ring(site.sky, first, first + len(suns)) * (suns["model_ghi"] + memory.FLOOR)
    index /= suns["clear_ghi"] + memory.FLOOR
    known = np.flatnonzero(~np.isnan(index) & (day.cos > 0.08))
    if len(known) * site.minutes < 120:
        return
    seen = evidence(day)
    if not with_satellite:
        seen = seen._replace(witnesses=(site.adapted[:0], *seen.witnesses[1:]))
    x, classes = np.empty((training.SAMPLES, blend.FEATURES)), np.empty((training.SAMPLES, 4), np.int64)
    patterns = [int(with_satellite) | others for others in ((0, blend.NEIGHBOURS) if site.neighbours else (0,))]
    for stage in (blend.LIVE, blend.FINAL):
        if with_satellite and stage == blend.LIVE and not site.record["satellite_live"]:
            continue
        training.hide(site.record, seen, suns, known, stage, x, classes)
        for pattern in patterns:
            columns = training.COLUMNS[pattern]
            sums = site.store(f"blend{stage}{pattern}", ridge.shape(len(columns)))
            sums *= training.KEEP
            training.absorb(
                site.record, x, classes, index, suns, stage, pattern, columns, sums, np.empty(len(columns) + 1)
            )
            if _due(site):
                training.refit(site.record, stage, pattern, sums)
    if not with_satellite:
        clear = suns["clear_ghi"][known]
        rate = max(1 / (site.ledger.days_learned + 4), 1 / SEASON_DAYS) * len(known) / max(1, (day.cos > 0.08).sum())
        site.record["typical"] += rate * (index[known] @ clear / clear.sum() - site.record["typical"])


def _beam(day: Day) -> None:
    site, samples = day.site, day.whole.samples[day.rows]
    if site.record["component"][DNI] < 0:
        return
    dni = day.measured(DNI)
    doubtful = day.flags[site.channels["first"][site.record["component"][DNI]]] & flags.CLOSURE > 0
    use = np.flatnonzero(~np.isnan(dni + day.ghi + samples[:, 0]) & (day.cos > 0.06) & ~doubtful)
    if len(use):
        sums = site.store("beam", beam.SUMS)
        scale = day.suns["clear_dni"][use] + beam.FLOOR
        worth = (scale / 900) ** 2 * site.minutes
        beam.learn(samples[use], dni[use] / scale, worth, site.record["beam_weights"], site.record["beam_sigma"], sums)
        if _due(site):
            site.record["beam_weights"] = beam.refit(sums)


def _means(values: Floats, width: int, share: float) -> Floats:
    """Means of `width` steps at a time; NaN where less than `share` of them is known."""
    groups = values.reshape(-1, width)
    count = (~np.isnan(groups)).sum(axis=1)
    return np.asarray(np.nansum(groups, axis=1) / np.where(count >= max(1, share * width), count, np.nan))


def _archive(day: Day) -> None:
    """Keep a nearly complete day as an analog, in place of the same day of the year before."""
    index, site = plain_index(day, day.ghi), day.site
    known = np.count_nonzero(~np.isnan(index))
    if known and known >= COMPLETE * np.count_nonzero(day.suns["zenith"] < 85):
        by_minute = np.repeat(index, site.step // 60)
        profile = iea.gf1(_means(by_minute, 1440 // blend.SLOTS, 0))
        site.store("analogs", (YEAR, blend.SLOTS), np.uint8)[day.number % YEAR] = np.rint(profile / blend.LIBRARY_SCALE)
        site.store("analog_days", (YEAR,), np.int32)[day.number % YEAR] = day.number


def choose_analogs(site: SiteState, tomorrow: int) -> None:
    """Give the live path the archived days of the season; failing those, the ones nearest to it."""
    if "analogs" in site.learned:
        stored = np.flatnonzero(site.learned["analog_days"])
        distance = np.abs((stored - tomorrow + YEAR // 2) % YEAR - YEAR // 2)
        count = min(blend.LIBRARY_DAYS, max(int((distance <= SEASON_DAYS).sum()), min(10, len(stored))))
        site.record["library"][:count] = site.learned["analogs"][stored[np.argsort(distance, kind="stable")[:count]]]
        site.record["usable"] = np.arange(blend.LIBRARY_DAYS) < count


def learn_satellite(day: Day) -> bool:
    """Learn from the day's satellite values, if they have come. They may do so days after the ground's."""
    site, suns, ledger = day.site, day.suns, day.site.ledger
    satellite, high = day.satellite("ghi")[day.rows], np.flatnonzero(day.cos > 0.15)
    if not len(high) or np.isnan(satellite[high[-len(high) // 4 :]]).all():
        return False
    _blend(day, with_satellite=True)
    width = 3600 // site.step
    ghi = np.where(suns["model_ghi"] > 0, day.ghi, 0.0)
    columns = (satellite, suns["model_ghi"], day.cos, suns["extra"] * day.cos, ghi)
    hours = np.column_stack([day.start // 3600 + np.arange(1, 25), *(_means(c, width, HOUR_SHARE) for c in columns)])
    hours = hours[~np.isnan(hours).any(axis=1) & (hours[:, 3] > 0.05)].astype(np.float32)
    kept = site.learned["hours"] = np.concatenate([site.store("hours", (0, 6), np.float32), hours])[-MOST_HOURS:]
    ledger.unfitted_hours += len(hours)
    if ledger.unfitted_hours >= min(REFIT_HOURS, max(FIRST_HOURS, len(kept) // 4)):
        assert site.config.satellite is not None
        time, *predictors, ground = kept.T.astype(np.float64)
        ledger.adaptation = adaptation.fit(
            site.config.satellite.adaptation, adaptation.Hours(time * 3600, *predictors), ground
        )
        ledger.unfitted_hours = 0
    return True


def tabulate_adaptation(day: Day) -> None:
    """Write the satellite's correction for tomorrow's season as the table that the live path reads."""
    site, suns = day.site, day.suns
    if site.ledger.adaptation.method == "none" and not site.ledger.adaptation.parameters:
        site.record["adaptation"] = TABLE_INDICES[:, None]
    elif (day.cos > 0.05).any():
        order = np.argsort(day.cos)[np.count_nonzero(day.cos <= 0.05) :]
        index, cos = (
            grid.ravel() for grid in np.meshgrid(TABLE_INDICES, np.maximum(TABLE_COSINES, 0.05), indexing="ij")
        )
        clear = cos * np.interp(cos, day.cos[order], suns["model_ghi"][order] / day.cos[order])
        hours = adaptation.Hours(np.full(len(cos), day.end + 43200), index * clear, clear, cos, suns["extra"][0] * cos)
        site.record["adaptation"] = (adaptation.apply(site.ledger.adaptation, hours) / clear).reshape(
            len(TABLE_INDICES), -1
        )
