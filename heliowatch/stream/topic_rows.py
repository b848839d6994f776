"""The records of the output topics as tables."""

from collections.abc import Mapping
from contextlib import suppress

import pyarrow as pa
import pyarrow.json
from aiokafka import ConsumerRecord

from heliowatch.engine.tables import NAME, SCHEMAS
from heliowatch.outputs.influx_points import LAYOUT
from heliowatch.outputs.json_rows import decode
from heliowatch.store.blocks import SERIES
from heliowatch.stream.outbox import foreign


def as_rows(name: str, records: list[ConsumerRecord], rejected: list[Mapping[str, object]]) -> list[pa.Table]:
    """The records that are rows of the table. The others are added to `rejected`."""
    try:
        table = _decoded(name, [record.value or b"" for record in records])
        if table[LAYOUT[name][0]].null_count:
            raise ValueError(f"it has no {LAYOUT[name][0]}")
    except (ValueError, RecursionError) as error:
        if half := len(records) // 2:
            return as_rows(name, records[:half], rejected) + as_rows(name, records[half:], rejected)
        rejected.append(foreign(records[0], f"not a row of {records[0].topic}: {error}"[:500]))
        return []
    return [table]


def _decoded(name: str, payloads: list[bytes]) -> pa.Table:
    """Arrow reads the long tables many times faster, and lets other threads run. `decode` says what is wrong."""
    if name in SERIES:
        schema, text = SCHEMAS[name], b"\n".join(payloads)
        plain = pa.schema([field.with_type(pa.string()) if field.type == NAME else field for field in schema])
        with suppress(pa.ArrowException):
            rows = pyarrow.json.read_json(
                pa.BufferReader(text),
                pyarrow.json.ReadOptions(use_threads=False, block_size=len(text) + 1),
                pyarrow.json.ParseOptions(explicit_schema=plain, unexpected_field_behavior="ignore"),
            )
            if len(rows) == len(payloads):
                return rows.cast(schema)
    return decode(name, payloads)
