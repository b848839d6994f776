"""What the demo prints: alerts as they come, and a summary of what was served in place of the failed sensor."""

from collections import Counter
from datetime import datetime
from typing import Any
from urllib.parse import urlencode

from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from heliowatch.demo.story import Story
from heliowatch.fleet.model import zone
from heliowatch.service.server import Server

_STYLES = {"critical": "bold red", "warning": "bold yellow", "info": "cyan", "cleared": "green"}


class Narrator:
    def __init__(self, console: Console, server: Server, story: Story) -> None:
        self._console, self._url, self._store, self._story = console, server.url, server.service.store, story
        self._told: set[tuple[str, str]] = set()

    def moment(self, seconds: float) -> str:
        """In the site's zone, as the alerts' own sentences are."""
        local = zone(self._story.fleet.sites[0].timezone or "UTC")
        return datetime.fromtimestamp(seconds, local).strftime("%Y-%m-%d %H:%M %Z")

    def tell_news(self) -> None:
        """Print the raisings and clearings that have not been printed yet, in their order."""
        news = [
            (alert[change], change, alert)
            for alert in self._store.alerts().to_pylist()
            for change in ("raised", "cleared")
            if alert[change] and (alert["id"], change) not in self._told
        ]
        for when, change, alert in sorted(news, key=lambda item: (item[0], item[1] == "raised")):
            self._told.add((alert["id"], change))
            if when.timestamp() > self._story.curtain or not alert["cleared"]:
                self._tell(when, change, alert)

    def sum_up(self) -> None:
        story, site, say = self._story, self._story.fleet.sites[0].id, self._console.print
        table = Table("day", "GHI, Wh/m²", "95 % interval", "measured", box=None, padding=(0, 2))
        for column in table.columns[1:]:
            column.justify = "right"
        for day in self._store.read("daily", site, ["ghi"], story.curtain, story.end).to_pylist():
            total, low, high = (
                "?" if day[key] is None else f"{day[key]:,.0f}" for key in ("irradiation", "low", "high")
            )
            table.add_row(str(day["date"]), total, f"{low} to {high}", f"{100 * (day['measured_share'] or 0):.0f} %")
        sources = Counter(self._store.read("live", site, ["ghi"], story.curtain, story.end)["source"].to_pylist())
        measured, missing = sources.pop("measured", 0), sources.pop("missing", 0)
        del sources["night"]
        methods = ", ".join(f"{count:,} by {source}" for source, count in sources.most_common())
        alerts = self._store.alerts(start=story.curtain).to_pylist()
        raised = sum(alert["raised"].timestamp() > story.curtain for alert in alerts)
        say("\nSummary", style="bold")
        say(f"Alerts: {raised} raised in these days; {sum(not alert['cleared'] for alert in alerts)} open now.")
        say(f"Minutes of GHI served live: {measured:,} measured, {sources.total():,} filled, {missing:,} missing.")
        if methods:
            say(f"Filled: {methods}.")
        say(Padding(table, (1, 0), expand=False))

    def _tell(self, when: datetime, change: str, alert: dict[str, Any]) -> None:
        state = alert["severity"] if change == "raised" else change
        subject = f"{alert['site']} {alert['sensor'] or ''}".strip()
        headline = (f"{self.moment(when.timestamp())}  ", (f"{state.upper():<8}", _STYLES[state]), f"  {subject}: ")
        self._console.print(Text.assemble(*headline, (alert["kind"], "bold")))
        if change == "raised":
            self._console.print(Padding(Text(f"{alert['message']} {alert['action']}"), (0, 0, 0, 4), expand=False))
            self._console.print(f"    {self._url}/alert?{urlencode({'id': alert['id']})}", style="dim", soft_wrap=True)
