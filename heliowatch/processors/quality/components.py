"""Tests of GHI, DNI and DHI against each other. A missing component is NaN; irradiance is in W/m²."""

import math

from heliowatch.processors import flags
from heliowatch.processors.jit import kernel

COS_75, COS_85 = math.cos(math.radians(75)), math.cos(math.radians(85))


@kernel
def closure_bsrn(ghi: float, dni: float, dhi: float, cos_zenith: float, high_sun: float, low_sun: float) -> int:
    """GHI against the sum of its parts, within `high_sun` or `low_sun` %. Tested when either exceeds 50."""
    total = dni * cos_zenith + dhi
    if math.isnan(ghi + total) or max(ghi, total) <= 50:
        return flags.UNTESTED_CLOSURE
    return flags.CLOSURE if abs(ghi - total) > (high_sun if cos_zenith > COS_75 else low_sun) / 100 * total else 0


@kernel
def diffuse_ratio_bsrn(ghi: float, dhi: float, cos_zenith: float) -> int:
    if math.isnan(ghi + dhi) or ghi <= 50:
        return flags.UNTESTED_DIFFUSE
    return 0 if dhi / ghi < (1.05 if cos_zenith > COS_75 else 1.10) else flags.DIFFUSE_RATIO


@kernel
def rayleigh_limit(cos_zenith: float, pressure: float) -> float:
    """The diffuse irradiance of a sky of air alone (Long & Shi 2008); pressure in hPa."""
    mu = cos_zenith
    return mu * (209.3 + mu * (-708.3 + mu * (1128.7 + mu * (-911.2 + mu * 287.85)))) + 0.046725 * mu * pressure


@kernel
def rayleigh_qcrad(ghi: float, dhi: float, cos_zenith: float, pressure: float) -> int:
    return flags.RAYLEIGH if ghi > 50 and dhi < 0.8 * ghi and dhi < rayleigh_limit(cos_zenith, pressure) - 1 else 0


@kernel
def k_tests_task16(ghi: float, dni: float, dhi: float, cos_zenith: float, extra: float, altitude: float) -> int:
    """The clearness-index tests of IEA PVPS Task 16 (Forstinger et al. 2021)."""
    if not (ghi > 50 and cos_zenith > 0):
        return 0
    kt, kn = ghi / (extra * cos_zenith), dni / extra
    too_diffuse = kt > 0.6 and cos_zenith > COS_85 and ghi > 150 and dhi / ghi >= 0.96
    return flags.K_TESTS if kn >= kt or dni >= 1100 + 0.03 * altitude or kt >= 1.35 or too_diffuse else 0


@kernel
def three_component_seri(ghi: float, dni: float, dhi: float, cos_zenith: float, extra: float) -> int:
    """SERI-QC: Kt − Kn − Kd within 0.03, with a floor of 7.5 W/m² at low sun."""
    return flags.SERI_QC if abs(ghi - dni * cos_zenith - dhi) > max(0.03 * extra * cos_zenith, 7.5) else 0


@kernel
def tracker_off(ghi: float, dni: float, dhi: float, cos_zenith: float, extra: float, clear_ghi: float) -> int:
    """A bright sky with no beam (Task 16), or with nothing but diffuse light (QCRad)."""
    if cos_zenith <= COS_85:
        return 0
    no_beam = ghi > 0.5333 * extra * cos_zenith and dni < 0.0171 * extra
    all_diffuse = dhi > 50 and ghi > 0.85 * clear_ghi and dhi > 0.85 * ghi
    return flags.TRACKER_OFF if no_beam or all_diffuse else 0
