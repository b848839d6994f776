"""The GHI of a live step that nothing on site measured."""

import math

from heliowatch.engine.live.hearing import hear_up_to
from heliowatch.engine.state.region_state import RegionState, Rings
from heliowatch.engine.state.site_record import Site
from heliowatch.engine.state.timeline import slot
from heliowatch.processors.arrays import Float32s, Floats
from heliowatch.processors.filling import blend, causal, from_afar, gap_edges, memory
from heliowatch.processors.filling.blend import Stage
from heliowatch.processors.filling.from_afar import Sighting
from heliowatch.processors.filling.witness import Witness, index_at
from heliowatch.processors.jit import kernel
from heliowatch.processors.methods import Filler
from heliowatch.processors.satellite_index import newest_seen
from heliowatch.processors.served import Estimate
from heliowatch.processors.sources import Source
from heliowatch.processors.sun import Sun


@kernel
def _published(rings: Rings, site: Site, sun: Sun, room: Floats) -> tuple[float, Source]:
    """GHI by the live form of the site's published method, or NaN; and the source that names it."""
    method, timeline, feed = site.spec.methods.fill, site.timeline, site.feed
    if method == Filler.SOLARGIS:
        return site.around.satellite * (sun.model_ghi + memory.FLOOR), Source.SATELLITE
    if method in (Filler.GF2, Filler.GF3):
        days, use_kernel = site.blend_model.library, method == Filler.GF3
        ghi = causal.by_analogs(site.sky, days, use_kernel, sun, timeline.grid.steps_per_day, room)
        return ghi, Source.GF3 if use_kernel else Source.GF2
    if method == Filler.GF4 and not math.isnan(site.around.satellite):
        interval = (sun.step * timeline.grid.step_seconds - feed.delay_seconds) // feed.step_seconds
        latest = rings.satellite[slot(timeline.rings.satellite_values, interval)]
        ghi = causal.by_satellite(latest, sun) if latest.time == interval * feed.step_seconds else math.nan
        if not math.isnan(ghi):
            return ghi, Source.GF4
    return causal.by_persistence(site.sky, sun), Source.PERSISTENCE


@kernel
def _sighting(ring: Float32s, site: Site, step: int, arrived: int) -> Sighting:
    """The satellite's newest index, of those that are due by the step."""
    minutes, half_an_interval = site.spec.pace.minutes, (site.feed.reach_steps - 1) / 2
    for seen in range(arrived, step - int(from_afar.OLDEST_MINUTES / minutes) if len(ring) else arrived, -1):
        index = index_at(ring, seen, math.nan)
        if not math.isnan(index):
            return Sighting(index, (step - seen + half_an_interval) * minutes)
    return Sighting(math.nan, 0.0)


@kernel
def forecast(region: RegionState, site: Site, sun: Sun) -> Estimate:
    """GHI of a live step that nothing on site measured. Its neighbours must be in, or no longer waited for."""
    rings, workspace = region.rings, region.workspace
    site.neighbours.kriged.index = math.nan
    if site.neighbours.geometry.count:
        hear_up_to(region, site, sun.step)
    own, feed, neighbours, features = site.timeline.rings, site.feed, site.neighbours, workspace.numbers
    measured = rings.indices[own.own_index.start : own.own_index.stop]
    by_satellite = rings.indices[own.satellite_index.start : own.satellite_index.stop]
    by_neighbours = rings.indices[own.neighbour_index.start : own.neighbour_index.stop]
    arrived = newest_seen(sun.step, site.timeline.grid.step_seconds, feed.step_seconds, feed.delay_seconds)
    witnesses = (
        Witness(by_satellite if feed.is_live else by_satellite[:0], arrived, feed.reach_steps),
        Witness(by_neighbours, sun.step, neighbours.reach_steps),
    )
    before, after = site.sky.memory, workspace.no_memory[0]
    case = blend.describe(features, site.blend_model, before, after, sun, witnesses, measured, site.spec.pace.minutes)
    blended = blend.estimate(features, site.blend_model, Stage.LIVE, case, sun.clear_ghi)
    blended = gap_edges.joined_on(blended, before, after, sun, site.spec.pace.minutes)
    if neighbours.is_sole_witness and from_afar.applies(blended.source):
        seen = _sighting(by_satellite, site, sun.step, arrived)
        band, field, geometry = neighbours.band, neighbours.field, neighbours.geometry
        return from_afar.estimate(neighbours.kriged, seen, band, field, geometry, sun.model_ghi)
    if site.spec.methods.fill == Filler.AUTO:
        return blended
    ghi, source = _published(rings, site, sun, workspace.numbers)
    return causal.in_place_of(blended, ghi, source)
