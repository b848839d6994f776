"""Which sites a rebuild takes in."""

from collections import defaultdict
from collections.abc import Callable, Container, Iterable

from heliowatch.fleet.regions import Layout, Region, is_served_from_afar

MOST_SITES = 8  # that are rebuilt together. A wider web of neighbours is cut, as the border of a region cuts it


def regions_for(layout: Layout, asked: Iterable[str], spared: Container[str] = ()) -> list[Region]:
    """The sites whose rows change with these, but for the `spared`: by region, with the halo that they read."""
    readers = defaultdict(list)
    for site, near in layout.neighbours.items():
        for other in () if site in spared else near:
            readers[other].append(site)
    by_region, reached = defaultdict(list), _reach(set(asked), readers.__getitem__)
    # However wide the web, a site that does not measure the sky has nothing but its neighbours' readings.
    reached |= {each for site in reached for each in readers[site] if is_served_from_afar(layout.fleet.site(each))}
    for site in sorted(reached):
        by_region[layout.members[site][0]].append(site)
    return [_with_halo(layout, layout.regions[id_], sites) for id_, sites in by_region.items()]


def _with_halo(layout: Layout, region: Region, sites: list[str]) -> Region:
    known = {*region.sites, *region.halo}

    def read_by(site: str) -> list[str]:
        return [other for other in layout.neighbours[site] if other in known]

    near = {other for site in sites for other in read_by(site)}
    return Region(region.id, tuple(sites), tuple(sorted(_reach(near.union(sites), read_by).difference(sites))))


def _reach(start: set[str], onward: Callable[[str], list[str]]) -> set[str]:
    """All that can be reached from `start`; or `start` alone, if those are too many."""
    found, edge = set(start), start
    while edge := {other for site in edge for other in onward(site)} - found:
        found |= edge
        if len(found) > MOST_SITES:
            return start
    return found
