"""A consistent copy of a data folder, taken while `serve` runs."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

from heliowatch.errors import InputError
from heliowatch.store.database import FILE_NAME, open_for_reading


def back_up(folder: Path, target: Path) -> Path:
    """Make `target` a data folder with all that was accepted so far. Its file appears only once it is checked."""
    copy, partial = target / FILE_NAME, target / f"{FILE_NAME}.partial"
    with closing(open_for_reading(folder)) as db:
        # A write-ahead log left beside the copy would be replayed into it.
        if copy.exists() or copy.with_name(f"{FILE_NAME}-wal").exists():
            raise InputError(f"{target} already holds a store; back up into a new folder")
        try:
            target.mkdir(parents=True, exist_ok=True)
            partial.unlink(missing_ok=True)
            try:
                db.execute("VACUUM INTO ?", (str(partial.resolve()),))
                _verify(partial)
                partial.replace(copy)
            finally:
                partial.unlink(missing_ok=True)
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"can't back up {folder} into {target}: {error}") from None
    return copy


def _verify(path: Path) -> None:
    with closing(sqlite3.connect(path)) as db:
        (verdict,) = db.execute("PRAGMA quick_check(1)").fetchone()
    if verdict != "ok":
        raise sqlite3.DatabaseError(f"the copy fails its check: {verdict}")
    with path.open("rb+") as file:
        os.fsync(file.fileno())
