"""Recorded history as the log that it would have made, had it all come on time."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from heliowatch.engine.history import Recorded, Rows
from heliowatch.engine.log import (
    OF_THE_INSTRUMENT,
    PAUSE,
    Batch,
    EntryKind,
    Event,
    LogRecord,
    LogRow,
    in_force,
    log_records,
)
from heliowatch.fleet.model import Fleet, Site
from heliowatch.processors.arrays import Ints
from heliowatch.processors.records import Table, column, joined, selected, zeroed
from heliowatch.processors.sun import DAY

BATCH_VALUES = 40_000
LONGEST_SILENCE = 30 * DAY  # for which a site is followed after its input has ended; its alert stays open
_ORDER = np.array([3, 2, 1, 0, 4])  # within one second, by kind: ticks, events, satellite, readings, the end


class Ending(Enum):
    FINAL = auto()  # the site's history is over
    PAUSE = auto()  # it starts again with its next input, and keeps what it has learned
    NONE = auto()  # it goes on live


class Span(NamedTuple):
    """The times from `first` to `last`, through which a site is followed."""

    first: int
    last: int
    ending: Ending = Ending.FINAL


Spans = Mapping[str, Sequence[Span]]  # by site, in order
_Arriving = tuple[Table[LogRecord], Ints]  # records, and the times at which they arrive


def together(spans: Iterable[Span]) -> list[Span]:
    """Those of a site that is followed whenever any of several others is."""
    merged: list[Span] = []
    for span in sorted(spans, key=lambda each: each.first):
        if not merged or (merged[-1].ending == Ending.PAUSE and span.first > merged[-1].last + LONGEST_SILENCE):
            merged.append(span)
        elif span.last > merged[-1].last or span.ending == Ending.NONE:
            merged[-1] = span._replace(first=merged[-1].first)
    return merged


def _records(site: int, kind: EntryKind, rows: Rows) -> Table[LogRecord]:
    row, place = np.nonzero(~np.isnan(rows.values))
    records = zeroed(LogRecord, len(row))
    column(records, LogRecord.time)[:], column(records, LogRecord.value)[:] = rows.times[row], rows.values[row, place]
    column(records, LogRecord.site)[:], column(records, LogRecord.column)[:] = site, place
    column(records, LogRecord.kind)[:] = kind
    return records


def _on_time(records: Table[LogRecord]) -> _Arriving:
    return records, column(records, LogRecord.time)


def _arriving(site: Site, number: int, history: Recorded, span: Span, start: int, end: int) -> Iterator[_Arriving]:
    """A site's records that arrive after `start` and by `end`."""
    first, last, ending = span
    if first > end or last <= start:
        return
    yield _on_time(
        _records(number, EntryKind.READING, history.readings(site.id, max(start, first - 1), min(end, last)))
    )
    bounds: list[LogRow] = [(min(end, last), np.nan, -1, 0, EntryKind.TICK)]
    if start < first:  # an empty report starts the site, should its first input be no reading
        bounds.append((min(last, -(-first // site.step) * site.step), np.nan, number, 0, EntryKind.READING))
    if last <= end and ending != Ending.NONE:
        bounds.append((last, np.nan, number, PAUSE * (ending == Ending.PAUSE), EntryKind.END))
    yield _on_time(log_records(bounds))
    if site.satellite:
        # A value comes `delay` after its interval; what is still on its way at the end comes then.
        delay = site.satellite.delay
        rows = history.satellite(site.id, max(start - delay, first - 1), last if last <= end else end - delay)
        late = _records(number, EntryKind.SATELLITE, rows)
        arrivals, ticks = np.minimum(column(late, LogRecord.time) + delay, last), zeroed(LogRecord, len(late))
        column(ticks, LogRecord.time)[:], column(ticks, LogRecord.kind)[:] = arrivals, EntryKind.TICK
        yield ticks, arrivals
        yield late, arrivals


def _arrival(event: Event, spans: Sequence[Span]) -> int | None:
    """When the engine is told of an event: at its time, or as near as the site is followed. None for never.

    A dismissal comes before its alert, so that no reading is ever judged by that.
    """
    if event.event == "dismissed":
        return spans[0].first
    span = next((span for span in spans if span.last >= event.time), spans[-1])
    if event.time > span.last and span.ending == Ending.FINAL and event.event in OF_THE_INSTRUMENT:
        return None
    return min(max(event.time, span.first), span.last)


def _timed(fleet: Fleet, spans: Spans, events: Sequence[Event]) -> tuple[tuple[Event, ...], _Arriving]:
    """The events that bear on the sites, and their records."""
    kept: list[Event] = []
    rows: list[LogRow] = []
    for event in in_force(events):
        if spans.get(event.site) and (time := _arrival(event, spans[event.site])) is not None:
            number = fleet.site_index[event.site]
            rows += [(time, np.nan, -1, 0, EntryKind.TICK), (time, np.nan, number, len(kept), EntryKind.EVENT)]
            kept.append(event)
    return tuple(kept), _on_time(log_records(rows))


def batches(
    fleet: Fleet, spans: Spans, history: Recorded, events: Sequence[Event] = ()
) -> Iterator[tuple[Batch, float]]:
    """The log of these sites, a stretch at a time, with the share of it that has been given."""
    every = [(id_, span) for id_, own in spans.items() for span in own]
    if not every:
        return
    every.sort(key=lambda pair: not fleet.site(pair[0]).sensors)  # a site with no sensor ends after its neighbours
    begin, finish = min(span.first for _, span in every) - 1, max(span.last for _, span in every)
    rate = sum(max(1, len(fleet.site(id_).sensors)) / fleet.site(id_).step for id_ in spans)
    length = min(60 * DAY, max(3600, int(BATCH_VALUES / rate)))
    kept, (told, told_at) = _timed(fleet, spans, events)
    for start in range(begin, finish, length):
        end = min(start + length, finish)
        parts = [
            part
            for id_, span in every
            for part in _arriving(fleet.site(id_), fleet.site_index[id_], history, span, start, end)
        ]
        if parts:
            due = (told_at > start) & (told_at <= end)
            parts += [(selected(told, due), told_at[due])] if due.any() else []
            records, arrivals = joined([part for part, _ in parts]), np.concatenate([times for _, times in parts])
            order = np.argsort(arrivals * len(EntryKind) + _ORDER[column(records, LogRecord.kind)], kind="stable")
            yield Batch(selected(records, order), kept), (end - begin) / (finish - begin)
