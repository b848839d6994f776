"""Bringing old state up to the present without the log: from what the input and output topics still hold."""

from array import array
from collections import defaultdict
from collections.abc import AsyncIterator, Collection, Iterable, Mapping
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

import msgspec
import numpy as np
from aiokafka import ConsumerRecord, TopicPartition

from heliowatch.engine.borders import is_bygone
from heliowatch.engine.engine import Engine
from heliowatch.engine.history import Rows
from heliowatch.engine.history_log import Ending, Span, batches
from heliowatch.engine.log import SATELLITE_COLUMNS, Event, Satellite
from heliowatch.engine.state.snapshot import Chunks
from heliowatch.engine.tables import AlertRow
from heliowatch.fleet.model import Fleet
from heliowatch.fleet.regions import Layout, Region
from heliowatch.processors.sun import DAY
from heliowatch.rebuilding.alert_matching import alert_rows, match_alerts
from heliowatch.stream.broker_clock import CLOCKS_DIFFER
from heliowatch.stream.past_inputs import routed_since
from heliowatch.stream.publisher import partition_of
from heliowatch.stream.topic_reader import TopicReader
from heliowatch.stream.topic_rows import as_rows
from heliowatch.stream.topics import OUTPUTS

WITHOUT_STATE = 2 * DAY  # of readings, so that the days which are yet to be settled are whole
STATE_LOST = "What was known of it has been lost. If the fault lasts, it is found again."


class _Checked(msgspec.Struct, gc=False):
    time: datetime
    site: str
    sensor: str
    value: float | None
    flags_final: int | None = None


class Published(NamedTuple):
    """What the topics say of some sites. It is a `Recorded` of `engine.history`."""

    rows: Mapping[str, Rows]
    satellite_rows: Mapping[str, Rows]
    events: list[Event]
    open_alerts: Mapping[str, list[AlertRow]]

    def readings(self, site: str, start: int, end: int) -> Rows:
        return _between(self.rows[site], start, end)

    def satellite(self, site: str, start: int, end: int) -> Rows:
        return _between(self.satellite_rows[site], start, end)

    def newest(self, sites: Iterable[str]) -> int:
        return max((int(self.rows[site].times.max(initial=0)) for site in sites), default=0)


def _between(rows: Rows, start: int, end: int) -> Rows:
    first, last = np.searchsorted(rows.times, [start, end], side="right")
    return Rows(rows.times[first:last], rows.values[first:last])


async def read_published(reader: TopicReader, fleet: Fleet, sites: Collection[str], since: float) -> Published:
    """Their input from that time of the wall clock on, and their open alerts."""
    since -= CLOCKS_DIFFER
    cells: dict[str, array[float]] = {site: array("d") for site in sites}  # a time, a sensor's place and a value each
    decode = msgspec.json.Decoder(_Checked).decode
    async for record in _records(reader, "readings", sites, since):
        with suppress(msgspec.DecodeError, KeyError):  # no row, or that of a sensor that has left the fleet
            if (row := decode(record.value or b"")).flags_final is None and row.value is not None:
                cells[row.site].extend((row.time.timestamp(), fleet.site(row.site).sensor_index[row.sensor], row.value))
    records = [record async for record in _records(reader, "alerts", sites, 0)]
    latest = {row.id: row for table in (as_rows("alerts", records, []) if records else ()) for row in alert_rows(table)}
    alerts = defaultdict(list)
    for alert in (row for row in latest.values() if row.cleared is None):
        alerts[alert.site].append(alert)
    readings = {site: _wide(own, len(fleet.site(site).sensors)) for site, own in cells.items()}
    told = [entry async for entry in routed_since(reader, fleet, "events", since)]
    events = [entry for entry in told if isinstance(entry, Event) and entry.site in cells]
    return Published(readings, await _satellite_rows(reader, fleet, sites, since), events, alerts)


async def _satellite_rows(reader: TopicReader, fleet: Fleet, sites: Collection[str], since: float) -> dict[str, Rows]:
    cells: dict[str, array[float]] = {site: array("d") for site in sites}
    async for entry in routed_since(reader, fleet, "satellite", since):
        for name, value in entry.values.items() if isinstance(entry, Satellite) and entry.site in cells else ():
            cells[entry.site].extend((entry.time, SATELLITE_COLUMNS.index(name), value) if value is not None else ())
    return {site: _wide(own, len(SATELLITE_COLUMNS)) for site, own in cells.items()}


async def _records(
    reader: TopicReader, table: str, sites: Collection[str], since: float
) -> AsyncIterator[ConsumerRecord]:
    topic, keys = reader.settings.topic(OUTPUTS[table]), {site.encode() for site in sites}
    count = (await reader.topics())[topic]
    for number in {partition_of(site, count) for site in sites}:
        partition = TopicPartition(topic, number)
        async for record in reader.read(partition, await reader.offset_at(partition, since)):
            if record.key in keys:
                yield record


def _wide(cells: "array[float]", sensors: int) -> Rows:
    """A later value for a time and a sensor replaces an earlier one."""
    stamps, places, amounts = np.asarray(cells).reshape(-1, 3).T
    times, rows = np.unique(stamps.astype(np.int64), return_inverse=True)
    values = np.full((len(times), sensors), np.nan)
    values[rows, places.astype(np.int64)] = amounts
    return Rows(times, values)


def catch_up(
    layout: Layout, region: Region, chunks: Chunks, published: Published, until: int
) -> tuple[Engine, list[AlertRow]]:
    """An engine that has gone on from the chunks up to that time, and the rows that make the published alerts its own.

    Its other rows were published when they were due, and are dropped.
    """
    engine, fleet = Engine(layout, region, "data", chunks, unsettled=False), layout.fleet
    taken, until = engine.now, max(until, engine.now)
    spans: dict[str, list[Span]] = {}
    for site in map(fleet.site, (*region.sites, *region.halo)):
        times = published.readings(site.id, taken - site.late_window, until).times
        resumes = int(min(times[times > taken], default=until))
        if engine.has_started(site.id) and resumes - taken > site.late_window:
            _rest(engine, site.id)
            times = times[times > taken]
        if len(times) or engine.has_started(site.id):
            spans[site.id] = [Span(int(min(times, default=taken)), until, Ending.NONE)]
    events = [event for event in published.events if not is_bygone(fleet.site(event.site), event, taken)]
    for batch, _ in batches(fleet, spans, published, events):
        engine.feed(batch)
    held = alert_rows(engine.open_alerts())
    return engine, [row for site in region.sites for row in _reconcile(engine, site, held, published, until)]


def _rest(engine: Engine, site: str) -> None:
    """Nothing is made up for the days whose readings are gone. Its drifts go on."""
    alerts = [row for row in alert_rows(engine.open_alerts()) if row.site == site]
    engine.rest(site)
    engine.presume(site, alerts)


def _reconcile(engine: Engine, site: str, held: list[AlertRow], published: Published, now: int) -> list[AlertRow]:
    told = published.open_alerts.get(site, [])
    matched = match_alerts([row for row in held if row.site == site], told, 0, ())
    engine.name_alerts(site, matched.by_id)
    continued = {row.id for row in matched.by_id.values()}
    ended = (row for row in told if row.id not in continued)
    return [*matched.changed, *(row._replace(cleared=now, message=f"{row.message} {STATE_LOST}") for row in ended)]
