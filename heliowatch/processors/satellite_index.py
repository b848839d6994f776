"""A satellite's values as clear-sky indices, corrected to the site by a table."""

import math

import numpy as np

from heliowatch.processors import adaptation
from heliowatch.processors.arrays import Float32s, Floats
from heliowatch.processors.filling.memory import FLOOR
from heliowatch.processors.jit import kernel
from heliowatch.processors.quality.limits import DEEPEST_OFFSET
from heliowatch.processors.records import Record
from heliowatch.processors.sun import SOLAR_CONSTANT

# The corrected index is tabulated over the raw index and the cosine of the zenith.
TABLE_INDICES, TABLE_COSINES = np.linspace(0, 1.5, 31), np.linspace(0, 1, 11)
UNCORRECTED = np.repeat(TABLE_INDICES[:, None], len(TABLE_COSINES), axis=1).astype(np.float32)
LOWEST_SUN = 0.05  # cosine of the zenith under which no correction is fitted
HIGHEST_DNI = 1.04 * SOLAR_CONSTANT  # W/m²: above the air, at perihelion
ENHANCED_SHARE, ENHANCED_MARGIN = 1.5, 300.0  # of the extraterrestrial GHI, and W/m²: the most that cloud can add


class SatelliteValue(Record):
    """One interval of the feed. Irradiance is in W/m²."""

    time: int = 0  # its end, in seconds since 1970; 0 in an empty slot
    ghi: float = 0.0
    dni: float = 0.0
    model_ghi: float = 0.0  # of a clear sky
    cos_zenith: float = 0.0
    ghi_extra: float = 0.0  # above the air


@kernel
def is_possible(value: float, is_dni: bool, ghi_extra: float) -> bool:
    """Whether any sky gives this GHI or DNI."""
    return DEEPEST_OFFSET <= value <= (HIGHEST_DNI if is_dni else ENHANCED_SHARE * ghi_extra + ENHANCED_MARGIN)


@kernel
def corrected_index(table: Float32s, value: SatelliteValue) -> float:
    """The value's clear-sky index after the site's correction; NaN in the dark."""
    if not (value.model_ghi > 0 and value.ghi >= 0):
        return math.nan
    across = min(value.ghi / value.model_ghi / TABLE_INDICES[1], len(TABLE_INDICES) - 1.001)
    up = min(value.cos_zenith / TABLE_COSINES[1], len(TABLE_COSINES) - 1.001)
    i, j, index = int(across), int(up), 0.0
    for row, weight in ((i, i + 1 - across), (i + 1, across - i)):
        index += weight * ((j + 1 - up) * table[row, j] + (up - j) * table[row, j + 1])
    beyond_the_table = max(0.0, value.ghi - TABLE_INDICES[-1] * value.model_ghi)
    return float((index * value.model_ghi + beyond_the_table) / (value.model_ghi + FLOOR))


@kernel
def newest_seen(step: int, step_seconds: int, interval_seconds: int, delay_seconds: int) -> int:
    """The last step that lies wholly in the satellite's intervals that have arrived by `step`."""
    return (step * step_seconds - delay_seconds) // interval_seconds * interval_seconds // step_seconds


def tabulate(
    table: Float32s, fitted: adaptation.Adaptation, time: int, cos_zenith: Floats, model_ghi: Floats, dni_extra: float
) -> None:
    """Write the correction for the season of `time` into `table`. The arrays are a recent day's clear sky."""
    if fitted.method == "none" and not fitted.parameters:
        table[:] = UNCORRECTED
    elif (cos_zenith > LOWEST_SUN).any():
        rising = np.argsort(cos_zenith)[np.count_nonzero(cos_zenith <= LOWEST_SUN) :]
        grids = np.meshgrid(TABLE_INDICES, np.maximum(TABLE_COSINES, LOWEST_SUN), indexing="ij")
        index, cos = (grid.ravel() for grid in grids)
        clear = cos * np.interp(cos, cos_zenith[rising], model_ghi[rising] / cos_zenith[rising])
        hours = adaptation.Hours(np.full(len(cos), time), index * clear, clear, cos, dni_extra * cos)
        table[:] = (adaptation.apply(fitted, hours) / clear).reshape(table.shape)
