"""A site: each channel through a period, its performance ratio, its months, and the state of its sensors."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from heliowatch.fleet.model import IRRADIANCE, Site
from heliowatch.outputs.display.channel_roles import is_power, prominence, rated_channels
from heliowatch.outputs.display.columns import Columns, plain
from heliowatch.outputs.display.display_clock import DAY
from heliowatch.outputs.display.trend import Grid, Trend
from heliowatch.outputs.display.words import about, concerns, quantity_of
from heliowatch.outputs.display.yields import RatedDays, Rating
from heliowatch.outputs.plots.channel_plots import channel_plot, mark_alerts, mark_periods
from heliowatch.outputs.plots.performance_plot import performance_plot
from heliowatch.outputs.plots.style import Plot
from heliowatch.web.console.pages.sensor_states import SensorState, sensor_states
from heliowatch.web.console.pages.site_months import site_months
from heliowatch.web.console.pages.visit import Period, Visit

_DAYS = 3
_RATED_DAYS = 30  # at least, as the ratios of a few days say little
_SLOW_STEPS, _SLOW_READINGS = 50_000, 1_000_000
_PLOTS_A_PAGE = 12
_SENSORS_A_PLOT = 8
_INVERTERS_A_PLOT = 4  # of a plane that has too many to draw
_INVERTERS_A_PAGE = 20
_MOST_MARKED = 200


class Group(NamedTuple):
    """What one plot is of."""

    channel: str
    drawn: list[str]
    sensors: list[str]  # whose alerts it marks

    @property
    def is_wide(self) -> bool:
        return quantity_of(self.channel) in IRRADIANCE or is_power(self.channel)


class Rated(NamedTuple):
    plane: str
    whole: Rating
    plot: Plot | None


def page(visit: Visit) -> dict[str, Any]:
    site, store, clock = visit.site, visit.store, visit.clock(visit.site.id)
    stage = visit.choice("stage", ("live", "final"))
    alerts = [alert for alert in visit.open_alerts if alert["site"] == site.id]
    context: dict[str, Any] = {"site": site, "clock": clock, "stage": stage, "alerts": alerts}
    if (span := visit.span(site.id)) is None:
        return context | {"period": None, "monthly": site_months(visit, None, site.channels)}
    period, settled = visit.period(span[1], _DAYS), store.span(site.id, "final")
    if "stage" not in visit.query and settled and visit.is_history(site.id, max(period.start, settled[0]) + DAY // 2):
        stage = "final"

    states = sensor_states(site, alerts, plain(store.read("health", site.id, start=span[1] - 7 * DAY)))
    inverters = sorted((each for each in states if each.sensor.quantity == "power"), key=lambda each: each.need)
    shown = visit.paged(_groups(site, inverters), _PLOTS_A_PAGE)
    start, end = max(period.start, clock.midnight(span[0] - 1)), min(period.end, clock.midnight(span[1] - 1, 1))
    # A long period takes a while, so the page opens without its plots and fetches them while Plotly loads.
    steps = (end - start) // site.step
    pending = visit.arriving and (steps > _SLOW_STEPS or steps * len(site.sensors) > _SLOW_READINGS)
    live, on_page = visit.live_span(site.id), {group.channel for group in shown.rows}
    return context | {
        "stage": stage,
        "live_since": live and live[0],
        "rebuilt": next((each for each in visit.rebuilds if each.site == site.id and each.state == "done"), None),
        "period": period,
        "span": span,
        "shown": shown,
        "plots": _plots(visit, shown.rows, start, end, stage) if start < end and not pending else [],
        "pending": pending,
        "settled": settled and settled[1],
        "latest": {row["channel"]: row for row in plain(store.latest(site.id))},
        "rated": [_rated(visit, name, period) for name in rated_channels(site) if name in on_page],
        "monthly": site_months(visit, span, on_page),
        "sensors": [each for each in states if each.sensor.quantity != "power"],
        "inverters": visit.paged(inverters, _INVERTERS_A_PAGE, "inverters"),
        "events": plain(store.events(site.id, limit=8)),
    }


def _groups(site: Site, inverters: Sequence[SensorState]) -> list[Group]:
    """A channel with many sensors takes several plots; one with many inverters draws the first few of `inverters`."""
    groups = []
    for channel in sorted(site.channels, key=prominence):
        names = [sensor.id for sensor in site.sensors if sensor.channel == channel]
        if is_power(channel) and len(names) > _SENSORS_A_PLOT:
            neediest = [each.sensor.id for each in inverters if each.sensor.channel == channel]
            groups.append(Group(channel, neediest[:_INVERTERS_A_PLOT], names))
        else:
            parts = [names[n : n + _SENSORS_A_PLOT] for n in range(0, len(names), _SENSORS_A_PLOT)]
            groups += [Group(channel, part, part) for part in parts or [[]]]
    return groups


def _plots(visit: Visit, groups: Sequence[Group], start: int, end: int, stage: str) -> list[tuple[Group, Plot]]:
    site, store, clock = visit.site, visit.store, visit.clock(visit.site.id)
    sensors = [name for group in groups for name in group.drawn]
    channels = list(dict.fromkeys(group.channel for group in groups))
    trend = Trend(site, Grid.fitting(start, end, site.step), sensors, channels, stage == "final")
    visit.fill(trend, stage=stage)
    episodes = plain(store.alerts(site.id, start=start, end=end))
    marked = [row for row in plain(store.events(site.id, start, end, _MOST_MARKED)) if not row["withdrawn"]]
    plots: list[tuple[Group, Plot]] = []
    for group in groups:
        plot = channel_plot(trend, group.channel, clock, group.drawn)
        # The first plot also has those of the whole site.
        own = [alert for alert in episodes if concerns(alert, group.sensors) or not (plots or about(alert))]
        mark_alerts(plot, own, trend, clock)
        mark_periods(plot, [row for row in marked if row["sensor"] in (None, *group.drawn)], trend, clock)
        plots.append((group, plot))
    return plots


def _rated(visit: Visit, channel: str, period: Period) -> Rated:
    start, offset = min(period.start, period.end - _RATED_DAYS * DAY), visit.site.date_offset
    daily = Columns(visit.store.read("daily", visit.site.id, [channel], start + offset, period.end + offset))
    days = RatedDays.of(daily, np.flatnonzero(np.isfinite(daily.floats("pr"))))
    return Rated(channel.partition(":")[2], days.whole(), performance_plot(days) if len(days.dates) else None)
