"""Silicon sensors against pvlib's models."""

import numpy as np
import pvlib
import pytest

from heliowatch.processors import response
from heliowatch.processors.planes import Pose
from heliowatch.processors.response import Instrument
from heliowatch.processors.sun import Sun


def cos(degrees):
    return float(np.cos(np.radians(degrees)))


@pytest.mark.parametrize("angle", [0, 30, 60, 75, 85, 100])
def test_glass_reflects_the_beam_as_in_martin_and_ruiz(angle):
    assert response.beam_modifier(cos(angle)) == pytest.approx(pvlib.iam.martin_ruiz(angle), abs=1e-9)


@pytest.mark.parametrize(("tilt", "seen"), [(0, "sky"), (30, "sky"), (89, "sky"), (150, "ground"), (180, "ground")])
def test_and_diffuse_light_too(tilt, seen):
    assert response.diffuse_modifier(cos(tilt)) == pytest.approx(pvlib.iam.martin_ruiz_diffuse(tilt)[seen], abs=1e-5)


@pytest.mark.parametrize(("index", "mass"), [(1.0, 1.5), (0.2, 1.1), (0.9, 5.0)])
def test_the_spectrum_is_pvspec(index, mass):
    wanted = pvlib.spectrum.spectral_factor_pvspec(mass, index, "monosi")
    assert response.spectral_factor(index, mass) == pytest.approx(wanted)


def test_a_level_sensor_under_a_low_clear_sun():
    zenith, dni, dhi = 70.0, 700.0, 80.0
    ghi = dni * cos(zenith) + dhi
    sun = Sun(zenith=zenith, cos_zenith=cos(zenith), clear_ghi=ghi, clear_dni=dni)
    pose = Pose(cos_incidence=cos(zenith), cos_tilt=1.0, clear=ghi)
    spectral = pvlib.spectrum.spectral_factor_pvspec(pvlib.atmosphere.get_relative_airmass(zenith), 1.0, "monosi")
    through = dni * cos(zenith) * pvlib.iam.martin_ruiz(zenith) + dhi * pvlib.iam.martin_ruiz_diffuse(0)["sky"]
    found = [response.response(instrument, ghi, pose, sun, 1013.25) for instrument in Instrument]
    assert found == pytest.approx([1.0, spectral * through / ghi, spectral], abs=1e-4)
