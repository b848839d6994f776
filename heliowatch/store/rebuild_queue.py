"""Which sites are to be rebuilt, and how the last rebuild of each went."""

import sqlite3
from typing import NamedTuple

HISTORY = "history"  # as the reason


class Request(NamedTuple):
    site: str
    asked: int  # counts the requests,
    answered: int  # and those that a finished rebuild has covered
    reason: str  # of the last
    finished: int | None
    outcome: str | None

    @property
    def is_open(self) -> bool:
        return self.asked > self.answered


def ask(db: sqlite3.Connection, site: str, reason: str) -> None:
    db.execute(
        "INSERT INTO rebuilds (site, asked, reason) VALUES (?, 1, ?) "
        "ON CONFLICT DO UPDATE SET asked = asked + 1, reason = excluded.reason",
        (site, reason),
    )


def listed(db: sqlite3.Connection) -> dict[str, Request]:
    return {row[0]: Request(*row) for row in db.execute("SELECT * FROM rebuilds")}


def answer(db: sqlite3.Connection, request: Request, wall: float, outcome: str) -> None:
    """Requests that have come since this one was read stay open."""
    query = "UPDATE rebuilds SET answered = ?, finished = ?, outcome = ? WHERE site = ?"
    db.execute(query, (request.asked, int(wall), outcome, request.site))
