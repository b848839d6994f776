"""Shadows: places on the sun's path where a sensor is dark on sunny day after sunny day.

A map has a row for every 2° of declination and a cell for every five minutes of solar time, so one day's path is one
row, at any latitude. A cell holds the evidence against cloud in nats. One sight of the sun there takes it away.
"""

import math
from typing import NamedTuple

import numpy as np

from heliowatch.processors.arrays import Bools, Bytes, Float32s, Floats, Ints
from heliowatch.processors.jit import kernel
from heliowatch.processors.records import Table
from heliowatch.processors.sun import SECONDS_A_DEGREE, Sun

CELLS, ROWS = 288, 24
ROW_DEGREES = 2.0
LOWEST_SUN, LOWEST_CLEAR = 0.1, 50.0  # cosine of the zenith, and W/m², under which nothing is observed
GRAZING = 0.15  # cosine of the incidence under which a plane has too little beam to lose
SUNLIT, DARK = 0.85, 0.65  # clear-sky index
WITNESS_SUNLIT = 0.75  # the same, of a reference on site
LIKE_THE_WITNESS = 0.9  # share of its value that a sensor in the sun reads
MOSTLY, PARTLY = 0.5, 0.3  # shares of a cell's steps
SUSPECTED = 4.0  # nats: enough to keep a cell out of the other diagnoses
LOWEST_ALERT = 75.0  # degrees of zenith: shadows under 15° are masked, but nearly every site has them
FEWEST_MINUTES = 10  # of shadow a day, for an alert: two cells
NOTABLE_MINUTES = 9  # of a sun overhead that it must take away, for a warning: half an hour at 17° up
UNSHADED_DAYS = 30  # in a row, that clear it
PROOF_DAYS = 2  # that a shadow has been there, at least, when it is found
_WITNESSED = 4.5  # nats for a dark cell while a reference on site is in the sun
_LONGEST, _AROUND = 18, 24  # cells: the widest shadow found without such a witness, and the sky that is judged with it
_EDGE, _NEAR_EDGE = 3.2, 9  # nats for a dark cell within this many of the edge of a wider one
_DEEP, _EVEN = 0.55, 0.08  # share of the sun's index that is left in it, and the most that even sun changes by
_SHARP_CELLS = 4  # in a step, at most, for an edge to be seen
_CEILING = 1.5  # times the threshold


class _Cells(NamedTuple):
    """One day, by cell."""

    index_seen: Floats  # the sensor's clear-sky index
    dark_alone: Floats  # the share of steps in which the witness had sun and the sensor did not
    both_lit: Floats  # and in which both had
    steps: Floats


@kernel
def cell_of(solar_time: float) -> int:
    return int(solar_time * CELLS / 24) % CELLS


def cells_of(solar_time: Floats) -> Ints:
    return (solar_time * CELLS / 24).astype(np.int64) % CELLS


@kernel
def in_shadow(row: Float32s, level: float, clear: float, solar_time: float, threshold: float) -> bool:
    """Whether a reading is dim in or next to a known shadow, whose edges move a little from day to day."""
    if not level < SUNLIT * clear:
        return False
    cell = cell_of(solar_time)
    return bool(max(row[cell - 1], row[cell], row[(cell + 1) % CELLS]) >= threshold)


@kernel
def _edge_odds(own: Floats, cell: int, away: int) -> float:
    """Evidence for a dark cell just inside a wide shadow: at the edge on that side, hours of even sun end at once."""
    edge = cell
    while 0 < edge < CELLS - 1 and own[edge] < WITNESS_SUNLIT:
        edge += away
    near = abs(edge - cell) <= _NEAR_EDGE and 0 <= edge + away * _AROUND < CELLS
    if not (near and own[cell] < _DEEP * own[edge]):
        return 0.0
    for far in range(_SHARP_CELLS, _AROUND):
        index = own[edge + away * far]
        if not (index >= WITNESS_SUNLIT and abs(index - own[edge + away * (far + 1)]) < _EVEN):
            return 0.0
    return _EDGE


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
def _gather(value: Floats, witness: Floats, clear: Floats, suns: Table[Sun], cells: _Cells) -> None:
    width = max(1, CELLS // len(value))
    for i in range(len(value)):
        if suns[i].cos_zenith > LOWEST_SUN and clear[i] > LOWEST_CLEAR and not math.isnan(value[i]):
            sunny = witness[i] > WITNESS_SUNLIT * clear[i]
            for offset in range(width):
                cell = (cell_of(suns[i].solar_time) + offset - width // 2) % CELLS
                cells.index_seen[cell] += value[i] / clear[i]
                cells.dark_alone[cell] += sunny and value[i] < DARK * min(witness[i], clear[i])
                cells.both_lit[cell] += sunny and value[i] > LIKE_THE_WITNESS * witness[i]
                cells.steps[cell] += 1
    for cell in range(CELLS):
        cells.index_seen[cell] /= cells.steps[cell]
        cells.dark_alone[cell] /= cells.steps[cell]
        cells.both_lit[cell] /= cells.steps[cell]


@kernel
def _weigh(row: Float32s, cells: _Cells, threshold: float, sharp: bool) -> None:
    own, alone, left = cells.index_seen, cells.dark_alone, 0.0
    for cell in range(1, CELLS - 1):
        before = float(row[cell])
        if own[cell] >= SUNLIT or cells.both_lit[cell] > MOSTLY:
            row[cell] = before - 0.6 * threshold if before >= threshold else 0.0
        elif own[cell] < DARK:
            # A cloud may reach the sensor a minute or two before the witness, but not a quarter of an hour.
            odds = _WITNESSED * alone[cell] ** 2 if alone[cell] > PARTLY and not cells.both_lit[cell] else 0.0
            if odds and max(alone[cell - 1], alone[cell + 1]) > MOSTLY:
                odds += _WITNESSED / 2
            if sharp:
                odds = max(odds, _edge_odds(own, cell, -1), _edge_odds(own, cell, 1))
            grows = max(left, row[cell + 1]) >= threshold
            row[cell] = min(_CEILING * threshold, before + max(odds, _cloud_odds(own, cell)) * (3 if grows else 1))
        left = before


def observe(row: Float32s, value: Floats, witness: Floats, clear: Floats, suns: Table[Sun], threshold: float) -> Bools:
    """Add a day to the map's `row`, and return the cells that were dark in it.

    `witness` is what references on site expected, in W/m² like the rest. A sensor that is dim all day is in no shadow.
    """
    cells = _Cells(*np.zeros((len(_Cells._fields), CELLS)))
    _gather(value, witness, clear, suns, cells)
    if not ((cells.index_seen >= SUNLIT) | (cells.both_lit > MOSTLY)).any():
        return np.zeros(CELLS, bool)
    _weigh(row, cells, threshold, len(value) * _SHARP_CELLS >= CELLS)
    return np.asarray(cells.index_seen < DARK)


def shadowed_steps(evidence: Float32s, zenith: Floats, threshold: float, step_seconds: int) -> Ints:
    """The steps of a day, with the `evidence` of their cells, that lie in a shadow and wholly high enough to alert."""
    return np.flatnonzero((evidence >= threshold) & (zenith + step_seconds / (2 * SECONDS_A_DEGREE) < LOWEST_ALERT))


def row_of(day: int) -> int:
    """The row of the sun's path on a day since 1970."""
    declination = -23.44 * math.cos(2 * math.pi * (day + 10) / 365.2422)
    return int(min(ROWS - 1, max(0, declination / ROW_DEGREES + ROWS / 2)))


def _places(cells: Bools, latitude: float) -> tuple[Floats, Floats]:
    """Azimuth and elevation in degrees of the true cells of a (ROWS, CELLS) mask."""
    rows, columns = np.nonzero(cells)
    declination, hour = np.radians((rows + 0.5 - ROWS / 2) * ROW_DEGREES), ((columns + 0.5) / CELLS - 0.5) * 2 * np.pi
    sine, cosine = np.sin(np.radians(latitude)), np.cos(np.radians(latitude))
    azimuth = np.arctan2(np.sin(hour), np.cos(hour) * sine - np.tan(declination) * cosine)
    elevation = np.arcsin(sine * np.sin(declination) + cosine * np.cos(declination) * np.cos(hour))
    return np.degrees(azimuth) + 180, np.degrees(elevation)


def shaded_places(shade_map: Bytes, threshold: float, latitude: float) -> list[tuple[float, float]]:
    """A map's shadows, as the centres of cells of 2° of azimuth by 3° of elevation."""
    azimuth, elevation = _places(shade_map >= int(threshold), latitude)
    return sorted(set(zip((azimuth // 2 * 2 + 1).tolist(), (elevation // 3 * 3 + 1.5).tolist(), strict=True)))
