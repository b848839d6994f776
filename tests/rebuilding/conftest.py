import asyncio

import pytest

from heliowatch.rebuilding.job import rebuild
from heliowatch.service import rebuilder


@pytest.fixture(autouse=True)
def in_this_process(request, monkeypatch):
    """A process takes seconds to start, so rebuilds run in a thread, except in tests that are marked `apart`."""

    async def run(job):
        parts = rebuild(job)
        while part := await asyncio.to_thread(next, parts, None):
            yield part

    if not request.node.get_closest_marker("apart"):
        monkeypatch.setattr(rebuilder, "run_apart", run)
