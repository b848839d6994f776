"""How often a site's readings are impossible together, if its place, planes and columns are as a `Setup` says.

The tests are loose, and need nothing learned: only a gross mistake fails them for hours. Irradiance is in W/m².
"""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from heliowatch.processors.arrays import Bools, Floats
from heliowatch.processors.diagnosis import mixed_sky
from heliowatch.processors.quantities import COMPONENTS, GLOBALS, REFLECTED, Quantity
from heliowatch.processors.sun import SECONDS_A_DEGREE, solar_position

SAMPLE_MINUTES = 5  # readings that are closer than this are thinned out
ALBEDO = 0.2
BRIGHTEST, BRIGHTEST_MARGIN = 1.35, 80.0  # times the clear sky, and more
BRIGHT_CLOUD = 0.75  # share of the clear-sky GHI that diffuse light can reach
DARK, DAYLIGHT = 2.0, 0.12  # what no sky gives as little as, with the sun above this cosine of the zenith
TESTED_SUN, TESTED = 0.2, 50.0  # the cosine and the irradiance from which readings are held to each other
TOLERANCE, MARGIN = 0.15, 15.0  # of closure
LEAST_DIFFUSE = 0.02  # share of the clear-sky GHI, in sunshine
BEAMLESS_INDEX, NO_BEAM = 0.85, 20.0  # a sky as bright as the first has more DNI than the second
OUT_OF_SHAPE = math.log(1.25)  # of the ratio of two planes, from its own median
TWINS_APART = 0.15  # of the higher one
SUNNY_INDEX = 0.65


class Instrument(NamedTuple):
    name: str
    quantity: Quantity
    plane: str = ""


class Setup(NamedTuple):
    """Angles are in degrees. A plane that tracks, or faces down, is not among the `planes`."""

    latitude: float
    longitude: float
    planes: Mapping[str, tuple[float, float]]  # tilt and azimuth
    columns: tuple[int, ...]  # for each instrument, the row of `Readings.values` that holds its readings


class Readings(NamedTuple):
    instruments: list[Instrument]  # of irradiance
    middles: Floats  # of the steps, in seconds since 1970
    values: Floats  # instruments × steps, NaN where missing
    step_seconds: int
    minutes: float  # that each step stands for


class Misfit(NamedTuple):
    """Minutes."""

    impossible: float
    misshapen: float  # those, and the others in which twins differ, or two planes are out of their day's proportion
    sunny: Floats  # by instrument
    off_level: float  # no minutes: the largest log ratio of a GHI's or POA's bright readings to its clear sky


def thinned(instruments: list[Instrument], middles: Floats, values: Floats, step_seconds: int) -> Readings:
    stride = max(1, SAMPLE_MINUTES * 60 // step_seconds)
    return Readings(instruments, middles[::stride], values[:, ::stride], step_seconds, stride * step_seconds / 60)


def _clear_sky(cos_zenith: Floats, extra: Floats) -> tuple[Floats, Floats]:
    """GHI and DNI, the latter after Meinel & Meinel (1976)."""
    dni = np.where(cos_zenith > 0, extra * 0.7 ** (np.maximum(cos_zenith, 0.02) ** -0.678), 0)
    return dni * np.maximum(cos_zenith, 0) + 0.11 * dni + 10 * (cos_zenith > 0), dni


def _fail_together(parts: dict[Quantity, Floats], cos_zenith: Floats, clear: Floats) -> Bools:
    ghi, dni, dhi = (parts.get(quantity, np.nan * cos_zenith) for quantity in COMPONENTS)
    beam, leeway = dni * cos_zenith, TOLERANCE * np.abs(ghi) + MARGIN
    wrong = (np.abs(ghi - beam - dhi) > leeway) | (np.fmax(beam, dhi) > ghi + leeway)
    wrong |= (ghi > BEAMLESS_INDEX * clear) & (dni < NO_BEAM) | (ghi > TESTED) & (dhi < LEAST_DIFFUSE * clear)
    return np.asarray(wrong & (cos_zenith > TESTED_SUN))


def _off_level(values: Floats, clear: Floats, cos_zenith: Floats) -> float:
    tested = (cos_zenith > TESTED_SUN) & (values > TESTED)
    if not tested.any():
        return 0.0
    indices = np.sort(values[tested] / clear[tested])
    return abs(math.log(indices[len(indices) * 3 // 4]))


def misfit(readings: Readings, setup: Setup) -> Misfit:
    zenith, azimuth, extra = solar_position(readings.middles, setup.latitude, setup.longitude)
    swing = readings.step_seconds / (2 * SECONDS_A_DEGREE)  # degrees that the sun moves in half a step
    cos_zenith, across = np.cos(np.radians(zenith)), np.sin(np.radians(zenith))
    clear, clear_dni = _clear_sky(cos_zenith, extra)
    brightest, _ = _clear_sky(np.cos(np.radians(np.maximum(zenith - swing - 1, 0))), extra)
    wrong, sunny, off_level = np.zeros(len(zenith), bool), np.zeros(len(readings.instruments)), 0.0
    parts: dict[Quantity, Floats] = {}
    planes: list[tuple[mixed_sky.Plane, Floats]] = []
    twins: dict[tuple[Quantity, str], Floats] = {}
    apart = wrong.copy()
    for n, (_, quantity, name) in enumerate(readings.instruments):
        values, own, highest = readings.values[setup.columns[n]], clear, BRIGHTEST * brightest
        if quantity in REFLECTED or (quantity == Quantity.POA and name not in setup.planes):
            continue
        tilt, facing = np.radians(setup.planes.get(name, (0, 0)))
        if quantity == Quantity.POA:
            cos_incidence = np.cos(tilt) * cos_zenith + np.sin(tilt) * across * np.cos(np.radians(azimuth) - facing)
            own = clear + clear_dni * (np.maximum(cos_incidence, 0) - cos_zenith)
            highest = BRIGHTEST * np.maximum(own + 2 * (brightest - clear), BRIGHT_CLOUD * brightest)
        elif quantity == Quantity.DNI:
            own, highest = clear_dni, extra * (brightest > 0)
        elif quantity == Quantity.DHI:
            highest = BRIGHT_CLOUD * brightest
        wrong |= values > highest + BRIGHTEST_MARGIN
        wrong |= (quantity != Quantity.DNI) & (values < DARK) & (cos_zenith > DAYLIGHT + np.radians(swing))
        sunny[n] = np.count_nonzero((values > SUNNY_INDEX * own) & (own > mixed_sky.FACING * clear) & (own > TESTED))
        parts.setdefault(quantity, values)
        twin = twins.setdefault((quantity, name), values)
        apart |= (np.minimum(values, twin) > TESTED) & (np.abs(values - twin) > TWINS_APART * np.maximum(values, twin))
        if quantity in GLOBALS and not np.isnan(values).all():
            planes.append((mixed_sky.plane_of(own, clear, np.cos(tilt), ALBEDO), values))
            off_level = max(off_level, _off_level(values, own, cos_zenith))
    wrong |= _fail_together(parts, cos_zenith, clear)
    misshapen = wrong | apart
    for one, other in pairwise(planes):
        tested = (cos_zenith > TESTED_SUN) & (np.minimum(one[1], other[1]) > TESTED)
        with np.errstate(all="ignore"):
            off = np.log(one[1] / mixed_sky.carried_over(*one, *other)[0])
        if (tested := tested & np.isfinite(off)).any():
            misshapen |= tested & (np.abs(off - np.median(off[tested])) > OUT_OF_SHAPE)
    minutes = readings.minutes
    return Misfit(float(wrong.sum() * minutes), float(misshapen.sum() * minutes), sunny * minutes, off_level)
