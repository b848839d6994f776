"""From what a sensor reports to the served unit."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from heliowatch.fleet.model import Sensor, Site
from heliowatch.fleet.units import find_unit

# What loggers and archives write for no reading. The positive ones count only where they can't be one.
NEGATIVE_MARKERS = frozenset(
    (-999, -999.9, -999.99, -6999, -7999, -9900, -9999, -9999.9, -9999.99, -99999, -999999, -(2**31))
)
POSITIVE_MARKERS = frozenset((6999, 7999, 9999, 9999.9, 65535, 99999, 2**31 - 1))
MISSING_WORDS = frozenset((
    "", "nan", "-nan", "+nan", "inf", "+inf", "-inf", "infinity", "-infinity", "na", "n/a", "n.a.", "#n/a", "#nv",
    "null", "none", "-", "--", "---", "?", "missing", "\\n",
))  # fmt: skip
LARGEST = 1e15  # beyond this is a float's own limit, written in place of a reading
_LARGEST_READING = 1900  # in any served unit but the next two
_LARGEST_ALBEDO = 2
_LARGEST_YIELD = 1.2  # kW for each kWp
_USUAL_MARKERS = NEGATIVE_MARKERS | POSITIVE_MARKERS


def _markers(sensor: Sensor, gain: float) -> frozenset[float]:
    """The usual ones, but for those that are a possible reading when multiplied by `gain`."""
    if sensor.cumulative:
        return NEGATIVE_MARKERS
    if sensor.capacity:  # a meter may count what the plant makes as negative, and have a scale of -1
        possible = {one for one in _USUAL_MARKERS if 0 < one * gain <= _LARGEST_YIELD * sensor.capacity}
    else:
        largest = _LARGEST_ALBEDO if sensor.quantity == "albedo" else _LARGEST_READING
        possible = {one for one in POSITIVE_MARKERS if one * abs(gain) <= largest}
    return _USUAL_MARKERS - possible if possible else _USUAL_MARKERS


class Conversion(NamedTuple):
    """served = (value × `factor` + `shift`) × interval ** `power`, with the interval in seconds."""

    factor: float = 1.0
    shift: float = 0.0
    power: int = 0
    markers: frozenset[float] = _USUAL_MARKERS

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
        markers = _markers(sensor, gain)
        if site.missing or sensor.missing:
            markers = markers.union(site.missing, sensor.missing)
        return cls(factor, shift, power, markers)

    def apply(self, values: NDArray[np.floating]) -> NDArray[np.float64]:
        """Values converted but for the interval, which `power` says how to apply. Markers become NaN."""
        served = values.astype(np.float64)
        if (self.factor, self.shift) != (1, 0):
            with np.errstate(over="ignore", invalid="ignore"):
                served = served * self.factor + self.shift
        size = np.abs(values)
        if len(suspects := (size >= min(map(abs, self.markers))).nonzero()[0]):
            markers = np.array(list(self.markers), values.dtype)
            served[suspects[np.isin(values[suspects], markers) | (size[suspects] >= LARGEST)]] = np.nan
        return served
