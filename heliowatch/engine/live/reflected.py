"""The light that comes from the ground in one step: the albedo, RHI and rear POA."""

import math

from heliowatch.engine.state.sensor_record import Channel, Sensor, measured_components
from heliowatch.engine.state.site_record import Site
from heliowatch.processors import albedo, flags
from heliowatch.processors.filling import reflection, transposition
from heliowatch.processors.jit import kernel
from heliowatch.processors.quantities import REFLECTED, Quantity
from heliowatch.processors.records import Table
from heliowatch.processors.served import Z95, Estimate, put
from heliowatch.processors.sources import Source
from heliowatch.processors.sun import Sun


@kernel
def measure_albedo(site: Site, channels: Table[Channel], sun: Sun) -> None:
    """By an albedometer's own ratio, or else by RHI and GHI. It counts in transposition from the next step on."""
    roles, channel = site.spec.roles, channels[site.spec.roles.albedo]
    if math.isnan(channel.measured) and roles.reflected >= 0:
        down, ghi = channels[roles.reflected], measured_components(roles.components, channels).ghi
        channel.measured = albedo.of_pair(down.measured, ghi, sun.cos_zenith)
        if not math.isnan(channel.measured):
            up = channels[roles.components[Quantity.GHI]].served
            shares = (down.served.high - down.served.value) / down.measured, (up.high - up.value) / ghi
            put(
                channel.served,
                Quantity.ALBEDO,
                channel.measured,
                channel.measured * math.hypot(shares[0], shares[1]),
                Source.CLOSURE,
            )
    if not math.isnan(channel.measured):
        albedo.follow(site.albedo, channel.measured, sun.step, site.spec.pace.minutes)


@kernel
def fill_albedo(site: Site, channel: Channel, sun: Sun) -> None:
    value, half_width = albedo.presumed(site.albedo, site.spec.place.albedo, sun.step, site.spec.pace.minutes)
    put(
        channel.served,
        Quantity.ALBEDO,
        value,
        half_width,
        Source.MODEL if math.isnan(site.albedo.mean) else Source.PERSISTENCE,
    )


@kernel
def model_reflections(site: Site, sensors: Table[Sensor], channels: Table[Channel], sun: Sun) -> None:
    """Say what each reflected channel should get of the light that the site's own sensors show, if they show any."""
    ghi, dni = site.ground.ghi, measured_components(site.spec.roles.components, channels).dni
    for channel in channels:
        if channel.quantity not in REFLECTED:
            continue
        model = channel.reflection
        model.sample.value = math.nan
        if sun.clear_ghi > 0 and not math.isnan(ghi):
            dni = transposition.beam_engerer2(ghi, sun, site.spec.pace.minutes) if math.isnan(dni) else dni
            reflection.describe(model, channel.quantity == Quantity.POA_REAR, ghi, dni, channel.pose, sun)
            s = channel.first_sensor
            while s >= 0:
                if sensors[s].seen.flags & flags.UNTESTED_PEERS:
                    sensors[s].seen.expected, sensors[s].seen.spread = reflection.estimate(model)
                s = sensors[s].next_twin
        if sun.clear_ghi > 0:
            reflection.follow(model, math.nan if math.isnan(ghi) else channel.measured, site.spec.pace)


@kernel
def fill_reflected(channel: Channel, ghi: Estimate, dni: float, source: Source, sun: Sun) -> None:
    model = channel.reflection
    if math.isnan(model.sample.value):
        reflection.describe(model, channel.quantity == Quantity.POA_REAR, ghi.value, dni, channel.pose, sun)
    value, sigma = reflection.estimate(model)
    sigma = math.hypot(sigma, ghi.sigma * value / max(ghi.value, reflection.FLOOR))
    put(channel.served, channel.quantity, max(value, channel.at_least), Z95 * sigma, source)
