import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from heliowatch.errors import InputError
from heliowatch.evaluation.benchmark.benchmark_report import write_report
from heliowatch.evaluation.benchmark.gaps import RandomGaps, RealGaps, hide
from heliowatch.evaluation.benchmark.published import Published
from heliowatch.evaluation.benchmark.run import run
from heliowatch.evaluation.benchmark.scores import horizons
from heliowatch.evaluation.benchmark.solar_days import TEST, TRAIN, VALIDATION, as_days, split
from heliowatch.evaluation.interval_series import sky
from heliowatch.fleet.model import Site

JUNE = int(pd.Timestamp("2023-06-01", tz="UTC").timestamp())
NONE = pd.Series(dtype=float)
_ = np.nan


def site(step="15min", longitude=0, **more):
    sensors = [{"id": "ghi", "quantity": "ghi"}]
    return Site(id="here", latitude=45, longitude=longitude, altitude=0, step=step, sensors=sensors, **more)


def record(place, indices, start=JUNE, step=None):
    """GHI with a steady clear-sky index on each day."""
    step = step or place.step
    ends = start + np.arange(1, len(indices) * 86400 // step + 1) * step
    return pd.Series(sky(place, ends, step).clear_ghi * np.repeat(indices, 86400 // step), ends)


def off_by_a_tenth(days, hidden):
    return {"auto": {"live": 1.1 * days.ghi, "final": days.ghi, "daily": 0.9 * days.ghi.sum(axis=1) / 4}}


def test_days_follow_the_sun_and_a_step_with_a_hole_is_missing():
    place = site("5min", longitude=150)
    ghi = record(place, [0.5, 0.7], JUNE - 10 * 3600)
    days = as_days(place, ghi.drop(JUNE + 2 * 3600), NONE, 900)
    assert days.dates.strftime("%F").tolist() == ["2023-06-01", "2023-06-02"]
    assert days.complete.tolist() == [False, True]
    assert np.flatnonzero(np.isnan(days.ghi)).tolist() == [47]
    assert_allclose(days.index[1, 24:72], 0.7, atol=1e-3)


def test_the_satellite_is_interpolated_and_seen_only_after_its_delay():
    place = site(satellite={"step": "1h", "delay": "20min"})
    feed = record(place, [1.0], step=3600) * np.arange(1, 25) / 100  # the hour that ends at 12:00 has 0.12
    days = as_days(place, record(place, [0.5]), feed.drop(JUNE + 15 * 3600), 900)
    assert_allclose(days.satellite_seen[0, 47:50], [0.11, 0.11, 0.12])  # at 12:00, 12:15 and 12:30
    assert_allclose(days.as_index(days.satellite)[0, 45:47], [0.11875, 0.12125])
    assert np.flatnonzero(np.isnan(days.satellite[0])).tolist() == [56, 57, 58, 59]


def test_a_short_record_is_split_within_each_month():
    days = as_days(site("1h"), record(site("1h"), [0.5] * 20 + [_] * 10 + [0.5] * 20), NONE, 3600)
    part, dealt = split(days, np.random.default_rng(0))
    assert dealt == "days"
    assert (part[20:30] == -1).all()
    assert np.bincount(part[:20]).tolist() == np.bincount(part[30:]).tolist() == [6, 3, 11]


def test_a_long_record_is_split_by_years():
    days = as_days(site("1h"), record(site("1h"), [0.5] * 1250), NONE, 3600)
    part, dealt = split(days, np.random.default_rng(0))
    by_year = pd.Series(part).groupby(days.dates.year).unique()
    assert (dealt, sorted(np.concatenate(by_year.to_list()))) == ("years", [TRAIN, VALIDATION, TEST, TEST])


def test_a_real_gap_moves_only_to_a_day_of_like_length():
    ghi = record(site(), [0.5] * 4 + [_] + [0.5] * 195)
    ghi.iloc[:40] = ghi.iloc[96 + 40 : 96 + 43] = _
    days = as_days(site(), ghi, NONE, 900)
    gaps = RealGaps([days])
    hidden = hide(days, np.array([3, 199]), gaps, np.random.default_rng(0))
    assert len(gaps.patterns) == 1  # neither the late start nor the empty day is a pattern
    assert np.argwhere(hidden).tolist() == [[3, 40], [3, 41], [3, 42]]


def test_a_random_gap_is_one_run_that_leaves_a_value():
    rng = np.random.default_rng(0)
    gaps = [np.flatnonzero(RandomGaps().draw(40, rng)) for _ in range(300)]
    assert all(np.ptp(gap) + 1 == len(gap) < 40 for gap in gaps)
    assert np.median([len(gap) for gap in gaps]) == pytest.approx(40**0.5, abs=1.5)


def test_horizons():
    index, daylight = np.array([_, _, _, 1, _, _, _, 1]), np.arange(8) > 0
    assert horizons(index, daylight, "final")[1:].tolist() == [2, 1, 0, 1, 2, 1, 0]
    assert horizons(index, daylight, "live")[1:].tolist() == [1, 2, 0, 1, 2, 3, 0]


def test_validation_tunes_the_analog_methods_on_the_same_months_days():
    days = as_days(site(), record(site(), [*np.linspace(0.2, 1, 12), 0.2] + [_] * 17 + [0.2]), NONE, 900)
    hidden = np.zeros(days.ghi.shape, bool)
    hidden[12, 40:50] = True
    methods = Published.trained(days, np.array([*range(12), 30]))
    assert methods.fill(12, hidden[12])["final", "gf2"][45] / days.clear[12, 45] == pytest.approx(0.2 + 4.5 * 0.8 / 11)
    tuned = methods.tuned([hidden])
    assert (tuned.nearest, tuned.sigma_squared) == (1, 0.0036)


def test_scores_are_those_that_steady_days_must_give(tmp_path):
    ghi = record(site(), np.random.default_rng(0).uniform(0.3, 1, 30))
    days = as_days(site(), ghi, 0.8 * ghi, 900)
    result = run([days], off_by_a_tenth, 2, 0, False)
    steps, sums = result.tables["steps"].set_index(["stage", "method"]), result.tables["days"].set_index("method")
    assert steps.n.nunique() == sums.n.nunique() == 1
    assert_allclose(steps.rmse_percent["final"][["auto", "gf0", "gf1"]], 0, atol=1e-9)
    assert_allclose(steps.mbe_percent[[("live", "auto"), ("final", "gf4")]], [10, -20])
    assert_allclose(sums.mbe_percent[["auto", "gf1", "dsg1", "dsg2"]], [-10, 0, 0, 0], atol=0.05)
    assert sums.mbe_percent["dsg0"] < -1
    assert result.tables["steps_by_horizon"].n.sum() == steps.n.sum()
    assert result.tables["days_by_missing_share"].n.sum() == sums.n.sum()
    assert "Only 0 days have real gaps" in result.warnings[0]
    pd.testing.assert_frame_equal(run([days], off_by_a_tenth, 2, 0, True).tables["steps"], result.tables["steps"])
    assert write_report(tmp_path, result).read_text().count('<script type="application/json">') == 6
    assert pd.read_csv(tmp_path / "days.csv").method.tolist() == sums.index.tolist()


def test_too_few_complete_days_are_refused():
    with pytest.raises(InputError, match=r"needs 10 days .* here has 3"):
        run([as_days(site(), record(site(), [0.5] * 3), NONE, 900)], off_by_a_tenth, 1, 0, False)
