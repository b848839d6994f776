import math

import numpy as np
import pandas as pd
import pytest
from scipy.stats import wasserstein_distance

from heliowatch.errors import InputError
from heliowatch.evaluation import comparison, statistics
from heliowatch.evaluation.interval_series import means


def test_errors():
    found = statistics.errors(np.array([110.0, 180, 340]), np.array([100.0, 200, 300]))
    cc = 23000 / math.sqrt(27800 * 20000)
    expected = {"mbe_percent": 5, "mae_percent": 35 / 3, "rmse_percent": math.sqrt(700) / 2, "cc": cc}
    assert found == pytest.approx({"n": 3, "mean": 200, **expected})


def test_one_pair_has_no_correlation():
    assert math.isnan(statistics.errors(np.array([1.0]), np.array([2.0]))["cc"])


def test_percent_errors_are_of_each_pair():
    found = statistics.percent_errors(np.array([110.0, 980]), np.array([100.0, 1000]), 5)
    assert list(found.values()) == pytest.approx([4, 6, math.sqrt(52), 2 * math.sqrt(2.5**2 + 2**2 + 52 / 4)])


def test_ksi_and_over():
    observed = np.arange(0, 1000, 10.0)
    found = statistics.distribution_errors(observed + 200, observed)
    assert found == pytest.approx({"ksi": 200, "ksi_percent": 103.1, "over": 30.99, "over_percent": 15.98}, abs=0.01)


def test_ksi_is_the_wasserstein_distance_and_a_few_pairs_have_no_critical_value():
    one, other = np.random.default_rng(0).gamma(2, 100, (2, 30)).round(-1)
    found = statistics.distribution_errors(one, other)
    assert found["ksi"] == pytest.approx(wasserstein_distance(one, other))
    assert np.isnan([found["ksi_percent"], found["over"]]).all()


def test_an_hour_counts_with_three_quarters_of_its_values():
    series = pd.Series([1, 2, np.nan, 6, 5, 5, np.nan, np.nan], np.arange(1, 9) * 900)
    assert means(series, 900, 3600).to_dict() == {3600: 3}


def test_hours_that_end_at_half_past_are_shared_between_two():
    assert means(pd.Series([100.0, 300, 500], [1800, 5400, 9000]), 3600, 3600).to_dict() == {3600: 200, 7200: 400}


def daylight(days, noon=12):
    """Hourly from 1970: a dim hour at either end of ten bright ones."""
    day = np.roll([0.0] * 6 + [20] + [500] * 10 + [20] + [0] * 6, noon - 12)
    return pd.Series(np.tile(day, days), np.arange(1, 24 * days + 1) * 3600)


def test_errors_that_cancel_within_a_day_leave_only_the_bias():
    reference = daylight(365)
    other = reference * np.tile([1.12, 0.92], 12 * 365)
    table = comparison.compare(comparison.by_scale(other, reference)).set_index("scale")
    assert table.n.tolist() == [3650, 365, 12, 1]
    assert table["mean"].tolist() == [500, 5000, 5000, 5000]
    assert table.mb_percent_error.tolist() == pytest.approx([2] * 4)
    assert table.ma_percent_error.tolist() == pytest.approx([10, 2, 2, 2])
    assert table.ksi.tolist() == pytest.approx([50, 100, 100, 100])


def test_a_day_is_not_cut_at_midnight_utc():
    daily = comparison.by_scale(daylight(5, noon=23), daylight(5, noon=23))["daily"]
    assert daily.reference.tolist() == [5000] * 4  # and the halves at either end don't count


def test_periods_that_are_mostly_missing_do_not_count():
    reference = daylight(40)
    table = comparison.compare(comparison.by_scale(reference.drop(reference.index[30:40]), reference))
    assert table.n.tolist() == [391, 39, 1, 0]


def test_a_shift_in_time_is_found():
    assert comparison.best_shift(daylight(5, noon=0), daylight(5, noon=22)) == pytest.approx(2)


@pytest.mark.parametrize(
    ("reference", "words"), [(daylight(2)[24:], "no hour in common"), (daylight(1) / 1000, "never reaches 50")]
)
def test_series_that_cannot_be_compared(reference, words):
    with pytest.raises(InputError, match=words):
        comparison.by_scale(daylight(1), reference)
