"""Two irradiance series against each other by hour, day, month and year, as the GSID was validated."""

import numpy as np
import pandas as pd

from heliowatch.errors import InputError
from heliowatch.evaluation import statistics
from heliowatch.evaluation.interval_series import DAY, HOUR, VALID_SHARE

LEAST_IRRADIANCE = 50.0  # W/m² of the reference; percent errors mean little below it
REFERENCE_UNCERTAINTY = 5.0  # % at 95 % confidence
SCALES = ("hourly", "daily", "monthly", "annual")
LEAST_DAYS = 20  # for a month to count
LEAST_MONTHS = 10  # for a year to count


def by_scale(other: pd.Series, reference: pd.Series, least: float = LEAST_IRRADIANCE) -> dict[str, pd.DataFrame]:
    """Paired `other` and `reference` at each scale, from hourly means.

    Hours are in W/m². Days are the sums of their counted hours in Wh/m², and months and years the mean of their days.
    """
    pairs = pd.DataFrame({"other": other, "reference": reference}).dropna()
    if pairs.empty:
        raise InputError("the two series have no hour in common; check their dates and time zones")
    bright = (pairs.reference >= least) & (pairs.reference > 0)
    if not bright.any():
        raise InputError(f"the reference never reaches {least:g} W/m² in the hours that both have; is it in W/m²?")
    dates = _solar_dates(pairs.reference)
    count = pairs.groupby(dates).size()
    whole = count >= VALID_SHARE * count.rolling("15D", center=True).max()
    daily = pairs[bright].groupby(dates[bright]).sum()
    daily = daily[whole[daily.index]]
    months = daily.groupby(daily.index.to_period("M"))
    monthly = months.mean()[months.size() >= LEAST_DAYS]
    years = monthly.groupby(monthly.index.year).size()
    annual = daily.groupby(daily.index.year).mean().loc[years.index[years >= LEAST_MONTHS]]
    return dict(zip(SCALES, (pairs[bright], daily, monthly, annual), strict=True))


def compare(scales: dict[str, pd.DataFrame], uncertainty: float = REFERENCE_UNCERTAINTY) -> pd.DataFrame:
    """A row of statistics for each scale; one without a complete period has only `n` = 0."""
    rows: list[dict[str, object]] = []
    for scale, pairs in scales.items():
        rows.append({"scale": scale, "n": len(pairs)})
        if len(pairs):
            other, reference = pairs.other.to_numpy(), pairs.reference.to_numpy()
            rows[-1] |= {"mean": reference.mean(), **statistics.percent_errors(other, reference, uncertainty)}
            rows[-1] |= statistics.distribution_errors(other, reference)
    return pd.DataFrame(rows)


def best_shift(other: pd.Series, reference: pd.Series) -> float:
    """The hours by which the middle of `other`'s light is later than the reference's, on the days that both have."""
    pairs = pd.DataFrame({"other": other, "reference": reference}).dropna()
    return float((_noon(pairs.other) - _noon(pairs.reference) + DAY / 2) % DAY - DAY / 2) / HOUR


def _noon(hourly: pd.Series) -> float:
    """The second of the UTC day at the middle of the light."""
    turn = np.exp(2j * np.pi * ((hourly.index.to_numpy() - HOUR / 2) % DAY) / DAY)
    return float(np.angle(turn @ hourly.clip(lower=0).to_numpy()) / (2 * np.pi) * DAY % DAY)


def _solar_dates(hourly: pd.Series) -> pd.DatetimeIndex:
    """Days part opposite the middle of the light, so no place is needed."""
    return pd.to_datetime((hourly.index.to_numpy() - HOUR / 2 - _noon(hourly) + DAY / 2) // DAY, unit="D")
