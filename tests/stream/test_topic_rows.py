from types import SimpleNamespace

import pytest

from heliowatch.outputs.json_rows import encode
from heliowatch.stream.topic_rows import as_rows
from tests.made_up import NOON, output, reading, served

TABLES = output(
    readings=[reading(NOON, 0.1 + 0.2), reading(NOON + 60, None, flags_final=4, site='a "b"\n')],
    live=[served(NOON, 1e-7), served(NOON + 60, 412)],
).tables()


def records(values):
    return [SimpleNamespace(value=value, topic="t", timestamp=0) for value in values]


def test_a_daily_record_from_before_there_were_performance_ratios_has_nulls():
    old = b"""{"date":"2024-06-21","site":"roof","channel":"ghi","irradiation":5.5,"low":5.0,"high":6.0,
        "measured_share":1.0,"method":"filled","revision":0,"clear_share":0.5}"""
    [row] = as_rows("daily", records([old]), [])[0].to_pylist()
    assert list(row.values())[3:] == [5.5, 5, 6, 1, "filled", 0, 0.5] + [None] * 7


@pytest.mark.parametrize("name", ["readings", "live"])
@pytest.mark.parametrize("rubbish", [[], [b""], [b"[1]"], [b'{"time": 5.5}'], [b"{}\n{}"], [None, b"\xff"]])
def test_rows_come_back_exactly_and_other_records_are_set_apart(name, rubbish):
    (first, second), rejected = encode(TABLES[name]), []
    found = as_rows(name, records([first, *rubbish, second]), rejected)
    assert all(table.schema == TABLES[name].schema for table in found)
    assert [row for table in found for row in table.to_pylist()] == TABLES[name].to_pylist()
    assert len(rejected) == len(rubbish)
