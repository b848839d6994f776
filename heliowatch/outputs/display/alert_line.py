"""An alert as a list shows it. The page and its search both take their words from here."""

from collections.abc import Iterator
from typing import NamedTuple

from heliowatch.outputs.display.columns import Row
from heliowatch.outputs.display.display_clock import DisplayClock, length_text
from heliowatch.outputs.display.words import about, evidence, headline


class AlertLine(NamedTuple):
    alert: Row
    clock: DisplayClock
    now: int
    is_snoozed: bool

    @property
    def tone(self) -> str:
        return "cleared" if self.alert["cleared"] else str(self.alert["severity"])

    @property
    def badge(self) -> str:
        return "dismissed" if self.alert["cleared"] and evidence(self.alert).get("dismissed") else self.tone

    @property
    def headline(self) -> str:
        return headline(self.alert)

    @property
    def since(self) -> str:
        return f"since {self.clock.text(self.alert['since'])}"

    @property
    def length(self) -> str:
        cleared = self.alert["cleared"]
        return f"{'lasted' if cleared else 'for'} {length_text(max((cleared or self.now) - self.alert['since'], 0))}"

    @property
    def notes(self) -> list[str]:
        """With the severity, if the badge no longer says it."""
        alert = self.alert
        notes = {alert["severity"]: alert["cleared"], "acknowledged": alert["acknowledged"], "snoozed": self.is_snoozed}
        return [note for note, holds in notes.items() if holds]

    @property
    def names(self) -> list[str]:
        """What it goes by elsewhere: its kind, and all the sensors that its headline may cut short."""
        return [self.alert["kind"], *about(self.alert)]

    def words(self) -> list[str]:
        title = f"{self.alert['site']}: {self.headline}"
        return [self.badge, title, self.alert["message"] or "", *self.notes, *self.names]

    def figures(self) -> Iterator[str]:
        yield self.since
        yield self.length
