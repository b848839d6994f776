"""Altitude and Linke turbidity from the maps that pvlib ships.

They are read here, a tile at a time, because importing pvlib takes a second and its look-ups open the file each time.
"""

from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path

import h5py
import numpy as np

from heliowatch.processors.arrays import Bools, Bytes, Floats

_CELLS_PER_DEGREE = 12
_TILE = 60
_SEA = 255  # the altitude map's code for it
_UNMAPPED_DEGREES = 5  # around the South Pole


def _read(file: str, name: str, rows: slice, columns: slice) -> Bytes:
    spec = find_spec("pvlib")
    assert spec is not None and spec.origin is not None
    with h5py.File(Path(spec.origin).parent / "data" / file, "r") as maps:
        return np.array(maps[name][rows, columns])


@lru_cache(maxsize=256)
def _tile(file: str, name: str, row: int, column: int) -> Bytes:
    return _read(file, name, slice(row * _TILE, (row + 1) * _TILE), slice(column * _TILE, (column + 1) * _TILE))


def _cell(file: str, name: str, latitude: float, longitude: float) -> Floats:
    row = min(int((90 - latitude) * _CELLS_PER_DEGREE), 180 * _CELLS_PER_DEGREE - 1)
    column = min(int((180 + longitude) * _CELLS_PER_DEGREE), 360 * _CELLS_PER_DEGREE - 1)
    return np.asarray(_tile(file, name, row // _TILE, column // _TILE)[row % _TILE, column % _TILE], np.float64)


def monthly_turbidity(latitude: float, longitude: float) -> Floats:
    """Linke turbidity at air mass 2, January to December."""
    return _cell("LinkeTurbidities.h5", "LinkeTurbidity", latitude, longitude) / 20


def altitude(latitude: float, longitude: float) -> float:
    """Metres above sea level, in steps of 28 m; 0 at sea."""
    code = float(_cell("Altitude.h5", "Altitude", latitude, longitude))
    return 0.0 if code == _SEA else code * 28 - 450


def land() -> Bools:
    """Whether each cell of the Earth has an altitude: rows from the north, and columns from 180° W."""
    cells: Bools = _read("Altitude.h5", "Altitude", slice(None), slice(None)) != _SEA
    cells[-_UNMAPPED_DEGREES * _CELLS_PER_DEGREE :] = True
    cells[:, [0, -1]] = cells[:, [1, -2]]  # the map is blank on both sides of 180°
    return cells
