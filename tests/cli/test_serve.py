"""`serve` and `backup` as real processes."""

import asyncio
import gzip
import json
import signal
import sys
import threading
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from heliowatch.api import replay
from heliowatch.cli.main import app
from heliowatch.engine.tables import KEYS
from heliowatch.engine.warm_up import warm_up
from heliowatch.evaluation.simulator import Fault, Simulation
from heliowatch.fleet.loading import dump_fleet
from heliowatch.store import Store, database
from tests.made_up import NOON, fleet_of, messages
from tests.service.harness import post, running, serve_command

MIB = 1 << 20
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="sets limits on a running process")


@pytest.fixture(scope="module", autouse=True)
def compiled():
    """So that the processes find the kernels in the cache."""
    warm_up()


def fleet_file(tmp_path, fleet):
    path = tmp_path / "fleet.yaml"
    path.write_text(dump_fleet(fleet))
    return path


def in_order(name, frame):
    names = [column for column in frame if isinstance(frame[column].dtype, pd.CategoricalDtype)]
    return frame.astype(dict.fromkeys(names, str)).sort_values(list(KEYS[name]), ignore_index=True)


@pytest.mark.slow
def test_killed_mid_stream_it_gives_the_rows_of_replay(tmp_path):
    plant = Simulation(sites=2, days=3.5, seed=3, faults=[Fault("dead", "synthetic-1", "ghi", "2024-06-02T09:00")])
    stream = list(plant.messages(*plant.period))
    requests = [stream[start : start + 250] for start in range(0, len(stream), 250)]
    path, folder, flags = fleet_file(tmp_path, plant.fleet), tmp_path / "data", ("--clock", "data")

    async def leave_a_snapshot():
        async with running(folder, plant.fleet) as (_, client):
            await post(client, requests.pop(0))

    asyncio.run(leave_a_snapshot())
    with serve_command(path, folder, *flags) as served:
        served.wait_until_ready()
        for sent in range(len(requests)):
            if sent == 18:
                threading.Timer(0.002, served.process.kill).start()
            try:
                assert served.call("/v1/readings" + "?wait=true" * (sent == 12), requests[0])[0] == 202
            except OSError:
                break
            del requests[0]  # only what got no 202 is ever sent again
        assert requests and served.process.wait(60) == -signal.SIGKILL

    with serve_command(path, folder, *flags) as served:
        for request in requests:
            assert served.call("/v1/readings", request)[0] == 202
        served.wait_until_ready()
        served.process.send_signal(signal.SIGTERM)
        assert (served.process.wait(60), served.process.stderr.read()) == (0, "")

    store = Store(folder)
    expected = replay(plant.fleet, {site.id: plant.frame(site.id) for site in plant.fleet.sites})
    settled = min(store.span(site.id, "final")[1] for site in plant.fleet.sites)
    assert settled > plant.period[0] + 2.5 * 86400
    for name, end in {"live": None, "final": settled, "readings": settled}.items():
        wanted = getattr(expected, name)
        wanted = wanted if end is None else wanted[wanted.time <= pd.Timestamp(end, unit="s", tz="UTC")]
        pd.testing.assert_frame_equal(in_order(name, store.read(name, end=end).to_pandas()), in_order(name, wanted))
    assert sum(store.sources()["steps"].to_pylist()) == len(expected.live)
    assert "dead" in set(expected.alerts.kind)
    episode = ["id", "kind", "since", "raised", "cleared"]
    alerts = in_order("alerts", store.alerts().to_pandas())[episode]
    pd.testing.assert_frame_equal(alerts, in_order("alerts", expected.alerts)[episode])


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    home = tmp_path_factory.mktemp("served")
    with serve_command(fleet_file(home, fleet_of()), home / "data", "--clock", "data") as command:
        command.folder = home / "data"
        command.wait_until_ready()
        command.call("/v1/readings?wait=true", messages(NOON - 600, 10))
        yield command


@linux_only
def test_a_full_disk_refuses_writes_and_loses_nothing_that_was_accepted(served):
    import resource

    room = (served.folder / f"{database.FILE_NAME}-wal").stat().st_size + 400_000
    unlimited = resource.prlimit(served.process.pid, resource.RLIMIT_FSIZE, (room, resource.RLIM_INFINITY))
    for hour in range(1000):
        status, headers, answer = served.call("/v1/readings", messages(NOON + 3600 * hour, 60))
        if status != 202:
            break
    assert hour > 0 and (status, headers["Retry-After"]) == (507, "30")
    assert "free space" in answer["message"]
    assert [served.call(path)[0] for path in ("/readyz", "/healthz", "/v1/sites/roof/latest")] == [503, 200, 200]

    resource.prlimit(served.process.pid, resource.RLIMIT_FSIZE, unlimited)
    assert served.call("/v1/readings?wait=true", messages(NOON + 3600 * hour, 60))[0] == 202
    served.wait_until_ready()
    sent = [message["values"]["ghi"] for message in messages(NOON, 60 * (hour + 1))]
    assert Store(served.folder).read("readings", "roof", ["ghi"], start=NOON)["value"].to_pylist() == sent


@linux_only
def test_every_limit_is_refused_under_a_memory_cap(served):
    import resource

    status = Path(f"/proc/{served.process.pid}/status").read_text()
    in_use = int(status.split("VmData:")[1].split()[0]) * 1024
    unlimited = resource.prlimit(served.process.pid, resource.RLIMIT_DATA, (in_use + 400 * MIB, resource.RLIM_INFINITY))
    [good], zipped = messages(NOON, 1), {"Content-Encoding": "gzip"}

    def outcome(body, headers=None, path="/v1/readings"):
        status, _, answer = served.call(path, body, headers)
        return status, answer["rejected"][0]["code"] if status == 202 else answer["code"]

    assert outcome(b" " * (16 * MIB + 1)) == (413, "too_large")
    assert outcome(gzip.compress(b" " * (16 * MIB)) * 40, zipped) == (413, "too_large")
    assert outcome(b"[" + b"1," * (8 * MIB - 2) + b"1]") == (413, "too_large")
    assert outcome(b"x\n" * (8 * MIB), path="/api/v2/write") == (413, "too_large")
    assert outcome(b"[" * (16 * MIB)) == (202, "too_deep")
    assert outcome(good | {"values": json.loads("[" * 9 + "]" * 9)}) == (202, "too_deep")
    assert outcome(good | {"values": {f"s{number}": 1 for number in range(1001)}}) == (202, "too_large")
    assert outcome(good | {"site": "x" * (15 * MIB)}) == (202, "too_large")
    assert outcome(good | {"site": "x" * 65}) == (202, "unknown_site")
    assert outcome(good | {"time": "1979-12-31T23:59:00Z"}) == (202, "bad_time")
    assert outcome(good | {"time": (pd.Timestamp.now("UTC") + pd.Timedelta("72min")).isoformat()}) == (202, "future")
    assert served.call("/readyz")[0] == 200
    resource.prlimit(served.process.pid, resource.RLIMIT_DATA, unlimited)


def test_backup_copies_a_running_service(served, tmp_path):
    assert CliRunner().invoke(app, ["backup", str(served.folder), str(tmp_path / "copy")]).exit_code == 0
    assert len(Store(tmp_path / "copy").read("live", end=NOON)) == 20
