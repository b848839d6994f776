"""docker-compose.yml against the manual, `--help` and the code that reads its variables. No container is started."""

import re
from pathlib import Path

import pytest
import typer
import yaml

from heliowatch.cli.main import app
from heliowatch.inputs.satellite.polling import PROVIDERS
from heliowatch.outputs.influx import InfluxSettings
from heliowatch.stream.kafka_settings import KafkaSettings

ROOT = Path(__file__).parents[1]
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
SERVICES = COMPOSE["services"]
OURS = {name: service for name, service in SERVICES.items() if service["image"].startswith("heliowatch:")}
FIXED_BY_FLAGS = {"HELIOWATCH_HOST", "HELIOWATCH_PORT", "HELIOWATCH_DATA"}


def documented(page):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    names = set(re.findall(r"\bHELIOWATCH_[A-Z_]*[A-Z]\b", text))
    for ending in re.findall(r"HELIOWATCH_<NAME>(_[A-Z_]+)", text):
        names |= {f"HELIOWATCH_{service}{ending}" for service in ("OPEN_METEO", "SOLCAST", "CAMS")}
    for table in re.findall(r"variable, after `HELIOWATCH_`.*?\n\n", text, re.DOTALL):
        cells = " ".join(row.split("|")[1] for row in table.strip().splitlines()[1:])
        names |= {f"HELIOWATCH_{name}" for name in re.findall(r"`([A-Z_]+)`", cells)}
    return (names | set(re.findall(r"`(\w+_PROXY)`", text))) - FIXED_BY_FLAGS


def in_the_help(command):
    return {option.envvar for option in typer.main.get_command(app).commands[command].params if option.envvar}


def passed_on(service):
    """The variables that take their value from the one of the same name in .env."""
    return {name for name, value in SERVICES[service]["environment"].items() if value.startswith(f"${{{name}:")}


def test_one_service_builds_the_image_and_the_others_never_pull_it():
    assert [name for name, service in SERVICES.items() if "build" in service] == ["worker"]
    for name in ("console", "simulator"):
        assert (OURS[name]["image"], OURS[name]["pull_policy"]) == (OURS["worker"]["image"], "never")
        assert "worker" in OURS[name]["depends_on"]


def test_every_documented_variable_reaches_its_containers():
    of_influx = {name for name in documented("deployment.md") if "INFLUX" in name}
    of_workers = (documented("kafka.md") | in_the_help("worker") | of_influx) - FIXED_BY_FLAGS
    of_kafka = {name for name in of_workers if name.startswith("HELIOWATCH_KAFKA")}
    of_serve = (documented("serve.md") | in_the_help("serve")) - FIXED_BY_FLAGS
    of_the_console = {name for name in of_serve if "INFLUX" not in name}
    assert {"HELIOWATCH_INFLUX_CA_FILE", "HELIOWATCH_ONLY"} <= of_workers and "HELIOWATCH_KEEP" in of_the_console
    assert "HELIOWATCH_KAFKA_SASL_MECHANISM" in of_kafka
    assert "HELIOWATCH_SOLCAST_DAILY_REQUESTS" in documented("satellite.md")
    assert of_workers - passed_on("worker") == set()
    assert documented("satellite.md") - passed_on("worker") == set()
    assert {"HELIOWATCH_PUBLIC_URL", "HELIOWATCH_READ_TOKEN", "HELIOWATCH_CLOCK"} | of_kafka <= passed_on("worker")
    assert (of_the_console | of_kafka) - passed_on("console") == set()
    assert of_kafka - passed_on("simulator") == set()


def test_certificates_are_mounted_wherever_a_variable_can_name_one():
    for name, service in OURS.items():
        assert any(volume.endswith(":/etc/heliowatch/certificates:ro") for volume in service["volumes"]), name


def test_the_console_is_told_of_kafka_by_a_flag_and_writes_only_to_its_volume():
    console = SERVICES["console"]
    flags = dict(word.split("=", 1) for word in console["command"] if word.startswith("--"))
    assert flags["--kafka"] == SERVICES["worker"]["environment"]["HELIOWATCH_KAFKA"]
    assert not [name for name in console["environment"] if "INFLUX" in name]
    assert f"console:{flags['--data']}" in console["volumes"] and "console" in COMPOSE["volumes"]
    assert f"install -d -o heliowatch {flags['--data']}\n" in (ROOT / "deploy/Dockerfile").read_text()
    assert console["ports"] == [f"127.0.0.1:8765:{flags['--port']}"]
    jobs = yaml.safe_load((ROOT / "deploy/prometheus/prometheus.yml").read_text())["scrape_configs"]
    (job,) = (job for job in jobs if job["job_name"] == "heliowatch-console")
    assert job["static_configs"] == [{"targets": [f"console:{flags['--port']}"]}]


@pytest.mark.parametrize(("service", "command"), [("worker", "worker"), ("console", "serve")])
def test_an_empty_variable_acts_as_unset(monkeypatch, service, command):
    empty = {name: "" for name, value in SERVICES[service]["environment"].items() if value.endswith(":-}")}
    keys = {"HELIOWATCH_SOLCAST_KEY": "key", "HELIOWATCH_CAMS_EMAIL": "a@example.org"}

    def settings(environ):
        flags = typer.main.get_command(app).commands[command].make_context(command, ["fleet.yaml"]).params
        providers = [vars(provider(environ | keys)) for provider in PROVIDERS.values()]
        return flags, providers, KafkaSettings.load("kafka:19092"), InfluxSettings.load("http://influxdb:8086")

    for name in empty:
        monkeypatch.delenv(name, raising=False)
    unset = settings({})
    for name in empty:
        monkeypatch.setenv(name, "")
    assert len(empty) > 20
    assert settings(empty) == unset
