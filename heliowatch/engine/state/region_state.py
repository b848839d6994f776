"""All the arrays that hold a region's state."""

from typing import NamedTuple

from heliowatch.engine.state.sensor_record import Channel, Sensor
from heliowatch.engine.state.site_record import Site
from heliowatch.engine.state.timeline import NEVER
from heliowatch.processors.arrays import Float32s, Floats, Int32s
from heliowatch.processors.filling.memory import Memory
from heliowatch.processors.records import Record, Table
from heliowatch.processors.satellite_index import SatelliteValue
from heliowatch.processors.sun import Sun

# A mark is a reading's live flags, with this bit once the sensor has reported, and the number of corrections on top.
REPORTED = 1 << 23
FLAG_BITS = REPORTED - 1
VERSION_SHIFT, MOST_VERSIONS = 24, 127


class EngineClock(Record):
    """Seconds since 1970."""

    now: int = 0
    due: int = NEVER  # the next moment at which a step is overdue, or a day is to be settled
    rescheduled: bool = False  # an event or a restore may have moved that moment
    stirred: bool = False  # a site that waits for its neighbours may be able to go on
    follows_data: bool = False  # each reading is a tick as well
    fed_site: int = -1  # the site of the last input, whose step may now be complete


class Rings(NamedTuple):
    """Every site's rings, end to end. `timeline.SiteRings` says where."""

    values: Floats  # readings in their served unit, NaN where there is none
    marks: Int32s
    indices: Float32s  # clear-sky indices against the model's sky
    satellite: Table[SatelliteValue]


class Workspace(NamedTuple):
    """Room for kernels, which can't allocate."""

    ephemeris: Floats
    sun: Table[Sun]  # one
    no_memory: Table[Memory]  # one that stays empty: live, nothing is known after a gap
    numbers: Floats


class RegionState(NamedTuple):
    clock: Table[EngineClock]  # one
    sites: Table[Site]
    sensors: Table[Sensor]
    channels: Table[Channel]
    rings: Rings
    workspace: Workspace
