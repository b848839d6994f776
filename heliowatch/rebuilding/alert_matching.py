"""A rebuilt site's alerts against the stored ones. The same fault keeps its id, so links and acknowledgements hold."""

from collections.abc import Container
from typing import NamedTuple

import msgspec
import pyarrow as pa

from heliowatch.engine.alerts.arrivals import THE_WALL_CLOCK
from heliowatch.engine.alerts.book import DISMISSED
from heliowatch.engine.state.ledger import AlertKind
from heliowatch.engine.state.timeline import NEVER
from heliowatch.engine.tables import AlertRow
from heliowatch.engine.takeover import NOT_FOUND_AGAIN
from heliowatch.outputs.display.columns import plain


class Matched(NamedTuple):
    by_id: dict[str, AlertRow]  # each rebuilt alert as it is to be stored, by the id that the rebuild gave it
    changed: list[AlertRow]


def alert_rows(table: pa.Table) -> list[AlertRow]:
    return [AlertRow(**row) for row in plain(table)]


def match_alerts(
    rebuilt: list[AlertRow], stored: list[AlertRow], since: int, dismissed: Container[str | None]
) -> Matched:
    """`since` is when the rebuilt history begins. Open stored alerts with no match are left to the takeover."""
    free = {row.id: row for row in stored}
    partners = {row.id: free.pop(row.id) for row in rebuilt if row.id in free}
    for row in sorted(rebuilt, key=lambda row: (row.cleared is not None, row.raised)):
        alike = (old for old in free.values() if (old.sensor, old.kind) == (row.sensor, row.kind))
        best = max(alike, key=lambda old: _likeness(row, old), default=None)
        if row.id not in partners and best and _likeness(row, best)[0]:
            partners[row.id] = free.pop(best.id)
    by_id = {row.id: _continued(row, partners[row.id]) if row.id in partners else row for row in rebuilt}
    changed = [
        row
        for id_, row in by_id.items()
        if (row != partners[id_] if id_ in partners else not _is_before_installation(row, since))
    ]
    for old in (old for old in free.values() if old.cleared is not None):
        row = _with_dismissal(old, old.id in dismissed) if old.cleared and old.cleared >= since else old
        row = _retracted(row) if old.raised >= since and _is_open_to_doubt(row) else row
        changed += [row] * (row != old)
    return Matched(by_id, changed)


def _is_before_installation(row: AlertRow, since: int) -> bool:
    """A sensor that has joined the fleet since was not silent before its first reading."""
    of_sensors = row.sensor is not None or "sensors" in msgspec.json.decode(row.evidence)
    return row.kind == AlertKind.SILENT and of_sensors and row.since <= since and row.cleared is not None


def _with_dismissal(old: AlertRow, dismissed: bool) -> AlertRow:
    evidence = msgspec.json.decode(old.evidence)
    if bool(evidence.pop("dismissed", False)) == dismissed:
        return old
    message = f"{old.message} {DISMISSED}" if dismissed else old.message.replace(f" {DISMISSED}", "")
    evidence |= {"dismissed": True} if dismissed else {}
    return old._replace(message=message, evidence=msgspec.json.encode(evidence).decode())


def _likeness(row: AlertRow, old: AlertRow) -> tuple[bool, bool, int]:
    """Whether their episodes overlap, whether both are open or both cleared, and how near their onsets are."""
    overlap = max(row.since, old.since) <= min(row.cleared or NEVER, old.cleared or NEVER)
    return overlap, (row.cleared is None) == (old.cleared is None), -abs(row.since - old.since)


def _continued(row: AlertRow, old: AlertRow) -> AlertRow:
    """`raised` is when people were told, and is part of the alert's key in InfluxDB."""
    cleared = row.cleared and max(row.cleared, old.raised)
    return row._replace(id=old.id, raised=old.raised, cleared=cleared, acknowledged=old.acknowledged)


def _is_open_to_doubt(old: AlertRow) -> bool:
    """How the readings came is a fact that the stored ones can't bear out. Nor is a verdict given twice."""
    evidence = msgspec.json.decode(old.evidence)
    of_delivery = {old.kind, *evidence.get("kinds", ())} & {AlertKind.SILENT, AlertKind.LATE}
    judged = evidence.get("dismissed") or NOT_FOUND_AGAIN in old.message
    return not (of_delivery or judged or THE_WALL_CLOCK in evidence.get("references", ()))


def _retracted(old: AlertRow) -> AlertRow:
    return old._replace(message=f"{old.message} {NOT_FOUND_AGAIN}")
