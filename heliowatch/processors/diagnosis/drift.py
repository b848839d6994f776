"""When a sensor's `departure` is a fault to report, and when it has gone."""

import math
from typing import NamedTuple

import numpy as np

from heliowatch.processors.arrays import Float32s, Floats
from heliowatch.processors.diagnosis.baselines import ROWS
from heliowatch.processors.diagnosis.comparisons import SUNNY_DNI
from heliowatch.processors.diagnosis.departure import Departure, Error, telling
from heliowatch.processors.diagnosis.site_solve import Pattern
from heliowatch.processors.fusion.references import Kind
from heliowatch.processors.harmonize.averaging import median
from heliowatch.processors.jit import kernel
from heliowatch.processors.quality.components import LEAST_TESTED

# Reporting.
TELLING = 4.0  # χ² that the fault would give on a day, for that day to tell
LASTING_DAYS = {Pattern.GAIN: 2, Pattern.SOILING: 4, Pattern.TILT: 3}  # telling ones that must show it
MORE_DAYS = {Kind.TWIN: 0, Kind.CLOSURE: 2, Kind.PLANE: 1}  # by the best witness: dew and frost upset closure for days
FAR_DAYS = 2  # more, for any other
DISPUTE_DAYS = 2  # more still, in which a third source may settle a disagreement
SHOWN = 0.4  # share of the fault that each of those days must show
CERTAIN = 2.5  # standard deviations of the present size
SURENESS = {Kind.CLOSURE: 1.7, Kind.POWER: 1.5}  # less sure than a twin: they take this many times the threshold
UNSURE_LEAN = 2.0  # the same for a lean that was always there, or that only distant witnesses show
CLASS_SHARE = 0.9  # of its class's limit, beyond which an error that was always there is a fault
UNDECIDED_CLASS = math.sqrt(2)  # times that, for two sensors of which either may be off

# A cause must explain what is seen at a believable size.
MOST_RISE, MOST_LEAN = math.log(2.2), math.radians(15)
MOST_SCATTER = 0.4  # of the days about the present size, as a share of it
LEAST_CORRECTED = math.log(0.35)  # a sensor that reads less than this is covered or broken, and its readings are noise
BROKEN_CLOSURE, BROKEN_SHARE = math.log(1.2), 0.15  # a miss that is left to the live `closure`, in this share of a day
UNSHADED_SHARE = 0.4  # of the sum of the parts: a DHI as high as this in sunshine sees the sun
CORRECTION_ERROR = 0.1  # share of a correction that is uncertain from step to step

# Recovery.
REPAIRED_DAYS = 5  # after a repair that nobody reported, when the days before it are struck out
REVERSED_DAYS = 3  # telling ones
RECOVERED_SHARE, RECOVERED_LEAST = 0.35, 0.5  # of the fault, or of the smallest that is reported: what may be left
# The χ² and the telling days that prove it. A lean shows only in sunshine, which a bright veil of cloud can pass for.
LEVEL_PROOF, LEAN_PROOF = (6, 2), (30, 4)
TELLING_PARTS = 12  # a day tells if it gives one part in this many of that χ²
DAY_LEEWAY, DAY_SIGMAS = 1.5, 2  # times what may be left, plus standard deviations: how far any one day may be off

# The words of an alert.
RENAMING_DAYS = 45  # after its onset, for which more evidence may give a fault another name or another sensor
RESIZED_SHARE, RESIZED_LEAST = 0.02, 0.003  # of its size, and in all: the change for which it is reworded
SIZING_DAYS, RESIZED_SIGMAS = 14, 2
DAILY_CHANGE = 0.01  # by which a fault's size may differ from day to day
WASHING_RAIN = 2.0  # mm in a day
DUSTY_DAYS = 14  # without that, after which it may wash much off the modules
CURE_DAYS = 2  # before a recovery, in which a cleaning or rain explains it


class Least(NamedTuple):
    """The smallest errors that are reported."""

    log_ratio: float
    radians: float

    def of(self, pattern: Pattern) -> float:
        return self.radians if pattern == Pattern.TILT else self.log_ratio


class Drift(NamedTuple):
    pattern: Pattern
    onset: int  # row; 0 if it was there from the start
    error: Error


def smallest(least: Least, pattern: Pattern, witness: Kind, standing: bool, uncertainty: float, blamed: bool) -> float:
    """The least size that is reported. `uncertainty` is the limit of the sensor's class, as a share."""
    size = least.of(pattern) * SURENESS.get(witness, 1)
    if pattern == Pattern.TILT:
        return max(size, least.radians * (UNSURE_LEAN if standing or witness > Kind.CLOSURE else 1))
    return max(size, uncertainty * (CLASS_SHARE if blamed else UNDECIDED_CLASS)) if standing else size


def lasts(drift: Drift, days: Departure, witness: Kind, blamed: bool) -> bool:
    """Whether the size is certain, and the latest days that can tell all show it."""
    size = drift.error.size
    needed = LASTING_DAYS[drift.pattern] + MORE_DAYS.get(witness, FAR_DAYS) + (0 if blamed else DISPUTE_DAYS)
    rows = np.flatnonzero(days.weights * size**2 > TELLING)
    shown = days.values[rows[rows >= max(1, drift.onset)][-needed:]] / size
    return bool(abs(size) > CERTAIN * drift.error.sigma and len(shown) == needed and shown.min() > SHOWN)


def is_believable(drift: Drift, days: Departure) -> bool:
    """Whether the pattern fits the days, at a size that such a fault can have."""
    size, rows = drift.error.size, np.flatnonzero(telling(days, drift.onset))[-7:]
    beyond_noise = np.abs(days.values[rows] - size) - 1 / np.sqrt(days.weights[rows])
    steady = drift.pattern == Pattern.SOILING or np.median(beyond_noise) < MOST_SCATTER * abs(size)
    return bool(steady and size < (MOST_LEAN if drift.pattern == Pattern.TILT else MOST_RISE))


def recovered(days: Departure, drift: Drift, least: Least, witness: Kind) -> int:
    """For how many of the latest days the sensor has been sound: 0 unless at least two prove it."""
    values, weights = days.values[max(1, drift.onset) :][::-1], days.weights[max(1, drift.onset) :][::-1]
    floor = RECOVERED_LEAST * least.of(drift.pattern)
    tolerance = max(floor, min(RECOVERED_SHARE * abs(drift.error.size), 2 * (floor + days.sigma)))
    certainty, fewest = LEAN_PROOF if drift.pattern == Pattern.TILT else LEVEL_PROOF
    told = np.cumsum(weights * tolerance**2 > certainty / TELLING_PARTS)
    enough = (np.cumsum(weights) * tolerance**2 > certainty) & (told >= fewest + MORE_DAYS.get(witness, 0))
    if not enough.any():
        return 0
    count = int(enough.argmax()) + 1
    values, weights = values[:count], weights[:count]
    each = np.abs(values) * weights <= DAY_LEEWAY * tolerance * weights + DAY_SIGMAS * np.sqrt(weights)
    return count if each.all() and abs(values @ weights / weights.sum()) < tolerance else 0


def reversed_days(days: Departure, drift: Drift) -> int:
    """For how many of the latest days the error has had the other sign, as when a mend overshoots: 0 until proved."""
    rows = np.flatnonzero(telling(days, drift.onset))[-REVERSED_DAYS:]
    sigmas = days.values[rows] * math.copysign(1, drift.error.size) / np.hypot(days.weights[rows] ** -0.5, days.sigma)
    return ROWS - int(rows[0]) if len(rows) == REVERSED_DAYS and sigmas.max() < -CERTAIN else 0


def is_resized(now: Error, reported: Drift, least: float, witness: Kind) -> bool:
    """Whether an alert should state another size. One that is fading keeps its last, until its recovery is proved."""
    size, sigma, _ = reported.error
    # A step is sized best across its onset. Later, a distant witness adds only its seasons, unless it has grown.
    sized = reported.pattern == Pattern.GAIN and witness > Kind.CLOSURE and 0 < reported.onset < ROWS - SIZING_DAYS
    least_change = RESIZED_SIGMAS * now.sigma if sized else max(RESIZED_LEAST, RESIZED_SHARE * abs(size))
    changed = abs(now.size - size) > least_change or not sigma
    return changed and math.isfinite(now.sigma) and now.size * math.copysign(1, size) >= least


def on_the_day(days: Departure, row: int, stated: Error | None) -> float:
    """One day's departure, or NaN. A day that says little is drawn towards the size that an alert states."""
    weight, value = float(days.weights[row]), float(days.values[row])
    if stated is None:
        return value if weight > 0 else math.nan
    return (weight * value + stated.size / DAILY_CHANGE**2) / (weight + 1 / DAILY_CHANGE**2)


@kernel
def _is_broken(ghi: Floats, dni: Floats, dhi: Floats, total: Floats, least: float, room: Floats) -> bool:
    """Going by the steps whose `total` is over the `least`."""
    tested = broken = 0
    for i in range(len(total)):
        if total[i] > least and 0 < ghi[i] < math.inf:
            room[tested], tested = math.log(ghi[i] / total[i]), tested + 1
    usual = median(room[:tested])
    for i in range(len(total)):
        if total[i] > least and 0 < ghi[i] < math.inf:
            off, unshaded = math.log(ghi[i] / total[i]), dni[i] > SUNNY_DNI and dhi[i] > UNSHADED_SHARE * total[i]
            broken += abs(off - usual) > BROKEN_CLOSURE or (unshaded and off < -BROKEN_CLOSURE)
    return broken > BROKEN_SHARE * tested


def unless_broken(ghi: Floats, dni: Floats, dhi: Floats, total: Floats) -> Floats:
    """The `total` of a GHI's parts; NaN all day if it often misses as no gain would, as when the shadow slips."""
    least = max(float(LEAST_TESTED), np.fmax.reduce(total) / 2)
    return total * np.nan if _is_broken(ghi, dni, dhi, total, least, np.empty(len(total))) else total


def may_be_gain(levels: Floats, expected: Floats) -> bool:
    """Whether a sensor that seems covered reads enough of what is `expected` to have lost only its gain."""
    both = np.isfinite(levels + expected)
    return bool(levels[both].sum() > math.exp(LEAST_CORRECTED) * expected[both].sum())


def is_loss(drift: Drift) -> bool:
    """Whether it is what dirt would do."""
    return drift.pattern != Pattern.TILT and drift.error.size <= 0


def washed_the_modules(rain_mm: Float32s, onset: int) -> bool:
    """Whether rain ended a dry spell at about this row."""
    wet = rain_mm >= WASHING_RAIN
    first = max(0, onset - CURE_DAYS)
    return bool(wet[first : onset + 2].any() and not wet[max(0, first - DUSTY_DAYS) : first].any())


def corrected_sigma(error: Error) -> float:
    """The standard deviation of a reading that has been put right, as a share of it."""
    return math.hypot(error.sigma, CORRECTION_ERROR * error.size)
