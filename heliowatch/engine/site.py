"""One site's share of a region's state, and the building of that state from the fleet."""

import zlib
from collections import deque
from datetime import date, timedelta
from functools import cache
from typing import Any

import numpy as np

from heliowatch.engine import state
from heliowatch.engine.ledger import AlertBook, Ledger
from heliowatch.engine.links import Link, links_of
from heliowatch.fleet.model import Fleet, Site
from heliowatch.fleet.regions import Layout, Region
from heliowatch.processors import atlas, clearsky
from heliowatch.processors.arrays import Array
from heliowatch.processors.filling import blend, memory
from heliowatch.processors.filling.schwandt import REACH_DAYS
from heliowatch.processors.fusion import envelope, pairs, references
from heliowatch.processors.quantities import CLASS_UNCERTAINTY, POA, QUANTITIES
from heliowatch.processors.sun import DAY, new_ephemeris
from heliowatch.processors.thresholds import THRESHOLDS

MARGIN = 3 * 3600  # seconds on either side of a day that its settlement looks at
LIVE_SATELLITE = 3 * 3600  # a feed that is later than this says nothing about the present


class SiteState:
    """Views of a site's rows in the region's arrays, and what it keeps beside them."""

    def __init__(self, config: Site, number: int, arrays: state.State, neighbours: list["SiteState"]) -> None:
        self.config, self.id, self.number, self.arrays, self.neighbours = config, config.id, number, arrays, neighbours
        self.row = arrays.sites[number : number + 1]
        self.record = record = self.row[0]
        self.step, self.steps_per_day, self.minutes = config.step, DAY // config.step, config.step / 60
        self.midnight, self.reported = int(record["midnight"]), bool(record["reported"])

        def part(array: Array, start: str, length: int) -> Array:
            return array[int(record[start]) :][: int(length)]

        self.sensors = part(arrays.sensors, "first_sensor", record["sensors"])
        self.channels = part(arrays.channels, "first_channel", record["channels"])
        shape = (int(record["ring"]), len(config.sensors))
        self.values = part(arrays.values, "values_at", shape[0] * shape[1]).reshape(shape)
        self.marks = part(arrays.marks, "values_at", shape[0] * shape[1]).reshape(shape)
        self.sky = part(arrays.indices, "sky_at", record["long_ring"])
        self.around = part(arrays.indices, "around_at", record["around_ring"])
        self.adapted = part(arrays.indices, "adapted_at", record["adapted_ring"])
        self.satellite = part(arrays.satellite, "satellite_at", record["satellite_ring"])
        self.names = [sensor.id for sensor in config.sensors]
        self.irradiance = [s for s, sensor in enumerate(config.sensors) if QUANTITIES.index(sensor.quantity) <= POA]
        self.links: list[list[Link]] = []
        self.readers: list[SiteState] = []  # the sites that have this one as a neighbour
        self.learned: dict[str, Array] = {}  # by "name", or "name/sensor id"
        self.book = AlertBook(config.id, Ledger(), deque(maxlen=0))  # a halo site's alerts go nowhere
        self.lessons = 0  # counts changes to what is learned, so that a snapshot packs it again only then

    @property
    def ledger(self) -> Ledger:
        return self.book.ledger

    def limit(self, name: str) -> float:
        return float(self.record["limits"][name])

    def first_step(self, day: int) -> int:
        return self.midnight + day * self.steps_per_day + 1

    def day_at(self, time: int) -> int:
        return (-(-time // self.step) - 1 - self.midnight) // self.steps_per_day

    def store(self, name: str, shape: tuple[int, ...], dtype: Any = np.float64, start: float = 0) -> Array:
        """A learned array, made on first use. One that a snapshot brought in another shape starts afresh.

        A length of 0 in `shape` stands for any length.
        """
        known = self.learned.get(name)
        fits = (
            known is not None and known.dtype == dtype and known.shape[1:] == shape[1:] and shape[0] in (0, len(known))
        )
        if not fits:
            self.learned[name] = np.full(shape, start, dtype)
        return self.learned[name]

    def reset_link(self, s: int, j: int) -> None:
        """Forget all that sensor `s` has learned about its reference `j`."""
        kind, sensor = self.links[s][j].kind, self.sensors[s]
        sensor["ratio"][j], sensor["scatter"][j] = 1.0, references.PRIOR_SCATTER[kind]
        sensor["noise"][j] = pairs.PRIOR_NOISE[kind]
        if kind == references.PLANE:
            sensor["plane_fit"] = 0
        if (history := self.learned.get(f"pairs/{self.names[s]}")) is not None:
            history[j] = 0
        self.lessons += 1

    def links_to(self, s: int) -> list[tuple["SiteState", int, int]]:
        """Every (site, sensor, reference) whose value may come from sensor `s` alone."""
        sensor, found = self.config.sensors[s], []
        sole = sum(other.channel == sensor.channel for other in self.config.sensors) < 3
        for site in (self, *self.readers):
            for other, links in enumerate(site.links):
                for j, link in enumerate(links):
                    if site is not self:
                        depends = sole and link.name == f"site {self.id}" and sensor.quantity in ("ghi", "poa")
                    elif link.kind == references.TWIN:
                        depends = link.target == s
                    else:
                        elsewhere = sole and self.config.sensors[other].channel != sensor.channel
                        depends = elsewhere and link.kind in (references.CLOSURE, references.PLANE)
                        depends = depends and not (link.kind == references.CLOSURE and sensor.quantity == "poa")
                    if depends:
                        found.append((site, other, j))
        return found


def date_of(day: int) -> date:
    return date(1970, 1, 1) + timedelta(days=day)


@cache
def template(name: str) -> Array:
    """One record of `state.SITE`, `state.SENSOR` or `state.CHANNEL` with its starting values."""
    return state.blank(getattr(state, name))


def build(layout: Layout, region: Region) -> tuple[state.State, list[SiteState]]:
    """Fresh state for a region's own sites and its halo."""
    configs = [layout.fleet.site(id_) for id_ in sorted((*region.sites, *region.halo))]
    places, own = {config.id: number for number, config in enumerate(configs)}, set(region.sites)
    neighbours = [
        [places[id_] for id_ in layout.neighbours[config.id] if id_ in places][: state.MOST_NEIGHBOURS]
        for config in configs
    ]
    records = np.repeat(template("SITE"), len(configs))
    ends = dict.fromkeys(("sensors", "channels", "values", "indices", "satellite"), 0)
    for record, config, near in zip(records, configs, neighbours, strict=True):
        record["reported"] = config.id in own
        _describe(record, config, layout.fleet)
        _allot(record, config, [configs[n] for n in near], ends)
        record["neighbour"][: len(near)] = near
    most_sensors = max(len(config.sensors) for config in configs)
    arrays = state.State(
        state.blank(state.CLOCK), records,
        np.repeat(template("SENSOR"), ends["sensors"]), np.repeat(template("CHANNEL"), ends["channels"]),
        np.full(ends["values"], np.nan), np.zeros(ends["values"], np.int32),
        np.full(ends["indices"], np.nan, np.float32), np.zeros(ends["satellite"], state.SATELLITE_VALUE),
        new_ephemeris(), np.zeros(1, state.SUN), np.zeros(max(most_sensors, blend.FEATURES + memory.SIZE)),
    )  # fmt: skip
    sites = [SiteState(config, number, arrays, []) for number, config in enumerate(configs)]
    for site, near in zip(sites, neighbours, strict=True):
        site.neighbours = [sites[n] for n in near]
        for other in site.neighbours:
            other.readers.append(site)
        _wire(site)
    return arrays, sites


def _describe(record: Any, config: Site, fleet: Fleet) -> None:
    altitude = atlas.altitude(config.latitude, config.longitude) if config.altitude is None else config.altitude
    minutes = config.step / 60
    for name in ("latitude", "longitude", "albedo", "step", "latency", "late_window"):
        record[name] = getattr(config, name)
    record["altitude"], record["pressure"] = altitude, clearsky.standard_pressure(float(altitude))
    record["minutes"], record["steps_per_day"] = minutes, DAY // config.step
    record["steady"], record["rate"] = envelope.steady_limit(minutes), memory.rates(minutes)
    record["midnight"] = -round(config.longitude / 15) * 3600 // config.step
    # Sites settle at different minutes of an hour, so that the live feed never waits for them all at once.
    wait = max(1800, config.latency + config.step + 60)
    record["settle_lag"] = (wait // 60 + zlib.crc32(config.id.encode()) % 60) * 60
    record["turbidity"] = atlas.monthly_turbidity(config.latitude, config.longitude)
    record["sky_model"] = clearsky.MODELS.index(config.clear_sky)
    record["harmonize"], record["fill"] = state.HARMONIZERS.index(config.harmonize), state.FILLERS.index(config.fill)
    chosen = fleet.thresholds | config.thresholds
    record["limits"] = tuple(chosen.get(name, threshold.default) for name, threshold in THRESHOLDS.items())


def _allot(record: Any, config: Site, neighbours: list[Site], ends: dict[str, int]) -> None:
    """Give the site its stretches of the region's arrays."""

    def take(array: str, start: str, length: int) -> int:
        record[start] = ends[array]
        ends[array] += length
        return length

    feed, step = config.satellite, config.step
    window = max(config.late_window, (2 * REACH_DAYS + 2) * DAY if config.fill == "schwandt" else 0)
    seconds = window + config.latency + (feed.delay if feed else 0) + DAY + MARGIN + 2 * 3600
    record["ring"], record["long_ring"] = seconds // step, (seconds + DAY) // step
    record["sensors"] = take("sensors", "first_sensor", len(config.sensors))
    record["channels"] = take("channels", "first_channel", len(config.channels))
    take("values", "values_at", seconds // step * len(config.sensors))
    long_ring = take("indices", "sky_at", int(record["long_ring"]))
    record["neighbours"], record["around_reach"] = len(neighbours), max(1, 900 // step)
    if neighbours:
        record["around_ring"] = take("indices", "around_at", long_ring)
        record["around_delay"] = -(-(max(other.latency for other in neighbours) + 90) // step)
    if feed:
        record["adapted_ring"] = take("indices", "adapted_at", long_ring)
        record["satellite_ring"] = take("satellite", "satellite_at", (seconds + DAY) // feed.step)
        record["satellite_step"], record["satellite_delay"] = feed.step, feed.delay
        record["satellite_reach"] = max(1, feed.step // step)
        record["satellite_live"] = feed.delay <= LIVE_SATELLITE


def _wire(site: SiteState) -> None:
    """Connect a site's sensors to their channels, twins, trackers and references."""
    config, record = site.config, site.record
    site.links = links_of(config, [other.id for other in site.neighbours])
    places = {name: c for c, name in enumerate(config.channels)}
    previous: dict[int, int] = {}
    for s, (described, sensor, links) in enumerate(zip(config.sensors, site.sensors, site.links, strict=True)):
        c = sensor["channel"] = places[described.channel]
        channel = site.channels[c]
        sensor["quantity"] = channel["quantity"] = QUANTITIES.index(described.quantity)
        sensor["cumulative"], sensor["leans"] = described.cumulative, described.quantity in ("ghi", "poa")
        sensor["uncertainty"] = CLASS_UNCERTAINTY[described.instrument_class] if sensor["quantity"] <= POA else 0
        if c in previous:
            site.sensors[previous[c]]["next_twin"] = s
        else:
            channel["first"] = s
        previous[c], sensor["links"] = s, len(links)
        for j, link in enumerate(links):
            sensor["link_kind"][j], sensor["link_target"][j] = link.kind, link.target
            site.reset_link(s, j)
            if link.kind == references.PLANE:
                sensor["plane_link"] = j
    record["component"] = [places.get(name, -1) for name in QUANTITIES[:POA]]
    record["thermometer"], record["anemometer"] = places.get("temp_air", -1), places.get("wind_speed", -1)
    for name, plane in config.planes.items():
        if (place := places.get(f"poa:{name}")) is not None:
            channel = site.channels[place]
            channel["tracks"], channel["max_angle"] = plane.tracks, plane.max_angle
            channel["tilt"] = plane.axis_tilt if plane.tracks else plane.tilt
            channel["azimuth"] = plane.axis_azimuth if plane.tracks else plane.azimuth
            channel["gcr"] = plane.gcr if plane.backtrack else 0
            if plane.angle_sensor:
                gauge = channel["angle_sensor"] = config.sensor_index[plane.angle_sensor]
                site.sensors[gauge]["steers"] = place
