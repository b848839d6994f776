"""A site: each channel through a period, and the state of its sensors."""

from typing import Any

from heliowatch.fleet.model import IRRADIANCE
from heliowatch.outputs.display.columns import plain
from heliowatch.outputs.display.display_clock import DAY
from heliowatch.outputs.display.trend import Grid, Trend
from heliowatch.outputs.display.words import quantity_of
from heliowatch.outputs.plots.channel_plots import channel_plot, mark_alerts, mark_periods
from heliowatch.outputs.plots.style import Plot
from heliowatch.web.console.pages.visit import Visit

_DAYS = 3
_SLOW_STEPS = 50_000
_PLOTS_A_PAGE = 12
_SENSORS_A_PLOT = 8
_MOST_MARKED = 200


def page(visit: Visit) -> dict[str, Any]:
    site, store, clock = visit.site, visit.store, visit.clock(visit.site.id)
    stage = visit.choice("stage", ("live", "final"))
    alerts = [alert for alert in visit.open_alerts if alert["site"] == site.id]
    context: dict[str, Any] = {"site": site, "clock": clock, "stage": stage, "alerts": alerts}
    if (span := visit.span(site.id)) is None:
        return context | {"period": None}
    period, settled = visit.period(span[1], _DAYS), store.span(site.id, "final")
    if "stage" not in visit.query and settled and visit.is_history(site.id, max(period.start, settled[0]) + DAY // 2):
        stage = "final"

    groups = []  # a channel with many sensors takes several plots
    for channel in sorted(site.channels, key=lambda name: quantity_of(name) not in IRRADIANCE):
        names = [sensor.id for sensor in site.sensors if sensor.channel == channel]
        groups += [(channel, names[n : n + _SENSORS_A_PLOT]) for n in range(0, len(names), _SENSORS_A_PLOT)]
    shown = visit.paged(groups, _PLOTS_A_PAGE)
    sensors = [name for _, names in shown.rows for name in names]
    channels = list(dict.fromkeys(channel for channel, _ in shown.rows))
    start, end = max(period.start, clock.midnight(span[0] - 1)), min(period.end, clock.midnight(span[1] - 1, 1))
    plots: list[tuple[str, Plot, bool, str]] = []
    # A long period takes a while, so the page opens without its plots and fetches them while Plotly loads.
    pending = visit.arriving and end - start > _SLOW_STEPS * site.step
    if start < end and not pending:
        trend = visit.fill(
            Trend(site, Grid.fitting(start, end, site.step), sensors, channels, stage == "final"), stage=stage
        )
        episodes = plain(store.alerts(site.id, start=start, end=end))
        marked = [row for row in plain(store.events(site.id, start, end, _MOST_MARKED)) if not row["withdrawn"]]
        for channel, names in shown.rows:
            plot = channel_plot(trend, channel, clock, names)
            mark_alerts(
                plot,
                [alert for alert in episodes if alert["sensor"] in (names if plots else (None, *names))],
                trend,
                clock,
            )
            mark_periods(plot, [row for row in marked if row["sensor"] in (None, *names)], trend, clock)
            plots.append((channel, plot, quantity_of(channel) in IRRADIANCE, names[0]))
    live = visit.live_span(site.id)
    return context | {
        "stage": stage,
        "live_since": live and live[0],
        "rebuilt": next((each for each in visit.rebuilds if each.site == site.id and each.state == "done"), None),
        "period": period,
        "span": span,
        "shown": shown,
        "plots": plots,
        "pending": pending,
        "settled": settled and settled[1],
        "latest": {row["channel"]: row for row in plain(store.latest(site.id))},
        "health": {row["sensor"]: row for row in plain(store.read("health", site.id, start=span[1] - 7 * DAY))},
        "events": plain(store.events(site.id, limit=8)),
    }
