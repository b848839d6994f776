"""How soon a sender tries again. tests/stream/stack/test_outage.py takes it through a real outage."""

import socket
import time
from pathlib import Path

import pytest
from typer.testing import CliRunner

from heliowatch.cli import send
from heliowatch.cli.main import app
from heliowatch.fleet.loading import dump_fleet
from heliowatch.stream import kafka_sender
from heliowatch.stream.router import GRACE_SECONDS
from heliowatch.stream.topics import UnreachableError
from tests.made_up import fleet_of

TRIES = 20


def test_follow_tries_again_within_half_the_router_s_grace_however_long_the_outage(tmp_path, monkeypatch):
    pauses = []

    def sleep(seconds):
        pauses.append(seconds)
        if len(pauses) == TRIES:
            raise KeyboardInterrupt

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(time, "sleep", sleep)
    monkeypatch.setattr(send.signal, "signal", lambda *_: None)
    Path("fleet.yaml").write_text(dump_fleet(fleet_of()))
    Path("log.csv").write_text("time,ghi,air\n")
    with socket.socket() as refusing:
        refusing.bind(("127.0.0.1", 0))
        words = f"send fleet.yaml log.csv --follow --state state --to kafka://127.0.0.1:{refusing.getsockname()[1]}"
        result = CliRunner().invoke(app, words.split(), catch_exceptions=False)
    assert result.output.count("can't reach Kafka") == 1
    assert len(pauses) == TRIES
    assert max(pauses) + kafka_sender.LIVE_REQUEST_SECONDS <= GRACE_SECONDS / 2


def test_a_live_sender_gives_up_a_silent_broker_before_its_patience_ends(monkeypatch):
    monkeypatch.setattr(kafka_sender, "LIVE_REQUEST_SECONDS", 0.05)
    monkeypatch.setattr(kafka_sender, "PATIENCE_SECONDS", GRACE_SECONDS)  # its end has other words
    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.raises(UnreachableError, match="can't reach Kafka"):
        kafka_sender.KafkaSender(f"kafka://127.0.0.1:{silent.getsockname()[1]}", live=True)
