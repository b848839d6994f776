"""One step of one site, as the live path and settlement both take it."""

import math

from heliowatch.engine.live.checks import check
from heliowatch.engine.live.closure import check_closure
from heliowatch.engine.live.inverters import merge_power, read_inverters
from heliowatch.engine.live.merge import find_ground, merge
from heliowatch.engine.live.peers import compare
from heliowatch.engine.live.reflected import measure_albedo, model_reflections
from heliowatch.engine.live.surroundings import look_around, show_index
from heliowatch.engine.live.trust import review, weigh
from heliowatch.engine.state.buffers import SeriesRow
from heliowatch.engine.state.region_state import RegionState
from heliowatch.engine.state.sensor_record import Channel, Sensor
from heliowatch.engine.state.site_record import Site
from heliowatch.processors import albedo, sunlight
from heliowatch.processors.arrays import Ints
from heliowatch.processors.filling import recent_sky
from heliowatch.processors.filling.recent_sky import RecentSky
from heliowatch.processors.jit import kernel
from heliowatch.processors.quantities import IRRADIANCES, Quantity
from heliowatch.processors.records import Table
from heliowatch.processors.served import rounded, rounded_as
from heliowatch.processors.sun import Sun


@kernel
def measure(
    region: RegionState, site: Site, sensors: Table[Sensor], channels: Table[Channel], sun: Sun, step: int, chosen: Ints
) -> None:
    """Judge the values in `sensors`, and merge those that pass. `chosen` may name a sensor for each channel."""
    spec, timeline, sky, typical = site.spec, site.timeline, site.sky, site.blend_model.typical_index
    grid, room = timeline.grid, region.workspace.numbers
    time = step * grid.step_seconds
    sun.step, sun.step_of_day = step, (step - 1 - grid.midnight_step) % grid.steps_per_day
    sunlight.describe(sun, spec.place, site.envelope, time, grid.step_seconds, region.workspace.ephemeris)
    sun.albedo, _ = albedo.presumed(site.albedo, spec.place.albedo, step, spec.pace.minutes)
    look_around(region, site, sun)

    check(spec, sensors, channels, sun, site.hindsight)
    weigh(spec, sensors, channels, sun, site.hindsight)
    if spec.roles.has_inverters:
        read_inverters(spec, site.around, sensors, channels, sun, room)
    compare(spec, sky, site.around, typical, site.hindsight, sensors, channels, sun, room)
    check_closure(site.closure, spec, sky.condition, sensors, channels, sun, room)
    for c in range(len(channels)):
        if channels[c].quantity != Quantity.POWER:
            merge(channels[c], spec, sensors, chosen[c] if len(chosen) else -1, sun, room)
    for channel in channels:
        if channel.quantity == Quantity.POWER:
            merge_power(channel, channels[channel.front], spec, sensors, sun)
    review(sensors, channels, sun, spec.pace)
    find_ground(site.ground, spec, sky, typical, sensors, channels, sun)
    if spec.roles.has_reflections:
        model_reflections(site, sensors, channels, sun)
    if spec.roles.albedo >= 0:
        measure_albedo(site, channels, sun)
    recent_sky.follow(sky, site.ground.ghi, sun, spec.pace, grid.steps_per_day)
    show_index(region.rings.indices, site, sun)


@kernel
def write_series(row: SeriesRow, channel: Channel, sky: RecentSky, time: int) -> None:
    """One sensor's reading is served as it came, and anything else is rounded."""
    served, quantity = channel.served, channel.quantity
    row.time, row.channel, row.source, row.sensors_used = time, channel.number, served.source, served.sensors_used
    row.value = served.value if served.sensors_used == 1 and not channel.altered else rounded_as(quantity, served.value)
    row.low, row.high = (
        min(rounded_as(quantity, served.low), row.value),
        max(rounded_as(quantity, served.high), row.value),
    )
    row.clear = rounded(channel.pose.clear) if channel.quantity in IRRADIANCES else math.nan
    row.in_spell, row.revision = recent_sky.in_spell(sky), 0
