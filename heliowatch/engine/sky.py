"""A site's surroundings at one step: the sun, the clear sky on each plane, the neighbours and the satellite."""

import math

from heliowatch.engine.state import TABLE_COSINES, TABLE_INDICES, State
from heliowatch.processors import planes
from heliowatch.processors.arrays import Array, Floats
from heliowatch.processors.clearsky import modelled
from heliowatch.processors.filling.memory import FLOOR
from heliowatch.processors.filling.reverse import forward
from heliowatch.processors.filling.training import newest_seen
from heliowatch.processors.flags import REJECTING
from heliowatch.processors.fusion import envelope
from heliowatch.processors.jit import Record, kernel
from heliowatch.processors.quantities import DHI, DNI, GHI, POA
from heliowatch.processors.sun import RADIANS, position

SAMPLE_SECONDS = 600  # a longer interval is averaged from instants this far apart
NEIGHBOUR_MINUTES = 8  # live, a neighbour's index is its mean over this long


@kernel
def look_up(site: Record, end: int, seconds: int, ephemeris: Floats, sun: Record) -> None:
    """Describe the sun over the interval that ends at `end`."""
    sun.step = end // site.step
    sun.of_day = (sun.step - 1 - site.midnight) % site.steps_per_day
    sun.zenith, azimuth, sun.extra, sun.solar_time = position(
        end - seconds / 2, site.latitude, site.longitude, ephemeris
    )
    sun.cos = sun.cos_high = sun.east = sun.north = sun.model_ghi = sun.model_dni = sun.clear_ghi = sun.clear_dni = 0.0
    swing = seconds / 480  # degrees that the sun can move in half the interval
    if sun.zenith - swing > 91:
        return
    count = (seconds + SAMPLE_SECONDS - 1) // SAMPLE_SECONDS
    for n in range(count):
        time, zenith = end - seconds * (n + 0.5) / count, sun.zenith
        if count > 1:
            zenith, azimuth, _, _ = position(time, site.latitude, site.longitude, ephemeris)
        ghi, dni, _ = modelled(site.sky_model, time, zenith, sun.extra, site.altitude, site.turbidity[:])
        east, north, up = planes.direction(zenith, azimuth)
        sun.cos, sun.east, sun.north = (
            sun.cos + max(up, 0.0) / count,
            sun.east + east / count,
            sun.north + north / count,
        )
        sun.model_ghi, sun.model_dni = sun.model_ghi + ghi / count, sun.model_dni + dni / count
    sun.cos_high = sun.cos if count == 1 else max(0.0, math.cos(max(0.0, sun.zenith - swing) * RADIANS))
    sun.clear_ghi = sun.model_ghi * envelope.factor(site.envelope[0], sun.cos, sun.solar_time)
    beam = sun.model_dni * envelope.factor(site.envelope[1], sun.cos, sun.solar_time)
    sun.clear_dni = min(beam, 0.95 * sun.clear_ghi / max(sun.cos, 1e-3))


@kernel
def orient(site: Record, sensors: Array, channel: Record, sun: Record) -> None:
    """Give an irradiance channel its clear sky. A tracker is turned to its measured angle, or else to the ideal one."""
    channel.aligned = True
    if channel.quantity == GHI or sun.clear_ghi <= 0:
        channel.clear, channel.incidence, channel.ideal = sun.clear_ghi, sun.cos, 0.0
    elif channel.quantity == DNI:
        channel.clear = sun.clear_dni
    elif channel.quantity == DHI:
        channel.clear = sun.clear_ghi - sun.clear_dni * sun.cos
    elif channel.quantity == POA:
        towards = (sun.east, sun.north, sun.cos)
        if channel.tracks:
            angle = channel.ideal = planes.tracker_angle(
                towards, channel.tilt, channel.azimuth, channel.max_angle, channel.gcr
            )
            if channel.angle_sensor >= 0:
                gauge = sensors[channel.angle_sensor]
                if not (gauge.flags & REJECTING or math.isnan(gauge.value)):
                    angle, gauge.expected = gauge.value, channel.ideal
                channel.aligned = abs(angle - channel.ideal) < site.limits.tracker_degrees / 2
            normal = planes.tracker_normal(angle, channel.tilt, channel.azimuth)
        else:
            normal = planes.direction(channel.tilt, channel.azimuth)
        channel.incidence, channel.cos_tilt = planes.dot(towards, normal), normal[2]
        channel.clear = forward(sun.clear_ghi, sun.clear_dni, sun, channel, site.albedo)


@kernel
def _index_at(indices: Array, other: Record, first: int, last: int) -> float:
    """A site's mean measured index over its closed steps that end from `first` to `last`."""
    total = count = 0.0
    newest = min(-(-last // other.step), other.next - 1)
    for step in range(max(-(-first // other.step), other.head - other.long_ring + 1), newest + 1):
        index = indices[other.sky_at + step % other.long_ring]
        if not math.isnan(index):
            total, count = total + index, count + 1
    return total / count


@kernel
def look_around(state: State, site: Record, sun: Record) -> None:
    """Read the neighbours' and the satellite's index: as they are known live, or with hindsight at this very step.

    Live, a neighbour is read far enough behind that the clock has closed its step, whoever reported first.
    """
    total = count = 0.0
    end = sun.step * site.step
    for j in range(site.neighbours):
        other, index = state.sites[site.neighbour[j]], math.nan
        if sun.model_ghi > 0 and other.started:
            last = end if site.hindsight else (end - other.latency - 90) // other.step * other.step
            span = site.step if site.hindsight else max(site.step, 60 * NEIGHBOUR_MINUTES)
            index = _index_at(state.indices, other, last - span + 1, last)
        site.neighbour_index[j] = index
        if not math.isnan(index):
            total, count = total + index, count + 1
    if site.neighbours:
        step = sun.step if site.hindsight else sun.step - site.around_delay
        state.indices[site.around_at + step % site.around_ring] = total / count
    site.satellite_index = math.nan
    if site.adapted_ring and sun.model_ghi > 0:
        step = (
            sun.step if site.hindsight else newest_seen(sun.step, site.step, site.satellite_step, site.satellite_delay)
        )
        if site.hindsight or site.satellite_live:
            site.satellite_index = state.indices[site.adapted_at + step % site.adapted_ring]


@kernel
def _adapted(site: Record, value: Record) -> float:
    """A satellite value's clear-sky index after the site's correction."""
    if not (value.clear > 0 and value.ghi >= 0):
        return math.nan
    across = min(value.ghi / value.clear / TABLE_INDICES[1], len(TABLE_INDICES) - 1.001)
    up = min(value.cos / TABLE_COSINES[1], len(TABLE_COSINES) - 1.001)
    i, j, index = int(across), int(up), 0.0
    for a, left in ((i, i + 1 - across), (i + 1, across - i)):
        index += left * ((j + 1 - up) * site.adaptation[a, j] + (up - j) * site.adaptation[a, j + 1])
    ghi = index * value.clear + max(0.0, value.ghi - TABLE_INDICES[-1] * value.clear)
    return float(ghi / (value.clear + FLOOR))


@kernel
def spread_satellite(state: State, site: Record, time: int) -> None:
    """Carry the satellite interval that ends at `time` over to the site's steps."""
    for step in range((time - site.satellite_step) // site.step + 1, -(-time // site.step) + 1):
        total = count = 0.0
        first = (step - 1) * site.step // site.satellite_step + 1
        for interval in range(first, max(first, step * site.step // site.satellite_step) + 1):
            value = state.satellite[site.satellite_at + interval % site.satellite_ring]
            index = _adapted(site, value) if value.time == interval * site.satellite_step else math.nan
            if not math.isnan(index):
                total, count = total + index, count + 1
        state.indices[site.adapted_at + step % site.adapted_ring] = total / count
