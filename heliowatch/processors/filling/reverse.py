"""From GHI alone to a tilted plane, and back."""

import math

from heliowatch.processors.filling.separation import engerer2
from heliowatch.processors.jit import Record, kernel
from heliowatch.processors.planes import transpose

FACING = 0.7  # a plane that gets this share of the horizontal's beam tells GHI without ambiguity


@kernel
def beam_engerer2(ghi: float, sun: Record, minutes: float) -> float:
    """DNI in W/m² from GHI, for the interval that `sun` describes."""
    if ghi <= 0 or sun.cos < 0.02:
        return 0.0
    diffuse = engerer2(ghi, min(sun.zenith, 88.0), sun.solar_time, sun.extra, sun.clear_ghi, minutes)
    return min(ghi * (1 - diffuse) / float(sun.cos), 1.15 * float(sun.clear_dni) + 20)


@kernel
def forward(ghi: float, dni: float, sun: Record, plane: Record, albedo: float) -> float:
    """POA from GHI and DNI."""
    return transpose(dni, max(0.0, ghi - dni * sun.cos), sun.cos, plane.incidence, plane.cos_tilt, sun.extra, albedo)


@kernel
def backward(poa: float, sun: Record, plane: Record, albedo: float, minutes: float) -> float:
    """The GHI that would give this POA, by regula falsi with the Illinois rule."""
    low, high = 0.0, 1.3 * float(sun.clear_ghi) + 20
    under, over = -poa, forward(high, beam_engerer2(high, sun, minutes), sun, plane, albedo) - poa
    if under >= 0 or over <= 0:
        return low if under >= 0 else high
    ghi, side = low, 0
    for _ in range(10):
        ghi = (low * over - high * under) / (over - under)
        miss = forward(ghi, beam_engerer2(ghi, sun, minutes), sun, plane, albedo) - poa
        if abs(miss) < 0.5:
            break
        if miss < 0:
            low, under, over, side = ghi, miss, over / 2 if side < 0 else over, -1
        else:
            high, over, under, side = ghi, miss, under / 2 if side > 0 else under, 1
    return ghi


@kernel
def backward_unlit(
    poa: float, sun: Record, plane: Record, albedo: float, minutes: float, lately: float
) -> tuple[float, float]:
    """GHI and its standard deviation from a plane that is turned from the sun.

    It sees mostly diffuse light, of which a clear sky and a dark one both give little. So every sky is
    weighed by how well it explains the reading, and by how near it is to the clear-sky index of `lately`.
    """
    weights = total = squares = 0.0
    for n in range(1, 23):
        index = 0.05 * n
        ghi = index * sun.clear_ghi
        miss = (forward(ghi, beam_engerer2(ghi, sun, minutes), sun, plane, albedo) - poa) / (0.15 * poa + 3)
        weight = math.exp(-0.5 * ((index - lately) / 0.25) ** 2) / (1 + miss * miss / 8) ** 5
        weights, total, squares = weights + weight, total + weight * ghi, squares + weight * ghi * ghi
    mean = total / weights
    return mean, math.sqrt(max(0.0, squares / weights - mean * mean)) + 0.1 * sun.clear_ghi
