"""The final series: gaps filled from both sides, by the blend or by a published method."""

import numpy as np

from heliowatch.engine.settlement.neighbours_day import NeighboursDay
from heliowatch.engine.settlement.settled_day import Day, measured_values, was_read
from heliowatch.engine.state.buffers import SeriesRow
from heliowatch.processors import flags
from heliowatch.processors.arrays import Floats, Ints
from heliowatch.processors.filling import blend, from_afar, iea, library, memory, schwandt, training, weather
from heliowatch.processors.filling.training import Evidence, Fill
from heliowatch.processors.filling.witness import Witness
from heliowatch.processors.harmonize.segmentation import segmentation
from heliowatch.processors.methods import Filler
from heliowatch.processors.quantities import COMPONENTS, IRRADIANCES, Quantity
from heliowatch.processors.records import column
from heliowatch.processors.sources import Source
from heliowatch.processors.sun import Sun

_NOT_INTERPOLATED = (*IRRADIANCES, Quantity.RAIN, Quantity.TRACKER_ANGLE, Quantity.POWER, Quantity.ALBEDO)


def evidence(day: Day, ground: Floats | None = None) -> Evidence:
    """The blend's view of the day and the day before: from measured GHI alone, or else from `ground`."""
    site, feed, neighbours = day.site, day.site.record.feed, day.site.record.neighbours
    first = min(day.first, site.first_step(day.number - 1))
    of_day = (np.arange(first, day.stop) - site.first_step(day.number)) % site.steps_per_day
    model, clear = day.model_ghi[of_day], day.clear_ghi[of_day]
    ghi = day.indices(site.own_index, first) * (model + memory.FLOOR)
    if ground is not None:
        too_dim = column(day.whole.suns, Sun.model_ghi) < memory.LOWEST_CLEAR
        ghi[day.first - first :] = np.where(too_dim, np.nan, ground)
    before, after = training.memories(ghi / (clear + memory.FLOOR), clear, first, site.record.spec.pace)
    return Evidence(
        first_step=first,
        before=before,
        after=after,
        satellite=Witness(site.satellite_index, day.stop - 1, feed.reach_steps),
        neighbours=Witness(site.neighbour_index, day.stop - 1, neighbours.reach_steps),
        own=site.own_index if ground is None else np.fmax(site.own_index, site.doubted_index),
        satellite_step_seconds=feed.step_seconds,
        satellite_delay_seconds=feed.delay_seconds,
        minutes=site.minutes,
    )


def choose_sensors(day: Day) -> bool:
    """Let segmentation pick a sensor for each step of every channel that has several. False if none has."""
    site, chosen = day.site, False
    channels = np.array([sensor.channel for sensor in site.sensors])
    for c, channel in enumerate(site.channels):
        family = np.flatnonzero(channels == c)
        if len(family) > 1 and channel.quantity != Quantity.WIND_DIRECTION:
            passed = np.where(day.flags[family] & flags.REJECTING, np.nan, day.values[family])
            picks = segmentation(passed.T, site.step)[1]
            day.given.chosen[day.rows, c], chosen = np.where(picks < 0, -1, family[picks]), True
    return chosen


def _gaps(day: Day) -> Ints:
    return np.flatnonzero(np.isnan(day.whole.ground) & (column(day.whole.suns, Sun.clear_ghi) > 0))


def has_unfilled_steps(day: Day) -> bool:
    return bool((column(day.given.fills, Fill.source)[_gaps(day)] == Source.MISSING.plain).any())


def estimate(day: Day, around: NeighboursDay) -> bool:
    """Give the day a GHI for each step at which nothing on site measured it. False if there is no such step."""
    record, suns = day.site.record, day.whole.suns
    wanted = _gaps(day)
    if not len(wanted):
        return False
    seen = evidence(day, day.whole.ground)
    training.estimate(record.blend_model, seen, suns, wanted, np.empty(blend.FEATURES), day.given.fills)
    if record.neighbours.is_sole_witness:
        _from_afar(day, around)
    elif record.spec.methods.fill not in (Filler.AUTO, Filler.SCHWANDT):
        published, source = _published(day, record.spec.methods.fill)
        known, fills = ~np.isnan(published), day.given.fills[day.rows]
        ghi, sigma = column(fills, Fill.ghi), column(fills, Fill.sigma)
        sigma[known] = np.hypot(sigma[known], published[known] - ghi[known])
        ghi[known], column(fills, Fill.source)[known] = published[known], source
    return True


def _from_afar(day: Day, around: NeighboursDay) -> None:
    near, rows = day.site.record.neighbours, around.rows
    satellite, model = day.indices(day.site.satellite_index)[rows], np.ascontiguousarray(day.model_ghi[rows])
    fills = day.given.fills[day.rows][rows]
    from_afar.refill(fills, around.kriged, satellite, near.band, near.field, near.geometry, model)


def _published(day: Day, method: Filler) -> tuple[Floats, Source]:
    """The day's GHI by a published method, NaN where it gives none, and the source that names it."""
    if method == Filler.GF4:
        return day.satellite(Quantity.GHI)[day.rows], Source.GF4
    if method == Filler.SOLARGIS:
        return adapted_satellite(day), Source.SATELLITE
    index = library.plain_index(day.whole.ground[day.rows], day.model_ghi, day.zenith)
    if method == Filler.GF0:
        return iea.gf0(index) * day.model_ghi, Source.GF0
    if method == Filler.GF1:
        return iea.gf1(index) * day.model_ghi, Source.GF1
    days = library.at_step(day.site.record.blend_model.library, day.site.steps_per_day)
    if method == Filler.GF2:
        return iea.gf2(index, days) * day.model_ghi, Source.GF2
    return iea.gf3(index, days) * day.model_ghi, Source.GF3


def adapted_satellite(day: Day) -> Floats:
    """The satellite's corrected GHI in W/m²."""
    return day.indices(day.site.satellite_index) * (day.model_ghi + memory.FLOOR)


def fill_schwandt(day: Day) -> None:
    """Replace the filled GHI, DNI and DHI with Schwandt's, wherever that paper has a value."""
    site, suns = day.site, day.whole.suns
    channels = [None if c is None else day.whole.series[:, c] for c in map(site.channel_of, COMPONENTS)]
    ghi, dni, dhi = (np.full(len(suns), np.nan) if rows is None else measured_values(rows) for rows in channels)
    beam = day.satellite(Quantity.DNI) if site.config.satellite else None
    zenith, extra = column(suns, Sun.zenith), column(suns, Sun.dni_extra)
    *filled, named = schwandt.fill_irradiance(ghi, dni, dhi, zenith, extra, site.step, beam)
    for rows, values, sources in zip(channels, filled, named, strict=True):
        if rows is not None:
            value, source = column(rows, SeriesRow.value), column(rows, SeriesRow.source)
            new = ~was_read(rows) & ~np.isnan(values) & (sources != Source.NIGHT)
            value[new], source[new] = values[new].round(2), sources[new]
            low, high = column(rows, SeriesRow.low), column(rows, SeriesRow.high)
            low[:], high[:] = np.minimum(low, value), np.maximum(high, value)


def weather_gaps(day: Day) -> list[int]:
    """The weather channels that have something to fill."""
    read = was_read(day.whole.series[day.lived])
    return [
        c
        for c, channel in enumerate(day.site.channels)
        if channel.quantity not in _NOT_INTERPOLATED and not read[:, c].all()
    ]


def fill_weather(day: Day, c: int) -> None:
    rows = day.whole.series[:, c]
    known = measured_values(rows)
    if not np.isnan(known).all():
        steps, values, half_widths, sources = weather.fill(known, day.site.channels[c].quantity, day.site.step)
        column(rows, SeriesRow.value)[steps], column(rows, SeriesRow.source)[steps] = values, sources
        column(rows, SeriesRow.low)[steps] = values - half_widths
        column(rows, SeriesRow.high)[steps] = values + half_widths
