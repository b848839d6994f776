"""What silicon makes of the light on its face. A thermopile takes all of it."""

from collections.abc import Callable
from functools import partial

import numpy as np
from pvlib import iam, irradiance, spectrum

from heliowatch.evaluation.simulator.listing import THERMOPILE, Listed
from heliowatch.evaluation.simulator.true_sky import Angle, Sky
from heliowatch.fleet.model import REFLECTED
from heliowatch.processors.arrays import Floats

_DIFFUSE_ANGLE = 60.0  # degrees at which a beam loses as much as light from all sides does
_DIFFUSER_LOSS = 0.06  # Martin and Ruiz's coefficient: 5 % low at 80°
_MOST_AIRMASS, _LEAST_INDEX = 10.0, 0.05  # the spectral model is a power law, and runs away beyond these
_ANGULAR: dict[str, Callable[[Angle], Floats]] = {
    "reference_cell": iam.physical,  # flat glass, as on a module
    "photodiode": partial(iam.martin_ruiz, a_r=_DIFFUSER_LOSS),
}


def _spectral(sky: Sky) -> Floats:
    """Silicon gains under cloud and a low sun (PVSPEC)."""
    index = np.maximum(sky.clear_sky_index, _LEAST_INDEX)
    return np.asarray(spectrum.spectral_factor_pvspec(np.minimum(sky.airmass, _MOST_AIRMASS), index, "monosi"))


def seen(sensor: Listed, sky: Sky, tilt: Angle, azimuth: Angle) -> tuple[Floats, Floats]:
    """The W/m² that a sensor on a plane responds to, and the part of it that a shadow would take.

    One of reflected light looks out of the plane's back.
    """
    backwards = sensor.quantity in REFLECTED
    if backwards:
        whole, beam = (sky.behind_rows if sensor.quantity == "poa_rear" else sky.behind_plane)(tilt, azimuth)
    else:
        whole, beam = sky.on_plane(tilt, azimuth)
    if sensor.instrument == THERMOPILE:
        return whole, beam
    passed, spectral = _ANGULAR[sensor.instrument], _spectral(sky)
    of_diffuse = passed(_DIFFUSE_ANGLE)
    of_beam = of_diffuse if backwards else passed(irradiance.aoi(tilt, azimuth, *sky.sun))
    return (beam * of_beam + (whole - beam) * of_diffuse) * spectral, beam * of_beam * spectral
