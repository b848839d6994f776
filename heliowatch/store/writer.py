"""The one connection that writes, on a thread of its own."""

import asyncio
import logging
import sqlite3
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from heliowatch.store import database

log = logging.getLogger(__name__)
_T = TypeVar("_T")


class UnwritableError(Exception):
    """A write failed, as on a full disk. None of it was stored, and it can be tried again."""


class Writer:
    """Holds the folder's lock. `fault` is why the last write failed, or None if it succeeded."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._lock = database.lock(folder)
        try:
            self._db = database.open_for_writing(folder)
        except BaseException:
            self._lock.close()
            raise
        self._thread = ThreadPoolExecutor(1, "store")
        self.fault: str | None = None

    async def run(self, work: Callable[[sqlite3.Connection], _T]) -> _T:
        """Do the work in one transaction. When this returns, it is on the disk."""
        return await asyncio.get_running_loop().run_in_executor(self._thread, self._transact, work)

    async def insist(self, work: Callable[[sqlite3.Connection], _T], pause: float) -> _T:
        """The same, tried again until there is room."""
        while True:
            try:
                return await self.run(work)
            except UnwritableError:
                await asyncio.sleep(pause)

    def size(self) -> int:
        """Bytes on the disk."""
        return sum(path.stat().st_size for path in self._folder.glob(f"{database.FILE_NAME}*"))

    def close(self) -> None:
        self._thread.shutdown()
        self._db.close()
        self._lock.close()

    def _transact(self, work: Callable[[sqlite3.Connection], _T]) -> _T:
        changes = self._db.total_changes
        try:
            with database.transaction(self._db):
                result = work(self._db)
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_ERROR:  # a fault of the query, not of the disk
                raise
            if self.fault is None:
                log.error("can't write to %s: %s; input is refused until there is room", self._folder, error)
            self.fault = f"the store can't be written ({error}); check the free space of its disk"
            raise UnwritableError(self.fault) from error
        if self.fault and self._db.total_changes != changes:
            log.info("the store can be written again")
            self.fault = None
        return result
