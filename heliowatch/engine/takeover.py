"""A rebuilt site takes the place of the live one.

The rebuild has followed the site up to a moment ago, as if all its input had come on time. What the live site has
received since then is still in its rings, and so is what only it can know: how and when the readings arrive.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from heliowatch.engine.alerts.arrivals import THE_WALL_CLOCK
from heliowatch.engine.alerts.book import AlertBook
from heliowatch.engine.alerts.standings import DRIFTS, restand
from heliowatch.engine.arrow_rows import MICROSECONDS
from heliowatch.engine.live import intake
from heliowatch.engine.log import SATELLITE_COLUMNS, EntryKind, Event, LogRow
from heliowatch.engine.state.ledger import Alert, AlertKind, Finding, Ledger, Severity, Shared, Slot
from heliowatch.engine.state.region_state import REPORTED, VERSION_SHIFT
from heliowatch.engine.state.restoring import restore
from heliowatch.engine.state.sensor_record import Sensor
from heliowatch.engine.state.site_record import Site
from heliowatch.engine.state.site_state import SiteState
from heliowatch.engine.state.snapshot import Snapshots
from heliowatch.engine.state.timeline import first_unserved, take_back
from heliowatch.engine.tables import TIME, AlertRow, Output
from heliowatch.processors.arrays import Floats, Int32s, Ints
from heliowatch.processors.records import Table, joined
from heliowatch.processors.satellite_index import SatelliteValue

NOT_FOUND_AGAIN = "It does not show in the readings as they now stand."
_OF_SILENCE = (Slot.SILENT, Slot.ON_CHANGE, Shared.SILENCE, Shared.LINK)


class Handover(msgspec.Struct):
    """One rebuilt site."""

    site: str
    chunks: dict[str, bytes]
    resting: bool  # its input ended long ago, so it starts again with the next
    history_until: int  # up to this time, the rebuild has had all that the live site has, and perhaps newer values
    seen_revisions: dict[int, int]  # by day: those that the live site had written, as far as the rebuild saw


class Takeover(msgspec.Struct):
    """A record of the log. `alerts` are the rows that the rebuild has changed; `events` came since it began."""

    sites: list[Handover]
    alerts: list[AlertRow]
    events: list[Event] = []


class Published(NamedTuple):
    """What a site's rows already say, which a rebuilt site must go on from."""

    times: Ints  # of its latest readings
    places: Ints  # of their sensors
    flags: Int32s  # as judged live
    versions: Int32s
    revisions: dict[int, int]  # by day, with the rebuild's own rows
    seen_revisions: dict[int, int]  # and without
    alerts: dict[str, AlertRow]  # by the id that the rebuild gave each
    other_step_until: int  # the end of the last day that is stored at another step, if there is one
    history_until: int


_NO_TIMES, _NO_MARKS = np.zeros(0, np.int64), np.zeros(0, np.int32)
NOTHING_PUBLISHED = Published(_NO_TIMES, _NO_TIMES, _NO_MARKS, _NO_MARKS, {}, {}, {}, 0, 0)


def hand_over(site: SiteState, now: int, published: Published) -> Handover:
    steps = published.times // site.step
    held = (steps > site.timeline.head_step - len(site.marks)) & (steps <= site.timeline.head_step)
    marks = REPORTED | published.flags | published.versions << VERSION_SHIFT
    site.marks[steps[held] % len(site.marks), published.places[held]] = marks[held]
    _let_go_of_other_steps(site, published)
    site.ledger.revisions, site.ledger.rebuilt_step = dict(published.revisions), site.timeline.newest_step
    name_alerts(site, published.alerts)
    chunks = Snapshots("", [site]).take(now)
    return Handover(site.id, chunks, not site.timeline.started, published.history_until, published.seen_revisions)


def name_alerts(site: SiteState, published: Mapping[str, AlertRow]) -> None:
    """Have its alerts go on as the rows that people know, which are given by the ids that the alerts have now."""
    for alert in site.ledger.alerts:
        if cover := published.get(alert.hidden_by or ""):
            alert.hidden_by = cover.id
        if row := published.get(alert.id):
            alert.id, alert.raised, alert.acknowledged = row.id, row.raised, row.acknowledged


def _let_go_of_other_steps(site: SiteState, published: Published) -> None:
    """Means of readings that are stored at a finer step must never be written over those, nor their days be settled."""
    timeline, off_grid = site.timeline, published.times[published.times % site.step != 0]
    if len(off_grid):
        slots = np.arange(timeline.head_step - len(site.values) + 1, -(-off_grid.max() // site.step) + 1) % len(
            site.values
        )
        site.values[slots], site.marks[slots] = np.nan, 0
    if published.other_step_until:
        timeline.oldest_held_step = published.other_step_until // site.step - site.steps_per_day + 1


def presume_drifts(site: SiteState, rows: list[AlertRow]) -> None:
    """Start a rebuild with the drifts that were known before its history begins, whose onsets it can't see."""
    for row in rows:
        evidence = msgspec.json.decode(row.evidence)
        if row.kind in DRIFTS and row.sensor in site.names and "pattern" in evidence and not evidence.get("dismissed"):
            found = Finding(AlertKind(row.kind), Severity(row.severity), row.since, row.message, row.action, evidence)
            site.ledger.alerts.append(
                Alert(row.id, Slot.SLOW, row.sensor, found, row.raised, acknowledged=row.acknowledged)
            )
    restand(site)


class Former(NamedTuple):
    """A copy of the live site."""

    record: Site
    sensors: Table[Sensor]
    values: Floats
    marks: Int32s
    satellite: Table[SatelliteValue]
    ledger: Ledger

    @classmethod
    def of(cls, site: SiteState) -> "Former":
        record, sensors, satellite = joined([site.table])[0], joined([site.sensors]), joined([site.satellite_values])
        return cls(record, sensors, site.values.copy(), site.marks.copy(), satellite, site.ledger)


def adopt(site: SiteState, handover: Handover, former: Former, now: int) -> None:
    """Load the rebuilt state. Its open step may lie before the live site's, and the clock then closes those between."""
    site.archive.arrays.clear()
    site.empty_rings()
    restore("", [site], handover.chunks)
    site.lessons += 1
    live = former.record.timeline
    if live.started:
        timeline = site.timeline
        intake.prepare(site.region.rings, site.region.clock[0], timeline, live.head_step, live.head_step)
        take_back(timeline)
        timeline.open_step = min(timeline.open_step, first_unserved(live))
        timeline.newest_step = max(timeline.newest_step, live.newest_step)
        timeline.first_step = min(timeline.first_step, live.first_step)
        _take_arrivals(site, former)
        _take_day_so_far(site, former)
        if changed := take_readings(site, former, handover.history_until):
            site.reopen(changed)
    for day, revision in former.ledger.revisions.items():
        site.ledger.revisions[day] = max(revision, site.ledger.revisions.get(day, -1))
        if revision > handover.seen_revisions.get(day, -1):  # its rows may have replaced the rebuild's
            site.reopen(site.first_step(day) * site.step)
    site.reopened(now)
    restand(site)


def _take_day_so_far(site: SiteState, former: Former) -> None:
    """What the live site kept of the day on which its step changed. The store has those readings at the old step."""
    live, timeline = former.record.timeline, site.timeline
    timeline.other_step_until = live.other_step_until
    steps = np.arange(max(live.first_step, timeline.head_step - len(site.values) + 1), live.other_step_until + 1)
    site.values[steps % len(site.values)] = former.values[steps % len(site.values)]


def skip_served(site: SiteState, former: Former) -> None:
    """Have the rebuilt site go on with the first step that the live one had not served."""
    timeline, unserved = site.timeline, first_unserved(former.record.timeline)
    if first_unserved(timeline) < unserved:
        timeline.open_step, timeline.owed_step = unserved, 0


def take_readings(site: SiteState, former: Former, history_until: int) -> int | None:
    """Copy the live site's readings, with their live flags. Returns the time of the first that is news, if any."""
    live = former.record.timeline
    first = max(site.timeline.head_step - len(site.values), history_until // site.step) + 1
    steps = np.arange(first, live.head_step + 1)
    slots = steps % len(site.values)
    theirs, ours = former.values[slots], site.values[slots]
    known = ~np.isnan(theirs) | ((former.marks[slots] != 0) & np.isnan(ours))
    site.values[slots] = np.where(known, theirs, ours)
    site.marks[slots] = np.where(known, former.marks[slots], site.marks[slots])
    news = steps[(~np.isnan(theirs) & (theirs != ours)).any(axis=1)]
    return int(news[0]) * site.step if len(news) else None


def satellite_records(number: int, former: Former, after: int) -> list[LogRow]:
    """The live site's satellite values as records of the log. `number` is its place in the fleet."""
    ghi, dni = SATELLITE_COLUMNS.index("ghi"), SATELLITE_COLUMNS.index("dni")
    return sorted(
        (value.time, amount, number, place, EntryKind.SATELLITE)
        for value in former.satellite
        for place, amount in ((ghi, value.ghi), (dni, value.dni))
        if value.time > after and not np.isnan(amount)
    )


def without_repeats(output: Output, formers: Mapping[str, Former]) -> Output:
    """Without the live verdicts and values of the steps that the live sites had closed."""
    readings, live = output.readings, output.live
    for id_, former in formers.items():
        timeline = former.record.timeline
        seconds = timeline.grid.step_seconds
        judged, served = _before(id_, timeline.open_step * seconds), _before(id_, first_unserved(timeline) * seconds)
        readings = readings.filter(~(judged & pc.field("flags_final").is_null()))
        live = live.filter(~served)
    return replace(output, readings=readings, live=live)


def _before(site: str, time: int) -> pc.Expression:
    return (pc.field("site") == site) & (pc.field("time") < pa.scalar(time * MICROSECONDS, TIME))


def _take_arrivals(site: SiteState, former: Former) -> None:
    """Lateness, stamps that lead the wall clock and uploads in batches leave no trace in stored readings."""
    live, book = former.record, AlertBook.of(site)
    site.timeline.lateness, site.timeline.lead = live.timeline.lateness, live.timeline.lead
    for sensor, old in zip(site.sensors, former.sensors, strict=True):
        sensor.samples = old.samples
    carried = [alert for alert in former.ledger.alerts if alert.cleared is None and _is_of_arrival(alert)]
    if live.silence.batch_minutes or live.timeline.lateness.alerted:
        site.record.silence = live.silence
        for sensor, old in zip(site.sensors, former.sensors, strict=True):
            sensor.silence = old.silence
        for alert in filter(_is_of_silence, book.open()):
            site.ledger.alerts.remove(alert)
        carried += [alert for alert in former.ledger.alerts if alert.cleared is None and _is_of_silence(alert)]
    site.ledger.alerts += [alert for alert in carried if book.get(alert.slot, alert.sensor) is None]


def _is_of_arrival(alert: Alert) -> bool:
    return alert.slot == Slot.LATE or THE_WALL_CLOCK in alert.finding.names("references")


def _is_of_silence(alert: Alert) -> bool:
    return alert.slot.startswith(_OF_SILENCE)


def close_unfound(site: SiteState, former: Former, told: list[AlertRow], now: int) -> None:
    """Clear the live site's open alerts that the rebuilt one does not have, and has not `told` the end of."""
    held = {alert.id for alert in site.ledger.alerts} | {row.id for row in told}
    book = AlertBook(site.id, former.ledger, site.alert_rows)
    for alert in book.open():
        if alert.id not in held:
            book.clear(alert.slot, alert.sensor, now, now, "" if _is_of_silence(alert) else NOT_FOUND_AGAIN)
