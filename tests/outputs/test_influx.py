"""Line protocol, and the answers that a healthy InfluxDB 1.6 can't be made to give.

tests/stream/stack tests the real one.
"""

import gzip
from datetime import UTC, datetime

import pyarrow as pa
import pytest

from heliowatch.engine.tables import SCHEMAS
from heliowatch.errors import InputError
from heliowatch.outputs import influx
from heliowatch.outputs.influx import InfluxError, InfluxSettings, InfluxWriter
from heliowatch.outputs.influx_points import lines
from tests.listener import listening

NOON = datetime(2024, 6, 1, 12, tzinfo=UTC)  # 1717243200
ROW = {"time": NOON, "site": "roof", "channel": "poa:east", "value": 500.0, "source": "measured", "sensors_used": 2}
COLUMNS = ["time", "site", "channel", "value", "low", "source", "sensors_used"]
LIVE = {"live": pa.Table.from_pylist([ROW | {"low": float("inf")}], SCHEMAS["live"]).select(COLUMNS)}
LINE = b'live,channel=poa:east,site=roof value=500,source="measured",sensors_used=2i,nulls="low" 1717243200000000000'


@pytest.fixture
def server(monkeypatch):
    """Gives the answers in `script`, then 204."""
    script = []
    with listening(lambda: script.pop(0) if script else (204, {}, b"")) as scripted:
        scripted.script, scripted.pauses = script, []
        monkeypatch.setattr(influx.time, "sleep", scripted.pauses.append)
        with InfluxWriter(InfluxSettings(scripted.url, token="hush")) as scripted.writer:
            yield scripted


def test_a_write_is_gzipped_and_signed(server):
    assert not len(server.writer.write(LIVE))
    ((path, headers, body),) = server.requests
    assert path == "/api/v2/write?org=heliowatch&bucket=heliowatch&precision=ns"
    assert (headers["Authorization"], headers["Content-Encoding"]) == ("Token hush", "gzip")
    assert gzip.decompress(body) == LINE


def test_back_off_doubles_unless_the_server_says_how_long(server):
    server.script += [(500, {}, b""), (502, {}, b"<html>"), (429, {"Retry-After": "42"}, b""), (503, {}, b"")]
    server.writer.write(LIVE)
    assert (server.pauses, server.writer.failures) == ([0.5, 1, 42, 4], 4)


@pytest.mark.parametrize(
    ("status", "body", "cause"),
    [(200, b"<html>Please sign in", "204"), (400, b"plain HTTP sent to an HTTPS port", "400"), (401, b"{}", "TOKEN")],
)
def test_other_answers_neither_confirm_a_point_nor_condemn_it(server, status, body, cause):
    server.script += [(status, {}, body)] * 2
    with pytest.raises(InfluxError, match=cause):
        server.writer.write(LIVE, attempts=2)


def test_a_batch_that_is_too_large_is_halved(server):
    server.script.append((413, {}, b""))
    west = LIVE["live"].set_column(2, "channel", pa.array(["poa:west"]).cast(LIVE["live"]["channel"].type))
    assert not len(server.writer.write({"live": pa.concat_tables([LIVE["live"], west.cast(LIVE["live"].schema)])}))
    assert [gzip.decompress(body) for *_, body in server.requests[1:]] == [LINE, LINE.replace(b"east", b"west")]


def test_two_items_rejected_in_the_same_second_are_two_points():
    rows = [{"time": NOON, "reason": "r", "item": item} for item in ("a", "b", "a")]
    first, second, again = lines("rejected", pa.Table.from_pylist(rows, SCHEMAS["rejected"]))
    assert first == again
    assert first.split()[-1] != second.split()[-1]
    assert first.split()[-1].startswith(b"1717243200")


@pytest.mark.parametrize("url", ["localhost:8086", "ftp://host", "http://host:port", "http://me:hush@host"])
def test_a_bad_influxdb_address(url):
    with pytest.raises(InputError, match="InfluxDB") as raised:
        InfluxSettings.load(url)
    assert "hush" not in str(raised.value)
