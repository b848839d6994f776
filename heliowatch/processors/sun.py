"""The sun's position, within 0.01° of NREL's SPA from 1980 to 2080.

The orbit follows Meeus's low-precision series with the main pulls of Venus, Jupiter and the Moon.
It is worked out for each midnight UTC and interpolated, so all sites and steps of a day share it.
"""

import math

import numpy as np

from heliowatch.processors.arrays import Floats
from heliowatch.processors.jit import kernel
from heliowatch.processors.records import Record

SOLAR_CONSTANT = 1366.1  # W/m²
DAY = 86400
NOON = 12.0  # hours of solar time
HORIZON = 90.0  # degrees of zenith
DEGREES_AN_HOUR = 15
SECONDS_A_DEGREE = 3600 // DEGREES_AN_HOUR
RADIANS = math.pi / 180
_J2000_DAYS = 10957.5
_DELTA_T_DAYS = 67 / DAY
_PARALLAX = 8.794 / 3600  # degrees


class Sun(Record):
    """The sun over one step of a site, and its clear sky in W/m²."""

    step: int = 0  # the interval's end, in steps since 1970
    step_of_day: int = 0  # from 0, in the site's solar day
    zenith: float = 0.0  # degrees, unrefracted, at the middle of the step
    cos_zenith: float = 0.0  # the mean over the step; 0 while it is down
    highest_cos: float = 0.0  # the most that it reaches
    east: float = 0.0  # with `north` and `cos_zenith`, its mean direction
    north: float = 0.0
    solar_time: float = NOON  # hours, apparent
    dni_extra: float = SOLAR_CONSTANT  # above the air
    model_ghi: float = 0.0  # by the physical model
    model_dni: float = 0.0
    clear_ghi: float = 0.0  # the same, times what the site has learned
    clear_dni: float = 0.0
    albedo: float = 0.2  # of the ground: as lately measured, or else as the fleet file says


@kernel
def _orbit(day: float) -> tuple[float, float, float]:
    """Declination and equation of time (radians), and extraterrestrial irradiance, `day` days after 1970."""
    days = day - _J2000_DAYS
    t = (days + _DELTA_T_DAYS) / 36525
    anomaly = (357.52911 + 35999.05029 * t) * RADIANS
    centre = (1.914602 - 0.004817 * t) * math.sin(anomaly) + 0.019993 * math.sin(2 * anomaly)
    centre += 0.000289 * math.sin(3 * anomaly)
    old = t + 1  # the perturbations count centuries from 1900
    pulls = 0.00134 * math.cos((153.23 + 22518.7541 * old) * RADIANS)
    pulls += 0.00154 * math.cos((216.57 + 45037.5082 * old) * RADIANS)
    pulls += 0.00200 * math.cos((312.69 + 32964.3577 * old) * RADIANS)
    pulls += 0.00179 * math.sin((350.74 + 445267.1142 * old) * RADIANS)
    node = (125.04 - 1934.136 * t) * RADIANS
    nutation = -0.00478 * math.sin(node)
    longitude = (280.46646 + 36000.76983 * t - 0.0020 + centre + pulls - 0.00569 + nutation) * RADIANS
    obliquity = (23.439291 - 0.0130042 * t + 0.00256 * math.cos(node)) * RADIANS
    ascension = math.atan2(math.cos(obliquity) * math.sin(longitude), math.cos(longitude))
    sidereal = (280.46061837 + 0.98564736629 * days + nutation * math.cos(obliquity)) * RADIANS
    equation = (sidereal - ascension + math.pi) % (2 * math.pi) - math.pi
    distance = 1.00014 - 0.01671 * math.cos(anomaly) - 0.00014 * math.cos(2 * anomaly)
    return math.asin(math.sin(obliquity) * math.sin(longitude)), equation, SOLAR_CONSTANT / distance**2


def new_ephemeris() -> Floats:
    """A memo of the orbit on recent days, for `position`."""
    return np.full((8, 7), np.nan)


@kernel
def position(time: float, latitude: float, longitude: float, ephemeris: Floats) -> tuple[float, float, float, float]:
    """Unrefracted zenith and azimuth (°, east of north), extraterrestrial W/m² and apparent solar time (h)."""
    day = math.floor(time / DAY)
    row = day % 8
    if ephemeris[row, 0] != day:
        ephemeris[row, 0] = day
        ephemeris[row, 1], ephemeris[row, 2], ephemeris[row, 3] = _orbit(float(day))
        ephemeris[row, 4], ephemeris[row, 5], ephemeris[row, 6] = _orbit(day + 1.0)
    part = time / DAY - day
    declination = ephemeris[row, 1] + part * (ephemeris[row, 4] - ephemeris[row, 1])
    equation = ephemeris[row, 2] + part * (ephemeris[row, 5] - ephemeris[row, 2])
    extra = ephemeris[row, 3] + part * (ephemeris[row, 6] - ephemeris[row, 3])
    hour_angle = (part - 0.5) * 2 * math.pi + equation + longitude * RADIANS
    sine, cosine = math.sin(latitude * RADIANS), math.cos(latitude * RADIANS)
    polar, equatorial = math.sin(declination), math.cos(declination)
    along = equatorial * math.cos(hour_angle)
    up = min(1.0, max(-1.0, sine * polar + cosine * along))
    zenith = math.acos(up) / RADIANS + _PARALLAX * math.sqrt(1 - up * up)
    azimuth = math.atan2(equatorial * math.sin(hour_angle), sine * along - cosine * polar) / RADIANS + 180
    return zenith, azimuth, extra, (NOON + hour_angle / RADIANS / DEGREES_AN_HOUR) % 24


@kernel
def _positions(times: Floats, latitude: float, longitude: float, ephemeris: Floats, out: Floats) -> None:
    for i in range(len(times)):
        out[0, i], out[1, i], out[2, i], _ = position(times[i], latitude, longitude, ephemeris)


def solar_position(times: Floats, latitude: float, longitude: float) -> tuple[Floats, Floats, Floats]:
    """Zenith, azimuth (°) and extraterrestrial normal irradiance (W/m²) at `times`, in seconds since 1970 UTC."""
    out = np.empty((3, len(times)))
    _positions(np.array(times, np.float64), float(latitude), float(longitude), new_ephemeris(), out)
    return out[0], out[1], out[2]
