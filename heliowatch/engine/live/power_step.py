"""Inverters and meters in one step: what they say of the light, and what the light says of them."""

import math

from heliowatch.engine.state.neighbourhood import Around
from heliowatch.engine.state.sensor_record import Channel, Sensor
from heliowatch.engine.state.site_record import Spec
from heliowatch.processors import flags
from heliowatch.processors.arrays import Floats
from heliowatch.processors.filling import transposition, weather
from heliowatch.processors.harmonize.averaging import median
from heliowatch.processors.jit import kernel
from heliowatch.processors.observation import usable
from heliowatch.processors.power import array_light, inverter, inverter_model, nameplate, plateau
from heliowatch.processors.quantities import PLAUSIBLE, Quantity
from heliowatch.processors.records import Table
from heliowatch.processors.served import put, withhold
from heliowatch.processors.sources import Source
from heliowatch.processors.sun import Sun


@kernel
def _celsius(place: int, spec: Spec, sensors: Table[Sensor], channels: Table[Channel], sun: Sun, room: Floats) -> float:
    """By the thermometers of the channel at `place`, or NaN. The air's holds for a while; that of modules does not."""
    if place < 0:
        return math.nan
    channel, count, s = channels[place], 0, channels[place].first_sensor
    while s >= 0:
        if usable(sensors[s].seen):
            room[count], count = sensors[s].seen.level, count + 1
        s = sensors[s].next_twin
    age = (sun.step - channel.last_measured_step) * spec.pace.minutes
    if count == 0 and channel.quantity == Quantity.TEMP_AIR and weather.persists(channel.quantity, age):
        return channel.last_measured
    return median(room[:count])


@kernel
def _rough_light(plant: Channel, sensors: Table[Sensor], room: Floats) -> float:
    """W/m², well enough to say how warm the modules are."""
    count, s = 0, plant.first_sensor
    while s >= 0:
        if usable(sensors[s].seen):
            room[count], count = sensors[s].seen.level / sensors[s].inverter.capacity, count + 1
        s = sensors[s].next_twin
    return nameplate.light_of(max(0.0, array_light.typical(room[:count])), 1.0) if count else 0.0


@kernel
def _hear(sensor: Sensor, celsius: float, front: Channel, sun: Sun, minutes: float) -> float:
    """Write an inverter's account. If it is capped it gives none, and the least that the POA can be is returned."""
    own, clear = sensor.inverter, front.pose.clear
    inverter_model.withdraw(own.account)
    if not usable(sensor.seen):
        return math.nan
    power = sensor.seen.level / own.capacity
    if power <= nameplate.IDLE:
        own.account.light = 0.0
        return math.nan
    light = nameplate.light_of(power, nameplate.heat_factor(celsius, own.coefficient))
    inverter_model.give_account(own.account, own.model, light, celsius, clear, sun)
    if sensor.treatment.no_witness:
        own.account.estimate = math.nan
    if not plateau.is_capped(own.plateau, power, clear, sun.step, minutes):
        return math.nan
    sensor.seen.flags |= flags.CAPPED
    least = own.account.estimate
    inverter_model.withdraw(own.account)
    return least


@kernel
def _hear_all(
    plant: Channel, front: Channel, celsius: float, sensors: Table[Sensor], sun: Sun, minutes: float, room: Floats
) -> None:
    light, count, capped, least, s = front.by_power, 0, 0, 0.0, plant.first_sensor
    while s >= 0:
        bound, account = _hear(sensors[s], celsius, front, sun, minutes), sensors[s].inverter.account
        if not math.isnan(account.estimate):
            room[count], count = account.estimate, count + 1
        elif not math.isnan(bound):
            capped, least = capped + 1, least + bound
        s = sensors[s].next_twin
    centre, s = array_light.typical(room[:count]), plant.first_sensor
    total = weights = variances = 0.0
    while s >= 0:
        account = sensors[s].inverter.account
        if not math.isnan(account.estimate):
            weight = array_light.weight_of(account.estimate, account.variance, centre)
            total, weights = total + weight * account.estimate, weights + weight
            variances += weight * account.variance
        s = sensors[s].next_twin
    light.value, light.at_least = total / weights, least / capped if capped else 0.0
    light.capped = capped > 0
    light.spread = math.sqrt(variances / weights) * inverter_model.error_scale(light.value)


@kernel
def _dimmest_witness(around: Around, front: Channel, sun: Sun, minutes: float) -> float:
    """The plane's POA by whichever of the satellite and the neighbours sees least; NaN without any."""
    index = around.satellite
    for other in around.neighbours:
        index = other if math.isnan(index) or other < index else index
    return transposition.under_index(index, Quantity.POA, sun, front.pose, sun.albedo, minutes)


@kernel
def read_inverters(
    spec: Spec, around: Around, sensors: Table[Sensor], channels: Table[Channel], sun: Sun, room: Floats
) -> None:
    """Give each plane that has inverters its `by_power`."""
    air = _celsius(spec.roles.thermometer, spec, sensors, channels, sun, room)
    module = _celsius(spec.roles.module_thermometer, spec, sensors, channels, sun, room)
    for plant in channels:
        if plant.quantity == Quantity.POWER:
            front, rough, minutes = channels[plant.front], _rough_light(plant, sensors, room), spec.pace.minutes
            light = front.by_power
            light.celsius = nameplate.module_celsius(module, air, rough, light.rise)
            _hear_all(plant, front, nameplate.or_usual(light.celsius, rough), sensors, sun, minutes, room)
            array_light.weigh_up(light, _dimmest_witness(around, front, sun, minutes), front.pose.clear)


@kernel
def merge_power(plant: Channel, front: Channel, spec: Spec, sensors: Table[Sensor], sun: Sun) -> None:
    """Serve a plane's kW for each kWp, and hold each inverter to the light. The `front` has been merged."""
    light, clear = front.by_power, front.pose.clear
    array_light.follow(light, front.served.value if front.doubt == 0 else math.nan, clear, spec.pace)
    poa = light.value if math.isnan(front.served.value) else front.served.value
    celsius, s = nameplate.or_usual(light.celsius, poa), plant.first_sensor
    kilowatts, capacity, source = 0.0, 0.0, Source.HELD
    withhold(plant.served)
    plant.altered = True
    while s >= 0:
        seen, own = sensors[s].seen, sensors[s].inverter
        if not math.isnan(seen.value):
            seen.expected = inverter.expected_kilowatts(own, poa, celsius, clear, sun)
        if usable(seen):
            kilowatts, capacity = kilowatts + seen.level, capacity + own.capacity
            plant.served.sensors_used += 1
            source = source if seen.held else Source.MEASURED
            if poa > inverter.AWAKE_LIGHT and seen.level < inverter.LOW_SHARE * seen.expected:
                seen.flags |= flags.LOW_OUTPUT
        s = sensors[s].next_twin
    if capacity:
        value = kilowatts / capacity
        half_width = PLAUSIBLE[Quantity.POWER].uncertainty + inverter.METER_UNCERTAINTY * abs(value)
        put(plant.served, Quantity.POWER, value, half_width, source)
