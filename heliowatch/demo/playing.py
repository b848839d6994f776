"""Feeding a story to a service."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from heliowatch.demo.story import Story, condat, synthetic
from heliowatch.service.server import Server, serving
from heliowatch.service.service import Service
from heliowatch.service.settings import Settings

DAY = 86400


def settings_for(story: Story, folder: Path, port: int = 0) -> Settings:
    return Settings(folder, clock="data", port=port, notice=story.notice)


async def load(service: Service, story: Story, until: int) -> None:
    """Feed the story at full speed, from wherever the service has got to."""
    await service.drain()
    for start in range(max(story.start, service.now), until, 7 * DAY):
        await service.submit(list(story.entries(start, min(start + 7 * DAY, until))))
    await service.drain()
    await service.chores.once()


async def play(service: Service, story: Story, speed: float | None) -> AsyncIterator[int]:
    """Feed the rest at `speed` times real time, or else flat out. Yields the time whenever its rows are stored."""
    stride = 3600 if speed is None else max(60, min(3600, int(speed / 4) // 60 * 60))  # a few a second
    began = time.monotonic()
    for start in range(story.curtain, story.end, stride):
        end = min(start + stride, story.end)
        if speed is not None:
            await asyncio.sleep(began + (end - story.curtain) / speed - time.monotonic())
        await service.submit(list(story.entries(start, end)))
        await service.drain()
        yield end


@asynccontextmanager
async def running_demo(folder: Path, port: int = 0) -> AsyncIterator[Server]:
    """A service that has been through the whole story. A folder that has already been is served as it is."""
    story = condat(folder / "source") or synthetic()
    async with serving(story.fleet, settings_for(story, folder, port)) as server:
        await load(server.service, story, story.end)
        yield server
