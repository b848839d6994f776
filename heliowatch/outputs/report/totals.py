"""Sums over a whole fleet's tables, for the report. They stay on arrays, however many sites there are."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from heliowatch.fleet.model import Fleet
from heliowatch.outputs.display.columns import Columns
from heliowatch.outputs.display.month_sums import MonthSums, calendar_days, is_partial
from heliowatch.outputs.display.trend import verdicts
from heliowatch.processors import flags
from heliowatch.processors.arrays import Floats, Ints

_BITS = np.array(list(flags.MEANINGS))


class Pairs:
    """Numbers the fleet's sensors or channels: `names` holds (site, name) for each."""

    def __init__(self, fleet: Fleet, column: str) -> None:
        self._column, self._sites = column, list(fleet.site_index)
        own = [site.sensor_index if column == "sensor" else site.channels for site in fleet.sites]
        self.names = [(site, name) for site, names in zip(self._sites, own, strict=True) for name in names]
        self._numbers = {pair: number for number, pair in enumerate(self.names)}

    def __len__(self) -> int:
        return len(self.names)

    def codes(self, rows: Columns) -> Ints:
        """A number for each row that is the same for the same pair, within this table."""
        names, own = rows.names(self._column)
        return np.asarray(rows.names("site")[1].astype(np.int64) * len(names) + own)

    def decode(self, rows: Columns, codes: Ints) -> Ints:
        sites, names = rows.names("site")[0], rows.names(self._column)[0]
        distinct, inverse = np.unique(codes, return_inverse=True)
        pairs = ((sites[code // len(names)], names[code % len(names)]) for code in distinct.tolist())
        return np.array([self._numbers[pair] for pair in pairs], np.int64)[inverse]

    def of(self, rows: Columns) -> Ints:
        return self.decode(rows, self.codes(rows))


class FlagCounts:
    """How many readings of each sensor there were, how many were rejected, and how many have each flag."""

    def __init__(self, sensors: Pairs) -> None:
        self._sensors = sensors
        self.readings, self.rejected = np.zeros((2, len(sensors)), np.int64)
        self._by_bit = np.zeros((len(sensors), len(_BITS)), np.int64)

    def add(self, rows: Columns) -> None:
        patterns, counts = np.unique(self._sensors.codes(rows) << 32 | verdicts(rows, final=True), return_counts=True)
        sensors = self._sensors.decode(rows, patterns >> 32)
        np.add.at(self.readings, sensors, counts)
        np.add.at(self.rejected, sensors, counts * (patterns & flags.REJECTING != 0))
        np.add.at(self._by_bit, sensors, counts[:, None] * (patterns[:, None] & _BITS != 0))

    def by_flag(self) -> dict[int, int]:
        return dict(zip(flags.MEANINGS, self._by_bit.sum(axis=0).tolist(), strict=True))

    def reasons(self, sensor: int) -> list[str]:
        """The commonest flags that rejected a sensor's readings."""
        counts = self._by_bit[sensor] * (_BITS & flags.REJECTING != 0)
        return [flags.MEANINGS[int(_BITS[n])][0] for n in np.argsort(-counts, kind="stable")[:3] if counts[n]]


class Availability:
    """From the health table: each sensor's share of steps with a reading, and with a usable one."""

    def __init__(self, sensors: Pairs, health: Columns) -> None:
        self._sensor, self._day = sensors.of(health), health.integers("date").astype(np.int64)
        received = health.floats("availability")  # NaN in polar night, when nothing is due
        self._usable = received * np.nan_to_num(health.floats("kept"))
        self.received, self.usable = (_means(self._sensor, shares, len(sensors)) for shares in (received, self._usable))

    def by_day(self, chosen: Sequence[int], most: int) -> tuple[int, int, Floats]:
        """The first day, the days in a column, and the usable share of the chosen sensors in at most `most` columns."""
        first, days = int(self._day.min()), int(np.ptp(self._day)) + 1
        each = -(-days // most)
        columns = -(-days // each)
        places = np.full(len(self.usable), -1)
        places[list(chosen)] = np.arange(len(chosen))
        wanted = places[self._sensor] >= 0
        cells = places[self._sensor[wanted]] * columns + (self._day[wanted] - first) // each
        return first, each, _means(cells, self._usable[wanted], len(chosen) * columns).reshape(-1, columns)


class Monthly(NamedTuple):
    """Arrays are (channel, month); irradiation is in kWh/m². Wherever a month is shown, its `notes` must be too."""

    months: list[str]
    measured: Floats
    filled: Floats
    days: Floats  # with a sum
    days_missing: Floats  # for which no honest sum could be made

    @classmethod
    def of(cls, channels: Pairs, daily: Columns) -> "Monthly":
        dates, series = daily.integers("date").astype("datetime64[D]"), channels.of(daily)
        energy, share = daily.floats("irradiation") / 1000, np.nan_to_num(daily.floats("measured_share"))
        measured, filled, missing = (
            MonthSums.of(dates, part, series, len(channels))
            for part in (energy * share, energy * (1 - share), np.where(np.isnan(energy), 1.0, np.nan))
        )
        sums = np.nan_to_num(measured.sums), np.nan_to_num(filled.sums)
        return cls(measured.months, *sums, measured.days.astype(np.float64), missing.days.astype(np.float64))

    def notes(self, channel: int) -> list[str]:
        """For each month: like `6 of 30 days` if its sum is partial; empty if it is whole, or there is none."""
        days = self.days[channel]
        months = zip(days, calendar_days(self.months), is_partial(self.months, days) & (days > 0), strict=True)
        return [f"{summed:.0f} of {whole} days" if partial else "" for summed, whole, partial in months]


def _means(groups: Ints, values: Floats, count: int) -> Floats:
    groups, values = groups[np.isfinite(values)], values[np.isfinite(values)]
    sizes = np.bincount(groups, minlength=count)
    return np.where(sizes > 0, np.bincount(groups, values, count) / sizes.clip(1), np.nan)
