"""Every threshold that a fleet file can set."""

from typing import Self, cast

from heliowatch.processors.records import Record, leaves


class Threshold(float):
    """A default that also says what it is, for the manual and the fleet file's schema."""

    default: float  # as it is written below
    unit: str
    meaning: str
    source: str

    def __new__(cls, default: float, unit: str, meaning: str, source: str = "Heliowatch") -> Self:
        threshold = super().__new__(cls, default)
        threshold.default, threshold.unit, threshold.meaning, threshold.source = default, unit, meaning, source
        return threshold


class Thresholds(Record):
    silent_minutes: float = Threshold(10, "min", "Time without a reading before `silent`")
    dead_level: float = Threshold(
        2, "W/m²", "A daylight reading up to this, plus 0.2 % of the extraterrestrial, is dead"
    )
    dead_minutes: float = Threshold(
        30, "min", "Dead readings before `dead`; a sixth of it if a close reference sees light"
    )
    stuck_minutes: float = Threshold(15, "min", "Repeats of an irradiance that should have changed before `stuck`")
    weather_stuck_hours: float = Threshold(6, "h", "Repeats of a weather value before `stuck`")
    range_minutes: float = Threshold(20, "min", "Impossible readings before `range`")
    step_irradiance: float = Threshold(1000, "W/m²", "Largest change of irradiance from step to step", "WMO 2004")
    closure_percent: float = Threshold(8, "%", "Closure tolerance at a zenith under 75°", "BSRN")
    closure_low_sun_percent: float = Threshold(15, "%", "Closure tolerance at a zenith of 75° to 93°", "BSRN")
    closure_minutes: float = Threshold(60, "min", "Blame for failed closure before `closure`")
    tracker_degrees: float = Threshold(10, "°", "How far a PV tracker may be from where it should be")
    tracker_minutes: float = Threshold(60, "min", "Time off the sun before `tracker`")
    outvote_percent: float = Threshold(
        20, "%", "Distance from close references that agree at which a reading is rejected"
    )
    erratic_count: float = Threshold(6, "jumps", "Jumps that no reference shares before `erratic`; one fades in 20 min")
    covered_minutes: float = Threshold(90, "min", "Time far below the references before `covered`")
    recovery_minutes: float = Threshold(60, "min", "Sound readings that clear `dead`, `stuck` or `covered`")
    gain_percent: float = Threshold(3, "%", "Smallest `gain` or `soiling` loss that is reported")
    output_percent: float = Threshold(5, "%", "Smallest loss of an inverter against its peers that is reported")
    tilt_degrees: float = Threshold(1.5, "°", "Smallest `tilt` that is reported")
    clock_minutes: float = Threshold(5, "min", "Smallest `clock` shift against twins that is reported")
    shading_evidence: float = Threshold(
        12, "nats", "Log-odds against cloud at which a place in the sky counts as shaded"
    )
    offset_watts: float = Threshold(
        15, "W/m²", "Night reading at which `offset` is a warning; from 4 W/m² it is `info`"
    )
    temperature_kelvin: float = Threshold(
        2, "K", "Lasting difference between air thermometers; three times it for modules"
    )
    robust_percent: float = Threshold(2.5, "%", "Distance from the median within which `robust` averages irradiance")


THRESHOLDS = {leaf.path: cast(Threshold, leaf.start) for leaf in leaves(Thresholds)}
