"""A program's DataFrames and dictionaries as messages."""

import heapq
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import date

import msgspec
import numpy as np
import pandas as pd

from heliowatch.client.filters import Row
from heliowatch.errors import InputError

_ROWS_AT_ONCE = 1000


def messages_of(data: object, site: Callable[[], str], are_events: bool) -> Iterator[Row]:
    """`site` gives the site of whatever names none."""
    for message in _unpacked(data, are_events):
        if not isinstance(message, Mapping):
            raise InputError(f"send takes a DataFrame, or messages as dictionaries, not {type(message).__name__}")
        try:
            plain: Row = msgspec.to_builtins(dict(message), str_keys=True, enc_hook=_plain)
        except TypeError as error:
            raise InputError(f"a message can't be sent as JSON: {error}") from None
        yield plain if "site" in plain else {**plain, "site": site()}


def _unpacked(data: object, are_events: bool) -> Iterable[object]:
    if isinstance(data, pd.Series):
        data = data.to_frame()
    if isinstance(data, pd.DataFrame):
        frames = [data]
    elif isinstance(data, Mapping) and data and all(isinstance(each, pd.DataFrame) for each in data.values()):
        frames = [frame.assign(site=name) for name, frame in data.items()]
    else:
        return data if isinstance(data, Iterable) and not isinstance(data, Mapping | str | bytes) else [data]
    # By time across the sites, as they would have come live. Each frame is checked before anything is sent.
    timed = [_rows(_with_times(frame), are_events) for frame in frames if len(frame)]
    return (message for _, message in heapq.merge(*timed, key=lambda pair: pair[0]))


def _with_times(frame: pd.DataFrame) -> pd.DataFrame:
    """Times with no zone keep their order, by which the service tells the two passes of a repeated hour apart."""
    if not frame.columns.is_unique:
        raise InputError(f"the DataFrame has two columns named {frame.columns[frame.columns.duplicated()][0]!r}")
    if "time" not in frame.columns:
        if not isinstance(frame.index, pd.DatetimeIndex) and frame.index.name != "time":
            raise InputError("the DataFrame needs times as its index, or in a column named `time`")
        frame = frame.rename_axis("time").reset_index()
    return frame.sort_values("time", kind="stable") if isinstance(frame["time"].dtype, pd.DatetimeTZDtype) else frame


def _rows(frame: pd.DataFrame, are_events: bool) -> Iterator[tuple[int, Row]]:
    for first in range(0, len(frame), _ROWS_AT_ONCE):
        part = frame.iloc[first : first + _ROWS_AT_ONCE]
        for row in part.astype(object).where(part.notna(), None).to_dict("records"):
            order = row["time"].value if isinstance(row["time"], pd.Timestamp) else 0
            if are_events:
                yield order, {name: cell for name, cell in row.items() if cell is not None}
            else:
                head = {name: row.pop(name) for name in ("site", "time") if name in row}
                yield order, {**head, "values": row}


def _plain(value: object) -> object:
    if value is pd.NaT or value is pd.NA:
        return None
    if isinstance(value, np.datetime64):
        return _plain(pd.Timestamp(value))
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, pd.Series):
        return value.to_dict()
    raise TypeError(f"it holds a {type(value).__name__}")
