"""Finding alerts among many, without holding them all in memory."""

from collections.abc import Callable, Sequence
from contextlib import closing
from typing import NamedTuple

import msgspec

from heliowatch.outputs.display.columns import Row
from heliowatch.store.database import open_for_reading
from heliowatch.store.reader import Store

_TIMES = ("since", "raised", "cleared", "acknowledged")
_FIELD = "json_extract(CAST(row AS TEXT), '$.{}')"


class AlertFilter(NamedTuple):
    """None allows anything. An alert is in the period if its episode overlaps it."""

    is_open: bool | None = None
    site: str | None = None
    severity: str | None = None
    kind: str | None = None
    start: int | None = None
    end: int | None = None


def matching_ids(store: Store, wanted: AlertFilter, keep: Callable[[Row], bool] | None = None) -> list[str]:
    """Those that pass the filter and then `keep`, the last raised first."""
    tests = {
        "(cleared IS NULL) = ?": wanted.is_open,
        "site = ?": wanted.site,
        f"{_FIELD.format('severity')} = ?": wanted.severity,
        f"{_FIELD.format('kind')} = ?": wanted.kind,
        "(cleared IS NULL OR cleared > ?)": wanted.start,
        "since <= ?": wanted.end,
    }
    given = {test: value for test, value in tests.items() if value is not None}
    query = f"SELECT raised, id, {'row' if keep else 'NULL'} FROM alerts WHERE {' AND '.join(given) or 1}"
    with closing(open_for_reading(store.folder)) as db:
        rows = db.execute(query, list(given.values()))
        found = [(raised, id_) for raised, id_, row in rows if keep is None or keep(_decoded(row))]
    return [id_ for _, id_ in sorted(found, reverse=True)]


def alerts_by_id(store: Store, ids: Sequence[str]) -> list[Row]:
    """In that order, with times in seconds. One that has been deleted since is left out."""
    with closing(open_for_reading(store.folder)) as db:
        found = [db.execute("SELECT row FROM alerts WHERE id = ?", (id_,)).fetchone() for id_ in ids]
    return [_decoded(each[0]) for each in found if each]


def _decoded(stored: bytes) -> Row:
    row: Row = msgspec.json.decode(stored)
    for name in _TIMES:
        row[name] = row.get(name) and row[name] // 1_000_000
    return row
