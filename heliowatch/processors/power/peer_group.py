"""One day of a plane's inverters against each other: which one is low, and what light the sound ones saw together.

Irradiance is in W/m², by the nameplate. It is NaN where an inverter says nothing, and 0 where it gives nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from heliowatch.processors.arrays import Bools, Floats
from heliowatch.processors.power.array_light import typical
from heliowatch.processors.records import Code, Record

TELLING_LIGHT = 250.0  # under which inverters differ by their own consumption
BRIGHT_LIGHT = 550.0  # under which they still differ by their make, so they are ranked in either light
BRIGHT, DULL = range(2)
FEWEST_MINUTES = 60  # of that, for a day to tell
LAST_MINUTES = 120  # of that: an inverter that gave nothing in all of them is out
PRIOR_SIGMA, LEAST_SIGMA = 0.02, 0.005  # of a day's log ratio to the peers
RATE = 0.15  # for each day, at which the usual ratios follow the seasons
VARIANCE_RATE = 0.05
LEARNED_SIGMAS = 2.5  # beyond which a day moves them no further
APART_SIGMAS, APART = 3.0, 0.02  # by which one that has no say in the light is from its usual ratio
LOW_SIGMAS = 4.0  # and one that is low
LEAST_USUAL = math.log(0.7)  # no plane or module type explains less than this of the peers, for the same kWp
HELD_BACK = math.log(0.75)  # of the peers against the sensor: snow or curtailment, which spare some and not others
RECOVERED_SHARE = 0.5  # of the least loss that is reported
LOW_DAYS, PLAINLY_LOW_DAYS, PLAINLY_LOW = 3, 2, math.log(0.85)
NOTHING = -99.0  # % of a loss, from which it gives nothing
FEWEST_VOTERS = 3  # inverters, where no sensor can say which side has changed


class Rank(Record):
    """How one inverter usually stands among its peers."""

    usual: Floats = np.full(2, np.nan)  # log ratio, in BRIGHT and in DULL light
    variance: Floats = np.array([1.0, 4.0]) * PRIOR_SIGMA**2  # of a day about that
    low_days: int = 0  # telling ones in a row
    low_since: int = 0  # the first of them


class Showing(Code):
    UNKNOWN = 0
    SOUND = 1
    LOW = 2
    OUT = 3


class Group(NamedTuple):
    departures: Floats  # inverters × lights: log ratio to its usual standing; NaN if the day does not tell
    out: Bools  # by inverter
    light: Floats  # by step: that of the sound ones together


def _median(values: Floats, axis: int) -> Floats:
    """`np.nanmedian`, which is many times slower. NaN is sorted last."""
    ordered, count = np.sort(values, axis=axis), np.count_nonzero(~np.isnan(values), axis=axis, keepdims=True)
    lower, upper = (np.take_along_axis(ordered, middle // 2, axis) for middle in (count - 1, count))
    return np.asarray((lower + upper).squeeze(axis) / 2)


def _departures(lights: Floats, peers: Floats, minutes: float) -> Floats:
    ratios = np.where(peers > TELLING_LIGHT, lights / peers, np.nan)
    told = np.count_nonzero(~np.isnan(ratios), axis=1) * minutes >= FEWEST_MINUTES
    return np.where(told, np.log(np.maximum(_median(ratios, 1), 1e-3)), np.nan)


def _compare_in(
    lights: Floats, usual: Floats, variances: Floats, trusted: Bools, minutes: float
) -> tuple[Floats, Floats]:
    """Departures, and the light of the sound ones, in the steps of one kind of light."""
    lights = lights / np.exp(np.nan_to_num(usual))[:, None]
    working = np.where((lights > 0) & trusted[:, None], lights, np.nan)
    departures = _departures(lights, _median(working, 0), minutes)
    departures -= typical(departures[trusted & (departures > LEAST_USUAL)])
    ranked = trusted & ~np.isnan(usual)
    sound = ranked & ~(np.abs(departures) > APART_SIGMAS * np.sqrt(variances) + APART)
    sound = sound if ranked.any() else trusted & ~(departures < LEAST_USUAL)
    weights = np.where(sound[:, None] & ~np.isnan(working), 1 / variances[:, None], 0)
    light = np.nansum(weights * working, axis=0) / weights.sum(axis=0)
    # The sound ones must move neither up nor down together, or their light would creep over the years.
    departures = _departures(lights, light, minutes)
    say = np.where(sound & ~np.isnan(departures), 1 / variances, 0)
    return departures - np.nansum(say * departures) / say.sum(), light


def compare(lights: Floats, ranks: list[Rank], trusted: Bools, minutes: float) -> Group:
    """`lights` are inverters × steps. Only the `trusted` ones can vouch for the others."""
    usual, variances = np.array([rank.usual for rank in ranks]), np.array([rank.variance for rank in ranks])
    rough = _median(np.where((lights > 0) & trusted[:, None], lights, np.nan), 0)
    departures, light = np.full(usual.shape, np.nan), np.full(len(rough), np.nan)
    for kind, steps in enumerate((rough >= BRIGHT_LIGHT, rough < BRIGHT_LIGHT)):
        if steps.any():
            departures[:, kind], light[steps] = _compare_in(
                lights[:, steps], usual[:, kind], variances[:, kind], trusted, minutes
            )
    last = np.flatnonzero(light > TELLING_LIGHT)[-math.ceil(LAST_MINUTES / minutes) :]
    out = (lights[:, last] == 0).all(axis=1) & (len(last) * minutes >= LAST_MINUTES)
    return Group(departures, out, light)


def _kind(departures: Floats) -> int:
    return DULL if math.isnan(departures[BRIGHT]) else BRIGHT


def of_the_day(departures: Floats) -> float:
    """One inverter's departure, in the best light that the day had."""
    return float(departures[_kind(departures)])


def level_of(light: Floats, measured: Floats, minutes: float) -> float:
    """The day's log ratio of the inverters to a sensor, or NaN."""
    return float(_departures(light[None], measured, minutes)[0])


def showing_of(rank: Rank, departures: Floats, out: bool, peers_change: float, count: int, least: float) -> Showing:
    """`peers_change` is their log ratio to the sensor, less its usual one; NaN without. `least` is a log ratio."""
    if peers_change < HELD_BACK:
        return Showing.UNKNOWN
    if out:
        return Showing.OUT
    departure, kind = of_the_day(departures), _kind(departures)
    limit = max(least, LOW_SIGMAS * math.sqrt(rank.variance[kind]))
    if departure > -RECOVERED_SHARE * limit and (kind == BRIGHT or departure > -RECOVERED_SHARE * least):
        return Showing.SOUND
    borne_out = count >= FEWEST_VOTERS if math.isnan(peers_change) else departure + peers_change < -limit / 2
    return Showing.LOW if departure < -limit and borne_out and not math.isnan(rank.usual[kind]) else Showing.UNKNOWN


def count_day(rank: Rank, showing: Showing, departures: Floats, day: int) -> bool:
    """Count a day towards a loss. True once that is proved."""
    if showing in (Showing.LOW, Showing.OUT):
        rank.low_since, rank.low_days = rank.low_since if rank.low_days else day, rank.low_days + 1
    elif showing == Showing.SOUND or not math.isnan(departures[BRIGHT]):
        rank.low_days = 0
    needed = PLAINLY_LOW_DAYS if departures[BRIGHT] < PLAINLY_LOW else LOW_DAYS
    return showing == Showing.OUT or (showing == Showing.LOW and rank.low_days >= needed)


def is_ranked(rank: Rank) -> bool:
    return not np.isnan(rank.usual).all()


def loss_percent(rank: Rank, departures: Floats) -> float:
    """Against its usual standing; or against its peers' kWp, if it has never been near those."""
    usual = float(rank.usual[_kind(departures)])
    return 100 * math.expm1(of_the_day(departures) + (usual if usual <= LEAST_USUAL else 0.0))


def followed(usual_level: float, level: float) -> float:
    """The usual `level_of` a plane, a day on. Days on which the plant was held back hardly move it."""
    if math.isnan(usual_level + level):
        return usual_level if math.isnan(level) else level
    return usual_level + RATE * max(level - usual_level, HELD_BACK / 4)


def learn(rank: Rank, departures: Floats) -> None:
    """Take in a day on which it was not low. A rise is followed in full: it is a repair, or a wash."""
    told, reach = ~np.isnan(departures), LEARNED_SIGMAS * np.sqrt(rank.variance)
    usual = np.where(np.isnan(rank.usual), departures, rank.usual + RATE * np.maximum(-reach, departures))
    variance = rank.variance + VARIANCE_RATE * (np.minimum(departures**2, reach**2) - rank.variance)
    rank.usual[told], rank.variance[told] = (
        np.maximum(LEAST_USUAL, usual)[told],
        np.maximum(LEAST_SIGMA**2, variance)[told],
    )
