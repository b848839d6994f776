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
from heliowatch.processors.diagnosis.mixed_sky import Plane
from heliowatch.processors.harmonize.averaging import median
from heliowatch.processors.jit import kernel
from heliowatch.processors.quantities import COMPONENTS, GLOBALS, REFLECTED, Quantity
from heliowatch.processors.records import Record, Table, column, zeroed
from heliowatch.processors.sun import RADIANS, SECONDS_A_DEGREE, solar_position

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


class _Step(Record):
    """The sky of one step, and what its readings have shown so far."""

    cos_zenith: float = 0.0
    sin_zenith: float = 0.0
    azimuth: float = 0.0  # radians
    extra: float = 0.0
    clear: float = 0.0  # GHI
    clear_dni: float = 0.0
    brightest: float = 0.0  # the clear-sky GHI where the sun is highest in the step
    is_daylight: bool = False  # throughout
    impossible: bool = False
    apart: bool = False  # twins differ


@kernel
def _clear_sky(cos_zenith: float, extra: float) -> tuple[float, float]:
    """GHI and DNI, the latter after Meinel & Meinel (1976)."""
    if cos_zenith <= 0:
        return 0.0, 0.0
    dni = extra * 0.7 ** (max(cos_zenith, 0.02) ** -0.678)
    return dni * cos_zenith + 0.11 * dni + 10, dni


@kernel
def _describe(steps: Table[_Step], zenith: Floats, azimuth: Floats, extra: Floats, swing: float) -> None:
    """`swing` is the degrees that the sun moves in half a step."""
    for n in range(len(steps)):
        step = steps[n]
        step.cos_zenith, step.sin_zenith = math.cos(zenith[n] * RADIANS), math.sin(zenith[n] * RADIANS)
        step.azimuth, step.extra = azimuth[n] * RADIANS, extra[n]
        step.clear, step.clear_dni = _clear_sky(step.cos_zenith, step.extra)
        step.brightest, _ = _clear_sky(math.cos(max(zenith[n] - swing - 1, 0) * RADIANS), step.extra)
        step.is_daylight = step.cos_zenith > DAYLIGHT + swing * RADIANS


@kernel
def _expected(step: _Step, quantity: Quantity, tilt: float, facing: float) -> tuple[float, float]:
    """What an instrument gets under a clear sky, and the most under any. The angles are in radians."""
    if quantity == Quantity.POA:
        across = math.sin(tilt) * step.sin_zenith * math.cos(step.azimuth - facing)
        own = step.clear + step.clear_dni * (max(math.cos(tilt) * step.cos_zenith + across, 0) - step.cos_zenith)
        return own, BRIGHTEST * max(own + 2 * (step.brightest - step.clear), BRIGHT_CLOUD * step.brightest)
    if quantity == Quantity.DNI:
        return step.clear_dni, step.extra * (step.brightest > 0)
    return step.clear, (BRIGHT_CLOUD if quantity == Quantity.DHI else BRIGHTEST) * step.brightest


@kernel
def _test_one(
    steps: Table[_Step], quantity: Quantity, tilt: float, facing: float, values: Floats, twin: Floats, own: Floats
) -> int:
    """Hold an instrument to the sky and its first twin. Writes its `own` clear sky, and counts its sunny steps."""
    sunny = 0
    for n in range(len(steps)):
        step, value = steps[n], values[n]
        own[n], highest = _expected(step, quantity, tilt, facing)
        is_dark = quantity != Quantity.DNI and value < DARK and step.is_daylight
        step.impossible |= is_dark or value > highest + BRIGHTEST_MARGIN
        if value > TESTED and twin[n] > TESTED:
            step.apart |= abs(value - twin[n]) > TWINS_APART * max(value, twin[n])
        sunny += value > SUNNY_INDEX * own[n] and own[n] > max(mixed_sky.FACING * step.clear, TESTED)
    return sunny


@kernel
def _test_components(steps: Table[_Step], ghis: Floats, dnis: Floats, dhis: Floats) -> None:
    for n in range(len(steps)):
        step, ghi, dni, dhi = steps[n], ghis[n], dnis[n], dhis[n]
        if step.cos_zenith > TESTED_SUN:
            beam, leeway = dni * step.cos_zenith, TOLERANCE * abs(ghi) + MARGIN
            step.impossible |= abs(ghi - beam - dhi) > leeway or beam > ghi + leeway or dhi > ghi + leeway
            step.impossible |= ghi > BEAMLESS_INDEX * step.clear and dni < NO_BEAM
            step.impossible |= ghi > TESTED and dhi < LEAST_DIFFUSE * step.clear


def _off_level(values: Floats, clear: Floats, is_tested: Bools) -> float:
    tested = is_tested & (values > TESTED)
    indices = np.sort(values[tested] / clear[tested])
    return abs(math.log(indices[len(indices) * 3 // 4])) if len(indices) else 0.0


def _out_of_shape(one: tuple[Plane, Floats], other: tuple[Plane, Floats], is_tested: Bools) -> Bools:
    with np.errstate(all="ignore"):
        off = np.log(one[1] / mixed_sky.carried_over(*one, *other)[0])
    tested = is_tested & (np.minimum(one[1], other[1]) > TESTED) & np.isfinite(off)
    return np.asarray(tested & (np.abs(off - median(off[tested])) > OUT_OF_SHAPE))


def misfit(readings: Readings, setup: Setup) -> Misfit:
    count, rows = len(readings.middles), np.array(readings.values, float, order="C")
    steps, swing = zeroed(_Step, count), readings.step_seconds / (2 * SECONDS_A_DEGREE)
    _describe(steps, *solar_position(readings.middles, setup.latitude, setup.longitude), swing)
    clear, is_tested = column(steps, _Step.clear), column(steps, _Step.cos_zenith) > TESTED_SUN
    sunny, off_level = np.zeros(len(readings.instruments)), 0.0
    planes: list[tuple[Plane, Floats]] = []
    firsts: dict[tuple[Quantity, str], Floats] = {}
    for n, (_, quantity, name) in enumerate(readings.instruments):
        if quantity in REFLECTED or (quantity == Quantity.POA and name not in setup.planes):
            continue
        values, own = rows[setup.columns[n]], np.empty(count)
        tilt, facing = map(math.radians, setup.planes.get(name, (0, 0)))
        twin = firsts.setdefault((quantity, name), values)
        sunny[n] = _test_one(steps, quantity.plain, tilt, facing, values, twin, own)
        if quantity in GLOBALS and not np.isnan(values).all():
            planes.append((mixed_sky.plane_of(own, clear, math.cos(tilt), ALBEDO), values))
            off_level = max(off_level, _off_level(values, own, is_tested))
    unknown = np.full(count, np.nan)
    _test_components(steps, *(firsts.get((quantity, ""), unknown) for quantity in COMPONENTS))
    impossible = column(steps, _Step.impossible)
    misshapen = impossible | column(steps, _Step.apart)
    for one, other in pairwise(planes):
        misshapen |= _out_of_shape(one, other, is_tested)
    minutes = float(readings.minutes)
    return Misfit(float(impossible.sum()) * minutes, float(misshapen.sum()) * minutes, sunny * minutes, off_level)
