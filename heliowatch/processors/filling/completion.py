"""All of GHI, DNI and DHI from those that are known, so that they add up. Irradiance is in W/m².

`on_site` says whether the GHI comes from the site's own sensors. If not, it is only an estimate of the sky.
"""

import math
from typing import NamedTuple

from heliowatch.processors.filling import beam
from heliowatch.processors.filling.memory import FLOOR, Memory
from heliowatch.processors.filling.separation import skartveit
from heliowatch.processors.filling.transposition import beam_engerer2
from heliowatch.processors.jit import kernel
from heliowatch.processors.served import ZERO_ERROR, Estimate
from heliowatch.processors.sources import Source
from heliowatch.processors.sun import Sun

MEASURED_SIGMA = 0.02  # share of a GHI from the site's own sensors: the least that it is uncertain by
SEPARATION_SIGMA = 0.2  # share of the clear-sky DNI, for a published model
SHADED_INDEX, SUNNY_RISE = 0.35, 0.68  # the clear-sky index with no beam, and how much higher it is with all of it
BEAM_MEMORY_MINUTES = 45  # in which the beam before a gap is forgotten
DOUBT_SIGMAS = 3  # of a sensor with an open fault, by which it may be off
LEAST_DIFFUSE = 0.5  # share of a clear sky's DHI
FARTHEST_CUT = 2.0  # standard deviations: an estimate that lies further under a bound was simply wrong
CLOUDY_DIFFUSE = 0.45  # share of the clear-sky GHI: the most that a sky without beam is taken to give


class Completed(NamedTuple):
    ghi: Estimate
    dni: Estimate
    dhi: Estimate


@kernel
def ground_sigma(ghi: float, sigma: float) -> float:
    """The standard deviation of an on-site GHI whose derivation alone has `sigma`."""
    return max(sigma, MEASURED_SIGMA * ghi + ZERO_ERROR / 2)


@kernel
def highest_ghi(sun: Sun) -> float:
    """Where the interval of a filled GHI or DHI ends."""
    return 1.5 * sun.clear_ghi + 50


@kernel
def highest_dni(sun: Sun) -> float:
    return min(1.2 * sun.clear_dni + 50, sun.dni_extra)


@kernel
def _clear_dhi(sun: Sun) -> float:
    return sun.clear_ghi - sun.clear_dni * sun.cos_zenith


@kernel
def _with_remainder(ghi: Estimate, dni: Estimate, dhi_source: Source, on_site: bool, sun: Sun) -> Completed:
    sigma = math.hypot(ghi.sigma, dni.sigma * sun.cos_zenith) if on_site else 0.5 * ghi.sigma + 0.02 * sun.clear_ghi
    return Completed(ghi, dni, Estimate(ghi.value - dni.value * sun.cos_zenith, sigma, dhi_source))


@kernel
def with_dni(ghi: Estimate, on_site: bool, dni: float, sun: Sun) -> Completed:
    """DNI was measured. If GHI was not, the rest is between a clear and a cloudy sky's diffuse light."""
    if not on_site:
        sunny, clear_dhi = min(1.0, dni / (sun.clear_dni + 1)), _clear_dhi(sun)
        cloudy_dhi = max(clear_dhi, min(ghi.value, CLOUDY_DIFFUSE * sun.clear_ghi))
        value = dni * sun.cos_zenith + sunny * clear_dhi + (1 - sunny) * cloudy_dhi
        ghi = Estimate(value, (0.15 - 0.09 * sunny) * sun.clear_ghi, Source.SEPARATION)
    source = Source.CLOSURE if on_site else ghi.source
    return _with_remainder(ghi, Estimate(dni, 0.0, Source.MEASURED), source, on_site, sun)


@kernel
def with_dhi(ghi: Estimate, on_site: bool, dhi: float, doubt: float, sun: Sun) -> Completed:
    """DHI was measured, and DNI was not. A difference that the `doubt` about GHI and DHI can explain is no beam."""
    cos_zenith, difference = max(sun.cos_zenith, 0.02), ghi.value - dhi
    value = min(highest_dni(sun), difference / cos_zenith) if difference > DOUBT_SIGMAS * doubt * ghi.value else 0.0
    if not on_site:
        ghi = Estimate(dhi + value * sun.cos_zenith, ghi.sigma, ghi.source)
    dni = Estimate(value, ghi.sigma / cos_zenith, Source.CLOSURE if on_site else ghi.source)
    return _with_remainder(ghi, dni, Source.MEASURED, on_site, sun)


@kernel
def with_neither(ghi: Estimate, on_site: bool, dni: Estimate, sun: Sun) -> Completed:
    """`dni` is from one of the functions below. It is capped so as to leave some diffuse light."""
    least_dhi = min(ghi.value, LEAST_DIFFUSE * _clear_dhi(sun))
    value = min(dni.value, highest_dni(sun), (ghi.value - least_dhi) / max(sun.cos_zenith, 1e-3))
    return _with_remainder(ghi, Estimate(value, dni.sigma, dni.source), dni.source, on_site, sun)


@kernel
def dni_by_skartveit(ghi: float, sun: Sun) -> Estimate:
    """For `fill: schwandt`, with the sun up."""
    diffuse = skartveit(ghi / (sun.dni_extra * sun.cos_zenith), max(0.1, 90 - sun.zenith), math.nan)
    sigma = SEPARATION_SIGMA * (sun.clear_dni + beam.FLOOR)
    return Estimate(ghi * (1 - diffuse) / sun.cos_zenith, sigma, Source.SKARTVEIT)


@kernel
def dni_by_separation(ghi: Estimate, sample: beam.Sample, model: beam.Model, sun: Sun, minutes: float) -> Estimate:
    """From an on-site GHI: by the site's own model where the step has a `sample`, or else by Engerer2."""
    scale = sun.clear_dni + beam.FLOOR
    if not sample.known:
        return Estimate(beam_engerer2(ghi.value, sun, minutes), SEPARATION_SIGMA * scale, Source.SEPARATION)
    index, spread = beam.predict(sample, model)
    sigma = math.hypot(spread * scale, ghi.sigma / max(sun.cos_zenith, 0.2))
    return Estimate(index * scale, sigma, Source.SEPARATION)


@kernel
def dni_of_a_mixed_sky(ghi: Estimate, before: Memory, beam_index: float, sun: Sun, minutes: float) -> Estimate:
    """An estimated GHI is a mean over sunny and shaded skies, and along that mix the beam rises in a straight line.

    Early in a gap, that line goes through the sky `before` it, whose DNI had the clear-sky index `beam_index`.
    """
    index = ghi.value / (sun.clear_ghi + FLOOR)
    mixed = min(1.0, max(0.0, (index - SHADED_INDEX) / SUNNY_RISE))
    if not math.isnan(beam_index):
        fresh = math.exp((before.step - sun.step) * minutes / BEAM_MEMORY_MINUTES)
        mixed += fresh * (beam_index + (index - before.last) / SUNNY_RISE - mixed)
    sigma = (1.6 * ghi.sigma / (sun.clear_ghi + FLOOR) + 0.02) * (sun.clear_dni + beam.FLOOR)
    return Estimate(max(0.0, mixed) * sun.clear_dni, sigma, ghi.source)


@kernel
def plane_sigma(scatter: float, ghi_sigma: float, plane_clear: float, sun: Sun) -> float:
    """The standard deviation of a filled POA: the `scatter` of the transposition, and GHI's carried to the plane."""
    return math.hypot(scatter, ghi_sigma * max(1.0, 1.2 * plane_clear / (sun.clear_ghi + FLOOR)))


@kernel
def knowing_least(ghi: Estimate, least: float) -> Estimate:
    """The mean and deviation of an estimate's normal distribution above a known bound, as capped inverters give."""
    cut = min(FARTHEST_CUT, (least - ghi.value) / ghi.sigma)
    hazard = math.sqrt(2 / math.pi) * math.exp(-cut * cut / 2) / math.erfc(cut / math.sqrt(2))
    sigma = ghi.sigma * math.sqrt(1 + cut * hazard - hazard * hazard)
    return Estimate(
        max(ghi.value, least - cut * ghi.sigma) + ghi.sigma * hazard, sigma, Source.POWER if cut > 0 else ghi.source
    )
