"""The fleet: which sites need a visit, and why."""

from collections import Counter

import numpy as np

from heliowatch.outputs.display.channel_roles import is_skylight
from heliowatch.outputs.display.display_clock import DAY
from heliowatch.outputs.display.trend import Grid, Trend
from heliowatch.outputs.display.words import SEVERITIES
from heliowatch.processors.sources import AS_READ
from heliowatch.web.console.pages.site_standings import DAYS, STATES, FleetSurvey, Standing
from heliowatch.web.console.pages.visit import Visit

_SITES_A_PAGE = 25
_SPARK_BINS, _SPARK_HEIGHT = 96, 30


def page(visit: Visit) -> dict[str, object]:
    survey = FleetSurvey(visit)
    shown = visit.paged(survey.chosen, _SITES_A_PAGE)
    for standing in shown.rows:
        _add_spark(visit, standing)
    severities = Counter(alert["severity"] for alert in visit.open_alerts)
    return {
        "survey": survey,
        "states": STATES,
        "sites": shown,
        "days": DAYS,
        "severities": {name: severities[name] for name in SEVERITIES},
        "waiting": not any(each.latest for each in survey.everyone) and not len(visit.store.latest()),
        "rejections": sum(visit.store.rejected_counts().values()),
    }


def _add_spark(visit: Visit, standing: Standing) -> None:
    """The last 24 hours of the main channel, as SVG paths."""
    if standing.latest is None or not is_skylight(standing.latest["channel"]):
        return
    site, channel = standing.site, standing.latest["channel"]
    width = next(width for width in (DAY // _SPARK_BINS, 1200, 1800, 3600) if width % site.step == 0)
    end = -(-standing.latest["time"] // width) * width
    trend = Trend(site, Grid.of(end - DAY, end, width), [], [channel], final=False)
    visit.fill(trend, series=("time", "channel", "value", "source", "clear_sky"), stage="live")
    served, clear = (np.nan_to_num(means[0]) for means in (trend.served, trend.clear_sky))
    measured = trend.sum_from[list(AS_READ), 0].sum(axis=0) / trend.served.count(0).clip(1)
    top, across = max(served.max(), clear.max(), 100), np.linspace(0, _SPARK_BINS, len(served))
    for name, values in ("clear", clear), ("filled", served), ("measured", measured):
        heights = _SPARK_HEIGHT * (1 - values.clip(0) / top)
        points = " ".join(f"{x:.0f},{y:.1f}" for x, y in zip(across.tolist(), heights.tolist(), strict=True))
        standing.spark[name] = f"M0,{_SPARK_HEIGHT} {points} V{_SPARK_HEIGHT}Z"
