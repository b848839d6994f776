"""The report: the findings of a replay, or of a site's month, in one file that needs nothing else.

The report of a large fleet plots and lists the worst cases and says how many it leaves to the tables, so its size is
bounded.
"""

import base64
from collections import Counter, defaultdict
from functools import partial
from importlib.metadata import version
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from heliowatch.fleet.model import IRRADIANCE, Fleet, Site, duration_text
from heliowatch.outputs.display.channel_roles import fillable_channels, inverters, prominence
from heliowatch.outputs.display.columns import Columns, Row
from heliowatch.outputs.display.display_clock import DAY, DisplayClock
from heliowatch.outputs.display.report_month import Month
from heliowatch.outputs.display.trend import Trend
from heliowatch.outputs.display.words import SEVERITIES, flag_lines
from heliowatch.outputs.plots import daily_plots, sun_plots
from heliowatch.outputs.plots.proof import Proof, can_prove
from heliowatch.outputs.plots.style import Plot
from heliowatch.outputs.rendering import asset_path, render
from heliowatch.outputs.report.performance_section import rated_planes
from heliowatch.outputs.report.report_rows import ReplayRows, ReportRows
from heliowatch.outputs.report.totals import Availability, FlagCounts, Monthly, Pairs
from heliowatch.processors.thresholds import THRESHOLDS

_TEMPLATE = Path(__file__).with_name("templates") / "report.html"
_PROOFS = 8
_HEAT_MAPS = 3
_HEAT_CELLS = 27_000
_MONTHLY_PLOTS = 6
_MAPPED_SENSORS = 30
_TABLE_ROWS = 300
SCRIPTS = ("plotly.min.js", "plots.js")


class Navigation(NamedTuple):
    """The addresses in a report that is shown as a page of the console."""

    site: str
    earlier: str | None
    later: str | None
    download: str
    scripts: list[str]


def write_report(folder: Path, fleet: Fleet) -> Path:
    """Write `folder`/report.html from the Parquet tables in `folder`."""
    path = folder / "report.html"
    path.write_bytes(standing_alone(report_page(ReplayRows(folder), fleet).encode()))
    return path


def standing_alone(page: bytes) -> bytes:
    """A page with no `Navigation`, finished. The scripts come last, so that the text shows while they load."""
    scripts = (b"<script>%b</script>\n" % asset_path(name).read_bytes() for name in SCRIPTS)
    return b"".join([page, *scripts, b"</body>\n</html>\n"])


def report_page(
    rows: ReportRows, fleet: Fleet, month: Month | None = None, utc: bool = False, navigation: Navigation | None = None
) -> str:
    """If the rows are those of one `month`, irradiation is plotted by day."""
    sensors, health = Pairs(fleet, "sensor"), rows.health
    availability = Availability(sensors, health)
    spans = _spans(fleet, health)
    first, last = rows.period

    alerts = sorted(rows.alerts, key=lambda alert: _weight(alert, last))
    proofs = [
        Proof(site, alert, DisplayClock.of(site, utc), min(last, spans.get(site.id, (0, last))[1]), final=True)
        for alert in _varied([alert for alert in alerts if can_prove(fleet.site(alert["site"]), alert)])
        for site in [fleet.site(alert["site"])]
    ]
    ranks = np.array([prominence(sensor.channel) for site in fleet.sites for sensor in site.sensors])
    worst = np.lexsort((ranks, np.nan_to_num(availability.usable, nan=2).round(3))).tolist()
    maps = _heat_trends(fleet, [sensors.names[number] for number in worst], spans, (first, last), utc)
    counts = FlagCounts(sensors)
    rows.scan([trend for proof in proofs for trend in proof.trends], maps, counts)

    mapped = [number for number in worst[:_MAPPED_SENSORS] if np.isfinite(availability.usable[number])]
    labels = [_label(fleet, *sensors.names[number]) for number in mapped]
    channels, daily = Pairs(fleet, "channel"), rows.daily
    shown = {proof.alert["id"] for proof in proofs}
    context = {
        "fleet": fleet,
        "month": month,
        "navigation": navigation,
        "settled_days": len(np.union1d(health.integers("date"), daily.integers("date"))),
        "first": first,
        "last": last,
        "clock": DisplayClock.of(fleet.sites[0] if len(fleet.sites) == 1 else None, utc),
        "clock_of": lambda name: DisplayClock.of(fleet.site(name), utc),
        "alerts": alerts,
        "severities": dict.fromkeys(SEVERITIES, 0) | Counter(alert["severity"] for alert in alerts),
        "kinds": Counter(alert["kind"] for alert in alerts).most_common(),
        "proofs": [(proof.alert, proof.plot(rows.health_of(proof))) for proof in proofs],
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
        "days": _by_day(fleet.sites[0], daily, month) if month else {},
        **_settings(fleet),
    }
    icon = base64.b64encode(asset_path("icon.svg").read_bytes()).decode()
    style = asset_path("console.css").read_text("utf-8")
    return render(_TEMPLATE, version=version("heliowatch"), icon=icon, style=style, **context)


def _label(fleet: Fleet, site: str, name: str) -> str:
    return name if len(fleet.sites) == 1 else f"{site} / {name}"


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
    fleet: Fleet, worst: list[tuple[str, str]], spans: dict[str, tuple[int, int]], period: tuple[int, int], utc: bool
) -> list[Trend]:
    lit = (
        (name, sensor)
        for name, sensor in worst
        if name in spans and fleet.site(name).sensors[fleet.site(name).sensor_index[sensor]].quantity in IRRADIANCE
    )
    chosen: dict[str, list[str]] = defaultdict(list)
    for name, sensor in islice(lit, _HEAT_MAPS):
        chosen[name].append(sensor)
    trends, (first, last) = [], period
    for name, sensors in chosen.items():
        site, start, end = fleet.site(name), max(first - 1, spans[name][0]), min(last, spans[name][1])
        grid = sun_plots.day_grid(site, DisplayClock.of(site, utc), start, end, _HEAT_CELLS)
        trends.append(Trend(site, grid, sensors, [], True))
    return trends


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
            "notes": monthly.notes(n),
            "plot": daily_plots.monthly_plot(monthly.months, monthly.measured[n], monthly.filled[n], monthly.notes(n))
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


def _by_day(site: Site, daily: Columns, month: Month) -> dict[str, Plot]:
    """Each channel's irradiation on the days of the month."""
    where = daily.places("channel", site.channels), daily.integers("date") - month.dates.start
    energy, share = daily.floats("irradiation") / 1000, np.nan_to_num(daily.floats("measured_share"))
    measured, filled = np.full((2, len(site.channels), len(month.dates)), np.nan)
    measured[where], filled[where] = energy * share, energy * (1 - share)
    return {name: daily_plots.days_plot(month.name, measured[n], filled[n]) for n, name in enumerate(site.channels)}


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
