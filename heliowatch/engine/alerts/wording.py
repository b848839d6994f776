"""The words of the live alerts, and the phrases that all alerts share."""

import math
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

from heliowatch.engine.state.ledger import AlertKind
from heliowatch.fleet.model import Site, zone
from heliowatch.fleet.units import UNITS
from heliowatch.processors.quantities import Quantity
from heliowatch.processors.sun import DAY


class Words(NamedTuple):
    message: str  # may hold {name}, {since}, {value} and {expected}
    action: str


OF_A_SENSOR = {
    AlertKind.SILENT: Words(
        "{name} has sent nothing since {since}, while the site's other sensors report.",
        "Check its cable, its channel on the logger and its column in the feed.",
    ),
    AlertKind.DEAD: Words(
        "{name} has read next to nothing in daylight since {since}, such as {value}{expected}.",
        "Check its cable, its power and the logger's input; replace it if those are sound.",
    ),
    AlertKind.UNITS: Words(
        "{name} has followed the sun at 0.001 times the right size since {since}: {value}. It is sending kW/m².",
        "Set `unit: kW/m2` for it in the fleet file, or put the logger's multiplier right.",
    ),
    AlertKind.STUCK: Words(
        "{name} has been stuck since {since}: it repeats exactly {value}, though that should have changed.",
        "Restart the logger or gateway that reads it, and check its bus and cable.",
    ),
    AlertKind.RANGE: Words(
        "{name} has given impossible values since {since}, such as {value}.",
        "Check its wiring, its multiplier and the `unit` in the fleet file.",
    ),
    AlertKind.ERRATIC: Words(
        "{name} has kept jumping in ways that nothing else at the site does since {since}.",
        "Look for a loose connector, a damaged cable or water in the junction box.",
    ),
    AlertKind.COVERED: Words(
        "{name} has read far less than its references since {since}, such as {value}{expected}.",
        "Clear it of snow, frost, dew or droppings, and check its heater and fan.",
    ),
    AlertKind.CLOSURE: Words(
        "GHI, DNI and DHI have not added up since {since}, and {name} is the odd one out: it read {value}{expected}.",
        "Clean it and check its level; for DNI or DHI, check the sun tracker's aim and shade.",
    ),
    AlertKind.TRACKER: Words(
        "{name} has seen no sun under a bright sky since {since}: the sun tracker is off the sun.",
        "Check the sun tracker's power, clock and alignment.",
    ),
}
OF_A_PV_TRACKER = {
    Quantity.TRACKER_ANGLE: Words(
        "The tracker has been out of place since {since}: {name} then read {value}{expected}.",
        "If it was not stowed or turned away on purpose, check its drive and controller.",
    ),
    Quantity.POA: Words(
        "The tracker seems out of place since {since}: in full sun {name} read {value}{expected}.",
        "If it was not stowed on purpose, check the drive of the row that carries this sensor.",
    ),
}
OF_A_SITE = {
    AlertKind.SILENT: Words(
        "No sensor at {name} has reported since {since}.",
        "Check the logger's power and its connection.",
    ),
    AlertKind.DEAD: Words(
        "Every irradiance sensor at {name} has read next to nothing in daylight since {since}.",
        "Check the power of the logger's inputs; in winter, look for snow.",
    ),
    AlertKind.STUCK: Words(
        "Every irradiance sensor at {name} has repeated its value since {since}.",
        "Restart the logger or gateway: it is sending old values.",
    ),
    AlertKind.RANGE: Words(
        "Every irradiance sensor at {name} has given impossible values since {since}.",
        "Check the logger's clock, its earthing and its program.",
    ),
}
# For the faults that take long to clear, once they have not shown for a while.
STILL_OPEN = " The alert clears if it stays away."
PAUSE_MINUTES = 120
PAUSED = {
    AlertKind.RANGE: "{name} gave impossible values",
    AlertKind.ERRATIC: "{name} kept jumping",
    AlertKind.CLOSURE: "{name} did not add up with the other components",
    AlertKind.TRACKER: "{name} showed the tracker out of place",
}
_EXACT = (AlertKind.DEAD, AlertKind.STUCK, AlertKind.UNITS, AlertKind.RANGE)  # their value's digits matter


def of_site(site: Site, kind: AlertKind, since: int) -> Words:
    words = OF_A_SITE[kind]
    return words._replace(message=words.message.format(name=site.id, since=moment(site, since)))


def of_sensor(site: Site, s: int, kind: AlertKind, since: int, value: float, expected: float) -> Words:
    sensor, words = site.sensors[s], OF_A_SENSOR[kind]
    if kind == AlertKind.TRACKER:
        words = OF_A_PV_TRACKER.get(Quantity.named(sensor.quantity), words)
    unit = UNITS[sensor.quantity][0].name
    unit = unit if unit == "°" else f" {unit}"
    message = words.message.format(
        name=sensor.id,
        since=moment(site, since),
        value=f"{value:.6g}{unit}" if kind in _EXACT else f"{value:.0f}{unit}",
        expected="" if math.isnan(expected) else f" where {expected:.0f}{unit} was expected",
    )
    return words._replace(message=message)


def of_silence(site: Site, names: list[str], since: int) -> Words:
    """Of these sensors, or with none of the whole site."""
    if not names:
        return of_site(site, AlertKind.SILENT, since)
    message, action = OF_A_SENSOR[AlertKind.SILENT]
    if len(names) > 1:
        message, action = message.replace(" has ", " have "), "Check the logger, module or bus that they share."
    return Words(message.format(name=listed(names), since=moment(site, since)), action)


def of_ceiling(site: Site, name: str, since: int, ceiling: float) -> Words:
    return Words(
        f"{name} is held at {ceiling:g} W/m², the end of its range, whenever the sun gives more. That first showed at "
        f"{moment(site, since)}. Those minutes are filled, and never lower.",
        "Widen the range of its amplifier or of the logger's input: 1,600 W/m² is enough for any sky.",
    )


def of_pause(site: Site, name: str, kind: AlertKind, since: int, last: int, day: int) -> str:
    return (
        f"{PAUSED[kind].format(name=name)} from {moment(site, since)} to {moment(site, last)}. By the end of "
        f"{named_day(site, day)} that had not come back.{STILL_OPEN}"
    )


def moment(site: Site, time: int) -> str:
    when = datetime.fromtimestamp(time, zone(site.timezone) if site.timezone else UTC)
    return f"{when:%H:%M %Z} on {when.day} {when:%B}"


def named_day(site: Site, number: int) -> str:
    day = date(1970, 1, 1) + timedelta(days=number + site.date_shift)
    return f"{day.day} {day:%B}"


def day_of(site: Site, time: int) -> str:
    """The day of the step that ends then."""
    return named_day(site, (time - 1 + site.solar_offset) // DAY)


def listed(names: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
