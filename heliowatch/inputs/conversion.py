"""From what a sensor reports to the served unit."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from heliowatch.fleet.model import IRRADIANCE, Sensor, Site
from heliowatch.fleet.units import find_unit
from heliowatch.processors.quantities import PLAUSIBLE, Quantity

# What loggers and archives write for no reading. The positive ones count only where they can't be one.
NEGATIVE_MARKERS = frozenset((
    -999, -999.9, -999.99, -6999, -7999, -9900, -9999, -9999.9, -9999.99, -99999, -999999,
    -(2**15), 1 - 2**15, -(2**31), 1 - 2**31,
))  # fmt: skip
_FULL_REGISTERS = (2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31, 2**32 - 1)  # signed or not, of 16 and 32 bits
POSITIVE_MARKERS = frozenset((6999, 7999, 9999, 9999.9, 99999, *_FULL_REGISTERS))
# The ends of a register's range after a gateway has applied its decimal factor: as text, a double or a single.
SCALED_MARKERS = frozenset(
    spelling
    for end in (*_FULL_REGISTERS, -(2**15), 1 - 2**15, -(2**31), 1 - 2**31)
    for power in (-3, -2, -1, 0, 1, 2, 3)
    for spelling in (float(f"{end}e{power}"), end * 10.0**power, float(np.float32(f"{end}e{power}")))
)
MISSING_WORDS = frozenset((
    "", "nan", "-nan", "+nan", "inf", "+inf", "-inf", "infinity", "-infinity", "na", "n/a", "n.a.", "#n/a", "#nv",
    "null", "none", "-", "--", "---", "----", "-----", "------", "?", "missing", "\\n", "unavailable", "unknown",
))  # fmt: skip
LARGEST = 1e15  # beyond this is a float's own limit, written in place of a reading
_LIGHT = (-100.0, 1900.0)  # W/m²
_RAIN = (0.0, 300.0)  # mm in a step
_RAIN_TOTAL = (0.0, 1e6)  # mm
_LARGEST_YIELD = 1.2  # kW for each kWp


def _readings_of(sensor: Sensor) -> tuple[float, float]:
    """The least and the most that it could read, in the served unit."""
    if sensor.capacity:
        return 0.0, _LARGEST_YIELD * sensor.capacity
    if sensor.quantity in IRRADIANCE:
        return _LIGHT
    if sensor.quantity == "rain":
        return _RAIN_TOTAL if sensor.cumulative else _RAIN
    plausible = PLAUSIBLE[Quantity.named(sensor.quantity)]
    return float(plausible.lowest), float(plausible.highest)


@lru_cache(maxsize=1024)
def _markers(gain: float, shift: float, readings: tuple[float, float], is_power: bool = False) -> frozenset[float]:
    """The usual ones, but for those that give a possible reading."""
    usual = NEGATIVE_MARKERS | POSITIVE_MARKERS | SCALED_MARKERS
    possible = {one for one in usual if readings[0] <= one * gain + shift <= readings[1]}
    # A meter may count what the plant makes as negative, and have a scale of -1.
    return usual - (possible if is_power else possible - NEGATIVE_MARKERS)


@lru_cache(maxsize=1024)
def _sorted_markers(markers: frozenset[float], kind: str) -> tuple[NDArray[np.floating], float, float]:
    """As an array of that type, and the two nearest to zero, between which no value need be looked up."""
    ordered = np.sort(np.array([*markers, -LARGEST, LARGEST], kind))
    return ordered, float(ordered[ordered <= 0][-1]), float(ordered[ordered >= 0][0])


class Conversion(NamedTuple):
    """served = (value × `factor` + `shift`) × interval ** `power`, with the interval in seconds."""

    factor: float = 1.0
    shift: float = 0.0
    power: int = 0
    markers: frozenset[float] = _markers(1.0, 0.0, _LIGHT)

    @classmethod
    def of(cls, site: Site, sensor: Sensor, unit_text: str | None = None) -> "Conversion":
        """A sensor's conversion. `unit_text` is the unit that a file gives, used if the fleet file gives none."""
        unit = find_unit(sensor.quantity, sensor.unit or unit_text)
        assert unit is not None
        factor = unit.factor / (3600 if unit.per == "rate" else sensor.first_sensitivity or 1)
        power = {"interval": -1, "rate": 1}.get(unit.per or "", 0)
        factor, shift = factor * sensor.scale, factor * sensor.offset + unit.shift
        if power and site.hold_of(sensor):  # the time between its readings is no interval, and a rate lasts the step
            interval = site.step if power > 0 else site.sample or site.step
            factor, shift, power = factor * interval**power, shift * interval**power, 0
        gain = factor * (site.sample or site.step) ** power
        markers = _markers(
            gain, shift * (site.sample or site.step) ** power, _readings_of(sensor), bool(sensor.capacity)
        )
        if site.missing or sensor.missing:
            markers = markers.union(site.missing, sensor.missing)
        return cls(factor, shift, power, markers)

    def apply(self, values: NDArray[np.floating]) -> NDArray[np.float64]:
        """Values converted but for the interval, which `power` says how to apply. Markers become NaN."""
        served = values.astype(np.float64)
        if (self.factor, self.shift) != (1, 0):
            with np.errstate(over="ignore", invalid="ignore"):
                served = served * self.factor + self.shift
        markers, below, above = _sorted_markers(self.markers, values.dtype.str)
        if len(suspects := ((values <= below) | (values >= above)).nonzero()[0]):
            odd = values[suspects]
            served[suspects[np.isin(odd, markers) | (np.abs(odd) >= LARGEST)]] = np.nan
        return served
