"""What things are called on the pages, and the order in which alerts matter."""

import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import msgspec

from heliowatch.fleet.model import Sensor, Site
from heliowatch.fleet.units import UNITS
from heliowatch.outputs.display.columns import Row
from heliowatch.processors import flags

SEVERITIES = ("critical", "warning", "info")
UNTESTED = flags.UNTESTED_CLOSURE | flags.UNTESTED_DIFFUSE | flags.UNTESTED_PEERS | flags.UNTESTED_STEP
_QUANTITIES = {
    "ghi": "Global horizontal irradiance",
    "dni": "Direct normal irradiance",
    "dhi": "Diffuse horizontal irradiance",
    "poa": "Plane-of-array irradiance",
    "poa_rear": "Rear irradiance",
    "rhi": "Reflected horizontal irradiance",
    "temp_air": "Air temperature",
    "temp_module": "Module temperature",
    "rain": "Rain",
}
_HEADLINES = {
    "silent": "is sending nothing",
    "dead": "reads nothing in daylight",
    "stuck": "is stuck on one value",
    "range": "reads impossible values",
    "erratic": "is jumping about",
    "closure": "doesn't add up with the other components",
    "tracker": "shows a tracker out of place",
    "gain": "has stepped out of calibration",
    "soiling": "is getting dirty",
    "shading": "is shaded for part of the day",
    "tilt": "is leaning",
    "clock": "has the wrong time",
    "covered": "is covered",
    "offset": "has an offset",
    "units": "reports in the wrong unit",
    "disagreement": "disagrees with its references",
    "intermittent": "keeps failing and coming back",
    "floating": "has an open input",
    "swapped": "has two columns swapped",
    "setup": "doesn't fit the fleet file",
    "late": "sends its readings late",
    "output": "gives too little power",
}
_OF_SEVERAL = {
    "silent": "are sending nothing",
    "disagreement": "disagree",
    "intermittent": "keep failing and coming back",
    "swapped": "are swapped",
    "late": "send their readings late",
    "range": "read impossible values",
    "stuck": "are stuck on one value",
    "output": "give too little power",
}
_SOURCES = {"power": "inverter power"}
_MOST_NAMES = 4  # in a headline


def quantity_of(channel: str) -> str:
    return channel.partition(":")[0]


def channel_title(channel: str) -> str:
    quantity, _, plane = channel.partition(":")
    return _QUANTITIES.get(quantity, quantity.replace("_", " ").capitalize()) + (f", {plane}" if plane else "")


def unit_of(channel: str) -> str:
    return "kW/kWp" if quantity_of(channel) == "power" else UNITS[quantity_of(channel)][0].name


def reading_unit(sensor: Sensor) -> str:
    """That of its channel, but for an inverter."""
    return UNITS[sensor.quantity][0].name


def source_name(source: str) -> str:
    return _SOURCES.get(source, source)


def place_text(site: Site) -> str:
    north, east = "N" if site.latitude >= 0 else "S", "E" if site.longitude >= 0 else "W"
    return f"{abs(site.latitude):.3f}°{north}, {abs(site.longitude):.3f}°{east}"


def natural_order(name: str) -> list[str]:
    """Sorts site-2 before site-10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def kind_title(kind: str) -> str:
    return f"{kind}: {_HEADLINES[kind]}"


def headline(alert: Row) -> str:
    names = evidence(alert).get("sensors", ())
    if len(names) > 1 and alert["kind"] in _OF_SEVERAL:
        if len(names) > _MOST_NAMES:
            names = [*names[: _MOST_NAMES - 1], f"{len(names) - _MOST_NAMES + 1:,} more"]
        return f"{', '.join(names[:-1])} and {names[-1]} {_OF_SEVERAL[alert['kind']]}"
    subject = alert["sensor"] or (names[0] if len(names) == 1 else "The site")
    return f"{subject} {_HEADLINES.get(alert['kind'], 'has a fault: ' + alert['kind'])}"


def evidence(alert: Row) -> dict[str, Any]:
    return msgspec.json.decode(alert["evidence"] or "{}", type=dict[str, Any])


def about(alert: Row) -> list[str]:
    """The sensors that it names; none if it is about the whole site."""
    return [alert["sensor"]] if alert["sensor"] else list(evidence(alert).get("sensors", ()))


def concerns(alert: Row, sensors: Collection[str]) -> bool:
    """Whether it names any of them."""
    return any(name in sensors for name in about(alert))


def urgency(alert: Row) -> tuple[bool, bool, bool, int, int]:
    """Sorts first the open alerts that page people and that nobody has seen, the gravest and then the newest."""
    severity = SEVERITIES.index(alert["severity"])
    return alert["cleared"] is not None, severity == 2, alert["acknowledged"] is not None, severity, -alert["raised"]


class FlagLine(NamedTuple):
    name: str
    meaning: str
    effect: str  # rejected, noted or untested
    readings: int
    share: float


def flag_lines(counts: Mapping[int, int], total: int) -> list[FlagLine]:
    """The flags that were set, from counts by bit: those that reject first, the commonest first."""
    effects = ("rejected", "noted", "untested")
    lines = [
        FlagLine(*words, effects[0 if bit & flags.REJECTING else 2 if bit & UNTESTED else 1], count, count / total)
        for bit, words in flags.MEANINGS.items()
        if (count := counts.get(bit))
    ]
    return sorted(lines, key=lambda line: (effects.index(line.effect), -line.readings))
