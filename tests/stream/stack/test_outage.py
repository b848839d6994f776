"""`send --follow` through an outage of the broker, with a worker on the wall clock."""

import signal
import sys
import time
from contextlib import ExitStack

import pytest

from deploy.local.stack import Process
from heliowatch.engine.log import Reading
from heliowatch.outputs.json_rows import stamp
from tests.made_up import fleet_of, site

pytestmark = pytest.mark.stack
STEP = 60
# Whenever the outage begins, one of three such sites has a step that falls due within 20 s.
LATENCIES = (120, 140, 160)
# With the broker's start, this is just over 31 s. A pause that doubled from 1 s would end then, and next at 61 s.
OUTAGE_SECONDS = 25


def temperature(at):
    return 20 + at // STEP % 5 / 10


def test_what_followers_held_back_is_served_as_measured(deploy, stack, tmp_path):
    """One follower is connected when the broker is killed. The other has to connect anew, as after a long outage."""
    sites = {f"{name}-{latency}": latency for name in ("connected", "anew") for latency in LATENCIES}
    fleet = fleet_of(*(site(name, {"air": "temp_air"}, latency=f"{latency}s") for name, latency in sites.items()))
    file, broker = deploy.fleet_file(fleet), stack.kafka()
    for name in sites:
        (tmp_path / f"{name}.csv").write_text("time,air\n")

    def follow(name, says):
        files = [f"{one}={tmp_path / one}.csv" for one in sites if one.startswith(name)]
        command = [sys.executable, "-m", "heliowatch", "send", file, *files, "--follow", "--state", tmp_path / name]
        log, env = tmp_path / f"{name}.log", {"HELIOWATCH_KAFKA_PREFIX": deploy.prefix}
        follower = Process(log, [*command, "--to", f"kafka://{broker}"], lambda: says in log.read_text(), env).start()
        running.callback(follower.stop, signal.SIGKILL)
        follower.wait_until_ready()

    def write(name, at):
        with (tmp_path / f"{name}.csv").open("a") as logger:
            logger.write(f"{stamp(at)},{temperature(at)}\n")

    def served():
        return {(row["site"], row["time"]): row for row in deploy.read().last["live"].values()}

    with ExitStack() as running:
        worker = deploy.start(file, clock="wall")
        follow("connected", "Following")
        worker.wait_until_ready()
        first = (int(time.time()) - max(LATENCIES)) // STEP * STEP
        for latency in LATENCIES:
            write(f"connected-{latency}", first)
        deploy.send([Reading(f"anew-{latency}", first, {"air": temperature(first)}) for latency in LATENCIES])
        deploy.until(lambda: worker.metric('inputs_total{kind="readings",outcome="accepted"}') == [6], "the router")

        stack.processes["kafka"].stop(signal.SIGKILL)
        try:
            now = int(time.time())
            steps = range(first + STEP, now, STEP)
            held_back = [(name, at) for name, latency in sites.items() for at in steps if at + latency > now]
            for name, at in held_back:
                write(name, at)
            follow("anew", "Waiting for it")
            time.sleep(OUTAGE_SECONDS)
        finally:
            stack.processes["kafka"].start().wait_until_ready()

        expected = {(name, stamp(at)): ("measured", pytest.approx(temperature(at))) for name, at in held_back}
        rows = deploy.until(lambda: (rows := served()).keys() >= expected.keys() and rows, "the held-back steps")
    assert {name for name, _ in expected} == set(sites)
    assert {key: (rows[key]["source"], rows[key]["value"]) for key in expected} == expected
