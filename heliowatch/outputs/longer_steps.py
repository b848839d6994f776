"""Served values at a longer step than the site's own."""

import numpy as np
import pyarrow as pa

from heliowatch.engine.tables import NAME, TIME
from heliowatch.inputs.files.grid import LEAST_COVER
from heliowatch.outputs.display.columns import Columns
from heliowatch.outputs.display.words import quantity_of
from heliowatch.outputs.feed_schemas import SHARES
from heliowatch.processors.arrays import Bools, Floats, Ints
from heliowatch.processors.sources import MEASURED_LABELS

_DECIMALS = 4
_PRECEDENCE = {"night": 0, "measured": 1, "held": 2}  # any estimate comes before these


def combined(values: Floats, groups: Ints, count: int, quantity: str) -> Floats:
    """For each of `count` groups: the mean, the sum of rain, or the vector mean of wind directions. NaN is left out."""
    known = np.isfinite(values)
    values, groups = values[known], groups[known]
    sizes = np.bincount(groups, minlength=count)
    if quantity == "wind_direction":
        east, north = (np.bincount(groups, part(np.radians(values)), count) for part in (np.sin, np.cos))
        found = np.degrees(np.arctan2(east, north)).round(9) % 360
    else:
        found = np.bincount(groups, values, count) / (1 if quantity == "rain" else sizes.clip(1))
    return np.where(sizes > 0, found, np.nan)


def at_step(rows: pa.Table, own_step: int, step: int) -> pa.Table:
    """One site's live or final rows, as a row for each channel and interval of `step`, by time.

    The interval of a value joins those of its steps as if their errors all went the same way, as a day's does.
    """
    columns = Columns(rows.combine_chunks())
    channels, channel = columns.names("channel")
    ranks = np.argsort(np.argsort(channels))  # by name, so that the order does not depend on the rows at hand
    intervals = -(-columns.times // step)
    keys, firsts, groups = np.unique(intervals * len(channels) + ranks[channel], return_index=True, return_inverse=True)
    count, value = len(keys), columns.floats("value")
    known = np.isfinite(value)
    steps = np.maximum(step // own_step, np.bincount(groups))  # more were stored if the site's step was once shorter
    cover = np.bincount(groups, known) / steps
    enough = cover >= LEAST_COVER

    quantities = np.array([quantity_of(name) for name in channels])[channel[firsts]]
    is_rain, is_direction = quantities == "rain", quantities == "wind_direction"

    def linear(values: Floats) -> Floats:
        return np.where(is_rain, combined(values, groups, count, "rain"), combined(values, groups, count, ""))

    mean = linear(value)
    if is_direction.any():
        mean = np.where(is_direction, combined(value, groups, count, "wind_direction"), mean)
    mean[~enough] = np.nan
    clear = columns.floats("clear_sky")
    numbers = {
        "value": mean,
        **{end: mean + linear(columns.floats(end) - value) for end in ("low", "high")},
        "clear_sky": linear(np.where(known | ~enough[groups], clear, np.nan)),  # of the same steps as the value
        "cover": cover,
        "measured_share": np.bincount(groups, columns.places("source", MEASURED_LABELS) >= 0) / steps,
    }
    made = {
        "time": pa.array(intervals[firsts] * step * 1_000_000, TIME),
        **{name: rows[name].take(firsts) for name in ("site", "channel")},
        **{name: pa.array(found.round(_DECIMALS), mask=np.isnan(found)) for name, found in numbers.items()},
        "source": _sources(columns, groups, known, enough),
        **_extremes(rows, groups),
    }
    schema = pa.schema([*rows.schema, *SHARES])
    return pa.table([made[name] for name in schema.names], schema=schema)


def _sources(rows: Columns, groups: Ints, known: Bools, enough: Bools) -> pa.Array:
    """The commonest kind of estimate, if there was any: `measured` never stands for a value that is partly filled."""
    names, codes = rows.names("source")
    counts = np.zeros((len(enough), len(names)), np.int64)
    np.add.at(counts, (groups[known], codes[known]), 1)
    by_name = np.argsort(names)
    precedence = np.array([_PRECEDENCE.get(name, len(_PRECEDENCE)) for name in names])
    scores = np.where(counts > 0, precedence * len(rows) + counts, 0)
    best = np.array(names)[by_name[scores[:, by_name].argmax(axis=1)]]
    return pa.array(np.where(enough, best, "missing").tolist(), NAME)


def _extremes(rows: pa.Table, groups: Ints) -> dict[str, pa.ChunkedArray]:
    """The fewest sensors, a clear spell only if it lasted, and the newest revision."""
    ways = {"sensors_used": "min", "clear_spell": "all", "revision": "max"}
    wanted = [(name, way) for name, way in ways.items() if name in rows.column_names]
    found = rows.append_column("group", pa.array(groups)).group_by("group", use_threads=False).aggregate(wanted)
    return {name: found.sort_by("group")[f"{name}_{way}"] for name, way in wanted}
