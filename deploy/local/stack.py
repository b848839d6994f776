"""Kafka, InfluxDB, Prometheus and Alertmanager on free loopback ports, without Docker.

    python -m deploy.local.stack

prints the settings for `heliowatch worker` and runs until interrupted. install.sh installs what it needs.
"""

import argparse
import atexit
import ctypes
import fcntl
import hashlib
import json
import os
import random
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from string import Template
from typing import Self, TypeVar

import yaml

HERE = Path(__file__).parent
DEPLOY = HERE.parent
HOST = "127.0.0.1"
_PR_SET_PDEATHSIG = 1
_PORTS = (20000, 32000)  # below those of outgoing connections, so that none of them takes one while a server restarts
_BLOCK = 500
T = TypeVar("T")


@cache
def _own_ports() -> Iterator[int]:
    """A block of ports that no other stack uses. This process holds the first for as long as it lives."""
    firsts = range(*_PORTS, _BLOCK)
    for first in random.SystemRandom().sample(firsts, len(firsts)):
        with suppress(OSError):
            atexit.register(socket.create_server((HOST, first)).close)
            return iter(range(first + 1, first + _BLOCK))
    raise OSError(f"no block of ports is free from {_PORTS[0]} to {_PORTS[1]}")


def free_port() -> int:
    for port in _own_ports():
        with suppress(OSError), socket.socket() as probe:
            probe.bind((HOST, port))
            return port
    raise OSError(f"this process has used its {_BLOCK} ports")


def wait_for(condition: Callable[[], T], what: str, seconds: float = 180, every: float = 0.2) -> T:
    """The first true value of `condition`. A refused connection counts as false."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        try:
            if value := condition():
                return value
        except OSError:
            pass
        time.sleep(every)
    raise TimeoutError(f"waited {seconds:g} s for {what}")


def get(url: str) -> bytes:
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=30) as response:
        return bytes(response.read())


def program(name: str) -> str:
    found = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
    if not found:
        raise FileNotFoundError(f"{name} is not installed; run {HERE / 'install.sh'}")
    return found


def kafka_jars() -> Path:
    """The broker's jars, which Maven fetches the first time."""
    pom = HERE / "pom.xml"
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    folder = cache / "heliowatch-kafka" / hashlib.sha256(pom.read_bytes()).hexdigest()[:12]
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # several stacks may start at once
        if not (folder / "complete").exists():
            goal = "org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy-dependencies"
            maven = [program("mvn"), "-q", "-B", "-f", str(pom), goal, f"-DoutputDirectory={folder}"]
            subprocess.run(maven, check=True, stdout=sys.stderr)
            (folder / "complete").touch()
    return folder


class Process:
    """A child that can be stopped and started again. It is ended if this process dies."""

    def __init__(
        self, log: Path, command: Sequence[object], ready: Callable[[], object], env: Mapping[str, str] | None = None
    ) -> None:
        self.log, self.command, self.ready = log, [str(word) for word in command], ready
        self.env = {name: value for name, value in os.environ.items() if not name.startswith("HELIOWATCH_")}
        self.env.update(env or {})
        self.child: subprocess.Popen[bytes] | None = None

    def start(self) -> Self:
        tie = partial(ctypes.CDLL(None).prctl, _PR_SET_PDEATHSIG, int(signal.SIGTERM))
        with self.log.open("ab") as log:
            self.child = subprocess.Popen(
                self.command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=self.env, preexec_fn=tie
            )
        return self

    @property
    def running(self) -> bool:
        return self.child is not None and self.child.poll() is None

    def wait_until_ready(self, seconds: float = 180) -> Self:
        def ready() -> object:
            if not self.running:
                raise RuntimeError(f"{self.log.stem} has ended:\n{self.log.read_text()[-3000:]}")
            return self.ready()

        wait_for(ready, f"{self.log.stem} to start (see {self.log})", seconds)
        return self

    def send(self, number: signal.Signals) -> None:
        assert self.child
        self.child.send_signal(number)

    def stop(self, number: signal.Signals = signal.SIGTERM) -> int | None:
        """End it with the signal, and return its exit status."""
        if not self.child:
            return None
        self.send(number)
        self.send(signal.SIGCONT)
        try:
            return self.child.wait(60)
        except subprocess.TimeoutExpired:
            self.child.kill()
            return self.child.wait()


class Worker(Process):
    def __init__(self, log: Path, command: Sequence[object], address: str, env: Mapping[str, str] | None) -> None:
        super().__init__(log, command, partial(get, f"http://{address}/readyz"), env)
        self.address = address

    def metric(self, name: str) -> list[float]:
        """The values of the series that start with `heliowatch_<name>`."""
        lines = get(f"http://{self.address}/metrics").decode().splitlines()
        return [float(line.rpartition(" ")[2]) for line in lines if line.startswith(f"heliowatch_{name}")]


class Stack:
    """The servers, each started when it is first asked for, with their files and logs in `folder`."""

    def __init__(self, folder: Path, kafka_heap: str = "384m") -> None:
        self.folder, self.kafka_heap = folder, kafka_heap
        names = ("kafka", "kafka_tls", "controller", "influxd", "influxd_rpc", "influx", "prometheus", "alertmanager")
        self.address = {name: f"{HOST}:{free_port()}" for name in names}
        self.kafka_password = secrets.token_hex(12)  # of the user `heliowatch`, on the TLS listener
        self.certificate = folder / "certificate.pem"
        self.processes: dict[str, Process] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for process in self.processes.values():
            process.stop(signal.SIGKILL)

    def url(self, name: str) -> str:
        return f"http://{self.address[name]}"

    def _configure(self, name: str) -> Path:
        text = Template((HERE / name).read_text())
        path = self.folder / name
        path.write_text(text.safe_substitute(self.address, folder=self.folder, password=self.kafka_password))
        return path

    def _run(self, name: str, command: Sequence[object], ready: Callable[[], object]) -> None:
        self.processes[name] = Process(self.folder / f"{name}.log", command, ready).start()
        self.processes[name].wait_until_ready()

    def kafka(self) -> str:
        """The address of a one-node Kafka cluster."""
        if "kafka" not in self.processes:
            key = self.folder / "key.pem"
            request = [program("openssl"), "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=kafka"]
            request += ["-addext", f"subjectAltName=IP:{HOST}", "-keyout", str(key), "-out", str(self.certificate)]
            subprocess.run(request, check=True, capture_output=True)
            (self.folder / "keystore.pem").write_text(key.read_text() + self.certificate.read_text())
            config = str(self._configure("kafka.properties"))
            java = [program("java"), f"-Xmx{self.kafka_heap}", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]
            java += ["-Dorg.slf4j.simpleLogger.defaultLogLevel=warn", "-cp", f"{kafka_jars()}/*"]
            storage = ["kafka.tools.StorageTool", "format", "-t", "A" + secrets.token_hex(10) + "A", "-c", config]
            subprocess.run([*java, *storage], check=True, capture_output=True)
            self._run("kafka", [*java, "kafka.Kafka", config], self._kafka_answers)
        return self.address["kafka"]

    def _kafka_answers(self) -> bool:
        host, port = self.address["kafka"].split(":")
        with socket.create_connection((host, int(port)), timeout=5) as connection:
            connection.sendall(bytes.fromhex("0000000a 0012 0000 00000001 ffff"))  # an ApiVersions request
            return bool(connection.recv(4))

    def influx(self, bucket: str = "heliowatch") -> str:
        """The URL of InfluxDB, in which the bucket then exists."""
        if "influxd" not in self.processes:
            ping = f"{self.url('influxd')}/ping"
            influxd = [program("influxd"), "run", "-config", self._configure("influxdb.conf")]
            self._run("influxd", influxd, lambda: get(ping) == b"")
            nginx = [program("nginx"), "-e", "stderr", "-p", self.folder, "-c", self._configure("nginx.conf")]
            self._run("nginx", nginx, lambda: get(f"{self.url('influx')}/ping") == b"")
        get(f"{self.url('influx')}/query?q=CREATE+DATABASE+%22{bucket}%22")
        return self.url("influx")

    def worker(self, fleet: Path, *flags: object, env: Mapping[str, str] | None = None, role: str = "worker") -> Worker:
        """Start `heliowatch worker`, or `serve`, on this Kafka, without waiting for it."""
        name, port = f"{role}-{len(self.processes)}", free_port()
        command = [sys.executable, "-m", "heliowatch", role, fleet, "--kafka", self.kafka(), "--port", port, *flags]
        self.processes[name] = worker = Worker(self.folder / f"{name}.log", command, f"{HOST}:{port}", env)
        return worker.start()

    def prometheus(self, workers: Sequence[str], webhook: str | None, quick: bool = False) -> str:
        """The URL of Prometheus, set up as for the containers but for the addresses. `quick` shortens the waits."""
        rules = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
        rules["rule_files"] = [str(DEPLOY / "prometheus/rules.yml")]
        rules["alerting"]["alertmanagers"][0]["static_configs"] = [{"targets": [self.address["alertmanager"]]}]
        rules["scrape_configs"] = [{"job_name": "heliowatch", "static_configs": [{"targets": list(workers)}]}]
        routes = yaml.safe_load((DEPLOY / "alertmanager/alertmanager.yml").read_text())
        routes["receivers"][0]["webhook_configs"] = [{"url": webhook, "send_resolved": True}] if webhook else []
        if quick:
            rules["global"].update(scrape_interval="1s", evaluation_interval="1s")
            routes["route"].update(group_wait="1s", group_interval="1s")
        for name, command, config, storage, more in (
            ("alertmanager", "prometheus-alertmanager", routes, "storage.path", ["--cluster.listen-address="]),
            ("prometheus", "prometheus", rules, "storage.tsdb.path", []),
        ):
            if name in self.processes:
                self.processes[name].stop()
            path = self.folder / f"{name}.yml"
            path.write_text(json.dumps(config))
            flags = [f"--config.file={path}", f"--web.listen-address={self.address[name]}"]
            flags += [f"--{storage}={self.folder / name}", *more]
            self._run(name, [program(command), *flags], partial(get, f"{self.url(name)}/-/ready"))
        return self.url("prometheus")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--worker-port", type=int, action="append", help="a worker to scrape (default: 8766 and 8767)")
    parser.add_argument("--webhook", help="where Alertmanager sends alerts (default: nowhere)")
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    with tempfile.TemporaryDirectory(prefix="heliowatch-stack-") as folder, Stack(Path(folder)) as stack:
        print(f"export HELIOWATCH_KAFKA={stack.kafka()}\nexport HELIOWATCH_INFLUX_URL={stack.influx()}")
        workers = [f"{HOST}:{port}" for port in options.worker_port or [8766, 8767]]
        prometheus = stack.prometheus(workers, options.webhook)
        print(f"# Prometheus: {prometheus}\n# Alertmanager: {stack.url('alertmanager')}")
        print(f"# Data and logs, deleted at the end: {folder}", flush=True)
        try:
            signal.pause()
        except KeyboardInterrupt:
            return


if __name__ == "__main__":
    main()
