"""Light from the ground, and sensors that are no thermopiles."""

import numpy as np
import pvlib
import pytest

from heliowatch import replay
from tests.engine.made_up import by_time, clear_days, noisy, pages, site
from tests.engine.plant.plants import days_of, error, fault, plant, run, served, without


def test_the_rear_side_is_filled_from_the_front_and_ghi():
    fleet, frame = plant("ghi", "poa", "poa_rear", "rhi", days=20)
    lost = (days_of(frame) > 10) & (days_of(frame) // 1 % 3 == 0)
    tables, truth = replay(fleet, without(frame, ["poa_rear"], lost)), frame.poa_rear[lost & (frame.poa_rear > 10)]
    rows = served(tables.live, "poa_rear:array", truth)
    assert set(rows.source) == {"transposition"} and error(rows, truth) < 0.08
    assert truth.between(rows.low, rows.high).mean() > 0.9
    assert {kind for _, kind in pages(tables.alerts)} == {"silent"}


def test_rear_twins_may_differ_but_not_change():
    faults = [fault("gain", "poa_rear", 20, size=-35), fault("dead", "rhi", 10, 12)]
    fleet, frame = plant("ghi", "poa", "poa_rear", "poa_rear", "poa_rear", "rhi", days=28, faults=faults)
    frame["poa_rear3"] *= 1.25  # at the end of a row
    tables = replay(fleet, frame)
    assert pages(tables.alerts) == [("rhi", "dead"), ("poa_rear", "gain")]
    mean = frame.filter(like="poa_rear").mean(axis=1)[(days_of(frame) < 9) & (frame.poa_rear > 20)]
    assert served(tables.final, "poa_rear:array", mean).value.to_numpy() == pytest.approx(mean, abs=0.02)


def test_a_dark_day_is_no_dead_rear_sensor():
    sky = clear_days(2, 10)
    frame = sky.assign(ghi=noisy(0.04 * sky.ghi), rear=noisy(0.002 * sky.ghi))[["ghi", "rear"]]
    rear = {"id": "rear", "quantity": "poa_rear", "plane": "a"}
    fleet = {"sites": [site("ghi", rear, step="10min", planes={"a": {"tilt": 25, "azimuth": 180}})]}
    assert pages(replay(fleet, frame).alerts) == []


@pytest.mark.parametrize("sensor", ["rhi", "albedo"])
def test_a_wall_over_snow_is_transposed_with_the_measured_albedo(sensor):
    sky = clear_days(2, 10)
    frame = sky[["ghi", "dni", "dhi"]].apply(noisy)
    frame[sensor] = noisy(0.8 * sky.ghi) if sensor == "rhi" else np.where(sky.ghi > 0, 0.8, 2.0)
    wall = {"planes": {"wall": {"tilt": 90, "azimuth": 180}}, "serve": ["poa:wall"], "step": "10min"}
    tables, high = replay({"sites": [site(*frame, **wall)]}, frame), sky[sky.zenith < 65]
    extra = pvlib.irradiance.get_extra_radiation(high.index)
    wanted = pvlib.irradiance.get_total_irradiance(
        90, 180, high.zenith, high.azimuth, high.dni, high.ghi, high.dhi, extra, albedo=0.8, model="haydavies"
    ).poa_global
    assert error(served(tables.live, "poa:wall", wanted), wanted) < 0.02 and pages(tables.alerts) == []
    for table in (tables.live, tables.final):
        albedo = by_time(table, channel="albedo")
        assert albedo.value[high.index].to_numpy() == pytest.approx(0.8, abs=0.005)
        assert albedo.source[sky.index[144]] == "persistence" and albedo.value.between(0.2, 0.81).all()


def test_a_cell_is_served_as_it_reads_and_compared_as_a_thermopile():
    fleet, frame = plant("poa@reference_cell", days=2)
    day = frame.poa[frame.poa > 20]
    assert (served(replay(fleet, frame).live, "poa:array", day).value == day).all()

    fleet, frame = plant("poa@reference_cell", "poa", days=6, weather="clear")
    slanting = frame.poa[frame.poa2.between(120, 300)]
    allowed = by_time(replay(fleet, frame).readings, sensor="poa").expected[slanting.index]
    assert (allowed - slanting).abs().mean() < (frame.poa2[slanting.index] - slanting).abs().mean() / 2


@pytest.mark.parametrize("start", ["2024-01-01", "2024-09-15"])
def test_silicon_beside_thermopiles_raises_nothing(start):
    assert pages(run("poa", "poa@reference_cell", "ghi@photodiode", "ghi", days=50, start=start).alerts) == []
