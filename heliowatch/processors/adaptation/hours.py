"""What every correction is given, and the arithmetic that several share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]
DAY_SECONDS = 86400
YEAR_DAYS = 365.25
SEASONAL_MONTHS = 9  # of the calendar, that a fit needs before it may depend on the season
MONTH_HOURS = 24  # for a month to count


class Hours(NamedTuple):
    """Arrays of one length: seconds since 1970, then means over each interval, in W/m² but for the cosine."""

    time: Values | NDArray[np.int64]
    satellite: Values
    clear: Values
    cos_zenith: Values
    extra_horizontal: Values

    def take(self, which: NDArray[np.bool_] | NDArray[np.int64] | slice) -> "Hours":
        return Hours._make(column[which] for column in self)

    @property
    def clear_sky_index(self) -> Values:
        return np.clip(self.satellite / np.maximum(self.clear, 1.0), 0.0, 1.3)

    def season(self) -> tuple[Values, Values]:
        """The cosine and sine of the time of year."""
        angle = self.time * (2 * np.pi / (YEAR_DAYS * DAY_SECONDS))
        return np.cos(angle), np.sin(angle)

    def covers_seasons(self) -> bool:
        months = (self.time * (12 / (YEAR_DAYS * DAY_SECONDS))).astype(np.int64) % 12
        return bool((np.bincount(months) >= MONTH_HOURS).sum() >= SEASONAL_MONTHS)

    def days(self) -> NDArray[np.int64]:
        """The day of each of these daylight hours, from 0. Days part opposite the mean time of the light."""
        angle = self.time % DAY_SECONDS * (2 * np.pi / DAY_SECONDS)
        noon = np.arctan2(np.sin(angle) @ self.extra_horizontal, np.cos(angle) @ self.extra_horizontal) / (2 * np.pi)
        day: NDArray[np.int64] = np.floor(self.time / DAY_SECONDS - noon + 0.5).astype(np.int64)
        return day - int(day.min())


def least_squares(terms: Values, target: Values, ridge: float = 0.0) -> Values:
    """Coefficients of terms[term, sample]. `ridge` draws each to zero with the weight of that many samples."""
    gram = terms @ terms.T
    size = np.sqrt(np.maximum(np.diag(gram), 1e-30))
    damping = np.eye(len(terms)) * (ridge / len(target) + 1e-12)
    return np.asarray(np.linalg.solve(gram / np.outer(size, size) + damping, terms @ target / size) / size)


def ratio(ground: Values, satellite: Values) -> float:
    """The ratio of the sums; 1 if the satellite saw no light."""
    total = float(satellite.sum())
    return float(ground.sum()) / total if total > 0 else 1.0
