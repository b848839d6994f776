import json
from datetime import date

import pytest

from heliowatch.outputs import json_rows
from tests.made_up import NOON, alert, output, reading, served

EXAMPLE = output(
    live=[served(NOON, 1.5), served(NOON + 60, None, source="missing")],
    readings=[reading(NOON, 2.0)],
    alerts=[alert("a", NOON, message='a "quoted"\nline')],
    daily=[{"date": date(2024, 6, 21), "site": "roof", "channel": "ghi", "irradiation": 7000.0}],
)


def test_times_dates_nulls_and_evidence_are_plain_json():
    [written] = json_rows.encode(EXAMPLE.alerts)
    row = json.loads(written)
    assert b"\n" not in written
    assert (row["raised"], row["cleared"], row["evidence"]) == ("2024-06-21T12:00:00Z", None, {"minutes": 10})
    assert json_rows.records(EXAMPLE.daily)[0]["date"] == "2024-06-21"
    assert json_rows.records(EXAMPLE.alerts) == [row]


@pytest.mark.parametrize("name", EXAMPLE.tables())
def test_decoding_gives_the_table_back(name):
    table = EXAMPLE.tables()[name]
    assert json_rows.decode(name, json_rows.encode(table)).to_pylist() == table.to_pylist()


@pytest.mark.parametrize("payload", [b"{", b"[]", b'{"time": "noon"}', b'{"value": "x"}', b'{"site": 3}'])
def test_what_is_not_a_row_raises_value_error(payload):
    with pytest.raises(ValueError):
        json_rows.decode("live", [payload])
