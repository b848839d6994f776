"""The clear sky for a given aerosol, by pvlib's model of Bird and Hulstrom (1981).

Of pvlib's two models that take aerosol, it is the one that holds in a dust storm: the simplified Solis turns
brighter again beyond an optical depth of about 1.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pvlib import atmosphere, clearsky
from scipy.optimize import least_squares

from heliowatch.processors.adaptation.choice import LEAST_COSINE
from heliowatch.processors.adaptation.hours import Values

WAVELENGTH = 550.0  # nm, of every optical depth here
USUAL_ALPHA = 1.14  # the Ångström exponent that pvlib assumes
USUAL_FORWARD = 0.85  # the share of the light scattered by aerosol that goes on downwards, after Bird
FORWARD_LIMITS = (0.3, 1.0)
FORWARD_SPREAD = 0.05  # how far it is expected to lie from the usual one
HOURLY_SCATTER = 0.02  # the relative error of a clear hour; larger ones count less than their squares
_BIRD_WAVELENGTHS = (380.0, 500.0)


class Air(NamedTuple):
    """Arrays of one length, with a mean for each interval."""

    depth: Values  # aerosol optical depth at `WAVELENGTH`
    alpha: Values  # its Ångström exponent
    water: Values  # precipitable, in cm
    pressure: Values  # Pa
    cos_zenith: Values
    extra_normal: Values  # W/m²

    def take(self, which: NDArray[np.bool_] | NDArray[np.int64]) -> "Air":
        return Air._make(column[which] for column in self)


def depth_at(depth: Values, wavelength: float, alpha: Values, wanted: float = WAVELENGTH) -> Values:
    """An optical depth at another wavelength, by Ångström's law. Both are in nm."""
    return np.asarray(atmosphere.angstrom_aod_at_lambda(depth, wavelength, alpha, wanted))


def irradiance(quantity: str, air: Air, forward: float = USUAL_FORWARD) -> Values:
    """Clear-sky `ghi` or `dni` in W/m². A sun under 5° is taken at 5°, so a ratio of two skies always exists."""
    zenith = np.degrees(np.arccos(np.clip(air.cos_zenith, LEAST_COSINE, 1)))
    short, long = (depth_at(air.depth, WAVELENGTH, air.alpha, wanted) for wanted in _BIRD_WAVELENGTHS)
    sky = clearsky.bird(
        zenith, atmosphere.get_relative_airmass(zenith), short, long, air.water,
        pressure=air.pressure, dni_extra=air.extra_normal, asymmetry=forward,
    )  # fmt: skip
    return np.asarray(sky[quantity])


def forward_share(air: Air, clear_ghi: Values) -> float:
    """The forward share with which the model's GHI falls with aerosol as the satellite's own clear GHI does.

    Models agree on what aerosol takes from the beam, but differ twofold on what it takes from GHI. That matters
    when the aerosol that was found from one component corrects the other.
    """

    def misfit(guess: Values) -> Values:
        forward, gain, slant = guess.tolist()  # the last two take up what else sets the models apart
        modelled = (gain + slant / air.cos_zenith) * irradiance("ghi", air, forward)
        return np.append((modelled / clear_ghi - 1) / HOURLY_SCATTER, (forward - USUAL_FORWARD) / FORWARD_SPREAD)

    lowest, highest = FORWARD_LIMITS
    bounds = ([lowest, -np.inf, -np.inf], [highest, np.inf, np.inf])
    return float(least_squares(misfit, [USUAL_FORWARD, 1.0, 0.0], bounds=bounds, loss="soft_l1").x[0])
