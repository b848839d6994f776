"""What a site's inverters and reflected channels learn from a settled day."""

import numpy as np

from heliowatch.engine.settlement.second_pass import PlaneStep
from heliowatch.engine.settlement.settled_day import Day
from heliowatch.engine.state.buffers import SeriesRow
from heliowatch.processors.arrays import Floats
from heliowatch.processors.filling import reflection
from heliowatch.processors.power import array_light, inverter_model, nameplate, peer_group
from heliowatch.processors.quantities import REFLECTED, Quantity
from heliowatch.processors.records import column
from heliowatch.processors.sources import Source


def learn(day: Day) -> None:
    site = day.site
    for front, places in site.inverters.items():
        _learn_ranks(day, front, places)
        _learn_models(day, front, places)
        _learn_rise(day, front)
    for c, channel in enumerate(site.channels):
        if channel.quantity in REFLECTED and channel.first_sensor >= 0:
            samples, sums = day.whole.reflections[c][day.rows], site.archive.reflection_sums(site.config.channels[c])
            truth = np.where(np.isnan(column(samples, reflection.Sample.value)), np.nan, day.measured_in(c))
            if not any(day.is_doubted(s) for s in site.irradiance if site.quantities[s] not in REFLECTED):
                reflection.learn(
                    channel.reflection, channel.quantity == Quantity.POA_REAR, sums, samples, truth, site.minutes
                )


def light_on(day: Day, front: int) -> Floats:
    """The POA that sound sensors gave a plane: its own, or if it has none those on other planes. NaN elsewhere."""
    site, series = day.site, day.series[:, front]
    if site.channels[front].first_sensor >= 0:
        return day.measured_in(front)
    sound = not any(map(day.is_doubted, site.irradiance))
    transposed = column(series, SeriesRow.source) == Source.TRANSPOSITION.plain
    return np.where(transposed & sound, column(series, SeriesRow.value), np.nan)


def _learn_ranks(day: Day, front: int, places: list[int]) -> None:
    site, group, light = day.site, day.groups[front], day.site.channels[front].by_power
    for s, departures in zip(places, group.departures, strict=True):
        sensor = site.sensors[s]
        if not (sensor.treatment.no_witness or sensor.inverter.rank.low_days):
            peer_group.learn(sensor.inverter.rank, departures)
    level = peer_group.level_of(group.light, light_on(day, front), site.minutes)
    light.usual_level = peer_group.followed(light.usual_level, level)


def _learn_models(day: Day, front: int, places: list[int]) -> None:
    site, steps, light = day.site, day.whole.planes[front][day.rows], day.site.channels[front].by_power
    said, spread = column(steps, PlaneStep.light), column(steps, PlaneStep.spread)
    truth = np.where(day.cos_zenith > 0, light_on(day, front), np.nan)
    errors = np.where(day.cos_zenith > array_light.LOWEST_SUN, (truth - said) / spread, np.nan)
    array_light.learn_band(light.band, errors, np.roll(day.conditions, 1), site.minutes)
    # A plant that seems held back for weeks on end is simply smaller than it was.
    held_back = np.isnan(said) & (light.held_back_days < array_light.PATIENT_DAYS)
    if any(site.archive.has_inverter(s) for s in places):
        light.held_back_days = array_light.counted(light.held_back_days, truth, said, day.groups[front].light)
        truth = np.where(held_back, np.nan, truth)
    for s in places:
        own = site.sensors[s].inverter
        if not own.rank.low_days:
            accounts, sums = day.whole.accounts[s][day.rows], site.archive.inverter_sums(s)
            inverter_model.learn(own.model, sums, accounts, truth, day.suns, site.minutes)


def _learn_rise(day: Day, front: int) -> None:
    roles, light = day.site.record.spec.roles, day.site.channels[front].by_power
    if min(roles.thermometer, roles.module_thermometer) >= 0:
        warmer = day.measured_in(roles.module_thermometer) - day.measured_in(roles.thermometer)
        light.rise = nameplate.followed_rise(light.rise, warmer, day.groups[front].light)
