import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from heliowatch.engine.log import Satellite
from heliowatch.errors import InputError
from heliowatch.evaluation.simulator import FAULT_KINDS, Fault, Simulation
from heliowatch.fleet.regions import Layout

SITE, ONSET, NOON = "synthetic-1", "2024-06-02T09:00", "2024-06-02T12:00Z"
SENSORS = ("ghi", "ghi", "dni", "dhi", "poa", "tracker_angle", "temp_air", "wind_direction", "rain")


def sun_of(simulation, times):
    site = simulation.fleet.sites[0]
    return pvlib.solarposition.get_solarposition(times - pd.Timedelta("30s"), site.latitude, site.longitude).set_axis(
        times
    )


def with_fault(kind, sensor, **options):
    """Sound and faulty readings of two clear days."""
    fault = Fault(kind, SITE, sensor, ONSET, **options)
    return [Simulation(days=2, sensors=SENSORS, weather="clear", faults=f).frame(SITE) for f in ([], [fault])]


@pytest.mark.parametrize("step", [60, 900])
def test_any_stretch_gives_the_same_readings(step):
    kinds = [kind for kind in FAULT_KINDS if kind not in ("silent", "dead", "stuck")]
    faults = [Fault(kind, SITE, None, ONSET) for kind in kinds] + [Fault("stuck", SITE, "ghi2", ONSET)]
    simulation = Simulation(3, days=2, sensors=(*SENSORS, "power", "poa_rear"), faults=faults, step=step)
    start, end = simulation.period
    whole = simulation.readings(SITE, start, end)
    cuts = [start, start + 12_345, start + 130_000, start + 130_060, end]
    copy = pickle.loads(pickle.dumps(simulation))
    parts = [copy.readings(SITE, *cuts[n : n + 2]).values for n in range(4)]
    np.testing.assert_array_equal(np.concatenate(parts), whole.values)
    np.testing.assert_array_equal(simulation.values(whole.times)[:, 0], whole.values)


def test_the_seed_decides_the_weather():
    first, again, other = (Simulation(days=2, seed=seed).frame(SITE) for seed in (1, 1, 2))
    assert first.equals(again)
    assert (first.ghi - other.ghi).abs().mean() > 10


@pytest.mark.parametrize("centre", [(44, 4), (-33, 151), (78, -170)])
def test_components_close_under_pvlibs_sun(centre):
    simulation = Simulation(days=3, centre=centre, weather="broken")
    frame = simulation.frame(SITE)
    ghi, dni, dhi = simulation.truth(SITE, *simulation.period).values.T[:3]
    cosine = np.cos(np.radians(sun_of(simulation, frame.index).apparent_zenith))
    assert np.abs(dni * cosine + dhi - ghi).max() < 0.3
    assert np.abs(frame.ghi - ghi).max() < 25


def test_a_season_has_clear_broken_and_overcast_days():
    daily = Simulation(days=90, step=600).frame(SITE).dni.resample("D").sum()[:-1]
    share = daily / Simulation(days=90, step=600, weather="clear").frame(SITE).dni.resample("D").sum()[:-1]
    assert min((share > 0.97).mean(), share.between(0.2, 0.8).mean(), (share < 0.05).mean()) > 0.08


def test_near_sites_share_more_cloud_than_far_ones():
    def likeness(spacing):
        simulation = Simulation(2, days=5, spacing=spacing, weather="broken")
        first, second = (simulation.frame(site).between_time("09:00", "15:00").dni for site in simulation.ids)
        return first.corr(second)

    assert likeness(0.2) > 0.9 > likeness(10) > 0.2 > likeness(300)


def test_the_grid_keeps_its_spacing_at_every_latitude():
    fleet = Simulation(7000, spacing=37).fleet
    for first, second in ((0, 1), (6900, 6901)):
        a, b = fleet.sites[first], fleet.sites[second]
        assert (b.longitude - a.longitude) * 111.195 * np.cos(np.radians(a.latitude)) == pytest.approx(37, abs=0.01)
    assert all(Layout(fleet).neighbours.values())


def test_messages_carry_the_readings_and_satellite_values_come_late():
    simulation = Simulation(2, days=1, with_satellite=True, faults=[Fault("silent", SITE, "dni", 0)])
    noon = simulation.period[0] + 43200
    first, second = simulation.messages(noon - 60, noon)
    assert (first["site"], first["time"]) == (SITE, "2024-06-01T12:00:00Z")
    assert "dni" not in first["values"]
    assert list(second["values"].values()) == simulation.readings("synthetic-2", noon - 60, noon).values[0].tolist()
    late = [entry for entry in simulation.entries(noon + 1140, noon + 1200) if isinstance(entry, Satellite)]
    assert [entry.time for entry in late] == [noon, noon]
    assert late[0].values["ghi"] == simulation.satellite(SITE, noon - 1, noon).values[0, 0]


@pytest.mark.parametrize(
    ("kind", "size", "expected"),
    [
        ("dead", None, lambda ghi: 0),
        ("stuck", 578.96, lambda ghi: 578.96),
        ("stuck", None, lambda ghi: ghi[ONSET + "Z"]),
        ("range", None, lambda ghi: ghi[NOON] + 2500),
        ("gain", -5, lambda ghi: 0.95 * ghi[NOON]),
        ("closure", -30, lambda ghi: 0.7 * ghi[NOON]),
        ("soiling", 8, lambda ghi: 0.99 * ghi[NOON]),
        ("clock", 45, lambda ghi: ghi["2024-06-02T11:15Z"]),
        ("covered", 90, lambda ghi: 0.1 * ghi[NOON]),
        ("offset", 12, lambda ghi: ghi[NOON] + 12),
        ("units", 0.001, lambda ghi: ghi[NOON] / 1000),
    ],
)
def test_a_fault_has_its_size_and_touches_nothing_else(kind, size, expected):
    sound, faulty = with_fault(kind, "ghi", size=size, until="2024-06-02T13:00")
    assert faulty.ghi[NOON] == pytest.approx(expected(sound.ghi), abs=1e-4)
    assert faulty.drop(columns="ghi").equals(sound.drop(columns="ghi"))
    outside = ~sound.index.to_series().between(ONSET + "Z", "2024-06-02T13:00Z", inclusive="right")
    assert faulty[outside].equals(sound[outside])


def test_noisy_faults_have_their_size():
    for kind, size, mean, deviation in (("erratic", 20, 1, 0.2), ("disagreement", -10, 0.9, 0.02)):
        sound, faulty = with_fault(kind, "ghi", size=size)
        ratio = (faulty.ghi / sound.ghi)["2024-06-02T09:01Z":"2024-06-02T17:00Z"]
        assert (ratio.mean(), ratio.std()) == pytest.approx((mean, deviation), abs=0.05)
        assert ratio.std() > 0.002


def test_a_shadow_leaves_only_diffuse_light():
    sound, faulty = with_fault("shading", "ghi", size=10, direction=200)
    azimuth = sun_of(Simulation(), sound.index).azimuth["2024-06-02"]
    inside, outside = (azimuth.index[mask] for mask in ((azimuth - 200).abs() < 4.9, (azimuth - 200).abs() > 5.1))
    assert (faulty.ghi - sound.dhi)[inside].abs().max() < 15
    assert faulty.ghi[outside].equals(sound.ghi[outside])


def test_a_sensor_leaning_west_gains_what_geometry_says():
    sound, faulty = with_fault("tilt", "ghi", size=4, direction=270)
    when = "2024-06-02T16:00Z"
    sun = sun_of(Simulation(), sound.index).loc[when]
    cosines = [pvlib.irradiance.aoi_projection(tilt, 270, sun.apparent_zenith, sun.azimuth) for tilt in (4, 0)]
    assert faulty.ghi[when] - sound.ghi[when] == pytest.approx(sound.dni[when] * (cosines[0] - cosines[1]), rel=0.15)


def test_a_stopped_tracker_takes_what_rides_on_it():
    sound, faulty = with_fault("tracker", "dni")
    assert (faulty.dni[NOON], faulty.dhi[NOON]) == pytest.approx((0, sound.ghi[NOON]), abs=15)
    assert faulty.poa.equals(sound.poa)
    sound, faulty = with_fault("tracker", "poa", size=0)
    late = "2024-06-02T16:00Z"
    assert (faulty.tracker_angle[late], faulty.poa[late]) == pytest.approx((0, sound.ghi[late]), abs=10)


def test_a_silent_site_has_no_rows():
    _, faulty = with_fault("silent", None)
    assert faulty.index[-1] == pd.Timestamp(ONSET, tz="UTC")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sites": 0}, "at least one"),
        ({"step": 420}, "divide an hour"),
        ({"sensors": ["gti"]}, "gti"),
        ({"sensors": ["ghi:10"]}, "can have a tilt"),
        ({"sensors": ["dni@photodiode"]}, "after @"),
        ({"sensors": ["power@big"]}, "kWp"),
        ({"unmeasured": [SITE]}, "must have sensors"),
        ({"unmeasured": ["synthetic-2"]}, "no site"),
        ({"sites": 2, "unmeasured": [SITE], "faults": [Fault("dead", SITE, None, 0)]}, "has no sensor"),
        ({"faults": [Fault("outage", SITE, None, 0)]}, "needs a sensor of power"),
        ({"sensors": ["power"], "faults": [Fault("lost_string", SITE, None, 0, size=-5)]}, "0 to 100"),
        ({"start": "June"}, "not a time"),
        ({"sites": 900, "spacing": 900}, "pole"),
        ({"faults": [Fault("rust", SITE, "ghi", 0)]}, "unknown fault"),
        ({"faults": [Fault("dead", "elsewhere", "ghi", 0)]}, "no site"),
        ({"faults": [Fault("dead", SITE, "ghi9", 0)]}, "no sensor"),
        ({"faults": [Fault("tilt", SITE, "temp_air", 0)]}, "needs a sensor of ghi, poa"),
        ({"faults": [Fault("tracker", SITE, "poa", 0)]}, "tracker_angle"),
    ],
)
def test_bad_settings_are_named(options, words):
    with pytest.raises(InputError, match=words):
        Simulation(**options)


def test_the_manual_lists_every_fault():
    manual = (Path(__file__).parents[2] / "docs" / "simulator.md").read_text("utf-8")
    assert [name for name, kind in FAULT_KINDS.items() if f"| `{name}` | {kind.meaning} |" not in manual] == []
