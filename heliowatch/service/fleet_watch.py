"""The fleet file on the disk against the fleet that runs."""

import asyncio
from collections.abc import Callable
from pathlib import Path

from heliowatch.errors import InputError
from heliowatch.fleet.loading import load_fleet
from heliowatch.fleet.model import Fleet
from heliowatch.web.backend import Trouble

LOOK_EVERY = 2  # seconds


class FleetWatch:
    """`check` raises InputError for a fleet that can't be run here."""

    def __init__(self, path: Path, running: Callable[[], Fleet], check: Callable[[Fleet], object]) -> None:
        self.path, self._running, self._check = path, running, check
        self.trouble: Trouble | None = None
        self._turn = asyncio.Lock()

    async def run(self) -> None:
        seen = None
        while True:
            if (stamp := self._stamp()) != seen:
                seen = stamp
                await self.read()
            await asyncio.sleep(LOOK_EVERY)

    async def read(self) -> Fleet | None:
        """The file's fleet; or None if it can't be used, and `trouble` then says why."""
        async with self._turn:
            try:
                fleet = await asyncio.to_thread(load_fleet, self.path)
                self._check(fleet)
            except InputError as error:
                self.trouble = Trouble("warning", f"The fleet file can't be used, so the old fleet still runs. {error}")
                return None
            differs = await asyncio.to_thread(fleet.__ne__, self._running())
            advice = "Send the service SIGHUP, or restart it, to apply the changes."
            self.trouble = (
                Trouble("info", f"{self.path} differs from the fleet that runs. {advice}") if differs else None
            )
            return fleet

    def _stamp(self) -> tuple[int, ...]:
        try:
            status = self.path.stat()
        except OSError:
            return ()
        return status.st_mtime_ns, status.st_size, status.st_ino
