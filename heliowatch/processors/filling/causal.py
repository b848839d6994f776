"""The published methods' live forms: GHI in W/m² from the past alone, or NaN where a method has nothing to go on."""

import math

from heliowatch.processors.arrays import Floats
from heliowatch.processors.filling import library
from heliowatch.processors.filling.analogs import analog_weights
from heliowatch.processors.filling.library import HIGHEST_INDEX, SLOTS, Library
from heliowatch.processors.filling.memory import LOWEST_CLEAR
from heliowatch.processors.filling.recent_sky import RecentSky
from heliowatch.processors.jit import kernel
from heliowatch.processors.satellite_index import SatelliteValue
from heliowatch.processors.served import Estimate
from heliowatch.processors.sources import Source
from heliowatch.processors.sun import Sun


@kernel
def by_persistence(sky: RecentSky, sun: Sun) -> float:
    """GF0 and GF1: the last index, if it is of today."""
    return sky.plain_index * sun.model_ghi if sun.step - sky.memory.step <= sun.step_of_day else math.nan


@kernel
def by_analogs(sky: RecentSky, days: Library, use_kernel: bool, sun: Sun, steps_per_day: int, room: Floats) -> float:
    """GF2, or with `use_kernel` GF3. `room` holds a weight for each of the library's days."""
    if not analog_weights(sky.today, days.days, days.usable, use_kernel, room, library.SCALE):
        return math.nan
    index = 0.0
    for day in range(library.DAYS):
        index += room[day] * days.days[day, sun.step_of_day * SLOTS // steps_per_day]
    return index * library.SCALE * sun.model_ghi


@kernel
def by_satellite(value: SatelliteValue, sun: Sun) -> float:
    """GF4: the uncorrected index of the satellite's latest value."""
    if not value.model_ghi > LOWEST_CLEAR:
        return math.nan
    return min(HIGHEST_INDEX, value.ghi / value.model_ghi) * sun.model_ghi


@kernel
def in_place_of(blended: Estimate, ghi: float, source: Source) -> Estimate:
    """A published method's GHI, if it has one. Its band is the blend's, widened by their distance."""
    return blended if math.isnan(ghi) else Estimate(ghi, math.hypot(blended.sigma, ghi - blended.value), source)
