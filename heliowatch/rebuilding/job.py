"""One rebuild: sites are run again from the store, as `replay` would run them from files. It only reads."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import msgspec
import numpy as np
import pyarrow as pa

from heliowatch.engine import playback
from heliowatch.engine.borders import Border
from heliowatch.engine.engine import Engine
from heliowatch.engine.history_log import Spans, batches, together
from heliowatch.engine.log import Event, in_force
from heliowatch.engine.playback import Played
from heliowatch.engine.tables import EMPTY, AlertRow, Output
from heliowatch.engine.takeover import Published, Takeover
from heliowatch.fleet.model import Site
from heliowatch.fleet.regions import Layout, Region
from heliowatch.outputs.display.columns import Columns
from heliowatch.rebuilding.alert_matching import alert_rows, match_alerts
from heliowatch.rebuilding.revisions import Reviser
from heliowatch.rebuilding.stored_history import StoredHistory
from heliowatch.rebuilding.stored_readings import COLUMNS, Cells
from heliowatch.store import Store
from heliowatch.store.blocks import DAY
from heliowatch.store.input_log import Setup


class Job(msgspec.Struct):
    folder: str
    setup: bytes
    now: int  # the engine's time, up to which the store has its rows
    regions: list[Region]
    borders: dict[str, Border]  # of every site in those
    events: list[Event]
    lacking_until: dict[str, int] = {}  # by site: its readings up to then are not all there, and none is used


class Piece(NamedTuple):
    rows: Output  # to be stored
    done: float  # the share of the job


class Result(msgspec.Struct):
    takeover: Takeover
    outcomes: dict[str, str]  # in words, by site


def rebuild(job: Job) -> Iterator[Piece | Result]:
    """The rows that have changed, oldest first, and last of all the result."""
    store, fleet = Store(job.folder), Setup.unpack(job.setup).fleet
    layout, history, result = (
        Layout(fleet),
        StoredHistory(store, fleet, job.now, job.lacking_until),
        Result(Takeover([], []), {}),
    )
    for number, region in enumerate(job.regions):
        spans = {id_: history.spans(fleet.site(id_), job.borders[id_].live) for id_ in (*region.sites, *region.halo)}
        for id_ in (id_ for id_ in region.sites if not fleet.site(id_).sensors):
            spans[id_] = together(span for each in (id_, *layout.neighbours[id_]) for span in spans[each])
        revisers = {id_: Reviser(store, fleet.site(id_)) for id_ in region.sites if spans[id_]}
        result.outcomes |= {id_: "It has no stored readings." for id_ in region.sites if not spans[id_]}
        if not revisers:
            continue
        engine, alerts = Engine(layout, region, "data", unsettled=False), EMPTY["alerts"]
        for id_ in revisers:
            engine.presume(
                id_, [row for row in _alert_rows(store.alerts(id_), id_) if _predates(row, spans[id_][0].first)]
            )
        for tables, done, whole_until in _ahead(playback.play(engine, batches(fleet, spans, history, job.events))):
            alerts = tables.get("alerts", alerts)
            for reviser in revisers.values():
                reviser.add(tables)
            ready = [reviser.take(whole_until) for reviser in revisers.values() if whole_until]
            yield Piece(Output.join(ready), (number + done) / len(job.regions))
        for id_, reviser in revisers.items():
            yield Piece(reviser.take(None), (number + 1) / len(job.regions))
            _conclude(result, job, store, engine, reviser, spans, alerts, fleet.site(id_))
    yield result


def _ahead(played: Iterator[Played]) -> Iterator[Played]:
    """The engine goes on in a thread, while its last rows are compared with the stored ones."""
    with ThreadPoolExecutor(1, "engine") as thread:
        coming = thread.submit(next, played, None)
        while rows := coming.result():
            coming = thread.submit(next, played, None)
            yield rows


def _alert_rows(table: pa.Table, site: str) -> list[AlertRow]:
    return [row for row in alert_rows(table) if row.site == site]


def _predates(alert: AlertRow, first: int) -> bool:
    """Whether its fault was there when the stored history begins, as it can be once older days have expired."""
    return alert.since < first - DAY and (alert.cleared is None or alert.cleared > first)


def _conclude(
    result: Result, job: Job, store: Store, engine: Engine, reviser: Reviser, spans: Spans, alerts: pa.Table, site: Site
) -> None:
    first, last = spans[site.id][0].first, spans[site.id][-1].last
    dismissed = {event.alert for event in in_force(job.events) if event.event == "dismissed"}
    matched = match_alerts(
        _alert_rows(alerts, site.id), _alert_rows(store.alerts(site.id), site.id), first + site.step, dismissed
    )
    held_from = job.now - engine.hindsight - 2 * DAY
    table = store.read("readings", site.id, None, held_from, job.now, [*COLUMNS, "flags"])
    stored = Cells.of(site, table)
    newest = stored.chosen(stored.is_newest)
    times, places = np.divmod(newest.keys, len(site.sensors))
    final = Columns(store.read("final", site.id, None, held_from, None, ["time", "revision"]))
    days = reviser.days_of(final)
    seen = {day: int(final.integers("revision")[days == day].max()) for day in np.unique(days).tolist()}
    seen |= {day: revision for day, revision in reviser.seen.items() if day >= reviser.day_of(held_from)}
    published = Published(
        times=times,
        places=places,
        flags=Columns(table).integers("flags")[newest.rows].astype(np.int32),
        versions=newest.versions.astype(np.int32),
        revisions={day: revision + (day in reviser.revised) for day, revision in seen.items()},
        seen_revisions=seen,
        alerts=matched.by_id,
        other_step_until=reviser.other_step_until,
        history_until=job.borders[site.id].history_until,
    )
    result.takeover.sites.append(engine.hand_over(site.id, published))
    result.takeover.alerts += matched.changed
    result.outcomes[site.id] = _outcome(site, reviser, first, last)


def _outcome(site: Site, reviser: Reviser, first: int, last: int) -> str:
    since, until = (np.datetime64(reviser.day_of(time) + site.date_shift, "D") for time in (first, last))
    words = [f"From {since} to {until}, {len(reviser.revised):,} of {len(reviser.seen):,} settled days changed."]
    words += [f"Days left as they were: {count:,} {reason}." for reason, count in reviser.left.items() if count]
    if reviser.without_satellite:
        lost = f"{reviser.without_satellite:,} had gaps filled from satellite values that are not stored"
        words.append(f"{lost}; send those again.")
    return " ".join(words)
