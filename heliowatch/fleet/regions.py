"""Which sites are neighbours, and which region each belongs to."""

import math
from dataclasses import dataclass

import numpy as np

from heliowatch.fleet.model import Fleet

NEIGHBOUR_KM = 50.0
DEFAULT_NEIGHBOURS = 4
EARTH_RADIUS_KM = 6371.0


@dataclass(frozen=True)
class Region:
    """The sites of one map cell, and the halo of their neighbours elsewhere, which is read but never reported."""

    id: str
    sites: tuple[str, ...]
    halo: tuple[str, ...]


class Layout:
    """A fleet's neighbours and regions. `members` gives every region that reads a site, its own first."""

    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet
        self.neighbours = _neighbours(fleet)
        cells: dict[str, list[str]] = {}
        for site in fleet.sites:
            row, column = (math.floor(degrees / fleet.region_size) for degrees in (site.latitude, site.longitude))
            cells.setdefault(f"{row}_{column}", []).append(site.id)
        self.regions = {cell: self._region(cell, sites) for cell, sites in sorted(cells.items())}
        self.members = {site: [region.id] for region in self.regions.values() for site in region.sites}
        for region in self.regions.values():
            for id_ in region.halo:
                self.members[id_].append(region.id)

    def _region(self, id_: str, sites: list[str]) -> Region:
        halo = {other for site in sites for other in self.neighbours[site]} - set(sites)
        return Region(id_, tuple(sites), tuple(sorted(halo)))


def _neighbours(fleet: Fleet) -> dict[str, tuple[str, ...]]:
    """Each site's listed neighbours, or else the nearest few that measure GHI or POA."""
    found = {site.id: site.neighbours or () for site in fleet.sites}
    lit = [site for site in fleet.sites if any(sensor.quantity in ("ghi", "poa") for sensor in site.sensors)]
    asking = [site for site in fleet.sites if site.neighbours is None]
    if len(fleet.sites) < 2 or not lit or not asking:
        return found
    from scipy.spatial import KDTree

    def points(places: list[tuple[float, float]]) -> np.ndarray:
        north, east = np.radians(places).T
        across = np.cos(north)
        return EARTH_RADIUS_KM * np.column_stack([across * np.cos(east), across * np.sin(east), np.sin(north)])

    tree = KDTree(points([(site.latitude, site.longitude) for site in lit]))
    where = points([(site.latitude, site.longitude) for site in asking])
    _, nearest = tree.query(where, DEFAULT_NEIGHBOURS + 1, distance_upper_bound=NEIGHBOUR_KM)
    for site, places in zip(asking, nearest, strict=True):
        others = [lit[place].id for place in places if place < len(lit) and lit[place] is not site]
        found[site.id] = tuple(others[:DEFAULT_NEIGHBOURS])
    return found
