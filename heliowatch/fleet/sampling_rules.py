"""How each sensor's readings make its steps, as the fleet file has it."""

from heliowatch.fleet.model import Sensor, Site
from heliowatch.fleet.units import find_unit
from heliowatch.processors.sampling import Combine, Rule


def rule_of(site: Site, sensor: Sensor) -> Rule:
    hold = site.hold_of(sensor)
    return Rule(seconds=site.step, combine=_combine(sensor, hold > 0), hold_steps=-(-hold // site.step))


def _combine(sensor: Sensor, on_change: bool) -> Combine:
    if sensor.quantity != "rain":
        return Combine.DIRECTION if sensor.quantity == "wind_direction" else Combine.MEAN
    unit = find_unit(sensor.quantity, sensor.unit)
    if on_change and unit and unit.per == "rate":  # a state, which lasts until the next
        return Combine.MEAN
    return Combine.LAST if sensor.cumulative else Combine.SUM
