"""Each reading against its references: twins, the other components, other planes, neighbours and the satellite."""

import math

from heliowatch.engine import state
from heliowatch.processors import flags
from heliowatch.processors.arrays import Array, Floats
from heliowatch.processors.filling import memory
from heliowatch.processors.filling.reverse import FACING, backward, beam_engerer2, forward
from heliowatch.processors.fusion import outvote, references
from heliowatch.processors.fusion.blame import repair_cost, repaired
from heliowatch.processors.fusion.envelope import SPELL_MINUTES
from heliowatch.processors.harmonize.averaging import median
from heliowatch.processors.jit import Record, kernel
from heliowatch.processors.quality import components
from heliowatch.processors.quantities import DHI, DNI, GHI, POA, TEMP_AIR, TEMP_MODULE

SUNSHINE = 30.0  # W/m² of DNI
LOWEST_SUN = 0.05  # cosine of the zenith under which nothing is compared
OFF_SUN_MINUTES = 5
Triple = tuple[float, float, float]


@kernel
def usable(sensor: Record) -> bool:
    return not (sensor.flags & flags.REJECTING or math.isnan(sensor.level))


@kernel
def _poll(sensors: Array, channel: Record, work: Floats) -> None:
    count, s = 0, channel.first
    while s >= 0:
        if usable(sensors[s]):
            work[count], count = sensors[s].level, count + 1
        s = sensors[s].next_twin
    channel.provisional = median(work[:count])


@kernel
def _triple(site: Record, channels: Array) -> Triple:
    ghi, dni, dhi = site.component[GHI], site.component[DNI], site.component[DHI]
    return (
        channels[ghi].provisional if ghi >= 0 else math.nan,
        channels[dni].provisional if dni >= 0 else math.nan,
        channels[dhi].provisional if dhi >= 0 else math.nan,
    )


@kernel
def best_plane(channels: Array, besides: int) -> int:
    """The plane with a usable reading that faces the sun best, or -1."""
    best = -1
    for c in range(len(channels)):
        plane = channels[c]
        if c != besides and plane.quantity == POA and not math.isnan(plane.provisional):  # noqa: SIM102
            if best < 0 or plane.incidence > channels[best].incidence:
                best = c
    return best


@kernel
def _transposed(site: Record, channels: Array, c: int, sun: Record, triple: Triple) -> tuple[float, bool]:
    """What the other planes say that GHI or POA channel `c` gets, and whether their trackers were in place."""
    ghi, dni, dhi = triple
    aligned = channels[c].aligned
    if math.isnan(ghi):
        ghi = dni * sun.cos + dhi
    if channels[c].quantity == GHI or math.isnan(ghi):
        other = best_plane(channels, c)
        if other < 0 or channels[other].incidence < FACING * sun.cos:
            return math.nan, False
        ghi, dni, dhi = (
            backward(channels[other].provisional, sun, channels[other], site.albedo, site.minutes),
            math.nan,
            math.nan,
        )
        aligned = aligned and channels[other].aligned
        if channels[c].quantity == GHI:
            return ghi, aligned
    if math.isnan(dni):
        dni = beam_engerer2(ghi, sun, site.minutes) if math.isnan(dhi) else max(0.0, (ghi - dhi) / sun.cos)
    return forward(ghi, dni, sun, channels[c], site.albedo), aligned


@kernel
def _on_plane(site: Record, channel: Record, sun: Record, index: float) -> float:
    """What a channel gets under a sky of this clear-sky index."""
    ghi: float = index * (sun.model_ghi + memory.FLOOR)
    if channel.quantity == GHI or math.isnan(ghi):
        return ghi
    dni = beam_engerer2(ghi, sun, site.minutes)
    if channel.quantity == POA:
        return forward(ghi, dni, sun, channel, site.albedo) if channel.aligned else math.nan
    return dni if channel.quantity == DNI else ghi - dni * float(sun.cos)


@kernel
def _refer(
    site: Record, sensors: Array, channels: Array, sensor: Record, sun: Record, triple: Triple, plane: float
) -> None:
    channel = channels[sensor.channel]
    for j in range(sensor.links):
        kind, target, value = sensor.link_kind[j], sensor.link_target[j], math.nan
        if kind == references.TWIN:
            value = sensors[target].level if usable(sensors[target]) else math.nan
        elif kind == references.CLOSURE:
            if sensor.quantity == DNI or (triple[DNI] < SUNSHINE) == (target == state.BY_DIFFUSE):
                value = repaired(sensor.quantity, triple[GHI], triple[DNI], triple[DHI], sun.cos)
        elif kind == references.PLANE:
            value = plane
        elif kind != references.ENVELOPE:
            index = site.neighbour_index[target] if kind == references.NEIGHBOUR else site.satellite_index
            value = _on_plane(site, channel, sun, index)
        elif site.spell >= SPELL_MINUTES and channel.aligned:
            ghi, dni = sun.model_ghi, sun.model_dni
            value = ghi if sensor.quantity == GHI else forward(ghi, dni, sun, channel, site.albedo)
        sensor.reference[j] = value


@kernel
def _outvote(site: Record, sensor: Record, channel: Record, sun: Record) -> None:
    low, high, count = references.span(sensor, references.TWIN, references.CLOSURE)
    share = site.limits.outvote_percent / 100
    seen = math.nan if sensor.flags & (flags.SHADED | flags.DEAD) or not channel.aligned else sensor.level
    outside, jumped = outvote.compare(sensor, seen, low, high, sun.step, site.minutes, share)
    sensor.jumped = jumped and count > 0 and sensor.link_kind[0] == references.TWIN  # closure alone blames nobody
    # One step outside may be a cloud that reached this sensor first, unless the sky is steady or it keeps doing so.
    certain = sensor.outside > 1 or site.condition != references.BROKEN or sensor.bad[state.ERRATIC] > 2
    if outside and certain and count >= 2 and high - low < share / 2 * high + outvote.MARGIN / 2:
        sensor.flags |= flags.OUTVOTED
    if count and abs(sensor.level - high) < 0.07 * high:
        sensor.flags &= ~flags.SHADED  # no sun, so no shadow
    if count and low > 50 and sensor.quantity != DNI and sensor.level <= site.limits.dead_level:
        sensor.flags |= flags.DEAD


@kernel
def _culprit(site: Record, sensors: Array, channels: Array, sun: Record, triple: Triple) -> int:
    """The component whose repair has cost least since closure began to fail."""
    ghi, dni, dhi = triple
    rayleigh = components.rayleigh_limit(sun.cos, site.pressure)
    best = 0
    for quantity in range(3):
        cost = repair_cost(quantity, ghi, dni, dhi, sun.cos, (sun.clear_ghi, sun.clear_dni), rayleigh)
        fixed, sensor = repaired(quantity, ghi, dni, dhi, sun.cos), sensors[channels[site.component[quantity]].first]
        weight = sun.cos if quantity == DNI else 1.0
        scale = 0.05 * max(ghi, dhi + dni * sun.cos) + 5
        if not math.isnan(site.consistent[quantity]):  # the one that jumped
            jump = (abs(triple[quantity] - site.consistent[quantity]) - abs(fixed - site.consistent[quantity])) * weight
            cost -= min(3.0, max(-3.0, jump / scale))
        for j in range(sensor.links):
            if sensor.link_kind[j] in (references.TWIN, references.PLANE) and not math.isnan(sensor.reference[j]):
                other = sensor.reference[j] * sensor.ratio[j]
                sigma = sensor.scatter[j, site.condition] * max(other, references.FLOOR)
                cost += min(8.0, max(-8.0, ((fixed - other) ** 2 - (triple[quantity] - other) ** 2) / sigma**2))
        site.blame[quantity] += cost - (2.0 if sensor.fault == state.CLOSURE else 0.0)
        if site.blame[quantity] < site.blame[best]:
            best = quantity
    return best


@kernel
def _close(site: Record, sensors: Array, channels: Array, sun: Record) -> None:
    """Test the components against each other, and reject the guilty one."""
    triple = _triple(site, channels)
    limit = site.limits
    high_sun, low_sun = limit.closure_percent, limit.closure_low_sun_percent
    ghi, dni, dhi = triple
    closure = components.closure_bsrn(ghi, dni, dhi, sun.cos, high_sun, low_sun)
    miss = abs(ghi - dni * sun.cos - dhi)
    failed = closure == flags.CLOSURE and miss > 10
    site.failing = site.failing + site.minutes if failed else 0.0
    for quantity in range(3):
        site.blame[quantity] *= 1 - site.rate[0]
    guilty = _culprit(site, sensors, channels, sun, triple) if failed else -1
    if site.failing < 2 and miss < 0.25 * ghi:
        guilty = -1  # instruments of different speed disagree for a moment at a cloud's edge
    for quantity in range(3):
        site.consistent[quantity], site.unchecked[quantity] = (
            math.nan if closure else triple[quantity],
            triple[quantity],
        )
    off = components.tracker_off(ghi, dni, dhi, sun.cos, sun.extra, sun.clear_ghi) if not dni > SUNSHINE else 0
    site.off_sun = site.off_sun + site.minutes if off and ghi > 0.85 * sun.clear_ghi else 0.0
    astray = site.component[DNI] >= 0 and sensors[channels[site.component[DNI]].first].fault == state.TRACKER
    for s in range(len(sensors)):
        sensor = sensors[s]
        quantity = sensor.quantity
        if quantity > DHI or math.isnan(sensor.value):
            continue
        g, b = sensor.level if quantity == GHI else ghi, sensor.level if quantity == DNI else dni
        d = sensor.level if quantity == DHI else dhi
        found = components.closure_bsrn(g, b, d, sun.cos, high_sun, low_sun)
        found |= components.three_component_seri(g, b, d, sun.cos, sun.extra)
        found |= components.k_tests_task16(g, b, d, sun.cos, sun.extra, site.altitude)
        found |= 0 if quantity == DNI else components.diffuse_ratio_bsrn(g, d, sun.cos)
        if quantity != GHI:
            found |= components.tracker_off(g, b, d, sun.cos, sun.extra, sun.clear_ghi)
            if found & flags.TRACKER_OFF and (astray or site.off_sun >= OFF_SUN_MINUTES):
                found |= flags.BLAMED
        if quantity == DHI:
            found |= components.rayleigh_qcrad(g, d, sun.cos, site.pressure)
            if math.isnan(b) and found & flags.RAYLEIGH and d < 0.6 * components.rayleigh_limit(sun.cos, site.pressure):
                found |= flags.BLAMED
        if quantity == guilty and found & flags.CLOSURE:
            found |= flags.BLAMED
        sensor.flags = sensor.flags & ~(flags.UNTESTED_CLOSURE | flags.UNTESTED_DIFFUSE) | found


@kernel
def _thermometer(sensors: Array, sensor: Record, work: Floats) -> None:
    count = 0
    for j in range(sensor.links):
        if usable(sensors[sensor.link_target[j]]):
            work[count], count = sensors[sensor.link_target[j]].level, count + 1
    sensor.expected = median(work[:count])
    if count:
        sensor.flags &= ~flags.UNTESTED_PEERS


@kernel
def _expect(site: Record, sensor: Record, channel: Record, sun: Record) -> None:
    sensor.expected, sensor.spread = references.expect(sensor, site.condition)
    if not math.isnan(sensor.expected):
        sensor.flags &= ~flags.UNTESTED_PEERS
        return
    # With no reference, the sky is expected to stay as it was.
    fresh = (sun.step - site.memory[memory.STEP]) * site.minutes <= 60
    index = site.memory[memory.MEAN] if fresh else site.typical
    sensor.expected = _on_plane(site, channel, sun, index * sun.clear_ghi / sun.model_ghi)
    sensor.spread = 3 + 0.3 * max(channel.clear, sun.clear_ghi)


@kernel
def _by_daylight(site: Record, sensors: Array, channels: Array, sun: Record, work: Floats) -> None:
    for c in range(len(channels)):
        _poll(sensors, channels[c], work)
    triple = _triple(site, channels)
    for c in range(len(channels)):
        s, plane = channels[c].first, math.nan
        if sensors[s].plane_link >= 0:
            plane, aligned = _transposed(site, channels, c, sun, triple)
            plane = plane if aligned or not site.hindsight else math.nan
        while s >= 0 and channels[c].quantity <= POA:
            _refer(site, sensors, channels, sensors[s], sun, triple, plane)
            s = sensors[s].next_twin
    for s in range(len(sensors)):
        if sensors[s].quantity <= POA:
            _outvote(site, sensors[s], channels[sensors[s].channel], sun)
            _expect(site, sensors[s], channels[sensors[s].channel], sun)


@kernel
def compare(site: Record, sensors: Array, channels: Array, sun: Record, work: Floats) -> None:
    """Give each sensor its references, expected value and spread, and flag those that the others contradict."""
    for s in range(len(sensors)):
        sensor = sensors[s]
        if sensor.quantity in (TEMP_AIR, TEMP_MODULE):
            _thermometer(sensors, sensor, work)
        elif sensor.quantity <= POA and sun.cos <= LOWEST_SUN:
            sensor.expected = channels[sensor.channel].clear
            sensor.spread = 3 + 0.5 * sensor.expected
            for j in range(sensor.links):
                sensor.reference[j] = math.nan
    if sun.cos > LOWEST_SUN:
        _by_daylight(site, sensors, channels, sun, work)
    if sun.zenith < 93:
        for c in range(len(channels)):
            _poll(sensors, channels[c], work)
        _close(site, sensors, channels, sun)
