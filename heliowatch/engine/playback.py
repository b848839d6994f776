"""History through the engine as if it were live, giving each row once, in its last form."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from heliowatch.engine.arrow_rows import arrow_array
from heliowatch.engine.engine import Engine
from heliowatch.engine.history import History, Rows
from heliowatch.engine.log import Batch, EntryKind, LogRecord, log_records
from heliowatch.engine.tables import KEYS, Output
from heliowatch.fleet.model import Site
from heliowatch.fleet.regions import Layout, Region
from heliowatch.processors.arrays import Ints
from heliowatch.processors.records import Table, column, joined, selected, zeroed
from heliowatch.processors.sun import DAY

BATCH_VALUES = 40_000
SAME_END = DAY  # seconds: exports of one period end within this of each other, whatever their time zones
LONGEST_SILENCE = 30 * DAY  # for which a site that ends sooner is followed; its alert stays open
_ORDER = np.array([2, 1, 0, 0, 3])  # within one second, by kind: ticks, satellite, readings, the end


def groups(layout: Layout) -> list[Region]:
    """Each region, split into the sets of sites that never read each other. These can run apart, with the same rows."""
    found = []
    for region in layout.regions.values():
        group_of = {site: {site} for site in (*region.sites, *region.halo)}
        for site in list(group_of):
            for other in layout.neighbours[site]:
                if other in group_of and group_of[other] is not group_of[site]:
                    group_of[site] |= group_of[other]
                    group_of.update(dict.fromkeys(group_of[other], group_of[site]))
        for group in {id(group): group for group in group_of.values()}.values():
            sites = tuple(site for site in region.sites if site in group)
            found.append(Region(region.id, sites, tuple(sorted(group.difference(sites)))))
    return found


def _records(site: int, kind: EntryKind, rows: Rows) -> Table[LogRecord]:
    row, place = np.nonzero(~np.isnan(rows.values))
    records = zeroed(LogRecord, len(row))
    column(records, LogRecord.time)[:], column(records, LogRecord.value)[:] = rows.times[row], rows.values[row, place]
    column(records, LogRecord.site)[:], column(records, LogRecord.column)[:] = site, place
    column(records, LogRecord.kind)[:] = kind
    return records


def _arriving(
    site: Site, number: int, history: History, span: tuple[int, int], start: int, end: int
) -> Iterator[tuple[Table[LogRecord], Ints]]:
    """A site's records that arrive after `start` and by `end`, with the times at which they do."""
    (first, last), on_time = span, []
    if first > end or last <= start:
        return
    on_time.append(_records(number, EntryKind.READING, history.readings(site.id, start, end)))
    if start < first:  # an empty report starts the site, should its first input be no reading
        first_step_end = min(last, -(-first // site.step) * site.step)
        on_time.append(log_records([(first_step_end, np.nan, number, 0, EntryKind.READING)]))
    if last <= end:
        on_time.append(log_records([(last, np.nan, number, 0, EntryKind.END)]))
    for records in on_time:
        yield records, column(records, LogRecord.time)
    if site.satellite:
        # A value comes `delay` after its interval; what is still on its way at the end comes then.
        delay = site.satellite.delay
        rows = history.satellite(site.id, start - delay, last if last <= end else end - delay)
        late = _records(number, EntryKind.SATELLITE, rows)
        arrivals, ticks = np.minimum(column(late, LogRecord.time) + delay, last), zeroed(LogRecord, len(late))
        column(ticks, LogRecord.time)[:], column(ticks, LogRecord.kind)[:] = arrivals, EntryKind.TICK
        yield ticks, arrivals
        yield late, arrivals


def _spans(region: Region, history: History) -> dict[str, tuple[int, int]]:
    """A site whose readings end well before the fleet's has gone silent, and is followed on as it would be live."""
    spans = {id_: span for id_ in (*region.sites, *region.halo) if (span := history.span(id_))}
    end = history.end()
    return {
        id_: (first, min(end, last + LONGEST_SILENCE) if end - last > SAME_END else last)
        for id_, (first, last) in spans.items()
    }


def batches(layout: Layout, region: Region, history: History) -> Iterator[tuple[Batch, float]]:
    """The region's log, a stretch at a time, with the share of it that has been given."""
    fleet = layout.fleet
    spans = _spans(region, history)
    if not spans:
        return
    begin, finish = min(span[0] for span in spans.values()) - 1, max(span[1] for span in spans.values())
    rate = sum(len(fleet.site(id_).sensors) / fleet.site(id_).step for id_ in spans)
    length = min(60 * DAY, max(3600, int(BATCH_VALUES / rate)))
    for start in range(begin, finish, length):
        end = min(start + length, finish)
        parts = [
            part
            for id_, span in spans.items()
            for part in _arriving(fleet.site(id_), fleet.site_index[id_], history, span, start, end)
        ]
        if parts:
            records, arrivals = joined([part for part, _ in parts]), np.concatenate([times for _, times in parts])
            order = np.argsort(arrivals * len(EntryKind) + _ORDER[column(records, LogRecord.kind)], kind="stable")
            yield Batch(selected(records, order)), (end - begin) / (finish - begin)


def _last_rows(name: str, table: pa.Table) -> Ints:
    """Where the last row for each key is, in order. Arrow's own grouping would import pandas, which takes 0.4 s."""
    keys = []
    for key in table.select(KEYS[name]).unify_dictionaries().columns:
        codes = key.combine_chunks()
        codes = codes.dictionary_encode("encode") if codes.type == pa.string() else codes
        codes = codes.indices if pa.types.is_dictionary(codes.type) else codes
        keys.append(np.frombuffer(codes.buffers()[1], f"i{codes.type.byte_width}")[codes.offset :][: len(codes)])
    order = np.lexsort(keys[::-1])
    differs = np.logical_or.reduce([np.diff(key[order]) != 0 for key in keys])
    return np.sort(order[np.append(differs, True)])


def latest(name: str, table: pa.Table) -> pa.Table:
    """The last row for each key, in the order given."""
    return table.take(arrow_array(_last_rows(name, table), pa.int64())) if len(table) else table


def replay(layout: Layout, region: Region, history: History) -> Iterator[tuple[dict[str, pa.Table], float]]:
    """Tables of rows that will not change again, and the share of the region's history that is done."""
    engine = Engine(layout, region, "data", unsettled=False)
    horizon = engine.hindsight + DAY
    waiting: list[tuple[int, Output]] = []  # held while settlement may yet revise them
    alerts = []
    for batch, done in batches(layout, region, history):
        output = engine.feed(batch)
        waiting.append((engine.now, output))
        alerts.append(output.alerts)
        if len(output.final) and np.frombuffer(output.final["revision"].chunk(0).buffers()[1], np.int32).any():
            waiting = _revised(waiting)
        ready = {"live": output.live, "rejected": output.rejected}
        yield ready, done
        while waiting and waiting[0][0] < engine.now - horizon:
            yield _settled(waiting.pop(0)[1]), done
    for _, output in waiting:
        yield _settled(output), 1.0
    if alerts:
        yield {"alerts": latest("alerts", pa.concat_tables(alerts))}, 1.0


_SETTLED = ("readings", "final", "daily", "health")


def _settled(output: Output) -> dict[str, pa.Table]:
    return {name: getattr(output, name) for name in _SETTLED}


def _revised(waiting: list[tuple[int, Output]]) -> list[tuple[int, Output]]:
    """The waiting outputs without the rows that later ones replace."""
    tables = [output.tables() for _, output in waiting]
    for name in _SETTLED:
        parts = [each[name] for each in tables]
        starts = np.cumsum([0, *map(len, parts)]).tolist()
        if starts[-1]:
            kept = _last_rows(name, pa.concat_tables(parts))
            for each, start, stop in zip(tables, starts, starts[1:], strict=False):
                each[name] = each[name].take(arrow_array(kept[(kept >= start) & (kept < stop)] - start, pa.int64()))
    return [(time, Output(**each)) for (time, _), each in zip(waiting, tables, strict=True)]
