"""A site's satellite record and ground campaign, and the hours that they share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from heliowatch.evaluation.interval_series import DAY, HOUR, Sky, altitude, feed_of, means, sky, stamps
from heliowatch.fleet.model import Site
from heliowatch.processors import adaptation
from heliowatch.processors.adaptation import Hours
from heliowatch.processors.adaptation.choice import LEAST_DAYS, LEAST_HOURS
from heliowatch.processors.arrays import Floats

QUANTITIES = ("ghi", "dni")
MONTH_DAYS = 15  # with pairs, for a calendar month to be covered
PLAUSIBLE_RATIO = (0.7, 1.4)


@dataclass(frozen=True)
class Pairs:
    """The daylight hours that both the ground and the satellite have."""

    hours: Hours
    ground: Floats

    @cached_property
    def days(self) -> int:
        return len(np.unique(self.hours.days())) if len(self.ground) else 0

    @property
    def enough(self) -> bool:
        lit = self.ground.sum() > 0 and self.hours.satellite.sum() > 0
        return bool(lit) and len(self.ground) >= LEAST_HOURS and self.days >= LEAST_DAYS

    @property
    def plausible(self) -> bool:
        return PLAUSIBLE_RATIO[0] < self.ratio < PLAUSIBLE_RATIO[1]

    @property
    def ratio(self) -> float:
        return float(self.ground.sum() / self.hours.satellite.sum())

    @property
    def months(self) -> int:
        """The months of the calendar that are covered, in any year."""
        dates = stamps(np.unique(self.hours.time // DAY) * DAY)
        return int((np.bincount(dates.month) >= MONTH_DAYS).sum())


@dataclass
class Station:
    """A site's satellite record and its checked ground values, both with a column for each quantity."""

    site: Site
    satellite: pd.DataFrame
    ground: pd.DataFrame
    atmosphere: pd.DataFrame | None = None  # as `read_atmospheres` gives it

    @property
    def step(self) -> int:
        return feed_of(self.site).step

    @cached_property
    def place(self) -> Floats:
        return np.array([self.site.latitude, self.site.longitude, altitude(self.site)])

    @cached_property
    def pairs(self) -> dict[str, Pairs]:
        found = {}
        for quantity in QUANTITIES:
            if quantity in self.satellite and quantity in self.ground:
                ground = means(self.ground[quantity], self.site.step, HOUR)
                satellite = means(self.satellite[quantity], self.step, HOUR).reindex(ground.index)
                hours = hours_of(quantity, satellite, sky(self.site, ground.index.to_numpy(), HOUR))
                kept = adaptation.usable(hours, ground.to_numpy())
                if (pairs := Pairs(hours.take(kept), ground.to_numpy()[kept])).enough:
                    found[quantity] = pairs
        return found


def hours_of(quantity: str, satellite: pd.Series, above: Sky) -> Hours:
    clear, top = (
        (above.clear_dni, above.extra_normal) if quantity == "dni" else (above.clear_ghi, above.extra_horizontal)
    )
    return Hours(satellite.index.to_numpy(np.float64), satellite.to_numpy(), clear, above.cos_zenith, top)
