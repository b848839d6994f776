"""What a column's values say: its unit, and which way an irradiance sensor faces."""

from typing import NamedTuple

import numpy as np

from heliowatch.inputs.files.table import Floats, Ints, Place
from heliowatch.processors.clearsky import clear_sky
from heliowatch.processors.sun import solar_position

_ROWS = 6000
_LEAST_SHARE = 0.12  # of daylight readings that lie on a clear-sky curve, for it to be believed
_PRESSURES = ((1.2, "bar"), (35, "inHg"), (120, "kPa"), (1200, None), (120_000, "Pa"))


def guess_unit(quantity: str, values: Floats) -> str | None:
    """The unit, if the values can't be in the served one."""
    middle, high = np.nanpercentile(values, (50, 99.5))
    if quantity in ("temp_air", "temp_module"):
        return "K" if middle > 200 else "°F" if high > (60 if quantity == "temp_air" else 100) else None
    if quantity == "relative_humidity":
        return "fraction" if 0 < high <= 1.2 else None
    if quantity == "pressure":
        return next((unit for limit, unit in _PRESSURES if middle < limit), None)
    return None


def is_in_kilowatts(values: Floats, sky: "Sky") -> bool:
    """Whether readings under a high sun stay near 1, and clearly above those of the night."""
    day, night = (values[rows & ~np.isnan(values)] for rows in (sky.zenith < 70, sky.zenith > 95))
    if len(day) < 10 or not len(night):
        return False
    return bool(0.1 < np.percentile(day, 95) < 1.7 and np.percentile(np.abs(night), 90) < 0.02)


def is_cumulative(values: Floats) -> bool:
    """Whether rain readings mostly hold above zero and rarely fall."""
    values = values[~np.isnan(values)]
    changes = np.diff(values)
    return bool((values > 0).mean() > 0.5 and (changes < 0).sum() * 2 <= (changes > 0).sum())


class Facing(NamedTuple):
    """A plane that fits. It tracks if it has no tilt."""

    tilt: int | None
    azimuth: int


class Sky:
    """The sun and the clear sky at a file's times, which are UTC and the middles of their intervals."""

    def __init__(self, times: Ints, place: Place) -> None:
        moments = times.astype(np.float64)
        self.zenith, self.azimuth, _ = solar_position(moments, place.latitude, place.longitude)
        day = np.flatnonzero(self.zenith < 78)
        self._rows = day[:: len(day) // _ROWS + 1]
        self._clear = clear_sky(moments[self._rows], place.latitude, place.longitude, place.altitude or 0, "ineichen")
        self.equator = 180 if place.latitude >= 0 else 0

    def kind(self, values: Floats) -> str | None:
        """`ghi`, `dni` or `poa`, whichever clear sky the values follow most often."""
        shares = {"ghi": 1.15 * self._share(values, self._clear[0]), "dni": self._share(values, self._clear[1])}
        shares["poa"] = max(share for facing, share in self._planes(values).items() if facing.tilt not in (5, 10))
        best = max(shares, key=shares.__getitem__)
        return best if shares[best] > _LEAST_SHARE else None

    def facing(self, values: Floats) -> Facing | None:
        shares = self._planes(values)
        best = max(shares, key=shares.__getitem__)
        return best if shares[best] > _LEAST_SHARE else None

    def turns_backwards(self, angles: Floats) -> bool:
        """Whether a tracker's angle is positive to the east."""
        return bool(np.nansum(angles[self._rows] * np.sin(np.radians(self.azimuth[self._rows]))) > 0)

    def _planes(self, values: Floats) -> dict[Facing, float]:
        zenith, azimuth = np.radians(self.zenith[self._rows]), np.radians(self.azimuth[self._rows])
        ghi, dni, dhi = self._clear

        def share(tilt: Floats | float, towards: float) -> float:
            beam = np.cos(tilt) * np.cos(zenith) + np.sin(tilt) * np.sin(zenith) * np.cos(azimuth - towards)
            sky = dhi * (0.6 * np.maximum(beam, 0) / np.cos(zenith) + 0.2 * (1 + np.cos(tilt)))
            return self._share(values, dni * np.maximum(beam, 0) + sky + 0.1 * ghi * (1 - np.cos(tilt)))

        rotation = np.clip(np.arctan(-np.tan(zenith) * np.sin(azimuth)), -np.radians(55), np.radians(55))
        shares = {Facing(None, 180): share(rotation, np.radians(270))}
        for turn in (0, -15, 15, -30, 30, -45, 45, -90, 90):
            for tilt in range(5, 65, 5):
                towards = (self.equator + turn) % 360
                # Most arrays face the equator, so another way has to fit clearly better.
                shares[Facing(tilt, towards)] = share(np.radians(tilt), np.radians(towards)) * (0.85 if turn else 1)
        return shares

    def _share(self, values: Floats, clear: Floats) -> float:
        """The share of readings within 3 % of the curve, at whichever level near it most are."""
        ratio = values[self._rows] / np.maximum(clear, 1)
        ratio = np.sort(ratio[ratio > 0.02])
        levels = np.arange(0.92, 1.12, 0.01)
        near = np.searchsorted(ratio, levels + 0.03) - np.searchsorted(ratio, levels - 0.03)
        return float(near.max() / len(ratio)) if len(ratio) >= 12 else 0.0
