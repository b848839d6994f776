"""Which comparisons are made at a site, for it to be solved as a whole."""

import cmath
import math
from collections import Counter
from collections.abc import Iterator

from heliowatch.engine.state.links import Link, sees_the_sky
from heliowatch.fleet.model import IRRADIANCE, REFLECTED, Site
from heliowatch.processors.diagnosis.comparisons import (
    ACROSS_PLANES,
    AIR_ONLY_LOOSENESS,
    PATCHY_LOOSENESS,
    PATCHY_UNCERTAINTY,
    SUNNY_BEAM_SHARE,
    TRACKER_LOOSENESS,
    UNHEATED_LOOSENESS,
    USUAL_TILT,
    Comparison,
)
from heliowatch.processors.fusion.references import ClosureSky, Kind
from heliowatch.processors.quantities import CLASS_UNCERTAINTY

MOST_OTHER_PLANES = 3  # that each sensor is compared with


def comparisons_of(site: Site, links: list[list[Link]]) -> list[Comparison]:
    families: dict[str, list[int]] = {}
    for s, sensor in enumerate(site.sensors):
        if sensor.quantity in IRRADIANCE:
            families.setdefault(sensor.channel, []).append(s)
    found = [*_twins(site, links, families), *_closures(site, links, families), *_planes(site, families)]
    return found + list(_outside(site, links))


def _uncertainty(site: Site, *members: int) -> float:
    return math.hypot(*(CLASS_UNCERTAINTY[site.sensors[s].instrument_class] for s in members))


def _pair(site: Site, kind: Kind, one: int, other: int, link: int, share: float) -> Comparison:
    gains, can_lean = {one: 1.0, other: -1.0}, site.sensors[one].quantity in ("ghi", "poa")
    name, uncertainty = f"{site.sensors[one].id}, {site.sensors[other].id}", _uncertainty(site, one, other)
    return Comparison(name, kind, gains, gains if can_lean else {}, uncertainty, link=link, share=share)


def _twins(site: Site, links: list[list[Link]], families: dict[str, list[int]]) -> Iterator[Comparison]:
    """Each pair once. Among n twins, a pair says 2/n of what it would say alone."""
    for family in families.values():
        pairs: dict[frozenset[int], tuple[int, int]] = {}
        for s in sorted(family, key=lambda s: site.sensors[s].id):
            for j, link in enumerate(links[s]):
                if link.kind == Kind.TWIN:
                    pairs.setdefault(frozenset((s, link.target)), (s, j))
        for s, j in pairs.values():
            pair = _pair(site, Kind.TWIN, s, links[s][j].target, j, (len(family) - 1) / len(pairs))
            patchy = site.sensors[s].quantity in REFLECTED
            yield pair._replace(instruments=PATCHY_UNCERTAINTY, looseness=PATCHY_LOOSENESS) if patchy else pair


def _closures(site: Site, links: list[list[Link]], families: dict[str, list[int]]) -> Iterator[Comparison]:
    """Each GHI sensor against the first of DNI and of DHI."""
    for s in families.get("ghi", ()):
        for j, link in enumerate(links[s]):
            if link.kind == Kind.CLOSURE:
                dni, dhi, sunny = families["dni"][0], families["dhi"][0], link.target == ClosureSky.SUNSHINE
                parts = {dni: -SUNNY_BEAM_SHARE, dhi: SUNNY_BEAM_SHARE - 1} if sunny else {dhi: -1.0}
                name = ", ".join(site.sensors[member].id for member in (s, *parts)) + " by closure"
                uncertainty, share = _uncertainty(site, s, next(iter(parts))), 1 / len(families["ghi"])
                leans = {s: 1.0} if sunny else {}
                yield Comparison(name, Kind.CLOSURE, {s: 1.0} | parts, leans, uncertainty, link=j, share=share)


def _planes(site: Site, families: dict[str, list[int]]) -> Iterator[Comparison]:
    """Each sensor against one on each of the next few planes."""
    planes = [
        families[channel]
        for channel in sorted(families)
        if channel not in ("dni", "dhi") and sees_the_sky(site, site.sensors[families[channel][0]])
    ]
    for n, family in enumerate(planes):
        for others in planes[n + 1 :][:MOST_OTHER_PLANES]:
            count = max(len(family), len(others))
            share = 2 / min(len(planes), 2 * MOST_OTHER_PLANES) / count
            for turn in range(count):
                one, other = family[turn % len(family)], others[turn % len(others)]
                yield _pair(site, Kind.PLANE, one, other, -1, share)._replace(
                    looseness=_looseness(site, site.sensors[one].channel, site.sensors[other].channel)
                )


def _power_looseness(site: Site, channel: str, front: str) -> float:
    measured = {sensor.quantity for sensor in site.sensors}
    by_heat = 1.0 if "temp_module" in measured else AIR_ONLY_LOOSENESS if "temp_air" in measured else UNHEATED_LOOSENESS
    return by_heat if channel == front else math.hypot(by_heat, ACROSS_PLANES * _looseness(site, channel, front))


def _looseness(site: Site, *channels: str) -> float:
    planes = [site.planes.get(channel.partition(":")[2]) for channel in channels]
    if any(plane and plane.tracks for plane in planes):
        return TRACKER_LOOSENESS
    one, other = (cmath.rect(plane.tilt or 0, math.radians(plane.azimuth or 0)) if plane else 0 for plane in planes)
    return max(1.0, abs(one - other) / USUAL_TILT)


def _outside(site: Site, links: list[list[Link]]) -> Iterator[Comparison]:
    """The inverters, the clear sky, the satellite and the neighbours. Each counts once, whoever it sees."""
    seen = Counter(link.name for own in links for link in own if link.kind > Kind.PLANE)
    for s, own in enumerate(links):
        neighbours = sum(link.kind == Kind.NEIGHBOUR for link in own)
        for j, link in enumerate(own):
            if link.kind > Kind.PLANE:
                share = (2 / (neighbours + 1) if link.kind == Kind.NEIGHBOUR else 1) / seen[link.name]
                name, uncertainty = f"{site.sensors[s].id}, {link.name}", _uncertainty(site, s)
                looseness = 1.0
                if link.kind == Kind.POWER:
                    looseness = _power_looseness(site, site.sensors[s].channel, site.channels[link.target])
                yield Comparison(name, link.kind, {s: 1.0}, {s: 1.0}, uncertainty, link.name, j, looseness, share)
