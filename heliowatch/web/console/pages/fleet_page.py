"""The fleet: which sites need a visit, and why."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from heliowatch.fleet.model import IRRADIANCE, Site
from heliowatch.outputs.display.channel_roles import fillable_channels, is_skylight, main_channel
from heliowatch.outputs.display.columns import Row, plain
from heliowatch.outputs.display.display_clock import DAY
from heliowatch.outputs.display.trend import Grid, Trend
from heliowatch.outputs.display.words import SEVERITIES, quantity_of, urgency
from heliowatch.processors.sources import AS_READ, MEASURED_LABELS
from heliowatch.web.console.pages.visit import Visit

DAYS = 7
_SITES_A_PAGE = 25
_SPARK_BINS, _SPARK_HEIGHT = 96, 30


@dataclass
class Shares:
    """Steps of the irradiance channels, by what was served. Night zeros are no estimate, and aren't counted."""

    measured: int = 0
    filled: int = 0
    steps: int = 0

    def add(self, source: str, steps: int) -> None:
        if source != "night":
            self.steps += steps
            self.measured += steps * (source in MEASURED_LABELS)
            self.filled += steps * (source not in (*MEASURED_LABELS, "missing"))

    @property
    def availability(self) -> float | None:
        return self.measured / self.steps if self.steps else None

    @property
    def filled_share(self) -> float | None:
        return self.filled / self.steps if self.steps else None


@dataclass
class Standing:
    site: Site
    alerts: list[Row]  # open, the most urgent first
    shares: Shares
    is_estimated: bool  # by design, as it has no sensor or only inverters; so it lacks nothing
    latest: Row | None = None
    history_until: int | None = None  # of a site that has never been served live
    spark: dict[str, str] = field(default_factory=dict)

    @property
    def paging(self) -> list[Row]:
        return [alert for alert in self.alerts if alert["severity"] != "info"]

    @property
    def order(self) -> tuple[object, ...]:
        """Unseen alerts, seen alerts, sites with no data, then the rest by how much they lack."""
        name = [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", self.site.id)]
        worst = urgency(self.paging[0])[2:4] if self.paging else (2, 0)
        lacking = 2 if self.shares.availability is None else round(1 - self.shares.availability, 3)
        return worst, -len(self.paging), 0 if self.is_estimated else -lacking, -len(self.alerts), name


def page(visit: Visit) -> dict[str, Any]:
    alerts: dict[str, list[Row]] = defaultdict(list)
    for alert in visit.open_alerts:
        alerts[alert["site"]].append(alert)
    shares, whole = defaultdict[str, Shares](Shares), Shares()
    sources = visit.store.sources(start=((visit.now - 1) // DAY + 1 - DAYS) * DAY)
    counted = {site.id: _counted_channels(site) for site in visit.fleet.sites}
    served = set()
    for name, channel, source, steps in zip(*sources.to_pydict().values(), strict=True):
        served.add(name)
        if channel in counted.get(name, ()):
            shares[name].add(source, steps)
            whole.add(source, steps)
    standings = [
        Standing(
            site, alerts[site.id], shares[site.id], not counted[site.id] and (site.id in served or not site.sensors)
        )
        for site in visit.fleet.sites
    ]
    standings.sort(key=lambda standing: standing.order)
    words = visit.query.get("q", "").casefold().split()
    shown = visit.paged([standing for standing in standings if _matches(standing, words)], _SITES_A_PAGE)
    for standing in shown.rows:
        _add_recent(visit, standing)
    severities = Counter(alert["severity"] for alert in visit.open_alerts)
    return {
        "sites": shown,
        "days": DAYS,
        "whole": whole,
        "needy": sum(bool(standing.paging) for standing in standings),
        "severities": {name: severities[name] for name in SEVERITIES},
        "waiting": not len(sources) and not len(visit.store.latest()),
        "rejections": sum(visit.store.rejected_counts().values()),
    }


def _counted_channels(site: Site) -> list[str]:
    """Those that its availability is of: the irradiance that it measures, or else the first of its weather."""
    measured = fillable_channels(site)
    return [name for name in measured if quantity_of(name) in IRRADIANCE] or measured[:1]


def _matches(standing: Standing, words: list[str]) -> bool:
    about = [str(alert[key] or "") for alert in standing.alerts for key in ("sensor", "kind", "severity")]
    text = " ".join([standing.site.id, *about]).casefold()
    return all(word in text for word in words)


def _add_recent(visit: Visit, standing: Standing) -> None:
    """The newest value of the main channel, and its last 24 hours as SVG paths."""
    site, channel = standing.site, main_channel(standing.site)
    standing.latest = next((row for row in plain(visit.store.latest(site.id)) if row["channel"] == channel), None)
    if standing.latest is None and (span := visit.past_span(site.id)):
        standing.history_until = span[1]
    if standing.latest is None or not is_skylight(channel):
        return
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
