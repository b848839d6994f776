"""The sun and the clear sky at one place, over one interval."""

import math

import numpy as np

from heliowatch.processors import planes
from heliowatch.processors.arrays import Floats
from heliowatch.processors.clearsky import SkyModel, modelled
from heliowatch.processors.fusion.envelope import Envelope, factor
from heliowatch.processors.jit import kernel
from heliowatch.processors.records import Record
from heliowatch.processors.sun import RADIANS, SECONDS_A_DEGREE, Sun, position

INSTANT_SECONDS = 600  # a longer interval is averaged from instants this far apart
SET_ZENITH = 91.0  # degrees: refraction can't lift a sun that is lower
MOST_BEAM = 0.95  # share of a clear sky's GHI that is direct


class Place(Record):
    latitude: float = 0.0  # degrees north
    longitude: float = 0.0  # degrees east
    altitude: float = 0.0  # m
    pressure: float = 1013.25  # hPa, of the standard atmosphere there
    albedo: float = 0.2
    turbidity: Floats = np.zeros(12)  # Linke's, by month
    sky_model: SkyModel = SkyModel.INEICHEN


@kernel
def describe(sun: Sun, place: Place, envelope: Envelope, end: int, seconds: int, ephemeris: Floats) -> None:
    """Write all but the step into `sun`, for the interval of `seconds` that ends at the time `end`."""
    middle = end - seconds / 2
    sun.zenith, azimuth, sun.dni_extra, sun.solar_time = position(middle, place.latitude, place.longitude, ephemeris)
    sun.cos_zenith = sun.highest_cos = sun.east = sun.north = 0.0
    sun.model_ghi = sun.model_dni = sun.clear_ghi = sun.clear_dni = 0.0
    least_zenith = sun.zenith - seconds / (2 * SECONDS_A_DEGREE)
    if least_zenith > SET_ZENITH:
        return
    count = (seconds + INSTANT_SECONDS - 1) // INSTANT_SECONDS
    for instant in range(count):
        time, zenith = end - seconds * (instant + 0.5) / count, sun.zenith
        if count > 1:
            zenith, azimuth, _, _ = position(time, place.latitude, place.longitude, ephemeris)
        ghi, dni, _ = modelled(place.sky_model, time, zenith, sun.dni_extra, place.altitude, place.turbidity[:])
        east, north, up = planes.direction(zenith, azimuth)
        sun.cos_zenith += max(up, 0.0) / count
        sun.east += east / count
        sun.north += north / count
        sun.model_ghi += ghi / count
        sun.model_dni += dni / count
    sun.highest_cos = sun.cos_zenith if count == 1 else max(0.0, math.cos(max(0.0, least_zenith) * RADIANS))
    sun.clear_ghi = sun.model_ghi * factor(envelope.ghi, sun.cos_zenith, sun.solar_time)
    beam = sun.model_dni * factor(envelope.dni, sun.cos_zenith, sun.solar_time)
    sun.clear_dni = min(beam, MOST_BEAM * sun.clear_ghi / max(sun.cos_zenith, 1e-3))
