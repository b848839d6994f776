"""The gap filling of Schwandt et al. (2014), on a window of whole days at one step. NaN means missing."""

import numpy as np

from heliowatch.processors.arrays import Bools, Bytes, Floats, Ints
from heliowatch.processors.filling.separation import skartveit_rho, skartveit_series
from heliowatch.processors.sources import Source
from heliowatch.processors.sun import DAY, HORIZON

SHORT_GAP_SECONDS = 3 * 3600
REACH_DAYS = 5  # from either end of a gap
LEAST_COSINE = 0.065  # in a clearness index's denominator, as in pvlib
LONGEST_GAP_DAYS = 2 * REACH_DAYS
_GHI, _DNI, _DHI = range(3)


def fill_irradiance(
    ghi: Floats,
    dni: Floats,
    dhi: Floats,
    zenith: Floats,
    extra: Floats,
    step_seconds: int,
    satellite_dni: Floats | None = None,
) -> tuple[Floats, Floats, Floats, Bytes]:
    """The three components in W/m², and their sources[3, steps]. NaN stays where the paper gives no value.

    `zenith` is in degrees, and `extra` is the extraterrestrial irradiance normal to the sun.
    """
    values = np.array([ghi, dni, dhi], np.float64)
    sources = np.where(np.isnan(values), Source.MISSING, Source.MEASURED).astype(np.uint8)
    lit = zenith < HORIZON
    cosine = np.maximum(np.cos(np.radians(zenith)), 1e-9)
    extra = np.broadcast_to(extra, lit.shape)

    def put(row: int, estimate: Floats, source: Source) -> None:
        new = np.isnan(values[row]) & ~np.isnan(estimate)
        values[row, new], sources[row, new] = np.maximum(estimate[new], 0), source

    def close(source: Source) -> None:
        put(_GHI, values[_DHI] + values[_DNI] * cosine, source)
        put(_DHI, values[_GHI] - values[_DNI] * cosine, source)
        put(_DNI, np.minimum((values[_GHI] - values[_DHI]) / np.maximum(cosine, 0.01), extra), source)

    for row in (_GHI, _DNI, _DHI):
        put(row, np.where(lit, np.nan, 0.0), Source.NIGHT)
    close(Source.CLOSURE)  # case 1
    if satellite_dni is not None:  # case 2, as section 3.2 advises
        put(_DNI, np.minimum(satellite_dni, values[_GHI] / cosine), Source.SATELLITE)
        close(Source.SATELLITE)
    if (np.isnan(values[_DHI]) & ~np.isnan(values[_GHI])).any():  # case 2
        put(_DHI, values[_GHI] * _diffuse_fraction(values[_GHI], zenith, extra, step_seconds), Source.SKARTVEIT)
        close(Source.SKARTVEIT)
    for row, top in ((_GHI, extra * np.maximum(cosine, LEAST_COSINE)), (_DNI, extra)):  # case 3, short gaps
        put(row, _interpolated(values[row] / top, lit, step_seconds) * top, Source.SCHWANDT)
        close(Source.SCHWANDT)
    absent = np.isnan(values).all(axis=0)
    copies = [_from_other_days(series, lit, step_seconds) for series in values]  # case 3, long gaps
    for row, copy in enumerate(copies):
        put(row, np.where(absent | (row == _GHI), copy, np.nan), Source.SCHWANDT)
    close(Source.SCHWANDT)
    return values[_GHI], values[_DNI], values[_DHI], sources


def fill_weather(values: Floats, step_seconds: int, circular: bool = False) -> Floats:
    """Short gaps interpolated and long ones copied from other days. `circular` is for a direction in degrees."""
    always, known = np.ones(len(values), np.bool_), ~np.isnan(values)
    line = values.astype(np.float64)
    if circular:
        line[known] = np.unwrap(line[known], period=360)
    line = _interpolated(line, always, step_seconds)
    filled = np.where(known, values, line % 360 if circular else line)
    return np.where(np.isnan(filled), _from_other_days(filled, always, step_seconds), filled)


def _diffuse_fraction(ghi: Floats, zenith: Floats, extra: Floats, step_seconds: int) -> Floats:
    """Skartveit's model on each step's clearness, with the variability of the hourly means around it."""
    cosine, per_hour = np.cos(np.radians(zenith)), 3600 // step_seconds
    used = ~np.isnan(ghi) & (zenith < HORIZON)
    hour = np.arange(len(ghi)) // per_hour
    count, light, top, height = (
        np.bincount(hour, np.where(used, series, 0)) for series in (1.0, ghi, extra * cosine, 90 - zenith)
    )
    rho = np.full(len(count), np.nan)
    for at in np.flatnonzero(top > LEAST_COSINE * extra.max() * count):
        rho[at] = skartveit_rho(light[at] / top[at], height[at] / count[at])
    kt, fraction = np.where(used, ghi, 0) / (extra * np.maximum(cosine, LEAST_COSINE)), np.empty(len(ghi))
    skartveit_series(kt, 90.0 - zenith.astype(np.float64), rho, per_hour, fraction)
    return fraction


def _gaps(values: Floats, counted: Bools) -> list[Ints]:
    """The places of each run of NaN among the counted steps, so that a night neither ends a gap nor lengthens it."""
    places = np.flatnonzero(counted)
    edges = np.flatnonzero(np.diff(np.isnan(values[places]), prepend=False, append=False))
    return [places[start:end] for start, end in edges.reshape(-1, 2)]


def _interpolated(values: Floats, counted: Bools, step_seconds: int) -> Floats:
    filled, known = values.copy(), np.flatnonzero(counted & ~np.isnan(values))
    short = [gap for gap in _gaps(values, counted) if len(gap) * step_seconds < SHORT_GAP_SECONDS]
    if short and len(known):
        places = np.concatenate(short)
        filled[places] = np.interp(places, known, values[known])
    return filled


def _from_other_days(values: Floats, counted: Bools, step_seconds: int) -> Floats:
    """For each gap of up to ten days, the same time on the nearest day that has it; the earlier of two."""
    copy, day = np.full(len(values), np.nan), DAY // step_seconds
    padded = np.pad(values, REACH_DAYS * day, constant_values=np.nan)
    for gap in _gaps(values, counted):
        if gap[-1] - gap[0] < LONGEST_GAP_DAYS * day:
            for days in range(REACH_DAYS, 0, -1):
                for shift in (days, -days):
                    other = padded[gap + (REACH_DAYS + shift) * day]
                    copy[gap] = np.where(np.isnan(other), copy[gap], other)
    return copy
