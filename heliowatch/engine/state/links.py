"""Which references each sensor of a site has."""

from typing import NamedTuple

from heliowatch.fleet.model import REFLECTED, Sensor, Site
from heliowatch.processors.fusion.references import MOST, ClosureSky, Kind
from heliowatch.processors.planes import UPRIGHT
from heliowatch.processors.quantities import COMPONENTS, GLOBALS, IRRADIANCES, TEMPERATURES, Quantity

MOST_TWINS = 4
THE_INVERTERS = "the inverters"


class Link(NamedTuple):
    name: str  # as messages show it; what was learned is found again by this name
    kind: Kind
    target: int = 0  # see `References.target`


def neighbour_name(site: str) -> str:
    return f"site {site}"


def sees_the_sky(site: Site, sensor: Sensor) -> bool:
    """One on a plane that faces down sees the ground and the rows instead, and only its twins can vouch for it."""
    faces_down = sensor.quantity == "poa" and (site.planes[sensor.plane or ""].tilt or 0) > UPRIGHT
    return not faces_down and sensor.quantity not in REFLECTED


def _power_link(site: Site, sensor: Sensor, plants: list[str]) -> Link:
    """To the inverters on its own plane, or else to those on the first plane that has any."""
    plane = sensor.plane if sensor.quantity == "poa" and sensor.plane in plants else plants[0]
    return Link(
        f"{THE_INVERTERS} on {plane}" if plants[1:] else THE_INVERTERS, Kind.POWER, site.channels.index(f"poa:{plane}")
    )


def links_of(site: Site, neighbours: list[str]) -> list[list[Link]]:
    """For each sensor: its next few twins, then the site's other evidence, then neighbours as far as there is room."""
    by_channel: dict[str, list[int]] = {}
    for place, sensor in enumerate(site.sensors):
        by_channel.setdefault(sensor.channel, []).append(place)
    has_components = {"ghi", "dni", "dhi"} <= by_channel.keys()
    has_ghi = "ghi" in by_channel or {"dni", "dhi"} <= by_channel.keys()
    planes = has_ghi + len(
        {sensor.channel for sensor in site.sensors if sensor.quantity == "poa" and sees_the_sky(site, sensor)}
    )
    plants = sorted({sensor.plane or "" for sensor in site.sensors if sensor.quantity == "power"})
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
        if quantity in GLOBALS and sees_the_sky(site, sensor):
            if planes > 1:
                links.append(Link("the other planes", Kind.PLANE))
            if plants:
                links.append(_power_link(site, sensor, plants))
            if site.satellite:
                links.append(Link("the satellite", Kind.SATELLITE))
            links.append(Link("the clear sky", Kind.ENVELOPE))
            links += [Link(neighbour_name(other), Kind.NEIGHBOUR, n) for n, other in enumerate(neighbours)]
        found.append(links[:MOST])
    return found
