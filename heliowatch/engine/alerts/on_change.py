"""Sensors that report on change and lack `hold`, or enough of it: one `silent` alert that says so, not one a wait."""

from typing import NamedTuple

import numpy as np

from heliowatch.engine.alerts.book import AlertBook
from heliowatch.engine.alerts.wording import listed
from heliowatch.engine.state.ledger import Alert, AlertKind, Evidence, Finding, Severity, Shared, Slot
from heliowatch.engine.state.site_state import SiteState
from heliowatch.fleet.model import duration_text
from heliowatch.processors.arrays import Floats, Ints
from heliowatch.processors.faults import habits
from heliowatch.processors.faults.habits import Habit
from heliowatch.processors.faults.silence import Silence
from heliowatch.processors.quantities import IRRADIANCES, Quantity
from heliowatch.processors.sun import DAY

LOOK_BACK = 2 * DAY
_IDLE = (Quantity.RAIN, Quantity.DNI)
_OF_SILENCE = (Slot.SILENT, Shared.SILENCE, Shared.LINK)


def _recent_slots(site: SiteState) -> Ints:
    timeline = site.timeline
    first = max(timeline.first_step, timeline.other_step_until + 1, timeline.head_step - len(site.values) + 1)
    return np.arange(max(first, timeline.open_step - LOOK_BACK // site.step), timeline.open_step) % len(site.values)


def is_in_question(site: SiteState, places: list[int]) -> bool:
    """A first look, at the sensors that have gone quiet or come back, which spares a large plant the rest."""
    if AlertBook.of(site).get(Slot.ON_CHANGE, None):
        return True
    slots = _recent_slots(site)
    return any(habits.habit_of(site.values[slots, s]) != Habit.STEADY for s in places)


class Senders(NamedTuple):
    """How a site's sensors have been sending."""

    values: Floats  # steps × sensors
    habits: dict[str, Habit]
    holds: dict[str, int]  # in seconds

    @classmethod
    def of(cls, site: SiteState) -> "Senders":
        config, values = site.config, site.values[_recent_slots(site)]
        holds = {sensor.id: config.hold_of(sensor) for sensor in config.sensors}
        return cls(values, {name: habits.habit_of(values[:, s]) for s, name in enumerate(site.names)}, holds)

    def lacks_hold(self, site: SiteState, name: str) -> bool:
        s, hold = site.config.sensor_index[name], self.holds[name]
        if self.habits[name] != Habit.ON_CHANGE or not hold:
            return self.habits[name] == Habit.ON_CHANGE
        allowed = (hold + 60 * site.limits.silent_minutes) / site.step
        return site.quantities[s] not in _IDLE and habits.outwaits(self.values[:, s], allowed, _by_the_sun(site, s))

    def may_wait(self, name: str | None, lacking: list[str]) -> bool:
        """Whether the silence of a sensor, or with None of the site, may be only a wait, as some are `lacking` hold."""
        if name is None:
            return all(self.may_wait(each, lacking) for each, habit in self.habits.items() if habit != Habit.UNHEARD)
        alike = any(self.holds[name] == self.holds[other] for other in lacking)
        return alike and self.habits[name] in (Habit.ON_CHANGE, Habit.UNCLEAR)

    def is_on_trial(self, site: SiteState) -> bool:
        """Whether it is too early to tell if the site's waits are silences."""
        is_new = len(self.values) * site.step < habits.TRIAL and not site.ledger.days_learned > 1
        is_plain = any(self.holds.values()) or Habit.STEADY in self.habits.values()
        return is_new and not is_plain and habits.is_sporadic(self.values)

    def is_gone(self, site: SiteState, name: str | None) -> bool:
        """Whether it has been quiet for longer than any such wait. Rain and a beam may stay away for weeks."""
        steps, places = habits.LONGEST_QUIET // site.step, site.config.sensor_index
        own = [s for s in (places.values() if name is None else [places[name]]) if site.quantities[s] not in _IDLE]
        return bool(own) and len(self.values) >= steps and bool(np.isnan(self.values[-steps:, own]).all())


def review_daily(site: SiteState, now: int) -> None:
    """A sender that has become steady gives no more notices."""
    if AlertBook.of(site).get(Slot.ON_CHANGE, None):
        review(site, Senders.of(site), now)


def review(site: SiteState, senders: Senders, now: int) -> Alert | None:
    """Raise the alert, bring it up to date or clear it. Returns it, if it is open."""
    book = AlertBook.of(site)
    known = book.get(Slot.ON_CHANGE, None)
    names = [
        name
        for name, habit in senders.habits.items()
        if senders.lacks_hold(site, name) or (known and name in known.about and habit != Habit.STEADY)
    ]
    for name, source in _sources(site) if known else ():
        if book.get(Slot.SILENT, name) and not (source.alerted or senders.is_gone(site, name)):  # it is back
            book.clear(Slot.SILENT, name, now, now)
    if not names:
        if known:
            hand_back(site)
            book.clear(Slot.ON_CHANGE, None, now, now)
        return None
    explained = [alert for alert in book.open() if _is_explained(site, senders, names, alert)]
    if known is None and (first := next((alert for alert in explained if _can_become_it(alert)), None)):
        known, first.slot, first.sensor = first, Slot.ON_CHANGE, None
    for alert in explained:
        if alert is not known:
            book.clear(alert.slot, alert.sensor, now, now, "Readings are sent only on change.")
    return book.report(Slot.ON_CHANGE, None, _finding(site, senders, names, known, now), now)


def _is_explained(site: SiteState, senders: Senders, lacking: list[str], alert: Alert) -> bool:
    about: list[str | None] = [*alert.about] or [None]
    waits = (senders.may_wait(name, lacking) and not senders.is_gone(site, name) for name in about)
    return alert.slot.startswith(_OF_SILENCE) and all(waits)


def hand_back(site: SiteState) -> None:
    """As the alert ends: the silences that were raised meanwhile are cleared as any other is."""
    book = AlertBook.of(site)
    for name, source in _sources(site):
        source.alerted |= book.get(Slot.SILENT, name) is not None


def _sources(site: SiteState) -> list[tuple[str | None, Silence]]:
    return [(None, site.record.silence), *zip(site.names, (sensor.silence for sensor in site.sensors), strict=True)]


def is_mended(site: SiteState, alert: Alert) -> bool:
    """Whether a `hold` that it names has been edited. One that is still lacking is found again."""
    sensors = (site.config.sensors[site.config.sensor_index[name]] for name in alert.about)
    return [site.config.hold_of(sensor) for sensor in sensors] != alert.finding.evidence["stated"]


def _by_the_sun(site: SiteState, s: int) -> bool:
    return site.quantities[s] in (*IRRADIANCES, Quantity.POWER)


def _can_become_it(alert: Alert) -> bool:
    return alert.finding.kind == AlertKind.SILENT and not (alert.hidden or alert.dismissed)


def _finding(site: SiteState, senders: Senders, names: list[str], known: Alert | None, now: int) -> Finding:
    seconds = int(known.finding.number("seconds")) if known and "seconds" in known.finding.evidence else 0
    for s in map(site.config.sensor_index.__getitem__, names):
        seconds = max(seconds, habits.enough_hold(senders.values[:, s], site.step, _by_the_sun(site, s)))
    hold, several = duration_text(seconds), len(names) > 1
    stated = [senders.holds[name] for name in names]
    lack = "With too short a `hold`" if all(stated) else "Without `hold`"
    message = (
        f"{listed(names)} {'seem' if several else 'seems'} to be sent only when the value changes. {lack}, the steps "
        "between are filled as gaps, and a silence is alerted only after a day."
    )
    action = f"Set `hold: {hold}` for {'those sensors, or for the site' if several else 'the sensor'}."
    evidence: Evidence = {"setting": "hold", "hold": hold, "seconds": seconds, "sensors": names, "stated": stated}
    severity = Severity.INFO if all(stated) else Severity.WARNING  # only the longest waits are filled
    return Finding(AlertKind.SILENT, severity, known.finding.since if known else now, message, action, evidence)
