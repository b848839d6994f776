"""Shadows: places on the sun's path where a sensor is dark on sunny day after sunny day.

A map has a row for every 2° of declination and a cell for every five minutes of solar time, so one day's path is one
row, at any latitude. A cell holds the evidence against cloud in nats. One sight of the sun there takes it away.
"""

import math

import numpy as np

from heliowatch.processors.arrays import Array, Floats
from heliowatch.processors.jit import kernel

CELLS, ROWS = 288, 24
ROW_DEGREES = 2.0
LOWEST_SUN = 0.1  # cosine of the zenith
SUNLIT, DARK = 0.85, 0.65  # clear-sky index
SUSPECTED = 4.0  # nats: enough to keep a cell out of the other diagnoses
_OWN, _ALONE, _BOTH, _STEPS = range(4)
WORK = (4, CELLS)
_WITNESSED = 4.5  # nats for a dark cell while a reference on site is in the sun
_LONGEST, _AROUND = 18, 24  # cells: the widest shadow found without such a witness, and the sky that is judged with it
_CEILING = 1.5  # times the threshold


@kernel
def cell_of(solar_time: float) -> int:
    return int(solar_time * CELLS / 24) % CELLS


@kernel
def shaded(row: Array, solar_time: float, threshold: float) -> bool:
    """Whether the sun is in or next to a known shadow. Its edges move a little from day to day."""
    cell = cell_of(solar_time)
    return bool(max(row[cell - 1], row[cell], row[(cell + 1) % CELLS]) >= threshold)


@kernel
def _cloud_odds(own: Floats, cell: int) -> float:
    """Evidence that a dark cell is no cloud: it is sunlit on both sides, and the sky around has few dark cells."""
    first = last = cell
    while first > 0 and own[first] < SUNLIT:
        first -= 1
    while last < CELLS - 1 and own[last] < SUNLIT:
        last += 1
    if last - first > _LONGEST or not (own[first] >= SUNLIT and own[last] >= SUNLIT):
        return 0.0
    dim = seen = 0.0
    for other in range(max(0, first - _AROUND), min(CELLS, last + _AROUND)):
        if not (first < other < last or math.isnan(own[other])):
            dim, seen = dim + (own[other] < SUNLIT), seen + 1
    return -math.log(min(1.0, 0.05 + 1.2 * dim / seen + 1 / seen))


@kernel
def _gather(value: Array, witness: Array, clear: Array, suns: Array, cells: Floats) -> None:
    """For each cell: the sensor's clear-sky index, and the shares of its steps in which the witness had sun and the
    sensor did not, or did too."""
    width = max(1, CELLS // len(value))
    for i in range(len(value)):
        if suns[i].cos > LOWEST_SUN and clear[i] > 50 and not math.isnan(value[i]):
            sunny = witness[i] > 0.75 * clear[i]
            for offset in range(width):
                cell = (cell_of(suns[i].solar_time) + offset - width // 2) % CELLS
                cells[_OWN, cell] += value[i] / clear[i]
                cells[_ALONE, cell] += sunny and value[i] < DARK * min(witness[i], clear[i])
                cells[_BOTH, cell] += sunny and value[i] > 0.9 * witness[i]
                cells[_STEPS, cell] += 1
    for cell in range(CELLS):
        for kind in range(_STEPS):
            cells[kind, cell] /= cells[_STEPS, cell]


@kernel
def observe(
    row: Array, value: Array, witness: Array, clear: Array, suns: Array, threshold: float, cells: Floats
) -> None:
    """Add a day to the map's `row`. `witness` is what references on site expected; `cells` is WORK, all zeros."""
    _gather(value, witness, clear, suns, cells)
    own, alone, left = cells[_OWN], cells[_ALONE], 0.0
    for cell in range(1, CELLS - 1):
        before = float(row[cell])
        if own[cell] >= SUNLIT or cells[_BOTH, cell] > 0.5:
            row[cell] = before - 0.6 * threshold if before >= threshold else 0.0
        elif own[cell] < DARK:
            # A cloud may reach the sensor a minute or two before the witness, but not a quarter of an hour.
            odds = _WITNESSED * alone[cell] ** 2 if alone[cell] > 0.3 and not cells[_BOTH, cell] else 0.0
            if odds and max(alone[cell - 1], alone[cell + 1]) > 0.5:
                odds += _WITNESSED / 2
            grows = max(left, row[cell + 1]) >= threshold
            row[cell] = min(_CEILING * threshold, before + max(odds, _cloud_odds(own, cell)) * (3 if grows else 1))
        left = before


def row_of(declination: float) -> int:
    return int(np.clip(declination / ROW_DEGREES + ROWS / 2, 0, ROWS - 1))


def places(cells: Array, latitude: float) -> tuple[Floats, Floats]:
    """Azimuth and elevation in degrees of the true cells of a (ROWS, CELLS) mask."""
    rows, columns = np.nonzero(cells)
    declination, hour = np.radians((rows + 0.5 - ROWS / 2) * ROW_DEGREES), ((columns + 0.5) / CELLS - 0.5) * 2 * np.pi
    sine, cosine = np.sin(np.radians(latitude)), np.cos(np.radians(latitude))
    azimuth = np.arctan2(np.sin(hour), np.cos(hour) * sine - np.tan(declination) * cosine)
    elevation = np.arcsin(sine * np.sin(declination) + cosine * np.cos(declination) * np.cos(hour))
    return np.degrees(azimuth) + 180, np.degrees(elevation)
