"""A site's place, planes and columns in the form in which `diagnosis.mistakes` tries them."""

import numpy as np

from heliowatch.engine.state.links import sees_the_sky
from heliowatch.engine.state.site_state import SiteState
from heliowatch.fleet.model import IRRADIANCE, Site
from heliowatch.processors.arrays import Floats
from heliowatch.processors.diagnosis.mistakes import Mistake, of_settings
from heliowatch.processors.diagnosis.plausibility import Instrument, Readings, Setup, thinned
from heliowatch.processors.quantities import Quantity


def instruments_of(config: Site) -> list[Instrument]:
    return [
        Instrument(sensor.id, Quantity.named(sensor.quantity), sensor.channel.partition(":")[2])
        for sensor in config.sensors
        if sensor.quantity in IRRADIANCE
    ]


def stated_setup(config: Site) -> Setup:
    """As the fleet file has it."""
    used = [
        sensor.plane or "" for sensor in config.sensors if sensor.quantity == "poa" and sees_the_sky(config, sensor)
    ]
    planes = {name: config.planes[name] for name in used}
    fixed = {name: (plane.tilt or 0, plane.azimuth or 0) for name, plane in planes.items() if not plane.tracks}
    count = sum(sensor.quantity in IRRADIANCE for sensor in config.sensors)
    return Setup(config.latitude, config.longitude, fixed, tuple(range(count)))


def working_setup(site: SiteState) -> Setup:
    """As the engine goes by it, with the likely value of any setting that has an alert."""
    stated, place, channels = stated_setup(site.config), site.record.spec.place, site.config.channels
    mounts = {name: site.channels[channels.index(f"poa:{name}")].mount for name in stated.planes}
    planes = {name: (mount.tilt, mount.azimuth) for name, mount in mounts.items()}
    return Setup(place.latitude, place.longitude, planes, stated.columns)


def readings_of(site: SiteState, first_step: int, values: Floats) -> Readings:
    """`values` are the irradiance sensors × steps."""
    middles = (first_step + np.arange(values.shape[1], dtype=np.float64) - 0.5) * site.step
    return thinned(instruments_of(site.config), middles, values, site.step)


def open_settings(site: SiteState, setup: Setup) -> list[Mistake]:
    """The mistakes in its settings that no day has ruled out yet."""
    return [mistake for mistake in of_settings(setup) if mistake.label not in site.ledger.ruled_out]
