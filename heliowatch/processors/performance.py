"""The daily performance ratio of IEC 61724-1, plain and corrected to a module temperature of 25 °C."""

import math
from typing import NamedTuple

import numpy as np

from heliowatch.processors.arrays import Bools, Floats

REFERENCE_IRRADIANCE = 1000.0  # W/m², at which modules are rated
LEAST_IRRADIANCE = 20.0  # W/m²: the standard counts only the steps with this much daylight
LEAST_COVERED = 0.5  # share of the day's irradiation that must have a power reading
LEAST_TEMPERATURES = 0.9  # and of that, a module temperature


class Sunlight(NamedTuple):
    """The served POA of a day's steps, in W/m²."""

    value: Floats
    low: Floats
    high: Floats
    measured: Bools


class Performance(NamedTuple):
    """Each inverter counts by its capacity, in the steps in which it has a reading. Ratios are shares of 1."""

    final_yield: float = math.nan  # kWh/kWp
    reference_yield: float = math.nan  # kWh/m² in the same steps, which is hours of the reference irradiance
    pr: float = math.nan
    pr_low: float = math.nan  # if the irradiance was at the high end of its interval all day
    pr_high: float = math.nan
    pr_corrected: float = math.nan
    pr_measured_share: float = math.nan  # of the reference yield


def over_their_intervals(kilowatts: Floats) -> Floats:
    """Inverters × steps, with each reading of one that reports less often also in the steps of its usual interval."""
    spread, steps = kilowatts.copy(), np.arange(kilowatts.shape[1])
    for row in spread:
        sent = np.flatnonzero(~np.isnan(row))
        if len(sent) > 1 and (usual := np.median(np.diff(sent))) > 1:
            following = sent[np.minimum(np.searchsorted(sent, steps), len(sent) - 1)]
            row[:] = np.where((following >= steps) & (following - steps < usual), row[following], np.nan)
    return spread


def of_day(kilowatts: Floats, capacities: Floats, heat_factors: Floats, light: Sunlight, hours: float) -> Performance:
    """`kilowatts` and `heat_factors` are inverters × steps of `hours`, and NaN where unknown.

    A heat factor is the standard's 1 + γ (T − 25 °C).
    """
    daylight = light.value >= LEAST_IRRADIANCE
    counted = ~np.isnan(kilowatts) & daylight
    shares = counted * capacities[:, None] / capacities.sum()
    reporting = shares.sum(axis=0)

    def hours_of_sun(irradiance: Floats, weights: Floats) -> float:
        return float(np.nansum(irradiance * weights)) * hours / REFERENCE_IRRADIANCE

    reference = hours_of_sun(light.value, reporting)
    if not reference > LEAST_COVERED * hours_of_sun(light.value, daylight.astype(float)):
        return Performance()
    final = float(kilowatts[counted].sum() / capacities.sum()) * hours
    with_temperature = hours_of_sun(light.value, (shares * ~np.isnan(heat_factors)).sum(axis=0))
    mean_factor = math.nan
    if with_temperature > LEAST_TEMPERATURES * reference:
        mean_factor = hours_of_sun(light.value, np.nansum(shares * heat_factors, axis=0)) / with_temperature
    least = hours_of_sun(light.low, reporting)
    return Performance(
        final_yield=final,
        reference_yield=reference,
        pr=final / reference,
        pr_low=final / hours_of_sun(light.high, reporting),
        pr_high=final / least if least else math.nan,
        pr_corrected=final / (reference * mean_factor),
        pr_measured_share=hours_of_sun(light.value, reporting * light.measured) / reference,
    )
