"""Each reading against its references: twins, the other components, other planes, neighbours and the satellite."""

import math

from heliowatch.engine.state.neighbourhood import Around
from heliowatch.engine.state.sensor_record import Channel, Sensor, measured_components
from heliowatch.engine.state.site_record import Spec
from heliowatch.processors import flags
from heliowatch.processors.arrays import Floats
from heliowatch.processors.faults.episodes import Fault
from heliowatch.processors.filling import recent_sky, transposition
from heliowatch.processors.filling.recent_sky import RecentSky
from heliowatch.processors.fusion import blame, outvote, references
from heliowatch.processors.fusion.references import Condition, Kind
from heliowatch.processors.harmonize.averaging import median
from heliowatch.processors.jit import kernel
from heliowatch.processors.observation import usable
from heliowatch.processors.planes import Pose, faces_down
from heliowatch.processors.quality import limits
from heliowatch.processors.quantities import IRRADIANCES, REFLECTED, TEMPERATURES, Components, Quantity
from heliowatch.processors.records import Table
from heliowatch.processors.response import response
from heliowatch.processors.sun import Sun

DOUBTFUL_MERIT = 0.5  # of a plane whose sensor has an open fault


@kernel
def poll(channels: Table[Channel], sensors: Table[Sensor], room: Floats) -> None:
    """Give each channel the median of its readings that are usable so far."""
    for channel in channels:
        count, s, channel.doubt = 0, -1 if channel.quantity == Quantity.POWER else channel.first_sensor, 0.0
        while s >= 0:
            if usable(sensors[s].seen):
                room[count], count = sensors[s].seen.level / sensors[s].seen.response, count + 1
                channel.doubt = max(channel.doubt, sensors[s].seen.doubt)
            s = sensors[s].next_twin
        channel.measured = median(room[:count])


@kernel
def _merit(plane: Channel) -> float:
    return plane.pose.cos_incidence * (DOUBTFUL_MERIT if plane.doubt else 1.0)


@kernel
def best_plane(channels: Table[Channel], besides: int) -> int:
    """The plane with a usable reading that faces the sun best, or -1."""
    best = -1
    for c in range(len(channels)):
        plane = channels[c]
        candidate = c != besides and plane.quantity == Quantity.POA and not math.isnan(plane.measured)
        if candidate and not faces_down(plane.mount) and (best < 0 or _merit(plane) > _merit(channels[best])):
            best = c
    return best


@kernel
def _by_other_planes(spec: Spec, channels: Table[Channel], c: int, sun: Sun, known: Components) -> tuple[float, bool]:
    """What the other planes say that GHI or POA channel `c` gets, and whether all trackers in that were in place."""
    pose, is_ghi = channels[c].pose, channels[c].quantity == Quantity.GHI
    albedo, minutes, aligned = sun.albedo, spec.pace.minutes, pose.aligned
    if math.isnan(known.ghi):
        known = Components(blame.repaired(Quantity.GHI, known, sun.cos_zenith), known.dni, known.dhi)
    if is_ghi or math.isnan(known.ghi):
        best = best_plane(channels, c)
        if best < 0 or not transposition.faces_sun(channels[best].pose, sun):
            return math.nan, False
        other = channels[best]
        known = Components(transposition.backward(other.measured, sun, other.pose, albedo, minutes), math.nan, math.nan)
        aligned = aligned and other.pose.aligned
    return known.ghi if is_ghi else transposition.forward_from_any(known, sun, pose, albedo, minutes), aligned


@kernel
def as_thermopile(value: float, channel: Channel, spec: Spec, sun: Sun) -> float:
    """From W/m² as the channel is served."""
    return value / response(channel.instrument, value, channel.pose, sun, spec.place.pressure)


@kernel
def _by_inverters(spec: Spec, channels: Table[Channel], front: int, c: int, sun: Sun) -> float:
    """What the inverters on the plane of channel `front` say that GHI or POA channel `c` gets."""
    plane, own, minutes = channels[front], channels[c], spec.pace.minutes
    poa = as_thermopile(plane.by_power.value, plane, spec, sun) if plane.by_power.telling else math.nan
    if c == front or math.isnan(poa):
        return poa
    if not (transposition.faces_sun(plane.pose, sun) and plane.pose.aligned):
        return math.nan
    ghi = transposition.backward(poa, sun, plane.pose, sun.albedo, minutes)
    return (
        ghi if own.quantity == Quantity.GHI else transposition.forward_from_ghi(ghi, sun, own.pose, sun.albedo, minutes)
    )


@kernel
def _read_references(
    sensor: Sensor,
    spec: Spec,
    sensors: Table[Sensor],
    channels: Table[Channel],
    sun: Sun,
    known: Components,
    by_planes: float,
    around: Around,
    in_spell: bool,
) -> None:
    """Write the value of each of an irradiance sensor's references."""
    own, quantity, albedo, pose = sensor.references, sensor.quantity, sun.albedo, channels[sensor.channel].pose
    for j in range(own.count):
        kind, target, value = own.kind[j], own.target[j], math.nan
        if kind == Kind.TWIN:
            twin = sensors[target].seen
            value = twin.level / twin.response if usable(twin) else math.nan
        elif kind == Kind.CLOSURE:
            if quantity == Quantity.DNI or references.closure_applies(target, known.dni):
                value = blame.repaired(quantity, known, sun.cos_zenith)
        elif kind == Kind.PLANE:
            value = by_planes
        elif kind == Kind.POWER:
            value = _by_inverters(spec, channels, target, sensor.channel, sun)
        elif kind == Kind.ENVELOPE:
            if in_spell and pose.aligned:
                ghi, dni = sun.model_ghi, sun.model_dni
                value = ghi if quantity == Quantity.GHI else transposition.forward(ghi, dni, sun, pose, albedo)
        else:
            index = around.neighbours[target] if kind == Kind.NEIGHBOUR else around.satellite
            value = transposition.under_index(index, quantity, sun, pose, albedo, spec.pace.minutes)
        own.value[j] = value * sensor.seen.response


@kernel
def _vote(sensor: Sensor, spec: Spec, condition: Condition, aligned: bool, step: int) -> None:
    """Hold a reading to its close references."""
    seen, share = sensor.seen, spec.limits.outvote_percent / 100
    close = references.span(sensor.references, Kind.TWIN, Kind.CLOSURE)
    comparable = aligned and not seen.flags & (flags.SHADED | flags.DEAD)
    level = seen.level if comparable else math.nan
    departure = outvote.compare(sensor.lookback, level, close, step, spec.pace.minutes, share)
    has_twin = sensor.references.kind[0] == Kind.TWIN  # closure alone blames nobody
    seen.jumped = departure.jumped and close.number > 0 and has_twin
    jumps = sensor.episodes.bad_minutes[Fault.ERRATIC]
    if outvote.is_outvoted(departure.steps_outside, close, share, condition, jumps):
        seen.flags |= flags.OUTVOTED
    seen.flags = outvote.reviewed(seen.flags, sensor.quantity, seen.level, close, spec.limits.dead_level)


@kernel
def _expect(sensor: Sensor, spec: Spec, sky: RecentSky, typical: float, pose: Pose, sun: Sun) -> None:
    """With no reference, the sky is expected to stay as it was."""
    seen, minutes = sensor.seen, spec.pace.minutes
    seen.expected, seen.spread = references.expect(sensor.references, sky.condition)
    if not math.isnan(seen.expected):
        seen.flags &= ~flags.UNTESTED_PEERS
        return
    index = recent_sky.persisting_index(sky.memory, typical, sun, minutes)
    seen.expected = transposition.under_index(index, sensor.quantity, sun, pose, sun.albedo, minutes)
    seen.spread = references.unreferenced_spread(pose.clear, sun.clear_ghi)


@kernel
def _expect_twilight(sensor: Sensor, clear: float) -> None:
    sensor.seen.expected, sensor.seen.spread = clear, references.twilight_spread(clear)
    for j in range(sensor.references.count):
        sensor.references.value[j] = math.nan


@kernel
def _expect_temperature(sensor: Sensor, sensors: Table[Sensor], room: Floats) -> None:
    count = 0
    for j in range(sensor.references.count):
        twin = sensors[sensor.references.target[j]].seen
        if usable(twin):
            room[count], count = twin.level, count + 1
    sensor.seen.expected = median(room[:count])
    if count:
        sensor.seen.flags &= ~flags.UNTESTED_PEERS


@kernel
def compare(
    spec: Spec,
    sky: RecentSky,
    around: Around,
    typical: float,
    hindsight: bool,
    sensors: Table[Sensor],
    channels: Table[Channel],
    sun: Sun,
    room: Floats,
) -> None:
    """Give each sensor its references, expected value and spread, and flag those that the others contradict."""
    daylight = sun.cos_zenith > references.LOWEST_SUN
    for sensor in sensors:
        if sensor.quantity in TEMPERATURES:
            _expect_temperature(sensor, sensors, room)
        elif sensor.quantity in IRRADIANCES and not daylight:
            _expect_twilight(sensor, channels[sensor.channel].pose.clear)
    if not daylight:
        return
    poll(channels, sensors, room)
    known, in_spell = measured_components(spec.roles.components, channels), recent_sky.in_spell(sky)
    for c in range(len(channels)):
        s, by_planes = channels[c].first_sensor, math.nan
        if s >= 0 and sensors[s].references.plane >= 0:
            by_planes, aligned = _by_other_planes(spec, channels, c, sun, known)
            by_planes = by_planes if aligned or not hindsight else math.nan
        while s >= 0 and channels[c].quantity in IRRADIANCES:
            _read_references(sensors[s], spec, sensors, channels, sun, known, by_planes, around, in_spell)
            s = sensors[s].next_twin
    for sensor in sensors:
        if sensor.quantity in IRRADIANCES:
            pose = channels[sensor.channel].pose
            if sensor.quantity in REFLECTED:  # its twins see other ground, so they can't outvote it
                best = best_plane(channels, -1)
                brightest = known.ghi if best < 0 or known.ghi > channels[best].measured else channels[best].measured
                sensor.seen.flags |= limits.against_incoming(sensor.quantity, sensor.seen.level, known.ghi, brightest)
            else:
                _vote(sensor, spec, sky.condition, pose.aligned, sun.step)
            _expect(sensor, spec, sky, typical, pose, sun)
