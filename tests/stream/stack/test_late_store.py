"""A store of `serve --kafka` that lacks what the workers have had."""

import copy
import json
import signal

import pytest

from heliowatch.engine.log import Reading
from tests.engine.made_up import seconds
from tests.rebuilding.past import SITE, assert_as_replay, replayed, scene
from tests.stream.stack.deployment import PARTITIONS
from tests.stream.stack.test_gateway import of, until_rebuilt, until_stored

pytestmark = pytest.mark.stack


def send_until(deploy, sim, start, end):
    deploy.send(of(sim, start and seconds(start), seconds(end)))
    steps = (seconds(end) - sim.period[0]) // sim.step
    deploy.until(lambda: sum(key[2] == "ghi" for key in deploy.read().last["live"]) == steps, "the live rows")


def expire(deploy):
    deploy.read()
    for topic in ("checked", "live", "final"):
        deploy.truncate(topic, *range(PARTITIONS))


def failure(deploy, console):
    def failed():
        return [each["outcome"] for each in console.get("/v1/rebuilds") if each["state"] == "failed"]

    return deploy.until(failed, "the rebuild to be refused")[0]


def test_a_store_that_began_late_rebuilds_only_once_it_has_the_files(deploy):
    sim = scene([], days=12)
    file = deploy.fleet_file(sim.fleet)
    deploy.start(file)
    send_until(deploy, sim, 0, "5 12:00")
    deploy.until(lambda: len({key[0] for key in deploy.read().last["health"]}) == 4, "the days to be settled")
    expire(deploy)
    send_until(deploy, sim, "5 12:00", "11 12:00")
    marked = {
        "site": SITE,
        "event": "faulty",
        "sensor": "poa",
        "time": seconds("10 08:00"),
        "until": seconds("10 16:00"),
    }
    deploy.send_raw("events", [json.dumps(marked).encode()])
    send_until(deploy, sim, "11 12:00", "12 12:00")
    console = deploy.console(file)
    assert [each["event"] for each in console.get("/v1/events")] == ["faulty"]  # from before there was a store
    refused = console.post("/v1/events", marked | {"time": seconds("2 08:00")})["rejected"]
    assert "this store lacks the earlier readings" in refused[0]["reason"]

    before = copy.deepcopy(deploy.read().last)
    stray = Reading(SITE, seconds("2 12:00"), {"temp_air": 20.0})
    deploy.send([stray])
    assert "the store lacks readings up to 2024-06-05T00:00:00Z" in failure(deploy, console)
    after = deploy.read().last
    assert all(after[name] == before[name] for name in ("final", "daily", "alerts"))
    assert before["readings"].items() <= after["readings"].items()  # the measured value stays beside the new one
    assert after["readings"]["2024-06-02T12:00:00Z", SITE, "temp_air", 64]["value"] == 20

    console.send(of(sim, 0, seconds("5 00:00")))
    until_rebuilt(deploy, console)
    tables = replayed(sim.fleet, of(sim, 0, seconds("12 12:00")), console.get("/v1/events"))
    assert_as_replay(console.store, tables, seconds("11 00:00"))

    deploy.send_raw(
        "events", [json.dumps({"site": SITE, "event": "withdrawn", "entry": "x", "time": stray.time}).encode()]
    )
    deploy.until(lambda: "has no entry" in str(deploy.read().last["rejected"]), "the refusal to be published")
    deploy.until(lambda: len(console.get("/v1/rejected")) == 2, "each refusal to be listed once")


def test_a_store_that_was_stopped_too_long_is_rebuilt_when_asked_and_a_refill_has_the_history(deploy):
    sim = scene([], days=14)
    file = deploy.fleet_file(sim.fleet)
    deploy.start(file)
    console = deploy.console(file)
    second = deploy.run("serve", file, "--kafka", deploy.stack.kafka(), "--data", deploy.folder / "second", "--port", 0)
    assert second.returncode == 2 and "a deployment can have only one" in second.stderr
    deploy.send(of(sim, seconds("3 00:00"), seconds("4 12:00")))
    until_stored(deploy, console, seconds("4 12:00"))
    history = of(sim, 0, seconds("1 06:00"))
    deploy.send(of(sim, seconds("4 12:00"), seconds("5 12:00")))
    until_stored(deploy, console, seconds("5 12:00"))
    console.post("/v1/events?wait=true", [])
    assert console.send(history) == len(history)
    until_rebuilt(deploy, console)
    assert console.process.stop() == 0

    deploy.send(of(sim, seconds("5 12:00"), seconds("8 12:00")))
    deploy.until(lambda: ("2024-06-07", SITE, "ghi") in deploy.read().last["health"], "three days more")
    expire(deploy)
    deploy.send(of(sim, seconds("8 12:00"), seconds("13 12:00")))
    console = deploy.console(file)
    until_stored(deploy, console, seconds("13 12:00"))
    before = copy.deepcopy(deploy.read().last)
    console.post(
        "/v1/events", {"site": SITE, "event": "faulty", "time": seconds("9 08:00"), "until": seconds("9 09:00")}
    )
    assert "up to 2024-06-08T00:00:00Z" in failure(deploy, console)
    console.post(f"/v1/sites/{SITE}/reprocess", b"")
    until_rebuilt(deploy, console)
    assert console.get("/v1/rebuilds")[0]["outcome"].startswith("From 2024-06-08 to")
    after = deploy.read().last
    assert all(after["daily"][key] == row for key, row in before["daily"].items() if key[0] < "2024-06-08")
    assert after["alerts"] == before["alerts"]

    console.process.stop(signal.SIGKILL)
    again = deploy.console(file, data="another")
    old = again.store.read("readings", names=["ghi"], end=seconds("2 00:00"))
    assert old["value"].to_pylist() == [entry.values["ghi"] for entry in history]
