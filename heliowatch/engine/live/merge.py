"""From the readings that passed to one measured value for each channel, and the site's GHI."""

import math

from heliowatch.engine.live.peers import best_plane
from heliowatch.engine.state.sensor_record import Channel, Sensor, greatest_doubt, measured_components
from heliowatch.engine.state.site_record import Ground, Spec
from heliowatch.processors import flags
from heliowatch.processors.arrays import Floats
from heliowatch.processors.filling import completion, recent_sky, transposition
from heliowatch.processors.filling.recent_sky import RecentSky
from heliowatch.processors.fusion import blame, plane_correction
from heliowatch.processors.fusion.references import Condition
from heliowatch.processors.harmonize import merging
from heliowatch.processors.jit import inlined_kernel, kernel
from heliowatch.processors.methods import Filler
from heliowatch.processors.observation import usable
from heliowatch.processors.quantities import IRRADIANCES, Quantity
from heliowatch.processors.records import Table
from heliowatch.processors.served import Z95, put, withhold
from heliowatch.processors.sources import Source
from heliowatch.processors.sun import Sun


@inlined_kernel
def merge(channel: Channel, spec: Spec, sensors: Table[Sensor], chosen: int, sun: Sun, room: Floats) -> None:
    """Average the channel's usable readings, or take that of its `chosen` sensor. Without any, it is missing."""
    count, s, uncertainty, source = 0, channel.first_sensor, 0.0, Source.MEASURED
    channel.doubt = channel.at_least = 0.0
    channel.altered = False
    while s >= 0:
        seen = sensors[s].seen
        if usable(seen) and chosen in (-1, s):
            room[count], count = seen.level if seen.rescaled else seen.value, count + 1
            uncertainty, channel.doubt = max(uncertainty, sensors[s].uncertainty), max(channel.doubt, seen.doubt)
            by_people = seen.flags & flags.RESCALED != 0
            source = Source.CORRECTED if seen.rescaled or seen.moved or by_people else source
            channel.altered |= by_people or seen.doubt > 0
        elif seen.clipped:
            channel.at_least = max(channel.at_least, seen.value)
        s = sensors[s].next_twin
    withhold(channel.served)
    channel.measured = math.nan
    if count == 0:
        return
    if channel.doubt:
        uncertainty = math.hypot(uncertainty, Z95 * channel.doubt)
    value, half_width, channel.served.sensors_used = merging.merge(
        room[:count], channel.quantity, spec.methods.harmonize, spec.limits.robust_percent, uncertainty
    )
    if channel.quantity in IRRADIANCES and merging.is_dark(sun.zenith, spec.pace.minutes):
        value = half_width = 0.0
    put(channel.served, channel.quantity, value, half_width, source)
    channel.measured = channel.last_measured = channel.served.value
    channel.last_measured_step = sun.step


@kernel
def corrected(
    value: float, channel: Channel, sensors: Table[Sensor], sun: Sun, condition: Condition
) -> tuple[float, float]:
    """A value transposed to a channel, corrected as that has read against the other planes; and its deviation."""
    if channel.first_sensor < 0:
        return value, plane_correction.unlearned_sigma(value, condition)
    references = sensors[channel.first_sensor].references
    return plane_correction.corrected(value, references, channel.recent_plane_miss, channel.pose.clear, sun, condition)


@inlined_kernel
def find_ground(
    ground: Ground,
    spec: Spec,
    sky: RecentSky,
    typical: float,
    sensors: Table[Sensor],
    channels: Table[Channel],
    sun: Sun,
) -> None:
    """Write the site's GHI from what was measured there in this step: by itself, by its parts, or on a plane."""
    known, horizontal = measured_components(spec.roles.components, channels), spec.roles.components[Quantity.GHI]
    ghi, sigma, source = known.ghi, 0.0, Source.MEASURED
    if math.isnan(ghi):
        ghi, source = blame.repaired(Quantity.GHI, known, sun.cos_zenith), Source.CLOSURE
    if sun.clear_ghi > 0:
        for channel in channels:
            if channel.first_sensor < 0:
                continue
            references, clear = sensors[channel.first_sensor].references, channel.pose.clear
            channel.recent_plane_miss = plane_correction.follow_miss(
                channel.recent_plane_miss, channel.served, references, clear, sun, spec.pace
            )
        # A published method fills a GHI sensor's gaps in its own way.
        transposes = math.isnan(ghi) and (spec.methods.fill == Filler.AUTO or horizontal < 0)
        best = best_plane(channels, -1) if transposes else -1
        if best >= 0:
            plane, source = channels[best], Source.TRANSPOSITION
            poa, albedo, minutes = plane.served.value, spec.place.albedo, spec.pace.minutes
            if not transposition.faces_sun(plane.pose, sun):
                lately = recent_sky.usual_index(sky.memory, typical)
                ghi, sigma = transposition.backward_unlit(poa, sun, plane.pose, albedo, minutes, lately)
            else:
                ghi = transposition.backward(poa, sun, plane.pose, albedo, minutes)
                if horizontal >= 0:
                    ghi, sigma = corrected(ghi, channels[horizontal], sensors, sun, sky.condition)
                else:
                    _, sigma = corrected(ghi, plane, sensors, sun, sky.condition)
    doubt = channels[horizontal].doubt if source == Source.MEASURED else greatest_doubt(channels)
    ground.ghi, ground.source, ground.sound = ghi, source, doubt == 0
    ground.sigma = completion.ground_sigma(ghi, math.hypot(sigma, doubt * ghi))
