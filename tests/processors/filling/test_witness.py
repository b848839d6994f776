import numpy as np
import pytest

from heliowatch.processors.filling import witness
from heliowatch.processors.filling.witness import BRIGHT, DIM, MISSES, NEAR, NOW, SHAPE, WIDE, Witness
from tests.processors.made_up import sun_at

STEP, MINUTES = 1100, 15.0
STEPS = np.arange(STEP - 128, STEP + 128)
SUN = sun_at(step=STEP)


def ring(values):
    """Values for STEPS, which wrap around the ring's end."""
    out = np.empty(len(STEPS), np.float32)
    out[STEPS % len(out)] = values
    return out


def present(values, newest=STEP + 99, reach=1, scale=1.0, typical=0.0):
    x = np.zeros(witness.FEATURES)
    return x if witness.describe_present(x, Witness(ring(values), newest, reach), SUN, scale, typical) else None


def misses(own, said=0.5, gap=(STEP - 4, STEP + 4), newest=STEP + 127, now=0.5):
    """The miss when it said much the same, in the nearest hours, and over the day."""
    x = np.zeros(witness.FEATURES)
    witness.describe_misses(x, Witness(ring(said), newest, 1), ring(own), gap, SUN, MINUTES, now)
    return x[MISSES : MISSES + 3]


RISING = 0.5 + 0.01 * (STEPS - STEP)


@pytest.mark.parametrize(
    ("values", "newest", "reach", "now", "near", "wide", "trend"),
    [
        pytest.param(0.5, STEP + 99, 1, 0.5, 0.5, 0.5, 0, id="even"),
        pytest.param(RISING, STEP + 99, 1, 0.5, 0.5, 0.5, 0.02, id="rising, seen from both sides"),
        pytest.param(RISING, STEP + 99, 3, 0.5, 0.5, 0.5, 0.06, id="a longer reach"),
        pytest.param(RISING, STEP, 1, 0.5, 0.49, 0.47, 0, id="live, it looks only back"),
        pytest.param(RISING, STEP - 5, 1, 0.45, 0.44, 0.42, 0, id="delayed"),
        pytest.param(np.where(STEPS == STEP, 0.5, np.nan), STEP + 99, 1, 0.5, 0.5, 0.5, 0, id="a lone value"),
    ],
)
def test_the_index_at_and_around_the_step(values, newest, reach, now, near, wide, trend):
    x = present(values, newest, reach)
    assert x[[NOW, NEAR, WIDE, SHAPE + 1]] == pytest.approx([now, near, wide, trend], abs=1e-6)


@pytest.mark.parametrize("newest", [STEP - 3, STEP, STEP + 2])
def test_nothing_newer_than_it_knows_is_read(newest):
    assert present(np.where(newest < STEPS, 9, RISING), newest).tolist() == present(RISING, newest).tolist()


def test_if_its_latest_value_is_late_the_one_before_stands_in():
    assert present(np.where(STEPS < STEP - 5, RISING, np.nan), newest=STEP - 5)[NOW] == pytest.approx(0.44)


def test_a_witness_without_a_value_is_absent():
    assert present(np.where(STEPS == STEP, np.nan, 0.5)) is None
    none = Witness(np.empty(0, np.float32), STEP, 1)
    assert not witness.describe_present(np.zeros(witness.FEATURES), none, SUN, 1.0, 0.0)


def test_the_index_is_against_the_sites_sky_less_its_typical_one():
    assert present(0.5, scale=1.2, typical=0.7)[[NOW, NEAR, WIDE]] == pytest.approx([0.5 * 1.2 - 0.7] * 3)


@pytest.mark.parametrize(("index", "signs"), [(0.2, [0, -1]), (0.6, [0, 0]), (1.0, [1, 0])])
def test_bright_and_dim_mark_the_two_ends(index, signs):
    assert np.sign(present(index)[[BRIGHT, DIM]]).tolist() == signs


@pytest.mark.parametrize("swing", [0, 0.04, 0.25])
def test_restlessness_is_the_root_of_the_mean_change(swing):
    assert present(0.5 + swing * (STEPS % 2))[SHAPE] == pytest.approx(np.sqrt(swing), abs=1e-6)


@pytest.mark.parametrize("bias", [-0.2, 0.1])
def test_a_steady_bias_is_found_a_little_shrunk(bias):
    shares = misses(0.5 + bias) / bias
    assert ((shares > 0.7) & (shares < 1)).all()


@pytest.mark.parametrize(
    ("differs", "gap", "newest"),
    [
        pytest.param(np.abs(STEPS - STEP) < 4, (STEP - 4, STEP + 4), STEP + 127, id="inside the gap"),
        pytest.param(STEPS > STEP - 4, (STEP - 4, -(10**15)), STEP + 127, id="in a gap with no end"),
        pytest.param(STEPS > STEP + 9, (STEP - 4, STEP + 4), STEP + 9, id="newer than the witness"),
        pytest.param(np.abs(STEPS - STEP) > 96, (STEP - 4, STEP + 4), STEP + 127, id="over a day away"),
    ],
)
@pytest.mark.parametrize("own", [0.9, np.nan])
def test_no_miss_is_taken_from_steps(differs, gap, newest, own):
    assert misses(np.where(differs, own, 0.5), gap=gap, newest=newest).tolist() == [0, 0, 0]


def test_the_near_miss_follows_the_last_hours_and_the_far_one_the_day():
    _, near, far = misses(np.where(np.abs(STEPS - STEP) < 12, 0.7, 0.3))
    assert near > 0.1 > 0 > far


@pytest.mark.parametrize(("now", "miss"), [(0.4, 0.5), (0.9, 0.0)])
def test_snow_that_is_taken_for_cloud_is_put_right_only_when_it_says_so_again(now, miss):
    assert misses(0.9, said=np.where(STEPS % 2, 0.4, 0.9), now=now)[0] == pytest.approx(miss, abs=0.05)
