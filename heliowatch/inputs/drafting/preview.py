"""What `check` shows: a fleet in brief, and how its files would be read."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from heliowatch.engine.state.site_setup import instruments_of, stated_setup
from heliowatch.fleet.model import Fleet, Sensor, Site, duration_text
from heliowatch.fleet.units import UNITS
from heliowatch.inputs.drafting.daylight import clock_warning, light_of_power
from heliowatch.inputs.drafting.fit_check import likely_mistakes
from heliowatch.inputs.file_history import Feed
from heliowatch.inputs.files.date_order import WORDS
from heliowatch.inputs.files.matching import Match, sensors_of
from heliowatch.inputs.files.table import Floats, Ints, Place
from heliowatch.inputs.files.table_pass import Source, stations_of
from heliowatch.inputs.stamps import iso_text
from heliowatch.processors.quantities import REFLECTED

_SITES_SHOWN = 10
_WEEK = 7 * 86_400
_USUAL_PEAKS = (0.01, 1.6)  # kW for each kWp: the least and most that an inverter's best step can be
_SENSORS_NAMED = 3


def describe_fleet(fleet: Fleet) -> Iterator[str]:
    for site in fleet.sites[:_SITES_SHOWN]:
        channels = Counter(sensor.channel for sensor in site.sensors)
        listed = ", ".join(name + f" ×{count}" * (count > 1) for name, count in channels.items())
        if unmeasured := [name for name in site.serve if name not in channels]:
            listed = f"{listed or 'no sensor'}; serves {', '.join(unmeasured)}"
        yield f"  {site.id}: {site.latitude:g}, {site.longitude:g}; every {duration_text(site.step)}; {listed}"
    if len(fleet.sites) > _SITES_SHOWN:
        yield f"  and {len(fleet.sites) - _SITES_SHOWN:,} more"


def describe_source(source: Source, site: Site, matches: Sequence[Match]) -> Iterator[str]:
    table = source.table
    yield f"{table.name}: {table.format}; {'satellite data' if source.satellite else 'readings'} of {site.id}"
    names = " + ".join(repr(table.columns[place].name) for place in table.time_roles.values())
    zone = table.zone or site.timezone
    yield f"  time: {names}" + (f", {WORDS[source.date_order]}" if source.date_order else "")
    yield f"  zone: {'that of each stamp' if not source.local else zone + ', as the file states' * bool(table.zone)}"  # type: ignore[operator]
    yield f"  a stamp marks the {table.stamp or ('end' if source.satellite else site.stamp)} of its interval"
    if source.site_column is not None:
        yield f"  station: {table.columns[source.site_column].name!r} is {' or '.join(map(repr, stations_of(site)))}"
    if table.key_columns:
        yield f"  a row's sensor: {' + '.join(repr(table.columns[place].name) for place in table.key_columns)}"
    rows = [(match.sensor.id, repr(table.columns[match.source].name), match.unit.name) for match in matches]
    yield from _aligned([("sensor", "column", "read as"), *rows], left=3)
    if unused := len({*table.readings} - {source.site_column, *(match.source for match in matches)}):
        yield f"  other {'names' if table.key_columns else 'columns'}, not used: {unused}"


def describe_feed(site: Site, satellite: bool, feed: Feed) -> Iterator[str]:
    """The rows as the engine gets them, and whether their daylight fits the sun."""
    if feed.rows.span is None:
        yield f"{site.id}: no step is left"
        return
    (first, last), columns = feed.rows.span, list(feed.columns)
    sensors = [sensors_of(site, satellite)[column] for column in columns]
    step = site.satellite.step if satellite and site.satellite else site.step
    count, total = np.zeros(len(columns), int), np.zeros(len(columns))
    least, most = np.full(len(columns), np.nan), np.full(len(columns), np.nan)
    spread, steps, stride = [], 0, ((last - first) // step // 50_000) | 1
    for start in range(first - 1, last, _WEEK):
        times, values = feed.rows.between(start, start + _WEEK)
        if len(times):
            values, steps = values[:, columns], steps + len(np.unique(times))
            count, total = count + (~np.isnan(values)).sum(axis=0), total + np.nansum(values, axis=0)
            least, most = np.fmin(least, np.fmin.reduce(values)), np.fmax(most, np.fmax.reduce(values))
            spread.append((times[::stride].copy(), values[::stride].copy()))
    yield (
        f"{site.id}{' (satellite)' * satellite}: {steps:,} of {(last - first) // step + 1:,} steps of "
        f"{duration_text(step)}, ending {iso_text(first)} to {iso_text(last)}"
    )
    rows = [("sensor", "unit", "values", "least", "mean", "most")]
    for at, sensor in enumerate(sensors):
        figures = (
            f"{value:.6g}" if count[at] else "-" for value in (least[at], total[at] / (count[at] or 1), most[at])
        )
        rows.append((sensor.id, UNITS[sensor.quantity][0].name, f"{count[at]:,}", *figures))  # type: ignore[arg-type]
    yield from _aligned(rows, left=2)
    yield from _capacity_warnings(sensors, most)
    times, values = (np.concatenate(part) for part in zip(*spread, strict=True))
    if light := _daylight(sensors, times - step // 2, values):
        warning = clock_warning(*light, Place(site.latitude, site.longitude))
        found = [] if satellite else _mistakes(site, columns, times, values)
        yield from (f"  CHECK: {words}" for words in found)
        if warning is not None and not found:
            yield f"  CHECK: {warning}" if warning else "  the daylight fits the sun"


def _daylight(sensors: Sequence[Sensor], times: Ints, values: Floats) -> tuple[Ints, Floats] | None:
    """Times and about W/m², for telling day from night: by the best sensor of the sky, or else by the inverters."""
    light = next((at for kind in ("ghi", "dhi", "poa") for at, one in enumerate(sensors) if one.quantity == kind), None)
    if light is not None:
        return times, values[:, light]
    yields = [values[:, at] / sensor.capacity for at, sensor in enumerate(sensors) if sensor.capacity]
    return light_of_power(times, np.fmax.reduce(yields)) if yields else None


def _capacity_warnings(sensors: Sequence[Sensor], most: Floats) -> Iterator[str]:
    peaks = {one.id: kilowatts / one.capacity for one, kilowatts in zip(sensors, most, strict=True) if one.capacity}
    lowest, highest = _USUAL_PEAKS
    if odd := [name for name, share in peaks.items() if share > highest or 0 < share < lowest]:
        more = f" and {len(odd) - _SENSORS_NAMED} more" * (len(odd) > _SENSORS_NAMED)
        yield (
            f"  CHECK: the power of {', '.join(odd[:_SENSORS_NAMED])}{more} peaks at {peaks[odd[0]]:.4g} times the "
            "capacity; check `unit`, and that `capacity` is in kWp"
        )


def _mistakes(site: Site, columns: list[int], times: Ints, values: Floats) -> list[str]:
    """`values` has a column for each of the sensors at the places `columns`."""
    every = np.full((len(site.sensors), len(times)), np.nan)
    every[columns] = values.T
    instruments = [one for one in instruments_of(site) if one.quantity not in REFLECTED]
    setup = stated_setup(site)._replace(columns=tuple(range(len(instruments))))
    rows = [site.sensor_index[one.name] for one in instruments]
    return likely_mistakes(setup, instruments, times.astype(float) - site.step / 2, every[rows], site.step)


def _aligned(rows: Sequence[Sequence[str]], left: int) -> Iterator[str]:
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    for row in rows:
        cells = (cell.ljust(widths[at]) if at < left else cell.rjust(widths[at]) for at, cell in enumerate(row))
        yield "  " + "  ".join(cells).rstrip()
