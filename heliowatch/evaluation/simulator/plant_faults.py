"""Faults of the plant. They change the power that is made, which the inverters then report rightly."""

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from heliowatch.evaluation.simulator.inverters import Hindrance
from heliowatch.evaluation.simulator.noise import uniform
from heliowatch.evaluation.simulator.true_sky import DAY, Places, Sky, Weather
from heliowatch.processors.arrays import Floats, Ints

_RAIN_STEP = 900  # seconds between looks at the rain
_WASHING_RAIN = 1.0  # mm within a day
_MOST_SOILING = 0.3


class Trouble(NamedTuple):
    """A fault of some of a site's inverters, in the steps with onset < time <= until."""

    kind: str
    site: int
    columns: frozenset[int]
    onset: int
    until: float
    size: float  # %
    seed: int
    weather: Weather
    place: tuple[float, ...]  # the site's row of `Places`


def _rest(trouble: Trouble, column: int, times: Ints) -> float:
    return 1 - trouble.size / 100


def _under_snow(trouble: Trouble, column: int, times: Ints) -> Floats:
    """Snow lies unevenly: one inverter gets up to a quarter more or less light than the size leaves."""
    uneven = 0.75 + 0.5 * uniform(trouble.seed, column, trouble.site, trouble.onset)
    return np.minimum(_rest(trouble, column, times) * uneven, 1)


@lru_cache(maxsize=64)
def _washes(trouble: Trouble, last_day: int) -> Ints:
    """The onset, and the later times at which the last day's rain is enough to clean the modules."""
    times: Ints = np.arange(trouble.onset, (last_day + 1) * DAY, _RAIN_STEP)
    places = Places(*np.array(trouble.place)[:, None])
    middles = times.astype(np.float64)[:, None] - _RAIN_STEP // 2
    rate = Sky(trouble.seed, trouble.weather, places, middles).rain_rate[:, 0]
    fallen = np.convolve(rate * _RAIN_STEP / 3600, np.ones(DAY // _RAIN_STEP))[: len(times)]
    return np.asarray(times[(times == trouble.onset) | ((fallen >= _WASHING_RAIN) & (rate > 0))])


def _under_dust(trouble: Trouble, column: int, times: Ints) -> Floats:
    washes = _washes(trouble, int(times.max()) // DAY)
    days = (times - washes[np.searchsorted(washes, times) - 1]) / DAY
    return np.asarray(1 - np.minimum(trouble.size / 100 * days, _MOST_SOILING))


class PlantKind(NamedTuple):
    part: str  # the field of `Hindrance` that it lowers
    left: Callable[[Trouble, int, Ints], Floats | float]
    size: float
    meaning: str
    alone: bool = False  # whether it strikes only the first inverter, if none is named


PLANT_KINDS: dict[str, PlantKind] = {
    "lost_string": PlantKind("strings", _rest, 12.5, "loses SIZE % of its modules", alone=True),
    "dead_inverter": PlantKind("rating", lambda *_: 0.0, 0, "makes nothing, and reports 0", alone=True),
    "curtailment": PlantKind("rating", lambda trouble, *_: trouble.size / 100, 40, "is held to SIZE % of its rating"),
    "outage": PlantKind("rating", lambda *_: 0.0, 0, "is off the grid, and reports 0"),
    "module_snow": PlantKind("light", _under_snow, 90, "loses about SIZE % of its light"),
    "module_soiling": PlantKind("light", _under_dust, 0.3, "loses SIZE % of its light a day, until rain washes it"),
}


def hindrance(troubles: Iterable[Trouble], column: int, sites: Ints, times: Ints) -> Hindrance:
    """What is left to one inverter of each site, as (time, site)."""
    shares: dict[str, Floats] = {}
    for trouble in troubles:
        during = (times > trouble.onset) & (times <= trouble.until)
        if column in trouble.columns and trouble.site in sites and during.any():
            kind = PLANT_KINDS[trouble.kind]
            left = np.reshape(kind.left(trouble, column, times[during]), (-1, 1))
            share = shares.setdefault(kind.part, np.ones((len(times), len(sites))))
            struck = np.ix_(during, sites == trouble.site)
            share[struck] = np.minimum(share[struck], left) if kind.part == "rating" else share[struck] * left
    return Hindrance(**shares)
