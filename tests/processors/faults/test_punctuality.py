import pytest

from heliowatch.processors.faults import punctuality
from heliowatch.processors.faults.punctuality import Lateness, Lead
from heliowatch.processors.faults.silence import Change


def lateness(delays):
    """A delay in seconds for each minute: 0 is on time, and None no reading."""
    state, found = Lateness(), []
    for step, delay in enumerate(delays, 1000):
        if delay:
            punctuality.note_late(state, step, delay)
        if change := punctuality.watch_lateness(state, step, 1.0, delay == 0):
            found.append(Change(change).label)
    return found, state.delay


@pytest.mark.parametrize(
    ("delays", "changes"),
    [
        pytest.param([45] * 100, ["raise"], id="always"),
        pytest.param([45] * 100 + [0] * 60, ["raise", "clear"], id="and then on time"),
        pytest.param([45] * 100 + [50] * 10 + [300] * 10, ["raise", "raise"], id="and then much later"),
        pytest.param(([45] + [0] * 9) * 50, [], id="now and then"),
        pytest.param([None] * 600 + [36000] + [0] * 30, [], id="a backlog after an outage"),
    ],
)
def test_late_readings(delays, changes):
    assert lateness(delays)[0] == changes


def test_a_backlog_does_not_set_the_delay():
    assert lateness([36000] + [45] * 100)[1] == 45


@pytest.mark.parametrize(("delay", "latency"), [(45, 60), (100, 120), (170, 240), (2400, 3000)])
def test_the_latency_leaves_a_fifth_to_spare(delay, latency):
    assert punctuality.enough_latency(delay) == latency


@pytest.mark.parametrize(
    ("clock_speed", "lead", "proven"),
    [(1, 3590, True), (1, 240, False), (0, 600, False)],
    ids=["summer time", "a few minutes fast", "a backlog while the ticks wait"],
)
def test_stamps_that_lead_the_clock(clock_speed, lead, proven):
    state = Lead()
    for second in range(0, 1800, 60):
        punctuality.note_stamp(state, 10**9 + second + lead, 10**9 + clock_speed * second, 60)
    assert state.proven == proven
