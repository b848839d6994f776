"""Signals to a command that runs until it is told to stop."""

import asyncio
import signal
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager


@contextmanager
def until_signal() -> Iterator[None]:
    """End the block quietly on SIGTERM or Ctrl-C. A second signal ends the process at once, which is safe too."""
    loop, task = asyncio.get_running_loop(), asyncio.current_task()
    assert task
    signalled = False

    def stop(*_: object) -> None:
        nonlocal signalled
        signalled = True
        for number in usual:
            signal.signal(number, signal.SIG_DFL)
        loop.call_soon_threadsafe(task.cancel)

    usual = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    for number in usual:
        signal.signal(number, stop)
    try:
        yield
    except asyncio.CancelledError:
        if not signalled:
            raise
        task.uncancel()
    finally:
        if not signalled:
            for number, handler in usual.items():
                signal.signal(number, handler)


def outlive_hangups() -> None:
    """Until `on_hangup` takes them."""
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, lambda *_: None)


async def on_hangup(act: Callable[[], Awaitable[None]]) -> None:
    """Act after each SIGHUP, for ever. Several that come meanwhile count as one."""
    heard = asyncio.Event()
    if hasattr(signal, "SIGHUP"):
        loop = asyncio.get_running_loop()
        signal.signal(signal.SIGHUP, lambda *_: loop.is_closed() or loop.call_soon_threadsafe(heard.set))
    while True:
        await heard.wait()
        heard.clear()
        await act()
