"""Old readings on the disk as they came, until they are filed among the stored ones."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterable

import msgspec

from heliowatch.engine.borders import Border
from heliowatch.engine.log import Reading
from heliowatch.fleet.model import Fleet
from heliowatch.store.blocks import day_of

_READINGS = msgspec.msgpack.Decoder(list[Reading])


def border(db: sqlite3.Connection, site: str) -> Border:
    found = db.execute("SELECT live, history_until FROM sites WHERE site = ?", (site,)).fetchone()
    return Border(bool(found[0]), found[1]) if found else Border()


def move_border(db: sqlite3.Connection, site: str, to: Border) -> None:
    db.execute("INSERT OR REPLACE INTO sites VALUES (?, ?, ?)", (site, *to))


def mark_live(db: sqlite3.Connection, sites: Iterable[str]) -> None:
    query = "INSERT INTO sites (site, live) VALUES (?, 1) ON CONFLICT DO UPDATE SET live = 1 WHERE NOT live"
    db.executemany(query, ((site,) for site in sites))


def follow_edits(db: sqlite3.Connection, old: Fleet, new: Fleet, now: int) -> None:
    for site in (site for site in new.sites if site.id in old.site_index):
        before = border(db, site.id)
        if (after := before.edited(old.site(site.id), site, now)) != before:
            move_border(db, site.id, after)


def add(db: sqlite3.Connection, readings: Iterable[Reading]) -> None:
    days: dict[tuple[str, int], list[Reading]] = defaultdict(list)
    for reading in readings:
        days[reading.site, day_of(reading.time)].append(reading)
    rows = ((*key, msgspec.msgpack.encode(some)) for key, some in days.items())
    db.executemany("INSERT INTO history (site, day, body) VALUES (?, ?, ?)", rows)


def waiting(db: sqlite3.Connection) -> list[str]:
    """The sites that have any."""
    return [site for (site,) in db.execute("SELECT DISTINCT site FROM history")]


def days(db: sqlite3.Connection, site: str) -> list[int]:
    return [day for (day,) in db.execute("SELECT DISTINCT day FROM history WHERE site = ? ORDER BY day", (site,))]


def take(db: sqlite3.Connection, site: str, day: int) -> list[Reading]:
    """Remove a UTC day's readings, in the order in which they came."""
    where, key = "FROM history WHERE site = ? AND day = ?", (site, day)
    bodies = db.execute(f"SELECT body {where} ORDER BY id", key).fetchall()
    db.execute(f"DELETE {where}", key)
    return [reading for (body,) in bodies for reading in _READINGS.decode(body)]
