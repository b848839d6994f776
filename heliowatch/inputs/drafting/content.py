"""What a column's values say: its unit, and which way an irradiance sensor faces."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from heliowatch.fleet.units import find_unit
from heliowatch.inputs.conversion import POSITIVE_MARKERS, SCALED_MARKERS
from heliowatch.inputs.files.table import Floats, Ints, Place
from heliowatch.processors.clearsky import clear_sky
from heliowatch.processors.sun import solar_position

_ROWS = 6000
_LEAST_SHARE = 0.12  # of daylight readings that lie on a clear-sky curve, for it to be believed
_DARKEST_SKY, _DARKEST_GROUND = 0.1, 0.01  # kW/m² under a high sun
_HIGHEST_ALBEDO = 1.5  # as a fraction, with room for a low sun
_BRIGHTEST_GROUND = 0.9  # share of the clear sky
_GLASS = 0.05  # ASHRAE's coefficient of a module's incidence losses
_UNCLIPPED = 0.95  # share of an inverter's highest power
_DIM = 0.2  # share of it below which power is far from proportional to light
_SUN_BANDS = (0, 45, 65)  # degrees of zenith from which the sun's positions are told apart
_LEAST_ROWS = 12
_LEVEL_BY_CHANCE, _LEVEL_BY_NAME = 1.15, 3.0  # how much better another kind must fit, for a column not to be GHI
_MARKER_MARGIN = 1.2  # times the largest other value
_ENERGIES = ("MJ/m²", "kJ/m²", "J/m²", "J/cm²", "Wh/m²", "kWh/m²")
_BEST_HOURS, _WATTS = (0.7, 1.25), (0.03, 2.5)  # over a clear sky's GHI: of a level sensor, and of any in W/m²
_AFRESH, _HELD = 0.1, 0.1  # of a running total: its share after a reset; rows that hold, for each that rises
_DAYS_RISES = 4  # at least, between two of its resets
_PRESSURES = ((1.2, "bar"), (35, "inHg"), (120, "kPa"), (1200, None), (120_000, "Pa"))


def guess_unit(quantity: str, values: Floats) -> str | None:
    """The unit, if the values can't be in the served one."""
    middle, high = np.nanpercentile(values, (50, 99.5))
    if quantity in ("temp_air", "temp_module"):
        return "K" if middle > 200 else "°F" if high > (60 if quantity == "temp_air" else 100) else None
    if quantity == "relative_humidity":
        return "fraction" if 0 < high <= 1.2 else None
    if quantity == "albedo":
        return "%" if (values > 0).any() and np.median(values[values > 0]) > _HIGHEST_ALBEDO else None
    if quantity == "pressure":
        return next((unit for limit, unit in _PRESSURES if middle < limit), None)
    return None


def without_markers(values: Floats) -> Floats:
    """Before the unit is known, a marker is told by lying far outside the other values."""
    marked = np.isin(values, list(POSITIVE_MARKERS | SCALED_MARKERS))
    if not marked.any() or np.isnan(others := values[~marked]).all():
        return values
    return np.where(marked & (np.abs(values) > _MARKER_MARGIN * np.nanpercentile(np.abs(others), 99.5)), np.nan, values)


def is_in_kilowatts(values: Floats, sky: "Sky", reflected: bool = False) -> bool:
    """Whether readings under a high sun stay near 1, and clearly above those of the night."""
    day, night = (values[rows & ~np.isnan(values)] for rows in (sky.zenith < 70, sky.zenith > 95))
    if len(day) < 10 or not len(night):
        return False
    darkest = _DARKEST_GROUND if reflected else _DARKEST_SKY
    return bool(darkest < np.percentile(day, 95) < 1.7 and np.percentile(np.abs(night), 90) < 0.02)


def energy_unit(values: Floats, sky: "Sky", interval: float) -> str | None:
    """The unit of energy in which a level sensor's best hours would be those of a clear sky."""
    share = sky.share_of_clear(values)
    if not share or share <= 0:
        return None
    shares = {name: share * unit.factor / interval for name in _ENERGIES if (unit := find_unit("ghi", name))}
    best = min(shares, key=lambda name: abs(np.log(shares[name])))
    return best if _BEST_HOURS[0] < shares[best] < _BEST_HOURS[1] else None


def cannot_be_watts(values: Floats, sky: "Sky") -> bool:
    share = sky.share_of_clear(values)
    return share is not None and not _WATTS[0] < share < _WATTS[1]


def is_sum_so_far(values: Floats) -> bool:
    """Whether light is added up as it goes: it holds through the evening, and falls only to begin again."""
    values = values[~np.isnan(values)]
    before, after = values[:-1], values[1:]
    rises, falls, holds = after > before, after < before, (after == before) & (after > 0)
    starts_again = (after[falls] < _AFRESH * before[falls]).all()
    return bool(
        rises.sum() >= max(_LEAST_ROWS, _DAYS_RISES * falls.sum())
        and holds.sum() >= _HELD * rises.sum()
        and starts_again
    )


def is_cumulative(values: Floats) -> bool:
    """Whether rain readings mostly hold above zero and rarely fall."""
    values = values[~np.isnan(values)]
    changes = np.diff(values)
    return bool((values > 0).mean() > 0.5 and (changes < 0).sum() * 2 <= (changes > 0).sum())


class Facing(NamedTuple):
    """A plane that fits. It tracks if it has no tilt."""

    tilt: float | None
    azimuth: float


def _top(values: Floats) -> float:
    return float(np.percentile(values[values > 0], 99)) if (values > 0).any() else 0.0


def _unclipped(values: Floats) -> Floats:
    return np.where(values < _UNCLIPPED * _top(values), values, np.nan)


def _best(shares: dict[Facing, float]) -> Facing | None:
    best = max(shares, key=shares.__getitem__)
    return best if shares[best] > _LEAST_SHARE else None


class Sky:
    """The sun and the clear sky at a file's times, which are UTC and the middles of their intervals."""

    def __init__(self, times: Ints, place: Place) -> None:
        moments = times.astype(np.float64)
        self.zenith, self.azimuth, _ = solar_position(moments, place.latitude, place.longitude)
        day = np.flatnonzero(self.zenith < 78)
        self._rows = day[:: len(day) // _ROWS + 1]
        self._clear = clear_sky(moments[self._rows], place.latitude, place.longitude, place.altitude or 0, "ineichen")
        self.cells = 2 * np.digitize(self.zenith, _SUN_BANDS) + (self.azimuth < 180)  # parts of the sky
        self.equator = 180 if place.latitude >= 0 else 0

    def kind(self, values: Floats, is_usually_level: bool = False) -> str | None:
        """`ghi`, `dni` or `poa`, whichever clear sky the values follow most often."""
        favour = _LEVEL_BY_NAME if is_usually_level else _LEVEL_BY_CHANCE
        shares = {"ghi": favour * self._share(values, self._clear[0]), "dni": self._share(values, self._clear[1])}
        shares["poa"] = max(share for facing, share in self._planes(values).items() if facing.tilt not in (5, 10))
        best = max(shares, key=shares.__getitem__)
        return best if shares[best] > _LEAST_SHARE else None

    def facing(self, values: Floats) -> Facing | None:
        return _best(self._planes(values))

    def facing_of_power(self, values: Floats) -> Facing | None:
        """The same for modules behind glass, whose capacity isn't known and whose inverter may clip."""
        unclipped = _unclipped(values)

        def share(facing: Facing) -> float:
            clear = self._on_plane(facing, _GLASS)
            ratio = unclipped[self._rows] / np.maximum(clear, 1)
            return self._share(unclipped / np.percentile(ratio[ratio > 0], 70), clear) if (ratio > 0).any() else 0.0

        return _best(self._weighed(share))

    def clear_on(self, facing: Facing) -> Floats:
        """A clear sky's W/m² on a plane, in some of the rows of daylight. The others are NaN."""
        clear = np.full(len(self.zenith), np.nan)
        clear[self._rows] = self._on_plane(facing)
        return clear

    def unlikeness(self, values: Floats, other: Floats) -> float:
        """How far the log of two columns' ratio moves with the sun: east or west, high or low. 0 if nothing tells."""
        own, others = _unclipped(values[self._rows]), _unclipped(other[self._rows])
        cells = self.cells[self._rows]
        both = (own > _DIM * _top(own)) & (others > _DIM * _top(others))
        chosen = [rows for cell in np.unique(cells) if (rows := both & (cells == cell)).sum() >= _LEAST_ROWS]
        return float(np.ptp(np.log([own[rows].sum() / others[rows].sum() for rows in chosen]))) if chosen else 0.0

    def share_of_clear(self, values: Floats) -> float | None:
        """Its best hours over those of a clear sky's GHI; None with too little daylight."""
        known = ~np.isnan(own := values[self._rows])
        if known.sum() < _LEAST_ROWS:
            return None
        return float(np.percentile(own[known], 95) / np.percentile(self._clear[0][known], 95))

    def fit(self, values: Floats, facing: Facing) -> float:
        """The share of the readings that lie on that plane's clear-sky curve."""
        return self._share(values, self._on_plane(facing))

    def fit_of_beam(self, values: Floats) -> float:
        """The same for a clear sky's DNI, which the beam on the level doesn't follow."""
        return self._share(values, self._clear[1])

    def is_as_bright_as_the_sky(self, values: Floats) -> bool:
        index = values[self._rows] / np.maximum(self._clear[0], 1)
        return not np.isnan(index).all() and bool(np.nanpercentile(index, 90) > _BRIGHTEST_GROUND)

    def turns_backwards(self, angles: Floats) -> bool:
        """Whether a tracker's angle is positive to the east."""
        return bool(np.nansum(angles[self._rows] * np.sin(np.radians(self.azimuth[self._rows]))) > 0)

    def _planes(self, values: Floats) -> dict[Facing, float]:
        return self._weighed(lambda facing: self._share(values, self._on_plane(facing)))

    def _weighed(self, share: Callable[[Facing], float]) -> dict[Facing, float]:
        shares = {Facing(None, 180): share(Facing(None, 180))}
        for turn in (0, -15, 15, -30, 30, -45, 45, -90, 90):
            for tilt in range(5, 65, 5):
                facing = Facing(tilt, (self.equator + turn) % 360)
                # Most arrays face the equator, so another way has to fit clearly better.
                shares[facing] = share(facing) * (0.85 if turn else 1)
        return shares

    def _on_plane(self, facing: Facing, glass: float = 0.0) -> Floats:
        zenith, azimuth = np.radians(self.zenith[self._rows]), np.radians(self.azimuth[self._rows])
        ghi, dni, dhi = self._clear
        if facing.tilt is None:
            tilt = np.clip(np.arctan(-np.tan(zenith) * np.sin(azimuth)), -np.radians(55), np.radians(55))
        else:
            tilt = np.radians(facing.tilt)
        towards = np.radians(270 if facing.tilt is None else facing.azimuth)
        beam = np.cos(tilt) * np.cos(zenith) + np.sin(tilt) * np.sin(zenith) * np.cos(azimuth - towards)
        beam = np.maximum(beam - glass * (1 - beam), 0)
        sky = dhi * (0.6 * beam / np.cos(zenith) + 0.2 * (1 + np.cos(tilt)))
        return np.asarray(dni * beam + sky + 0.1 * ghi * (1 - np.cos(tilt)))

    def _share(self, values: Floats, clear: Floats) -> float:
        """The share of readings within 3 % of the curve, at whichever level near it most are."""
        ratio = values[self._rows] / np.maximum(clear, 1)
        ratio = np.sort(ratio[ratio > 0.02])
        levels = np.arange(0.92, 1.12, 0.01)
        near = np.searchsorted(ratio, levels + 0.03) - np.searchsorted(ratio, levels - 0.03)
        return float(near.max() / len(ratio)) if len(ratio) >= _LEAST_ROWS else 0.0
