"""How a silicon sensor reads against a thermopile: its glass reflects at a slant, and it sees part of the spectrum."""

import math

from heliowatch.processors.clearsky import SEA_LEVEL_PRESSURE, air_mass
from heliowatch.processors.diagnosis.mixed_sky import SUNLESS, SUNNY
from heliowatch.processors.jit import kernel
from heliowatch.processors.planes import Pose
from heliowatch.processors.records import Code
from heliowatch.processors.sun import HORIZON, Sun


class Instrument(Code):
    """The labels are the fleet file's names."""

    PYRANOMETER = 0
    REFERENCE_CELL = 1  # flat glass, as a module has
    PHOTODIODE = 2  # behind a diffuser, which follows the cosine


ANGULAR_LOSS = 0.16  # a_r of Martin & Ruiz (2001), for clean glass
DIFFUSE_LINEAR, DIFFUSE_SQUARE = 0.4244, 0.5 * ANGULAR_LOSS - 0.154  # their c1 and c2
MONO_SI = (0.85914, -0.020880, -0.0058853, 0.12029, 0.026814, -0.0017810)  # Lee & Panchula (2016)
WATER = 1.42  # cm that could precipitate, as in the reference spectrum
LEAST_AIR_MASS, MOST_AIR_MASS = 0.58, 10.0  # for which that fit holds


@kernel
def beam_modifier(cos_incidence: float) -> float:
    """The share of the beam that gets through the glass, against that at normal incidence."""
    return (1 - math.exp(-max(cos_incidence, 0.0) / ANGULAR_LOSS)) / (1 - math.exp(-1 / ANGULAR_LOSS))


@kernel
def diffuse_modifier(cos_tilt: float) -> float:
    """The same for an even sky. A plane that faces down sees the ground as its mirror image would see the sky."""
    tilt = math.acos(min(1.0, abs(cos_tilt)))
    term = math.sin(tilt) + (math.pi - tilt - math.sin(tilt)) / (1 + math.cos(tilt))
    return 1 - math.exp(-(DIFFUSE_LINEAR + DIFFUSE_SQUARE * term) * term / ANGULAR_LOSS)


@kernel
def spectral_factor(absolute_air_mass: float) -> float:
    """Of crystalline silicon under a clear sky."""
    mass, water = min(MOST_AIR_MASS, max(LEAST_AIR_MASS, absolute_air_mass)), WATER
    a, b, c, d, e, f = MONO_SI
    return a + b * mass + c * water + d * math.sqrt(mass) + e * math.sqrt(water) + f * mass / math.sqrt(water)


@kernel
def sunshine_of(irradiance: float, clear: float) -> float:
    """The share of the clear sky's beam that is shining, by what a plane gets and would get. Both are W/m²."""
    return min(1.0, max(0.0, (irradiance / (clear + 1) - SUNLESS) / (SUNNY - SUNLESS)))


@kernel
def response(instrument: Instrument, irradiance: float, pose: Pose, sun: Sun, pressure: float) -> float:
    """Its reading over a thermopile's, with about this many W/m² on its plane. `pressure` is the site's usual one."""
    if instrument == Instrument.PYRANOMETER or sun.cos_zenith <= 0 or not irradiance > 0:
        return 1.0
    sunshine = sunshine_of(irradiance, pose.clear)
    mass = air_mass(max(0.0, HORIZON - sun.zenith)) * pressure / SEA_LEVEL_PRESSURE
    spectral = 1 + sunshine * (spectral_factor(mass) - 1)
    if instrument == Instrument.PHOTODIODE:
        return spectral
    beam_share = min(1.0, sunshine * sun.clear_dni * max(pose.cos_incidence, 0.0) / irradiance)
    angular = beam_share * beam_modifier(pose.cos_incidence) + (1 - beam_share) * diffuse_modifier(pose.cos_tilt)
    return spectral * angular
