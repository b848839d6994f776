"""The POA of one plane by all of its inverters together, and how far to believe it. Irradiance is in W/m²."""

import math

import numpy as np

from heliowatch.processors.arrays import Floats, Ints
from heliowatch.processors.filling.training import OUTSIDE_SHARE
from heliowatch.processors.fusion.references import Condition
from heliowatch.processors.harmonize.averaging import sort
from heliowatch.processors.jit import kernel
from heliowatch.processors.pace import LONG, Pace
from heliowatch.processors.power.inverter_model import error_scale
from heliowatch.processors.power.nameplate import USUAL_RISE
from heliowatch.processors.records import Learned, Recent, Record, Scratch
from heliowatch.processors.served import Z95

AGREEMENT, APART_SIGMAS = (
    0.03,
    3.0,
)  # what sound inverters differ by beyond their own scatter, and where one counts half
TELLING_LIGHT, FULL_LIGHT = 100.0, 400.0  # under the second, a miss is often the shadow of a low sun
LARGEST_MISS = 0.2  # log ratio to the sensor that is carried into a gap
HELD_BACK = 0.2  # log ratio by which the sensor has lately read over its spread: snow or curtailment, and no measure of the light
FULL_INDEX = 0.8  # of the clear sky, at which nothing is holding the plant back
DARKER_SHARE, WITNESSED_INDEX = 0.25, 0.5  # no cloud explains this little of what a witness sees, if it sees that much
MOSTLY = 0.5  # share of a day
PATIENT_DAYS = 30  # for which a plant that is held back is not learned from
LOWEST_SUN = 0.1  # cosine of the zenith under which the band is not fitted
BAND_RATE = 0.01  # for each five minutes


class ArrayLight(Record):
    value: Scratch[float] = math.nan
    spread: Scratch[float] = math.nan  # the standard deviation by the inverters' own scatter
    telling: Scratch[bool] = False  # it has a value, and nothing is known to hold the plant back
    at_least: Scratch[float] = 0.0  # by those that are capped
    celsius: Scratch[float] = math.nan  # of the modules; NaN with no thermometer
    recent_miss: Recent[float] = 0.0  # log ratio of the sensor to it in the last minutes, so that a gap joins on
    shortfall: Recent[float] = 0.0  # the same over the last hour, which outlasts a long gap
    band: Learned[Floats] = np.ones(len(Condition))  # times the spread, by sky
    usual_level: Learned[float] = math.nan  # log ratio of the inverters' nameplate light to the sensors'
    held_back_days: Learned[int] = 0  # in a row
    rise: Learned[float] = USUAL_RISE  # K by which its modules are warmer than the air, for each W/m²


@kernel
def typical(estimates: Floats) -> float:
    """The upper median, as a fault only ever lowers one. Sorts them."""
    sort(estimates)
    return float(estimates[len(estimates) // 2]) if len(estimates) else math.nan


@kernel
def weight_of(estimate: float, variance: float, centre: float) -> float:
    """An inverter counts by how well it has done at this time of day, and hardly if it is far from the others now."""
    apart = (estimate - centre) / error_scale(centre) / (APART_SIGMAS * math.sqrt(variance + AGREEMENT**2))
    return 1 / (variance * (1 + apart**4))


@kernel
def follow(light: ArrayLight, measured: float, clear: float, pace: Pace) -> None:
    """Move the misses on by a step, in which the plane's own sensors gave `measured`, or NaN."""
    if measured > TELLING_LIGHT and light.value > 0:
        miss = math.log(measured / light.value)
        light.recent_miss += pace.fast_rate * (min(LARGEST_MISS, max(-LARGEST_MISS, miss)) - light.recent_miss)
        unexplained = max(0.0, math.log(measured / (light.value + light.spread)))
        light.shortfall += pace.slow_rate * min(1.0, measured / FULL_LIGHT) ** 2 * (unexplained - light.shortfall)
        return
    light.recent_miss -= pace.slow_rate * light.recent_miss
    if clear > TELLING_LIGHT:
        light.shortfall *= 0.0 if light.value > FULL_INDEX * clear else 1 - pace.mean_rates[LONG]


@kernel
def weigh_up(light: ArrayLight, witnessed: float, clear: float) -> None:
    """A plant that gives far less than the light allows is only a bound. `witnessed` is POA from off the site."""
    unexplained = witnessed > max(TELLING_LIGHT, WITNESSED_INDEX * clear) and light.value < DARKER_SHARE * witnessed
    outdone = light.value < (1 - LARGEST_MISS / 2) * light.at_least  # those that are not capped are the weak ones
    light.telling = light.value >= 0 and clear > 0 and not (light.shortfall > HELD_BACK or unexplained or outdone)
    if light.value > light.at_least:
        light.at_least = light.value


@kernel
def joined_on(light: ArrayLight, condition: Condition) -> tuple[float, float]:
    """The POA to serve, and its standard deviation."""
    return light.value * math.exp(light.recent_miss), light.band[condition] * light.spread


@kernel
def is_better(value: float, sigma: float, transposed: float, transposed_sigma: float) -> bool:
    """Whether to serve the inverters' POA rather than that from other sensors: it is surer, and not far lower."""
    return sigma < transposed_sigma and value > transposed - APART_SIGMAS * transposed_sigma


def counted(days: int, measured: Floats, said: Floats, running: Floats) -> int:
    """The days in a row on which the plant was held back, after one more. `said` is NaN where it was."""
    tested = (measured > TELLING_LIGHT) & (running > 0)
    if not tested.any():
        return days
    return days + 1 if np.isnan(said[tested]).mean() > MOSTLY else 0


@kernel
def learn_band(band: Floats, errors: Floats, conditions: Ints, minutes: float) -> None:
    """Move the band towards one that misses 5 % of a day's `errors`. They are in spreads, or NaN."""
    rate = BAND_RATE * minutes / 5
    for i in range(len(errors)):
        if not math.isnan(errors[i]):
            outside = abs(errors[i]) > Z95 * band[conditions[i]]
            band[conditions[i]] *= math.exp(rate * (outside - OUTSIDE_SHARE))
