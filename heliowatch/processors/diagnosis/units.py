"""Readings that follow the sun, but at a scale that no sky gives."""

import numpy as np

from heliowatch.processors.arrays import Array

FACTORS = {
    0.001: "kW/m²",
    0.006: "J/cm² per minute",
    1 / 60: "Wh/m² per minute",
    3.6: "kJ/m² per hour",
    10.0: "tenths of W/m²",
    60.0: "J/m² per minute",
    100.0: "µW/cm²",
    1000.0: "mW/m²",
}
SUNLIT_HOURS = 3


def scale_factor(value: Array, clear: Array, minutes: float) -> float | None:
    """The factor by which a day's readings are off: 1 if they are of the right size, None if the day doesn't tell."""
    known = np.isfinite(value)
    day = known & (clear > 100)
    if day.sum() * minutes < SUNLIT_HOURS * 60:
        return None
    index = value[day] / clear[day]
    if 0.1 < index.mean() < 1.5:
        return 1.0
    bright, night = float(np.quantile(index, 0.9)), np.abs(value[known & (clear == 0)])
    if 0.025 < bright < 2.5 or np.quantile(index, 0.1) <= 0 or value[day].std() < 0.1 * value[day].mean():
        return None
    if len(night) and np.median(night) > 0.1 * value[day].mean():
        return None
    # Snow, or DNI on GHI's input, changes the scale as much as some units do. Those take a day of the sun's own shape.
    factor = min(FACTORS, key=lambda factor: abs(np.log(bright / factor / 0.9)))
    fits = 0.7 < bright / factor < 1.3 and np.corrcoef(value[day], clear[day])[0, 1] > 0.95
    return factor if fits or not 0.002 < factor < 5 else None
