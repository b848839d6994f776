"""`fill: auto`: the clear-sky index of a step that nothing on site measured.

A ridge regression on what the sky did before the gap (and, at settlement, after it), on analog days, and on two
witnesses: the adapted satellite and the neighbours. Each term fades with the age of the gap on several time scales.
There is one set of weights for each stage and each combination of witnesses, trained by hiding measured steps.
"""

import math
from typing import NamedTuple

import numpy as np

from heliowatch.processors.arrays import Float32s, Floats
from heliowatch.processors.filling import library, witness
from heliowatch.processors.filling.library import HIGHEST_INDEX, SLOTS, Library
from heliowatch.processors.filling.memory import FLOOR, Memory
from heliowatch.processors.filling.witness import AT_EDGE, BY_AGE, DAY_MINUTES, GATED, NEAR, NOW, SHAPE, Witness
from heliowatch.processors.jit import kernel
from heliowatch.processors.pace import LONG, MEDIUM, SHORT
from heliowatch.processors.records import Code, Record
from heliowatch.processors.served import Estimate
from heliowatch.processors.sources import Source
from heliowatch.processors.sun import Sun


class Stage(Code):
    LIVE = 0
    FINAL = 1


class EdgeSky(Code):
    """The sky at the nearer edge of a gap."""

    BRIGHT = 0
    RESTLESS = 1
    DIM = 2


WITNESSES = 2
SATELLITE, NEIGHBOURS = 1, 2  # bits of a pattern of witnesses
PATTERNS = 1 << WITNESSES
SCALES = np.array([6.0, 30.0, 150.0, 900.0])  # minutes

# The features: the context, those of the ground for each time scale, then each witness's.
CONTEXT, PER_SCALE = 7, 7
LAST, MEANS, CALM_LAST, CALM, EXTREME = 0, 1, 4, 5, 6  # places among those of one scale
GROUND = CONTEXT + PER_SCALE * len(SCALES)
FEATURES = GROUND + WITNESSES * witness.FEATURES
NEGLIGIBLE = 1e-4  # weight of a gap's edge

# Classes of a gap's age, each three times as long as the one before.
AGES = 7
FRESH_AGE = 1  # up to here, under nine minutes, the sky before the gap outweighs any witness
CLIMATE_AGE = 6  # from here, twelve hours, it hardly matters
RESTLESS_CHANGE, RESTLESS_POWER = 0.015, 0.4  # of the index in a 1-minute step, and how that grows with the step
BRIGHT_INDEX = 0.75


def _prior() -> Floats:
    """Weights for a site with no history: persistence that fades to the typical sky, giving way to any witness."""
    weights = np.zeros((len(Stage), PATTERNS, FEATURES))
    ground = weights[..., CONTEXT:GROUND].reshape(len(Stage), PATTERNS, len(SCALES), PER_SCALE)
    ground[..., 0, :2] = 0.55, -0.45
    ground[..., 1, :2] = 0.35, -0.1
    ground[..., 2, :3] = 0.1, 0.35, -0.1
    ground[..., 3, 2:4] = 0.2, 0.1
    for pattern in range(1, PATTERNS):
        present = [place for place in range(WITNESSES) if pattern >> place & 1]
        for place in present:
            first = GROUND + place * witness.FEATURES
            # The neighbours are of the very step, and kriging has smoothed them already.
            live = (0.95, 1.0) if 1 << place == NEIGHBOURS else (0.7, 0.7)
            for stage, (trust, now) in ((Stage.LIVE, live), (Stage.FINAL, (0.9, 0.7))):
                share = trust / len(present)
                weights[stage, pattern, first : first + 2] = now * share, (1 - now) * share
                weights[stage, pattern, first + AT_EDGE : first + SHAPE] = -share * np.array([0.1, 0.25, 0.35, 0.3])
    return weights


def _prior_sigma() -> Floats:
    by_age = np.array([0.08, 0.14, 0.19, 0.22, 0.25, 0.28, 0.30])
    by_sky = np.stack([by_age**2 / 0.3, by_age**0.5 * 0.55, by_age * 0.9], axis=1)
    return np.array([[by_sky, *[np.minimum(by_sky, cap)] * (PATTERNS - 1)] for cap in (0.24, 0.2)])


PRIOR = _prior()


class Model(Record):
    weights: Floats = PRIOR  # stages × patterns × features
    sigma: Floats = _prior_sigma()  # of the index: stages × patterns × ages × edge skies
    typical_index: float = 0.7  # the mean of the season
    library: Library


class Case(NamedTuple):
    """Which weights and which band apply to a step."""

    pattern: int
    age: int
    sky: EdgeSky


@kernel
def _analog(days: Library, before: Memory, after: Memory, sun: Sun, steps_per_day: int) -> float:
    """The index in this quarter hour on the library's days, weighted by their likeness at the edges of the gap."""
    first_step, slot = sun.step - sun.step_of_day, sun.step_of_day * SLOTS // steps_per_day
    total = weights = 0.0
    for day in range(library.DAYS):
        if days.usable[day]:
            distance = 0.0
            for edge in (before, after):
                if 0 <= edge.step - first_step < steps_per_day and edge.step != sun.step:
                    seen = days.days[day, (edge.step - first_step) * SLOTS // steps_per_day] * library.SCALE
                    distance += edge.trust * ((seen - edge.means[SHORT]) / 0.25) ** 2
            weight = 1 / (1 + distance) ** 2
            total, weights = total + weight * days.days[day, slot] * library.SCALE, weights + weight
    return total / weights


@kernel
def _add_edge(x: Floats, edge: Memory, weight: float, trusted: float, typical: float) -> None:
    """Add one edge of the gap to the features of one time scale."""
    calm = 1 / (1 + (edge.long_restless / 0.03) ** 2)
    x[LAST] += trusted * (edge.last - typical)
    x[MEANS + SHORT] += trusted * (edge.means[SHORT] - typical)
    x[MEANS + MEDIUM] += trusted * (edge.means[MEDIUM] - typical)
    x[MEANS + LONG] += weight * (edge.means[LONG] - typical)
    x[CALM_LAST] += trusted * calm * (edge.last - typical)
    x[CALM] += trusted * (calm - 0.5) / 2
    x[EXTREME] += trusted * (abs(edge.means[SHORT] - 0.65) - 0.3)


@kernel
def _gate(seen: Floats, x: Floats) -> None:
    """Let the sky before the gap count more or less, by how restless and how bright a witness has `seen` it."""
    for scale in range(1, len(SCALES)):
        ground, place = x[CONTEXT + scale * PER_SCALE :], GATED + 2 * (scale - 1)
        seen[place], seen[place + 1] = seen[NOW] * ground[MEANS + MEDIUM], seen[NOW] * ground[CALM]
        if scale < len(SCALES) - 1:
            seen[place + 6], seen[place + 7] = seen[SHAPE] * ground[LAST], seen[SHAPE] * ground[MEANS + MEDIUM]


@kernel
def classify(pattern: int, before: Memory, after: Memory, step: int, minutes: float) -> Case:
    """Class a step by the age of its gap, and the sky at the nearer edge."""
    edge = before if abs(step - before.step) <= abs(step - after.step) else after
    age = min(AGES - 1, int(math.log(abs(step - edge.step) * minutes + 0.5) / math.log(3)))
    if edge.long_restless > RESTLESS_CHANGE * minutes**RESTLESS_POWER:
        return Case(pattern, age, EdgeSky.RESTLESS)
    return Case(pattern, age, EdgeSky.BRIGHT if edge.means[SHORT] > BRIGHT_INDEX else EdgeSky.DIM)


@kernel
def describe(
    x: Floats,
    model: Model,
    before: Memory,
    after: Memory,
    sun: Sun,
    witnesses: tuple[Witness, Witness],
    own: Float32s,
    minutes: float,
) -> Case:
    """Write the features of the step of `sun`, in the gap between two memories, into `x`.

    `witnesses` are the satellite and the neighbours, and `own` is the site's ring of indices like theirs.
    """
    step, typical = sun.step, model.typical_index
    to_clear = (sun.model_ghi + FLOOR) / (sun.clear_ghi + FLOOR)
    analog = _analog(model.library, before, after, sun, int(DAY_MINUTES / minutes + 0.5))
    by_analog = 0.0 if math.isnan(analog) else analog * sun.model_ghi / (sun.clear_ghi + FLOOR) - typical
    height = sun.cos_zenith - 0.5
    for place, value in enumerate((1.0, height, sun.east / 2, by_analog, typical - 0.7, height**2, height * sun.east)):
        x[place] = value
    for place in range(CONTEXT, FEATURES):
        x[place] = 0.0
    pattern = 0
    for place in range(WITNESSES):
        seen = x[GROUND + place * witness.FEATURES :]
        pattern |= witness.describe_present(seen, witnesses[place], sun, to_clear, typical) << place
    for scale in range(len(SCALES)):
        back = math.exp(-abs(step - before.step) * minutes / SCALES[scale])
        ahead = math.exp(-abs(step - after.step) * minutes / SCALES[scale])
        for edge, near, far in ((before, back, ahead), (after, ahead, back)):
            # The weight of each end of a bridge across a process with this time scale.
            weight = near * (1 - far * far) / (1 - (near * far) ** 2 + 1e-12)
            if weight < NEGLIGIBLE:
                continue
            trusted = weight * (1.0 if scale == 0 else 0.4 + 0.6 * edge.trust)
            _add_edge(x[CONTEXT + scale * PER_SCALE :], edge, weight, trusted, typical)
            for place in range(WITNESSES):
                if pattern >> place & 1:
                    seen, known = x[GROUND + place * witness.FEATURES :], min(edge.step, witnesses[place].newest_step)
                    seen[BY_AGE + scale] += weight * seen[NOW]
                    seen[BY_AGE + len(SCALES) + scale] += weight * seen[NEAR]
                    then = math.nan
                    if abs(known - step) * minutes < DAY_MINUTES:
                        then = witness.index_at(witnesses[place].ring, known, math.nan) * to_clear - typical
                    seen[AT_EDGE + scale] += trusted * (edge.means[SHORT] - typical if math.isnan(then) else then)
    for place in range(WITNESSES):
        if pattern >> place & 1:
            seen = x[GROUND + place * witness.FEATURES :]
            now = (seen[NOW] + typical) / to_clear
            witness.describe_misses(seen, witnesses[place], own, (before.step, after.step), sun, minutes, now)
            _gate(seen, x)
    return classify(pattern, before, after, step, minutes)


@kernel
def predict(x: Floats, model: Model, stage: Stage, pattern: int) -> float:
    """The clear-sky index that these features give."""
    index = model.typical_index
    for i in range(FEATURES):
        index += model.weights[stage, pattern, i] * x[i]
    return min(HIGHEST_INDEX, max(0.02, index))


@kernel
def source_of(case: Case, stage: Stage) -> Source:
    """The name of a blended value: the best of what went into it."""
    if case.pattern and case.age > FRESH_AGE:
        return Source.NEIGHBOURS if case.pattern & NEIGHBOURS else Source.SATELLITE
    if case.age >= CLIMATE_AGE:
        return Source.CLIMATOLOGY
    return Source.PERSISTENCE if stage == Stage.LIVE else Source.INTERPOLATION


@kernel
def estimate(x: Floats, model: Model, stage: Stage, case: Case, clear_ghi: float) -> Estimate:
    """The GHI of a step that `describe` has written into `x`."""
    ghi = predict(x, model, stage, case.pattern) * (clear_ghi + min(FLOOR, clear_ghi))
    sigma = model.sigma[stage, case.pattern, case.age, case.sky] * (clear_ghi + FLOOR)
    return Estimate(ghi, sigma, source_of(case, stage))
