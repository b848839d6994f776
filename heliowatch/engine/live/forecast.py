"""The GHI of a live step that nothing on site measured."""

import math

from heliowatch.engine.state.region_state import Rings, Workspace
from heliowatch.engine.state.site_record import Site
from heliowatch.engine.state.timeline import slot
from heliowatch.processors.arrays import Floats
from heliowatch.processors.filling import blend, causal, memory
from heliowatch.processors.filling.blend import Stage
from heliowatch.processors.filling.witness import Witness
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
def forecast(rings: Rings, workspace: Workspace, site: Site, sun: Sun) -> Estimate:
    """GHI of a live step that nothing on site measured."""
    own, feed, neighbours, features = site.timeline.rings, site.feed, site.neighbours, workspace.numbers
    measured = rings.indices[own.own_index.start : own.own_index.stop]
    by_satellite = rings.indices[own.satellite_index.start : own.satellite_index.stop]
    by_neighbours = rings.indices[own.neighbour_index.start : own.neighbour_index.stop]
    arrived = newest_seen(sun.step, site.timeline.grid.step_seconds, feed.step_seconds, feed.delay_seconds)
    witnesses = (
        Witness(by_satellite if feed.is_live else by_satellite[:0], arrived, feed.reach_steps),
        Witness(by_neighbours, sun.step - neighbours.delay_steps, neighbours.reach_steps),
    )
    before, after = site.sky.memory, workspace.no_memory[0]
    case = blend.describe(features, site.blend_model, before, after, sun, witnesses, measured, site.spec.pace.minutes)
    blended = blend.estimate(features, site.blend_model, Stage.LIVE, case, sun.clear_ghi)
    if site.spec.methods.fill == Filler.AUTO:
        return blended
    ghi, source = _published(rings, site, sun, workspace.numbers)
    return causal.in_place_of(blended, ghi, source)
