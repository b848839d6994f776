"""What people have logged. No entry is ever changed: another withdraws it."""

import sqlite3
from collections.abc import Collection

import msgspec

from heliowatch.engine.log import Event
from heliowatch.engine.snoozes import SNOOZE_SLACK, Snooze
from heliowatch.inputs.stamps import Refused

_FIELDS = ", ".join(Event.__struct_fields__)
WITHDRAWN = "(SELECT min(time) FROM events AS later WHERE later.entry = events.id)"  # when, or null


def enter(db: sqlite3.Connection, event: Event, wall: float) -> Event | None:
    """Returns it with what it refers to filled in, or None if it is there already. Raises Refused."""
    if known := db.execute(f"SELECT {WITHDRAWN} FROM events WHERE id = ?", (event.id,)).fetchone():
        if known[0] is not None:
            raise Refused("bad_event", "this very entry was withdrawn; give it another `note` to log it again")
        if not (event.event == "maintenance" and _is_corrected(db, event)):
            return None
        db.execute("DELETE FROM events WHERE id = ?", (event.id,))  # to be the last word again
    values = (*msgspec.structs.astuple(event), event.id, int(wall))
    db.execute(f"INSERT INTO events ({_FIELDS}, id, logged) VALUES ({', '.join('?' * len(values))})", values)
    return event


def _is_corrected(db: sqlite3.Connection, maintenance: Event) -> bool:
    query = f"""
        SELECT 1 FROM events WHERE site = :site AND time = :time AND event = 'maintenance' AND {WITHDRAWN} IS NULL
        AND rowid > (SELECT rowid FROM events WHERE id = :id) AND coalesce(sensor = :sensor, 1)
    """
    return db.execute(query, msgspec.structs.asdict(maintenance) | {"id": maintenance.id}).fetchone() is not None


def resolved(db: sqlite3.Connection, event: Event) -> Event:
    """The event with the particulars of the alert or the entry that it refers to. Raises Refused if there is none."""
    if event.event == "withdrawn":
        query = "SELECT event, sensor, time, until, alert FROM events WHERE id = ? AND site = ?"
        if (found := db.execute(query, (event.entry, event.site)).fetchone()) is None:
            raise Refused("bad_event", f"the logbook of site {event.site} has no entry {str(event.entry)[:64]!r}")
        if found[0] == "withdrawn":
            raise Refused("bad_event", "a withdrawal can't be withdrawn; log the event again, with another `note`")
        return msgspec.structs.replace(
            event, **dict(zip(("kind", "sensor", "since", "until", "alert"), found, strict=True))
        )
    if event.event not in ("dismissed", "snoozed") or event.alert is None:
        return event
    query = "SELECT sensor, since, cleared, row FROM alerts WHERE id = ? AND site = ?"
    if (found := db.execute(query, (event.alert, event.site)).fetchone()) is None:
        if event.kind:  # it is described, as in the logbook of another store
            return event
        raise Refused("bad_event", f"site {event.site} has no alert {event.alert[:64]!r}")
    sensor, since, cleared, row = found
    if event.event == "snoozed":
        return msgspec.structs.replace(event, sensor=sensor)
    return msgspec.structs.replace(
        event, sensor=sensor, since=since, until=cleared, kind=msgspec.json.decode(row)["kind"]
    )


def entry(db: sqlite3.Connection, id_: str) -> Event:
    return Event(*db.execute(f"SELECT {_FIELDS} FROM events WHERE id = ?", (id_,)).fetchone())


def newest(db: sqlite3.Connection) -> int:
    """The number of the last entry."""
    return int(db.execute("SELECT coalesce(max(rowid), 0) FROM events").fetchone()[0])


def has_news(db: sqlite3.Connection, site: str, wall: float) -> bool:
    """Whether an entry of the site was made in that second or later."""
    return db.execute("SELECT 1 FROM events WHERE site = ? AND logged >= ?", (site, int(wall))).fetchone() is not None


def of_sites(db: sqlite3.Connection, sites: Collection[str], after: int = 0) -> list[Event]:
    """Their entries with a higher number, in the order in which they were made."""
    query = f"SELECT {_FIELDS} FROM events WHERE rowid > ? AND site IN ({', '.join('?' * len(sites))}) ORDER BY rowid"
    return [Event(*row) for row in db.execute(query, (after, *sites))]


def snoozes(db: sqlite3.Connection, now: int) -> list[Snooze]:
    """Those in force, the longest first."""
    where = f"event = 'snoozed' AND until > ?1 AND time <= ?1 + {SNOOZE_SLACK} AND {WITHDRAWN} IS NULL"
    query = f"SELECT site, sensor, alert, until FROM events WHERE {where} ORDER BY until DESC"
    return [Snooze(*row) for row in db.execute(query, (now,))]
