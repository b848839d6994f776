"""A month's report, made in a process of its own, which shares no lock with the live feed and gives way to it.

The order goes to its standard input, and the page comes back on its standard output.
"""

import os
import sys

import msgspec

from heliowatch import children
from heliowatch.fleet.model import Fleet
from heliowatch.outputs.display.report_month import Month
from heliowatch.outputs.report.html_report import Navigation, report_page
from heliowatch.store import Store
from heliowatch.web.console.stored_month import StoredMonth

_NICENESS = 5  # behind the live feed, but ahead of rebuilds, as someone is waiting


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
    try:
        child = await children.start(__name__)
    except OSError as error:
        raise ReportError(f"its process could not be started: {error.strerror}") from None
    try:
        page, complaints = await child.communicate(msgspec.msgpack.encode(order))
    finally:
        if child.returncode is None:
            child.kill()
            await child.communicate()
    if child.returncode:
        raise ReportError(children.last_words(complaints) or f"its process ended with status {child.returncode}")
    return page


if __name__ == "__main__":
    children.give_way(_NICENESS)
    sys.stdout.buffer.write(make_report(msgspec.msgpack.decode(sys.stdin.buffer.read(), type=Order)).encode())
