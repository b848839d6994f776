"""Rows of the API as DataFrames, whose columns have the same types with any rows or none."""

from collections.abc import Iterable

import pandas as pd
import pyarrow as pa

from heliowatch.client.filters import Row
from heliowatch.outputs.feed_schemas import feed_schema


class MistypedError(Exception):
    """A value does not fit its column."""


def frame_of(pages: Iterable[list[Row]], table: str, stepped: bool = False) -> pd.DataFrame:
    """Columns that a later release of the service has added come last, as they are."""
    schema = feed_schema(table, stepped)
    frames = [_typed(page, schema) for page in pages if page] or [_typed([], schema)]
    return pd.concat(frames, ignore_index=True)


def _typed(rows: list[Row], schema: pa.Schema) -> pd.DataFrame:
    names = list(dict.fromkeys([*schema.names, *(rows[0] if rows else ())]))
    columns = {name: [row.get(name) for row in rows] for name in names}
    for field in schema:
        try:
            columns[field.name] = _column(columns[field.name], field)
        except (pa.ArrowException, OverflowError):
            raise MistypedError(field.name) from None
    return pd.DataFrame(columns)


def _column(values: list[object], field: pa.Field) -> pd.Series:
    if field.name == "evidence":
        return pd.Series(values, dtype=object)
    if pa.types.is_timestamp(field.type):
        return pa.array(values, pa.string()).cast(field.type).to_pandas()
    return pa.array(values, pa.string() if pa.types.is_dictionary(field.type) else field.type).to_pandas()
