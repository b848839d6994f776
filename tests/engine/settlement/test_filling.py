"""`fill: auto` on a synthetic sky whose truth is known."""

from functools import cache

import numpy as np
import pandas as pd
import pvlib
import pytest

from heliowatch import replay
from heliowatch.evaluation.simulator import Simulation
from tests.engine.made_up import at, by_time, clear_days, noisy, run, site

SITE = "synthetic-1"


@cache
def with_gaps(hidden, sites=1, fill="auto"):
    """The tables and the truth of a site whose `hidden` sensors lose three hours a day after its first month."""
    simulation = Simulation(sites=sites, days=60, step=900, sensors=("ghi", "dni", "dhi", "poa"), spacing=5, seed=1)
    frames, mapping = {name: simulation.frame(name) for name in simulation.ids}, simulation.fleet_mapping()
    truth, times = frames[SITE].copy(), frames[SITE].index
    gap = (times > at("30 00:00")) & ((times.hour - times.day % 6).isin([7, 8, 9]))
    frames[SITE].loc[gap, list(hidden)] = np.nan
    mapping["sites"][0]["fill"] = fill
    return replay(mapping, frames), truth[gap].rename(columns={"poa": "poa:array"})


def error(tables, truth, stage, channel="ghi"):
    served = by_time(getattr(tables, stage), site=SITE, channel=channel).loc[truth.index]
    return np.sqrt(((served.value - truth[channel]) ** 2).mean()) / truth[channel].mean()


ALL = ("ghi", "dni", "dhi", "poa")


def test_the_blend_beats_persistence_live_and_hindsight_and_neighbours_beat_that():
    alone = error(*with_gaps(ALL), "live")
    assert alone < error(*with_gaps(ALL, fill="gf0"), "live")
    assert error(*with_gaps(ALL), "final") < alone and error(*with_gaps(ALL, sites=4), "live") < alone


@pytest.mark.parametrize("stage", ["live", "final"])
def test_the_band_holds_most_hidden_values_and_the_components_add_up(stage):
    tables, truth = with_gaps(ALL)
    rows = {name: by_time(getattr(tables, stage), channel=name).loc[truth.index] for name in truth}
    assert 0.88 < truth.ghi.between(rows["ghi"].low, rows["ghi"].high).mean() < 0.995
    place = Simulation().fleet.sites[0]
    sun = pvlib.solarposition.spa_python(truth.index - pd.Timedelta("7.5min"), place.latitude, place.longitude)
    total = rows["dni"].value * np.cos(np.radians(sun.zenith.to_numpy())) + rows["dhi"].value
    assert total.to_numpy() == pytest.approx(rows["ghi"].value.to_numpy(), abs=1)


@pytest.mark.parametrize(
    ("hidden", "channel", "source", "most"),
    [
        (("poa",), "poa:array", "transposition", 0.03),
        (("ghi", "dni", "dhi"), "ghi", "transposition", 0.05),
        (("dni", "dhi"), "dni", "separation", 0.25),
    ],
)
def test_one_part_is_filled_from_the_others(hidden, channel, source, most):
    tables, truth = with_gaps(hidden)
    assert set(by_time(tables.live, channel=channel).source[truth.index]) == {source}
    assert error(tables, truth, "live", channel) < most


def test_the_envelope_moves_to_the_site_s_own_clear_sky():
    sky = clear_days(25, 15).ghi * 1.1
    live = by_time(run(noisy(sky).to_frame(), step="15min").live)
    assert live.clear_sky[at("1 12:00")] == pytest.approx(sky[at("1 12:00")] / 1.1, rel=0.005)
    assert live.clear_sky[at("25 12:00")] == pytest.approx(sky[at("25 12:00")], rel=0.01)


def test_nothing_is_learned_from_filled_values_or_a_suspect_sensor():
    def afterwards(stuck_at):
        frame = noisy(clear_days(8, 15).ghi).to_frame()
        frame[at("3 22:00") : at("6 23:00")] = stuck_at
        frame[at("8 10:00") : at("8 14:00")] = np.nan
        return by_time(run(frame, step="15min").live)[at("8 00:00") :]

    pd.testing.assert_frame_equal(afterwards(300.0), afterwards(900.0))


def test_a_biased_satellite_is_adapted_and_the_correction_outlasts_the_ground():
    cloud = np.repeat(np.random.default_rng(0).uniform(0.3, 1, 60 * 8), 3)
    truth = (clear_days(60, 60).ghi * cloud).to_frame()
    plant = site("ghi", step="60min", satellite={"step": "60min"})
    final = by_time(replay({"sites": [plant]}, truth[: at("30 00:00")].round(1), 0.85 * truth).final)[at("30 01:00") :]
    assert final.value.sum() == pytest.approx(truth.ghi[final.index].sum(), rel=0.02)
    assert set(final.source[final.clear_sky > 20]) == {"satellite"}


def test_a_measured_band_follows_the_instrument_s_class():
    frame = noisy(clear_days(1, 10).ghi).to_frame()
    for name, share in (("A", 0.02), ("C", 0.08)):
        plant = site({"id": "ghi", "quantity": "ghi", "instrument_class": name}, step="10min")
        row = by_time(replay({"sites": [plant]}, frame).live).loc[at("1 12:00")]
        assert row.high - row.value == pytest.approx(3 + share * row.value, abs=0.02)
