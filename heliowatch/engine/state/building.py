"""Fresh state for a region, from the fleet."""

import zlib
from dataclasses import dataclass

import numpy as np

from heliowatch.engine.state.links import links_of
from heliowatch.engine.state.neighbourhood import meet
from heliowatch.engine.state.region_state import EngineClock, RegionState, Rings, Workspace
from heliowatch.engine.state.sensor_record import Channel, Sensor
from heliowatch.engine.state.site_record import Feed, Site, Spec
from heliowatch.engine.state.site_state import MARGIN, SiteState
from heliowatch.engine.state.timeline import Grid, Ring
from heliowatch.fleet import model
from heliowatch.fleet.regions import Layout, Region
from heliowatch.fleet.sampling_rules import rule_of
from heliowatch.processors import atlas, clearsky
from heliowatch.processors.filling import blend
from heliowatch.processors.filling.memory import Memory
from heliowatch.processors.filling.schwandt import LONGEST_GAP_DAYS
from heliowatch.processors.filling.sky_field import MOST_NEIGHBOURS
from heliowatch.processors.fusion import pairs
from heliowatch.processors.fusion.references import Kind
from heliowatch.processors.methods import Filler, Harmonizer
from heliowatch.processors.pace import pace_of
from heliowatch.processors.quantities import CLASS_UNCERTAINTY, COMPONENTS, IRRADIANCES, REFLECTED, Quantity
from heliowatch.processors.records import blank, zeroed
from heliowatch.processors.response import Instrument
from heliowatch.processors.satellite_index import SatelliteValue
from heliowatch.processors.sun import DAY, Sun, new_ephemeris
from heliowatch.processors.sunlight import Place

# All in seconds.
LIVE_SATELLITE = 3 * 3600  # a feed that is later than this says nothing about the present
LEAST_SETTLE_LAG = 1800  # after midnight
QUIET_SECONDS = 28  # at the end of each minute, when the usual latency has run out and no step is closing
SETTLE_SLACK = 2 * 3600  # the most by which a day's settlement is later than that of its last reading


@dataclass
class _Room:
    """One of the region's arrays, as it is handed out."""

    used: int = 0

    def take(self, count: int) -> int:
        self.used += count
        return self.used - count

    def give(self, ring: Ring, length: int, width: int = 1) -> None:
        ring.start, ring.length, ring.width = self.take(length * width), length, width
        ring.stop = self.used


def build(layout: Layout, region: Region) -> tuple[RegionState, list[SiteState]]:
    """The state of a region's own sites and its halo."""
    configs = [layout.fleet.site(id_) for id_ in sorted((*region.sites, *region.halo))]
    numbers, own = {config.id: number for number, config in enumerate(configs)}, set(region.sites)
    neighbours = [
        [numbers[id_] for id_ in layout.neighbours[config.id] if id_ in numbers][:MOST_NEIGHBOURS] for config in configs
    ]
    records = blank(Site, len(configs))
    sensors, channels, readings, indices, satellite = (_Room() for _ in range(5))
    for number, (record, config, near) in enumerate(zip(records, configs, neighbours, strict=True)):
        record.number, record.reported = number, config.id in own
        _specify(record.spec, config, layout.fleet)
        _lay_grid(record.timeline.grid, config)
        members = record.members
        members.sensor_count, members.channel_count = len(config.sensors), len(config.channels)
        members.first_sensor, members.first_channel = (
            sensors.take(len(config.sensors)),
            channels.take(len(config.channels)),
        )
        _give_rings(record, config, bool(near), readings, indices, satellite)
        meet(record.neighbours, config, near, configs, layout.compared[config.id], record.reported)
        _describe_feed(record.feed, config)
    rings = Rings(
        np.full(readings.used, np.nan),
        np.zeros(readings.used, np.int32),
        np.full(indices.used, np.nan, np.float32),
        zeroed(SatelliteValue, satellite.used),
    )
    numbers_needed = max(blend.FEATURES, *(len(config.sensors) for config in configs))
    workspace = Workspace(new_ephemeris(), blank(Sun, 1), blank(Memory, 1), np.zeros(numbers_needed))
    state = RegionState(
        blank(EngineClock, 1), records, blank(Sensor, sensors.used), blank(Channel, channels.used), rings, workspace
    )
    counts = [record.neighbours.count for record in records]
    sites = [
        SiteState(config, number, state, links_of(config, [configs[other].id for other in near[:compared]]))
        for number, (config, near, compared) in enumerate(zip(configs, neighbours, counts, strict=True))
    ]
    for site, near in zip(sites, neighbours, strict=True):
        for other in near:
            sites[other].readers.append(site)
        _describe_channels(site)
        _wire_sensors(site)
    return state, sites


def locate(place: Place, latitude: float, longitude: float, altitude: float | None) -> None:
    place.latitude, place.longitude = latitude, longitude
    place.altitude = atlas.altitude(latitude, longitude) if altitude is None else altitude
    place.pressure = clearsky.standard_pressure(place.altitude)
    place.turbidity = atlas.monthly_turbidity(latitude, longitude)


def _specify(spec: Spec, config: model.Site, fleet: model.Fleet) -> None:
    place, channels = spec.place, {name: c for c, name in enumerate(config.channels)}
    locate(place, config.latitude, config.longitude, config.altitude)
    place.albedo, place.sky_model = config.albedo, clearsky.SkyModel.named(config.clear_sky)
    spec.pace = pace_of(config.step / 60)
    spec.methods.harmonize, spec.methods.fill = Harmonizer.named(config.harmonize), Filler.named(config.fill)
    for name, value in (fleet.thresholds | config.thresholds).items():
        setattr(spec.limits, name, value)
    measured = {sensor.channel for sensor in config.sensors}
    spec.roles.served[:] = [channels.get(quantity.label, -1) for quantity in COMPONENTS]
    spec.roles.components[:] = np.where([each.label in measured for each in COMPONENTS], spec.roles.served, -1)
    spec.roles.thermometer = channels.get(Quantity.TEMP_AIR.label, -1)
    spec.roles.module_thermometer = channels.get(Quantity.TEMP_MODULE.label, -1)
    spec.roles.albedo, spec.roles.reflected = (channels.get(each.label, -1) for each in (Quantity.ALBEDO, Quantity.RHI))
    quantities = {Quantity.named(name.partition(":")[0]) for name in channels}
    spec.roles.has_inverters, spec.roles.has_reflections = Quantity.POWER in quantities, bool(quantities & {*REFLECTED})
    spec.roles.longest_hold_steps = -(-max(map(config.hold_of, config.sensors), default=0) // config.step)
    spec.roles.anemometer = channels.get(Quantity.WIND_SPEED.label, -1)
    spec.roles.rain_gauge = channels.get(Quantity.RAIN.label, -1)


def _lay_grid(grid: Grid, config: model.Site) -> None:
    grid.step_seconds, grid.steps_per_day = config.step, DAY // config.step
    grid.latency_seconds, grid.late_window_seconds = config.latency, config.late_window
    grid.midnight_step = -config.solar_offset // config.step
    # Each site settles at a minute and second of its own, so that the live feed never waits for many at once.
    wait, draw = max(LEAST_SETTLE_LAG, config.latency + config.step + 60), zlib.crc32(config.id.encode())
    grid.settle_lag_seconds = (wait // 60 + draw % 60) * 60 - draw // 60 % QUIET_SECONDS


def _give_rings(
    record: Site, config: model.Site, has_neighbours: bool, readings: _Room, indices: _Room, satellite: _Room
) -> None:
    """Rings long enough for the oldest day that may be settled again; those of indices hold the day before it too."""
    rings, feed, step = record.timeline.rings, config.satellite, config.step
    window = max(config.late_window, (LONGEST_GAP_DAYS + 2) * DAY if config.fill == Filler.SCHWANDT.label else 0)
    seconds = window + config.latency + (feed.delay if feed else 0) + DAY + MARGIN + SETTLE_SLACK
    seconds += record.spec.roles.longest_hold_steps * step
    readings.give(rings.readings, seconds // step, len(config.sensors))
    indices.give(rings.own_index, (seconds + DAY) // step)
    indices.give(rings.doubted_index, (seconds + DAY) // step)
    if has_neighbours:
        indices.give(rings.neighbour_index, (seconds + DAY) // step)
    if feed:
        indices.give(rings.satellite_index, (seconds + DAY) // step)
        satellite.give(rings.satellite_values, (seconds + DAY) // feed.step)


def _describe_feed(feed: Feed, config: model.Site) -> None:
    if config.satellite:
        feed.step_seconds, feed.delay_seconds = config.satellite.step, config.satellite.delay
        feed.reach_steps, feed.is_live = max(1, feed.step_seconds // config.step), feed.delay_seconds <= LIVE_SATELLITE


def _wire_sensors(site: SiteState) -> None:
    """Connect a site's sensors to their channels, twins and references."""
    config, members = site.config, site.record.members
    channels = {name: c for c, name in enumerate(config.channels)}
    latest: dict[int, int] = {}  # by channel: its last sensor so far
    for s, (described, sensor, quantity) in enumerate(zip(config.sensors, site.sensors, site.quantities, strict=True)):
        address, c = sensor.address, channels[described.channel]
        address.site, address.place, address.number = site.number, s, members.first_sensor + s
        address.reported, sensor.treatment.column = site.reported, s
        sensor.quantity, sensor.channel, sensor.cumulative = quantity, c, described.cumulative
        sensor.rule = rule_of(config, described)
        sensor.uncertainty = CLASS_UNCERTAINTY[described.instrument_class] if quantity in IRRADIANCES else 0
        sensor.instrument = sensor.learned_as.instrument = Instrument.named(described.instrument)
        if described.capacity:
            sensor.inverter.capacity = sensor.learned_as.capacity = described.capacity
            sensor.inverter.coefficient = described.temperature_coefficient / 100
        if c in latest:
            site.sensors[latest[c]].next_twin = s
        else:
            site.channels[c].first_sensor = s
        latest[c], references = s, sensor.references
        kinds = [link.kind.plain for link in site.links[s]]
        references.count, references.plane = len(kinds), kinds.index(Kind.PLANE) if Kind.PLANE in kinds else -1
        references.kind[: len(kinds)] = kinds
        references.target[: len(kinds)] = [int(link.target) for link in site.links[s]]
        pairs.start_afresh(references, slice(len(kinds)))


def _describe_channels(site: SiteState) -> None:
    config = site.config
    for c, (name, channel) in enumerate(zip(config.channels, site.channels, strict=True)):
        quantity, _, plane = name.partition(":")
        channel.quantity, channel.number = Quantity.named(quantity), site.record.members.first_channel + c
        if len(instruments := {sensor.instrument for sensor in config.sensors if sensor.channel == name}) == 1:
            channel.instrument = Instrument.named(instruments.pop())
        channel.mount.rear = channel.quantity in REFLECTED
        if channel.quantity == Quantity.POWER:
            channel.front = config.channels.index(f"poa:{plane}")
        elif plane:
            _mount(site, c, config.planes[plane])


def _mount(site: SiteState, c: int, plane: model.Plane) -> None:
    mount = site.channels[c].mount
    if plane.axis_azimuth is None:
        mount.tilt, mount.azimuth = plane.tilt or 0, plane.azimuth or 0
        return
    mount.tracks, mount.tilt, mount.azimuth = True, plane.axis_tilt, plane.axis_azimuth
    mount.max_angle, mount.gcr = plane.max_angle, plane.gcr if plane.backtrack else 0
    if plane.angle_sensor:
        mount.gauge = site.config.sensor_index[plane.angle_sensor]
        if site.sensors[mount.gauge].gauged_channel < 0 or not mount.rear:
            site.sensors[mount.gauge].gauged_channel = c
