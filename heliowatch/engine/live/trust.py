"""Which readings are used while faults are open: whichever of a channel's has the least expected error."""

import math

from heliowatch.engine.state.sensor_record import Channel, Sensor, measured_components
from heliowatch.engine.state.site_record import Spec
from heliowatch.processors import flags
from heliowatch.processors.faults import episodes, verdicts
from heliowatch.processors.fusion import correction
from heliowatch.processors.jit import kernel
from heliowatch.processors.observation import usable
from heliowatch.processors.pace import Pace
from heliowatch.processors.quantities import COMPONENTS, GLOBALS, IRRADIANCES
from heliowatch.processors.records import Table
from heliowatch.processors.sun import Sun

RIVAL_DOUBT = 1.5  # times the least doubt in a channel, beyond which a reading is left out


@kernel
def _is_back(sensor: Sensor) -> bool:
    """Whether its reading is kept out only because it was dead or stuck a moment ago."""
    only_suspect = sensor.seen.flags & flags.REJECTING == flags.SUSPECT
    spotless = not (sensor.standing.diagnosed or sensor.treatment.doubt)
    return only_suspect and spotless and episodes.has_just_ended(sensor.episodes)


@kernel
def _is_borne_out(s: int, spec: Spec, sensors: Table[Sensor], channels: Table[Channel], sun: Sun) -> bool:
    """Whether a reading agrees with those of other sensors that are sound, or back as well."""
    for channel in channels:
        channel.measured = math.nan
    own = sensors[s]
    for other in range(len(sensors)):
        peer = sensors[other]
        if peer.quantity in IRRADIANCES and (usable(peer.seen) or _is_back(peer)):
            channels[peer.channel].measured = peer.seen.level
            alike = peer.channel == own.channel or (peer.quantity in GLOBALS and own.quantity in GLOBALS)
            clear, peers_clear = channels[own.channel].pose.clear, channels[peer.channel].pose.clear
            if other != s and alike and verdicts.see_alike(own.seen.level, clear, peer.seen.level, peers_clear):
                return True
    known = measured_components(spec.roles.components, channels)
    return own.quantity in COMPONENTS and verdicts.add_up(known, sun.cos_zenith)


@kernel
def _leave_out_rivals(channel: Channel, sensors: Table[Sensor]) -> None:
    least, s = math.inf, channel.first_sensor
    while s >= 0:
        if usable(sensors[s].seen):
            least = min(least, sensors[s].seen.doubt)
        s = sensors[s].next_twin
    s = channel.first_sensor
    while s >= 0:
        if sensors[s].seen.doubt > RIVAL_DOUBT * least:
            sensors[s].seen.flags |= flags.SUSPECT
        s = sensors[s].next_twin


@kernel
def weigh(spec: Spec, sensors: Table[Sensor], channels: Table[Channel], sun: Sun, hindsight: bool) -> None:
    """Put known errors right, let back the sensors that have returned, and prefer sound ones to doubtful ones."""
    any_doubt = False
    for s in range(len(sensors)):
        sensor = sensors[s]
        seen, known = sensor.seen, sensor.treatment.correction
        seen.raw_level, seen.doubt, seen.rescaled = seen.level, sensor.treatment.doubt, False
        if seen.flags & flags.VOUCHED:
            seen.doubt = 0.0
        if sensor.quantity not in IRRADIANCES or math.isnan(seen.level) or seen.flags & flags.VOUCHED:
            continue
        if correction.applies(known, sun.step):
            seen.doubt = max(seen.doubt, known.sigma)
            if sensor.correction_support > correction.LEAST_SUPPORT:
                seen.level = correction.put_right(known, seen.level, channels[sensor.channel].pose.clear, sun)
                seen.rescaled = True
        any_doubt |= seen.doubt > 0
        if not hindsight and _is_back(sensor) and _is_borne_out(s, spec, sensors, channels, sun):
            seen.flags &= ~flags.SUSPECT
    if any_doubt:
        for channel in channels:
            _leave_out_rivals(channel, sensors)


@kernel
def review(sensors: Table[Sensor], channels: Table[Channel], sun: Sun, pace: Pace) -> None:
    """After the merge: a reading that had to be put right was not fit as it came, and may speak against that."""
    for sensor in sensors:
        seen, known = sensor.seen, sensor.treatment.correction
        if correction.applies(known, sun.step) and not math.isnan(seen.level):
            seen.flags |= flags.SUSPECT
            if not seen.flags & flags.UNTESTED_PEERS:
                fixed = correction.put_right(known, seen.raw_level, channels[sensor.channel].pose.clear, sun)
                sensor.correction_support = correction.follow_support(
                    sensor.correction_support, seen.raw_level, fixed, seen.expected, pace
                )
