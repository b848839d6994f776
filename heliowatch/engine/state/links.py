"""Which references each sensor of a site has."""

from typing import NamedTuple

from heliowatch.fleet.model import Site
from heliowatch.processors.fusion.references import MOST, ClosureSky, Kind
from heliowatch.processors.quantities import COMPONENTS, GLOBALS, IRRADIANCES, TEMPERATURES, Quantity

MOST_TWINS = 4


class Link(NamedTuple):
    name: str  # as messages show it; what was learned is found again by this name
    kind: Kind
    target: int = 0  # see `References.target`


def neighbour_name(site: str) -> str:
    return f"site {site}"


def links_of(site: Site, neighbours: list[str]) -> list[list[Link]]:
    """For each sensor: its next few twins, then the site's other evidence, then neighbours as far as there is room."""
    by_channel: dict[str, list[int]] = {}
    for place, sensor in enumerate(site.sensors):
        by_channel.setdefault(sensor.channel, []).append(place)
    has_components = {"ghi", "dni", "dhi"} <= by_channel.keys()
    has_ghi = "ghi" in by_channel or {"dni", "dhi"} <= by_channel.keys()
    planes = has_ghi + sum(channel.startswith("poa:") for channel in by_channel)
    found = []
    for place, sensor in enumerate(site.sensors):
        links, quantity, family = [], Quantity.named(sensor.quantity), by_channel[sensor.channel]
        if quantity in IRRADIANCES + TEMPERATURES:
            at = family.index(place)
            twins = (family[at + 1 :] + family[:at])[:MOST_TWINS]
            links += [Link(site.sensors[twin].id, Kind.TWIN, twin) for twin in twins]
        if has_components and quantity in COMPONENTS:
            links.append(Link("the other components in sunshine", Kind.CLOSURE, ClosureSky.SUNSHINE))
            if quantity != Quantity.DNI:
                links.append(Link("the other components under cloud", Kind.CLOSURE, ClosureSky.CLOUD))
        if quantity in GLOBALS:
            if planes > 1:
                links.append(Link("the other planes", Kind.PLANE))
            if site.satellite:
                links.append(Link("the satellite", Kind.SATELLITE))
            links.append(Link("the clear sky", Kind.ENVELOPE))
            links += [Link(neighbour_name(other), Kind.NEIGHBOUR, n) for n, other in enumerate(neighbours)]
        found.append(links[:MOST])
    return found
