"""A story has a letter for each step: `d` and `n` are reports by day and by night, `-` and `_` their absence."""

import pytest

from heliowatch.processors.faults.silence import Change, Silence, listen, minutes_covered

BATCH = "-" * 59 + "d"  # an upload every hour


def changes(story, minutes=1.0, silence=None):
    silence, found = Silence() if silence is None else silence, []
    for step, letter in enumerate(story):
        silence.heard = letter in "dn"
        if change := listen(silence, 120.0 if letter in "n_" else 40.0, minutes, minutes, 10.0):
            found.append((step, Change(change).label))
    return found


@pytest.mark.parametrize(
    ("story", "minutes", "expected"),
    [
        pytest.param(("d" * 20 + "-" * 5) * 5, 1.0, [], id="short breaks"),
        pytest.param("d" + "-" * 100, 1.0, [(10, "raise")], id="once, after ten minutes"),
        pytest.param("d" + "-" * 19 + "d" * 60, 1.0, [(10, "raise"), (49, "clear")], id="back for half an hour"),
        pytest.param("d" * 50 + ("-" * 20 + "d" * 10) * 5, 1.0, [(59, "raise")], id="a flapping link is one alert"),
        pytest.param("dd-dd--", 60.0, [(6, "raise")], id="one missed hourly step is not silence"),
        pytest.param(("d" * 12 + "_" * 12) * 3, 60.0, [], id="a logger that sleeps at night"),
        pytest.param("d" + "_" * 600 + "-" * 20, 1.0, [(610, "raise")], id="and does not wake"),
        pytest.param(("d" * 12 + "n" * 12) * 10 + "_" * 6, 60.0, [(245, "raise")], id="one that never slept"),
        pytest.param("n" * 5000 + "_" * 350 + "n", 1.0, [], id="a hole in the night pages nobody"),
        pytest.param("n" * 5000 + "_" * 360, 1.0, [(5359, "raise")], id="until it has lasted six hours"),
    ],
)
def test_silence(story, minutes, expected):
    assert changes(story, minutes) == expected


@pytest.mark.parametrize(
    ("story", "expected"),
    [
        pytest.param(BATCH * 10, [], id="are no longer alerted"),
        pytest.param("-" * 180, ["raise"], id="until they stop"),
        pytest.param("d" * 180 + "-" * 15, ["raise"], id="or give way to steady reports"),
    ],
)
def test_hourly_uploads_once_learned(story, expected):
    silence = Silence()
    assert [change for _, change in changes("d" + BATCH * 3, silence=silence)] == ["raise", "clear"]
    assert [change for _, change in changes(story, silence=silence)] == expected


@pytest.mark.parametrize(("batch_minutes", "quiet_steps", "expected"), [(0.0, 0, 1), (0.0, 300, 1), (59.0, 59, 60)])
def test_a_sensor_absent_from_a_report_has_missed_a_step_or_a_batch(batch_minutes, quiet_steps, expected):
    assert minutes_covered(Silence(batch_minutes=batch_minutes, quiet_steps=quiet_steps), 1.0) == expected
