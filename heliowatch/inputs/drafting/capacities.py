"""The kWp behind each inverter, estimated from its power."""

from collections.abc import Mapping

import numpy as np

from heliowatch.inputs.drafting.outline import Found
from heliowatch.inputs.drafting.power_columns import peak
from heliowatch.inputs.files.table import Floats

_UNCLIPPED = (300.0, 700.0)  # W/m², at which modules work well and no inverter is at its limit
_PERFORMANCE = 0.88  # kW for each kWp and kW/m² there
_CLEAR_PERCENTILE = 85  # of power over the clear sky's light, at which the sky is taken to be clear
_USUAL_PEAK, _HIGHEST_PEAK = 0.85, 1.1  # kW for each kWp
_LEAST_ROWS = 10
_ALIKE = 1.07  # the ratio within which inverters are given one capacity
_PLACEHOLDER, _LEAST, _MOST = 1.0, 0.001, 1e7  # kWp


def estimate(kilowatts: Floats, light: Floats | None, is_measured: bool) -> float:
    """`light` is in W/m² on its plane: measured, or else that of a clear sky. 0 if there is no power."""
    highest = max(peak(kilowatts), 0)
    if light is not None:
        rows = (light > _UNCLIPPED[0]) & (light < _UNCLIPPED[1]) & (kilowatts > 0)
        if rows.sum() >= _LEAST_ROWS:
            at_full_sun = np.percentile(kilowatts[rows] / light[rows], 50 if is_measured else _CLEAR_PERCENTILE) * 1000
            return max(float(at_full_sun) / _PERFORMANCE, highest / _HIGHEST_PEAK)
    return highest / _USUAL_PEAK


def rounded(estimates: Mapping[Found, float]) -> dict[Found, float]:
    """To two figures, and the same for those that are alike. One without power gets that of most others."""
    sizes = np.sort([size for size in estimates.values() if size > 0])
    usual = float(sizes[len(sizes) // 2]) if len(sizes) else _PLACEHOLDER
    shared: dict[float, float] = {}
    while len(sizes):
        near = (sizes < sizes[:, None] * _ALIKE) & (sizes > sizes[:, None] / _ALIKE)
        alike = near[near.sum(axis=1).argmax()]
        shared |= dict.fromkeys(sizes[alike].tolist(), float(np.median(sizes[alike])))
        sizes = sizes[~alike]
    return {one: _two_figures(shared.get(size or usual, usual)) for one, size in estimates.items()}


def _two_figures(size: float) -> float:
    short = float(f"{min(max(size, _LEAST), _MOST):.2g}")
    return int(short) if short.is_integer() else short
