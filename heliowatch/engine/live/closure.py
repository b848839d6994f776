"""GHI, DNI and DHI against each other."""

import math

from heliowatch.engine.live.peers import poll
from heliowatch.engine.state.sensor_record import Channel, Sensor, components_doubt, measured_components
from heliowatch.engine.state.site_record import Spec
from heliowatch.processors import flags
from heliowatch.processors.arrays import Floats
from heliowatch.processors.faults.episodes import Fault
from heliowatch.processors.fusion import blame
from heliowatch.processors.fusion.blame import Closure
from heliowatch.processors.fusion.references import Condition
from heliowatch.processors.jit import kernel
from heliowatch.processors.observation import Observation
from heliowatch.processors.quality import components
from heliowatch.processors.quality.temporal import DARK_LEVEL, UNUSUAL_RUN
from heliowatch.processors.quantities import COMPONENTS, Components, Quantity
from heliowatch.processors.records import Table
from heliowatch.processors.sun import Sun


@kernel
def _is_frozen(sensor: Sensor) -> bool:
    """Whether it repeats itself as it never has, which the test for `stuck` takes longer to prove."""
    unusual = sensor.trace.repeats >= max(blame.FROZEN_REPEATS, UNUSUAL_RUN * sensor.grain.usual_repeats)
    return unusual and sensor.seen.level > DARK_LEVEL


@kernel
def _cost(
    sensor: Sensor, closure: Closure, known: Components, sun: Sun, pressure: float, condition: Condition
) -> float:
    """The cost of blaming the component that this sensor measures."""
    quantity = sensor.quantity
    cost = blame.repair_cost(quantity, known, sun, pressure)
    cost -= blame.jump_credit(quantity, known, closure.last_consistent[quantity], sun.cos_zenith)
    cost -= blame.FROZEN_COST if _is_frozen(sensor) else 0.0
    fixed = blame.repaired(quantity, known, sun.cos_zenith)
    cost = blame.witnessed_cost(cost, known[quantity], fixed, sensor.references, condition)
    incumbent = 1.0 if sensor.episodes.open_fault == Fault.CLOSURE else closure.blamed_shares[quantity]
    return cost - blame.INCUMBENT_COST * incumbent


@kernel
def _flag(
    seen: Observation, quantity: Quantity, known: Components, spec: Spec, sun: Sun, guilty: bool, off_the_sun: bool
) -> None:
    """Test one sensor's reading with the other two components."""
    own = Components(
        seen.level / seen.response if quantity == Quantity.GHI else known.ghi,
        seen.level if quantity == Quantity.DNI else known.dni,
        seen.level if quantity == Quantity.DHI else known.dhi,
    )
    found = components.consistency(quantity, own, sun, spec.place, spec.limits)
    too_dark = blame.is_too_dark(found, own, sun.cos_zenith, spec.place.pressure)
    fails = found & flags.CLOSURE or blame.is_less_than_its_part(own, sun.cos_zenith)
    if (guilty and fails) or (off_the_sun and found & flags.TRACKER_OFF) or too_dark:
        found |= flags.BLAMED
    seen.flags = seen.flags & ~(flags.UNTESTED_CLOSURE | flags.UNTESTED_DIFFUSE) | found


@kernel
def check_closure(
    closure: Closure,
    spec: Spec,
    condition: Condition,
    sensors: Table[Sensor],
    channels: Table[Channel],
    sun: Sun,
    room: Floats,
) -> None:
    """Flag the components that don't fit together, and reject the guilty one."""
    if sun.zenith >= components.LARGEST_ZENITH:
        return
    poll(channels, sensors, room)
    places, limits, guilty = spec.roles.components, spec.limits, blame.NOBODY
    known = measured_components(places, channels)
    high_sun, low_sun = limits.closure_percent, limits.closure_low_sun_percent
    found = components.closure_bsrn(known.ghi, known.dni, known.dhi, sun.cos_zenith, high_sun, low_sun)
    failed = blame.follow_failure(closure, found, known, components_doubt(places, channels), sun.cos_zenith, spec.pace)
    if failed and math.isnan(known.dni + known.dhi):
        part = channels[places[Quantity.DHI if math.isnan(known.dni) else Quantity.DNI]]
        guilty = blame.culprit_of_two(closure, known, sun, _is_frozen(sensors[part.first_sensor]))
    elif failed:
        for quantity in COMPONENTS:
            first = sensors[channels[places[quantity]].first_sensor]
            closure.blame_costs[quantity] += _cost(first, closure, known, sun, spec.place.pressure, condition)
        guilty = blame.culprit(closure, known, sun.cos_zenith)
        blame.note_culprit(closure, guilty, spec.pace.minutes)
    blame.remember(closure, found, known, sun, spec.pace.minutes)

    dni = places[Quantity.DNI]
    alerted = dni >= 0 and sensors[channels[dni].first_sensor].episodes.open_fault == Fault.TRACKER
    off_the_sun = alerted or blame.is_off_the_sun(closure)
    for sensor in sensors:
        if sensor.quantity in COMPONENTS and not math.isnan(sensor.seen.value):
            _flag(sensor.seen, sensor.quantity, known, spec, sun, sensor.quantity == guilty, off_the_sun)
