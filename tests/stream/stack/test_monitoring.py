"""From a stuck sensor to a webhook, and from the dashboards' queries to data."""

import json
import re
import subprocess
import time
from urllib.parse import urlencode

import pytest

from deploy.local.stack import DEPLOY, get
from heliowatch.evaluation.simulator import Fault, Simulation
from tests.listener import listening
from tests.stream.boards import dashboards
from tests.stream.stack.deployment import seconds

pytestmark = pytest.mark.stack


@pytest.fixture
def webhook():
    with listening(lambda: (200, {}, b"")) as server:
        yield server


def queries():
    """Not the annotations, which need alerts of every sort: test_grafana.py has those."""
    for name, board in dashboards().items():
        for variable in board["templating"].get("list", ()):
            yield f"{name}: ${variable['name']}", variable
        for panel in board["panels"]:
            for target in panel["targets"]:
                yield f"{name}: {panel['title']} {target['refId']}", target


def has_data(deploy, target, period):
    """Runs the query with Grafana's variables filled in."""
    values = {"site": "synthetic-1", "channel": "ghi", "sensor": "ghi2", "__interval": "10m", "__rate_interval": "5m"}
    values["plane"] = "array"
    values["timeFilter"] = f"time >= {period[0]}s and time <= {int(time.time()) + 1}s"
    text = target.get("expr") or target["query"]
    if "$__interval" in text:  # over years, there would be a great many empty intervals
        values["timeFilter"] = f"time >= {period[0]}s and time <= {period[1]}s"
    text = re.sub(r"\$(\w+)", lambda match: values[match[1]], text)
    if "expr" in target:
        answer = json.loads(get(f"{deploy.stack.url('prometheus')}/api/v1/query?{urlencode({'query': text})}"))
        return any(series["value"][1] != "NaN" for series in answer["data"]["result"])
    rows = [row for series in deploy.query(text) for row in series["values"]]
    return any(value is not None for row in rows for value in row[1:])


def test_a_stuck_sensor_reaches_the_webhook_and_the_dashboards_and_resolves(deploy, stack, webhook):
    fault = Fault("stuck", "synthetic-1", "ghi2", "2024-06-05T08:00", "2024-06-05T12:00")
    sim = Simulation(days=7, sensors=("ghi", "ghi", "dni", "dhi", "temp_air", "power"), faults=[fault], weather="clear")
    console = {"HELIOWATCH_PUBLIC_URL": "http://127.0.0.1:8765"}
    worker = deploy.start(deploy.fleet_file(sim.fleet), influx=True, env=console).wait_until_ready()
    prometheus = stack.prometheus([worker.address], webhook.url, quick=True)
    deploy.until(lambda: json.loads(get(f"{prometheus}/api/v1/query?query=up"))["data"]["result"], "a first scrape")

    def told(status):
        calls = [json.loads(body) for *_, body in webhook.requests]
        alerts = [(call["groupLabels"], alert) for call in calls for alert in call["alerts"]]
        return [
            (by, alert) for by, alert in alerts if (alert["labels"].get("kind"), alert["status"]) == ("stuck", status)
        ]

    deploy.send_raw("readings", [b"rubbish"])
    deploy.send(sim.entries(sim.period[0], seconds("2024-06-05T09:00")))
    deploy.until(lambda: worker.metric("watermark_age_seconds") and deploy.read().last["daily"], "the first days")
    deploy.send(sim.entries(seconds("2024-06-05T09:00"), seconds("2024-06-05T11:00")))
    grouped_by, alert = deploy.until(lambda: told("firing"), "the notification")[0]
    assert grouped_by == {"site": "synthetic-1"}
    assert alert["annotations"]["summary"] == "synthetic-1 ghi2: stuck"
    (stuck,) = [row for row in deploy.read().last["alerts"].values() if row["kind"] == "stuck"]
    assert alert["annotations"]["action"] == stuck["action"]
    assert alert["annotations"]["link"] == f"http://127.0.0.1:8765/alert?id={stuck['id']}"

    empty = dict(queries())
    assert len(empty) > 50

    def all_answer():
        for name, target in list(empty.items()):
            if has_data(deploy, target, sim.period):
                del empty[name]
        return not empty

    try:
        deploy.until(all_answer, "every query to give data")
    except TimeoutError:
        pytest.fail(f"no data for {list(empty)}")
    assert not told("resolved")
    deploy.send(sim.entries(seconds("2024-06-05T11:00"), sim.period[1]))
    deploy.until(lambda: told("resolved"), "the resolution")
    for name in ("prometheus", "alertmanager"):
        stack.processes[name].stop()


@pytest.mark.parametrize(
    "command",
    [
        "promtool test rules prometheus/rules.test.yml",
        "promtool check config --syntax-only prometheus/prometheus.yml",
        "promtool check rules prometheus/rules.yml",
        "amtool check-config alertmanager/alertmanager.yml",
    ],
)
def test_the_configuration_passes_its_own_tool(command):
    done = subprocess.run(command.split(), cwd=DEPLOY, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_metrics_follow_the_naming_conventions(deploy):
    sim = Simulation(days=1, sensors=("ghi",), step=600)
    deploy.send(sim.entries(*sim.period))
    worker = deploy.start(deploy.fleet_file(sim.fleet), influx=True).wait_until_ready()
    deploy.until(lambda: sum(worker.metric("readings_total")) == 144, "the readings to be counted")
    text = get(f"http://{worker.address}/metrics")
    done = subprocess.run(["promtool", "check", "metrics"], input=text, capture_output=True)
    assert done.returncode == 0, done.stderr
