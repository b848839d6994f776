"""Rear POA and RHI from the light that falls on the site, by a small regression learned there. Irradiance is in W/m².

How much of the ground is in the rows' shadow, and what the sensor sees of it, is in no fleet file.
"""

import math

import numpy as np

from heliowatch.processors.arrays import Floats, Ints
from heliowatch.processors.filling import ridge
from heliowatch.processors.filling.training import OUTSIDE_SHARE
from heliowatch.processors.jit import kernel
from heliowatch.processors.pace import LONG, Pace
from heliowatch.processors.planes import Pose
from heliowatch.processors.records import Learned, Recent, Record, Scratch, Table
from heliowatch.processors.served import Z95
from heliowatch.processors.sun import Sun

# What the ground reflects of the beam and of the sky; the sky and the beam that the sensor sees itself; the first again
# for the light on the front, which the ground goes without, and by the side that the sun is on.
FEATURES = 6
SUMS = ridge.shape(FEATURES)
_ALL = np.arange(FEATURES)
OPEN_GROUND = np.array([1.0, 1.0, 1.0, 1.0, 0.0, 0.0])
AMONG_ROWS = np.array([0.6, 0.6, 0.6, 0.6, 0.0, 0.0])
PENALTY = 2000.0  # (W/m²)² × minutes that the prior is worth
KEEP = 0.9  # for each day learned
FLOOR = 10.0  # added to a value, for what its error is proportional to
PRIOR_SCATTER = 0.3  # as a share of that
BAND_RATE = 0.02  # for each five minutes
OUTLIER_SCATTERS = 3.0  # where a step counts half
LARGEST_MISS = 1.5  # log ratio: fresh snow
FEWEST_MINUTES = 60  # of a day that is learned from


class Sample(Record):
    features: Floats = np.zeros(FEATURES)
    value: float = math.nan  # that they give


class Reflection(Record):
    sample: Scratch[Sample]
    recent_miss: Recent[float] = 0.0  # log ratio of the sensor to the model, as when snow has fallen
    weights: Learned[Floats] = np.zeros(FEATURES)  # beyond the prior's
    scatter: Learned[float] = PRIOR_SCATTER


@kernel
def describe(model: Reflection, among_rows: bool, ghi: float, dni: float, pose: Pose, sun: Sun) -> None:
    """Write its `sample` for this light, on the plane of the sensor that faces down."""
    beam, x = dni * sun.cos_zenith, model.sample.features
    diffuse, ground = max(0.0, ghi - beam), sun.albedo * (1 - pose.cos_tilt) / 2
    on_front, on_rear = dni * max(0.0, -pose.cos_incidence), dni * max(0.0, pose.cos_incidence)
    sky = diffuse * (1 + pose.cos_tilt) / 2
    total = 0.0
    for place, value in enumerate(
        (ground * beam, ground * diffuse, sky, on_rear, ground * on_front, ground * beam * sun.east)
    ):
        x[place] = value
        total += value * (model.weights[place] + (AMONG_ROWS[place] if among_rows else OPEN_GROUND[place]))
    model.sample.value = max(0.0, total)


@kernel
def follow(model: Reflection, measured: float, pace: Pace) -> None:
    """Move the miss on by a step of daylight, in which the channel's sensors gave `measured`, or NaN."""
    if math.isnan(measured):
        model.recent_miss -= pace.mean_rates[LONG] * model.recent_miss
    elif model.sample.value > FLOOR:
        miss = math.log(max(measured, 1.0) / model.sample.value)
        model.recent_miss += pace.slow_rate * (min(LARGEST_MISS, max(-LARGEST_MISS, miss)) - model.recent_miss)


@kernel
def estimate(model: Reflection) -> tuple[float, float]:
    """The value of its sample, and the standard deviation of that if the light on the site is known."""
    value = model.sample.value * math.exp(model.recent_miss)
    return value, math.hypot(model.scatter, model.recent_miss / 2) * (value + FLOOR)


@kernel
def _absorb(
    model: Reflection, sums: Floats, samples: Table[Sample], truth: Floats, steps: Ints, minutes: float, row: Floats
) -> None:
    scatter = model.scatter
    for i in steps:
        error = abs(truth[i] - samples[i].value) / (samples[i].value + FLOOR)
        weight = minutes / (1 + (error / (OUTLIER_SCATTERS * scatter)) ** 2)
        ridge.accumulate(sums, samples[i].features[:], _ALL, truth[i], weight, row)
        model.scatter *= math.exp(BAND_RATE * minutes / 5 * ((error > Z95 * model.scatter) - OUTSIDE_SHARE))


def learn(
    model: Reflection, among_rows: bool, sums: Floats, samples: Table[Sample], truth: Floats, minutes: float
) -> None:
    """Take in a day. `truth` is NaN in the steps that are not to be learned from."""
    steps = np.flatnonzero(~np.isnan(truth))
    if len(steps) * minutes >= FEWEST_MINUTES:
        sums *= KEEP
        _absorb(model, sums, samples, truth, steps, minutes, np.empty(FEATURES + 1))
        refit(model, among_rows, sums)


def refit(model: Reflection, among_rows: bool, sums: Floats) -> None:
    prior = AMONG_ROWS if among_rows else OPEN_GROUND
    model.weights[:] = ridge.solve(sums, prior, PENALTY) - prior
