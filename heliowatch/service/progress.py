"""How far the service has got. Its parts change this and wait on it, all on the event loop."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass, field


@dataclass
class Progress:
    logged: int = 0  # the position of the end of the log
    stored: int = 0  # the position up to which its rows are in the store
    backlog: int = 0  # the weight of the records between the two
    unread_since: float = 0  # when the oldest of them arrived, or the last one that is stored
    log_clock: int = 0  # the time at the end of the log
    now: int = 0  # the engine's time, as of `stored`
    outputs: int = 0  # the number of the newest output row
    queued: int = 0  # notifications in the outbox at the start, and put there since
    delivered: int = 0
    busy: str | None = "starting"  # why the engine is not serving, if it is not
    stopping: bool = False
    _moved: asyncio.Event = field(default_factory=asyncio.Event, repr=False)

    def announce(self) -> None:
        """Wake all who wait; call it after a change."""
        self._moved.set()
        self._moved = asyncio.Event()

    async def until(self, condition: Callable[[], object], timeout: float | None = None) -> bool:
        """Wait for the condition, and return whether it came in time."""
        try:
            async with asyncio.timeout(timeout):
                while not condition():
                    await self._moved.wait()
        except TimeoutError:
            return False
        return True

    async def wait_for_rows(self, after: int, timeout: float) -> bool:
        """Wait for an output row with a higher number, or for the service to stop."""
        return await self.until(lambda: self.outputs > after or self.stopping, timeout)
