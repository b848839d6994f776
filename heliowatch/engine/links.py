"""Which references each sensor of a site has."""

from typing import NamedTuple

from heliowatch.engine.state import BY_BEAM, BY_DIFFUSE
from heliowatch.fleet.model import IRRADIANCE, Site
from heliowatch.processors.fusion import references

MOST_TWINS = 4


class Link(NamedTuple):
    name: str  # as messages show it; what was learned is found again by this name
    kind: int
    target: int = 0


def links_of(site: Site, neighbours: list[str]) -> list[list[Link]]:
    """For each sensor: its next few twins, then the site's other evidence, then neighbours as far as there is room."""
    by_channel: dict[str, list[int]] = {}
    for place, sensor in enumerate(site.sensors):
        by_channel.setdefault(sensor.channel, []).append(place)
    three = {"ghi", "dni", "dhi"} <= by_channel.keys()
    planes = sum(channel == "ghi" or channel.startswith("poa:") for channel in by_channel)
    planes += "ghi" not in by_channel and {"dni", "dhi"} <= by_channel.keys()
    found = []
    for place, sensor in enumerate(site.sensors):
        links, quantity, family = [], sensor.quantity, by_channel[sensor.channel]
        if quantity in (*IRRADIANCE, "temp_air", "temp_module"):
            at = family.index(place)
            twins = (family[at + 1 :] + family[:at])[:MOST_TWINS]
            links += [Link(site.sensors[twin].id, references.TWIN, twin) for twin in twins]
        if three and quantity in ("ghi", "dni", "dhi"):
            links.append(Link("the other components in sunshine", references.CLOSURE, BY_BEAM))
            if quantity != "dni":
                links.append(Link("the other components under cloud", references.CLOSURE, BY_DIFFUSE))
        if quantity in ("ghi", "poa"):
            if planes > 1:
                links.append(Link("the other planes", references.PLANE))
            if site.satellite:
                links.append(Link("the satellite", references.SATELLITE))
            links.append(Link("the clear sky", references.ENVELOPE))
            links += [Link(f"site {other}", references.NEIGHBOUR, n) for n, other in enumerate(neighbours)]
        found.append(links[: references.MOST])
    return found
