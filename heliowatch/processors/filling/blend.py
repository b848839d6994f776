"""`fill: auto`: the clear-sky index of a step that nothing on site measured.

A ridge regression on what the sky did before the gap (and, at settlement, after it), on analog days, and on two
witnesses: the adapted satellite and the neighbours. Each term fades with the age of the gap on several time scales.
There is one set of weights for each stage and each combination of witnesses, trained by hiding measured steps.
"""

import math

import numpy as np

from heliowatch.processors.arrays import Array, Floats
from heliowatch.processors.filling import memory as m
from heliowatch.processors.jit import Record, kernel

LIVE, FINAL = range(2)
SATELLITE, NEIGHBOURS = 1, 2  # bits of a pattern
PATTERNS = 4
SCALES = np.array([6.0, 30.0, 150.0, 900.0])  # minutes
CONTEXT, PER_SCALE, PER_WITNESS = 7, 7, 39
GROUND = CONTEXT + PER_SCALE * len(SCALES)
FEATURES = GROUND + 2 * PER_WITNESS
NOW, NEAR, BY_AGE, AT_EDGE, SHAPE, MISSES, GATED = 0, 1, 5, 13, 17, 24, 29  # places among a witness's features
AGES, SKIES = 7, 3  # classes for the width of the band
LIBRARY_DAYS, SLOTS = 60, 96
LIBRARY_SCALE = 0.01
HIGHEST_INDEX = 1.5


def _prior() -> Floats:
    """Weights for a site with no history: persistence that fades to the typical sky, giving way to any witness."""
    weights = np.zeros((2, PATTERNS, FEATURES))
    ground = weights[..., CONTEXT:GROUND].reshape(2, PATTERNS, len(SCALES), PER_SCALE)
    ground[..., 0, :2] = 0.55, -0.45
    ground[..., 1, :2] = 0.35, -0.1
    ground[..., 2, :3] = 0.1, 0.35, -0.1
    ground[..., 3, 2:4] = 0.2, 0.1
    for pattern in range(1, PATTERNS):
        present = [place for place in range(2) if pattern >> place & 1]
        for place in present:
            first = GROUND + place * PER_WITNESS
            for stage, trust in ((LIVE, 0.7), (FINAL, 0.9)):
                share = trust / len(present)
                weights[stage, pattern, first : first + 2] = 0.7 * share, 0.3 * share
                weights[stage, pattern, first + AT_EDGE : first + SHAPE] = -share * np.array([0.1, 0.25, 0.35, 0.3])
    return weights


def _prior_sigma() -> Floats:
    by_age = np.array([0.08, 0.14, 0.19, 0.22, 0.25, 0.28, 0.30])
    by_sky = np.stack([by_age**2 / 0.3, by_age**0.5 * 0.55, by_age * 0.9], axis=1)
    return np.array([[by_sky, *[np.minimum(by_sky, cap)] * 3] for cap in (0.24, 0.2)])


PRIOR = _prior()
MODEL = [
    ("weights", (np.float64, (2, PATTERNS, FEATURES)), PRIOR),
    ("sigma", (np.float64, (2, PATTERNS, AGES, SKIES)), _prior_sigma()),
    ("typical", np.float64, 0.7),  # the mean index of the season
    ("library", (np.uint8, (LIBRARY_DAYS, SLOTS)), 0),  # measured days of the season, in hundredths of the model's sky
    ("usable", (np.uint8, LIBRARY_DAYS), 0),
]


@kernel
def _at(ring: Array, step: int, fallback: float) -> float:
    value = ring[step % len(ring)]
    return fallback if math.isnan(value) else float(value)


@kernel
def _witness(x: Floats, ring: Array, newest: int, sun: Record, reach: int, level: tuple[float, float]) -> bool:
    """Write the witness's index at the step and how it runs around there, if it has one. It knows up to `newest`."""
    if len(ring) == 0:
        return False
    centre = min(sun.step, newest)
    if sun.step > newest and math.isnan(ring[centre % len(ring)]):
        centre -= reach  # its latest value is late
    now = float(ring[centre % len(ring)])
    if math.isnan(now):
        return False
    two_sided = centre + reach <= newest
    earlier = _at(ring, centre - reach, now)
    later = _at(ring, centre + reach, now) if two_sided else earlier
    wide = second = restless = 0.0
    for side, last in ((-reach, earlier), (reach if two_sided else -reach, later)):
        restless += abs(last - now) / 8
        for far in range(2, 5):
            value = _at(ring, min(newest, centre + far * side), now)
            wide, restless, last = wide + value / 6, restless + abs(value - last) / 8, value
            second += value / 2 if far == 2 else 0.0
    scale, typical = level
    index, near, restless = now * scale - typical, (earlier + later) / 2 * scale - typical, math.sqrt(restless)
    x[NOW], x[NEAR], x[2] = index, near, wide * scale - typical
    x[3], x[4] = max(0.0, now * scale - 0.85) * 2, min(0.0, now * scale - 0.45) * 2
    for place, value in enumerate((
        restless, (later - earlier) * scale, second * scale - typical, restless * index, restless * (near - index),
        index * (sun.cos - 0.5), index * sun.east,
    )):  # fmt: skip
        x[SHAPE + place] = value
    return True


@kernel
def _misses(
    x: Floats,
    ring: Array,
    own: Array,
    newest: int,
    gap: tuple[float, float],
    sun: Record,
    reach: int,
    minutes: float,
    now: float,
) -> tuple[float, float]:
    """How far the witness has been from the site outside the gap, up to a day away.

    Returns that over the nearest hours and over all of them, each fading with distance. Writes it for the times when
    the witness said much the same as `now`: over snow, for one, a satellite takes every clear sky for the same cloud.
    """
    near = near_weight = far = far_weight = alike = alike_weight = 0.0
    stride = max(reach, int(15 / minutes))
    count = int(1440 / minutes) // stride
    for n in range(-count, count + 1):
        step = sun.step + n * stride
        if step > newest or (step > gap[0] and not step >= gap[1] > sun.step):
            continue
        said = ring[step % len(ring)]
        miss = own[step % len(own)] - said
        if not math.isnan(miss):
            hours = abs(n) * stride * minutes / 60
            height = max(0.05, 1 - (((sun.solar_time + n * stride * minutes / 60) % 24 - 12) / 6.5) ** 2)
            weight = height / (1 + hours / 3) ** 4
            near, near_weight = near + weight * miss, near_weight + weight
            weight = height / (1 + hours / 15) ** 2
            far, far_weight = far + weight * miss, far_weight + weight
            weight = height / (1 + hours / 25) / (1 + ((said - now) / 0.12) ** 2) ** 2
            alike, alike_weight = alike + weight * miss, alike_weight + weight
    samples = 15 / (stride * minutes)
    x[MISSES] = alike / (alike_weight + samples)
    return near / (near_weight + 0.3 * samples), far / (far_weight + 2 * samples)


@kernel
def _analog(model: Record, slot: int, before: Floats, after: Floats, place: tuple[int, int, int]) -> float:
    """The index in this quarter hour on the library's days, weighted by their likeness at the edges of the gap."""
    step, first, steps = place
    total = weights = 0.0
    for day in range(LIBRARY_DAYS):
        if model.usable[day]:
            distance = 0.0
            for edge in (before, after):
                if 0 <= edge[m.STEP] - first < steps and edge[m.STEP] != step:
                    seen = model.library[day, int(edge[m.STEP] - first) * SLOTS // steps] * LIBRARY_SCALE
                    distance += edge[m.TRUST] * ((seen - edge[m.MEAN]) / 0.25) ** 2
            weight = 1 / (1 + distance) ** 2
            total, weights = total + weight * model.library[day, slot] * LIBRARY_SCALE, weights + weight
    return total / weights


@kernel
def _gate(w: Floats, x: Floats) -> None:
    """Let the sky before the gap count more or less, by how restless and how bright the witness is."""
    for s in range(1, 4):
        first = CONTEXT + s * PER_SCALE
        w[GATED + 2 * s - 2], w[GATED + 2 * s - 1] = w[NOW] * x[first + 2], w[NOW] * x[first + 5]
        if s < 3:
            w[GATED + 2 * s + 4], w[GATED + 2 * s + 5] = w[SHAPE] * x[first], w[SHAPE] * x[first + 2]


@kernel
def describe(
    x: Floats, model: Record, before: Floats, after: Floats, sun: Record, witnesses: tuple[Array, Array, Array],
    newest: tuple[int, int], reach: tuple[int, int], minutes: float,
) -> int:  # fmt: skip
    """Write the features of the step of `sun` into `x`, and return the pattern of witnesses that it has.

    `witnesses` are rings of the satellite's, the neighbours' and the site's own index, against the model's sky.
    """
    step, typical = sun.step, model.typical
    scale = (sun.model_ghi + m.FLOOR) / (sun.clear_ghi + m.FLOOR)
    steps = int(1440 / minutes + 0.5)
    analog = _analog(model, sun.of_day * SLOTS // steps, before, after, (step, step - sun.of_day, steps))
    x[0], x[1], x[2] = 1.0, sun.cos - 0.5, sun.east / 2
    x[3] = 0.0 if math.isnan(analog) else analog * sun.model_ghi / (sun.clear_ghi + m.FLOOR) - typical
    x[4], x[5], x[6] = typical - 0.7, x[1] ** 2, x[1] * sun.east
    for i in range(CONTEXT, FEATURES):
        x[i] = 0.0
    pattern = 0
    for place in range(2):
        first = GROUND + place * PER_WITNESS
        pattern |= _witness(x[first:], witnesses[place], newest[place], sun, reach[place], (scale, typical)) << place
    for s in range(len(SCALES)):
        back = math.exp(-abs(step - before[m.STEP]) * minutes / SCALES[s])
        ahead = math.exp(-abs(step - after[m.STEP]) * minutes / SCALES[s])
        for edge, near, far in ((before, back, ahead), (after, ahead, back)):
            # The weight of each end of a bridge across a process with this time scale.
            weight = near * (1 - far * far) / (1 - (near * far) ** 2 + 1e-12)
            if weight < 1e-4:
                continue
            first, trusted = CONTEXT + s * PER_SCALE, weight * (1.0 if s == 0 else 0.4 + 0.6 * edge[m.TRUST])
            x[first] += trusted * (edge[m.LAST] - typical)
            for span in range(3):
                x[first + 1 + span] += (trusted if span < 2 else weight) * (edge[m.MEAN + span] - typical)
            calm = 1 / (1 + (edge[m.LONG_RESTLESS] / 0.03) ** 2)
            x[first + 4] += trusted * calm * (edge[m.LAST] - typical)
            x[first + 5] += trusted * (calm - 0.5) / 2
            x[first + 6] += trusted * (abs(edge[m.MEAN] - 0.65) - 0.3)
            for place in range(2):
                if pattern >> place & 1:
                    first = GROUND + place * PER_WITNESS
                    x[first + BY_AGE + s] += weight * x[first + NOW]
                    x[first + BY_AGE + len(SCALES) + s] += weight * x[first + NEAR]
                    known = min(int(edge[m.STEP]), newest[place])
                    fresh = abs(known - step) * minutes < 1440
                    then = _at(witnesses[place], known, math.nan) * scale - typical if fresh else math.nan
                    x[first + AT_EDGE + s] += trusted * (edge[m.MEAN] - typical if math.isnan(then) else then)
    for place in range(2):
        if pattern >> place & 1:
            w, gap = x[GROUND + place * PER_WITNESS :], (before[m.STEP], after[m.STEP])
            now = (w[NOW] + typical) / scale
            near, far = _misses(w, witnesses[place], witnesses[2], newest[place], gap, sun, reach[place], minutes, now)
            w[MISSES + 1], w[MISSES + 2], w[MISSES + 3], w[MISSES + 4] = near, far, near * w[NOW], far * w[NOW]
            _gate(w, x)
    return pattern


@kernel
def band_class(before: Floats, after: Floats, step: int, minutes: float) -> tuple[int, int]:
    """The classes of the gap's age and of the sky at its nearer edge."""
    edge = before if abs(step - before[m.STEP]) <= abs(step - after[m.STEP]) else after
    age = min(AGES - 1, int(math.log(abs(step - edge[m.STEP]) * minutes + 0.5) / math.log(3)))
    return age, 1 if edge[m.LONG_RESTLESS] > 0.015 * minutes**0.4 else 0 if edge[m.MEAN] > 0.75 else 2


@kernel
def predict(x: Floats, model: Record, stage: int, pattern: int) -> float:
    index = model.typical
    for i in range(FEATURES):
        index += model.weights[stage, pattern, i] * x[i]
    return min(HIGHEST_INDEX, max(0.02, float(index)))
