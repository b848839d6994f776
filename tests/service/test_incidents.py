"""What Apprise would post to PagerDuty and Teams for the documented addresses. Nothing leaves the process."""

import json
import re
from contextlib import closing
from hashlib import sha256
from pathlib import Path

import pytest
import requests
from apprise.url import URLBase

from heliowatch.service.notifications import Notifier, _Message
from heliowatch.service.settings import Settings
from heliowatch.store import database, results
from tests.made_up import DAY, NOON, alert, fleet_of, output

MANUAL = (Path(__file__).parents[2] / "docs/serve.md").read_text(encoding="utf-8")
PAGERDUTY, TEAMS = (re.search(rf"^\| {name} \|[^`]*`([^`]+)`", MANUAL, re.M)[1] for name in ("PagerDuty", "Teams"))
DIRTY = alert("b", NOON, sensor="poa", kind="soiling", severity="warning")
DEAD = alert("a", NOON)
OVER = {"cleared": NOON + DAY}


class Desk:
    """A store, and PagerDuty's rule: a trigger pages only if no incident with its key is open."""

    def __init__(self, folder, db):
        self.folder, self.db = folder, db
        self.urls, self.open, self.pages = [], set(), []

    def post(self, url, data, **_):
        self.urls.append(url)
        event = json.loads(data)
        if event.get("event_action") == "resolve":
            self.open.discard(event["dedup_key"])
        elif event.get("event_action") == "trigger" and event["dedup_key"] not in self.open:
            self.open.add(event["dedup_key"])
            self.pages.append(event["payload"]["severity"])
        response = requests.Response()
        response.status_code = 202
        return response

    def start(self, **addresses):
        self.notifier = Notifier(Settings(self.folder, **addresses), fleet_of(), None)
        self.notifier.adopt(self.db)

    def tell(self, *alerts):
        results.save(self.db, output(alerts=alerts), NOON)
        self.notifier.enqueue(self.db, NOON, NOON)
        (target,) = self.notifier._targets
        for row in self.db.execute("SELECT id, site, queued, level, title, body FROM outbox ORDER BY id"):
            assert target.send(_Message(*row))
        self.db.execute("DELETE FROM outbox")


@pytest.fixture
def desk(tmp_path, monkeypatch):
    with closing(database.open_for_writing(tmp_path)) as db:
        desk = Desk(tmp_path, db)
        monkeypatch.setattr(requests, "post", desk.post)
        monkeypatch.setattr(URLBase, "throttle", lambda *_, **__: None)
        yield desk


def test_an_open_warning_hides_no_later_alert_of_its_site(desk):
    desk.start(notify=[PAGERDUTY])
    desk.tell(DIRTY)
    (warning,) = desk.open
    desk.tell(DEAD)
    assert desk.pages == ["warning", "critical"]
    desk.tell(DEAD | OVER | {"message": "It is back."})
    assert desk.open == {warning}
    desk.tell(DIRTY | OVER)
    assert (desk.open, len(desk.pages)) == (set(), 2)


@pytest.mark.parametrize(("flag", "pages"), [("notify", ["warning", "critical"]), ("notify_critical", ["critical"])])
def test_a_warning_that_turns_critical_pages(desk, flag, pages):
    desk.start(**{flag: [PAGERDUTY]})
    desk.tell(DIRTY)
    desk.tell(DIRTY | {"severity": "critical"})
    assert (desk.pages, len(desk.open)) == (pages, 1)
    desk.tell(DIRTY | OVER)
    assert not desk.open


def test_an_older_version_s_outbox_is_delivered_and_its_incident_resolved(desk):
    results.save(desk.db, output(alerts=[DIRTY]), NOON)
    desk.db.execute("INSERT INTO announced VALUES ('b', 'warning')")
    stored = (sha256(PAGERDUTY.encode()).hexdigest()[:16], NOON, "[warning] roof: poa (soiling)")
    desk.db.execute("INSERT INTO outbox VALUES (NULL, ?, 'roof', ?, 'warning', ?, 'Clean it.')", stored)
    desk.start(notify=[PAGERDUTY])
    desk.tell()
    assert desk.open == {sha256(b"Heliowatch: roof").hexdigest()}
    desk.start(notify=[PAGERDUTY])
    desk.tell(DEAD)
    assert desk.pages == ["warning", "critical"]
    desk.tell(DEAD | OVER, DIRTY | OVER)
    assert not desk.open
    desk.urls.clear()
    desk.tell(DEAD | {"id": "c"})
    desk.tell(DEAD | {"id": "c"} | OVER)
    assert len(desk.urls) == 2


def test_an_address_with_a_key_of_its_own_stays_open_while_any_alert_does(desk):
    desk.start(notify=[f"{PAGERDUTY}&dedup=plant"])
    desk.tell(DEAD, DIRTY)
    desk.tell(DEAD | OVER)
    assert desk.open == {"plant"}


def test_the_teams_link_is_posted_to_as_it_is(desk, caplog):
    desk.start(notify=[TEAMS])
    desk.tell(DEAD)
    assert desk.urls == [TEAMS.partition("?")[0]]
    assert ".api.powerplatform.com/powerautomate/automations/direct/workflows/" in TEAMS
    assert "retired" not in caplog.text


def test_a_retired_teams_address_is_warned_of(desk, caplog):
    desk.start(notify=["workflows://prod-1.westeurope.logic.azure.com/workflow/hunter2"])
    assert "retired" in caplog.text
    assert "hunter2" not in caplog.text
