from math import nan

import numpy as np
import pytest

from heliowatch.outputs.display.yields import summed
from heliowatch.processors.performance import Performance

BRIGHT = Performance(7.2, 8, 0.9, 0.8, 1.0, 0.96, 1)  # from 7.2 to 9 kWh/m², and 7.5 with the heat
DULL = Performance(0.8, 2, 0.4, 0.2, 0.8, 0.4, 0.25)  # from 1 to 4, and 2
DEAD = Performance(0, 8, 0, 0, 0, 0, 1)


def rating(*days):
    figures = dict(zip(Performance._fields, np.array(days, float).T, strict=True))
    return summed(figures, np.zeros(len(days), np.int64), 1)[0]


@pytest.mark.parametrize(
    ("days", "expected"),
    [
        ([BRIGHT], BRIGHT),
        ([BRIGHT, DULL, Performance()], (8, 10, 8 / 10, 8 / 13, 8 / 8.2, 8 / 9.5, 8.5 / 10)),
        ([BRIGHT, DEAD], (7.2, 16, 0.45, 0.4, 0.5, 0.48, 1)),
        ([DEAD], DEAD),
        ([BRIGHT, DULL._replace(pr_high=nan, pr_corrected=nan)], (8, 10, 0.8, 8 / 13, 8 / 7.2, nan, 0.85)),
        ([DULL._replace(pr_high=nan)], DULL._replace(pr_high=nan)),
        ([BRIGHT] * 19 + [BRIGHT._replace(pr_corrected=nan)], (144, 160, *BRIGHT[2:])),
        ([Performance()], Performance()),
    ],
    ids=["one", "two", "an outage", "only an outage", "gaps", "no upper end", "one day without temperatures", "none"],
)
def test_ratios_are_of_summed_yields(days, expected):
    assert rating(*days).performance == pytest.approx(tuple(expected), nan_ok=True)


def test_only_days_with_a_ratio_are_counted():
    assert rating(BRIGHT, Performance(), DEAD).days == 2
