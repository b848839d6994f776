"""How each site of the fleet stands, and which of them a visit asks for. The list and the map share it."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

from heliowatch.fleet.model import IRRADIANCE, Site
from heliowatch.outputs.display.alert_line import AlertLine
from heliowatch.outputs.display.channel_roles import fillable_channels, inverters, main_channel
from heliowatch.outputs.display.columns import Row
from heliowatch.outputs.display.display_clock import DAY, length_text
from heliowatch.outputs.display.text_search import Search
from heliowatch.outputs.display.words import natural_order, place_text, quantity_of, source_name, unit_of, urgency
from heliowatch.outputs.rendering import number, percent
from heliowatch.processors.sources import MEASURED_LABELS
from heliowatch.store.site_holdings import newest_rows, sites_with_rows
from heliowatch.web.console.pages.visit import Visit

DAYS = 7
# By their names in addresses, the worst first.
STATES = {
    "critical": "critical",
    "warning": "warning",
    "waiting": "not live",
    "ok": "ok",
    "sensorless": "no sensor",
}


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
    now: int
    lines: list[AlertLine]  # of its open alerts, the most urgent first
    shares: Shares
    is_estimated: bool  # by design, as it has no sensor or only inverters; so it lacks nothing
    latest: Row | None  # of its main channel
    has_history: bool  # though it has never been served live
    spark: dict[str, str] = field(default_factory=dict)

    @cached_property
    def paging(self) -> list[Row]:
        return [line.alert for line in self.lines if line.alert["severity"] != "info"]

    @cached_property
    def state(self) -> str:
        """One of `STATES`. An `info` alert doesn't change it."""
        if self.paging:
            return "critical" if any(alert["severity"] == "critical" for alert in self.paging) else "warning"
        if not self.site.sensors:
            return "sensorless"
        return "ok" if self.latest else "waiting"

    @property
    def order(self) -> tuple[object, ...]:
        """Unseen alerts, seen alerts, sites with no data, then the rest by how much they lack."""
        worst = urgency(self.paging[0])[2:4] if self.paging else (2, 0)
        lacking = 2 if self.shares.availability is None else round(1 - self.shares.availability, 3)
        name = natural_order(self.site.id)
        return worst, -len(self.paging), 0 if self.is_estimated else -lacking, -len(self.lines), name

    @property
    def quiet_badge(self) -> tuple[str, str]:
        """The tone and the words that stand in the place of alerts."""
        if not self.site.sensors:
            return "noted", "no sensor"
        if self.latest:
            return "ok", "no alerts"
        return "untested", "history only" if self.has_history else "no readings yet"

    @property
    def value(self) -> str:
        return f"{number(self.latest['value'])} {unit_of(self.latest['channel'])}" if self.latest else ""

    @property
    def origin(self) -> str:
        """Where the newest value is from; or, of history, the words before its last time."""
        if self.latest:
            return f"{self.latest['channel']}, {source_name(self.latest['source'])}"
        return f"{'Readings' if self.site.sensors else 'Values'} up to" if self.has_history else ""

    @property
    def age(self) -> str:
        """That of the newest value, if it is overdue."""
        waited = self.now - self.latest["time"] if self.latest else 0
        return f"{length_text(waited)} ago" if waited > 2 * self.site.step + self.site.latency else ""

    @property
    def estimate(self) -> str:
        return "Estimated" + " from its inverters" * bool(inverters(self.site)) if self.is_estimated else ""

    def lines_for(self, search: Search) -> list[AlertLine]:
        """Those that a search has found come first, as only the first few are shown."""
        return sorted(self.lines, key=lambda line: not search.touches(_brief(line)))

    def words(self) -> list[str]:
        alerts = [word for line in self.lines for word in _brief(line)] or [self.quiet_badge[1]]
        return [self.site.id, *alerts, self.origin, self.estimate, STATES[self.state]]

    def figures(self) -> Iterator[str]:
        yield from (place_text(self.site), self.value, self.age)
        yield from (line.since for line in self.lines)
        if not self.is_estimated:
            yield from (percent(self.shares.availability), percent(self.shares.filled_share))


class FleetSurvey:
    """`everyone` is in order of need. `chosen` are those that pass the visit's search and its choice of state."""

    def __init__(self, visit: Visit) -> None:
        self.whole = Shares()
        self.everyone = sorted(self._standings(visit), key=lambda standing: standing.order)
        self.state, search = visit.choice("state", ("", *STATES)), visit.search
        found = [each for each in self.everyone if not search or search.finds(each.words(), each.figures())]
        self.chosen = [each for each in found if self.state in ("", each.state)]
        self.counts = Counter(each.state for each in found)
        self.needy = sum(bool(each.paging) for each in self.everyone)

    def _standings(self, visit: Visit) -> Iterator[Standing]:
        sites, store = visit.fleet.sites, visit.store
        lines: dict[str, list[AlertLine]] = defaultdict(list)
        for alert in visit.open_alerts:
            lines[alert["site"]].append(visit.alert_line(alert))
        shares, served = defaultdict[str, Shares](Shares), set()
        counted = {site.id: _counted_channels(site) for site in sites}
        sources = store.sources(start=((visit.now - 1) // DAY + 1 - DAYS) * DAY)
        for name, channel, source, steps in zip(*sources.to_pydict().values(), strict=True):
            served.add(name)
            if channel in counted.get(name, ()):
                shares[name].add(source, steps)
                self.whole.add(source, steps)
        latest = newest_rows(store, {site.id: main_channel(site) for site in sites})
        past = sites_with_rows(store, {site.id: visit.past_table(site.id) for site in sites if site.id not in latest})
        for site in sites:
            name = site.id
            is_estimated = not counted[name] and (name in served or not site.sensors)
            yield Standing(site, visit.now, lines[name], shares[name], is_estimated, latest.get(name), name in past)


def _brief(line: AlertLine) -> list[str]:
    return [line.badge, line.headline, *line.notes, *line.names]


def _counted_channels(site: Site) -> list[str]:
    """Those that its availability is of: the irradiance that it measures, or else the first of its weather."""
    measured = fillable_channels(site)
    return [name for name in measured if quantity_of(name) in IRRADIANCE] or measured[:1]
