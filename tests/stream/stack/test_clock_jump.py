"""A worker whose system clock jumps ahead, while the broker's stays true."""

import asyncio
import os
import signal
import time

import pytest
from aiokafka.admin import NewTopic

from heliowatch.engine.log import Reading, Tick
from heliowatch.stream.routed_entries import decode_routed
from heliowatch.stream.snapshot_shelf import read_shelf
from heliowatch.stream.topic_reader import TopicReader
from tests.made_up import fleet_of, site
from tests.stream.stack.deployment import PARTITIONS, seconds

pytestmark = pytest.mark.stack
JUMP = 40 * 86400  # beyond the late_window, and the hour by which a broker lets a record's stamp lead
JUMPING_CLOCK = f"""
import os, time
true_time = time.time
time.time = lambda: true_time() + {JUMP} * os.path.exists(os.environ["JUMPED"])
"""


async def snapshot_time(settings):
    reader = TopicReader(settings)
    await reader.start()
    shelves = [await read_shelf(reader, number) for number in range(PARTITIONS)]
    await reader.close()
    return max(shelf.written for shelf in shelves if shelf.restore())


@pytest.mark.parametrize("routes", [True, False], ids=["as the router", "beside the router, from its start"])
def test_the_feed_goes_on_at_the_true_time(deploy, tmp_path, routes):
    """The operator has made `readings`, without the broker's stamps."""
    deploy.admin("create_topics", [NewTopic(f"{deploy.prefix}readings", 1, 1)])
    (tmp_path / "sitecustomize.py").write_text(JUMPING_CLOCK)
    jumped, file = tmp_path / "jumped", deploy.fleet_file(fleet_of(site("roof", {"air": "temp_air"}, latency="10min")))
    env = {"PYTHONPATH": f"{tmp_path}{os.pathsep}{os.environ.get('PYTHONPATH', '')}", "JUMPED": str(jumped)}
    if not routes:
        router = deploy.start(file, "--only", "router", clock="wall").wait_until_ready()
        jumped.touch()
    worker = deploy.start(file, clock="wall", env=env).wait_until_ready()
    first = int(time.time()) // 60 * 60 - 120

    def served(step):
        deploy.send([Reading("roof", step, {"air": 20.0})])
        deploy.until(lambda: step in {seconds(row["time"]) for row in deploy.read().last["live"].values()}, "its row")

    def clock():
        entries = (entry for record in deploy.records("log") for entry in decode_routed(record.value).entries)
        return max(entry.time for entry in entries if isinstance(entry, Tick))

    served(first)
    jumped.touch()
    jumped_at = time.time()
    deploy.until(lambda: clock() > jumped_at + 1, "a tick of the wall clock")
    served(first + 60)
    if not routes:
        assert router.metric('inputs_total{kind="readings",outcome="accepted"}') == [2]
        assert router.metric("regions_owned") == [0]
    assert worker.stop(signal.SIGTERM) == 0
    assert clock() <= time.time()
    assert [row["source"] for row in deploy.read().last["live"].values()] == ["measured"] * 2
    assert jumped_at - 5 < asyncio.run(snapshot_time(deploy.settings)) <= time.time()
    assert "ahead of the broker's" in worker.log.read_text()
