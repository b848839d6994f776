"""Random numbers that are functions of their arguments, so any stretch of time can be made on its own."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import map_coordinates
from scipy.special import ndtri

from heliowatch.processors.arrays import Floats

_LATTICE = 512
_INTERPOLATED_DEVIATION = 2 / 3  # of unit noise, read bilinearly between lattice points


def uniform(*keys: ArrayLike) -> Floats:
    """A number between 0 and 1 for each combination of whole-number keys, which broadcast (SplitMix64)."""
    state = np.zeros(1, np.uint64)
    for key in keys:
        state = state + np.asarray(key, np.int64).view(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
        state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        state ^= state >> np.uint64(31)
    return ((state >> np.uint64(12)).astype(np.float64) + 0.5) / 2.0**52


def normal(*keys: ArrayLike) -> Floats:
    """As `uniform`, with a standard normal distribution."""
    return np.asarray(ndtri(uniform(*keys)))


@lru_cache(maxsize=4)
def _lattice(seed: int) -> Floats:
    return normal(seed, np.arange(_LATTICE**2)).reshape(_LATTICE, _LATTICE)


def smooth(seed: int, layer: int, x: ArrayLike, y: ArrayLike) -> Floats:
    """A continuous field of about unit variance, whose features are about 1 wide. Layers are independent."""
    shift = _LATTICE * uniform(seed, layer, [0, 1])
    points = np.broadcast_arrays((x + shift[0]) % _LATTICE, (y + shift[1]) % _LATTICE)
    return np.asarray(map_coordinates(_lattice(seed), points, order=1, mode="grid-wrap")) / _INTERPOLATED_DEVIATION
