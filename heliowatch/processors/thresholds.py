"""Every threshold that a fleet file can set. Compiled into kernels."""

from typing import NamedTuple

import numpy as np


class Threshold(NamedTuple):
    default: float
    unit: str
    meaning: str
    source: str = "Heliowatch"


THRESHOLDS: dict[str, Threshold] = {
    "silent_minutes": Threshold(10, "min", "Time without a reading before `silent`"),
    "dead_level": Threshold(2, "W/m²", "A daylight reading up to this, plus 0.2 % of the extraterrestrial, is dead"),
    "dead_minutes": Threshold(30, "min", "Dead readings before `dead`; a sixth of it if a close reference sees light"),
    "stuck_minutes": Threshold(15, "min", "Repeats of an irradiance that should have changed before `stuck`"),
    "weather_stuck_hours": Threshold(6, "h", "Repeats of a weather value before `stuck`"),
    "range_minutes": Threshold(20, "min", "Impossible readings before `range`"),
    "step_irradiance": Threshold(1000, "W/m²", "Largest change of irradiance from step to step", "WMO 2004"),
    "closure_percent": Threshold(8, "%", "Closure tolerance at a zenith under 75°", "BSRN"),
    "closure_low_sun_percent": Threshold(15, "%", "Closure tolerance at a zenith of 75° to 93°", "BSRN"),
    "closure_minutes": Threshold(60, "min", "Blame for failed closure before `closure`"),
    "tracker_degrees": Threshold(10, "°", "How far a PV tracker may be from where it should be"),
    "tracker_minutes": Threshold(60, "min", "Time off the sun before `tracker`"),
    "outvote_percent": Threshold(20, "%", "Distance from close references that agree at which a reading is rejected"),
    "erratic_count": Threshold(6, "jumps", "Jumps that no reference shares before `erratic`; one fades in 20 min"),
    "covered_minutes": Threshold(90, "min", "Time far below the references before `covered`"),
    "recovery_minutes": Threshold(60, "min", "Sound readings that clear `dead`, `stuck` or `covered`"),
    "gain_percent": Threshold(3, "%", "Smallest `gain` or `soiling` loss that is reported"),
    "tilt_degrees": Threshold(1.5, "°", "Smallest `tilt` that is reported"),
    "clock_minutes": Threshold(5, "min", "Smallest `clock` shift against twins that is reported"),
    "shading_evidence": Threshold(12, "nats", "Log-odds against cloud at which a place in the sky counts as shaded"),
    "offset_watts": Threshold(15, "W/m²", "Night reading at which `offset` is a warning; from 4 W/m² it is `info`"),
    "temperature_kelvin": Threshold(2, "K", "Lasting difference between air thermometers; three times it for modules"),
    "robust_percent": Threshold(2.5, "%", "Distance from the median within which `robust` averages irradiance"),
}

THRESHOLD_RECORD = np.dtype([(name, np.float64) for name in THRESHOLDS], align=True)
