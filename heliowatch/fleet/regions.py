"""Which sites are neighbours, and which region each belongs to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from heliowatch.fleet.model import IRRADIANCE, Fleet, Site
from heliowatch.processors.arrays import Floats

EARTH_RADIUS_KM = 6371.0


class Reach(NamedTuple):
    """How many of the nearest sites are taken by default, and from how far."""

    sites: int
    km: float


TO_COMPARE = Reach(4, 50.0)  # a site's sensors with
TO_FILL = Reach(6, 150.0)  # its gaps from
TO_SERVE = Reach(8, 300.0)  # a site that does not measure the sky


def measures_sky(site: Site) -> bool:
    """Whether its own irradiance sensors give its GHI."""
    quantities = {sensor.quantity for sensor in site.sensors}
    return bool(quantities & {"ghi", "poa"}) or quantities >= {"dni", "dhi"}


def is_served_from_afar(site: Site) -> bool:
    """Whether it is asked for irradiance that its own sensors can't give."""
    return bool(site.serve) and not measures_sky(site)


def serves_light(site: Site) -> bool:
    return any(channel.partition(":")[0] in IRRADIANCE for channel in site.channels)


@dataclass(frozen=True)
class Region:
    """The sites of one map cell, and the halo of their neighbours elsewhere, which is read but never reported."""

    id: str
    sites: tuple[str, ...]
    halo: tuple[str, ...]


class Layout:
    """A fleet's neighbours and regions. `members` gives every region that reads a site, its own first.

    `neighbours` are all that a site is filled from. They begin with those that its sensors are `compared` with.
    """

    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet
        self.neighbours, self.compared = _neighbours(fleet)
        cells: dict[str, list[str]] = {}
        for site in fleet.sites:
            row, column = (math.floor(degrees / fleet.region_size) for degrees in (site.latitude, site.longitude))
            cells.setdefault(f"{row}_{column}", []).append(site.id)
        self.regions = {cell: self._region(cell, sites) for cell, sites in sorted(cells.items())}
        self.members = {site: [region.id] for region in self.regions.values() for site in region.sites}
        for region in self.regions.values():
            for id_ in region.halo:
                self.members[id_].append(region.id)

    def remarks(self) -> list[str]:
        """A line for each site that is to serve irradiance, and has nothing to tell it from."""
        return [
            f"site {site.id} has no sensor for light, no neighbour with one and no satellite, so it is served only the "
            f"typical sky; list `neighbours` (the default looks {TO_SERVE.km:g} km far), or give it a `satellite`"
            for site in self.fleet.sites
            if site.serve and not site.satellite and not self._can_tell_sky(site)
        ]

    def _can_tell_sky(self, site: Site) -> bool:
        near = map(self.fleet.site, self.neighbours[site.id])
        return any(map(measures_sky, (site, *near))) or any(sensor.quantity == "power" for sensor in site.sensors)

    def _region(self, id_: str, sites: list[str]) -> Region:
        halo = {other for site in sites for other in self.neighbours[site]} - set(sites)
        return Region(id_, tuple(sites), tuple(sorted(halo)))


def points(sites: Sequence[Site]) -> Floats:
    """Their places in km from the Earth's centre."""
    north, east = np.radians([(site.latitude, site.longitude) for site in sites]).T
    across = np.cos(north)
    return EARTH_RADIUS_KM * np.column_stack([across * np.cos(east), across * np.sin(east), np.sin(north)])


def _reach(site: Site) -> Reach:
    if measures_sky(site):
        return TO_FILL
    return TO_SERVE if serves_light(site) else TO_COMPARE


def _neighbours(fleet: Fleet) -> tuple[dict[str, tuple[str, ...]], dict[str, tuple[str, ...]]]:
    """Each site's listed neighbours that have sensors, or else the nearest few that measure the sky."""
    found = {site.id: tuple(id_ for id_ in site.neighbours or () if fleet.site(id_).sensors) for site in fleet.sites}
    compared = dict(found)
    lit = [site for site in fleet.sites if any(sensor.quantity in ("ghi", "poa") for sensor in site.sensors)]
    asking = [site for site in fleet.sites if site.neighbours is None]
    if len(fleet.sites) < 2 or not lit or not asking:
        return found, compared
    from scipy.spatial import KDTree

    distances, nearest = KDTree(points(lit)).query(points(asking), TO_SERVE.sites + 1, distance_upper_bound=TO_SERVE.km)
    for site, kms, places in zip(asking, distances.tolist(), nearest.tolist(), strict=True):
        others = [(lit[n].id, km) for n, km in zip(places, kms, strict=True) if n < len(lit) and lit[n] is not site]
        for chosen, reach in ((found, _reach(site)), (compared, TO_COMPARE)):
            chosen[site.id] = tuple(id_ for id_, km in others[: reach.sites] if km < reach.km)
    return found, compared
