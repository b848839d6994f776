"""A stretch of closed steps, taken again with everything that is known by now."""

import math
from typing import NamedTuple

from heliowatch.engine.alerts.watch import watch_sensor
from heliowatch.engine.live.fill import complete
from heliowatch.engine.live.standing_values import held_value
from heliowatch.engine.live.step import measure, write_series
from heliowatch.engine.state.buffers import Filled, Notice, ReadingRow, SeriesRow
from heliowatch.engine.state.region_state import RegionState
from heliowatch.engine.state.sensor_record import Channel, Sensor
from heliowatch.engine.state.site_record import Site
from heliowatch.engine.state.timeline import place_of
from heliowatch.processors import flags
from heliowatch.processors.arrays import Floats, Int32s, Ints
from heliowatch.processors.filling import beam, reflection, transposition
from heliowatch.processors.filling.training import Fill
from heliowatch.processors.jit import kernel
from heliowatch.processors.observation import verdict
from heliowatch.processors.power.inverter_model import Account
from heliowatch.processors.quantities import COMPONENTS, IRRADIANCES, REFLECTED, Quantity
from heliowatch.processors.records import Record, Sheet, Table
from heliowatch.processors.response import Instrument, response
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
    waived: Int32s  # × sensors: the flags that don't reject
    factors: Floats  # × sensors: by which people have had the readings multiplied
    late_steps: Ints  # × sensors: by which the stamps were late
    columns: Ints  # × sensors: under which sensor's id the readings came
    chosen: Ints  # × channels: the sensor that segmentation picked, or -1
    fills: Table[Fill]


class PlaneStep(Record):
    """A plane with inverters, in one step."""

    light: float = math.nan  # W/m² by them, where that tells
    spread: float = math.nan
    celsius: float = math.nan  # of the modules; NaN with no thermometer
    glass: float = 1.0  # the `response` of modules


class Redone(NamedTuple):
    """What the pass makes of each step. Irradiance is in W/m²."""

    suns: Table[Sun]
    readings: Sheet[ReadingRow]  # steps × sensors
    series: Sheet[SeriesRow]  # steps × channels
    levels: Floats  # sensors × steps: readings less their offsets, with any known gain or lean put right
    raw_levels: Floats  # and without
    responses: Floats  # sensors × steps
    clear: Floats  # sensors × steps: NaN while a tracker is out of place
    model: Floats  # sensors × steps: the same by the physical model alone
    cos_incidence: Floats  # sensors × steps
    cos_tilt: Floats  # sensors × steps
    references: Floats  # sensors × references × steps
    conditions: Ints
    ground: Floats  # GHI as far as the site's own sensors give it
    samples: Table[beam.Sample]
    # These have no rows at a site that has no use for them.
    accounts: Sheet[Account]  # sensors × steps
    planes: Sheet[PlaneStep]  # channels × steps
    reflections: Sheet[reflection.Sample]  # channels × steps


class Watched(NamedTuple):
    """The rows whose episodes are followed as they would have been live, and room for their notices."""

    first_row: int
    stop_row: int
    notices: Table[Notice]
    filled: Table[Filled]  # one


@kernel
def _write_sensor(done: Redone, row: int, sensor: Sensor, channel: Channel, time: int) -> None:
    """`channel` is its own; for an inverter, the POA of its plane."""
    s, seen = sensor.address.place, sensor.seen
    written = done.readings[row][s]
    written.time, written.sensor = time, sensor.address.number
    if written.held and not seen.held:  # it has lapsed
        written.value, written.mark = math.nan, 0
    written.final_flags, written.expected, written.spread = (
        verdict(seen),
        rounded(seen.expected),
        rounded(seen.spread),
    )
    done.levels[s, row], done.raw_levels[s, row] = seen.level, seen.raw_level
    done.responses[s, row] = seen.response
    if sensor.quantity == Quantity.POWER:
        done.accounts[s][row] = sensor.inverter.account
    if sensor.quantity in IRRADIANCES or sensor.quantity == Quantity.POWER:
        pose, sun = channel.pose, done.suns[row]
        model, cos_incidence, cos_tilt = sun.model_ghi, sun.cos_zenith, 1.0
        if sensor.quantity not in COMPONENTS and model > 0:
            model = transposition.forward(sun.model_ghi, sun.model_dni, sun, pose, sun.albedo)
            cos_incidence, cos_tilt = pose.cos_incidence, pose.cos_tilt
        done.clear[s, row], done.model[s, row] = (pose.clear, model) if pose.aligned else (math.nan, math.nan)
        done.cos_incidence[s, row], done.cos_tilt[s, row] = cos_incidence, cos_tilt
        for j in range(sensor.references.count):
            done.references[s, j, row] = sensor.references.value[j]


@kernel
def _write_models(done: Redone, row: int, site: Site, channels: Table[Channel], sun: Sun) -> None:
    for c in range(len(channels)):
        if channels[c].quantity == Quantity.POWER:
            front, written = channels[channels[c].front], done.planes[channels[c].front][row]
            light, pressure = front.by_power, site.spec.place.pressure
            written.light, written.spread = light.value if light.telling else math.nan, light.spread
            written.celsius = light.celsius
            written.glass = response(Instrument.REFERENCE_CELL, light.value, front.pose, sun, pressure)
        elif channels[c].quantity in REFLECTED:
            done.reflections[c][row] = channels[c].reflection.sample
            if not site.ground.sound:
                done.reflections[c][row].value = math.nan


@kernel
def take_again(region: RegionState, copies: Copies, given: Given, done: Redone, watched: Watched) -> None:
    """Judge, merge and fill a step for each row of `done`."""
    site, sensors, channels, rings = copies.site[0], copies.sensors, copies.channels, region.rings
    timeline = site.timeline
    for row in range(len(done.suns)):
        step, sun = given.first_step + row, done.suns[row]
        time = step * timeline.grid.step_seconds
        for s in range(len(sensors)):
            seen, written = sensors[s].seen, done.readings[row][s]
            stamp, sender = step + given.late_steps[row, s], sensors[given.columns[row, s]]
            place, closed = place_of(timeline, stamp, given.columns[row, s]), step < timeline.open_step
            kept = place >= 0 and closed
            written.value, written.mark = rings.values[place] if kept else math.nan, rings.marks[place] if kept else 0
            seen.held = seen.unchanged = False
            if sender.rule.hold_steps and closed and math.isnan(written.value):
                place, written.value = held_value(rings, timeline, sender, stamp)
                seen.held, written.mark = place >= 0, rings.marks[place] if place >= 0 else 0
            written.held = seen.held
            seen.value, seen.waived = written.value * given.factors[row, s], given.waived[row, s]
            seen.flags = given.flags[row, s] | written.mark & flags.LATE
            seen.moved = given.late_steps[row, s] != 0 or given.columns[row, s] != s
            sensors[s].standing.suspect = False
        measure(region, site, sensors, channels, sun, step, given.chosen[row])
        done.conditions[row], done.ground[row] = site.sky.condition, site.ground.ghi
        for s in range(len(sensors)):
            sensor = sensors[s]
            front = channels[sensor.channel].front
            _write_sensor(done, row, sensor, channels[sensor.channel if front < 0 else front], time)
            if watched.first_row <= row < watched.stop_row and not math.isnan(sensor.seen.value):
                watch_sensor(watched.notices, watched.filled[0], site, sensors, channels, sun, sensor)
        if site.spec.roles.has_inverters or site.spec.roles.has_reflections:
            _write_models(done, row, site, channels, sun)
        if site.reported:
            fill = given.fills[row]
            complete(site, sensors, channels, sun, Estimate(fill.ghi, fill.sigma, fill.source))
            done.samples[row] = site.beam_sample
        for c in range(len(channels)):
            write_series(done.series[row][c], channels[c], site.sky, time)
