"""The commands and programs around a worker: `send`, `simulate`, `replay`, `serve`, and a forecaster."""

import json
import subprocess
import sys
import time
import urllib.request
from datetime import UTC, datetime

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from deploy.local.stack import DEPLOY, Process, free_port, get
from heliowatch.engine.fleet_engine import FleetEngine
from heliowatch.engine.log import Batch, Reading
from heliowatch.engine.tables import SCHEMAS
from heliowatch.evaluation.simulator import Fault, Simulation
from heliowatch.fleet.loading import parse_fleet
from heliowatch.outputs.influx import InfluxSettings, InfluxWriter
from heliowatch.outputs.json_rows import encode
from tests.listener import listening
from tests.stream.stack.deployment import PATIENCE, Rows, difference

pytestmark = pytest.mark.stack
SIM = Simulation(
    days=3, sensors=("ghi", "ghi"), step=300, with_satellite=True,
    faults=[Fault("dead", "synthetic-1", "ghi2", "2024-06-02T09:00", "2024-06-02T13:00")],
)  # fmt: skip
TABLES = [name for name in SCHEMAS if name != "rejected"]


def heliowatch(*arguments):
    command = [sys.executable, "-m", "heliowatch", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 0, done.stderr


def parquet_rows(folder):
    rows = Rows()
    for name in TABLES:
        for message in encode(pq.read_table(folder / f"{name}.parquet")):
            rows.add(name, message)
    return rows


def post(url, body):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, body, timeout=PATIENCE):
        pass


@pytest.fixture
def files(deploy):
    SIM.frame("synthetic-1").to_csv(deploy.folder / "readings.csv")
    times, values = SIM.satellite("synthetic-1", *SIM.period)
    lines = [f"{datetime.fromtimestamp(end, UTC)},{ghi}" for end, ghi in zip(times, values[:, 0], strict=True)]
    (deploy.folder / "satellite.csv").write_text("\n".join(["time,ghi", *lines]))
    return deploy.fleet_file(SIM.fleet), deploy.folder / "readings.csv", "--satellite", deploy.folder / "satellite.csv"


def test_files_sent_over_tls_with_sasl_reach_a_forecaster_as_replay_serves_them(deploy, stack, files, monkeypatch):
    stack.kafka()
    secure = {"CA_FILE": str(stack.certificate), "USERNAME": "heliowatch", "PASSWORD": stack.kafka_password}
    secure = {f"HELIOWATCH_KAFKA_{name}": value for name, value in secure.items()}
    listener = ("--kafka", stack.address["kafka_tls"])
    wrong = secure | {"HELIOWATCH_KAFKA_PASSWORD": "wrong"}
    assert "SASL" in deploy.refusal(files[0], *listener, env=wrong)

    deploy.start(files[0], *listener, env=secure).wait_until_ready()
    with monkeypatch.context() as patch:
        for name, value in (secure | {"HELIOWATCH_KAFKA_PREFIX": deploy.prefix}).items():
            patch.setenv(name, value)
        heliowatch("send", *files, "--to", f"kafka://{listener[1]}")
    heliowatch("replay", *files, "--out", deploy.folder / "out")
    expected = parquet_rows(deploy.folder / "out")
    deploy.expect_topics(expected, ["live"])

    command = [sys.executable, DEPLOY.parent / "examples/forecaster.py", stack.kafka(), deploy.prefix + "live"]
    forecaster = Process(deploy.folder / "forecasts.log", command, lambda: True).start()
    deploy.workers.append(forecaster)
    line = "synthetic-1 2024-06-03T11:50Z "
    deploy.until(lambda: line in forecaster.log.read_text(), "a forecast")
    forecast = float(forecaster.log.read_text().split(line)[1].split()[0])
    served = expected.last["live"]["2024-06-03T11:40:00Z", "synthetic-1", "ghi"]["value"]
    assert forecast == pytest.approx(served, rel=0.01)  # the clear sky is flat at solar noon


def test_replay_fills_influxdb(deploy, stack, files):
    flags = ("--influx", stack.influx(deploy.name), "--influx-bucket", deploy.name)
    heliowatch("replay", *files, "--out", deploy.folder / "out", *flags)
    expected = parquet_rows(deploy.folder / "out").last
    for name in TABLES:
        assert expected[name]
        assert not difference(deploy.stored(name), expected[name]), name


def test_serve_fills_influxdb(deploy, stack):
    url = f"http://127.0.0.1:{(port := free_port())}"
    command = [sys.executable, "-m", "heliowatch", "serve", deploy.fleet_file(SIM.fleet), "--clock", "data"]
    command += ["--data", deploy.folder / "data", "--port", port]
    command += ["--influx", stack.influx(deploy.name), "--influx-bucket", deploy.name]
    deploy.workers.append(Process(deploy.folder / "serve.log", command, lambda: get(f"{url}/readyz")).start())
    deploy.workers[0].wait_until_ready()
    post(f"{url}/v1/readings", json.dumps(list(SIM.messages(*SIM.period))).encode())
    expected = Rows()
    readings = [entry for entry in SIM.entries(*SIM.period) if isinstance(entry, Reading)]
    expected.add_output(FleetEngine(SIM.fleet, "data").feed(Batch.of(SIM.fleet, readings)))
    deploy.expect(deploy.stored, expected.last, TABLES)


def test_a_point_that_influxdb_refuses_goes_to_rejected_and_blocks_nothing(deploy, stack):
    taken = b'daily,site=other irradiation="text" 1717243200000000000'  # so June 1st's shard refuses a number there
    post(f"{stack.influx(deploy.name)}/write?db={deploy.name}", taken)
    sim = Simulation(days=4, sensors=("ghi",), step=600)
    deploy.send_raw("final", [b"not a row", b'{"value": 1}'])
    deploy.send(sim.entries(*sim.period))
    deploy.start(deploy.fleet_file(sim.fleet), "--only", "engine")
    deploy.start(deploy.fleet_file(sim.fleet), "--only", "sink", influx=True)
    deploy.until(lambda: len(deploy.stored("live")) == 4 * 144, "the live rows")
    deploy.until(lambda: deploy.query("SELECT * FROM daily WHERE time >= '2024-06-03T00:00:00Z'"), "a later day")

    def reasons():
        return [json.loads(record.value)["reason"] for record in deploy.records("rejected")]

    deploy.until(lambda: any("field type conflict" in reason for reason in reasons()), "the refused point")
    deploy.until(lambda: sum("not a row of" in reason for reason in reasons()) == 2, "the foreign messages")


def test_text_and_removed_values_come_back_from_influxdb_as_they_were(deploy, stack):
    noon, text = datetime(2024, 6, 1, 12, tzinfo=UTC), 'a "b", c=d \\ é \\'
    alert = {"id": "x y,z=1", "site": "s", "kind": "dead", "raised": noon, "since": noon, "message": text}
    row = {"time": noon, "site": "s", "channel": "ghi", "value": 1e-7, "source": "measured", "revision": 1}
    rows = {"alerts": [alert], "final": [row, row | {"value": None, "source": "missing", "revision": 2}]}
    tables = {name: pa.Table.from_pylist(own, SCHEMAS[name]) for name, own in rows.items()}
    with InfluxWriter(InfluxSettings(stack.influx(deploy.name), deploy.name)) as writer:
        assert not len(writer.write(tables))
    ((key, stored),) = deploy.stored("alerts").items()
    assert (key, stored["message"]) == (("x y,z=1",), text)
    assert [(row["value"], row["revision"]) for row in deploy.stored("final").values()] == [(None, 2)]


def test_one_worker_at_a_time_polls_the_satellite_service(deploy):
    (site,) = SIM.fleet_mapping()["sites"]
    file = deploy.fleet_file(parse_fleet({"sites": [site | {"satellite": {"provider": "open-meteo"}}]}))
    end = int(time.time()) // 900 * 900 - 3600
    reply = json.dumps({"hourly": {"time": [end - 900, end], "shortwave_radiation": [0.0, 0.0]}}).encode()
    with listening(lambda: (200, {}, reply)) as first, listening(lambda: (200, {}, reply)) as second:
        active, standby = (
            deploy.start(
                file, clock="wall", env={"HELIOWATCH_OPEN_METEO_URL": service.url, "no_proxy": "127.0.0.1"}
            ).wait_until_ready()
            for service in (first, second)
        )
        accepted = 'inputs_total{kind="satellite",outcome="accepted"}'
        deploy.until(lambda: active.metric(accepted) == [2], "the polled values")
        assert not second.requests
        assert active.stop() == 0
        deploy.until(lambda: standby.metric(accepted) == [2], "the other worker to poll")
