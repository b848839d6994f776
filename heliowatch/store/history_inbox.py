"""Old readings on the disk as they came, until they are filed among the stored ones."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import msgspec

from heliowatch.engine.log import Reading
from heliowatch.fleet.model import Fleet
from heliowatch.store.blocks import day_of

_READINGS = msgspec.msgpack.Decoder(list[Reading])


class Border(NamedTuple):
    """`live` is whether the log has started the site. Its input up to `history_until` is history, whatever its age."""

    live: bool = False
    history_until: int = 0


def border(db: sqlite3.Connection, site: str) -> Border:
    found = db.execute("SELECT live, history_until FROM sites WHERE site = ?", (site,)).fetchone()
    return Border(bool(found[0]), found[1]) if found else Border()


def move_border(db: sqlite3.Connection, site: str, to: Border) -> None:
    db.execute("INSERT OR REPLACE INTO sites VALUES (?, ?, ?)", (site, *to))


def follow_edits(db: sqlite3.Connection, old: Fleet, new: Fleet, now: int) -> None:
    """The engine holds no more of the past for a longer `late_window`, and starts afresh at another `step`."""
    for site in (site for site in new.sites if site.id in old.site_index):
        before = old.site(site.id)
        if site.late_window > before.late_window or site.step != before.step:
            live, until = border(db, site.id)
            held_from = now - (before.late_window if site.step == before.step else site.latency + site.step)
            move_border(db, site.id, Border(live, max(until, held_from)))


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
