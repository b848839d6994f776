"""What is made of one inverter's power."""

import numpy as np
import pvlib
import pytest
from scipy.stats import truncnorm

from heliowatch.processors import flags
from heliowatch.processors.filling.completion import knowing_least
from heliowatch.processors.harmonize.averaging import sort
from heliowatch.processors.power import array_light, inverter, nameplate, peer_group, timing
from heliowatch.processors.power.peer_group import Rank, Showing
from heliowatch.processors.power.plateau import Plateau, is_capped
from heliowatch.processors.served import Estimate
from heliowatch.processors.sources import Source
from heliowatch.processors.sun import Sun

ARC = np.sin(np.linspace(0.2, np.pi - 0.2, 121))  # five minutes apart


def capped(powers, plateau):
    return np.array([is_capped(plateau, power, 1000 * ARC[n], n, 5.0) for n, power in enumerate(powers)])


def test_the_nameplate_turns_pvwatts_round():
    power = 0.9 * pvlib.pvsystem.pvwatts_dc(800, 50, 1.0, -0.004) - 0.008
    heat = nameplate.heat_factor(50.0, -0.004)
    assert nameplate.light_of(power, heat) == pytest.approx(800)
    assert nameplate.power_of(800.0, heat) == pytest.approx(power)


@pytest.mark.parametrize(
    ("module", "air", "wanted"), [(45, 20, 45), (21, 20, 44), (-50, 20, 44), (np.nan, 20, 44), (45, np.nan, 45)]
)
def test_a_thermometer_that_has_left_its_module_gives_way_to_the_air(module, air, wanted):
    assert nameplate.module_celsius(float(module), float(air), 800.0, 0.03) == pytest.approx(wanted)


def test_a_clear_noon_is_no_plateau():
    assert not capped(0.9 * ARC, Plateau()).any()


@pytest.mark.parametrize(
    "shown", [np.round(0.9 * ARC / 0.02) * 0.02, np.repeat(0.9 * ARC[::4], 4)[: len(ARC)]], ids=["rounded", "stale"]
)
def test_a_coarse_or_slow_source_is_no_plateau_but_can_still_show_one(shown):
    plateau = Plateau()
    capped(shown, plateau)
    assert not capped(shown, plateau).any()
    assert capped(np.minimum(shown, 0.5), plateau)[40:80].all()


def test_a_limit_is_found_in_ten_minutes_is_known_the_next_day_and_goes_when_exceeded():
    plateau, held = Plateau(), ARC >= 0.5
    first, second = (capped(np.minimum(ARC, 0.5), plateau) for _ in range(2))
    assert (
        np.flatnonzero(first)[0] == np.flatnonzero(held)[0] + 2 and second[held].all() and not second[ARC < 0.48].any()
    )
    assert not capped(ARC, plateau)[20:].any()


@pytest.mark.parametrize(
    ("power", "repeats", "clear", "wanted"),
    [
        (0.7, 0, 900, 0),
        (0.7, 50, 900, 0),
        (0.7, 50, 100, flags.STUCK),
        (700, 0, 900, flags.IMPOSSIBLE),
        (-0.7, 0, 900, flags.IMPOSSIBLE),
    ],
)
def test_limits_of_power(power, repeats, clear, wanted):
    sun = Sun(highest_cos=0.8, clear_ghi=float(clear))
    assert inverter.limits(float(power), repeats, 1.0, float(clear), sun) == wanted


def test_power_trails_the_light_by_its_clock_but_not_because_the_sensor_is_in_a_shadow():
    light = np.pad(800 * np.sin(np.linspace(0, np.pi, 41)), 20)  # quarter hours
    zenith, shaded = np.full(len(light), 60.0), light.copy()
    shaded[52:] = np.minimum(shaded[52:], np.pad([230, 110, 40, 30, 30, 25, 25, 25], (0, len(light) - 60)))
    assert timing.lag_behind(light / 1100, light, zenith, 15.0) == 0
    assert timing.lag_behind(np.roll(light, -4) / 1100, light, zenith, 15.0) == -60
    assert not timing.lag_behind(light / 1100, shaded, zenith, 15.0) > 0


def test_a_bound_cuts_an_estimate_as_it_would_a_normal_distribution():
    found = knowing_least(Estimate(500.0, 100.0, Source.SATELLITE), 550.0, 900.0, True)
    wanted = truncnorm(0.5, np.inf, 500, 100)
    assert found == pytest.approx((wanted.mean(), wanted.std(), Source.POWER))


def test_but_clipping_does_not_make_the_sky_brighter_than_a_clear_one():
    assert knowing_least(Estimate(900.0, 250.0, Source.PERSISTENCE), 930.0, 960.0, True).value == 960


def test_a_plant_that_gives_a_tenth_of_what_the_satellite_sees_is_only_a_bound():
    for value, telling in ((70.0, False), (500.0, True)):
        light = array_light.ArrayLight(value=value)
        array_light.weigh_up(light, 700.0, 800.0)
        assert (light.telling, light.at_least) == (telling, value)


@pytest.mark.parametrize("count", [0, 1, 2, 13, 200, 1000])
def test_sorting(count):
    values = np.random.default_rng(count).random(count)
    wanted = np.sort(values)
    sort(values)
    assert (values == wanted).all()


def group_of(factors, ranks):
    with np.errstate(all="ignore"):
        return peer_group.compare(np.outer(factors, 900 * ARC), ranks, np.ones(len(ranks), bool), 5.0)


def ranked(count):
    return [Rank(usual=np.zeros(2)) for _ in range(count)]


def test_a_low_inverter_and_a_dead_one_leave_the_light_as_it_was():
    group = group_of([1, 1, 0.8, 0, 1], ranked(5))
    assert group.light == pytest.approx(900 * ARC) and group.out.tolist() == [False, False, False, True, False]
    assert group.departures[[0, 2], 0] == pytest.approx([0, np.log(0.8)])


def test_the_light_does_not_creep_while_the_ranks_are_learned():
    ranks, rng = [Rank() for _ in range(4)], np.random.default_rng(0)
    for day in range(150):
        group = group_of([1, 1.05, 0.95, 1 - 0.001 * day] * rng.normal(1, [0.003, 0.003, 0.003, 0.02]), ranks)
        for rank, departures in zip(ranks, group.departures, strict=True):
            peer_group.learn(rank, departures)
    assert group.light[60] == pytest.approx(900, rel=0.02)  # though the mean of the four has fallen by 4 %


@pytest.mark.parametrize(
    ("departure", "peers_change", "count", "wanted"),
    [
        (-0.2, 0.0, 4, Showing.LOW),
        (-0.01, 0.0, 4, Showing.SOUND),
        (-0.2, 0.2, 2, Showing.UNKNOWN),  # the other one has been washed
        (-0.2, -0.6, 4, Showing.UNKNOWN),  # snow
        (-0.2, np.nan, 2, Showing.UNKNOWN),
        (-0.2, np.nan, 3, Showing.LOW),
    ],
)
def test_it_is_low_only_while_its_peers_and_the_sensor_agree(departure, peers_change, count, wanted):
    assert peer_group.showing_of(ranked(1)[0], np.full(2, departure), False, peers_change, count, 0.05) == wanted
