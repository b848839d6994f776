"""Columns that follow from the stored ones. They are added when rows are read, so rows of any age have them."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from heliowatch.fleet.model import Fleet
from heliowatch.outputs.display.columns import Columns
from heliowatch.outputs.feed_schemas import STAGES, SUN
from heliowatch.processors import flags
from heliowatch.processors.arrays import Floats
from heliowatch.processors.filling.memory import LOWEST_CLEAR
from heliowatch.processors.sun import solar_position

_FLAG_NAMES = {"flags": "flag_names", "flags_final": "flag_names_final"}


def for_export(table: str, rows: pa.Table, fleet: Fleet) -> pa.Table:
    """Served values with the sun, readings with the names of their flags, and any other table as it is."""
    if table in STAGES:
        return with_sun(rows, fleet)
    return _with_flag_names(rows) if table == "readings" else rows


def with_sun(rows: pa.Table, fleet: Fleet, step: int | None = None) -> pa.Table:
    """Live or final rows with the clear-sky index, and the zenith in the middle of `step` or of the site's own."""
    sites = rows["site"].combine_chunks().dictionary_encode()
    columns = Columns(rows.select(["time", "value", "clear_sky"]).append_column("site", sites))
    clear = columns.floats("clear_sky")
    index = columns.floats("value") / np.where(clear >= LOWEST_CLEAR, clear, np.nan)
    for field, values in zip(SUN, (index.round(4), _zeniths(columns, fleet, step).round(3)), strict=True):
        rows = rows.append_column(field, pa.array(values, mask=np.isnan(values)))
    return rows


def _zeniths(rows: Columns, fleet: Fleet, step: int | None) -> Floats:
    """NaN for a site that has left the fleet."""
    names, codes = rows.names("site")
    order = np.argsort(codes, kind="stable")
    edges = np.searchsorted(codes[order], np.arange(len(names) + 1)).tolist()
    ends, zeniths = rows.times[order], np.full(len(rows), np.nan)
    for name, first, last in zip(names, edges, edges[1:], strict=False):
        if first < last and name in fleet.site_index:
            site = fleet.site(name)
            middles = np.subtract(ends[first:last], (step or site.step) / 2, dtype=np.float64)
            zeniths[order[first:last]] = solar_position(middles, site.latitude, site.longitude)[0]
    return zeniths


def _with_flag_names(rows: pa.Table) -> pa.Table:
    for column, name in _FLAG_NAMES.items():
        patterns = pc.unique(rows[column]).drop_null()
        texts = pa.array([" ".join(flags.describe(pattern)) for pattern in patterns.to_pylist()], pa.string())
        rows = rows.append_column(name, texts.take(pc.index_in(rows[column], patterns)))
    return rows
