"""Running a service for a test: in this process with a clock that the test moves, or as the real command."""

import json
import os
import re
import subprocess
import sys
import time
import urllib.error
import urllib.request
from contextlib import asynccontextmanager, contextmanager

import aiohttp

from heliowatch.service.server import serving
from heliowatch.service.settings import Settings
from tests.made_up import fleet_of

NEVER = 10**10


class Time:
    """The system's clock and the steady one."""

    def __init__(self, wall):
        self.wall, self.steady = wall, 1000.0

    def pass_(self, seconds):
        self.wall += seconds
        self.steady += seconds

    def settings(self):
        return {"wall": lambda: self.wall, "steady": lambda: self.steady, "tick_every": NEVER}


@asynccontextmanager
async def running(folder, fleet=None, **settings):
    """A service that is ready, and a client for it."""
    chosen = Settings(folder, **{"clock": "data", "chores_every": NEVER, "first_retry": 0.02, **settings})
    async with serving(fleet or fleet_of(), chosen) as server, aiohttp.ClientSession(server.url) as client:
        await server.service.drain()
        yield server.service, client


async def get(client, path, **query):
    async with client.get(path, params=query) as response:
        assert response.status == 200, await response.text()
        return await response.json()


async def post(client, body, path="/v1/readings"):
    async with client.post(path, json=body) as response:
        assert response.status == 202, await response.text()
        return await response.json()


class Command:
    """`heliowatch serve` in a process of its own."""

    def __init__(self, process):
        self.process = process
        line = process.stdout.readline()
        assert "Serving" in line, line + process.stderr.read()
        self.url = re.search(r"http://[\d.:]+", line)[0]

    def call(self, path, body=None, headers=None):
        """The status, the headers and the JSON of the answer."""
        data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            response = direct.open(urllib.request.Request(self.url + path, data, headers or {}), timeout=300)
        except urllib.error.HTTPError as error:
            response = error
        with response:
            return response.status, response.headers, json.loads(response.read() or "null")

    def page(self, path):
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
            self.url + path, timeout=300
        ) as response:
            return response.read().decode()

    def wait_until_ready(self):
        deadline = time.monotonic() + 600
        while self.call("/readyz")[0] != 200:
            assert time.monotonic() < deadline
            time.sleep(0.05)


def heliowatch(*arguments):
    """The command line and an environment without the user's own settings."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("HELIOWATCH_")}
    return {"args": [sys.executable, "-m", "heliowatch", *map(str, arguments)], "env": environment, "text": True}


@contextmanager
def serve_command(fleet_file, folder, *flags):
    command = heliowatch("serve", fleet_file, "--data", folder, "--port", 0, *flags)
    with subprocess.Popen(**command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            yield Command(process)
        finally:
            process.kill()
