"""Thinning a site's rows onto a regular grid, a piece at a time, so any period fits in a plot and in memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from heliowatch.fleet.model import Site
from heliowatch.outputs.display.columns import Columns, Integers
from heliowatch.outputs.display.display_clock import DAY, HOUR
from heliowatch.processors import flags
from heliowatch.processors.arrays import Bools, Floats, Ints
from heliowatch.processors.sources import SOURCES

SERIES_COLUMNS = ("time", "channel", "value", "low", "high", "source", "clear_sky")
MOST_POINTS = 4400  # three days of minutes are shown as they are
_WIDTHS = (120, 300, 600, 900, 1800, HOUR)


@dataclass(frozen=True)
class Grid:
    """Bin `n` holds the times with start + n × width < time <= start + (n + 1) × width."""

    start: int
    width: int
    count: int

    @classmethod
    def of(cls, start: int, end: int, width: int) -> Self:
        return cls(start, width, max(1, -((start - end) // width)))

    @classmethod
    def fitting(cls, start: int, end: int, step: int, most: int = MOST_POINTS) -> Self:
        """Steps if few enough, else parts of an hour, else whole days, whose means don't beat against the sun."""
        start = start // step * step
        for width in (step, *(width for width in _WIDTHS if width % step == 0)):
            if end - start <= width * (most if width == step else most // 2):
                return cls.of(start, end, width)
        return cls.of(start, end, DAY * -((start - end) // (DAY * most // 4)))

    @property
    def end(self) -> int:
        return self.start + self.count * self.width

    @property
    def middles(self) -> Ints:
        return self.start + self.width // 2 + self.width * np.arange(self.count)


class Means:
    """Running means by (name, bin). Those of the `circular` names are of directions in degrees."""

    def __init__(self, circular: Sequence[bool], bins: int) -> None:
        self.shape = (len(circular), bins)
        self._circular = np.repeat(circular, bins) if any(circular) else None
        self._sum, self._count = np.zeros(len(circular) * bins), np.zeros(len(circular) * bins)
        self._arrows = np.zeros(0 if self._circular is None else len(self._sum), np.complex128)

    def add(self, cells: Ints, values: Floats) -> None:
        if not (known := np.isfinite(values)).all():
            cells, values = cells[known], values[known]
        np.add.at(self._sum, cells, values)
        np.add.at(self._count, cells, 1.0)
        if self._circular is not None:
            round_ = self._circular[cells]
            np.add.at(self._arrows, cells[round_], np.exp(1j * np.radians(values[round_])))

    def count(self, row: int) -> Floats:
        return np.asarray(self._count.reshape(self.shape)[row])

    def total(self, row: int) -> Floats:
        return np.where(self.count(row) > 0, self._sum.reshape(self.shape)[row], np.nan)

    def __getitem__(self, row: int) -> Floats:
        means: Floats = self.total(row) / self.count(row).clip(1)
        if self._circular is None or not self._circular[row * self.shape[1]]:
            return means
        return np.where(self.count(row) > 1, np.degrees(np.angle(self._arrows.reshape(self.shape)[row])) % 360, means)


def reading_columns(final: bool, expected: bool = False) -> list[str]:
    return ["time", "sensor", "value", "flags", "flags_final" if final else "version", *["expected"] * expected]


def verdicts(rows: Columns, final: bool, chosen: Ints | Bools | slice = slice(None)) -> Integers:
    """Each reading's flags: as settled where asked for and known, else as judged live."""
    if not final:
        return rows.integers("flags")[chosen]
    settled = rows.integers("flags_final")[chosen]
    return settled if settled.min(initial=0) >= 0 else np.where(settled < 0, rows.integers("flags")[chosen], settled)


class Trend:
    """Some sensors and channels of one site on a grid. Arrays are indexed by place in `sensors` or `channels`."""

    def __init__(self, site: Site, grid: Grid, sensors: Sequence[str], channels: Sequence[str], final: bool) -> None:
        self.site, self.grid, self.final = site, grid, final
        self.sensors, self.channels = list(sensors), list(channels)
        vanes = [site.sensors[site.sensor_index[name]].quantity == "wind_direction" for name in sensors]
        self.read, self.expected = Means(vanes, grid.count), Means(vanes, grid.count)
        self.rejected = np.zeros((len(sensors), grid.count))  # how many readings
        self.reasons = np.zeros((len(sensors), grid.count), np.int32)  # their flags together
        vanes = [name == "wind_direction" for name in channels]
        self.served, self.low, self.high, self.clear_sky = (Means(vanes, grid.count) for _ in range(4))
        self.steps_from = np.zeros((len(SOURCES), len(channels), grid.count))
        self.sum_from = np.zeros_like(self.steps_from)

    def add_readings(self, rows: Columns) -> None:
        chosen, cells = self._cells(rows, "sensor", self.sensors)
        if not len(cells):
            return
        marks, values = verdicts(rows, self.final, chosen), rows.floats("value")[chosen]
        other = marks & flags.SUPERSEDED != 0 if self.final else rows.integers("version")[chosen] > 0
        self.read.add(cells, np.where(other, np.nan, values) if other.any() else values)
        if "expected" in rows:
            self.expected.add(cells, rows.floats("expected")[chosen])
        unfit = np.flatnonzero((marks & flags.REJECTING != 0) & ~other)
        np.add.at(self.rejected.reshape(-1), cells[unfit], 1.0)
        np.bitwise_or.at(self.reasons.reshape(-1), cells[unfit], marks[unfit] & flags.REJECTING)

    def add_series(self, rows: Columns) -> None:
        chosen, cells = self._cells(rows, "channel", self.channels)
        for means, name in (
            (self.served, "value"),
            (self.low, "low"),
            (self.high, "high"),
            (self.clear_sky, "clear_sky"),
        ):
            if name in rows:
                means.add(cells, rows.floats(name)[chosen])
        if "source" in rows:
            cells = rows.places("source", SOURCES, chosen).clip(0) * self.steps_from[0].size + cells
            values = rows.floats("value")[chosen]
            np.add.at(self.steps_from.reshape(-1), cells, 1.0)
            np.add.at(self.sum_from.reshape(-1), cells, np.where(np.isfinite(values), values, 0.0))

    def rejected_share(self, row: int) -> Floats:
        return np.asarray(self.rejected[row] / self.read.count(row).clip(1))

    def _cells(self, rows: Columns, column: str, names: list[str]) -> tuple[Ints | slice, Ints]:
        """Which rows belong here, and the cell of each in a flattened (name, bin) array."""
        inside = (rows.times > self.grid.start) & (rows.times <= self.grid.end)
        if "site" in rows and rows.names("site")[0] != [self.site.id]:
            sites, codes = rows.names("site")
            inside &= codes == (sites.index(self.site.id) if self.site.id in sites else -1)
        chosen: Ints | slice = slice(None) if inside.all() else np.flatnonzero(inside)
        places = rows.places(column, names, chosen)
        if not (wanted := places >= 0).all():
            chosen, places = np.flatnonzero(inside)[wanted], places[wanted]
        return chosen, places * self.grid.count + (rows.times[chosen] - (self.grid.start + 1)) // self.grid.width
