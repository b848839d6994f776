"""Packed batches, read back by aiokafka, hold exactly the JSON of the HTTP API."""

import numpy as np
import pyarrow as pa
import pytest
from aiokafka.record.memory_records import MemoryRecords

from heliowatch.engine.tables import SCHEMAS
from heliowatch.outputs.json_rows import encode
from heliowatch.stream.batches import Packer
from heliowatch.stream.publisher import BATCH_BYTES, COMPRESSIONS

SITES = ["a", "b" * 64, "c.1"]
AWKWARD = [0.0, -0.0, 1e-4, -1e-4, 1e-5, 0.1 + 0.2, 99999999999.9999, 1e11, 1e300, -0.05, 1000.0, np.nan, np.inf]


def table_of(name, count):
    random, columns = np.random.default_rng(1), []
    for field in SCHEMAS[name]:
        empty = (random.random(count) < 0.1) & (field.name not in ("time", "site"))
        if pa.types.is_floating(field.type):
            values = random.normal(size=count) * 10.0 ** random.integers(-3, 13, count)
            values = [round(value, digits) for value, digits in zip(values, random.integers(0, 7, count), strict=True)]
            values[: len(AWKWARD)], empty[: len(AWKWARD)] = AWKWARD, False
            columns.append(pa.array(values, field.type, mask=empty))
        elif pa.types.is_dictionary(field.type):
            columns.append(pa.DictionaryArray.from_arrays(random.integers(0, 3, count, "i4"), SITES, empty))
        else:
            scale = 60_000_000 if field.name == "time" else 1
            columns.append(pa.array(random.integers(0, 500, count) * scale, mask=empty).cast(field.type))
    return pa.table(columns, schema=SCHEMAS[name])


@pytest.mark.parametrize(
    ("name", "compression"),
    [("readings", "none"), ("live", "zstd"), ("final", "lz4"), ("live", "snappy"), ("live", "gzip")],
)
def test_rows_come_back_as_they_are_encoded_one_by_one(name, compression):
    table = table_of(name, 9000)
    sites, rows = table["site"].combine_chunks().indices.to_numpy().astype(np.int64), np.arange(len(table))[::-1].copy()
    batches = list(Packer(table, SITES, sites).batches(rows, COMPRESSIONS[compression]))
    assert len(batches) > 1
    found = []
    for packed in batches:
        packed._set_producer_state(7, 1, len(found))
        data = packed._build()
        assert len(data) <= BATCH_BYTES
        batch = MemoryRecords(data).next_batch()
        assert batch.validate_crc()
        assert (batch.producer_id, batch.producer_epoch, batch.base_sequence) == (7, 1, len(found))
        records = list(batch)
        assert [record.offset for record in records] == list(range(packed.record_count()))
        assert records[-1].headers == [("heliowatch-format", b"1")]
        found += [(record.key.decode(), record.value) for record in records]
    assert found[::-1] == list(zip(table["site"].to_pylist(), encode(table), strict=True))
