"""When to ask each service for each site, and what to do when that fails."""

import asyncio
import logging
import math
import os
import time
from collections import deque
from collections.abc import Awaitable, Callable, Iterable, Mapping
from dataclasses import dataclass, field
from urllib.parse import quote

import aiohttp
from yarl import URL

from heliowatch.engine.log import Satellite
from heliowatch.fleet.model import Fleet, SatelliteFeed, Site
from heliowatch.inputs.satellite.cams import Cams
from heliowatch.inputs.satellite.open_meteo import OpenMeteo
from heliowatch.inputs.satellite.provider import DAY, HOUR, FeedError, Provider
from heliowatch.inputs.satellite.solcast import Solcast
from heliowatch.inputs.satellite.steps import on_steps

PROVIDERS: dict[str, type[Provider]] = {provider.name: provider for provider in (OpenMeteo, Solcast, Cams)}
TIMEOUT_SECONDS = 60.0
MOST_BYTES = 16 << 20
FIRST_RETRY_SECONDS = 30
QUOTA_SHARE = 0.9  # for regular polls; the rest is for retries and restarts

Deliver = Callable[[list[Satellite]], Awaitable[object]]
log = logging.getLogger(__name__)


@dataclass
class FeedStatus:
    """How a site's feed is doing. Times are in seconds; `failures` counts the polls since the last good one."""

    provider: str
    newest: int | None = None
    failures: int = 0
    error: str | None = None


@dataclass
class _Feed:
    site: Site
    settings: SatelliteFeed
    status: FeedStatus
    due: float = 0
    delivered: dict[int, dict[str, float | None]] = field(default_factory=dict)


class Pollers:
    """The polled feeds of a fleet, or of those of its `sites`. False if there are none.

    Raises InputError if a setting in the environment is missing or wrong.
    """

    def __init__(
        self,
        fleet: Fleet,
        sites: Iterable[str] | None = None,
        environ: Mapping[str, str] = os.environ,
        clock: Callable[[], float] = time.time,
    ) -> None:
        wanted = set(fleet.site_index if sites is None else sites)
        feeds: dict[str, list[_Feed]] = {}
        for site in fleet.sites:
            if site.satellite and (name := site.satellite.provider):
                feeds.setdefault(name, []).append(_Feed(site, site.satellite, FeedStatus(name)))
        self._services = [
            _Service(PROVIDERS[name](environ), mine, len(everyone), clock)
            for name, everyone in feeds.items()
            if (mine := [feed for feed in everyone if feed.site.id in wanted])
        ]
        self.status = {feed.site.id: feed.status for service in self._services for feed in service.feeds}

    def __bool__(self) -> bool:
        return bool(self._services)

    async def run(self, deliver: Deliver) -> None:
        """Hand new and revised values to `deliver` until cancelled. If it raises, they are offered again."""

        async def keep_polling(service: _Service) -> None:
            while True:
                await service.poll_due(deliver)
                await asyncio.sleep(1)

        await asyncio.gather(asyncio.Event().wait(), *map(keep_polling, self._services))

    async def poll_due(self, deliver: Deliver) -> None:
        """One round: poll each site whose time has come."""
        await asyncio.gather(*(service.poll_due(deliver) for service in self._services))


class _Service:
    """The sites that share one provider's quota. Other processes may poll the rest of its `fleet_sites`."""

    def __init__(self, provider: Provider, feeds: list[_Feed], fleet_sites: int, clock: Callable[[], float]) -> None:
        self.provider, self.feeds, self.clock = provider, feeds, clock
        self.paused_until = 0.0
        self.recent = {span: deque[float](maxlen=most) for span, most in provider.limits.items()}
        fair = [span * fleet_sites / (most * QUOTA_SHARE) for span, most in provider.limits.items()]
        self.period = max([provider.least_period, *fair])
        if self.period > max(provider.least_period, min(feed.settings.step for feed in feeds)):
            log.warning("%s: its quota allows each site a poll every %.0f minutes", provider.name, self.period / 60)

    async def poll_due(self, deliver: Deliver) -> None:
        now = self.clock()
        waiting = deque(sorted((feed for feed in self.feeds if feed.due <= now), key=lambda feed: feed.due))

        async def work(session: aiohttp.ClientSession) -> None:
            while waiting and self._allowed():
                await self._poll(session, waiting.popleft(), deliver)

        if waiting and self._allowed():
            async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(TIMEOUT_SECONDS), trust_env=True) as session:
                await asyncio.gather(*(work(session) for _ in range(self.provider.parallel)))

    def _allowed(self) -> bool:
        now = self.clock()
        spent = any(len(times) == times.maxlen and times[0] > now - span for span, times in self.recent.items())
        return now >= self.paused_until and not spent

    async def _poll(self, session: aiohttp.ClientSession, feed: _Feed, deliver: Deliver) -> None:
        now, status, step = int(self.clock()), feed.status, feed.settings.step
        for times in self.recent.values():
            times.append(now)
        start = max(now - feed.site.late_window + step, (status.newest or 0) - self.provider.revisit) // step * step
        try:
            steps = await self._fetch(session, feed, start, now)
            if new := [
                Satellite(feed.site.id, end, row) for end, row in steps.items() if feed.delivered.get(end) != row
            ]:
                await deliver(new)
        except Exception as error:  # whatever goes wrong, the stream goes on without this feed
            self._failed(feed, error)
            return
        if status.failures:
            log.info("%s is back for site %s", status.provider, feed.site.id)
        status.newest = max(status.newest or 0, *steps)
        status.failures, status.error = 0, None
        feed.delivered = {end: row for end, row in steps.items() if end > status.newest - self.provider.revisit}
        delay = feed.settings.delay  # the next poll is timed for when a value is expected
        feed.due = ((now - delay) // step + math.ceil(self.period / step)) * step + delay

    async def _fetch(
        self, session: aiohttp.ClientSession, feed: _Feed, start: int, now: int
    ) -> dict[int, dict[str, float | None]]:
        provider = self.provider
        query, headers = provider.request(feed.site, feed.settings, start, now)
        url, body = URL(f"{URL(provider.url + provider.path)}?{query}", encoded=True), bytearray()
        try:
            async with session.get(url, headers=headers, allow_redirects=False) as reply:
                async for chunk in reply.content.iter_any():
                    body += chunk
                    if len(body) > MOST_BYTES:
                        raise FeedError(f"the reply is larger than {MOST_BYTES >> 20} MiB")
        except TimeoutError:
            raise FeedError(f"no reply in {TIMEOUT_SECONDS:g} s", FIRST_RETRY_SECONDS) from None
        except aiohttp.ClientError as error:
            raise FeedError(f"can't be reached: {error}", FIRST_RETRY_SECONDS) from None
        if reply.status != 200:
            refusal, wait = provider.refusal(reply.status, bytes(body), now), reply.headers.get("Retry-After", "")
            refusal.pause = min(float(wait), DAY) if wait.isdecimal() else refusal.pause
            raise refusal
        try:
            steps = await asyncio.to_thread(
                lambda: on_steps(provider.read(bytes(body)), feed.settings.step, start, now)
            )
        except ValueError as error:
            raise FeedError(f"the reply can't be read: {error}") from None
        if not steps:
            raise FeedError(f"it sent no values; {provider.empty_hint}")
        return steps

    def _failed(self, feed: _Feed, error: Exception) -> None:
        now, status = self.clock(), feed.status
        text = str(error) if isinstance(error, FeedError) else f"values were not stored: {error!r}"
        if key := self.provider.key:
            for spelling in (quote(quote(key, safe="")), quote(key, safe=""), key):
                text = text.replace(spelling, "***")
        text = " ".join(text.split())[:300]
        if text != status.error:
            log.warning("%s failed for site %s: %s", status.provider, feed.site.id, text)
        status.failures, status.error = status.failures + 1, text
        feed.due = now + min(FIRST_RETRY_SECONDS * 2 ** min(status.failures - 1, 20), max(self.period, HOUR / 2))
        if isinstance(error, FeedError):
            self.paused_until = max(self.paused_until, now + error.pause)
