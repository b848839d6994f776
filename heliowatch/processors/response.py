"""How a silicon sensor reads against a thermopile: its glass reflects at a slant, and it sees part of the spectrum."""

import math

from heliowatch.processors.clearsky import SEA_LEVEL_PRESSURE, air_mass
from heliowatch.processors.diagnosis.mixed_sky import FACING, SUNLESS, SUNNY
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
SPECTRAL_SCALE, INDEX_POWER, AIR_MASS_POWER = 0.9845, -0.05169, 0.03034  # PVSPEC (Pelland et al. 2020), for mono-Si
DARKEST_INDEX, BRIGHTEST_INDEX, MOST_AIR_MASS = 0.05, 1.2, 10.0  # to which that is held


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
def spectral_factor(clear_sky_index: float, absolute_air_mass: float) -> float:
    """Cloud takes out the infrared that silicon can't see, and a long path through the air the ultraviolet."""
    index, mass = min(BRIGHTEST_INDEX, max(DARKEST_INDEX, clear_sky_index)), min(MOST_AIR_MASS, absolute_air_mass)
    return SPECTRAL_SCALE * math.pow(index, INDEX_POWER) * math.pow(mass, AIR_MASS_POWER)


@kernel
def _index_of(irradiance: float, pose: Pose, sun: Sun) -> float:
    """The clear-sky index of GHI, by what a plane gets. One that is turned from the sun can't tell: it is then 1."""
    if pose.clear < FACING * sun.clear_ghi:
        return 1.0
    cloudy = sun.clear_ghi * (1 + pose.cos_tilt + sun.albedo * (1 - pose.cos_tilt)) / 2
    lowest, highest = SUNLESS * cloudy, pose.clear - (1 - SUNNY) * cloudy
    sunshine = min(1.0, max(0.0, (irradiance - lowest) / (highest - lowest)))
    return (irradiance - sunshine * (pose.clear - cloudy)) / cloudy


@kernel
def response(instrument: Instrument, irradiance: float, pose: Pose, sun: Sun, pressure: float) -> float:
    """Its reading over a thermopile's, with about this many W/m² on its plane. `pressure` is the site's usual one."""
    if instrument == Instrument.PYRANOMETER or sun.clear_ghi <= 0 or not irradiance > 0:
        return 1.0
    index = _index_of(irradiance, pose, sun)
    sunshine = min(1.0, max(0.0, (index - SUNLESS) / (SUNNY - SUNLESS)))
    mass = air_mass(max(0.0, HORIZON - sun.zenith)) * pressure / SEA_LEVEL_PRESSURE
    spectral = spectral_factor(index, mass)
    if instrument == Instrument.PHOTODIODE:
        return spectral
    beam_share = min(1.0, sunshine * sun.clear_dni * max(pose.cos_incidence, 0.0) / irradiance)
    angular = beam_share * beam_modifier(pose.cos_incidence) + (1 - beam_share) * diffuse_modifier(pose.cos_tilt)
    return spectral * angular
