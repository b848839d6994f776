"""The report's methods on the hidden steps of a site."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from heliowatch.evaluation.benchmark.solar_days import Days
from heliowatch.evaluation.interval_series import HOUR
from heliowatch.processors.arrays import Bools, Floats, Ints
from heliowatch.processors.filling import iea
from heliowatch.processors.filling.analogs import NEAREST_DAYS, SIGMA_SQUARED
from heliowatch.processors.filling.daily_sums import daily_sum

# The report's values come first, so they stand unless the validation days speak against them.
NEAREST_CHOICES = (NEAREST_DAYS, 1, 2, 3, 5, 20, 40)
SIGMA_SQUARED_CHOICES = tuple(SIGMA_SQUARED * factor for factor in (1, 0.25, 0.5, 2, 4, 8, 16))


@dataclass(frozen=True)
class Published:
    """`profiles` holds the training days' indices, and `months` the calendar month of each."""

    days: Days
    profiles: Floats
    months: Ints
    nearest: int = NEAREST_DAYS
    sigma_squared: float = SIGMA_SQUARED

    @classmethod
    def trained(cls, days: Days, train: Ints) -> Self:
        return cls(days, np.array([iea.gf1(days.index[day]) for day in train]), days.dates.month.to_numpy()[train])

    def tuned(self, draws: list[Bools]) -> Self:
        """With the L and σ² that best fill these hidden steps of the validation days."""
        nearest, kernel = np.zeros(len(NEAREST_CHOICES)), np.zeros(len(SIGMA_SQUARED_CHOICES))
        for hidden in draws:
            for day in np.flatnonzero(hidden.any(axis=1)).tolist():
                (index, library), gap = self._inputs(day, hidden[day]), hidden[day]
                for squares, answers in (
                    (nearest, [iea.gf2(index, library, choice) for choice in NEAREST_CHOICES]),
                    (kernel, [iea.gf3(index, library, choice) for choice in SIGMA_SQUARED_CHOICES]),
                ):
                    squares += ((np.array(answers) * self.days.clear[day] - self.days.ghi[day])[:, gap] ** 2).sum(
                        axis=1
                    )
        best = NEAREST_CHOICES[nearest.argmin()], SIGMA_SQUARED_CHOICES[kernel.argmin()]
        return replace(self, nearest=best[0], sigma_squared=best[1])

    def fill(self, day: int, gap: Bools) -> dict[tuple[str, str], Floats]:
        """The day's GHI by each stage and method. Where one has no input, a simpler one stands in."""
        days, (index, library) = self.days, self._inputs(day, gap)
        live_kernel = iea.live_gf3(index, library, self.sigma_squared)
        persistence = iea.gf4(iea.live_gf0(index), live_kernel)
        indices = {
            ("live", "gf0"): persistence,
            ("live", "gf2"): iea.live_gf2(index, library, self.nearest),
            ("live", "gf3"): live_kernel,
            ("final", "gf0"): iea.gf0(index),
            ("final", "gf1"): iea.gf1(index),
            ("final", "gf2"): iea.gf2(index, library, self.nearest),
            ("final", "gf3"): iea.gf3(index, library, self.sigma_squared),
        }
        filled = {key: estimate * days.clear[day] for key, estimate in indices.items()}
        if days.with_satellite[day]:
            filled["live", "gf4"] = iea.gf4(days.satellite_seen[day], persistence) * days.clear[day]
            filled["final", "gf4"] = iea.gf4(days.satellite[day], filled["final", "gf1"])
        return filled

    def sums(self, day: int, gap: Bools, filled: dict[tuple[str, str], Floats]) -> dict[str, float]:
        """The day's Wh/m² from each settled series, and by each DSG method."""
        days = self.days
        measured, satellite = np.where(gap, np.nan, days.ghi[day]), days.satellite[day]

        def total(method: str, series: Floats) -> float:
            return daily_sum(
                method, measured, series, days.clear[day], satellite, days.daylight[day], days.step / HOUR
            )[0]

        sums = {name: total("filled", series) for (stage, name), series in filled.items() if stage == "final"}
        direct = ("dsg0", "dsg1", "dsg2") if days.with_satellite[day] else ("dsg0", "dsg1")
        return sums | {name: total(name, filled["final", "gf1"]) for name in direct}

    def _inputs(self, day: int, gap: Bools) -> tuple[Floats, Floats]:
        """The index with its gap, and the training days of that calendar month or else of the nearest."""
        apart = np.abs((self.months - self.days.dates[day].month + 6) % 12 - 6)
        return np.where(gap, np.nan, self.days.index[day]), self.profiles[apart == apart.min()]
