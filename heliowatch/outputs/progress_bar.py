"""Showing how far a command has got."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

LINE_EVERY = 5  # seconds
Show = Callable[[str, float], None]  # the task, and the share of it that is done


@contextmanager
def progress_bar(plain: bool = False) -> Iterator[Show]:
    """A bar on a terminal. Elsewhere nothing; or, if `plain`, a line now and then."""
    if not sys.stderr.isatty():
        yield _lines() if plain else lambda task, share: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        line = bar.add_task("Starting", total=1)
        yield lambda task, share: bar.update(line, description=task, completed=share)


def _lines() -> Show:
    shown = time.monotonic()

    def show(task: str, share: float) -> None:
        nonlocal shown
        if time.monotonic() - shown >= LINE_EVERY:
            shown = time.monotonic()
            print(f"{task}: {share:.0%}", file=sys.stderr, flush=True)

    return show
