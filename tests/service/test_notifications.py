"""With a real SMTP server and a real webhook, both on loopback."""

import asyncio
import email
import email.policy
import socket
from contextlib import AsyncExitStack, asynccontextmanager, closing

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer
from aiosmtpd.smtp import SMTP

from heliowatch.errors import InputError
from heliowatch.service.notifications import Notifier
from heliowatch.service.settings import Settings
from heliowatch.store import database, results
from tests.made_up import DAY, MIDNIGHT, NOON, alert, entries, fleet_of, output
from tests.service.harness import Time, running


class Recipient:
    """Takes mail and webhook calls while it is `up`, and refuses them otherwise."""

    def __init__(self):
        self.up, self.refused, self.mails, self.calls = True, 0, [], []

    async def handle_DATA(self, server, session, envelope):
        if not self.up:
            self.refused += 1
            return "451 Try again later"
        self.mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    async def hook(self, request):
        if not self.up:
            self.refused += 1
            return web.Response(status=503)
        self.calls.append(await request.json())
        return web.Response()


@asynccontextmanager
async def listening():
    recipient, app = Recipient(), web.Application()
    app.router.add_post("/hook", recipient.hook)
    async with AsyncExitStack() as stack:
        hook = await stack.enter_async_context(TestServer(app, host="127.0.0.1"))
        loop = asyncio.get_running_loop()
        mail = await loop.create_server(lambda: SMTP(recipient, hostname="localhost"), "127.0.0.1", 0)
        stack.callback(mail.close)
        port = mail.sockets[0].getsockname()[1]
        yield (
            recipient,
            [
                f"mailto://127.0.0.1:{port}?from=heliowatch@example.org&to=operator@example.org",
                f"json://127.0.0.1:{hook.port}/hook",
            ],
        )


@pytest.fixture(autouse=True)
def no_name_lookups(monkeypatch):
    monkeypatch.setattr(socket, "getfqdn", lambda *_: "localhost")


async def live_through(service, time, minutes, **values):
    """Readings as they happen, ten minutes at a time."""
    for _ in range(minutes // 10):
        readings = entries(int(time.wall), 10, **values)
        time.pass_(600)
        await service.submit(readings)
        await service.log_writer.tick_once()
        await service.drain()


async def delivered(service):
    assert await service.until(lambda: service.progress.delivered == service.progress.queued, 60)


async def test_a_raise_and_a_clear_arrive_across_a_restart(tmp_path):
    time = Time(MIDNIGHT + 9 * 3600)
    async with listening() as (recipient, urls):
        settings = {"clock": "wall", "notify": urls, "public_url": "https://sun.example", **time.settings()}
        recipient.up = False
        async with running(tmp_path, **settings) as (service, _):
            await live_through(service, time, 30)
            await live_through(service, time, 90, ghi=0.0)
            [dead] = service.store.alerts().to_pylist()
            async with asyncio.timeout(60):
                while recipient.refused < 2:
                    await asyncio.sleep(0.02)
        recipient.up = True
        async with running(tmp_path, **settings) as (service, _):
            await delivered(service)
            await live_through(service, time, 240)
            await delivered(service)
        async with running(tmp_path, **settings) as (service, _):
            assert service.progress.queued == 0
    titles = ["[critical] roof: ghi (dead)", "[cleared] roof: ghi (dead)"]
    assert [mail["Subject"] for mail in recipient.mails] == titles
    assert [(call["title"], call["type"]) for call in recipient.calls] == list(
        zip(titles, ["failure", "success"], strict=True)
    )
    for body in (recipient.calls[0]["message"], recipient.mails[0].get_body(["plain"]).get_content()):
        assert dead["action"][:20] in body
        assert "https://sun.example/alert?id=" in body
    assert not any(url.encode() in (tmp_path / database.FILE_NAME).read_bytes() for url in urls)


async def test_history_is_not_announced_but_what_it_leaves_open_is(tmp_path):
    start = MIDNIGHT + 8 * 3600
    time = Time(start + 8 * 3600)
    async with listening() as (recipient, urls), running(tmp_path, notify=urls[1:], **time.settings()) as (service, _):
        for hour, values in enumerate([{}, {"ghi": 0.0}, {}, {}, {}, {}, {"ghi": 0.0}, {"ghi": 0.0}]):
            assert service.progress.queued == 0
            await service.submit(entries(start + 3600 * hour, 60, **values))
            await service.drain()
        await delivered(service)
        assert len(service.store.alerts(state="cleared")) == 1
    assert [call["title"] for call in recipient.calls] == ["[critical] roof: ghi (dead)"]


@pytest.fixture
def db(tmp_path):
    with closing(database.open_for_writing(tmp_path)) as connection:
        yield connection


def notifier(tmp_path, **urls):
    return Notifier(Settings(tmp_path, **urls), fleet_of(), None)


def test_messages_go_by_severity_and_are_grouped_by_site(db, tmp_path):
    both = notifier(tmp_path, notify=["json://127.0.0.1/all"], notify_critical=["json://127.0.0.1/pager"])

    def announce(*alerts):
        db.execute("DELETE FROM outbox")
        results.save(db, output(alerts=alerts), NOON)
        both.enqueue(db, NOON, NOON)
        return sorted(db.execute("SELECT title, level FROM outbox"))

    dead, dirty = alert("a", NOON), alert("b", NOON, sensor="poa", kind="soiling", severity="warning")
    elsewhere = alert("c", NOON, site="field", sensor=None, kind="silent", severity="warning")
    assert announce(dirty, dead, elsewhere, alert("d", NOON, severity="info")) == [
        ("[critical] roof: ghi (dead)", "failure"),
        ("[critical] roof: ghi (dead) and 1 more", "failure"),
        ("[warning] field: the whole site (silent)", "warning"),
    ]
    assert announce(dead | {"evidence": "{}", "acknowledged": NOON}) == []
    assert (
        announce(elsewhere | {"severity": "critical"}) == [("[critical] field: the whole site (silent)", "failure")] * 2
    )
    # All is clear for the pager, but not for those who also know of the soiling.
    assert announce(dead | {"cleared": NOON + DAY}) == [
        ("[cleared] roof: ghi (dead)", "success"),
        ("[cleared] roof: ghi (dead)", "warning"),
    ]


def test_a_corrected_address_gets_what_was_queued(db, tmp_path):
    mistyped = notifier(tmp_path, notify=["json://127.0.0.1/hok"])
    mistyped.adopt(db)
    results.save(db, output(alerts=[alert("a", NOON)]), NOON)
    mistyped.enqueue(db, NOON, NOON)
    before = db.execute("SELECT target FROM outbox").fetchone()
    assert notifier(tmp_path).adopt(db) == 1
    assert notifier(tmp_path, notify=["json://127.0.0.1/hook"]).adopt(db) == 1
    assert db.execute("SELECT target FROM outbox").fetchone() != before


def test_a_bad_address_is_refused_without_showing_its_secret(tmp_path):
    with pytest.raises(InputError, match="nosuch://") as refused:
        notifier(tmp_path, notify=["nosuch://user:hunter2@127.0.0.1"])
    assert "hunter2" not in str(refused.value)
