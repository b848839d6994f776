"""A site's rows of `readings` as arrays."""

from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa

from heliowatch.engine.arrow_rows import arrow_array
from heliowatch.fleet.model import Site
from heliowatch.outputs.display.columns import Columns
from heliowatch.processors import flags
from heliowatch.processors.arrays import Bools, Floats, Ints

COLUMNS = ("time", "sensor", "value", "version")


class Cells(NamedTuple):
    """The rows of the site's present sensors, in order of time, sensor and version."""

    rows: Ints  # their places in the table
    keys: Ints  # see `key_of`
    values: Floats
    versions: Ints

    @classmethod
    def of(cls, site: Site, table: pa.Table) -> Self:
        columns = Columns(table.combine_chunks())
        places = columns.places("sensor", list(site.sensor_index))
        keys, versions = key_of(site, columns.times, places), columns.integers("version").astype(np.int64)
        rows = np.flatnonzero(places >= 0)
        rows = rows[np.argsort(keys[rows], kind="stable")]  # the store gives each cell's versions in order
        return cls(rows, keys[rows], columns.floats("value")[rows], versions[rows])

    @property
    def is_newest(self) -> Bools:
        return is_last(self.keys)

    def chosen(self, which: Bools) -> "Cells":
        return (
            self if which.all() else Cells(self.rows[which], self.keys[which], self.values[which], self.versions[which])
        )


def key_of(site: Site, times: Ints, places: Ints | int) -> Ints:
    """One number for a time and a sensor."""
    return times * len(site.sensors) + places


def is_last(keys: Ints) -> Bools:
    """In each run of equal keys."""
    return np.append(keys[1:] != keys[:-1], True)[: len(keys)]


def find(keys: Ints, among: Ints) -> Ints:
    """The place of each key in the ascending `among`, or -1."""
    if not len(among):
        return np.full(len(keys), -1)
    places = np.searchsorted(among, keys).clip(max=len(among) - 1)
    return np.where(among[places] == keys, places, -1)


def with_columns(table: pa.Table, **columns: pa.Array) -> pa.Table:
    for name, values in columns.items():
        table = table.set_column(table.schema.get_field_index(name), table.schema.field(name), values)
    return table


def superseded(rows: pa.Table) -> pa.Table:
    """The rows as those of readings that a correction has replaced."""
    columns = Columns(rows.combine_chunks())
    final = columns.integers("flags") | flags.SUPERSEDED
    return with_columns(rows, flags_final=arrow_array(final, pa.int32()), ok_final=pa.repeat(False, len(rows)))
