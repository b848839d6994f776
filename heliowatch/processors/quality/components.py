"""Tests of GHI, DNI and DHI against each other. A missing component is NaN; irradiance is in W/m²."""

import math

from heliowatch.processors import flags
from heliowatch.processors.jit import kernel
from heliowatch.processors.quantities import Components, Quantity
from heliowatch.processors.sun import Sun
from heliowatch.processors.sunlight import Place
from heliowatch.processors.thresholds import Thresholds

COS_75, COS_85 = math.cos(math.radians(75)), math.cos(math.radians(85))

# BSRN (Long & Dutton 2002)
LARGEST_ZENITH = 93.0  # degrees
LEAST_TESTED = 50.0  # W/m²
MOST_DIFFUSE, MOST_DIFFUSE_LOW_SUN = 1.05, 1.10  # DHI over GHI

# QCRad (Long & Shi 2008)
OVERCAST_SHARE = 0.8  # DHI over GHI, from which the Rayleigh limit does not hold
RAYLEIGH_MARGIN = 1.0  # W/m²
BRIGHT_INDEX, ALL_DIFFUSE = 0.85, 0.85  # the clear-sky index, and DHI over GHI, of a shadow that has slipped

# IEA PVPS Task 16 (Forstinger et al. 2021). Kt and Kn are GHI and DNI over their values above the air.
HIGHEST_KT = 1.35
HIGHEST_DNI, DNI_PER_METRE = 1100.0, 0.03  # W/m² at sea level, and more with height
SUNNY_KT, SUNNY_GHI, MOST_SUNNY_DIFFUSE = 0.6, 150.0, 0.96  # above this Kt and W/m², the most DHI over GHI
BRIGHT_KT, NO_BEAM_KN = 0.5333, 0.0171  # its tracker test, solved for the measured values

# SERI-QC (NREL 1993)
SERI_TOLERANCE = 0.03  # of Kt − Kn − Kd
SERI_FLOOR = 7.5  # W/m², for a low sun; our own


@kernel
def closure_bsrn(ghi: float, dni: float, dhi: float, cos_zenith: float, high_sun: float, low_sun: float) -> int:
    """GHI against the sum of its parts, within `high_sun` or `low_sun` %. Tested when either is bright enough."""
    total = dni * cos_zenith + dhi
    if math.isnan(ghi + total) or max(ghi, total) <= LEAST_TESTED:
        return flags.UNTESTED_CLOSURE
    tolerance = (high_sun if cos_zenith > COS_75 else low_sun) / 100 * total
    return flags.CLOSURE if abs(ghi - total) > tolerance else 0


@kernel
def diffuse_ratio_bsrn(ghi: float, dhi: float, cos_zenith: float) -> int:
    """DHI can't be more than GHI."""
    if math.isnan(ghi + dhi) or ghi <= LEAST_TESTED:
        return flags.UNTESTED_DIFFUSE
    return 0 if dhi / ghi < (MOST_DIFFUSE if cos_zenith > COS_75 else MOST_DIFFUSE_LOW_SUN) else flags.DIFFUSE_RATIO


@kernel
def rayleigh_limit(cos_zenith: float, pressure: float) -> float:
    """The diffuse irradiance of a sky of air alone (Long & Shi 2008); pressure in hPa."""
    mu = cos_zenith
    return mu * (209.3 + mu * (-708.3 + mu * (1128.7 + mu * (-911.2 + mu * 287.85)))) + 0.046725 * mu * pressure


@kernel
def rayleigh_qcrad(ghi: float, dhi: float, cos_zenith: float, pressure: float) -> int:
    """Unless it is overcast, DHI can't be less than that."""
    sunny = ghi > LEAST_TESTED and dhi < OVERCAST_SHARE * ghi
    return flags.RAYLEIGH if sunny and dhi < rayleigh_limit(cos_zenith, pressure) - RAYLEIGH_MARGIN else 0


@kernel
def k_tests_task16(ghi: float, dni: float, dhi: float, cos_zenith: float, extra: float, altitude: float) -> int:
    """The clearness-index tests of IEA PVPS Task 16 (Forstinger et al. 2021)."""
    if not (ghi > LEAST_TESTED and cos_zenith > 0):
        return 0
    kt, kn = ghi / (extra * cos_zenith), dni / extra
    too_bright = kn >= kt or dni >= HIGHEST_DNI + DNI_PER_METRE * altitude or kt >= HIGHEST_KT
    too_diffuse = kt > SUNNY_KT and cos_zenith > COS_85 and ghi > SUNNY_GHI and dhi / ghi >= MOST_SUNNY_DIFFUSE
    return flags.K_TESTS if too_bright or too_diffuse else 0


@kernel
def three_component_seri(ghi: float, dni: float, dhi: float, cos_zenith: float, extra: float) -> int:
    """SERI-QC's closure, in clearness indices."""
    tolerance = max(SERI_TOLERANCE * extra * cos_zenith, SERI_FLOOR)
    return flags.SERI_QC if abs(ghi - dni * cos_zenith - dhi) > tolerance else 0


@kernel
def tracker_off(ghi: float, dni: float, dhi: float, cos_zenith: float, extra: float, clear_ghi: float) -> int:
    """A bright sky with no beam (Task 16), or with nothing but diffuse light (QCRad)."""
    if cos_zenith <= COS_85:
        return 0
    no_beam = ghi > BRIGHT_KT * extra * cos_zenith and dni < NO_BEAM_KN * extra
    all_diffuse = dhi > LEAST_TESTED and ghi > BRIGHT_INDEX * clear_ghi and dhi > ALL_DIFFUSE * ghi
    return flags.TRACKER_OFF if no_beam or all_diffuse else 0


@kernel
def consistency(quantity: Quantity, measured: Components, sun: Sun, place: Place, limits: Thresholds) -> int:
    """Every test above that bears on one of the three components."""
    ghi, dni, dhi = measured
    cos_zenith, extra = sun.cos_zenith, sun.dni_extra
    found = closure_bsrn(ghi, dni, dhi, cos_zenith, limits.closure_percent, limits.closure_low_sun_percent)
    found |= three_component_seri(ghi, dni, dhi, cos_zenith, extra)
    found |= k_tests_task16(ghi, dni, dhi, cos_zenith, extra, place.altitude)
    if quantity != Quantity.DNI:
        found |= diffuse_ratio_bsrn(ghi, dhi, cos_zenith)
    if quantity != Quantity.GHI:
        found |= tracker_off(ghi, dni, dhi, cos_zenith, extra, sun.clear_ghi)
    if quantity == Quantity.DHI:
        found |= rayleigh_qcrad(ghi, dhi, cos_zenith, place.pressure)
    return found
