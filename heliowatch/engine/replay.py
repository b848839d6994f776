"""History through the engine as if it were live, giving each row once, in its last form."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from heliowatch.engine.engine import Engine
from heliowatch.engine.history import History, Rows
from heliowatch.engine.log import END, READING, RECORD, SATELLITE, TICK, Batch
from heliowatch.engine.regions import Layout, Region
from heliowatch.engine.tables import KEYS, Output
from heliowatch.processors.jit import Array
from heliowatch.processors.sun import DAY

BATCH_VALUES = 150_000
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
        end, parts, arrivals = min(start + length, finish), [], []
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


def latest(name: str, table: pa.Table) -> pa.Table:
    """The last row for each key, in the order given."""
    if len(table) == 0:
        return table
    numbered = table.select(KEYS[name]).unify_dictionaries().append_column("row", pa.array(np.arange(len(table))))
    last = numbered.group_by(KEYS[name], use_threads=False).aggregate([("row", "max")])["row_max"]
    return table.take(np.sort(last.to_numpy()))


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
        parts = [
            each[name].append_column("part", pa.array(np.full(len(each[name]), n))) for n, each in enumerate(tables)
        ]
        kept = latest(name, pa.concat_tables(parts))
        ends = np.searchsorted(kept["part"].to_numpy(), np.arange(len(tables) + 1))
        for n, each in enumerate(tables):
            each[name] = kept.drop_columns("part").slice(ends[n], ends[n + 1] - ends[n])
    return [(time, Output(**each)) for (time, _), each in zip(waiting, tables, strict=True)]
