"""Fetching the state that the next records of the log will need.

A large region is far bigger than the processor's cache, and a site has its turn only once a step. Without this, the
live kernel would spend much of its time waiting for memory.
"""

from heliowatch.engine.log import EntryKind, LogRecord
from heliowatch.engine.state.region_state import RegionState
from heliowatch.engine.state.sensor_record import Channel, Sensor
from heliowatch.engine.state.site_record import Site
from heliowatch.engine.state.timeline import slot
from heliowatch.processors.arrays import Ints
from heliowatch.processors.jit import kernel
from heliowatch.processors.prefetching import busy_lines, fetch, fetch_record
from heliowatch.processors.records import Table

FEWEST_SITES = 8  # fewer stay in the cache by themselves
SITE_AHEAD, SENSOR_AHEAD = 10, 5  # records. The site comes first, as it says where its sensors and rings are
_FOR_GAPS = ("blend_model", "beam_model", *(f"neighbours.{part}" for part in ("field", "panel", "band", "told")))
_SITE_LINES = busy_lines(Site, *_FOR_GAPS)
_SENSOR_LINES = busy_lines(Sensor, "inverter", "windows.starts", "windows.ends", "windows.f", "references.noise")
_CHANNEL_LINES = busy_lines(Channel, "by_power", "reflection")


@kernel
def _fetch_rings(region: RegionState, site: Site) -> None:
    rings, own, step = region.rings, site.timeline.rings, site.timeline.open_step
    fetch(rings.values, slot(own.readings, step) + own.readings.width)
    fetch(rings.marks, slot(own.readings, step) + own.readings.width)
    for ring in (own.own_index, own.doubted_index, own.neighbour_index, own.satellite_index):
        if ring.length:
            fetch(rings.indices, slot(ring, step))


@kernel
def look_ahead(region: RegionState, records: Table[LogRecord], numbers: Ints, at: int) -> None:
    if len(region.sites) < FEWEST_SITES or at + SITE_AHEAD >= len(records):
        return
    far, near = records[at + SITE_AHEAD], records[at + SENSOR_AHEAD]
    if far.kind == EntryKind.READING and far.site != records[at + SITE_AHEAD - 1].site:
        fetch_record(region.sites, numbers[far.site], _SITE_LINES)
    if near.kind == EntryKind.READING and numbers[near.site] >= 0:
        site = region.sites[numbers[near.site]]
        fetch_record(region.sensors, site.members.first_sensor + near.column, _SENSOR_LINES)
        fetch_record(region.channels, site.members.first_channel + near.column, _CHANNEL_LINES)
        if near.site != records[at + SENSOR_AHEAD - 1].site:
            _fetch_rings(region, site)
