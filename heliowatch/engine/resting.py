"""A site whose input has ended for now. It keeps what it has learned, and starts again with its next reading."""

from typing import TypeVar

from heliowatch.engine.alerts.book import AlertBook
from heliowatch.engine.alerts.standings import restand
from heliowatch.engine.state.site_state import SiteState
from heliowatch.processors.records import Lifetime, Record, Table, by_path, restarted

_R = TypeVar("_R", bound=Record)


def put_to_rest(site: SiteState, now: int) -> None:
    """Its days must all be settled. A fault that is still there when it starts again is found again."""
    book = AlertBook.of(site)
    for alert in book.open():
        book.clear(alert.slot, alert.sensor, now, now, "The readings end here.")
    site.ledger.alerts, site.ledger.stamp_offsets = [], {}
    _restart(site.table)
    _restart(site.sensors)
    _restart(site.channels)
    site.empty_rings()
    restand(site)
    site.lessons += 1


def _restart(records: Table[_R]) -> None:
    for lifetime in (Lifetime.RECENT, Lifetime.RUNNING):
        by_path(records, lifetime)[:] = by_path(restarted(records, lifetime), lifetime)
