"""Faults planted in a month of comparisons with twins. Row 0 is the anchor, which is empty here."""

import numpy as np
import pytest

from heliowatch.processors.diagnosis import drift
from heliowatch.processors.diagnosis.drift import Drift, Least
from heliowatch.processors.diagnosis.drift_scan import Pattern
from heliowatch.processors.fusion.references import Kind

ROWS, ONSET = np.arange(31), 20
SINCE = ROWS >= ONSET
LEAST, TWINS = Least(0.03, np.radians(1.5)), np.full(3, Kind.TWIN)
INFORMATION = np.diag([1e5, 5e4, 2e4])  # of a day: on the level, and on a lean east and north


def history(level=0.0, east=0.0, against=(0, 1, 2)):
    """The normal equations of each twin and day, with the noise that they claim."""
    fits = np.random.default_rng(0).normal(size=(3, len(ROWS), 3)) / np.sqrt(INFORMATION.diagonal())
    fits[list(against), :, 0] += level
    fits[list(against), :, 1] += east
    days = np.concatenate([np.tile(INFORMATION[np.triu_indices(3)], (3, len(ROWS), 1)), fits @ INFORMATION], axis=2)
    days[:, 0] = 0
    return days.astype(np.float32)


@pytest.mark.parametrize(
    ("days", "pattern", "size"),
    [
        pytest.param(history(-0.05 * SINCE), Pattern.GAIN, -0.05, id="a loss of 5 %"),
        pytest.param(history(0.08 * SINCE), Pattern.GAIN, 0.08, id="a rise of 8 %"),
        pytest.param(history(-0.006 * SINCE.cumsum()), Pattern.SOILING, -0.066, id="0.6 % a day for 11 days"),
        pytest.param(history(east=0.05 * SINCE), Pattern.TILT, 0.05, id="a lean of 3 degrees"),
    ],
)
def test_a_planted_fault_is_named_sized_and_dated(days, pattern, size):
    found = drift.find(days, TWINS, LEAST)
    assert (found.pattern, found.blamed) == (pattern, True)
    assert found.size == pytest.approx(size, rel=0.1)
    assert found.onset == pytest.approx(ONSET, abs=1)
    assert found.direction == pytest.approx((1, 0) if pattern == Pattern.TILT else (0, 0), abs=0.1)


@pytest.mark.parametrize(
    "level",
    [0.0, 0.05, -0.01 * SINCE, -0.2 * (ROWS == ONSET), -0.2 * (ROWS == 30)],
    ids=["sound", "always so", "too small", "one odd day", "only today"],
)
def test_no_change_is_found(level):
    assert drift.find(history(level), TWINS, LEAST) is None


def test_a_change_against_one_twin_is_not_the_sensors():
    found = drift.find(history(-0.08 * SINCE, against=[1]), TWINS, LEAST)
    assert (found.blamed, found.witness) == (False, 1)


@pytest.mark.parametrize(
    ("level", "against", "size"), [(0.06, (0, 1, 2), 0.06), (0.01, (0, 1, 2), None), (0.06, (1,), None)]
)
def test_a_gain_error_from_the_start_must_show_against_all(level, against, size):
    found = drift.standing(history(level, against=against), TWINS, LEAST)
    assert (found and found.size) == pytest.approx(size, abs=0.002)


@pytest.mark.parametrize(
    ("sound_days", "left", "recovered"), [(0, 0, False), (1, 0, False), (4, 0, True), (4, -0.05, False)]
)
def test_recovery_takes_days_back_at_the_baseline(sound_days, left, recovered):
    days = history(np.where(30 - sound_days < ROWS, left, -0.08 * SINCE))
    assert bool(drift.recovered(days, TWINS, Drift(Pattern.GAIN, ONSET, -0.08), LEAST)) == recovered
