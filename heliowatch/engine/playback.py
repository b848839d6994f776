"""History through the engine as if it were live, giving each row once, in its last form."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from heliowatch.engine.arrow_rows import column
from heliowatch.engine.engine import Engine
from heliowatch.engine.history import History, Rows
from heliowatch.engine.log import END, READING, RECORD, SATELLITE, TICK, Batch
from heliowatch.engine.tables import KEYS, Output
from heliowatch.fleet.regions import Layout, Region
from heliowatch.processors.arrays import Array
from heliowatch.processors.sun import DAY

BATCH_VALUES = 40_000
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


def _records(site: int, kind: int, rows: Rows) -> Array:
    row, column = np.nonzero(~np.isnan(rows.values))
    records = np.zeros(len(row), RECORD)
    records["time"], records["value"] = rows.times[row], rows.values[row, column]
    records["site"], records["column"], records["kind"] = site, column, kind
    return records


def batches(layout: Layout, region: Region, history: History) -> Iterator[tuple[Batch, float]]:
    """The region's log, a stretch at a time, with the share of it that has been given."""
    fleet = layout.fleet
    spans = {id_: span for id_ in (*region.sites, *region.halo) if (span := history.span(id_))}
    if not spans:
        return
    begin, finish = min(span[0] for span in spans.values()) - 1, max(span[1] for span in spans.values())
    rate = sum(len(fleet.site(id_).sensors) / fleet.site(id_).step for id_ in spans)
    length = min(60 * DAY, max(3600, int(BATCH_VALUES / rate)))
    for start in range(begin, finish, length):
        end, parts = min(start + length, finish), []
        arrivals: list[Array] = []
        for id_, (first, last) in spans.items():
            site, number = fleet.site(id_), fleet.site_index[id_]
            if first <= end and last > start:
                parts.append(_records(number, READING, history.readings(id_, start, end)))
            if start < first <= end:  # an empty report starts the site, should its first input be no reading
                parts.append(
                    np.array([(min(last, -(-first // site.step) * site.step), np.nan, number, 0, READING)], RECORD)
                )
            if start < last <= end:
                parts.append(np.array([(last, np.nan, number, 0, END)], RECORD))
            arrivals += [part["time"] for part in parts[len(arrivals) :]]
            if site.satellite and first <= end and last > start:
                # A value comes `delay` after its interval; what is still on its way at the end comes then.
                delay = site.satellite.delay
                late = _records(
                    number, SATELLITE, history.satellite(id_, start - delay, last if last <= end else end - delay)
                )
                ticks = np.zeros(len(late), RECORD)
                ticks["time"], ticks["kind"] = np.minimum(late["time"] + delay, last), TICK
                parts += [ticks, late]
                arrivals += [ticks["time"], ticks["time"]]
        if parts:
            records = np.concatenate([part.view(f"V{RECORD.itemsize}") for part in parts])
            order = np.argsort(np.concatenate(arrivals) * 4 + _ORDER[records.view(RECORD)["kind"]], kind="stable")
            yield Batch(records[order].view(RECORD)), (end - begin) / (finish - begin)


def _last_rows(name: str, table: pa.Table) -> Array:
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
    return table.take(column(_last_rows(name, table), pa.int64())) if len(table) else table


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
        if len(output.daily) and np.frombuffer(output.daily["revision"].chunk(0).buffers()[1], np.int32).any():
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
                each[name] = each[name].take(column(kept[(kept >= start) & (kept < stop)] - start, pa.int64()))
    return [(time, Output(**each)) for (time, _), each in zip(waiting, tables, strict=True)]
