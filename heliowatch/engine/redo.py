"""A stretch of closed steps, taken again with everything that is known by now."""

import math
from typing import NamedTuple

from heliowatch.engine.fill import complete
from heliowatch.engine.state import FLAG_BITS, State
from heliowatch.engine.step import cents, measure, write_series
from heliowatch.engine.watch import watch_sensor
from heliowatch.processors import flags
from heliowatch.processors.arrays import Array, Floats, Ints
from heliowatch.processors.filling import beam
from heliowatch.processors.jit import kernel
from heliowatch.processors.quantities import POA


class Given(NamedTuple):
    """What settlement knows beyond the readings. Each has a row for every step."""

    flags: Array  # × sensors: set from the start, such as SUSPECT from the onset of a fault
    chosen: Ints  # × channels: the sensor that segmentation picked, or -1
    estimates: Floats  # GHI, its standard deviation and its source, for the steps that nothing measured


class Redone(NamedTuple):
    suns: Array
    readings: Array  # steps × sensors
    series: Array  # steps × channels
    levels: Floats  # sensors × steps: readings less their offsets
    clear: Floats  # sensors × steps: NaN while a tracker is out of place
    references: Floats  # sensors × references × steps
    conditions: Ints
    ground: Floats  # GHI as far as the site's own sensors give it
    samples: Floats  # for `filling.beam`


@kernel
def redo(
    state: State,
    copies: tuple[Array, Array, Array],
    first: int,
    given: Given,
    done: Redone,
    notices: Array,
    watched: tuple[int, int, int],
) -> None:
    """Work through the steps from `first` on `copies` of a site, its sensors and its channels.

    `watched` is the site's number and a range of rows whose episodes are followed too, as their readings all came late.
    """
    site, sensors, channels = copies[0][0], copies[1], copies[2]
    for i in range(len(done.suns)):
        step, sun = first + i, done.suns[i]
        row = site.values_at + step % site.ring * site.sensors
        closed = site.head - site.ring < step < site.next
        for s in range(len(sensors)):
            sensors[s].value = done.readings[i, s].value = state.values[row + s] if closed else math.nan
            sensors[s].flags = given.flags[i, s] | state.marks[row + s] & flags.LATE
            sensors[s].suspect = False
        measure(state, site, sensors, channels, sun, step, given.chosen[i])
        done.conditions[i], done.ground[i] = site.condition, site.ghi
        for s in range(len(sensors)):
            sensor, written = sensors[s], done.readings[i, s]
            written.time, written.sensor = step * site.step, site.first_sensor + s
            written.mark = state.marks[row + s]
            written.final = sensor.flags & FLAG_BITS
            written.expected, written.spread = cents(sensor.expected), cents(sensor.spread)
            done.levels[s, i] = sensor.level
            if sensor.quantity <= POA:
                done.clear[s, i] = channels[sensor.channel].clear if channels[sensor.channel].aligned else math.nan
                for j in range(sensor.links):
                    done.references[s, j, i] = sensor.reference[j]
            if watched[1] <= i < watched[2] and not math.isnan(sensor.value):
                watch_sensor(state.clock[0], notices, site, sensors, channels, sun, (watched[0], s))
        if site.reported:
            site.sample[0] = math.nan
            complete(
                site, sensors, channels, sun, (given.estimates[i, 0], given.estimates[i, 1], int(given.estimates[i, 2]))
            )
            for column in range(beam.SAMPLE):
                done.samples[i, column] = site.sample[column]
        for c in range(len(channels)):
            write_series(done.series[i, c], site, channels[c], c, step)
