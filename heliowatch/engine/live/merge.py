"""From the readings that passed to one measured value for each channel, and the site's GHI."""

import math

from heliowatch.engine.live.peers import as_thermopile, best_plane
from heliowatch.engine.state.sensor_record import Channel, Sensor, greatest_doubt, measured_components
from heliowatch.engine.state.site_record import Ground, Spec
from heliowatch.processors import flags
from heliowatch.processors.arrays import Floats
from heliowatch.processors.filling import completion, recent_sky, transposition
from heliowatch.processors.filling.recent_sky import RecentSky
from heliowatch.processors.fusion import blame, plane_correction
from heliowatch.processors.fusion.references import FLOOR, Condition
from heliowatch.processors.harmonize import merging
from heliowatch.processors.jit import kernel
from heliowatch.processors.methods import Filler
from heliowatch.processors.observation import usable
from heliowatch.processors.power import array_light
from heliowatch.processors.quantities import IRRADIANCES, Quantity
from heliowatch.processors.records import Table
from heliowatch.processors.served import Z95, put, withhold
from heliowatch.processors.sources import Source
from heliowatch.processors.sun import Sun


@kernel
def merge(channel: Channel, spec: Spec, sensors: Table[Sensor], chosen: int, sun: Sun, room: Floats) -> None:
    """Average the channel's usable readings, or take that of its `chosen` sensor. Without any, it is missing."""
    count, s, uncertainty, source = 0, channel.first_sensor, 0.0, Source.MEASURED
    channel.doubt = channel.at_least = 0.0
    channel.altered, all_held, deadband = False, True, 0.0
    while s >= 0:
        seen = sensors[s].seen
        if usable(seen) and chosen in (-1, s):
            unlike = sensors[s].instrument != channel.instrument
            room[count] = (seen.level if seen.rescaled else seen.value) / (seen.response if unlike else 1.0)
            count += 1
            uncertainty, channel.doubt = max(uncertainty, sensors[s].uncertainty), max(channel.doubt, seen.doubt)
            by_people = seen.flags & flags.RESCALED != 0
            source = Source.CORRECTED if seen.rescaled or seen.moved or by_people else source
            all_held, deadband = all_held and seen.held, max(deadband, sensors[s].sent.deadband)
            channel.altered |= by_people or unlike or seen.doubt > 0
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
    if all_held:
        source = Source.HELD if source == Source.MEASURED else source
        half_width = half_width if channel.quantity == Quantity.RAIN else math.hypot(half_width, deadband)
    if channel.quantity in IRRADIANCES and merging.is_dark(sun.zenith, spec.pace.minutes):
        value = half_width = 0.0
    put(channel.served, channel.quantity, value, half_width, source)
    channel.measured = channel.last_measured = as_thermopile(channel.served.value, channel, spec, sun)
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


@kernel
def _best_plant(channels: Table[Channel]) -> int:
    """The plane whose inverters tell the light, and that faces the sun best; or -1."""
    best = -1
    for c in range(len(channels)):
        if channels[c].by_power.telling and (
            best < 0 or channels[c].pose.cos_incidence > channels[best].pose.cos_incidence
        ):
            best = c
    return best


@kernel
def find_ground(
    ground: Ground,
    spec: Spec,
    sky: RecentSky,
    typical: float,
    sensors: Table[Sensor],
    channels: Table[Channel],
    sun: Sun,
) -> None:
    """Write the site's GHI from what was measured there in this step: by itself, its parts, a plane or power."""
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
        source, unsure = Source.TRANSPOSITION if best >= 0 else source, 0.0
        if best < 0 and transposes and spec.roles.has_inverters:
            best, source = _best_plant(channels), Source.POWER
        if best >= 0:
            plane, poa, albedo, minutes = channels[best], channels[best].measured, sun.albedo, spec.pace.minutes
            if source == Source.POWER:
                poa, unsure = array_light.joined_on(plane.by_power, sky.condition)
                poa, unsure = as_thermopile(poa, plane, spec, sun), unsure / max(poa, FLOOR)
            if not transposition.faces_sun(plane.pose, sun):
                lately = recent_sky.usual_index(sky.memory, typical)
                ghi, sigma = transposition.backward_unlit(poa, sun, plane.pose, albedo, minutes, lately)
            else:
                ghi = transposition.backward(poa, sun, plane.pose, albedo, minutes)
                if horizontal >= 0:
                    ghi, sigma = corrected(ghi, channels[horizontal], sensors, sun, sky.condition)
                else:
                    _, sigma = corrected(ghi, plane, sensors, sun, sky.condition)
            sigma = math.hypot(sigma, unsure * ghi)
    doubt = channels[horizontal].doubt if source == Source.MEASURED else greatest_doubt(channels)
    ground.ghi, ground.source, ground.sound = ghi, source, doubt == 0 and source != Source.POWER
    ground.sigma = completion.ground_sigma(ghi, math.hypot(sigma, doubt * ghi))
