"""A rebuild in a process of its own, which shares no lock with the live feed and gives way to it.

The job goes to its standard input, and frames come back, each after its length. It ends if its parent does.
"""

import asyncio
import struct
import sys
from collections.abc import AsyncGenerator

import msgspec

from heliowatch import children
from heliowatch.engine.tables import EMPTY, SCHEMAS, Output
from heliowatch.rebuilding.job import Job, Piece, Result, rebuild
from heliowatch.store import blocks

NICENESS = 10
_LENGTH = struct.Struct("<Q")


class RebuildError(Exception):
    """The process ended without a result."""


class _Frame(msgspec.Struct):
    done: float = 1.0
    tables: dict[str, bytes] = {}
    result: Result | None = None


async def run_apart(job: Job) -> AsyncGenerator[Piece | Result, None]:
    """What `rebuild` gives. The process waits while a piece is in hand, and is ended if the generator is closed."""
    child = await children.start(__name__)
    assert child.stdin and child.stdout and child.stderr
    complaints = asyncio.create_task(child.stderr.read())
    try:
        child.stdin.write(msgspec.msgpack.encode(job))
        child.stdin.close()
        while True:
            (length,) = _LENGTH.unpack(await child.stdout.readexactly(_LENGTH.size))
            frame = msgspec.msgpack.decode(await child.stdout.readexactly(length), type=_Frame)
            if frame.result:
                yield frame.result
                return
            tables = {name: blocks.unpack_part(SCHEMAS[name], data) for name, data in frame.tables.items()}
            yield Piece(Output(**EMPTY | tables), frame.done)
    except asyncio.IncompleteReadError:
        said = children.last_words(await complaints)
        raise RebuildError(said or f"it ended with status {await child.wait()}") from None
    finally:
        complaints.cancel()
        if child.returncode is None:
            child.kill()
        await child.stdout.read()  # asyncio sees the end of a process only once its pipes are empty
        await child.wait()


def main() -> None:
    children.give_way(NICENESS)
    for part in rebuild(msgspec.msgpack.decode(sys.stdin.buffer.read(), type=Job)):
        if isinstance(part, Result):
            frame = _Frame(result=part)
        else:
            tables = {name: blocks.pack_plain(rows) for name, rows in part.rows.tables().items() if len(rows)}
            frame = _Frame(part.done, tables)
        body = msgspec.msgpack.encode(frame)
        sys.stdout.buffer.write(_LENGTH.pack(len(body)) + body)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    main()
