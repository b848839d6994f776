"""A part of the Earth in a rectangle of pixels: north is up, and meridians and parallels are straight."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from heliowatch.errors import InputError
from heliowatch.fleet.regions import EARTH_RADIUS_KM
from heliowatch.processors.arrays import Bools, Floats

KM_PER_DEGREE = math.radians(EARTH_RADIUS_KM)
NARROWEST_KM = 0.25
WIDEST_KM = 56_000.0  # the whole Earth, with a margin even on a phone
MARGIN = 46  # pixels around the sites that a frame is fitted to
_LEAST_SQUEEZE = 0.05  # at a pole a degree of longitude has no length
_WIDER = 1.05
_GRID_DEGREES = (*(digit * 10.0**power for power in range(-3, 1) for digit in (1, 2, 5)), 10, 15, 30, 60, 90)
_GRID_PIXELS = 90  # at least, between lines
_BAR_PIXELS = 110  # at most


class GridLine(NamedTuple):
    at: float  # pixels
    label: str


def wrapped(degrees: Floats | float) -> Floats:
    """From -180 up to 180."""
    return (np.asarray(degrees) + 180) % 360 - 180


@dataclass(frozen=True)
class Frame:
    """It is centred on `latitude` and `longitude`, and is `km` wide."""

    width: int
    height: int
    latitude: float = 0.0
    longitude: float = 0.0
    km: float = WIDEST_KM

    @property
    def view(self) -> str:
        """As addresses hold it."""
        return f"{self.latitude:z.5f},{self.longitude:z.5f},{self.km:.5g}"

    def viewing(self, text: str) -> Self:
        try:
            latitude, longitude, km = map(float, text.split(","))
        except ValueError:
            latitude = longitude = km = math.nan
        if not (math.isfinite(latitude) and math.isfinite(longitude) and km > 0):
            raise InputError(f"view must be a latitude, a longitude and a width in km, not {text[:40]!r}.")
        return self._at(latitude, longitude, km)

    def fitting(self, latitudes: Floats, longitudes: Floats, least_km: float = NARROWEST_KM) -> Self:
        """The closest view of these places. It leaves out their widest gap in longitude, wherever the date line is."""
        ordered = np.sort(wrapped(longitudes))
        gaps = np.diff(ordered, prepend=ordered[-1] - 360)
        west, across = float(ordered[gaps.argmax()]), 360 - float(gaps.max())
        middle, tall = float(latitudes.max() + latitudes.min()) / 2, float(np.ptp(latitudes))
        room_across, room_down = self.width - 2 * MARGIN, self.height - 2 * MARGIN
        degrees_a_pixel = max(across * math.cos(math.radians(middle)) / room_across, tall / room_down)
        frame = self._at(middle, west + across / 2, max(least_km, degrees_a_pixel * KM_PER_DEGREE * self.width))
        while across * frame.east_scale > room_across and frame.km < WIDEST_KM:
            frame = frame.zoomed(_WIDER)
        return frame

    def zoomed(self, wider: float) -> Self:
        return self._at(self.latitude, self.longitude, self.km * wider)

    @property
    def north_scale(self) -> float:
        """Pixels for a degree of latitude."""
        return self.width * KM_PER_DEGREE / self.km

    @cached_property
    def east_scale(self) -> float:
        """Pixels for a degree of longitude. It is true on the frame's longest parallel."""
        nearest_the_equator = max(abs(self.latitude) - self.height / 2 / self.north_scale, 0)
        return self.north_scale * max(math.cos(math.radians(nearest_the_equator)), _LEAST_SQUEEZE)

    def pixels(self, latitudes: Floats, longitudes: Floats) -> tuple[Floats, Floats]:
        x = self.width / 2 + wrapped(longitudes - self.longitude) * self.east_scale
        return x, self.height / 2 - (latitudes - self.latitude) * self.north_scale

    def degrees(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The latitudes of `y` and the longitudes of `x`, which may lie beyond the poles and the date line."""
        latitudes = self.latitude + (self.height / 2 - y) / self.north_scale
        return latitudes, self.longitude + (x - self.width / 2) / self.east_scale

    def holds(self, x: Floats, y: Floats) -> Bools:
        return (x >= 0) & (x <= self.width) & (y >= 0) & (y <= self.height)

    @property
    def parallels(self) -> list[GridLine]:
        return [
            GridLine(self.height / 2 - (latitude - self.latitude) * self.north_scale, _degrees_text(latitude, "NS"))
            for latitude in _round_degrees(self.latitude, self.height, self.north_scale)
            if abs(latitude) <= 90
        ]

    @property
    def meridians(self) -> list[GridLine]:
        return [
            GridLine(self.width / 2 + (east - self.longitude) * self.east_scale, _degrees_text(wrapped(east), "EW"))
            for east in _round_degrees(self.longitude, self.width, self.east_scale)
        ]

    @property
    def scale_bar(self) -> GridLine:
        """A round distance from north to south, and its length."""
        most = _BAR_PIXELS * self.km / self.width
        power = 10.0 ** math.floor(math.log10(most))
        km = max(digit * power for digit in (1, 2, 5) if digit == 1 or digit * power <= most)
        return GridLine(km * self.width / self.km, f"{km:,.0f} km" if km >= 1 else f"{1000 * km:.0f} m")

    def _at(self, latitude: float, longitude: float, km: float) -> Self:
        """The nearest view that is within bounds, and no further past a pole than it must be."""
        km = min(max(km, NARROWEST_KM), WIDEST_KM)
        furthest = max(90 - (self.height / 2 - MARGIN) * km / self.width / KM_PER_DEGREE, 0)
        latitude = min(max(latitude, -furthest), furthest)
        return replace(self, latitude=latitude, longitude=float(wrapped(longitude)), km=km)


def _round_degrees(middle: float, pixels: int, scale: float) -> list[float]:
    step = next((step for step in _GRID_DEGREES if step * scale >= _GRID_PIXELS), _GRID_DEGREES[-1])
    half = pixels / 2 / scale
    return [n * step for n in range(math.ceil((middle - half) / step), math.floor((middle + half) / step) + 1)]


def _degrees_text(degrees: Floats | float, sides: str) -> str:
    size = round(abs(float(degrees)), 3)
    return f"{size:g}°{'' if size % 180 == 0 else sides[bool(degrees < 0)]}"
