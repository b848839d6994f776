"""A sensor: its days side by side, its drift, its shade and its flags."""

from collections import Counter
from typing import Any

import numpy as np

from heliowatch.fleet.model import IRRADIANCE
from heliowatch.outputs.display.channel_roles import BY_DAYLIGHT, is_skylight
from heliowatch.outputs.display.columns import Columns, Row, plain
from heliowatch.outputs.display.display_clock import DAY
from heliowatch.outputs.display.trend import Grid, Trend, verdicts
from heliowatch.outputs.display.words import concerns, flag_lines, urgency
from heliowatch.outputs.plots import daily_plots, sun_plots
from heliowatch.processors import flags
from heliowatch.processors.sun import solar_position
from heliowatch.web.console.pages.visit import Visit

_DAYS = 90
_CELLS = 55_000
_ALERTS, _SEARCHED_ALERTS = 50, 500
_HORIZON = 90  # degrees of zenith


def page(visit: Visit) -> dict[str, Any]:
    site, sensor, store, clock = visit.site, visit.sensor, visit.store, visit.clock(visit.site.id)
    alerts = _alerts(visit)
    context: dict[str, Any] = {"site": site, "sensor": sensor, "clock": clock, "alerts": alerts}
    if (span := store.span(site.id, "readings")) is None:
        return context | {"period": None}
    period = visit.period(span[1], _DAYS)
    start, end = max(period.start, span[0] - 1), min(period.end, span[1])
    light, skylight = sensor.quantity in IRRADIANCE, is_skylight(sensor.channel)
    grid = sun_plots.day_grid(site, clock, start, max(end, start + 1), _CELLS)
    trend = Trend(site, grid, [sensor.id], [sensor.channel] * skylight, final=True)
    patterns: Counter[int] = Counter()

    def count(rows: Columns) -> None:
        marks = verdicts(rows, True, (rows.times > start) & (rows.times <= end))
        patterns.update(dict(np.column_stack(np.unique(marks, return_counts=True)).tolist()))

    if start < end:
        visit.fill(trend, series=("time", "channel", "clear_sky"), also=count)
    rain = None
    if light and "rain" in site.channels:
        rain = Trend(site, Grid.of(grid.start, grid.end, DAY), [], ["rain"], final=False)
        visit.fill(rain, series=("time", "channel", "value"))
    health = plain(store.read("health", site.id, [sensor.id], *site.as_dates(grid.start, grid.end)))
    events = [row for row in plain(store.events(site.id, start, period.end)) if row["sensor"] in (None, sensor.id)]
    total = patterns.total()
    counts = {bit: sum(n for marks, n in patterns.items() if marks & bit) for bit in flags.MEANINGS}
    unfit = sum(n for marks, n in patterns.items() if marks & flags.REJECTING)
    by_daylight = sensor.quantity in BY_DAYLIGHT
    availability = min(1, total * site.step / (end - start)) if end > start else None
    return context | {
        "period": period,
        "span": span,
        "light": light,
        "by_daylight": by_daylight,
        "skylight": skylight,
        "heat": sun_plots.heat_map(trend, sensor.id),
        "drift": daily_plots.drift_plot(sensor, health, events, rain, clock),
        "shade": sun_plots.shade_map(trend, sensor.id, visit.shade) if skylight else None,
        "flags": flag_lines(counts, total),
        "received": total,
        "availability": _by_daylight(trend, start, end) if by_daylight else availability,
        "kept": 1 - unfit / total if total else None,
        "compared": next((row for row in reversed(health) if row["bias"] is not None), None),
        "events": events[:20],
    }


def _alerts(visit: Visit) -> list[Row]:
    """Its own, and those that name it among several."""
    site, sensor, store = visit.site.id, visit.sensor.id, visit.store
    of_site = [row for row in visit.open_alerts if row["site"] == site]
    of_site += plain(store.alerts(site, state="cleared", limit=_SEARCHED_ALERTS))
    shared = [row for row in of_site if row["sensor"] is None and concerns(row, [sensor])]
    return sorted(plain(store.alerts(site, sensor, limit=_ALERTS)) + shared, key=urgency)[:_ALERTS]


def _by_daylight(trend: Trend, start: int, end: int) -> float | None:
    """The share of the daylight steps that have a reading."""
    site, grid, middles = trend.site, trend.grid, trend.grid.middles
    zenith = solar_position(middles.astype(float), site.latitude, site.longitude)[0]
    due = (zenith < _HORIZON) & (middles > start) & (middles <= end)
    return min(1, float(trend.read.count(0)[due].mean()) * site.step / grid.width) if due.any() else None
