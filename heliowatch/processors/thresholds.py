"""Every threshold that a fleet file can set. Compiled into kernels."""

from typing import NamedTuple

import numpy as np


class Threshold(NamedTuple):
    default: float
    unit: str
    meaning: str
    source: str = "Heliowatch"


THRESHOLDS: dict[str, Threshold] = {
    "silent_minutes": Threshold(10, "min", "Daylight without a reading before `silent`"),
}

THRESHOLD_RECORD = np.dtype([(name, np.float64) for name in THRESHOLDS], align=True)
