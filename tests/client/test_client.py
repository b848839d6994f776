"""`heliowatch.Client` against a real service on loopback."""

import asyncio
import runpy
import signal
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime, timedelta
from itertools import islice
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import pvlib
import pytest

from heliowatch import Client, InputError
from heliowatch.client import filters
from heliowatch.engine.warm_up import warm_up
from heliowatch.fleet.loading import dump_fleet
from heliowatch.inputs import http_link
from heliowatch.service.server import serving
from heliowatch.service.settings import Settings
from heliowatch.web.api import reads, site_rows
from tests.made_up import MIDNIGHT, NOON, fleet_of, messages, site, values_at
from tests.service.harness import NEVER, serve_command

TWO = fleet_of(site(neighbours=[]), site("field", neighbours=[], timezone="Europe/Paris"))


@pytest.fixture(autouse=True)
def no_token(monkeypatch):
    monkeypatch.delenv("HELIOWATCH_TOKEN", raising=False)


@contextmanager
def service(folder, fleet=TWO, **settings):
    """A service in a thread of its own, and a way to run a coroutine there."""
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever)
    thread.start()

    def run(coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, loop).result(300)

    manager = serving(fleet, Settings(folder, clock="data", chores_every=NEVER, **settings))
    try:
        server = run(manager.__aenter__())
        try:
            run(server.service.drain())
            yield server, run
        finally:
            run(manager.__aexit__(None, None, None))
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


@contextmanager
def deadline(stream):
    """Ends a stream that would wait for ever, so that its test fails."""
    timer = threading.Timer(120, stream.close)
    timer.start()
    try:
        with stream:
            yield stream
    finally:
        timer.cancel()


def frame(start, minutes, **fixed):
    sent = messages(start, minutes, **fixed)
    return pd.DataFrame(
        [one["values"] for one in sent], pd.to_datetime([one["time"] for one in sent], unit="s", utc=True)
    )


def minutes_of(rows):
    return [(row["time"].timestamp() - NOON) / 60 for row in rows]


def test_frames_go_in_and_come_back_over_many_pages(tmp_path, monkeypatch):
    monkeypatch.setattr(site_rows, "SERIES_PAGE", 50)
    monkeypatch.setattr(reads, "LIST_PAGE", 1)
    with service(tmp_path, token="secret") as (server, _):
        client, sent = Client(server.url, "secret"), frame(NOON, 120)
        empty = client.latest(), client.series("roof", step="1h"), client.alerts()
        dead = frame(NOON + 7200, 120, ghi=0.0)
        assert client.send({"roof": sent, "field": sent[::-1]}, wait=True).accepted == 240

        rows = client.series(["roof", "field"], "ghi")
        assert (rows.site.tolist(), rows.time.tolist()) == (["roof"] * 120 + ["field"] * 120, 2 * sent.index.tolist())
        assert rows.value.tolist() == 2 * sent.ghi.tolist()
        hours = client.series("roof", "ghi", start=sent.index[59], end=NOON + 7200.5, step=timedelta(hours=1))
        assert hours.value.tolist() == pytest.approx([sent.ghi[60:].mean()], abs=1e-4)
        assert client.latest(channel="ghi").set_index("site").value.to_dict() == dict.fromkeys(
            ("field", "roof"), sent.ghi.iloc[-1]
        )
        monkeypatch.setattr(filters, "_LONGEST_LIST", 3)  # as if they were too many for an address
        assert set(client.latest(["field"]).site) == {"field"}
        with pytest.raises(InputError, match="no site 'moon'"):
            client.latest(["field", "moon"])

        client.send({"roof": dead, "field": dead}, wait=True)
        alerts = client.alerts(sensor="ghi", state="open")
        assert sorted(zip(alerts.site, alerts.kind, strict=True)) == [("field", "dead"), ("roof", "dead")]
        assert isinstance(alerts.evidence[0], dict) and alerts.cleared.isna().all()
        for nothing, something in zip(empty, (client.latest(), hours, alerts), strict=True):
            assert nothing.empty and nothing.dtypes.to_dict() == something.dtypes.to_dict()


def test_what_is_refused_is_told(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(http_link, "BATCH_MESSAGES", 2)
    with service(tmp_path, token="secret", read_token="reader") as (server, _):
        client, naive = Client(server.url, "secret"), frame(NOON, 1).tz_localize(None)
        for call, told in [
            (Client(server.url).latest, "401.*token"),
            (lambda: Client(server.url, "reader").send(messages(NOON, 1)), "403"),
            (lambda: Client(server.url, "a\nb"), "token"),
            (lambda: Client("127.0.0.1:8765"), "must be like http://"),
            (lambda: client.series("rooof"), "did you mean 'roof'"),
            (lambda: client.series("a/b?"), "no site 'a/b\\?'"),
            (lambda: client.series("roof", start=naive.index[0]), "with its zone"),
            (lambda: client.latest([]), "empty"),
            (lambda: client.stream(channel="dni"), "ghi, temp_air"),
            (lambda: client.send(naive), "give `site`"),
            (lambda: client.send(naive, "roof"), "nothing was accepted.*zone"),
            (lambda: client.send(naive.reset_index(drop=True), "roof"), "needs times"),
            (lambda: client.send("roof.csv"), "not str"),
        ]:
            with pytest.raises(InputError, match=told):
                call()

        odd = {
            "time": pd.Timestamp(NOON + 240, unit="s", tz="Asia/Tokyo"),
            "values": {"ghi": np.float32(5), "air": pd.NA},
        }
        receipt = client.send([*messages(NOON, 2), odd, *messages(NOON, 1, "moon")], "roof")
        assert (receipt.accepted, [(one.index, one.code) for one in receipt.rejected]) == (3, [(3, "unknown_site")])
        assert "no site 'moon'" in caplog.text
        client.send(frame(NOON + 2 * 3600, 1, air=np.nan).tz_localize(None), "field", wait=True)  # in Paris
        assert client.series("field", "ghi").time[0] == datetime.fromtimestamp(NOON + 60, UTC)
        events = pd.DataFrame({"time": [odd["time"]] * 2, "event": ["cleaned", "replaced"], "sensor": [None, "ghi"]})
        assert client.send(events, "roof", kind="events").accepted == 2


def test_a_service_that_stays_away_is_an_error():
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # and never listens
        with pytest.raises(InputError, match="is `heliowatch serve` running"):
            Client(f"http://127.0.0.1:{ours.getsockname()[1]}", patience=0.1).latest()


def test_an_answer_that_is_cut_short_is_asked_for_again():
    def answer():
        for body in (b"[", b"[]"):
            with ours.accept()[0] as connection:
                asked.append(connection.recv(65536).split()[1])
                connection.sendall(b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\n" + body)

    asked = []
    with socket.create_server(("127.0.0.1", 0)) as ours:
        threading.Thread(target=answer, daemon=True).start()
        assert Client(f"http://127.0.0.1:{ours.getsockname()[1]}/behind/").latest("roof").empty
    assert asked == [b"/behind/v1/latest?site=roof"] * 2


@pytest.mark.slow
def test_it_goes_on_when_serve_is_killed_and_started_again(tmp_path):
    warm_up()
    (tmp_path / "fleet.yaml").write_text(dump_fleet(fleet_of()))
    command = tmp_path / "fleet.yaml", tmp_path / "data", "--clock", "data"
    with ExitStack() as stack:
        first = stack.enter_context(serve_command(*command))
        first.wait_until_ready()
        client = Client(first.url, patience=120)
        stream = stack.enter_context(deadline(client.stream(channel="ghi")))
        client.send(frame(NOON, 5), wait=True)
        rows = list(islice(stream, 2))
        first.process.kill()
        assert first.process.wait(60) == -signal.SIGKILL

        threads = stack.enter_context(ThreadPoolExecutor())
        sent, latest = threads.submit(client.send, frame(NOON + 300, 5)), threads.submit(client.latest)
        later = threads.submit(list, islice(stream, 8))
        stack.enter_context(serve_command(*command, "--port", urlsplit(first.url).port))
        assert (sent.result().accepted, len(latest.result())) == (5, 2)
        rows += later.result()
    assert minutes_of(rows) == list(range(1, 11))
    assert [row["value"] for row in rows] == frame(NOON, 10).ghi.tolist()


def test_a_stream_fetches_what_the_service_no_longer_holds_as_events(tmp_path):
    wall = [NOON + 7200]
    with service(tmp_path, wall=lambda: wall[0], steady=lambda: wall[0]) as (server, run):
        client = Client(server.url)
        client.send(frame(NOON, 2), "roof", wait=True)
        with deadline(client.stream("roof", "ghi", tables=["live", "alerts"])) as stream:
            client.send(frame(NOON + 120, 118, ghi=0.0), "roof", wait=True)
            wall[0] += 3601
            run(server.service.chores.once())
            alerts = client.alerts("roof")
            rows = list(islice(stream, 118 + len(alerts)))
            assert minutes_of(rows[:118]) == list(range(3, 121))
            assert [(row["table"], row["id"]) for row in rows[118:]] == [("alerts", id_) for id_ in alerts.id[::-1]]
            assert "dead" in set(alerts.kind)
            client.send(frame(NOON + 7200, 1, ghi=0.0), "roof")
            assert minutes_of([next(row for row in stream if row["table"] == "live")]) == [121]
        with deadline(client.stream("roof", "ghi", start=NOON + 119 * 60)) as stream:
            client.send(frame(NOON + 7260, 1), "roof", wait=True)
            rows = list(islice(stream, 3))
            client.send(frame(NOON + 7320, 1), "roof")
            assert minutes_of([*rows, next(stream)]) == [120, 121, 122, 123]


async def test_it_works_inside_a_running_event_loop(tmp_path):
    with service(tmp_path, fleet_of()) as (server, _), Client(server.url) as client:
        stream = client.stream(channel="ghi")
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(anext(stream), 0.05)
        client.send(frame(NOON, 2), wait=True)
        assert client.latest("roof", "ghi").value[0] == values_at(NOON + 120)["ghi"]
        async with asyncio.timeout(120):
            assert minutes_of([await anext(stream), await anext(stream)]) == [1, 2]
            asyncio.get_running_loop().call_later(0.05, client.close)
            assert [row async for row in stream] == []


def test_the_example_feeds_pvlib(tmp_path, capsys):
    place = pvlib.location.Location(45, 1, altitude=100)
    ends = pd.to_datetime(MIDNIGHT + 900 * np.arange(1, 97), unit="s", utc=True)
    sky = place.get_clearsky(ends - pd.Timedelta("7.5min")).set_axis(ends)
    with service(tmp_path, fleet_of(site(sensors={name: name for name in sky}, step="15min"))) as (server, _):
        Client(server.url).send(sky, wait=True)
        example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "pv_power.py"))
        example["main"](server.url, "roof", "45", "1")
    watts = {line[11:13]: float(line.split()[1]) for line in capsys.readouterr().out.splitlines()}
    assert len(watts) == 24 and watts["02"] == 0
    for hour in (8, 12, 17):  # PVWatts by hand, at pvlib's default of 20 °C and no wind
        middle = pd.to_datetime([MIDNIGHT + 3600 * hour - 1800], unit="s", utc=True)
        sun, light = place.get_solarposition(middle), place.get_clearsky(middle)
        poa = pvlib.irradiance.get_total_irradiance(30, 180, sun.zenith, sun.azimuth, **light).poa_global.iloc[0]
        cell = 20 + poa * (np.exp(-3.56) + 0.003)
        assert watts[f"{hour:02}"] == pytest.approx(0.96 * 10 * poa * (1 - 0.004 * (cell - 25)), rel=0.08)
