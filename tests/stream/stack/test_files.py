"""What can be checked of the deployment files without a container engine or systemd."""

import shutil
import subprocess
import sys

import pytest
import yaml

from deploy.local.stack import DEPLOY
from heliowatch.fleet.loading import load_fleet

pytestmark = pytest.mark.stack


@pytest.fixture
def compose(tmp_path):
    """Runs `docker-compose config` on a copy, with no variables but those of its .env."""
    shutil.copy(DEPLOY.parent / "docker-compose.yml", tmp_path)
    shutil.copytree(DEPLOY, tmp_path / "deploy")
    command = [shutil.which("docker-compose"), "--profile", "simulator", "config"]
    return lambda: subprocess.run(command, cwd=tmp_path, env={"PATH": "/usr/bin:/bin"}, capture_output=True, text=True)


@pytest.fixture
def services(compose, tmp_path):
    subprocess.run([tmp_path / "deploy/make-env.sh"], check=True, capture_output=True)
    done = compose()
    assert done.returncode == 0, done.stderr
    return yaml.safe_load(done.stdout)["services"]


def test_there_are_no_built_in_passwords(compose):
    assert "make-env.sh" in compose().stderr


def test_containers_are_pinned_watched_and_on_loopback(services):
    for name, service in services.items():
        assert service["image"].split(":")[1].lstrip("v").count(".") == 2, name
        assert "healthcheck" in service or name == "simulator"
        assert all("127.0.0.1" in str(port) for port in service.get("ports", ())), name


def test_the_simulator_of_the_containers_feeds_their_workers(services, deploy, stack, monkeypatch):
    monkeypatch.setenv("HELIOWATCH_KAFKA_PREFIX", deploy.prefix)
    words = [word for word in services["simulator"]["command"] if not word.startswith(("--to", "--real-time"))]
    command = [sys.executable, "-m", "heliowatch", *words, "--days", "1", "--to", f"kafka://{stack.kafka()}"]
    subprocess.run(command, check=True, capture_output=True)
    deploy.start(file := DEPLOY / "simulated-fleet.yaml")
    rows = 1440 * sum(len(site.channels) for site in load_fleet(file).sites)
    deploy.until(lambda: len(deploy.read().last["live"]) == rows, "a day's rows")
    assert not deploy.published.last["rejected"]
    assert {"stuck", "silent", "dead"} <= {row["kind"] for row in deploy.published.last["alerts"].values()}
