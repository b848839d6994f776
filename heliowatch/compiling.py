"""Having the engine's kernels compiled before they are needed."""

import os
import sys
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from heliowatch import children
from heliowatch.engine.warm_up import is_compiled, is_warm, warm_up, warm_up_live

COMPILING = "compiling the engine's kernels, which takes up to a minute and is needed only once"


@asynccontextmanager
async def compiled_kernels() -> AsyncIterator[None]:
    """Enter once the live kernel is in the cache. Those of settlement are compiled meanwhile.

    Another process does it, which can be stopped at once and takes the compiler's memory with it. If that fails, or a
    day is settled sooner, the engine compiles what it needs itself, and shows any error.
    """
    if is_warm():
        yield
        return
    child = await children.start(__name__)
    try:
        if child.stdout and not is_compiled():
            await child.stdout.readline()
        yield
    finally:
        if child.returncode is None:
            child.kill()
        await child.communicate()


def _end_with_parent() -> None:
    """Only the parent holds the other end of standard input. The system closes that, however the parent ends."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    warm_up_live()
    print("the live kernel is ready", flush=True)
    warm_up()
