"""From GHI alone to a tilted plane, and back. Irradiance is in W/m², for the interval that `sun` describes."""

import math

from heliowatch.processors.filling.memory import FLOOR
from heliowatch.processors.filling.separation import engerer2
from heliowatch.processors.jit import kernel
from heliowatch.processors.planes import Pose, transpose
from heliowatch.processors.quantities import COMPONENTS, Components, Quantity
from heliowatch.processors.sun import Sun

FACING = 0.7  # a plane that gets this share of the horizontal's beam tells GHI without ambiguity
LOWEST_SUN = 0.02  # cosine of the zenith under which no beam is inferred
TOLERANCE = 0.5  # W/m² of POA, to which GHI is solved


@kernel
def faces_sun(pose: Pose, sun: Sun) -> bool:
    return pose.cos_incidence > FACING * sun.cos_zenith


@kernel
def beam_engerer2(ghi: float, sun: Sun, minutes: float) -> float:
    """DNI from GHI."""
    if ghi <= 0 or sun.cos_zenith < LOWEST_SUN:
        return 0.0
    diffuse = engerer2(ghi, min(sun.zenith, 88.0), sun.solar_time, sun.dni_extra, sun.clear_ghi, minutes)
    return min(ghi * (1 - diffuse) / sun.cos_zenith, 1.15 * sun.clear_dni + 20)


@kernel
def forward(ghi: float, dni: float, sun: Sun, pose: Pose, albedo: float) -> float:
    """POA from GHI and DNI."""
    dhi = max(0.0, ghi - dni * sun.cos_zenith)
    return transpose(dni, dhi, sun.cos_zenith, pose.cos_incidence, pose.cos_tilt, sun.dni_extra, albedo)


@kernel
def forward_from_ghi(ghi: float, sun: Sun, pose: Pose, albedo: float, minutes: float) -> float:
    """POA from GHI alone."""
    return forward(ghi, beam_engerer2(ghi, sun, minutes), sun, pose, albedo)


@kernel
def forward_from_any(known: Components, sun: Sun, pose: Pose, albedo: float, minutes: float) -> float:
    """POA from GHI and whichever of DNI and DHI are known."""
    if not math.isnan(known.dni):
        return forward(known.ghi, known.dni, sun, pose, albedo)
    if not math.isnan(known.dhi):
        return forward(known.ghi, max(0.0, (known.ghi - known.dhi) / sun.cos_zenith), sun, pose, albedo)
    return forward_from_ghi(known.ghi, sun, pose, albedo, minutes)


@kernel
def under_index(index: float, quantity: Quantity, sun: Sun, pose: Pose, albedo: float, minutes: float) -> float:
    """What a sensor gets under a sky of this index against the model's. NaN on a tracker that is out of place."""
    ghi = index * (sun.model_ghi + FLOOR)
    if quantity == Quantity.GHI or math.isnan(ghi):
        return ghi
    dni = beam_engerer2(ghi, sun, minutes)
    if quantity not in COMPONENTS:
        return forward(ghi, dni, sun, pose, albedo) if pose.aligned else math.nan
    return dni if quantity == Quantity.DNI else ghi - dni * sun.cos_zenith


@kernel
def backward(poa: float, sun: Sun, pose: Pose, albedo: float, minutes: float) -> float:
    """The GHI that would give this POA, by regula falsi with the Illinois rule."""
    low, high = 0.0, 1.3 * sun.clear_ghi + 20
    under, over = -poa, forward_from_ghi(high, sun, pose, albedo, minutes) - poa
    if under >= 0 or over <= 0:
        return low if under >= 0 else high
    ghi, side = low, 0
    for _ in range(10):
        ghi = (low * over - high * under) / (over - under)
        miss = forward_from_ghi(ghi, sun, pose, albedo, minutes) - poa
        if abs(miss) < TOLERANCE:
            break
        if miss < 0:
            low, under, over, side = ghi, miss, over / 2 if side < 0 else over, -1
        else:
            high, over, under, side = ghi, miss, under / 2 if side > 0 else under, 1
    return ghi


@kernel
def backward_unlit(
    poa: float, sun: Sun, pose: Pose, albedo: float, minutes: float, lately: float
) -> tuple[float, float]:
    """GHI and its standard deviation from a plane that is turned from the sun.

    It sees mostly diffuse light, of which a clear sky and a dark one both give little. So every sky is
    weighed by how well it explains the reading, and by how near it is to the clear-sky index of `lately`.
    """
    weights = total = squares = 0.0
    for twentieths in range(1, 23):
        index = 0.05 * twentieths
        ghi = index * sun.clear_ghi
        miss = (forward_from_ghi(ghi, sun, pose, albedo, minutes) - poa) / (0.15 * poa + 3)
        weight = math.exp(-0.5 * ((index - lately) / 0.25) ** 2) / (1 + miss * miss / 8) ** 5
        weights, total, squares = weights + weight, total + weight * ghi, squares + weight * ghi * ghi
    mean = total / weights
    return mean, math.sqrt(max(0.0, squares / weights - mean * mean)) + 0.1 * sun.clear_ghi
