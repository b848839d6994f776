"""The neighbours' and the satellite's clear-sky index: as they are known live, or with hindsight at this very step."""

import math

from heliowatch.engine.state.neighbourhood import NEIGHBOUR_SLACK, Around, Neighbours
from heliowatch.engine.state.region_state import RegionState
from heliowatch.engine.state.site_record import Feed, Site
from heliowatch.engine.state.timeline import Ring, Timeline, slot
from heliowatch.processors.arrays import Float32s
from heliowatch.processors.filling import kriging, memory
from heliowatch.processors.jit import kernel
from heliowatch.processors.quantities import Quantity
from heliowatch.processors.records import Table
from heliowatch.processors.satellite_index import newest_seen
from heliowatch.processors.sources import Source
from heliowatch.processors.sun import Sun

NEIGHBOUR_SECONDS = 480  # live, a neighbour's index is its mean over this long


@kernel
def mean_index(indices: Float32s, other: Timeline, ring: Ring, first: int, last: int) -> float:
    """The mean in one of a site's rings, over its closed steps that end at the times from `first` to `last`."""
    total = count = 0.0
    seconds = other.grid.step_seconds
    oldest = max(-(-first // seconds), other.head_step - ring.length + 1)
    for step in range(oldest, min(-(-last // seconds), other.open_step - 1) + 1):
        index = indices[slot(ring, step)]
        if not math.isnan(index):
            total, count = total + index, count + 1
    return total / count


@kernel
def read_neighbours(
    around: Around,
    indices: Float32s,
    timeline: Timeline,
    neighbours: Neighbours,
    sites: Table[Site],
    sun: Sun,
    hindsight: bool,
) -> None:
    """Write each one's index into `around`, for the site's sensors to be compared with.

    Live, a neighbour is read far enough behind that the clock has closed its step, whoever reported first.
    """
    seconds = timeline.grid.step_seconds
    for n in range(neighbours.count):
        other, index = sites[neighbours.sites[n]].timeline, math.nan
        if sun.model_ghi > 0 and other.started:
            last, span = sun.step * seconds, seconds
            if not hindsight:
                closed = last - other.grid.latency_seconds - NEIGHBOUR_SLACK
                last, span = closed // other.grid.step_seconds * other.grid.step_seconds, max(span, NEIGHBOUR_SECONDS)
            index = mean_index(indices, other, other.rings.own_index, last - span + 1, last)
        around.neighbours[n] = index


@kernel
def read_satellite(indices: Float32s, timeline: Timeline, feed: Feed, sun: Sun, hindsight: bool) -> float:
    """Its corrected index, or NaN."""
    ring = timeline.rings.satellite_index
    if not (ring.length and sun.model_ghi > 0 and (hindsight or feed.is_live)):
        return math.nan
    arrived = newest_seen(sun.step, timeline.grid.step_seconds, feed.step_seconds, feed.delay_seconds)
    return float(indices[slot(ring, sun.step if hindsight else arrived)])


@kernel
def look_around(region: RegionState, site: Site, sun: Sun) -> None:
    """Write the site's `around` for this step."""
    indices, timeline = region.rings.indices, site.timeline
    read_neighbours(site.around, indices, timeline, site.neighbours, region.sites, sun, site.hindsight)
    site.around.satellite = read_satellite(indices, timeline, site.feed, sun, site.hindsight)


@kernel
def show_index(indices: Float32s, site: Site, sun: Sun) -> None:
    """Neighbours see only measured GHI, unless the site has no sensor for it; and what is in doubt, apart."""
    ground = site.ground
    measured = ground.source == Source.MEASURED or site.spec.roles.components[Quantity.GHI] < 0
    fit_to_show = measured and ground.source != Source.POWER and site.sky.memory.step == sun.step
    index, rings = ground.ghi / (sun.model_ghi + memory.FLOOR) if fit_to_show else math.nan, site.timeline.rings
    is_doubted = not ground.sound and kriging.is_worth_hearing(ground.ghi, ground.sigma)
    indices[slot(rings.own_index, sun.step)] = index if ground.sound else math.nan
    indices[slot(rings.doubted_index, sun.step)] = index if is_doubted else math.nan
