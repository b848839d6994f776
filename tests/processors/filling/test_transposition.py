"""The sun is due south at cos Z = 0.8, and its clear sky is 800 = 900 × 0.8 + 80 W/m²."""

from math import nan

import numpy as np
import pvlib
import pytest

from heliowatch.processors.filling import transposition
from heliowatch.processors.planes import Pose
from heliowatch.processors.quantities import Components, Quantity
from tests.processors.made_up import sun_at

SUN, ALBEDO, MINUTES = sun_at(0.8), 0.25, 1.0
LEVEL, SOUTH, WEST, NORTH_WALL = (0, 180), (35, 180), (25, 260), (90, 0)  # tilt and azimuth


def pose(tilt, azimuth, aligned=True):
    facing = pvlib.irradiance.aoi_projection(tilt, azimuth, SUN.zenith, 180)
    return Pose(cos_incidence=facing, cos_tilt=np.cos(np.radians(tilt)), aligned=aligned)


def from_ghi(ghi, plane):
    return transposition.forward_from_ghi(float(ghi), SUN, pose(*plane), ALBEDO, MINUTES)


@pytest.mark.parametrize("plane", [LEVEL, SOUTH, WEST, NORTH_WALL], ids=str)
@pytest.mark.parametrize(("ghi", "dni", "dhi"), [(800.0, 900.0, 80.0), (600.0, 500.0, 200.0), (250.0, 0.0, 250.0)])
def test_ghi_and_either_part_give_pvlibs_hay_davies(ghi, dni, dhi, plane):
    expected = pvlib.irradiance.get_total_irradiance(
        *plane, SUN.zenith, 180, dni, ghi, dhi, dni_extra=SUN.dni_extra, albedo=ALBEDO, model="haydavies"
    )["poa_global"]
    for known in (Components(ghi, dni, nan), Components(ghi, nan, dhi)):
        assert transposition.forward_from_any(known, SUN, pose(*plane), ALBEDO, MINUTES) == pytest.approx(expected)


@pytest.mark.parametrize("ghi", [0.0, 150.0, 500.0, 1000.0])
def test_a_level_plane_gets_ghi_however_that_is_split(ghi):
    found = transposition.forward_from_any(Components(ghi, nan, nan), SUN, pose(*LEVEL), ALBEDO, MINUTES)
    assert found == pytest.approx(ghi)


@pytest.mark.parametrize(("ghi", "cos_zenith"), [(0.0, 0.8), (-3.0, 0.8), (20.0, 0.01)])
def test_no_beam_is_inferred_in_the_dark_or_at_the_horizon(ghi, cos_zenith):
    assert transposition.beam_engerer2(ghi, sun_at(cos_zenith), MINUTES) == 0


@pytest.mark.parametrize("plane", [LEVEL, SOUTH, WEST], ids=str)
@pytest.mark.parametrize("ghi", [20, 250, 550, 800, 950])
def test_backward_undoes_forward(ghi, plane):
    found = transposition.backward(from_ghi(ghi, plane), SUN, pose(*plane), ALBEDO, MINUTES)
    assert found == pytest.approx(ghi, abs=1)


@pytest.mark.parametrize(("poa", "ghi"), [(-5.0, 0), (0.0, 0), (5000.0, 1.3 * 800 + 20)])
def test_backward_stays_within_what_a_sky_gives(poa, ghi):
    assert transposition.backward(poa, SUN, pose(*SOUTH), ALBEDO, MINUTES) == pytest.approx(ghi)


@pytest.mark.parametrize(("plane", "faces"), [(LEVEL, True), (SOUTH, True), ((30, 0), False), (NORTH_WALL, False)])
def test_which_planes_face_the_sun(plane, faces):
    assert transposition.faces_sun(pose(*plane), SUN) == faces


@pytest.mark.parametrize("index", [0.1, 0.3, 0.95])
def test_a_wall_in_shade_gives_ghi_within_its_error_by_the_sky_of_late(index):
    poa = from_ghi(index * 800, NORTH_WALL)
    ghi, sigma = transposition.backward_unlit(poa, SUN, pose(*NORTH_WALL), ALBEDO, MINUTES, index)
    assert abs(ghi - index * 800) < sigma < 250


@pytest.mark.parametrize("index", [0.2, 0.6, 1.0])
def test_the_sensors_under_one_sky_agree(index):
    def under(quantity, aligned=True):
        return transposition.under_index(index, quantity, SUN, pose(*SOUTH, aligned), ALBEDO, MINUTES)

    assert under(Quantity.GHI) == pytest.approx(index * 820)
    assert under(Quantity.DNI) * 0.8 + under(Quantity.DHI) == pytest.approx(index * 820)
    assert under(Quantity.POA) == pytest.approx(from_ghi(index * 820, SOUTH))
    assert np.isnan(under(Quantity.POA, aligned=False))
