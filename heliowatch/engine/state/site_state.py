"""One site's share of a region's state, for the code that is not compiled."""

from collections.abc import MutableSequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from heliowatch.engine.state.archive import Archive
from heliowatch.engine.state.ledger import Ledger
from heliowatch.engine.state.links import Link, neighbour_name
from heliowatch.engine.state.region_state import RegionState
from heliowatch.engine.state.site_comparisons import comparisons_of
from heliowatch.engine.state.timeline import COUNTED_DAYS, Ring, settle_soon
from heliowatch.engine.tables import AlertRow
from heliowatch.fleet import model
from heliowatch.processors.arrays import Ints
from heliowatch.processors.diagnosis.comparisons import Comparison
from heliowatch.processors.fusion import pairs
from heliowatch.processors.fusion.references import Kind
from heliowatch.processors.quantities import COMPONENTS, GLOBALS, IRRADIANCES, Quantity
from heliowatch.processors.records import column
from heliowatch.processors.satellite_index import SatelliteValue
from heliowatch.processors.sun import DAY

MARGIN = 3 * 3600  # seconds on either side of a day that its settlement looks at
SELF_CHECKING = 3  # sensors, with which a channel's value no longer depends on any one


class Dependant(NamedTuple):
    """One reference of one sensor."""

    site: "SiteState"
    sensor: int
    reference: int


class SiteState:
    """Views of a site's records and rings, and what it keeps beside them. `s` is a sensor's place in the site."""

    def __init__(self, config: model.Site, number: int, region: RegionState, links: list[list[Link]]) -> None:
        self.config, self.id, self.number, self.region, self.links = config, config.id, number, region, links
        self.step, self.steps_per_day, self.minutes = config.step, DAY // config.step, config.step / 60
        self.names = [sensor.id for sensor in config.sensors]
        self.quantities = [Quantity.named(sensor.quantity) for sensor in config.sensors]
        self.irradiance = [s for s, quantity in enumerate(self.quantities) if quantity in IRRADIANCES]
        self.inverters: dict[int, list[int]] = {}  # their places, by the channel of their plane's POA
        for s, sensor in enumerate(config.sensors):
            if self.quantities[s] == Quantity.POWER:
                self.inverters.setdefault(config.channels.index(f"poa:{sensor.plane}"), []).append(s)

        self.table = region.sites[number : number + 1]
        self.record = record = self.table[0]
        self.timeline, self.agenda, self.limits = record.timeline, record.timeline.agenda, record.spec.limits
        self.midnight, self.reported = record.timeline.grid.midnight_step, record.reported
        members, rings = record.members, record.timeline.rings
        self.sensors = region.sensors[members.first_sensor :][: members.sensor_count]
        self.channels = region.channels[members.first_channel :][: members.channel_count]
        self.values = region.rings.values[_stretch(rings.readings)].reshape(rings.readings.length, len(self.names))
        self.marks = region.rings.marks[_stretch(rings.readings)].reshape(rings.readings.length, len(self.names))
        self.own_index = region.rings.indices[_stretch(rings.own_index)]
        self.doubted_index = region.rings.indices[_stretch(rings.doubted_index)]
        self.neighbour_index = region.rings.indices[_stretch(rings.neighbour_index)]
        self.satellite_index = region.rings.indices[_stretch(rings.satellite_index)]
        self.satellite_values = region.rings.satellite[_stretch(rings.satellite_values)]

        self.readers: list[SiteState] = []  # the sites that have this one as a neighbour
        self.archive, self.ledger = Archive(self.names, links), Ledger()
        self.alert_rows: MutableSequence[AlertRow] | None = None  # a halo site's alerts go nowhere
        self.lessons = 0  # counts changes to what is learned, so that a snapshot packs it again only then

    @cached_property
    def comparisons(self) -> list[Comparison]:
        return comparisons_of(self.config, self.links)

    def first_step(self, day: int) -> int:
        return self.midnight + day * self.steps_per_day + 1

    def day_at(self, time: int) -> int:
        return (-(-time // self.step) - 1 - self.midnight) // self.steps_per_day

    def count_edit(self, day: int) -> None:
        """Note that the rings have changed on this day."""
        self.timeline.edits_by_day[day % COUNTED_DAYS] += 1

    def empty_rings(self) -> None:
        self.values[:], self.marks[:] = np.nan, 0
        self.own_index[:] = self.doubted_index[:] = self.neighbour_index[:] = self.satellite_index[:] = np.nan
        column(self.satellite_values, SatelliteValue.time)[:] = 0

    def reopen(self, since: int) -> None:
        """Have the settled days from the time `since` on settled again."""
        agenda, day = self.agenda, self.day_at(since)
        if day <= agenda.settled_day:
            agenda.first_changed_day, agenda.last_changed_day = min(agenda.first_changed_day, day), agenda.settled_day

    def reopened(self, now: int) -> bool:
        """Whether any days are to be settled again. If so, that is done at the next quarter hour."""
        changed = self.timeline.started and self.agenda.first_changed_day <= self.agenda.last_changed_day
        if changed:
            settle_soon(self.agenda, now)
        return changed

    def channel_of(self, component: Quantity) -> int | None:
        """The place of the GHI, DNI or DHI channel."""
        place = int(self.record.spec.roles.served[component])
        return None if place < 0 else place

    def kinds(self, s: int) -> Ints:
        """The `Kind` of each of the sensor's references."""
        return np.asarray(self.sensors[s].references.kind[: len(self.links[s])])

    def reset_link(self, s: int, j: int) -> None:
        """Forget all that sensor `s` has learned about its reference `j`."""
        references = self.sensors[s].references
        pairs.start_afresh(references, slice(j, j + 1))
        if j == references.plane:
            references.plane_fit[:] = 0
        self.archive.forget_comparisons(s, j)
        for comparison in self.comparisons:
            if comparison.witness and s in comparison.gains and comparison.link == j:
                self.archive.site_history(comparison.name)[:] = 0
        self.lessons += 1

    def dependants(self, s: int) -> list[Dependant]:
        """Every reference, here and at other sites, whose value may come from sensor `s` alone."""
        channel, quantity = self.config.sensors[s].channel, self.quantities[s]
        decides_channel = sum(other.channel == channel for other in self.config.sensors) < SELF_CHECKING

        def depends(site: SiteState, other: int, link: Link) -> bool:
            if site is not self:
                return decides_channel and link.name == neighbour_name(self.id) and quantity in GLOBALS
            if link.kind == Kind.TWIN:
                return link.target == s
            uses_channel = link.kind == Kind.PLANE or (link.kind == Kind.CLOSURE and quantity != Quantity.POA)
            sees_the_sun = quantity in (*COMPONENTS, Quantity.POA)
            return decides_channel and sees_the_sun and uses_channel and self.config.sensors[other].channel != channel

        return [
            Dependant(site, other, j)
            for site in (self, *self.readers)
            for other, links in enumerate(site.links)
            for j, link in enumerate(links)
            if depends(site, other, link)
        ]


def _stretch(ring: Ring) -> slice:
    return slice(ring.start, ring.stop)
