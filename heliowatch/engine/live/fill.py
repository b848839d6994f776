"""A value for every channel that was not measured, consistent with those that were."""

import math

from heliowatch.engine.live.merge import corrected
from heliowatch.engine.live.peers import as_thermopile
from heliowatch.engine.live.reflected import fill_albedo, fill_reflected
from heliowatch.engine.state.sensor_record import Channel, Sensor, components_doubt, measured_components
from heliowatch.engine.state.site_record import Site, Spec
from heliowatch.processors.filling import beam, completion, from_afar, transposition, weather
from heliowatch.processors.filling.completion import Completed
from heliowatch.processors.filling.recent_sky import RecentSky
from heliowatch.processors.jit import kernel
from heliowatch.processors.methods import Filler
from heliowatch.processors.power import array_light
from heliowatch.processors.quantities import COMPONENTS, IRRADIANCES, REFLECTED, Components, Quantity
from heliowatch.processors.records import Table
from heliowatch.processors.response import response
from heliowatch.processors.served import Z95, Estimate, put, put_night
from heliowatch.processors.sources import Source
from heliowatch.processors.sun import Sun


@kernel
def _components(
    spec: Spec,
    sky: RecentSky,
    sample: beam.Sample,
    model: beam.Model,
    known: Components,
    doubt: float,
    ghi: Estimate,
    on_site: bool,
    sun: Sun,
) -> Completed:
    if not math.isnan(known.dni):
        return completion.with_dni(ghi, on_site, known.dni, sun)
    if not math.isnan(known.dhi):
        return completion.with_dhi(ghi, on_site, known.dhi, doubt, sun)
    if spec.methods.fill == Filler.SCHWANDT and sun.cos_zenith > 0:
        dni = completion.dni_by_skartveit(ghi.value, sun)
    elif on_site:
        dni = completion.dni_by_separation(ghi, sample, model, sun, spec.pace.minutes)
    else:
        dni = completion.dni_of_a_mixed_sky(ghi, sky.memory, sky.beam_index, sun, spec.pace.minutes)
        if spec.roles.components[Quantity.DNI] < 0:
            dni = from_afar.with_unknown_haze(dni)
    return completion.with_neither(ghi, on_site, dni, sun)


@kernel
def _as_its_instrument(channel: Channel, spec: Spec, sun: Sun) -> None:
    """Turn a filled value into what the channel's own kind of sensor would have read."""
    served = channel.served
    factor = response(channel.instrument, served.value, channel.pose, sun, spec.place.pressure)
    served.value, served.low, served.high = served.value * factor, served.low * factor, served.high * factor


@kernel
def _within_power(spec: Spec, channels: Table[Channel], ghi: Estimate, sun: Sun) -> Estimate:
    """Inverters that are capped or held back still show that there was at least some light."""
    least, capped = 0.0, False
    for plane in channels:
        if (
            plane.by_power.at_least > 0
            and transposition.faces_sun(plane.pose, sun)
            and spec.methods.fill == Filler.AUTO
        ):
            poa = min(
                as_thermopile(plane.by_power.at_least, plane, spec, sun), array_light.BRIGHTEST_INDEX * plane.pose.clear
            )
            capped |= plane.by_power.capped
            least = max(least, transposition.backward(poa, sun, plane.pose, sun.albedo, spec.pace.minutes))
    return completion.knowing_least(ghi, least, sun.clear_ghi, capped) if least and ghi.sigma else ghi


@kernel
def _fill_plane(
    plane: Channel, spec: Spec, sky: RecentSky, sensors: Table[Sensor], whole: Completed, source: Source, sun: Sun
) -> None:
    """By transposition, or by the plane's own inverters if they have done better."""
    poa = transposition.forward(whole.ghi.value, whole.dni.value, sun, plane.pose, sun.albedo)
    poa, scatter = corrected(poa, plane, sensors, sun, sky.condition)
    sigma = completion.plane_sigma(scatter, whole.ghi.sigma, plane.pose.clear, sun)
    poa *= response(plane.instrument, poa, plane.pose, sun, spec.place.pressure)
    if plane.by_power.telling and (spec.methods.fill == Filler.AUTO or source == Source.POWER):
        by_power, power_sigma = array_light.joined_on(plane.by_power, sky.condition)
        # With no sensor on the plane, the inverters have only learned to follow the transposition.
        better = plane.first_sensor >= 0 and array_light.is_better(by_power, power_sigma, poa, sigma)
        if better or source != Source.TRANSPOSITION:
            poa, sigma, source = by_power, power_sigma, Source.POWER
    put(plane.served, plane.quantity, max(poa, plane.at_least), Z95 * sigma, source)


@kernel
def _offer(spec: Spec, channels: Table[Channel], whole: Completed, sun: Sun) -> None:
    """Serve those of GHI, DNI and DHI that the site has a channel for, and did not measure."""
    places = spec.roles.served
    for quantity in COMPONENTS:
        if places[quantity] >= 0 and channels[places[quantity]].served.source == Source.MISSING:
            served, estimate = channels[places[quantity]].served, whole[quantity]
            value = max(estimate.value, channels[places[quantity]].at_least)
            put(served, quantity, value, Z95 * estimate.sigma, estimate.source)
            highest = completion.highest_dni(sun) if quantity == Quantity.DNI else completion.highest_ghi(sun)
            served.high = max(served.value, min(served.high, highest))
            _as_its_instrument(channels[places[quantity]], spec, sun)


@kernel
def _fill_daylight(site: Site, sensors: Table[Sensor], channels: Table[Channel], sun: Sun, estimate: Estimate) -> None:
    spec, sky, ground = site.spec, site.sky, site.ground
    known, on_site = measured_components(spec.roles.components, channels), not math.isnan(ground.ghi)
    ghi = Estimate(ground.ghi, ground.sigma, ground.source) if on_site else estimate
    if spec.roles.has_inverters and not on_site:
        ghi = _within_power(spec, channels, ghi, sun)
    remembered = sky.memory.step == sun.step
    if remembered and (site.hindsight or math.isnan(known.dni)):  # settlement learns from the sample
        beam.describe(site.beam_sample, sky.memory, ghi.value, sun, spec.pace.minutes)
    doubt = components_doubt(spec.roles.components, channels)
    whole = _components(spec, sky, site.beam_sample, site.beam_model, known, doubt, ghi, on_site, sun)
    if remembered:
        sky.beam_index = whole.dni.value / (sun.clear_dni + 1)
    _offer(spec, channels, whole, sun)
    source = Source.TRANSPOSITION if on_site and ground.source != Source.POWER else whole.ghi.source
    for channel in channels:
        if channel.served.source == Source.MISSING and channel.quantity == Quantity.POA:
            _fill_plane(channel, spec, sky, sensors, whole, source, sun)
        elif channel.served.source == Source.MISSING and channel.quantity in REFLECTED:
            fill_reflected(site, channel, whole.ghi, whole.dni.value, source, sun)
            _as_its_instrument(channel, spec, sun)


@kernel
def complete(site: Site, sensors: Table[Sensor], channels: Table[Channel], sun: Sun, estimate: Estimate) -> None:
    """Fill the missing channels. `estimate` is the GHI to go by if nothing on site says what it was."""
    site.beam_sample.known = False
    if sun.clear_ghi > 0:
        _fill_daylight(site, sensors, channels, sun, estimate)
    for channel in channels:
        served, quantity = channel.served, channel.quantity
        if served.source != Source.MISSING:
            continue
        age = (sun.step - channel.last_measured_step) * site.spec.pace.minutes
        if quantity in IRRADIANCES:
            put_night(served, quantity, sun.zenith)
        elif quantity == Quantity.TRACKER_ANGLE:
            plane = sensors[channel.first_sensor].gauged_channel
            if plane >= 0 and sun.clear_ghi > 0:
                put(served, quantity, channels[plane].pose.ideal_angle, site.spec.limits.tracker_degrees, Source.MODEL)
        elif quantity == Quantity.ALBEDO:
            fill_albedo(site, channel, sun)
        elif quantity != Quantity.POWER and weather.persists(quantity, age):
            put(served, quantity, channel.last_measured, weather.half_width(quantity, age), Source.PERSISTENCE)
