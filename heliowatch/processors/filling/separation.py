"""The diffuse fraction DHI/GHI from GHI alone."""

import math

from heliowatch.processors.arrays import Floats
from heliowatch.processors.jit import kernel

# Bright and Engerer (2019): C and β0 to β5 for means over 1, 5, 10, 15, 30 and 60 minutes.
_ENGERER2 = (
    (0.10562, -4.1332, 8.2578, 0.010087, 0.00088801, -4.9302, 0.44378),
    (0.093936, -4.5771, 8.4641, 0.010012, 0.003975, -4.3921, 0.39331),
    (0.079965, -4.8539, 8.4764, 0.018849, 0.0051497, -4.1457, 0.37466),
    (0.065972, -4.7211, 8.3294, 0.0095444, 0.0053493, -4.169, 0.39526),
    (0.032675, -4.8681, 8.1867, 0.015829, 0.0059922, -4.0304, 0.47371),
    (-0.0097539, -5.3169, 8.5084, 0.013241, 0.0074356, -3.0329, 0.56403),
)

# The bounds of the cases in Skartveit, Olseth and Tuft (1998).
ALL_DIFFUSE_KT = 0.22  # the clearness index up to which a steady sky has no beam
LEAST_VARIABLE_KT, VARIABLE_KT_SPAN = 0.14, 0.71  # variability matters from this, to this far above its turning point
LOWEST_ELEVATION = 1.4  # degrees
CLOUDLESS_RHO = 1.04


@kernel
def engerer2(
    ghi: float, zenith_deg: float, solar_time_h: float, extra: float, clear_ghi: float, step_minutes: float
) -> float:
    """Engerer2 with the 2019 coefficients for the nearest step. `extra` is normal to the sun; all in W/m²."""
    top = extra * math.cos(math.radians(zenith_deg))
    if ghi <= 0 or top <= 0:
        return 1.0
    nearest = 0
    for halfway in (3.0, 7.5, 12.5, 22.5, 45.0):
        nearest += step_minutes > halfway
    c, b0, b1, b2, b3, b4, b5 = _ENGERER2[nearest]
    exponent = b0 + b1 * ghi / top + b2 * solar_time_h + b3 * zenith_deg + b4 * (clear_ghi - ghi) / top
    fraction = c + (1 - c) / (1 + math.exp(min(exponent, 50.0))) + b5 * max(0.0, 1 - clear_ghi / ghi)
    return min(max(fraction, 0.0), 1.0)


@kernel
def skartveit_rho(kt: float, elevation_deg: float) -> float:
    """An hour's clearness index over that of a cloudless sky."""
    return kt / (0.83 - 0.56 * math.exp(-0.06 * elevation_deg))


@kernel
def skartveit_sigma3(rho: float, rho_before: float, rho_after: float) -> float:
    """The variability index from the adjacent hours, either of which may be NaN. NaN if both are."""
    if math.isnan(rho_before):
        return abs(rho - rho_after)
    if math.isnan(rho_after):
        return abs(rho - rho_before)
    return math.sqrt(((rho - rho_before) ** 2 + (rho - rho_after) ** 2) / 2)


@kernel
def skartveit(kt: float, elevation_deg: float, sigma3: float) -> float:
    """Skartveit, Olseth and Tuft (1998) for snow-free ground. A NaN `sigma3` is estimated from `kt`."""
    if kt <= LEAST_VARIABLE_KT or elevation_deg <= 0:
        return 1.0
    low_sun = math.exp(-0.06 * elevation_deg)
    k1 = 0.83 - 0.56 * low_sun
    k2 = 0.95 * k1
    d1 = 1.0 if elevation_deg <= LOWEST_ELEVATION else 0.07 + 0.046 * (90 - elevation_deg) / (elevation_deg + 3)
    fraction = 1.0
    if kt > ALL_DIFFUSE_KT:
        k = 0.5 * (1 - math.cos(math.pi * (min(kt, k2) - ALL_DIFFUSE_KT) / (k1 - ALL_DIFFUSE_KT)))
        fraction = 1 - (1 - d1) * (0.11 * math.sqrt(k) + 0.15 * k + 0.74 * k * k)
    if kt > k2:
        q = fraction * k2 / (1 - k2)
        beam_max = math.pow(0.81, math.pow(math.sin(math.radians(elevation_deg)), -0.6))
        kmax = (beam_max + q) / (1 + q)
        fraction = q * (1 - kt) / kt if kt <= kmax else 1 - (kmax - q * (1 - kmax)) / kt
    if math.isnan(sigma3):
        rho = kt / k1
        dip = 0.13 * math.exp(-math.pow(abs(rho - 0.931) / 0.134, 2 * 0.834))
        if rho <= CLOUDLESS_RHO:
            sigma3 = 0.021 + 0.397 * rho - 0.231 * rho * rho - dip
        else:
            sigma3 = 0.12 + 0.65 * (rho - CLOUDLESS_RHO)
    kx = 0.56 - 0.32 * low_sun
    if kt <= kx:
        left = (kt - LEAST_VARIABLE_KT) / (kx - LEAST_VARIABLE_KT)
        fraction -= 3 * left * left * (1 - left) * math.pow(sigma3, 1.3)
    elif kt <= kx + VARIABLE_KT_SPAN:
        right = (kt - kx) / VARIABLE_KT_SPAN
        fraction += 3 * right * (1 - right) * (1 - right) * math.pow(sigma3, 0.6)
    return min(max(fraction, 0.0), 1.0)


@kernel
def skartveit_series(kt: Floats, elevation_deg: Floats, rho: Floats, steps_per_hour: int, fraction: Floats) -> None:
    """Write the fraction of each step. `rho` has a value for each hour, NaN where it is unknown."""
    for step in range(len(kt)):
        hour = step // steps_per_hour
        before = rho[hour - 1] if hour > 0 else math.nan
        after = rho[hour + 1] if hour + 1 < len(rho) else math.nan
        fraction[step] = skartveit(kt[step], elevation_deg[step], skartveit_sigma3(rho[hour], before, after))
