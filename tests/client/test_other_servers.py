"""Answers that are not Heliowatch's, as from a wrong address or a proxy that garbles them."""

import json

import pytest

from heliowatch import Client
from heliowatch.errors import InputError
from tests.listener import listening

ROW = {"time": "2024-05-01T10:00:00Z", "site": "a", "channel": "ghi", "value": 1.5}
STRANGER = "doesn't answer like Heliowatch"
MISSHAPEN = [{}, ROW | {"time": "noon"}, ROW | {"time": "2024-05-01T10:00:00"}, ROW | {"site": []}]


@pytest.mark.parametrize("row", [*MISSHAPEN, ROW | {"value": "high"}, ROW | {"sensors_used": 10**19}])
def test_rows_of_another_shape(row):
    with listening(lambda: (200, {}, json.dumps([row]).encode())) as server:
        client = Client(server.url, "")
        for call in (client.latest, client.alerts, lambda: client.series("a"), lambda: client.send({"time": 0})):
            with pytest.raises(InputError, match=STRANGER):
                call()


@pytest.mark.parametrize(
    ("headers", "body"),
    [({"Link": '<?after=é>; rel="next"'}, b"[]"), ({}, b'[{"a":' + b"[" * 100_000)],
    ids=["a link that is no address", "endless nesting"],
)
def test_a_page_that_cannot_be_read(headers, body):
    with listening(lambda: (200, headers, body)) as server, pytest.raises(InputError, match=STRANGER):
        Client(server.url, "").latest()


@pytest.mark.parametrize("data", [b"{", b"7", b"\xff", *(json.dumps(row).encode() for row in MISSHAPEN)])
def test_a_stream_gives_its_sound_rows_and_then_names_the_fault(data):
    events = b"id: 1\n\nevent: live\ndata: %s\n\nevent: live\ndata: %s\n\n" % (json.dumps(ROW).encode(), data)

    def answer():
        is_stream = server.requests[-1][0].startswith("/v1/stream")
        return (200, {"Content-Type": "text/event-stream"}, events) if is_stream else (200, {}, b"[]")

    with listening(answer) as server, Client(server.url, "").stream() as stream:
        assert next(stream)["time"].isoformat() == "2024-05-01T10:00:00+00:00"
        with pytest.raises(InputError, match=STRANGER):
            next(stream)
