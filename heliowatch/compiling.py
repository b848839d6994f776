"""Having the engine's kernels compiled before they are needed."""

import asyncio
import os
import subprocess
import sys
import threading

from heliowatch.engine.warm_up import is_compiled, warm_up

COMPILING = "compiling the engine's kernels, which takes a minute or two and is needed only once"


async def compile_kernels() -> None:
    """Fill the cache from another process, which can be stopped at once and takes the compiler's memory with it.

    If that fails, the engine compiles them itself on first use, and shows the error.
    """
    if is_compiled():
        return
    child = await asyncio.create_subprocess_exec(
        sys.executable, "-P", "-m", __name__, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL
    )
    try:
        await child.wait()
    finally:
        if child.returncode is None:
            child.kill()
            await child.wait()


def _end_with_parent() -> None:
    """Only the parent holds the other end of standard input. The system closes that, however the parent ends."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    warm_up()
