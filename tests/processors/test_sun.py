"""Sun, clear sky and planes against pvlib and published check values."""

import numpy as np
import pandas as pd
import pvlib
import pytest

from heliowatch.processors import atlas, clearsky, planes
from heliowatch.processors.sun import solar_position

PLACES = [(0, 0), (45.1, 1.2), (-23.6, 15), (78.9, 11.9), (-89.9, -170), (36.6, -116), (12, 179.9)]


def instants(first="1980", last="2080", count=3000):
    seconds = np.sort(
        np.random.default_rng(0).integers(*(pd.Timestamp(t).value // 10**9 for t in (first, last)), count)
    )
    return seconds, pd.to_datetime(seconds, unit="s", utc=True)


@pytest.mark.parametrize(("latitude", "longitude"), PLACES)
def test_position_is_within_a_hundredth_of_a_degree_of_spa(latitude, longitude):
    seconds, times = instants()
    spa = pvlib.solarposition.spa_python(times, latitude, longitude)
    zenith, azimuth, extra = solar_position(seconds, latitude, longitude)
    cosine = pvlib.irradiance.aoi_projection(zenith, azimuth, spa.zenith, spa.azimuth)
    assert np.degrees(np.arccos(cosine)).max() < 0.01
    assert extra == pytest.approx(pvlib.irradiance.get_extra_radiation(times, method="nrel").to_numpy(), abs=0.5)


@pytest.mark.parametrize(("latitude", "longitude"), PLACES)
def test_ineichen_and_the_maps_match_pvlib(latitude, longitude):
    seconds, times = instants("2020", "2024", 500)
    altitude = atlas.altitude(latitude + 0.01, longitude + 0.01)
    assert altitude == pvlib.location.lookup_altitude(latitude + 0.01, longitude + 0.01)
    wanted = pvlib.location.Location(latitude + 0.01, longitude + 0.01, altitude=altitude).get_clearsky(times)
    ghi, _, dhi = clearsky.clear_sky(seconds, latitude + 0.01, longitude + 0.01, altitude)
    assert ghi == pytest.approx(wanted.ghi.to_numpy(), rel=0.01, abs=1)
    assert dhi == pytest.approx(wanted.dhi.to_numpy(), rel=0.03, abs=1)


@pytest.mark.parametrize(
    ("elevation", "turbidity", "altitude", "dni", "dhi", "ghi"),
    [(60, 3, 0, 960.7, 108.9, 940.9), (45, 2.5, 2000, 1027.2, 84.4, 810.7), (5, 7, 0, 40.9, 43.3, 46.9)],
)
def test_esra_check_values(elevation, turbidity, altitude, dni, dhi, ghi):
    got = clearsky.esra(float(elevation), float(turbidity), float(altitude), 1367.0)
    assert got == pytest.approx((ghi, dni, dhi), abs=0.06)


@pytest.mark.parametrize(("axis_tilt", "axis_azimuth", "gcr"), [(0.0, 180.0, 0.0), (0.0, 170.0, 0.4), (20.0, 0.0, 0.3)])
def test_trackers_and_transposition_match_pvlib(axis_tilt, axis_azimuth, gcr):
    for zenith, azimuth in np.random.default_rng(1).uniform((0, 0), (68, 360), (40, 2)):
        wanted = pvlib.tracking.singleaxis(zenith, azimuth, axis_tilt, axis_azimuth, 50, backtrack=gcr > 0, gcr=gcr)
        sun = planes.direction(zenith, azimuth)
        angle = planes.tracker_angle(sun, axis_tilt, axis_azimuth, 50.0, gcr)
        assert angle == pytest.approx(wanted["tracker_theta"][0], abs=1e-6)
        normal = planes.tracker_normal(angle, axis_tilt, axis_azimuth)
        poa = pvlib.irradiance.get_total_irradiance(
            wanted["surface_tilt"][0], wanted["surface_azimuth"][0], zenith, azimuth, 700, 700 * sun[2] + 120, 120,
            dni_extra=1366, albedo=0.2, model="haydavies",
        )["poa_global"]  # fmt: skip
        assert planes.transpose(700.0, 120.0, sun[2], planes.dot(sun, normal), normal[2], 1366.0, 0.2) == pytest.approx(
            poa
        )
