"""Telling people about alerts, through Apprise.

Messages enter the outbox in the transaction that stores the alerts, and leave it once delivered.
While history is being caught up nothing is queued; what is still open after it is announced then.
"""

import asyncio
import logging
import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from hashlib import sha256
from typing import Any, NamedTuple
from urllib.parse import urlencode

import msgspec

from heliowatch.errors import InputError
from heliowatch.fleet.model import Fleet, zone
from heliowatch.outputs.display.words import about
from heliowatch.outputs.metrics import Metrics
from heliowatch.service.progress import Progress
from heliowatch.service.settings import Settings
from heliowatch.service.wall_clock import WallClock
from heliowatch.store import logbook
from heliowatch.store.database import recall, remember
from heliowatch.store.writer import Writer

log = logging.getLogger(__name__)

RANK = {"info": 0, "warning": 1, "critical": 2}
CURRENT_WITHIN = 900  # seconds, plus the fleet's longest step: an engine further behind is catching up
LONGEST_PAUSE = 300
GIVE_UP_AFTER = 7 * 86400
LISTED = 20  # alerts in one message; the rest are counted
INCIDENT = "Heliowatch: "  # starts the title of an incident; that of a message about a whole site starts with "["
SITE_INCIDENTS = "site_incidents"  # in the store: the sites that may have an incident open under the site's own name
# With one of these settings, an address names its one incident itself.
_FIXED_KEYS = ("dedup", "alias", "entity", "entity_id", "thirdparty")
Alert = dict[str, Any]


@dataclass(frozen=True)
class _Target:
    key: str  # a digest, since the URL holds secrets that must not reach the store
    name: str
    least: int
    apprise: Any

    @property
    def keeps_incidents(self) -> bool:
        """Whether the service opens and resolves incidents, which it then finds by their title."""
        return getattr(self.apprise[0], "action", None) == "map"

    @property
    def by_alert(self) -> bool:
        return self.keeps_incidents and not any(getattr(self.apprise[0], name, None) for name in _FIXED_KEYS)

    def send(self, message: "_Message") -> bool:
        of_the_site = self.keeps_incidents and not message.title.startswith(INCIDENT)
        title = INCIDENT + message.site if of_the_site else message.title
        return bool(self.apprise.notify(message.body, title, message.level, body_format="text"))


class _Text(NamedTuple):
    level: str
    title: str
    body: str


class _Message(NamedTuple):
    id: int
    site: str
    queued: float
    level: str
    title: str
    body: str


class _Change(NamedTuple):
    """An alert, the rank at which it was last announced, and its rank now; 0 for not open."""

    alert: Alert
    was: int
    now: int


class Notifier:
    def __init__(self, settings: Settings, fleet: Fleet, console_url: str | None) -> None:
        self._settings = settings
        self._targets = _targets(settings)
        self.use(fleet)
        self._unexamined = True
        self._console_url = console_url

    def use(self, fleet: Fleet) -> None:
        self._window = CURRENT_WITHIN + max(site.step for site in fleet.sites)
        self._zones = {site.id: site.timezone for site in fleet.sites if site.timezone}

    def due(self, alerts_moved: bool, engine_now: int, wall: float) -> bool:
        """Whether `enqueue` is to be called with this output."""
        self._unexamined |= alerts_moved
        if not self._targets or not self._unexamined or wall - engine_now > self._window:
            return False
        self._unexamined = False
        return True

    def adopt(self, db: sqlite3.Connection) -> int:
        """Give what is queued for a URL that is gone, as after a new password, to a new one. Returns the count."""
        if self._targets:
            keys = [target.key for target in self._targets]
            heirs = [key for key in keys if key not in recall(db, "targets", "").split()]
            for (gone,) in db.execute("SELECT DISTINCT target FROM outbox").fetchall():
                if gone not in keys and heirs:
                    db.execute("UPDATE outbox SET target = ? WHERE target = ?", (heirs.pop(0), gone))
                elif gone not in keys:
                    count = db.execute("DELETE FROM outbox WHERE target = ?", (gone,)).rowcount
                    log.warning("dropped %d notifications for an address that is no longer given", count)
            remember(db, "targets", " ".join(keys))
            self._note_site_incidents(db)
        return int(db.execute("SELECT count(*) FROM outbox").fetchone()[0])

    def _note_site_incidents(self, db: sqlite3.Connection) -> None:
        """An older version opens one incident for a whole site. So does a message that was meant for mail."""
        noted = recall(db, SITE_INCIDENTS, None)
        announced = "SELECT site FROM announced JOIN alerts ON alert = id"
        sites = {site for (site,) in db.execute(announced)} if noted is None else set(noted.split())
        by_alert = {target.key for target in self._targets if target.by_alert}
        for target, site, title in db.execute("SELECT target, site, title FROM outbox"):
            if target in by_alert and not title.startswith(INCIDENT):
                sites.add(site)
        remember(db, SITE_INCIDENTS, " ".join(sorted(sites)))

    def enqueue(self, db: sqlite3.Connection, wall: float, engine_now: int) -> int:
        """Queue messages for each site and target where the alerts differ from what was announced."""
        sites: dict[str, list[_Change]] = defaultdict(list)
        snoozes = logbook.snoozes(db, engine_now)
        for row, told in db.execute(
            "SELECT row, severity FROM alerts LEFT JOIN announced ON alert = id WHERE cleared IS NULL UNION ALL "
            "SELECT row, severity FROM announced JOIN alerts ON alert = id WHERE cleared IS NOT NULL"
        ).fetchall():
            alert = msgspec.json.decode(row)
            was = RANK.get(told, 0)
            change = _Change(alert, was, 0 if alert["cleared"] is not None else max(was, RANK[alert["severity"]]))
            if change.now != was and any(each.covers(alert["site"], alert["id"], about(alert)) for each in snoozes):
                self._unexamined, change = True, _Change(alert, was, was)  # it is told when the snooze ends
            sites[alert["site"]].append(change)
            if change.now > was:
                db.execute("INSERT OR REPLACE INTO announced VALUES (?, ?)", (alert["id"], alert["severity"]))
            elif change.now < was:
                db.execute("DELETE FROM announced WHERE alert = ?", (alert["id"],))
        site_incidents = set(recall(db, SITE_INCIDENTS, "").split())
        messages = [
            (target.key, site, wall, *text)
            for site, changes in sites.items()
            for target in self._targets
            for text in self._texts(target, site, changes, site in site_incidents)
        ]
        if over := {site for site in site_incidents if not any(change.now for change in sites.get(site, ()))}:
            remember(db, SITE_INCIDENTS, " ".join(sorted(site_incidents - over)))
        db.executemany("INSERT INTO outbox VALUES (NULL, ?, ?, ?, ?, ?, ?)", messages)
        return len(messages)

    async def deliver(self, writer: Writer, progress: Progress, clock: WallClock, metrics: Metrics) -> None:
        """Empty the outbox, for ever. A target that is down holds up no other."""
        async with asyncio.TaskGroup() as couriers:
            for target in self._targets:
                couriers.create_task(_Courier(target, self._settings, writer, progress, clock, metrics).run())

    def _texts(self, target: _Target, site: str, changes: list[_Change], has_site_incident: bool) -> list[_Text]:
        together = self._compose(site, changes, target.least)
        if not together:
            return []
        if not target.by_alert:
            return [together]
        incidents = [text for change in changes for text in self._incidents(change, target.least)]
        return [*incidents, together] if has_site_incident and together.level == "success" else incidents

    def _incidents(self, change: _Change, least: int) -> Iterator[_Text]:
        """An incident for each alert and severity, since nobody is paged for news of one that is acknowledged."""
        alert, was, now = change
        if now == was:
            return
        titles = {
            rank: f"{INCIDENT}{alert['site']}: {_name(alert)}, {severity}, {alert['id']}"
            for severity, rank in RANK.items()
        }
        if now >= least:
            yield _Text(_level(now), titles[now], self._describe(alert))
        if was >= least:
            yield _Text("success", titles[was], self._describe(alert))

    def _compose(self, site: str, changes: list[_Change], least: int) -> _Text | None:
        """All of a site's news for one target, or None if it has none."""
        raised = [change.alert for change in changes if change.now > change.was and change.now >= least]
        cleared = [change.alert for change in changes if not change.now and change.was >= least]
        if not raised and not cleared:
            return None
        raised.sort(key=lambda alert: -RANK[alert["severity"]])
        worst = max(change.now for change in changes)
        level = "success" if worst < least else _level(worst)
        news = raised or cleared
        more = f" and {len(news) - 1} more" if len(news) > 1 else ""
        title = f"[{raised[0]['severity'] if raised else 'cleared'}] {site}: {_name(news[0])}{more}"
        paragraphs = [self._describe(alert) for alert in (raised + cleared)[:LISTED]]
        if (unlisted := len(raised) + len(cleared) - LISTED) > 0:
            paragraphs.append(f"And {unlisted} more.")
        if others := sum(change.now == change.was >= least for change in changes):
            paragraphs.append(f"Still open at {site}: {others} more.")
        return _Text(level, title, "\n\n".join(paragraphs))

    def _describe(self, alert: Alert) -> str:
        local = zone(self._zones.get(alert["site"], "UTC"))

        def when(column: str) -> str:
            return datetime.fromtimestamp(alert[column] // 1_000_000, local).strftime("%Y-%m-%d %H:%M %Z")

        if alert["cleared"] is not None:
            return f"Cleared: {_name(alert)}, from {when('since')} to {when('cleared')}."
        lines = [f"{alert['severity'].capitalize()}: {_name(alert)}, since {when('since')}.", alert["message"]]
        lines.append(alert["action"])
        if self._console_url:
            lines.append(f"{self._console_url.rstrip('/')}/alert?{urlencode({'id': alert['id']})}")
        return "\n".join(line for line in lines if line)


@dataclass
class _Courier:
    """Delivers to one target. Each site's messages go in order, and one that keeps failing holds up only its site."""

    target: _Target
    settings: Settings
    writer: Writer
    progress: Progress
    clock: WallClock
    metrics: Metrics

    async def run(self) -> None:
        failures, last_failed = 0, 0
        while True:
            seen = self.progress.queued
            waiting = await self.writer.run(self._first_of_each_site)
            if not waiting:
                await self.progress.until(partial(self._moved, seen))
                continue
            message = next((one for one in waiting if one.id > last_failed), waiting[0])
            attempt = asyncio.ensure_future(self._attempt(message))
            try:
                delivered = await asyncio.shield(attempt)
            except asyncio.CancelledError:  # let it finish, or the next run would send it again
                await asyncio.wait([attempt], timeout=10)
                attempt.cancel()
                raise
            failures = 0 if delivered else failures + 1
            if not delivered:
                last_failed = message.id
                pause = min(self.settings.first_retry * 2 ** min(failures - 1, 20), LONGEST_PAUSE)
                log.warning("%s did not take %r; trying again in %g s", self.target.name, message.title, pause)
                await asyncio.sleep(pause)

    def _moved(self, seen: int) -> bool:
        return self.progress.queued != seen

    def _first_of_each_site(self, db: sqlite3.Connection) -> list[_Message]:
        query = "SELECT min(id), site, queued, level, title, body FROM outbox WHERE target = ? GROUP BY site ORDER BY 1"
        return [_Message(*row) for row in db.execute(query, (self.target.key,))]

    async def _attempt(self, message: _Message) -> bool:
        if not await asyncio.to_thread(self.target.send, message):
            self.metrics.sink_failures.labels("notifications").inc()
            if self.clock.now() - message.queued < GIVE_UP_AFTER:
                return False
            log.error("gave up on %r after a week of trying %s", message.title, self.target.name)
        await self.writer.insist(
            lambda db: db.execute("DELETE FROM outbox WHERE id = ?", (message.id,)).rowcount, self.settings.first_retry
        )
        self.progress.delivered += 1
        self.progress.announce()
        return True


def _level(rank: int) -> str:
    return "failure" if rank == RANK["critical"] else "warning"


def _name(alert: Alert) -> str:
    return f"{alert['sensor'] or 'the whole site'} ({alert['kind']})"


def _targets(settings: Settings) -> list[_Target]:
    least = dict.fromkeys(settings.notify_critical, RANK["critical"]) | dict.fromkeys(settings.notify, RANK["warning"])
    if not least:
        return []
    import apprise  # slow to load, and most runs have no use for it

    asset = apprise.AppriseAsset(app_id="Heliowatch", app_desc="Heliowatch", async_mode=False)
    targets = []
    for url, rank in least.items():
        name = f"{url.partition('://')[0][:20]}://…" if "://" in url else "without a scheme"
        one = apprise.Apprise(asset=asset)
        if not one.add([url]):
            raise InputError(
                f"Apprise can't use the notification address {name}; "
                "write it like mailtos://user:password@example.org?to=you@example.org or json://host/path"
            )
        if getattr(one[0], "power_automate", None) is False:
            log.warning("the address %s is of a form that Teams has retired; give the workflow's present link", name)
        targets.append(_Target(sha256(url.encode()).hexdigest()[:16], name, rank, one))
    return targets
