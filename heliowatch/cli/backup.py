"""`heliowatch backup`."""

from pathlib import Path
from typing import Annotated

import typer


def backup(
    data: Annotated[Path, typer.Argument(metavar="DATA", help="The data folder of `serve`, running or not.")],
    target: Annotated[Path, typer.Argument(metavar="TARGET", help="A new folder for the copy.")],
) -> None:
    """Copy the data of `serve` safely, even while it runs."""
    from heliowatch.store.live_backup import back_up

    copy = back_up(data, target)
    print(f"Wrote {copy} ({copy.stat().st_size / 1e6:,.1f} MB). To restore, serve with --data {target}")
