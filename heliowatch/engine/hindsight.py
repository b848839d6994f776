"""The final series: gaps filled from both sides, by the blend or by a published method."""

import numpy as np

from heliowatch.engine.day import Day
from heliowatch.engine.fill import CLIMATE_AGE, blend_source, weather_error
from heliowatch.processors import flags
from heliowatch.processors.arrays import Array, Floats
from heliowatch.processors.filling import blend, iea, memory, schwandt, training
from heliowatch.processors.harmonize.segmentation import segmentation
from heliowatch.processors.quantities import POA, RAIN, TRACKER_ANGLE, WIND_DIRECTION

SUN_UP = 85.0  # degrees of zenith within which the published methods use the clear-sky index


def evidence(day: Day, ground: Floats | None = None) -> training.Evidence:
    """The blend's view of the day and the day before: from measured GHI alone, or else from `ground`."""
    site, record = day.site, day.site.record
    first = min(day.first, site.first_step(day.number - 1))
    of_day = (np.arange(first, day.stop) - site.first_step(day.number)) % site.steps_per_day
    model, clear = day.suns["model_ghi"][of_day], day.suns["clear_ghi"][of_day]
    ghi = day.ring(site.sky, first, day.stop) * (model + memory.FLOOR)
    if ground is not None:
        ghi[day.first - first :] = np.where(day.whole.suns["model_ghi"] < memory.LOWEST_CLEAR, np.nan, ground)
    before, after = np.empty((2, len(ghi) + 1, memory.SIZE))
    before[0] = after[0] = memory.empty()
    training.sweep(ghi / (clear + memory.FLOOR), clear, first, memory.rates(site.minutes), before, after)
    reach = int(record["satellite_reach"]), int(record["around_reach"])
    feed, lag = (int(record["satellite_step"]), int(record["satellite_delay"])), int(record["around_delay"])
    rings = (site.adapted, site.around, site.sky)
    return training.Evidence(first, before, after, rings, reach, feed, lag, day.stop - 1, site.minutes)


def choose_sensors(day: Day) -> bool:
    """Let segmentation pick a sensor for each step of every channel that has several."""
    site, chosen = day.site, False
    for c in range(len(site.channels)):
        family = np.flatnonzero(site.sensors["channel"] == c)
        if len(family) > 1 and site.channels["quantity"][c] != WIND_DIRECTION:
            passed = np.where(day.flags[family] & flags.REJECTING, np.nan, day.readings["value"].T[family])
            picks = segmentation(passed.T, site.step)[1]
            day.given.chosen[day.rows, c], chosen = np.where(picks < 0, -1, family[picks]), True
    return chosen


def estimate(day: Day) -> bool:
    """Give the day a GHI for each step at which nothing on site measured it. False if there is no such step."""
    suns, record = day.whole.suns, day.site.record
    wanted = np.flatnonzero(np.isnan(day.whole.ground) & (suns["clear_ghi"] > 0))
    if not len(wanted):
        return False
    found = np.empty((len(suns), 4))
    training.estimate(
        record, evidence(day, day.whole.ground), suns, wanted, blend.FINAL, np.empty(blend.FEATURES), found
    )
    index, sigma, pattern, age = found[wanted].T
    clear, estimates = suns["clear_ghi"][wanted], day.given.estimates
    names = np.array([[blend_source(p, a, blend.FINAL) for a in range(CLIMATE_AGE + 1)] for p in range(blend.PATTERNS)])
    estimates[wanted, 0] = index * (clear + np.minimum(memory.FLOOR, clear))
    estimates[wanted, 1], estimates[wanted, 2] = (
        sigma * (clear + memory.FLOOR),
        names[pattern.astype(int), age.astype(int)],
    )
    if day.site.config.fill not in ("auto", "schwandt"):
        ghi, source = _published(day)
        known, inside = ~np.isnan(ghi), estimates[day.rows]
        inside[known, 1] = np.hypot(inside[known, 1], ghi[known] - inside[known, 0])
        inside[known, 0], inside[known, 2] = ghi[known], source
    return True


def _published(day: Day) -> tuple[Floats, int]:
    """The day's GHI by the site's published method, NaN where it gives none, and the source that names it."""
    site, method, model = day.site, day.site.config.fill, day.suns["model_ghi"]
    if method == "gf4":
        return day.satellite("ghi")[day.rows], flags.GF4
    if method == "solargis":
        return adapted_satellite(day), flags.SATELLITE
    index = plain_index(day, day.whole.ground[day.rows])
    if method in ("gf0", "gf1"):
        return getattr(iea, method)(index) * model, flags.SOURCES.index(method)
    library = site.record["library"][site.record["usable"] > 0] * blend.LIBRARY_SCALE
    slots = np.arange(site.steps_per_day) * blend.SLOTS // site.steps_per_day
    return getattr(iea, method)(index, library[:, slots]) * model, flags.SOURCES.index(method)


def plain_index(day: Day, ghi: Floats) -> Floats:
    """The clear-sky index as the IEA report has it: against the model's sky, and only with the sun well up."""
    return np.clip(ghi / np.where(day.suns["zenith"] < SUN_UP, day.suns["model_ghi"], np.nan), 0, blend.HIGHEST_INDEX)


def adapted_satellite(day: Day) -> Floats:
    first = day.first + day.rows.start
    return day.ring(day.site.adapted, first, first + len(day.suns)) * (day.suns["model_ghi"] + memory.FLOOR)


def _measured(rows: Array) -> Floats:
    return np.where(rows["source"] == flags.MEASURED, rows["value"], np.nan)


def fill_schwandt(day: Day) -> None:
    """Replace the filled GHI, DNI and DHI with Schwandt's, wherever that paper has a value."""
    site, suns = day.site, day.whole.suns
    columns = [day.whole.series[:, c] if c >= 0 else None for c in site.record["component"]]
    known = [np.full(len(suns), np.nan) if rows is None else _measured(rows) for rows in columns]
    beam = day.satellite("dni") if site.config.satellite else None
    *values, sources = schwandt.fill_irradiance(
        known[0], known[1], known[2], suns["zenith"], suns["extra"], site.step, beam
    )
    for rows, value, source in zip(columns, values, sources, strict=True):
        if rows is not None:
            new = (rows["source"] != flags.MEASURED) & ~np.isnan(value) & (source != flags.NIGHT)
            rows["value"][new], rows["source"][new] = value[new].round(2), source[new]
            rows["low"], rows["high"] = np.minimum(rows["low"], rows["value"]), np.maximum(rows["high"], rows["value"])


def weather_gaps(day: Day) -> list[int]:
    """The weather channels that have something to fill."""
    quantity = day.site.channels["quantity"]
    candidates = np.flatnonzero((quantity > POA) & (quantity != RAIN) & (quantity != TRACKER_ANGLE))
    return [int(c) for c in candidates if (day.whole.series["source"][day.lived, c] != flags.MEASURED).any()]


def fill_weather(day: Day, c: int) -> None:
    """Interpolate a weather channel's short gaps, and copy long ones from the nearest day (Schwandt et al. 2014)."""
    rows, site, quantity = day.whole.series[:, c], day.site, int(day.site.channels["quantity"][c])
    known = _measured(rows)
    places = np.flatnonzero(~np.isnan(known))
    if not len(places):
        return
    filled = schwandt.fill_weather(known, site.step, circular=quantity == WIND_DIRECTION).round(2)
    new = np.flatnonzero(np.isnan(known) & ~np.isnan(filled))
    after = np.searchsorted(places, new)
    left, right = places[np.maximum(after - 1, 0)], places[np.minimum(after, len(places) - 1)]
    minutes = np.minimum(np.abs(new - left), np.abs(right - new)) * site.minutes
    short = (np.abs(right - new) + np.abs(new - left) - 1) * site.step < schwandt.SHORT_GAP_SECONDS
    error = np.array([weather_error(quantity, m) for m in np.where(short, minutes, 360.0)]).round(2)
    rows["value"][new], rows["source"][new] = filled[new], np.where(short, flags.INTERPOLATION, flags.SCHWANDT)
    rows["low"][new], rows["high"][new] = filled[new] - error, filled[new] + error
