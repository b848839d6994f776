"""The columns of served values as the API gives them: the stored ones, and some that are derived when they are read."""

from collections.abc import Collection

import pyarrow as pa

from heliowatch.engine.tables import SCHEMAS

STAGES = ("live", "final")
SHARES = pa.schema({"cover": pa.float64(), "measured_share": pa.float64()})
SUN = pa.schema({"clear_sky_index": pa.float64(), "zenith": pa.float64()})


def feed_schema(table: str, stepped: bool = False) -> pa.Schema:
    """`stepped` is for a series at a longer step. The other tables are given as they are stored."""
    if table not in STAGES:
        return SCHEMAS[table]
    return pa.schema([*SCHEMAS[table], *(SHARES if stepped else ()), *SUN])


def is_named(channel: str, names: Collection[str]) -> bool:
    """Whether a filter takes in a channel: by its own name, or by its quantity's, as `poa` does `poa:roof`."""
    return channel in names or channel.partition(":")[0] in names
