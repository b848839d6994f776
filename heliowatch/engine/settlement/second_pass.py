"""A stretch of closed steps, taken again with everything that is known by now."""

import math
from typing import NamedTuple

from heliowatch.engine.alerts.watch import watch_sensor
from heliowatch.engine.live.fill import complete
from heliowatch.engine.live.step import measure, write_series
from heliowatch.engine.state.buffers import Filled, Notice, ReadingRow, SeriesRow
from heliowatch.engine.state.region_state import FLAG_BITS, RegionState
from heliowatch.engine.state.sensor_record import Channel, Sensor
from heliowatch.engine.state.site_record import Site
from heliowatch.engine.state.timeline import slot
from heliowatch.processors import flags
from heliowatch.processors.arrays import Floats, Int32s, Ints
from heliowatch.processors.filling import beam
from heliowatch.processors.filling.training import Fill
from heliowatch.processors.jit import inlined_kernel, kernel
from heliowatch.processors.quantities import IRRADIANCES
from heliowatch.processors.records import Sheet, Table
from heliowatch.processors.served import Estimate, rounded
from heliowatch.processors.sun import Sun


class Copies(NamedTuple):
    """The records that the pass works on, so that the live ones stay as they are."""

    site: Table[Site]  # one
    sensors: Table[Sensor]
    channels: Table[Channel]


class Given(NamedTuple):
    """What settlement knows beyond the readings. Each has a row for every step."""

    first_step: int
    flags: Int32s  # × sensors: set from the start, such as SUSPECT from the onset of a fault
    chosen: Ints  # × channels: the sensor that segmentation picked, or -1
    fills: Table[Fill]


class Redone(NamedTuple):
    """What the pass makes of each step. Irradiance is in W/m²."""

    suns: Table[Sun]
    readings: Sheet[ReadingRow]  # steps × sensors
    series: Sheet[SeriesRow]  # steps × channels
    levels: Floats  # sensors × steps: readings less their offsets
    clear: Floats  # sensors × steps: NaN while a tracker is out of place
    references: Floats  # sensors × references × steps
    conditions: Ints
    ground: Floats  # GHI as far as the site's own sensors give it
    samples: Table[beam.Sample]


class Watched(NamedTuple):
    """The rows whose episodes are followed as they would have been live, and room for their notices."""

    first_row: int
    stop_row: int
    notices: Table[Notice]
    filled: Table[Filled]  # one


@inlined_kernel
def _write_sensor(done: Redone, row: int, sensor: Sensor, channel: Channel, time: int, mark: int) -> None:
    s, seen = sensor.address.place, sensor.seen
    written = done.readings[row][s]
    written.time, written.sensor, written.mark = time, sensor.address.number, mark
    written.final_flags, written.expected, written.spread = (
        seen.flags & FLAG_BITS,
        rounded(seen.expected),
        rounded(seen.spread),
    )
    done.levels[s, row] = seen.level
    if sensor.quantity in IRRADIANCES:
        done.clear[s, row] = channel.pose.clear if channel.pose.aligned else math.nan
        for j in range(sensor.references.count):
            done.references[s, j, row] = sensor.references.value[j]


@kernel
def take_again(region: RegionState, copies: Copies, given: Given, done: Redone, watched: Watched) -> None:
    """Judge, merge and fill a step for each row of `done`."""
    site, sensors, channels, rings = copies.site[0], copies.sensors, copies.channels, region.rings
    timeline = site.timeline
    for row in range(len(done.suns)):
        step, sun = given.first_step + row, done.suns[row]
        time, stored = step * timeline.grid.step_seconds, slot(timeline.rings.readings, step)
        held = timeline.head_step - timeline.rings.readings.length < step < timeline.open_step
        for s in range(len(sensors)):
            sensor = sensors[s]
            sensor.seen.value = done.readings[row][s].value = rings.values[stored + s] if held else math.nan
            sensor.seen.flags = given.flags[row, s] | rings.marks[stored + s] & flags.LATE
            sensor.standing.suspect = False
        measure(region, site, sensors, channels, sun, step, given.chosen[row])
        done.conditions[row], done.ground[row] = site.sky.condition, site.ground.ghi
        for s in range(len(sensors)):
            sensor = sensors[s]
            _write_sensor(done, row, sensor, channels[sensor.channel], time, rings.marks[stored + s])
            if watched.first_row <= row < watched.stop_row and not math.isnan(sensor.seen.value):
                watch_sensor(watched.notices, watched.filled[0], site, sensors, channels, sun, sensor)
        if site.reported:
            fill = given.fills[row]
            complete(site, sensors, channels, sun, Estimate(fill.ghi, fill.sigma, fill.source))
            done.samples[row] = site.beam_sample
        for c in range(len(channels)):
            write_series(done.series[row][c], channels[c], site.sky, time)
