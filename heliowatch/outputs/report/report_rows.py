"""The rows that a report is made from, and their reading from the Parquet tables of a replay."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Protocol

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from heliowatch.engine.tables import SCHEMAS
from heliowatch.outputs.display.columns import Columns, Row, plain, widened
from heliowatch.outputs.display.display_clock import DAY
from heliowatch.outputs.display.trend import SERIES_COLUMNS, Trend, reading_columns
from heliowatch.outputs.plots.proof import Proof
from heliowatch.outputs.report.totals import FlagCounts

CODED = {"health": ["site", "sensor"], "daily": ["site", "channel", "method"]}  # must be dictionary columns
_ROWS_AT_ONCE = 1 << 18


class ReportRows(Protocol):
    @property
    def period(self) -> tuple[int, int]:
        """The first and last time, or zeros."""

    @property
    def alerts(self) -> list[Row]: ...

    @property
    def health(self) -> Columns: ...

    @property
    def daily(self) -> Columns: ...

    def health_of(self, proof: Proof) -> list[Row]:
        """The days of its sensor that it plots."""

    def scan(self, proofs: list[Trend], maps: list[Trend], counts: FlagCounts) -> None:
        """Give the period's readings to `counts` and `maps`, and to `proofs` the readings and series on their grids."""


class ReplayRows:
    """Each long table is read once, a piece at a time."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    @property
    def period(self) -> tuple[int, int]:
        return _time_range(pq.read_metadata(self._folder / "final.parquet")) or (0, 0)

    @property
    def alerts(self) -> list[Row]:
        return plain(self._read("alerts"))

    @cached_property
    def health(self) -> Columns:
        return Columns(self._read("health"))

    @property
    def daily(self) -> Columns:
        return Columns(self._read("daily"))

    def health_of(self, proof: Proof) -> list[Row]:
        columns, (start, end) = self.health, proof.near.site.as_dates(proof.start, proof.end)
        noons = columns.integers("date").astype(np.int64) * DAY + DAY // 2
        own = (columns.places("site", [proof.alert["site"]]) == 0) & (columns.places("sensor", [proof.sensor.id]) == 0)
        rows = np.flatnonzero(own & (noons > start) & (noons <= end))
        found = {name: columns.floats(name)[rows].tolist() for name in ("bias", "offset")}
        found["date"] = columns.integers("date")[rows].astype("datetime64[D]").tolist()
        return [dict(zip(found, row, strict=True)) for row in zip(*found.values(), strict=True)]

    def scan(self, proofs: list[Trend], maps: list[Trend], counts: FlagCounts) -> None:
        with pq.ParquetFile(self._folder / "readings.parquet") as file:
            for group in range(file.num_row_groups):
                near = _overlapping(proofs, file, group)
                for rows in _pieces(file, group, reading_columns(final=True, expected=bool(near))):
                    counts.add(rows)
                    for trend in near + maps:
                        trend.add_readings(rows)
        with pq.ParquetFile(self._folder / "final.parquet") as file:
            for group in range(file.num_row_groups):
                if near := _overlapping(proofs, file, group):
                    for rows in _pieces(file, group, SERIES_COLUMNS):
                        for trend in near:
                            trend.add_series(rows)

    def _read(self, table: str) -> pa.Table:
        with pq.ParquetFile(self._folder / f"{table}.parquet", read_dictionary=CODED.get(table)) as file:
            return widened(file.read(), SCHEMAS[table])


def _time_range(metadata: pq.FileMetaData, groups: Sequence[int] | None = None) -> tuple[int, int] | None:
    """The first and last time in some row groups, from their statistics."""
    column = metadata.schema.names.index("time")
    chosen = range(metadata.num_row_groups) if groups is None else groups
    known = [s for n in chosen if (s := metadata.row_group(n).column(column).statistics) and s.has_min_max]
    return (min(s.min_raw for s in known) // 10**6, max(s.max_raw for s in known) // 10**6) if known else None


def _overlapping(trends: list[Trend], file: pq.ParquetFile, group: int) -> list[Trend]:
    span = _time_range(file.metadata, [group])
    return [trend for trend in trends if span is None or (trend.grid.start < span[1] and span[0] <= trend.grid.end)]


def _pieces(file: pq.ParquetFile, group: int, columns: Sequence[str]) -> Iterator[Columns]:
    for batch in file.iter_batches(_ROWS_AT_ONCE, [group], ["site", *columns]):
        yield Columns(pa.Table.from_batches([batch]))
