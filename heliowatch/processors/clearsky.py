"""Clear-sky irradiance in W/m²: Ineichen & Perez (2002), and ESRA (Rigollier, Bauer & Wald 2000)."""

import math

import numpy as np

from heliowatch.processors.arrays import Floats
from heliowatch.processors.atlas import monthly_turbidity
from heliowatch.processors.jit import kernel
from heliowatch.processors.records import Code
from heliowatch.processors.sun import DAY, RADIANS, solar_position

SET_ZENITH = 90.8  # degrees: the sun's centre, refracted, is below the horizon
LONGEST_FITTED_MASS = 20  # the air mass up to which ESRA's polynomial for the Rayleigh depth holds
SEA_LEVEL_PRESSURE = 1013.25  # hPa
YEAR_DAYS = 365.2422
_MID_MONTHS = np.array([-15.5, 15.5, 45, 74.5, 105, 135.5, 166, 196.5, 227.5, 258, 288.5, 319, 349.5, 380.5])


class SkyModel(Code):
    INEICHEN = 0
    ESRA = 1


@kernel
def standard_pressure(altitude: float) -> float:
    """Pressure of the standard atmosphere, in hPa."""
    return math.pow((44331.514 - altitude) / 11880.516, 1 / 0.1902632)


@kernel
def air_mass(elevation: float) -> float:
    """Kasten & Young (1989), from the apparent elevation in degrees."""
    return 1 / (math.sin(elevation * RADIANS) + 0.50572 * math.pow(elevation + 6.07995, -1.6364))


@kernel
def ineichen(elevation: float, turbidity: float, altitude: float, extra: float) -> tuple[float, float, float]:
    """GHI, DNI and DHI from the apparent elevation (°), Linke turbidity and altitude (m)."""
    if elevation <= 0:
        return 0.0, 0.0, 0.0
    mass = air_mass(elevation) * standard_pressure(altitude) / SEA_LEVEL_PRESSURE
    up = math.sin(elevation * RADIANS)
    high, low = math.exp(-altitude / 8000), math.exp(-altitude / 1250)
    depth = (3.92e-5 * altitude + 0.0387) * mass * (high + low * (turbidity - 1))
    ghi = (5.09e-5 * altitude + 0.868) * extra * up * math.exp(-depth)
    beam = (0.664 + 0.163 / high) * extra * math.exp(-0.09 * mass * (turbidity - 1))
    dni = min(beam, ghi * max(0.0, 1 - (0.1 - 0.2 * math.exp(-turbidity)) / (0.1 + 0.882 / high)) / up)
    return ghi, dni, ghi - dni * up


@kernel
def esra(elevation: float, turbidity: float, altitude: float, extra: float) -> tuple[float, float, float]:
    """GHI, DNI and DHI from the unrefracted elevation (°), Linke turbidity and altitude (m)."""
    if elevation <= 0:
        return 0.0, 0.0, 0.0
    g, up = elevation * RADIANS, math.sin(elevation * RADIANS)
    bent = g + 0.061359 * (0.1594 + 1.123 * g + 0.065656 * g * g) / (1 + 28.9344 * g + 277.3971 * g * g)
    m = math.exp(-altitude / 8434.5) * air_mass(bent / RADIANS)
    if m <= LONGEST_FITTED_MASS:
        rayleigh = 6.6296 + m * (1.7513 + m * (-0.1202 + m * (0.0065 - 0.00013 * m)))
    else:
        rayleigh = 10.4 + 0.718 * m
    dni = extra * math.exp(-0.8662 * turbidity * m / rayleigh)
    transmission = -0.015843 + turbidity * (0.030543 + 0.0003797 * turbidity)
    a0 = max(0.26463 + turbidity * (-0.061581 + 0.0031408 * turbidity), 0.002 / transmission)
    a1 = 2.0402 + turbidity * (0.018945 - 0.011161 * turbidity)
    a2 = -1.3025 + turbidity * (0.039231 + 0.0085079 * turbidity)
    dhi = extra * transmission * (a0 + up * (a1 + a2 * up))
    return dni * up + dhi, dni, dhi


@kernel
def modelled(
    model: SkyModel, time: float, zenith: float, extra: float, altitude: float, turbidities: Floats
) -> tuple[float, float, float]:
    """Clear-sky GHI, DNI and DHI by either model, with the turbidity interpolated between mid-months."""
    if zenith > SET_ZENITH:
        return 0.0, 0.0, 0.0
    day = time / DAY % YEAR_DAYS + 0.5
    month = int(day / 31)
    while _MID_MONTHS[month + 1] < day:
        month += 1
    part = (day - _MID_MONTHS[month]) / (_MID_MONTHS[month + 1] - _MID_MONTHS[month])
    turbidity = (1 - part) * turbidities[(month + 11) % 12] + part * turbidities[month % 12]
    elevation = 90 - zenith
    if model == SkyModel.ESRA:
        return esra(elevation, turbidity, altitude, extra)
    refraction = 0.017 * (1 - altitude / 9500) / math.tan((elevation + 10.3 / (elevation + 5.11)) * RADIANS)
    return ineichen(elevation + refraction, turbidity, altitude, extra)


@kernel
def _series(
    model: SkyModel, times: Floats, zenith: Floats, extra: Floats, altitude: float, turbidities: Floats, out: Floats
) -> None:
    for i in range(len(times)):
        out[0, i], out[1, i], out[2, i] = modelled(model, times[i], zenith[i], extra[i], altitude, turbidities)


def clear_sky(
    times: Floats, latitude: float, longitude: float, altitude: float, model: str = "ineichen"
) -> tuple[Floats, Floats, Floats]:
    """Clear-sky GHI, DNI and DHI at `times`, in seconds since 1970 UTC."""
    times = np.array(times, np.float64)
    zenith, _, extra = solar_position(times, latitude, longitude)
    out = np.empty((3, len(times)))
    _series(SkyModel.named(model), times, zenith, extra, float(altitude), monthly_turbidity(latitude, longitude), out)
    return out[0], out[1], out[2]
