"""A story has a letter for each step: `x` shows the fault, `X` for certain, `.` is good and `?` can't tell."""

import pytest

from heliowatch.processors.faults import episodes
from heliowatch.processors.faults.episodes import WATCHED, Episodes, Fault
from heliowatch.processors.faults.verdicts import Verdict
from heliowatch.processors.quantities import Quantity
from heliowatch.processors.thresholds import Thresholds


def tell(own, fault, story, needed=6.0, first_step=0, run_first_step=0):
    """The steps at which the fault opens."""
    opened = []
    for step, letter in enumerate(story, first_step):
        if letter == ".":
            episodes.count_good(own, fault, 1.0)
        elif letter != "?":
            verdict = Verdict.CERTAIN if letter == "X" else Verdict.BAD
            opened += [step] * episodes.count_bad(own, fault, verdict, step, run_first_step, 1.0, needed)
    return opened


@pytest.mark.parametrize(
    ("fault", "story", "opened", "since"),
    [
        pytest.param(Fault.DEAD, "..xxxxxxxxxx", [7], 2, id="once, after six bad minutes"),
        pytest.param(Fault.DEAD, "..X", [2], 2, id="sooner if certain"),
        pytest.param(Fault.DEAD, "xxx?????xxx", [10], 0, id="across a night"),
        pytest.param(Fault.DEAD, "xxx.....xxxxxx", [13], 8, id="an old blip is forgotten"),
        pytest.param(Fault.DEAD, "x." * 20, [], 38, id="good half of the time"),
        pytest.param(Fault.ERRATIC, "x." * 20, [12], 0, id="which is erratic"),
    ],
)
def test_bad_minutes_add_up_to_an_alert(fault, story, opened, since):
    own = Episodes()
    assert tell(own, fault, story) == opened
    assert (own.open_fault, own.first_bad_step[fault]) == (fault if opened else Fault.NONE, since)


@pytest.mark.parametrize(("story", "good_minutes"), [(".....", 5), ("..???.", 3), ("....x.", 1)])
def test_only_good_minutes_since_it_last_showed_count_towards_recovery(story, good_minutes):
    own = Episodes()
    tell(own, Fault.DEAD, "X" + story)
    assert own.good_minutes == good_minutes


@pytest.mark.parametrize(
    ("first", "pause", "second", "expected"),
    [
        pytest.param(Fault.CLOSURE, 0, Fault.DEAD, Fault.DEAD, id="a graver one takes over"),
        pytest.param(Fault.DEAD, 0, Fault.CLOSURE, Fault.DEAD, id="a lesser one does not"),
        pytest.param(Fault.DEAD, 30, Fault.CLOSURE, Fault.CLOSURE, id="unless the first has ended"),
    ],
)
def test_a_sensor_has_one_fault_at_a_time(first, pause, second, expected):
    own = Episodes()
    tell(own, first, "X" + "." * pause)
    tell(own, second, "X", first_step=1 + pause)
    assert own.open_fault == expected


def test_sticking_is_dated_from_the_first_repeat_and_a_new_value_is_a_new_alert():
    own = Episodes()
    assert tell(own, Fault.STUCK, "xxx", needed=1.0, first_step=25, run_first_step=10) == [25]
    assert own.first_bad_step[Fault.STUCK] == 11
    assert tell(own, Fault.STUCK, "xxx", needed=1.0, first_step=55, run_first_step=40) == [55]


def test_after_closing_a_fault_needs_all_of_its_time_again():
    own = Episodes()
    tell(own, Fault.DEAD, "X")
    episodes.close(own)
    assert tell(own, Fault.DEAD, "x" * 9) == [5]


@pytest.mark.parametrize(
    ("fault", "setting"),
    [
        (Fault.DEAD, "dead_minutes"), (Fault.COVERED, "covered_minutes"), (Fault.RANGE, "range_minutes"),
        (Fault.TRACKER, "tracker_minutes"), (Fault.CLOSURE, "closure_minutes"), (Fault.ERRATIC, "erratic_count"),
    ],
)  # fmt: skip
def test_each_fault_waits_for_its_own_threshold(fault, setting):
    assert episodes.patience(fault, Quantity.GHI, Thresholds(**{setting: 77.0}), 1.0).bad_minutes == 77


@pytest.mark.parametrize("fault", [Fault.DEAD, Fault.RANGE, Fault.TRACKER, Fault.CLOSURE])
def test_one_hourly_reading_is_not_enough(fault):
    assert episodes.patience(fault, Quantity.GHI, Thresholds(), 60.0).bad_minutes > 60


@pytest.mark.parametrize(
    ("votes", "name"),
    [([True] * 10, Fault.UNITS), ([True] * 9 + [False], Fault.UNITS), ([True, False] * 5, Fault.DEAD)],
)
def test_a_dead_sensor_that_nearly_always_looks_like_kilowatts_is_named_so(votes, name):
    own = Episodes(kilowatt_votes=-100.0)  # of an earlier episode
    for vote in votes:
        episodes.vote_on_units(own, vote)
        tell(own, Fault.DEAD, "x")
    assert episodes.alert_for(own, Fault.DEAD) == name


@pytest.mark.parametrize(
    ("quantity", "good_minutes", "barring"),
    [
        (Quantity.GHI, 0.0, {"erratic", "covered", "stuck", "dead", "range"}),
        (Quantity.GHI, 120.0, {"erratic", "covered", "stuck", "dead"}),
        (Quantity.DNI, 120.0, {"erratic", "covered", "stuck", "dead", "tracker"}),
    ],
)
def test_which_faults_make_every_reading_suspect(quantity, good_minutes, barring):
    sensors = [Episodes(open_fault=fault, good_minutes=good_minutes) for fault in (Fault.NONE, *WATCHED)]
    assert {own.open_fault.label for own in sensors if episodes.bars_sensor(own, quantity, 60.0)} == barring
