"""A sensor: its days side by side, its drift, its shade and its flags."""

from collections import Counter
from typing import Any

import numpy as np

from heliowatch.fleet.model import IRRADIANCE
from heliowatch.outputs.display.columns import Columns, plain
from heliowatch.outputs.display.display_clock import DAY
from heliowatch.outputs.display.trend import Grid, Trend, verdicts
from heliowatch.outputs.display.words import flag_lines, urgency
from heliowatch.outputs.plots import daily_plots, sun_plots
from heliowatch.processors import flags
from heliowatch.web.console.pages.visit import Visit

_DAYS = 90
_CELLS = 55_000


def page(visit: Visit) -> dict[str, Any]:
    site, sensor, store, clock = visit.site, visit.sensor, visit.store, visit.clock(visit.site.id)
    alerts = sorted(plain(store.alerts(site.id, sensor.id, limit=50)), key=urgency)
    context: dict[str, Any] = {"site": site, "sensor": sensor, "clock": clock, "alerts": alerts}
    if (span := store.span(site.id, "readings")) is None:
        return context | {"period": None}
    period = visit.period(span[1], _DAYS)
    start, end = max(period.start, span[0] - 1), min(period.end, span[1])
    light = sensor.quantity in IRRADIANCE
    grid = sun_plots.day_grid(site, clock, start, max(end, start + 1), _CELLS)
    trend = Trend(site, grid, [sensor.id], [sensor.channel] * light, final=True)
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
    health = plain(store.read("health", site.id, [sensor.id], grid.start, grid.end))
    events = [row for row in plain(store.events(site.id, start, period.end)) if row["sensor"] in (None, sensor.id)]
    total = patterns.total()
    counts = {bit: sum(n for marks, n in patterns.items() if marks & bit) for bit in flags.MEANINGS}
    unfit = sum(n for marks, n in patterns.items() if marks & flags.REJECTING)
    return context | {
        "period": period,
        "span": span,
        "light": light,
        "heat": sun_plots.heat_map(trend, sensor.id),
        "drift": daily_plots.drift_plot(health, events, rain, clock),
        "shade": sun_plots.shade_map(trend, sensor.id, visit.shade) if light else None,
        "flags": flag_lines(counts, total),
        "received": total,
        "availability": min(1, total * site.step / (end - start)) if end > start else None,
        "kept": 1 - unfit / total if total else None,
        "compared": next((row for row in reversed(health) if row["bias"] is not None), None),
        "events": events[:20],
    }
