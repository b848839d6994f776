"""`serve --kafka` in front of real workers."""

import json
import signal
import time
from urllib.parse import urlencode

import pytest
from playwright.async_api import expect

from deploy.local.stack import get
from heliowatch import Client
from heliowatch.evaluation.simulator import Fault
from heliowatch.fleet.loading import parse_fleet
from heliowatch.outputs.json_rows import stamp
from tests.cli.test_history_commands import recent
from tests.engine.made_up import seconds
from tests.listener import listening
from tests.rebuilding.past import DAY, OTHER, SITE, STEP, assert_as_replay, replayed, scene
from tests.web.browser.conftest import visitor  # noqa: F401

pytestmark = pytest.mark.stack
TABLES = ("readings", "live", "final", "alerts", "daily", "health")


def of(sim, start, end, site=None):
    return [entry for entry in sim.entries(start, end) if site in (None, entry.site)]


def until_stored(deploy, console, moment):
    deploy.until(lambda: (console.store.span(SITE) or [0])[-1] >= moment, "the store to get there")


def assert_store_is_the_topics(deploy, console):
    def differing():
        published = deploy.read().last
        return [name for name in TABLES if console.rows(name) != published[name]]

    deploy.until(lambda: not differing(), "the store to equal the topics")


def until_rebuilt(deploy, console):
    console.post("/v1/events?wait=true", [])
    deploy.until(lambda: {each["state"] for each in console.get("/v1/rebuilds")} == {"done"}, "the rebuild")


async def test_from_a_posted_reading_to_an_acknowledged_alert(deploy, stack, visitor):  # noqa: F811
    sim = recent(3, sensors=("ghi", "ghi", "poa"), faults=[Fault("dead", SITE, "poa", int(time.time()) - 3 * 3600)])
    file = deploy.fleet_file(sim.fleet)

    def firing():
        alerts = json.loads(get(f"{stack.url('prometheus')}/api/v1/alerts"))["data"]["alerts"]
        return [alert for alert in alerts if alert["labels"]["alertname"] == "SensorFault"]

    with listening(lambda: (200, {}, b"")) as hook:
        worker = deploy.start(file)
        console = deploy.console(file, "--notify", hook.url.replace("http", "json"))
        stack.prometheus([worker.address], None, quick=True)
        console.send(sim.entries())
        [(*_, message)] = deploy.until(lambda: hook.requests, "the notification")
    assert json.loads(message)["title"] == f"[critical] {SITE}: poa (dead)"
    [fired] = deploy.until(firing, "Prometheus to fire")
    [alert] = deploy.until(lambda: console.get("/v1/alerts?state=open"), "the alert")
    link = f"/alert?{urlencode({'id': alert['id']})}"
    assert (fired["annotations"]["action"], fired["annotations"]["link"]) == (
        alert["action"], f"http://127.0.0.1:8765{link}",
    )  # fmt: skip
    async with visitor(console.url) as page:
        await page.locator(f"a[href$='{link[1:]}']").first.click()
        await expect(page.locator(".js-plotly-plot .scatterlayer path").first).to_be_attached()
        await page.get_by_role("button", name="Acknowledge").click()
        await expect(page.get_by_role("button", name="Acknowledge")).to_have_count(0)
    assert console.get("/v1/alerts?state=open")[0]["acknowledged"]
    deploy.until(lambda: not firing(), "the alert to resolve")
    for name in ("prometheus", "alertmanager"):
        stack.processes[name].stop()


def test_its_rows_are_those_of_replay_after_it_and_a_worker_are_killed_and_after_a_refill(deploy):
    sim = scene(sites=2, centre=(44.0, 0.0), days=9)
    file, log = deploy.fleet_file(sim.fleet), list(sim.entries())
    worker, console = deploy.start(file, "--snapshot-every", 2), deploy.console(file)
    console.send(of(sim, 0, seconds("3 10:00")))
    until_stored(deploy, console, seconds("3 10:00"))
    console.post("/v1/events", {"site": SITE, "time": seconds("3 09:00"), "event": "cleaned", "author": "Ana"})
    console.send(of(sim, seconds("3 10:00"), seconds("7 00:00")))
    until_stored(deploy, console, seconds("3 10:10"))
    for process in (worker, console.process):
        process.stop(signal.SIGKILL)
    console = deploy.console(file)  # which takes input with no worker there
    console.send(of(sim, seconds("7 00:00"), sim.period[1]))
    deploy.start(file)
    until_stored(deploy, console, sim.period[1])
    assert_store_is_the_topics(deploy, console)
    tables = replayed(sim.fleet, log, console.get("/v1/events"))
    assert_as_replay(console.store, tables, seconds("8 00:00"), ("live", "final", "daily", "health"))
    assert sorted(console.store.alerts()["kind"].to_pylist()) == sorted(tables.alerts.kind) != []
    assert sum(console.store.sources()["steps"].to_pylist()) == len(console.store.read("live"))  # each counted once
    client, times = Client(console.url), console.store.read("live")["time"].to_pandas()
    assert client.latest(channel="ghi")[["site", "time"]].values.tolist() == [[SITE, times.max()], [OTHER, times.max()]]
    assert len(client.series([SITE, OTHER])) == len(times)

    console.process.stop(signal.SIGKILL)
    again = deploy.console(file, data="another")
    assert_store_is_the_topics(deploy, again)
    assert [(each["event"], each["author"]) for each in again.get("/v1/events")] == [("cleaned", "Ana")]


def test_history_corrections_and_reprocess_for_one_site_while_another_is_live(deploy):
    sim = scene(sites=2, centre=(44.0, 0.0), with_satellite=True)
    wrong = sim.fleet_mapping()
    wrong["sites"][1]["planes"]["array"]["azimuth"] += 12
    file, now = deploy.fleet_file(parse_fleet(wrong)), seconds("10 10:00")
    worker, console = deploy.start(file, influx=True), deploy.console(file)
    deploy.send(of(sim, 0, now, SITE))
    until_stored(deploy, console, now)
    console.post("/v1/events?wait=true", [])  # until it knows the engines' time too
    past = of(sim, 0, now - 3600, OTHER)
    deploy.send(past[::-1][:500])  # straight to Kafka
    assert console.send(sorted(past[::-1][500:], key=lambda entry: type(entry).__name__)) == len(past) - 500
    deploy.send(of(sim, now - 3600, now, OTHER))
    deploy.until(lambda: any(each["state"] == "running" for each in console.get("/v1/rebuilds")), "a rebuild")
    console.process.stop(signal.SIGKILL)
    deploy.send(of(sim, now, now + DAY))
    console = deploy.console(file)
    until_rebuilt(deploy, console)

    marks = [
        {"site": OTHER, "event": "faulty", "sensor": "poa", "time": start, "until": start + 4 * 3600}
        for start in (seconds("2 10:00"), seconds("11 06:00"))
    ]
    assert console.post("/v1/events?wait=true", marks)["accepted"] == 2
    withdrawn = {"site": OTHER, "event": "withdrawn", "time": now + DAY}
    refused = console.post("/v1/events", withdrawn | {"entry": "none"})["rejected"]
    assert "has no entry" in refused[0]["reason"]
    console.post("/v1/events", withdrawn | {"entry": console.get("/v1/events")[0]["id"]})

    deploy.fleet_file(sim.fleet)
    assert "azimuth: from 192.0 to 180.0" in deploy.run("check", file, "--against", console.url).stdout
    console.process.send(signal.SIGHUP)
    deploy.until(
        lambda: "It is the fleet that runs" in deploy.run("check", file, "--against", console.url).stdout, "it"
    )
    console.post(f"/v1/sites/{OTHER}/reprocess", b"")
    until_rebuilt(deploy, console)
    worker.stop(signal.SIGKILL)  # its successor goes through the takeovers again
    deploy.start(file, influx=True)
    deploy.send(of(sim, now + DAY, sim.period[1]))
    until_stored(deploy, console, sim.period[1])
    assert_store_is_the_topics(deploy, console)
    tables = replayed(sim.fleet, list(sim.entries()), console.get("/v1/events"))
    assert_as_replay(console.store, tables, seconds("15 00:00"))
    times = [row["time"] for row in console.rows("live").values() if (row["site"], row["channel"]) == (SITE, "ghi")]
    assert times == [stamp(end) for end in range(sim.period[0] + STEP, sim.period[1] + 1, STEP)]
    assert len(deploy.published.distinct["live"]) == len(deploy.published.last["live"])  # none was rewritten
    assert not deploy.published.last["rejected"]
    deploy.expect(deploy.stored, deploy.published.last, ("final", "daily", "alerts"))

    console.process.stop(signal.SIGKILL)
    again = deploy.console(file, data="another")
    assert again.get("/v1/rebuilds") == [] and len(again.get("/v1/events")) == 3


def test_a_snooze_stops_the_firing_until_it_is_withdrawn_and_a_dismissal_ends_it(deploy):
    sim = scene([Fault("dead", SITE, "poa", "2024-06-02T09:00")], days=2)
    file, now = deploy.fleet_file(sim.fleet), seconds("2 12:00")
    worker, console = deploy.start(file), deploy.console(file)
    console.send(of(sim, 0, now))
    [alert] = deploy.until(lambda: console.get("/v1/alerts?state=open"), "the alert")
    assert worker.metric("alert_firing") == [1] and console.process.metric("alert_firing") == []
    about = {"site": SITE, "time": now, "alert": alert["id"]}
    console.post("/v1/events?wait=true", about | {"event": "snoozed", "until": now + DAY})
    deploy.until(lambda: worker.metric("alert_firing") == [0], "the snooze")
    assert worker.stop() == 0
    worker = deploy.start(file).wait_until_ready()
    assert (worker.metric("alert_firing"), worker.metric("alert_active")) == ([0], [1])
    console.post(
        "/v1/events", {"site": SITE, "time": now, "event": "withdrawn", "entry": console.get("/v1/events")[0]["id"]}
    )
    deploy.until(lambda: worker.metric("alert_firing") == [1], "the withdrawal")
    console.post("/v1/events", about | {"event": "dismissed"})
    deploy.until(lambda: worker.metric("alert_firing") == [], "the dismissal")
    assert f"alert {alert['id']} cleared: {SITE} poa (dead)" in worker.log.read_text()


def test_it_answers_202_only_once_kafka_has_confirmed(deploy, stack):
    sim = scene([], days=1)
    file, (first, second) = deploy.fleet_file(sim.fleet), list(sim.messages(*sim.period))[:2]
    deploy.start(file)
    console = deploy.console(file)
    console.post("/v1/readings?wait=true", first)
    stack.processes["kafka"].send(signal.SIGSTOP)
    try:
        status, headers, answer = console.call("/v1/readings", second)
        assert (status, headers["Retry-After"]) == (503, "5") and "Kafka has not confirmed" in answer["message"]
        deploy.until(lambda: "Kafka does not answer" in console.page("/"), "the console to say so")
        assert console.call("/readyz")[0] == 503
    finally:
        stack.processes["kafka"].send(signal.SIGCONT)
    console.post("/v1/readings", second)
    until_stored(deploy, console, sim.period[0] + 2 * STEP)
    assert set(console.store.read("readings")["version"].to_pylist()) == {0}
    assert console.process.stop() == 0
    plain = deploy.run("serve", file, "--data", deploy.folder / "data", "--port", 0)
    assert plain.returncode == 2 and "give --kafka, or another --data" in plain.stderr


def test_a_sensor_s_page_has_the_shadow_that_a_worker_has_learned(deploy):
    fault = Fault("shading", SITE, "ghi2", "2024-06-01", size=14, direction=150)
    sim = scene([fault], days=8, step=120, sensors=("ghi", "ghi", "ghi"), weather="clear")
    file = deploy.fleet_file(sim.fleet)
    worker, console = deploy.start(file), deploy.console(file)
    deploy.send(sim.entries())
    until_stored(deploy, console, sim.period[1])
    assert worker.stop() == 0  # which takes a snapshot
    pages = {sensor: console.page(f"/sensor?site={SITE}&sensor={sensor}") for sensor in ("ghi", "ghi2")}
    assert {sensor: "shaded: readings not used" in page for sensor, page in pages.items()} == {
        "ghi": False,
        "ghi2": True,
    }
