"""How each sensor of a site stands: its open alert, and its last settled day."""

from collections.abc import Sequence
from typing import NamedTuple

from heliowatch.fleet.model import Sensor, Site
from heliowatch.outputs.display.columns import Row
from heliowatch.outputs.display.words import about

_SHOWN_STATES = ("learning", "maintenance", "faulty")


class SensorState(NamedTuple):
    sensor: Sensor
    alert: Row | None  # the most urgent that names it, or the whole site
    is_named: bool  # by any open alert
    day: Row | None

    @property
    def state(self) -> str:
        if self.day is None:
            return "learning"
        return str(self.day["state"]) if self.day["state"] in _SHOWN_STATES else "ok"

    @property
    def need(self) -> tuple[bool, float]:
        """Sorts first those that an alert names, and then the lowest against their references."""
        return not self.is_named, (self.day or {}).get("bias") or 0.0


def sensor_states(site: Site, alerts: Sequence[Row], health: Sequence[Row]) -> list[SensorState]:
    """In the fleet file's order. `alerts` are the open ones, the most urgent first, and `health` is by date."""
    days = {row["sensor"]: row for row in health}
    first: dict[str, Row] = {}
    named: set[str] = set()
    for alert in alerts:
        named.update(names := about(alert))
        for name in names or site.sensor_index:
            first.setdefault(name, alert)
    return [SensorState(one, first.get(one.id), one.id in named, days.get(one.id)) for one in site.sensors]
