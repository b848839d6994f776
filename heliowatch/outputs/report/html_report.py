"""report.html: the findings of a replay in one file that needs nothing else.

Each long table is read once, a piece at a time. The report of a large fleet plots and lists the worst
cases and says how many it leaves to the tables, so its size is bounded.
"""

import base64
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from importlib.metadata import version
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from heliowatch.engine.tables import SCHEMAS
from heliowatch.fleet.model import IRRADIANCE, Fleet, Site, duration_text
from heliowatch.outputs.display.channel_roles import fillable_channels, inverters, prominence
from heliowatch.outputs.display.columns import Columns, Row, plain, widened
from heliowatch.outputs.display.display_clock import DAY, DisplayClock
from heliowatch.outputs.display.trend import SERIES_COLUMNS, Trend, reading_columns
from heliowatch.outputs.display.words import SEVERITIES, flag_lines
from heliowatch.outputs.plots import daily_plots, sun_plots
from heliowatch.outputs.plots.proof import Proof
from heliowatch.outputs.rendering import asset_path, render
from heliowatch.outputs.report.performance_section import rated_planes
from heliowatch.outputs.report.totals import Availability, FlagCounts, Monthly, Pairs
from heliowatch.processors.thresholds import THRESHOLDS

_TEMPLATE = Path(__file__).with_name("templates") / "report.html"
_PROOFS = 8
_HEAT_MAPS = 3
_HEAT_CELLS = 27_000
_MONTHLY_PLOTS = 6
_MAPPED_SENSORS = 30
_TABLE_ROWS = 300
_NAMES = {"alerts": None, "health": ["site", "sensor"], "daily": ["site", "channel", "method"]}
_ROWS_AT_ONCE = 1 << 18


def write_report(folder: Path, fleet: Fleet) -> Path:
    """Write `folder`/report.html from the Parquet tables in `folder`."""
    sensors = Pairs(fleet, "sensor")
    health = Columns(_read(folder, "health"))
    availability = Availability(sensors, health)
    spans = _spans(fleet, health)
    first, last = _time_range(pq.read_metadata(folder / "final.parquet")) or (0, 0)

    alerts = plain(_read(folder, "alerts"))
    alerts.sort(key=lambda alert: _weight(alert, last))
    proofs = [
        Proof(site, alert, DisplayClock.of(site), min(last, spans.get(site.id, (0, last))[1]), final=True)
        for alert in _varied(alerts)
        for site in [fleet.site(alert["site"])]
    ]
    ranks = np.array([prominence(sensor.channel) for site in fleet.sites for sensor in site.sensors])
    worst = np.lexsort((ranks, np.nan_to_num(availability.usable, nan=2).round(3))).tolist()
    maps = _heat_trends(fleet, [sensors.names[number] for number in worst], spans, first, last)
    counts = FlagCounts(sensors)
    _scan(folder, [trend for proof in proofs for trend in proof.trends], maps, counts)

    mapped = [number for number in worst[:_MAPPED_SENSORS] if np.isfinite(availability.usable[number])]
    labels = [_label(fleet, *sensors.names[number]) for number in mapped]
    channels, daily = Pairs(fleet, "channel"), Columns(_read(folder, "daily"))
    shown = {proof.alert["id"] for proof in proofs}
    context = {
        "fleet": fleet,
        "first": first,
        "last": last,
        "clock": DisplayClock.of(fleet.sites[0] if len(fleet.sites) == 1 else None),
        "clock_of": lambda name: DisplayClock.of(fleet.site(name)),
        "alerts": alerts,
        "severities": dict.fromkeys(SEVERITIES, 0) | Counter(alert["severity"] for alert in alerts),
        "kinds": Counter(alert["kind"] for alert in alerts).most_common(),
        "proofs": [
            (each.alert, each.plot(_health_of(fleet.site(each.alert["site"]), each, health))) for each in proofs
        ],
        "others": [alert for alert in alerts if alert["id"] not in shown],
        "most_rows": _TABLE_ROWS,
        "sensor_count": len(sensors),
        "usable": float(np.nanmean(availability.usable)) if mapped else None,
        "availability_map": daily_plots.availability_map(labels, *availability.by_day(mapped, 400)) if mapped else None,
        "sensors": [_sensor_line(sensors, number, availability, counts) for number in worst[:_TABLE_ROWS]],
        "heat_maps": [
            (_label(fleet, t.site.id, name), sun_plots.heat_map(t, name)) for t in maps for name in t.sensors
        ],
        "readings": (total := int(counts.readings.sum())),
        "kept": 1 - int(counts.rejected.sum()) / total if total else None,
        "flags": flag_lines(counts.by_flag(), total),
        "planes": rated_planes(channels, daily, partial(_label, fleet)),
        "has_power": any(inverters(site) for site in fleet.sites),
        "without_sensors": sum(not site.sensors for site in fleet.sites),
        **_irradiation(fleet, channels, daily),
        **_settings(fleet),
    }
    return _write(folder / "report.html", context)


def _write(path: Path, context: dict[str, Any]) -> Path:
    icon = base64.b64encode(asset_path("icon.svg").read_bytes()).decode()
    style = asset_path("console.css").read_text("utf-8")
    page = render(_TEMPLATE, version=version("heliowatch"), icon=icon, style=style, **context)
    with path.open("wb") as file:
        file.write(page.encode())
        for script in ("plotly.min.js", "plots.js"):  # last, so that the text shows while they load
            file.writelines([b"<script>", asset_path(script).read_bytes(), b"</script>\n"])
        file.write(b"</body>\n</html>\n")
    return path


def _read(folder: Path, table: str) -> pa.Table:
    with pq.ParquetFile(folder / f"{table}.parquet", read_dictionary=_NAMES[table]) as file:
        return widened(file.read(), SCHEMAS[table])


def _label(fleet: Fleet, site: str, name: str) -> str:
    return name if len(fleet.sites) == 1 else f"{site} / {name}"


def _time_range(metadata: pq.FileMetaData, groups: Sequence[int] | None = None) -> tuple[int, int] | None:
    """The first and last time in some row groups, from their statistics."""
    column = metadata.schema.names.index("time")
    chosen = range(metadata.num_row_groups) if groups is None else groups
    known = [s for n in chosen if (s := metadata.row_group(n).column(column).statistics) and s.has_min_max]
    return (min(s.min_raw for s in known) // 10**6, max(s.max_raw for s in known) // 10**6) if known else None


def _spans(fleet: Fleet, health: Columns) -> dict[str, tuple[int, int]]:
    """Each site's period, from the start of its first solar day to the end of its last."""
    names, codes = health.names("site")
    first, last = np.full(len(names), 2**31 - 1, np.int32), np.zeros(len(names), np.int32)
    np.minimum.at(first, codes, health.integers("date"))
    np.maximum.at(last, codes, health.integers("date"))
    shifts = [round(240 * site.longitude) + site.date_shift * DAY for site in map(fleet.site, names)]
    return {
        name: (start * DAY - shift, (end + 1) * DAY - shift)
        for name, shift, start, end in zip(names, shifts, first.tolist(), last.tolist(), strict=True)
    }


def _weight(alert: Row, last: int) -> tuple[int, bool, int]:
    """The gravest first; among those, what is still wrong; then the longest."""
    lasted = (alert["cleared"] or last) - alert["since"]
    return SEVERITIES.index(alert["severity"]), alert["cleared"] is not None, -lasted


def _varied(alerts: list[Row]) -> list[Row]:
    """The alerts to plot: one of each kind before any second one, and no fault of a sensor twice."""
    distinct: dict[tuple[str, str, str], int] = {}
    for number, alert in enumerate(alerts):
        distinct.setdefault((alert["site"], alert["sensor"], alert["kind"]), number)
    seen: Counter[str] = Counter()
    turns = []
    for (_, _, kind), number in distinct.items():
        turns.append((alerts[number]["severity"] == "info", seen[kind], number))
        seen[kind] += 1
    return [alerts[number] for number in sorted(turn[-1] for turn in sorted(turns)[:_PROOFS])]


def _heat_trends(
    fleet: Fleet, worst: list[tuple[str, str]], spans: dict[str, tuple[int, int]], first: int, last: int
) -> list[Trend]:
    lit = (
        (name, sensor)
        for name, sensor in worst
        if name in spans and fleet.site(name).sensors[fleet.site(name).sensor_index[sensor]].quantity in IRRADIANCE
    )
    chosen: dict[str, list[str]] = defaultdict(list)
    for name, sensor in islice(lit, _HEAT_MAPS):
        chosen[name].append(sensor)
    trends = []
    for name, sensors in chosen.items():
        site, start, end = fleet.site(name), max(first - 1, spans[name][0]), min(last, spans[name][1])
        trends.append(
            Trend(site, sun_plots.day_grid(site, DisplayClock.of(site), start, end, _HEAT_CELLS), sensors, [], True)
        )
    return trends


def _scan(folder: Path, proofs: list[Trend], maps: list[Trend], counts: FlagCounts) -> None:
    with pq.ParquetFile(folder / "readings.parquet") as file:
        for group in range(file.num_row_groups):
            near = _overlapping(proofs, file, group)
            for rows in _pieces(file, group, reading_columns(final=True, expected=bool(near))):
                counts.add(rows)
                for trend in near + maps:
                    trend.add_readings(rows)
    with pq.ParquetFile(folder / "final.parquet") as file:
        for group in range(file.num_row_groups):
            if near := _overlapping(proofs, file, group):
                for rows in _pieces(file, group, SERIES_COLUMNS):
                    for trend in near:
                        trend.add_series(rows)


def _overlapping(trends: list[Trend], file: pq.ParquetFile, group: int) -> list[Trend]:
    span = _time_range(file.metadata, [group])
    return [trend for trend in trends if span is None or (trend.grid.start < span[1] and span[0] <= trend.grid.end)]


def _pieces(file: pq.ParquetFile, group: int, columns: Sequence[str]) -> Iterator[Columns]:
    for batch in file.iter_batches(_ROWS_AT_ONCE, [group], ["site", *columns]):
        yield Columns(pa.Table.from_batches([batch]))


def _health_of(site: Site, proof: Proof, columns: Columns) -> list[Row]:
    start, end = site.as_dates(proof.start, proof.end)
    noons = columns.integers("date").astype(np.int64) * DAY + DAY // 2
    own = (columns.places("site", [proof.alert["site"]]) == 0) & (columns.places("sensor", [proof.sensor.id]) == 0)
    rows = np.flatnonzero(own & (noons > start) & (noons <= end))
    found = {name: columns.floats(name)[rows].tolist() for name in ("bias", "offset")}
    found["date"] = columns.integers("date")[rows].astype("datetime64[D]").tolist()
    return [dict(zip(found, row, strict=True)) for row in zip(*found.values(), strict=True)]


def _sensor_line(sensors: Pairs, number: int, availability: Availability, counts: FlagCounts) -> Row:
    readings = int(counts.readings[number])
    return {
        "site": sensors.names[number][0],
        "sensor": sensors.names[number][1],
        "readings": readings,
        "received": float(availability.received[number]),
        "kept": 1 - int(counts.rejected[number]) / readings if readings else None,
        "reasons": counts.reasons(number),
    }


def _irradiation(fleet: Fleet, channels: Pairs, daily: Columns) -> dict[str, Any]:
    """A channel with no sensor is all estimate, so it is neither among the worst nor in the fleet's filled share."""
    measured = {(site.id, name) for site in fleet.sites for name in fillable_channels(site)}
    has_sensor = np.array([pair in measured for pair in channels.names])
    monthly = Monthly.of(channels, daily)
    sums = monthly.measured + monthly.filled
    with np.errstate(invalid="ignore", divide="ignore"):
        shares, whole_shares = monthly.filled / sums, monthly.filled.sum(axis=1) / sums.sum(axis=1)
    order = np.flatnonzero((monthly.days + monthly.days_missing).any(axis=1))
    if len(order) > _MONTHLY_PLOTS:
        order = order[np.lexsort((-np.nan_to_num(whole_shares[order], nan=1).round(3), ~has_sensor[order]))]
    watched = sums[has_sensor].sum()
    lines = [
        {
            "label": _label(fleet, *channels.names[n]),
            "has_sensor": bool(has_sensor[n]),
            "total": float(sums[n].sum()),
            "filled": float(whole_shares[n]),
            "missing": int(monthly.days_missing[n].sum()),
            "months": np.c_[np.where(monthly.days[n] > 0, sums[n], np.nan), shares[n]].tolist(),
            "plot": daily_plots.monthly_plot(monthly.months, monthly.measured[n], monthly.filled[n])
            if place < _MONTHLY_PLOTS
            else None,
        }
        for place, n in enumerate(order[:_TABLE_ROWS].tolist())
    ]
    return {
        "months": monthly.months,
        "irradiation": lines,
        "channel_count": len(order),
        "filled": float(monthly.filled[has_sensor].sum() / watched) if watched > 0 else None,
        "sum_methods": Counter(np.array(daily.names("method")[0])[daily.names("method")[1]].tolist()).most_common(),
    }


def _settings(fleet: Fleet) -> dict[str, Any]:
    """Sites that are set up alike share a line."""
    alike: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for site in fleet.sites:
        alike[_setup(site)].append(site.id)
    return {
        "setups": sorted(alike.items(), key=lambda item: -len(item[1])),
        "thresholds": [(name, fleet.thresholds.get(name, about.default), about) for name, about in THRESHOLDS.items()],
    }


def _setup(site: Site) -> tuple[str, ...]:
    feed = site.satellite
    satellite = f"{duration_text(feed.step)}, adaptation {feed.adaptation}" if feed else "none"
    own = ", ".join(f"{name} = {value:g}" for name, value in site.thresholds.items()) or "none"
    return duration_text(site.step), site.harmonize, site.fill, site.daily_sum, site.clear_sky, satellite, own
