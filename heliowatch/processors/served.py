"""A value as it is served: with its 95 % interval and its source."""

import math
from typing import NamedTuple

from heliowatch.processors.jit import kernel
from heliowatch.processors.quantities import IRRADIANCES, Quantity
from heliowatch.processors.records import Record
from heliowatch.processors.sources import Source

Z95 = 1.96  # standard deviations on either side of a 95 % interval
ZERO_ERROR = 3.0  # W/m², 95 %: the error of a pyranometer that sees nothing
DARK_ZENITH = 96.0  # degrees: the end of civil twilight, after which irradiance is served as exactly zero
_NEVER_NEGATIVE = (*IRRADIANCES, Quantity.WIND_SPEED, Quantity.RELATIVE_HUMIDITY, Quantity.RAIN, Quantity.ALBEDO)
_SATURATED = 100.0  # % of relative humidity


class Estimate(NamedTuple):
    value: float  # W/m²
    sigma: float  # its standard deviation
    source: Source


class Served(Record):
    """Values are in the channel's served unit."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan
    source: Source = Source.MISSING
    sensors_used: int = 0


@kernel
def withhold(served: Served) -> None:
    served.value = served.low = served.high = math.nan
    served.source, served.sensors_used = Source.MISSING, 0


@kernel
def put(served: Served, quantity: Quantity, value: float, half_width: float, source: Source) -> None:
    """Serve a value with its 95 % interval, inside the bounds of its quantity."""
    lowest = 0.0 if quantity in _NEVER_NEGATIVE else -math.inf
    highest = _SATURATED if quantity == Quantity.RELATIVE_HUMIDITY else 1.0 if quantity == Quantity.ALBEDO else math.inf
    served.value = min(highest, max(lowest, value))
    served.low, served.high = max(lowest, served.value - half_width), min(highest, served.value + half_width)
    served.source = source


@kernel
def put_night(served: Served, quantity: Quantity, zenith: float) -> None:
    """Serve the irradiance of a step whose clear sky is dark."""
    put(served, quantity, 0.0, ZERO_ERROR if zenith < DARK_ZENITH else 0.0, Source.NIGHT)


@kernel
def rounded(value: float) -> float:
    """To two decimals: estimates have no more to say, and their text stays short."""
    return value if math.isnan(value) else math.floor(value * 100 + 0.5) / 100


@kernel
def rounded_as(quantity: Quantity, value: float) -> float:
    """The same, but to four for the quantities that are about 1 at most."""
    if quantity not in (Quantity.POWER, Quantity.ALBEDO) or math.isnan(value):
        return rounded(value)
    return math.floor(value * 10_000 + 0.5) / 10_000
