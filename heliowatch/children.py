"""Long work in a process of its own, which shares no lock with the live feed and gives way to it."""

import asyncio
import os
import sys

_LAST_WORDS = 500  # characters of an error that are kept
_PIPE_BYTES = 8 << 20


async def start(module: str) -> asyncio.subprocess.Process:
    """Run a module, with pipes to its standard input and from both its outputs."""
    pipe = asyncio.subprocess.PIPE
    return await asyncio.create_subprocess_exec(
        sys.executable, "-P", "-m", module, stdin=pipe, stdout=pipe, stderr=pipe, limit=_PIPE_BYTES,
        env={"OPENBLAS_NUM_THREADS": "1", **os.environ}, start_new_session=True,
    )  # fmt: skip


def give_way(niceness: int) -> None:
    """For the child to call."""
    if hasattr(os, "nice"):
        os.nice(niceness)


def last_words(complaints: bytes) -> str:
    """The last line of what it wrote to its standard error; empty if that was nothing."""
    said = complaints.decode(errors="replace").strip().splitlines()
    return said[-1][:_LAST_WORDS] if said else ""
