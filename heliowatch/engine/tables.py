"""The tables that the engine writes. A later row with the same key replaces an earlier one."""

import math
from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import pyarrow as pa

TIME = pa.timestamp("us", tz="UTC")
NAME = pa.dictionary(pa.int32(), pa.string())
_NUMBER, _WHOLE, _TEXT = pa.float64(), pa.int32(), pa.string()
_SERIES = {
    "time": TIME, "site": NAME, "channel": NAME, "value": _NUMBER, "low": _NUMBER, "high": _NUMBER,
    "source": NAME, "sensors_used": _WHOLE, "clear_sky": _NUMBER, "clear_spell": pa.bool_(),
}  # fmt: skip

SCHEMAS: dict[str, pa.Schema] = {
    # Written when its step closes, with null `flags_final` and `ok_final`, and again at each settlement.
    # `version` is 0 for the first value of a step and counts its corrections.
    "readings": pa.schema({
        "time": TIME, "site": NAME, "sensor": NAME, "value": _NUMBER, "flags": _WHOLE, "ok": pa.bool_(),
        "flags_final": _WHOLE, "ok_final": pa.bool_(), "expected": _NUMBER, "spread": _NUMBER, "version": _WHOLE,
    }),
    "live": pa.schema(_SERIES),
    "final": pa.schema({**_SERIES, "revision": _WHOLE}),
    # Written when raised, when its evidence or acknowledgement changes, and when cleared. `evidence` is a JSON object.
    "alerts": pa.schema({
        "id": _TEXT, "site": _TEXT, "sensor": _TEXT, "kind": _TEXT, "severity": _TEXT, "since": TIME, "raised": TIME,
        "cleared": TIME, "message": _TEXT, "action": _TEXT, "evidence": _TEXT, "acknowledged": TIME,
    }),
    # From `final_yield` on, for the POA of a plane with power sensors; `processors/performance.py` defines them.
    "daily": pa.schema({
        "date": pa.date32(), "site": _TEXT, "channel": _TEXT, "irradiation": _NUMBER, "low": _NUMBER, "high": _NUMBER,
        "measured_share": _NUMBER, "method": _TEXT, "revision": _WHOLE, "clear_share": _NUMBER,
        "final_yield": _NUMBER, "reference_yield": _NUMBER, "pr": _NUMBER, "pr_low": _NUMBER, "pr_high": _NUMBER,
        "pr_corrected": _NUMBER, "pr_measured_share": _NUMBER,
    }),
    # Shares are 0 to 1; `bias` and `u95` are % against the references; `offset` is W/m² at night.
    # `state` is `ok`, `learning`, `maintenance` or the kind of the open alert.
    "health": pa.schema({
        "date": pa.date32(), "site": _TEXT, "sensor": _TEXT, "availability": _NUMBER, "kept": _NUMBER,
        "bias": _NUMBER, "u95": _NUMBER, "offset": _NUMBER, "state": _TEXT,
    }),
    # Valid entries that the engine could not use, such as those older than `late_window`. `item` is JSON.
    "rejected": pa.schema({"time": TIME, "site": _TEXT, "reason": _TEXT, "item": _TEXT}),
}  # fmt: skip

KEYS: dict[str, tuple[str, ...]] = {
    "readings": ("time", "site", "sensor", "version"),
    "live": ("time", "site", "channel"),
    "final": ("time", "site", "channel"),
    "alerts": ("id",),
    "daily": ("date", "site", "channel"),
    "health": ("date", "site", "sensor"),
    "rejected": ("time", "site", "item"),
}


# Rows of the small tables, in their columns' order. Times are in seconds since 1970, and dates in days.
class AlertRow(NamedTuple):
    id: str
    site: str
    sensor: str | None
    kind: str
    severity: str
    since: int
    raised: int
    cleared: int | None
    message: str
    action: str
    evidence: str
    acknowledged: int | None


class DailyRow(NamedTuple):
    date: int
    site: str
    channel: str
    irradiation: float
    low: float
    high: float
    measured_share: float
    method: str
    revision: int
    clear_share: float
    final_yield: float = math.nan
    reference_yield: float = math.nan
    pr: float = math.nan
    pr_low: float = math.nan
    pr_high: float = math.nan
    pr_corrected: float = math.nan
    pr_measured_share: float = math.nan


class HealthRow(NamedTuple):
    date: int
    site: str
    sensor: str
    availability: float
    kept: float
    bias: float
    u95: float
    offset: float
    state: str


class RejectedRow(NamedTuple):
    time: int | None
    site: str | None
    reason: str
    item: str | None


@dataclass(frozen=True)
class Output:
    """The rows that a stretch of the log gave. Rows with the same key are in the order they were made."""

    readings: pa.Table
    live: pa.Table
    final: pa.Table
    alerts: pa.Table
    daily: pa.Table
    health: pa.Table
    rejected: pa.Table

    def tables(self) -> dict[str, pa.Table]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def of_sites(self, sites: list[str]) -> Self:
        return type(self)(**{
            name: table.filter([site in sites for site in table["site"].to_pylist()]) if len(table) else table
            for name, table in self.tables().items()
        })  # fmt: skip

    @classmethod
    def join(cls, outputs: list[Self]) -> Self:
        """Several outputs as one, in order."""
        parts = {name: [rows for output in outputs if len(rows := getattr(output, name))] for name in SCHEMAS}
        return cls(**{name: pa.concat_tables(rows) if rows else EMPTY[name] for name, rows in parts.items()})


EMPTY: dict[str, pa.Table] = {name: pa.Table.from_batches([], schema) for name, schema in SCHEMAS.items()}
