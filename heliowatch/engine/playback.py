"""History through the engine as if it were live, giving each row once, in its last form."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from heliowatch.engine.arrow_rows import arrow_array
from heliowatch.engine.engine import Engine
from heliowatch.engine.history import History
from heliowatch.engine.history_log import LONGEST_SILENCE, Span, Spans, batches, together
from heliowatch.engine.log import Batch, Event
from heliowatch.engine.tables import KEYS, Output
from heliowatch.fleet.regions import Layout, Region, is_served_from_afar
from heliowatch.processors.arrays import Ints
from heliowatch.processors.sun import DAY

SAME_END = DAY  # seconds: exports of one period end within this of each other, whatever their time zones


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


def spans_of(layout: Layout, region: Region, history: History) -> Spans:
    """A site whose readings end well before the fleet's has gone silent, and is followed on as it would be live.

    One that is served from its neighbours, and has no sensor or no file, is followed whenever they are.
    """
    spans = {id_: span for id_ in (*region.sites, *region.halo) if (span := history.span(id_))}
    end = history.end()
    own = {
        id_: [Span(first, min(end, last + LONGEST_SILENCE) if end - last > SAME_END else last)]
        for id_, (first, last) in spans.items()
    }
    borrowed = {
        site.id: together(span for id_ in (site.id, *layout.neighbours[site.id]) for span in own.get(id_, ()))
        for site in map(layout.fleet.site, region.sites)
        if not site.sensors or (site.id not in own and is_served_from_afar(site))
    }
    return own | {id_: found for id_, found in borrowed.items() if found}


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


class Played(NamedTuple):
    tables: dict[str, pa.Table]  # rows that will not change again
    done: float  # the share of the log
    whole_until: int = 0  # the time up to which all settled rows have now been given, if that has moved


def replay(layout: Layout, region: Region, history: History, events: Sequence[Event] = ()) -> Iterator[Played]:
    engine = Engine(layout, region, "data", unsettled=False)
    return play(engine, batches(layout.fleet, spans_of(layout, region, history), history, events))


def play(engine: Engine, log: Iterable[tuple[Batch, float]]) -> Iterator[Played]:
    horizon = engine.hindsight + DAY
    waiting: list[tuple[int, Output]] = []  # held while settlement may yet revise them
    alerts = []
    for batch, done in log:
        output = engine.feed(batch)
        waiting.append((engine.now, output))
        alerts.append(output.alerts)
        if len(output.final) and np.frombuffer(output.final["revision"].chunk(0).buffers()[1], np.int32).any():
            waiting = _revised(waiting)
        yield Played({"live": output.live, "rejected": latest("rejected", output.rejected)}, done)
        while waiting and waiting[0][0] < engine.now - horizon:
            time, output = waiting.pop(0)
            yield Played(_settled(output), done, time - horizon)
    for _, output in waiting:
        yield Played(_settled(output), 1.0)
    if alerts:
        yield Played({"alerts": latest("alerts", pa.concat_tables(alerts))}, 1.0)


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
