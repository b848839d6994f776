"""A month's report, made in a process of its own, which shares no lock with the live feed and gives way to it.

The order goes to its standard input, and the page comes back on its standard output.
"""

import asyncio
import os
import sys

import msgspec

from heliowatch.fleet.model import Fleet
from heliowatch.outputs.display.report_month import Month
from heliowatch.outputs.report.html_report import Navigation, report_page
from heliowatch.store import Store
from heliowatch.web.console.stored_month import StoredMonth

_NICENESS = 5  # behind the live feed, but ahead of rebuilds, as someone is waiting
_LAST_WORDS = 500  # characters of an error that are kept


class ReportError(Exception):
    """The process ended without a page."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"The report could not be made: {cause}")


class Order(msgspec.Struct):
    folder: bytes
    fleet: str  # as JSON, with the one site
    month: Month
    utc: bool
    navigation: Navigation | None


def make_report(order: Order) -> str:
    fleet = Fleet.model_validate_json(order.fleet)
    rows = StoredMonth(Store(os.fsdecode(order.folder)), fleet.sites[0], order.month)
    return report_page(rows, fleet, order.month, order.utc, order.navigation)


async def make_report_apart(order: Order) -> bytes:
    """Raises ReportError. If the call is cancelled, the process is ended."""
    pipe = asyncio.subprocess.PIPE
    try:
        child = await asyncio.create_subprocess_exec(
            sys.executable, "-P", "-m", __name__, stdin=pipe, stdout=pipe, stderr=pipe,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ}, start_new_session=True,
        )  # fmt: skip
    except OSError as error:
        raise ReportError(f"its process could not be started: {error.strerror}") from None
    try:
        page, complaints = await child.communicate(msgspec.msgpack.encode(order))
    finally:
        if child.returncode is None:
            child.kill()
            await child.communicate()
    if child.returncode:
        said = complaints.decode(errors="replace").strip().splitlines()
        raise ReportError(said[-1][:_LAST_WORDS] if said else f"its process ended with status {child.returncode}")
    return page


if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    sys.stdout.buffer.write(make_report(msgspec.msgpack.decode(sys.stdin.buffer.read(), type=Order)).encode())
