"""Prometheus metrics common to `serve` and the Kafka worker.

Labels are bounded by the fleet file: regions, fixed sets of codes, and one series for each open alert.
"""

import threading
import time
from collections import Counter as Tally
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import NamedTuple
from urllib.parse import urlencode

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Counter, Gauge, Histogram, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.process_collector import ProcessCollector
from prometheus_client.registry import Collector

from heliowatch.engine.snoozes import Snooze
from heliowatch.engine.tables import Output
from heliowatch.fleet.model import Fleet
from heliowatch.fleet.regions import Layout
from heliowatch.outputs.display.channel_roles import fillable_channels
from heliowatch.outputs.display.words import about
from heliowatch.processors.arrays import Bools
from heliowatch.processors.flags import LATE

LATENCY_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2, 5, 10, 30, 60, 300)  # seconds
FILLED_WINDOW = 900  # seconds of data over which the filled share is taken
OUTCOMES = ("ok", "unfit", "late")
USUAL_CONSOLE = "http://127.0.0.1:8765"
_ALERT_LABELS = ["site", "sensor", "kind", "severity"]


class _Alert(NamedTuple):
    labels: tuple[str, ...]
    sensors: list[str]
    action: str
    acknowledged: bool


@dataclass
class _Region:
    readings: Tally[str] = field(default_factory=lambda: Tally(dict.fromkeys(OUTCOMES, 0)))
    sources: Tally[str] = field(default_factory=Tally)
    recent: dict[int, Tally[str]] = field(default_factory=dict)  # sources by step, within FILLED_WINDOW
    alerts: dict[str, _Alert] = field(default_factory=dict)
    snoozes: Sequence[Snooze] = ()
    watermark: float | None = None
    snapshot: float | None = None

    def filled_share(self) -> float:
        sources = sum(self.recent.values(), Tally[str]())
        daytime = sources.total() - sources["night"]
        estimated = daytime - sum(sources[name] for name in ("measured", "held", "corrected", "missing"))
        return estimated / daytime if daytime else 0.0

    def is_firing(self, id_: str) -> bool:
        alert = self.alerts[id_]
        return not (alert.acknowledged or any(one.covers(alert.labels[0], id_, alert.sensors) for one in self.snoozes))


def count_messages(rows: pa.Table) -> int:
    """How many messages the rows are of. The engine judges value by value what was accepted as one."""
    return len(
        {*zip(rows["site"].cast(pa.string()).to_pylist(), rows["time"].cast(pa.int64()).to_pylist(), strict=True)}
    )


def _never_filled(fleet: Fleet, id_: str) -> tuple[str, ...]:
    site = fleet.site(id_)
    return tuple(f"{id_} {name}" for name in {*site.channels} - {*fillable_channels(site)})


class Metrics(Collector):
    """One process's metrics. A region's series exist from `own` until `drop`. Safe to call from any thread."""

    def __init__(self, layout: Layout, console_url: str | None = None) -> None:
        self.use(layout)
        self._console_url = (console_url or USUAL_CONSOLE).rstrip("/")
        self._regions: dict[str, _Region] = {}
        self._lock = threading.Lock()
        self.registry = registry = CollectorRegistry()
        self._inputs = Counter("heliowatch_inputs", "Items received.", ["kind", "outcome"], registry=registry)
        self._rejected = Counter("heliowatch_rejected", "Items rejected, by cause.", ["code"], registry=registry)
        self.sink_failures = Counter(
            "heliowatch_sink_failures", "Failed attempts to deliver output.", ["sink"], registry=registry
        )
        self.lost_records = Counter(
            "heliowatch_lost_records",
            "Kafka records that were gone before they were read.",
            ["stage"],
            registry=registry,
        )
        self.latency = Histogram(
            "heliowatch_publish_latency_seconds",
            "Time from the arrival of input until its rows are published.",
            buckets=LATENCY_BUCKETS,
            registry=registry,
        )
        for outcome in ("accepted", "rejected"):
            self._inputs.labels("readings", outcome)
        ProcessCollector(registry=registry)
        registry.register(self)

    def use(self, layout: Layout) -> None:
        """Take the sites' regions from another layout, after the fleet has changed."""
        self._layout, self._never_filled = layout, cache(partial(_never_filled, layout.fleet))

    def follow(self, layout: Layout, open_alerts: pa.Table) -> None:
        """Export all of a fleet's regions and no others. One that stays keeps its counts."""
        with self._lock:
            self.use(layout)
            self._regions = {name: self._regions.get(name) or _Region() for name in layout.regions}
            for region in self._regions.values():
                region.alerts.clear()
            self._move_alerts(open_alerts)

    def render(self) -> tuple[bytes, str]:
        """The body of /metrics and its content type."""
        return generate_latest(self.registry), CONTENT_TYPE_LATEST

    def gauge(self, name: str, meaning: str, read: Callable[[], float]) -> None:
        """Add `heliowatch_<name>`, which is read at each scrape."""
        Gauge(f"heliowatch_{name}", meaning, registry=self.registry).set_function(read)

    def count_input(self, kind: str, accepted: int, codes: Iterable[str]) -> None:
        """Count decoded items; `codes` has one code for each that was rejected."""
        self._inputs.labels(kind, "accepted").inc(accepted)
        for code, count in Tally(codes).items():
            self._inputs.labels(kind, "rejected").inc(count)
            self._rejected.labels(code).inc(count)

    def resume_rejected(self, counts: Mapping[str, int]) -> None:
        """Go on from the counts of earlier runs, by code."""
        for code, count in counts.items():
            self._rejected.labels(code).inc(count)

    def own(self, region: str, open_alerts: pa.Table) -> None:
        """Start exporting a region, with those of `open_alerts` that are its own."""
        with self._lock:
            self._regions[region] = _Region()
            self._move_alerts(open_alerts)

    def drop(self, region: str) -> None:
        """Stop exporting a region, as when another worker has taken it."""
        with self._lock:
            self._regions.pop(region, None)

    def mark_watermark(self, region: str | None, engine_now: int) -> None:
        """Note the engine's time in a region, or with None in all."""
        for state in self._chosen(region):
            state.watermark = engine_now or None

    def snooze(self, region: str | None, in_force: Sequence[Snooze]) -> None:
        for state in self._chosen(region):
            state.snoozes = in_force

    def mark_snapshot(self, region: str | None, wall: float | None = None) -> None:
        for state in self._chosen(region):
            state.snapshot = time.time() if wall is None else wall

    def observe(self, output: Output) -> None:
        """Count the rows of an output once it is published."""
        with self._lock:
            self._count_readings(output.readings)
            self._count_served(output.live)
            self._move_alerts(output.alerts)
        if len(output.rejected):
            self._rejected.labels("unusable").inc(len(output.rejected))
            self._inputs.labels("readings", "rejected").inc(count_messages(output.rejected))

    def collect(self) -> Iterator[Metric]:
        now, by = time.time(), ["region"]
        readings = CounterMetricFamily("heliowatch_readings", "Values checked live.", labels=[*by, "outcome"])
        served = CounterMetricFamily("heliowatch_served_values", "Live values served.", labels=[*by, "source"])
        filled = GaugeMetricFamily(
            "heliowatch_filled_ratio",
            "Share of estimates in the last 15 minutes of the channels that have a sensor.",
            labels=by,
        )
        watermark = GaugeMetricFamily(
            "heliowatch_watermark_age_seconds", "How far the engine's clock is behind the wall clock.", labels=by
        )
        snapshot = GaugeMetricFamily("heliowatch_snapshot_age_seconds", "Time since the last snapshot.", labels=by)
        with self._lock:
            for name, region in self._regions.items():
                for outcome, count in region.readings.items():
                    readings.add_metric([name, outcome], count)
                for source, count in region.sources.items():
                    served.add_metric([name, source], count)
                filled.add_metric([name], region.filled_share())
                if region.watermark is not None:
                    watermark.add_metric([name], now - region.watermark)
                if region.snapshot is not None:
                    snapshot.add_metric([name], now - region.snapshot)
            alerts = self._alert_families()
        yield from (readings, served, filled, watermark, snapshot, *alerts)

    def _alert_families(self) -> tuple[Metric, ...]:
        """Alerts with the same labels share their series, which are those of one that fires, if any does."""
        active = GaugeMetricFamily("heliowatch_alert_active", "1 for each open alert.", labels=_ALERT_LABELS)
        firing = GaugeMetricFamily(
            "heliowatch_alert_firing", "1 for an open alert, 0 once acknowledged or snoozed.", labels=_ALERT_LABELS
        )
        info = GaugeMetricFamily(
            "heliowatch_alert_info", "What to do about an open alert.", labels=[*_ALERT_LABELS, "action", "link"]
        )
        for region in self._regions.values():
            ranked = sorted((alert.labels, region.is_firing(id_), id_) for id_, alert in region.alerts.items())
            for labels, fires, id_ in {each[0]: each for each in ranked}.values():
                active.add_metric(labels, 1)
                firing.add_metric(labels, fires)
                link = f"{self._console_url}/alert?{urlencode({'id': id_})}"
                info.add_metric([*labels, region.alerts[id_].action, link], 1)
        return active, firing, info

    def _chosen(self, region: str | None) -> list[_Region]:
        with self._lock:
            return [state for name, state in self._regions.items() if region in (None, name)]

    def _home(self, site: str) -> str:
        return self._layout.members.get(site, [""])[0]

    def _by_region(self, rows: pa.Table) -> Iterator[tuple[_Region, pa.Table]]:
        """The rows of each exported region."""
        for batch in rows.combine_chunks().to_batches():
            sites = batch["site"].dictionary_encode()
            homes = list(map(self._home, sites.dictionary.to_pylist()))
            names, places = np.unique(homes, return_inverse=True)
            of_row = places[sites.indices.to_numpy()]
            for place in np.unique(of_row):
                if region := self._regions.get(names[place]):
                    yield region, batch.filter(of_row == place)

    def _count_readings(self, rows: pa.Table) -> None:
        if not len(rows):
            return
        unsettled = rows.select(["site", "flags", "ok"]).filter(rows["flags_final"].is_null())
        for region, own in self._by_region(unsettled):
            late = (own["flags"].fill_null(0).to_numpy() & LATE) != 0
            ok = own["ok"].fill_null(False).to_numpy(zero_copy_only=False) & ~late
            region.readings.update(ok=int(ok.sum()), late=int(late.sum()), unfit=int((~ok & ~late).sum()))

    def _count_served(self, rows: pa.Table) -> None:
        for region, own in self._by_region(rows.select(["site", "channel", "time", "source"])):
            names, codes = own["source"].dictionary.to_pylist(), own["source"].indices.to_numpy()
            times = own["time"].cast(pa.int64()).to_numpy() // 1_000_000

            def tally(chosen: np.ndarray, names: list[str] = names) -> dict[str, int]:
                return {names[code]: count for code, count in enumerate(np.bincount(chosen).tolist()) if count}

            region.sources.update(tally(codes))
            since = max([int(times.max()), *region.recent]) - FILLED_WINDOW
            region.recent = {step: sources for step, sources in region.recent.items() if step > since}
            counted = (times > since) & self._is_fillable(own)
            for step in np.unique(times[counted]).tolist():
                region.recent.setdefault(step, Tally()).update(tally(codes[counted & (times == step)]))

    def _is_fillable(self, rows: pa.Table) -> Bools:
        never_filled = [name for site in rows["site"].unique().to_pylist() for name in self._never_filled(site)]
        if not never_filled:
            return np.ones(len(rows), bool)
        names = pc.binary_join_element_wise(rows["site"].cast(pa.string()), rows["channel"].cast(pa.string()), " ")
        return ~np.asarray(pc.is_in(names, value_set=pa.array(never_filled)), bool)

    def _move_alerts(self, rows: pa.Table) -> None:
        for alert in rows.to_pylist():
            if region := self._regions.get(self._home(alert["site"])):
                if alert["cleared"] is None:
                    labels = tuple(alert[label] or "" for label in _ALERT_LABELS)
                    seen = alert["acknowledged"] is not None
                    region.alerts[alert["id"]] = _Alert(labels, about(alert), alert["action"] or "", seen)
                else:
                    region.alerts.pop(alert["id"], None)
