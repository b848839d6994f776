"""From one inverter's nameplate light to the POA that the site's sensor reads, by a regression learned on site.

It takes up the inverter's real size, its efficiency in weak light and in heat, and what the beam does through the day:
shadows, reflection, and an array that does not face quite as its plane does. Irradiance is in W/m².
"""

import math

import numpy as np

from heliowatch.processors.arrays import Float32s, Floats
from heliowatch.processors.filling import ridge
from heliowatch.processors.jit import kernel
from heliowatch.processors.performance import REFERENCE_IRRADIANCE
from heliowatch.processors.power.nameplate import RATED_CELSIUS
from heliowatch.processors.records import Record, Table
from heliowatch.processors.sun import Sun

PLAIN = 6  # features that are the same all day
FIRST_HOUR, KNOT_HOURS, KNOTS = 6.0, 1.5, 9  # of solar time, between which the beam's effect is interpolated
FEATURES = PLAIN + KNOTS
SUMS = ridge.shape(FEATURES)
PRIOR = np.eye(1, FEATURES)[0]
_ALL = np.arange(FEATURES)
PENALTY = 1.0  # minutes of full sun that the prior is worth
KEEP = 0.8  # for each day learned: modules get dirty and are washed within weeks
DULL_INDEX, SUNNY_INDEX = 0.3, 0.8  # of the clear sky: an array in a shadow still gets more than the first in sunshine

CELLS = 48  # half hours of solar time, in each of which it has a variance of its own
PRIOR_SIGMA, LEAST_SIGMA = 0.1, 0.003  # shares of `error_scale`
VARIANCE_RATE, SLOW_RATE = 0.1, 0.02  # for each day: in a half hour that it has seen, and in the others
OUTLIER_SIGMAS, WORST_SIGMAS = 4.0, 5.0  # where a step counts half, and beyond which it adds no more variance
FEWEST_MINUTES = 60  # of a day that is learned from


class Model(Record):
    weights: Floats = PRIOR
    variances: Float32s = np.full(CELLS, PRIOR_SIGMA**2, np.float32)


class Account(Record):
    """What one inverter says in one step. All are NaN if it says nothing."""

    light: float = math.nan  # by its nameplate
    celsius: float = math.nan  # of the modules, measured or assumed
    clear: float = math.nan  # on its plane
    estimate: float = math.nan  # of POA, by its model
    variance: float = math.nan  # of that, in units of `error_scale`


@kernel
def error_scale(irradiance: float) -> float:
    """What errors are proportional to."""
    return 0.7 * irradiance + 150


@kernel
def _cell(sun: Sun) -> int:
    return int(sun.solar_time * CELLS / 24) % CELLS


@kernel
def _feature(place: int, light: float, celsius: float, clear: float, solar_time: float) -> float:
    """In suns."""
    suns = light / REFERENCE_IRRADIANCE
    sunshine = min(1.0, max(0.0, (light / (clear + 20) - DULL_INDEX) / (SUNNY_INDEX - DULL_INDEX)))
    if place >= PLAIN:
        knot = min(KNOTS - 1.0, max(0.0, (solar_time - FIRST_HOUR) / KNOT_HOURS))
        return max(0.0, 1 - abs(knot - (place - PLAIN))) * sunshine * (suns + 0.15) / 2
    heat = (celsius - RATED_CELSIUS) / 50
    plain = (suns, 0.1 * suns / (suns + 0.03), 0.3 * math.sqrt(suns), suns * suns / 2, suns * heat, suns * sunshine / 2)
    return plain[place]


@kernel
def predict(model: Model, light: float, celsius: float, clear: float, sun: Sun) -> float:
    total = 0.0
    for place in range(FEATURES):
        total += model.weights[place] * _feature(place, light, celsius, clear, sun.solar_time)
    return max(0.0, total * REFERENCE_IRRADIANCE)


@kernel
def give_account(account: Account, model: Model, light: float, celsius: float, clear: float, sun: Sun) -> None:
    account.light, account.celsius, account.clear = light, celsius, clear
    account.estimate, account.variance = predict(model, light, celsius, clear, sun), model.variances[_cell(sun)]


@kernel
def withdraw(account: Account) -> None:
    account.light = account.estimate = math.nan


@kernel
def _absorb(
    sums: Floats, accounts: Table[Account], truth: Floats, suns: Table[Sun], minutes: float, tally: Floats, x: Floats
) -> None:
    """`tally` gets the sum and the count of the squared errors in each cell. `x` is room for two rows of features."""
    for i in range(len(truth)):
        account = accounts[i]
        error = (truth[i] - account.estimate) / error_scale(truth[i])
        if math.isnan(error):
            continue
        for place in range(FEATURES):
            x[place] = _feature(place, account.light, account.celsius, account.clear, suns[i].solar_time)
        weight = minutes * REFERENCE_IRRADIANCE / error_scale(account.estimate)
        weight /= 1 + error * error / (OUTLIER_SIGMAS**2 * account.variance)
        ridge.accumulate(sums, x, _ALL, truth[i] / REFERENCE_IRRADIANCE, weight, x[FEATURES:])
        tally[0, _cell(suns[i])] += min(error * error, WORST_SIGMAS**2 * account.variance)
        tally[1, _cell(suns[i])] += 1


def learn(
    model: Model, sums: Floats, accounts: Table[Account], truth: Floats, suns: Table[Sun], minutes: float
) -> None:
    """Take in a day. `truth` is NaN in the steps that are not to be learned from."""
    today, tally = np.zeros(SUMS), np.zeros((2, CELLS))
    _absorb(today, accounts, truth, suns, minutes, tally, np.empty(2 * FEATURES + 1))
    squares, counts = tally
    if counts.sum() * minutes < FEWEST_MINUTES:
        return
    sums[:] = KEEP * sums + today
    refit(model, sums)
    seen = np.where(counts > 0, squares / np.maximum(counts, 1), np.maximum(model.variances, PRIOR_SIGMA**2))
    model.variances[:] += np.where(counts > 0, VARIANCE_RATE, SLOW_RATE) * (seen - model.variances)
    model.variances[:] = np.maximum(model.variances, LEAST_SIGMA**2)


def refit(model: Model, sums: Floats) -> None:
    model.weights[:] = ridge.solve(sums, PRIOR, PENALTY)
