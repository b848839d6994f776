"""Having the engine's kernels compiled before they are needed."""

import asyncio
import subprocess
import sys

from heliowatch.engine.warm_up import is_compiled

COMPILING = "compiling the engine's kernels, which takes about a minute and is needed only once"
_PROGRAM = "from heliowatch.engine.warm_up import warm_up; warm_up()"


async def compile_kernels() -> None:
    """Fill the cache from another process, which can be stopped at once and takes the compiler's memory with it.

    If that fails, the engine compiles them itself on first use, and shows the error.
    """
    if is_compiled():
        return
    quiet = subprocess.DEVNULL
    child = await asyncio.create_subprocess_exec(sys.executable, "-P", "-c", _PROGRAM, stdin=quiet, stderr=quiet)
    try:
        await child.wait()
    finally:
        if child.returncode is None:
            child.kill()
            await child.wait()
