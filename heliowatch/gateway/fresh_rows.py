"""Telling the rows that a worker has published again, after a failure, from those that are news."""

import sqlite3
from dataclasses import replace

import msgspec
import pyarrow as pa
import pyarrow.compute as pc

from heliowatch.engine.tables import KEYS, Output


class FreshRows:
    """Live rows are counted and streamed, so each must come once. A repeat of any other only replaces itself."""

    def __init__(self, db: sqlite3.Connection) -> None:
        latest = db.execute("SELECT site, channel, row FROM latest")
        self._newest = {(site, channel): msgspec.json.decode(row)["time"] for site, channel, row in latest}

    def of(self, output: Output) -> Output:
        """Without those, and without rows that lack a part of their key, which no worker has written."""
        whole = {name: _with_keys(name, rows) for name, rows in output.tables().items() if name != "rejected"}
        live, newest, is_new = whole["live"], self._newest, []
        channels = zip(live["site"].to_pylist(), live["channel"].to_pylist(), strict=True)
        for channel, time in zip(channels, live["time"].cast(pa.int64()).to_pylist(), strict=True):
            is_new.append(time > newest.get(channel, -1))
            if is_new[-1]:
                newest[channel] = time
        return replace(output, **whole | {"live": live.filter(pa.array(is_new, pa.bool_()))})


_NEEDED = {"live": ("source",), "alerts": ("site", "kind", "severity", "since", "raised")}


def _with_keys(name: str, rows: pa.Table) -> pa.Table:
    for column in (*KEYS[name], *_NEEDED.get(name, ())):
        if rows[column].null_count:
            rows = rows.filter(pc.is_valid(rows[column]))
    return rows
