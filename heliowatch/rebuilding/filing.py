"""Filing old readings among the stored ones. One that differs is a new version; one that is there changes nothing."""

import sqlite3
from collections.abc import Iterator
from typing import NamedTuple

import msgspec
import numpy as np
import pyarrow as pa

from heliowatch.engine.arrow_rows import MICROSECONDS, arrow_array
from heliowatch.engine.log import Reading
from heliowatch.engine.state.region_state import MOST_VERSIONS
from heliowatch.engine.tables import EMPTY, NAME, SCHEMAS, TIME, RejectedRow
from heliowatch.fleet.model import Site
from heliowatch.fleet.sampling_rules import rule_of
from heliowatch.inputs.stamps import iso_text
from heliowatch.processors import flags
from heliowatch.processors.arrays import Bools, Floats, Ints
from heliowatch.processors.sampling import Sampler
from heliowatch.rebuilding.lacks import Lack
from heliowatch.rebuilding.stored_readings import Cells, find, is_last, key_of, superseded
from heliowatch.store.blocks import day_of
from heliowatch.store.reader import read_day

SAME = 1e-12  # the relative difference within which a value is the stored one, as sums in another order differ
AFTER_THE_UNKNOWN = 64  # the first version of a reading whose earlier ones may be in InfluxDB, but not in the store
_NO_LACK = Lack()
_GONE = "history of a sensor that has left the fleet file"


class Filed(NamedTuple):
    readings: pa.Table  # the rows to store
    rejected: list[RejectedRow]


def file_readings(db: sqlite3.Connection, site: Site, readings: list[Reading], lack: Lack = _NO_LACK) -> Filed:
    """The rows that add the readings to those in the store. They are of about one day, in the order they came."""
    rejected: list[RejectedRow] = []
    parts = list(_on_steps(db, site, readings, rejected))
    if not parts:
        return Filed(EMPTY["readings"], rejected)
    keys, values = (np.concatenate(part) for part in zip(*parts, strict=True))
    order = np.argsort(keys, kind="stable")
    keys, values = keys[order], values[order]
    table = _stored_days(db, site, *(keys[[0, -1]] // len(site.sensors)).tolist())
    stored = Cells.of(site, table)
    newest = stored.chosen(stored.is_newest)
    news = _news(keys, values, stored, newest)
    keys, values = keys[news], values[news]
    before = find(keys, newest.keys)
    versions = np.append(newest.versions, -1)[before] + 1 + np.arange(len(keys)) - np.searchsorted(keys, keys)
    times = keys // len(site.sensors)
    versions += AFTER_THE_UNKNOWN * ((before < 0) & (times > lack.since) & (times <= lack.until))
    rows, stands = _rows(site, keys, values, versions.clip(max=MOST_VERSIONS)), is_last(keys)
    replaced = pa.concat_tables([table.take(newest.rows[before[stands & (before >= 0)]]), rows.filter(~stands)])
    return Filed(pa.concat_tables([superseded(replaced), rows.filter(stands)]), rejected)


def _on_steps(
    db: sqlite3.Connection, site: Site, readings: list[Reading], rejected: list[RejectedRow]
) -> Iterator[tuple[Ints, Floats]]:
    """Each sensor's keys and values. Samples are averaged as they are live."""
    stamps = np.array([reading.time for reading in readings], np.int64)
    order = np.argsort(stamps, kind="stable")
    sent = [reading.values for reading in readings]
    around = None
    for name in sorted(set().union(*sent)):
        values = np.array([each.get(name) for each in sent], float)[order]
        times, values = stamps[order][~np.isnan(values)], values[~np.isnan(values)]
        if (place := site.sensor_index.get(name)) is None:
            rejected += _refusals(site, name, times, values, _GONE)
            continue
        if (times % site.step).any():
            around = around or _stored_around(db, site, stamps)
            times, values = _averaged(site, place, times, values, around)
        if len(times):
            yield key_of(site, times, place), values


def _stored_days(db: sqlite3.Connection, site: Site, first: int, last: int) -> pa.Table:
    return pa.concat_tables([read_day(db, "readings", site.id, day) for day in range(day_of(first), day_of(last) + 1)])


def _stored_around(db: sqlite3.Connection, site: Site, stamps: Ints) -> Cells:
    """The readings that those of a day go on from, and run into."""
    reach = 2 * site.step
    before = max(reach, *map(site.hold_of, site.sensors))
    stored = Cells.of(site, _stored_days(db, site, int(stamps.min()) - before, int(stamps.max()) + reach))
    return stored.chosen(stored.is_newest)


def _averaged(site: Site, place: int, times: Ints, values: Floats, around: Cells) -> tuple[Ints, Floats]:
    """History is filed a day at a time, which must not make each day's first sample the first of a new sensor."""
    sensor, (stored_times, places) = site.sensors[place], np.divmod(around.keys, len(site.sensors))
    stored_times, stored = stored_times[places == place], around.values[places == place]
    sampler, hold = Sampler(rule_of(site, sensor)), site.hold_of(sensor)
    start, end = (int(times[0]) - 1) // site.step * site.step, -(-int(times[-1]) // site.step) * site.step
    earlier = (stored_times <= start) & (stored_times >= start - max(hold, site.step))
    if (earlier & (stored_times < start)).any():
        sampler.continue_from(times, float(stored[earlier][-1]))
    return sampler.steps(times, values, end if end + site.step in stored_times else end + site.step)


def _refusals(site: Site, name: str, times: Ints, values: Floats, reason: str) -> Iterator[RejectedRow]:
    for time, value in zip(times.tolist(), values.tolist(), strict=True):
        item = {"site": site.id, "time": iso_text(time), "values": {name: value}}
        yield RejectedRow(time, site.id, reason, msgspec.json.encode(item).decode())


def _same(values: Floats, others: Floats | float) -> Bools:
    return np.isclose(values, others, rtol=SAME, atol=0)


def _news(keys: Ints, values: Floats, stored: Cells, newest: Cells) -> Bools:
    """Where a value differs from the one before it. A value and its correction that both come again are no news."""
    standing = np.append(newest.values, np.nan)[find(keys, newest.keys)]
    is_first = np.append(True, keys[1:] != keys[:-1])
    news = ~_same(values, np.where(is_first, standing, np.roll(values, 1)))
    for key in np.intersect1d(keys[news], keys[is_last(keys) & _same(values, standing)]):
        sent, held = (slice(*np.searchsorted(each, [key, key + 1])) for each in (keys, stored.keys))
        if all(_same(stored.values[held], value).any() for value in values[sent]):
            news[sent] = False
    return news


def _rows(site: Site, keys: Ints, values: Floats, versions: Ints) -> pa.Table:
    """They were never judged live, as no late reading is."""
    times, places = np.divmod(keys, len(site.sensors))

    def named(codes: Ints, names: list[str]) -> pa.Array:
        return pa.DictionaryArray.from_arrays(arrow_array(codes.astype(np.int32), NAME.index_type), names)

    known = {
        "time": arrow_array(times * MICROSECONDS, TIME),
        "site": named(0 * places, [site.id]),
        "sensor": named(places, list(site.sensor_index)),
        "value": arrow_array(values, pa.float64()),
        "flags": arrow_array(np.full(len(keys), flags.LATE, np.int32), pa.int32()),
        "ok": pa.repeat(False, len(keys)),
        "version": arrow_array(versions.astype(np.int32), pa.int32()),
    }
    schema = SCHEMAS["readings"]
    return pa.table([known.get(field.name, pa.nulls(len(keys), field.type)) for field in schema], schema=schema)
