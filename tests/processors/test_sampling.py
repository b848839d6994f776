import numpy as np
import pytest

from heliowatch.processors import sampling
from heliowatch.processors.sampling import Combine, Made, Rule, Sampler, Samples

START = 1_717_200_000  # a midnight


def made_of(readings, **rule):
    """The value that each step ends up with, by seconds from the start."""
    times, values = np.array(readings, float).T
    ends, found = Sampler(Rule(**rule)).steps(START + times.astype(np.int64), values, START + 86400)
    return dict(zip((ends - START).tolist(), found.tolist(), strict=True))


LEAD = [(time, 1) for time in range(2, 22, 2)]  # which shows a sensor that is faster than the step
CASES = {
    "on the grid": ([(60, 1), (120, 2)], {}, {60: 1, 120: 2}),
    "a little off": ([(63, 1), (117, 2), (184, 3)], {}, {60: 1, 120: 2, 180: 3}),
    "trailing the grid": ([(77, 1), (137, 2), (197, 3)], {}, {60: 1, 120: 2, 180: 3}),
    "half way": ([(90, 1), (150, 2)], {}, {120: 1, 180: 2}),
    "a correction": ([(60, 1), (60, 5), (120, 2)], {}, {60: 5, 120: 2}),
    "the mean": ([(10, 100), (20, 200), (30, 600)], {}, {60: 300}),
    "a first sample near the grid": ([(1, 1), (2, 2), (3, 6)], {}, {60: 3}),
    "minutes into an hour": ([(60, 1), (120, 3)], {"seconds": 3600}, {3600: 2}),
    "a stall that ends near the grid": (
        [*LEAD, (64, 7), (118, 9), (185, 4)], {}, {60: 1, 120: 8, 240: 4}
    ),
    "a corrected sample": ([(10, 1), (20, 9), (20, 3)], {}, {60: 2}),
    "several a second": ([(10, 1), (11, 2), (11, 3), (11, 3), (12, 6)], {}, {60: 3}),
    "rain adds up": ([(10, 0.25), (20, 0), (30, 0.5)], {"combine": Combine.SUM}, {60: 0.75}),
    "the latest running total": ([(10, 5), (30, 5.4), (20, 5.2)], {"combine": Combine.LAST}, {60: 5.4}),
    "across north": ([(10, 340), (20, 10)], {"combine": Combine.DIRECTION}, {60: 355}),
    "a late sample": ([*LEAD, (130, 2), (140, 4), (70, 9), (150, 6)], {}, {60: 1, 120: 9, 180: 4}),
    "changes on the grid": ([(60, 1), (300, 2)], {"hold_steps": 9}, {60: 1, 300: 2}),
    "a change within a step": ([(0, 100), (91, 300)], {"hold_steps": 9}, {0: 100, 120: 200, 180: 300}),
    "after the hold has run out": ([(0, 100), (691, 300)], {"hold_steps": 9}, {0: 100, 720: 300}),
    "changes by the minute": (
        [(0, 100), (240, 600), (420, 100)], {"hold_steps": 9, "seconds": 300}, {0: 100, 300: 300, 600: 200, 900: 100}
    ),
}  # fmt: skip


@pytest.mark.parametrize("case", CASES)
def test_the_steps_that_readings_make(case):
    readings, rule, expected = CASES[case]
    assert made_of(readings, **rule) == pytest.approx(expected)


@pytest.mark.parametrize("combine", [Combine.MEAN, Combine.DIRECTION])
def test_the_mean_of_equal_values_is_that_value_to_the_last_bit(combine):
    assert {made_of([(10 + n, 100.1) for n in range(count)], combine=combine)[60] for count in range(2, 40)} == {100.1}


def test_a_repeat_is_ignored_and_another_value_for_a_step_that_is_over_is_refused():
    samples, rule, made = Samples(), Rule(), Made()

    def take(time, value):
        step, whole = sampling.place(samples, rule, START + time)
        return sampling.take(samples, rule, made, START + time, float(value), step, whole, time <= 60), made.count

    for time in range(10, 90, 10):
        take(time, 5)
    assert [take(30, 5), take(30, 6), take(35, 5)] == [(True, 0), (False, 0), (False, 0)]
