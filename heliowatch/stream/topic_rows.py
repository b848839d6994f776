"""The records of the output topics as tables."""

from collections.abc import Mapping

import pyarrow as pa
from aiokafka import ConsumerRecord

from heliowatch.outputs.influx_points import LAYOUT
from heliowatch.outputs.json_rows import decode
from heliowatch.stream.outbox import foreign


def as_rows(name: str, records: list[ConsumerRecord], rejected: list[Mapping[str, object]]) -> list[pa.Table]:
    """The records that are rows of the table. The others are added to `rejected`."""
    try:
        table = decode(name, [record.value or b"" for record in records])
        if table[LAYOUT[name][0]].null_count:
            raise ValueError(f"it has no {LAYOUT[name][0]}")
    except (ValueError, RecursionError) as error:
        if half := len(records) // 2:
            return as_rows(name, records[:half], rejected) + as_rows(name, records[half:], rejected)
        rejected.append(foreign(records[0], f"not a row of {records[0].topic}: {error}"[:500]))
        return []
    return [table]
