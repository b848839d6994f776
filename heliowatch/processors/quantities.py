"""The measured quantities, with their plausible values."""

from math import inf, nan
from typing import NamedTuple

from heliowatch.processors.records import Code, Record, Table, blank


class Quantity(Code):
    """The labels are the fleet file's names. GHI, DNI and DHI are also places in `Components`."""

    GHI = 0
    DNI = 1
    DHI = 2
    POA = 3
    TEMP_AIR = 4
    TEMP_MODULE = 5
    WIND_SPEED = 6
    WIND_DIRECTION = 7
    TRACKER_ANGLE = 8
    RELATIVE_HUMIDITY = 9
    PRESSURE = 10
    RAIN = 11
    POWER = 12
    POA_REAR = 13
    RHI = 14
    ALBEDO = 15


COMPONENTS = (Quantity.GHI, Quantity.DNI, Quantity.DHI)
REFLECTED = (Quantity.POA_REAR, Quantity.RHI)  # light that comes mostly from the ground
IRRADIANCES = (*COMPONENTS, Quantity.POA, *REFLECTED)
GLOBALS = (Quantity.GHI, Quantity.POA)  # measured by a pyranometer that sees both sun and sky
TEMPERATURES = (Quantity.TEMP_AIR, Quantity.TEMP_MODULE)


class Components(NamedTuple):
    """W/m², NaN where unknown."""

    ghi: float
    dni: float
    dhi: float


class Plausible(Record):
    """What a weather quantity can do, in its served unit."""

    lowest: float = nan
    highest: float = nan
    suspect_step: float = nan  # change in a minute
    wrong_step: float = nan
    least_change: float = nan  # in an hour
    uncertainty: float = nan  # 95 %, of an ordinary instrument


# In the order of `Plausible`. The limits are for 1-minute values, from the WMO guidelines for automatic stations
# (Zahumenský 2004); those for modules, trackers, power and albedo are our own.
_WEATHER = {
    Quantity.TEMP_AIR: (-80, 60, 3, 8, 0.1, 0.5),
    Quantity.TEMP_MODULE: (-80, 100, 10, 25, 0.1, 2),
    Quantity.WIND_SPEED: (0, 75, 10, 20, 0.5, 0.5),
    Quantity.WIND_DIRECTION: (0, 360, inf, inf, 10, 5),
    Quantity.TRACKER_ANGLE: (-180, 180, inf, inf, 0, 1),
    Quantity.RELATIVE_HUMIDITY: (0, 103, 10, 15, 1, 3),  # hygrometers overshoot a little in fog
    Quantity.PRESSURE: (500, 1100, 0.5, 2, 0.1, 1),
    Quantity.RAIN: (0, 40, inf, inf, 0, 0.2),
    Quantity.POWER: (-0.1, 1.6, inf, inf, 0, 0.002),  # kW for each kWp
    Quantity.ALBEDO: (0, 1.1, inf, inf, 0, 0.02),
}


def _by_quantity() -> Table[Plausible]:
    table = blank(Plausible, len(Quantity))
    for quantity in set(Quantity).difference(IRRADIANCES):
        row = table[quantity]
        row.lowest, row.highest, row.suspect_step, row.wrong_step, row.least_change, row.uncertainty = _WEATHER[
            quantity
        ]
    return table


PLAUSIBLE = _by_quantity()

# 95 % uncertainty of an irradiance reading in the field, as a share of it, by ISO 9060 class.
CLASS_UNCERTAINTY = {"A": 0.02, "B": 0.04, "C": 0.08}
