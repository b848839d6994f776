"""The sun is at cos Z = 0.8, and its clear sky is 800 = 900 × 0.8 + 80 W/m²."""

from math import exp, nan

import numpy as np
import pytest

from heliowatch.processors import flags
from heliowatch.processors.fusion import blame
from heliowatch.processors.fusion.blame import NOBODY, Closure
from heliowatch.processors.fusion.references import Condition, Kind
from heliowatch.processors.pace import pace_of
from heliowatch.processors.quantities import COMPONENTS, Components
from tests.processors.made_up import references_of, sun_at

GHI, DNI, DHI = COMPONENTS
SUN, PRESSURE = sun_at(0.8), 1013.0
CLEAR, HAZY, OVERCAST = (800, 900, 80), (600, 500, 200), (250, 0, 250)


def read(*values):
    return Components(*map(float, values))


@pytest.mark.parametrize("quantity", COMPONENTS)
@pytest.mark.parametrize("sky", [CLEAR, HAZY, OVERCAST])
def test_the_other_two_give_a_component_back(sky, quantity):
    broken = read(*sky)._replace(**{quantity.label: nan})
    assert blame.repaired(quantity, broken, 0.8) == pytest.approx(sky[quantity])


@pytest.mark.parametrize(
    ("measured", "guilty"),
    [
        pytest.param((560, 900, 80), GHI, id="clear, GHI 30 % low"),
        pytest.param((1040, 900, 80), GHI, id="clear, GHI 30 % high"),
        pytest.param((800, 630, 80), DNI, id="clear, DNI 30 % low"),
        pytest.param((800, 1170, 80), DNI, id="clear, DNI 30 % high"),
        pytest.param((800, 0, 80), DNI, id="clear, DNI dead"),
        pytest.param((800, 900, 0), DHI, id="clear, DHI dead"),
        pytest.param((800, 900, 790), DHI, id="clear, the shadow off DHI"),
        pytest.param((600, 500, 600), DHI, id="hazy, the shadow off DHI"),
        pytest.param((300, 500, 200), GHI, id="hazy, GHI halved"),
        pytest.param((120, 0, 250), GHI, id="overcast, GHI halved"),
    ],
)
def test_the_planted_fault_is_the_cheapest_to_repair(measured, guilty):
    assert min(COMPONENTS, key=lambda quantity: blame.repair_cost(quantity, read(*measured), SUN, PRESSURE)) == guilty


@pytest.mark.parametrize("jumped", COMPONENTS)
def test_only_the_component_that_jumped_gets_credit(jumped):
    now = read(*HAZY)._replace(**{jumped.label: HAZY[jumped] - 150.0})
    credits = [blame.jump_credit(quantity, now, float(HAZY[quantity]), 0.8) for quantity in COMPONENTS]
    assert np.sign(credits).tolist() == [1 if quantity == jumped else -1 for quantity in COMPONENTS]
    assert blame.jump_credit(jumped, now, nan, 0.8) == 0


# The sensor reads 500 and the repair says 550. Each witness adds the difference of their squared z-scores.
@pytest.mark.parametrize(
    ("rows", "change"),
    [
        pytest.param([(Kind.TWIN, 500, 0.05)], (50 / 25) ** 2, id="a twin backs the reading"),
        pytest.param([(Kind.PLANE, 550, 0.1)], -((50 / 55) ** 2), id="a plane backs the repair"),
        pytest.param([(Kind.TWIN, 525, 0.05)], 0, id="halfway"),
        pytest.param([(Kind.TWIN, 500, 0.05)] * 2, 2 * (50 / 25) ** 2, id="two add up"),
        pytest.param([(Kind.TWIN, 500, 0.001), (Kind.TWIN, 550, 0.01)], 0, id="no one witness is overwhelming"),
        pytest.param([(Kind.TWIN, nan, 0.05)], 0, id="a missing twin"),
        pytest.param([(Kind.CLOSURE, 550, 0.05), (Kind.SATELLITE, 550, 0.05)], 0, id="other kinds have no say"),
    ],
)
def test_witnesses_move_the_cost(rows, change):
    assert blame.witnessed_cost(3.0, 500.0, 550.0, references_of(*rows), Condition.CLEAR) == pytest.approx(3 + change)


@pytest.mark.parametrize(
    ("found", "measured", "failing_minutes"),
    [
        pytest.param(flags.CLOSURE, (700, 900, 80), 15, id="fails"),
        pytest.param(flags.CLOSURE, (60, 0, 54), 0, id="by a few watts"),
        pytest.param(0, CLEAR, 0, id="passes"),
        pytest.param(flags.UNTESTED_CLOSURE, (800, nan, 80), 0, id="untested"),
    ],
)
def test_a_failure_is_timed_and_old_blame_fades(found, measured, failing_minutes):
    closure = Closure(failing_minutes=10.0, blame_costs=np.array([1.0, 2, 4]))
    assert blame.follow_failure(closure, found, read(*measured), 0.0, 0.8, pace_of(5.0)) == (failing_minutes > 0)
    assert closure.failing_minutes == failing_minutes
    assert closure.blame_costs == pytest.approx(np.array([1, 2, 4]) * exp(-5 / 20))


@pytest.mark.parametrize(
    ("costs", "minutes", "ghi", "expected"),
    [
        ((1, 5, 9), 5.0, 700, GHI),
        ((5, -1, 9), 5.0, 700, DNI),
        ((9, 5, 1), 5.0, 700, DHI),
        pytest.param((1, 5, 9), 1.0, 700, NOBODY, id="a small miss may be a cloud's edge"),
        pytest.param((1, 5, 9), 1.0, 400, GHI, id="a gross one may not"),
    ],
)
def test_the_culprit(costs, minutes, ghi, expected):
    closure = Closure(failing_minutes=minutes, blame_costs=np.array(costs, float))
    assert blame.culprit(closure, read(ghi, 900, 80), 0.8) == expected


@pytest.mark.parametrize(("found", "kept"), [(0, HAZY), (flags.CLOSURE, [nan] * 3)])
def test_only_a_step_that_added_up_is_one_to_jump_from(found, kept):
    closure = Closure(last_consistent=np.array(CLEAR, float))
    blame.remember(closure, found, read(*HAZY), SUN, 1.0)
    assert closure.last_consistent == pytest.approx(kept, nan_ok=True)
    assert closure.unchecked == pytest.approx(HAZY)


@pytest.mark.parametrize(
    ("minutes", "off"),
    [
        pytest.param([(800, 0, 790)] * 5, True, id="five minutes of bright sky without beam"),
        pytest.param([(800, nan, 790)] * 5, True, id="DHI alone shows it"),
        pytest.param([(800, 0, 790)] * 4, False, id="four"),
        pytest.param([(800, 0, 790)] * 4 + [CLEAR, (800, 0, 790)], False, id="interrupted"),
        pytest.param([(800, 900, 790)] * 9, False, id="with a beam it is on the sun"),
        pytest.param([OVERCAST] * 9, False, id="overcast"),
    ],
)
def test_a_tracker_off_the_sun(minutes, off):
    closure = Closure()
    for measured in minutes:
        blame.remember(closure, 0, read(*measured), SUN, 1.0)
    assert blame.is_off_the_sun(closure) == off


# Air alone scatters 51 W/m² at this height (Long & Shi 2008).
@pytest.mark.parametrize(
    ("found", "dni", "dhi", "rejected"),
    [
        (flags.RAYLEIGH, nan, 10, True),
        (flags.RAYLEIGH, nan, 45, False),
        (flags.RAYLEIGH, 900, 10, False),
        (0, nan, 10, False),
    ],
)
def test_a_dhi_far_below_any_sky_is_rejected_when_closure_cannot_judge(found, dni, dhi, rejected):
    assert blame.is_too_dark(found, read(800, dni, dhi), 0.8, PRESSURE) == rejected


@pytest.mark.parametrize(
    ("measured", "frozen", "culprit"),
    [
        pytest.param((200, 900, nan), False, GHI, id="snow on GHI under the sun"),
        pytest.param((60, nan, 250), False, GHI, id="and under cloud"),
        pytest.param((200, 900, nan), True, DNI, id="a beam that has frozen"),
        pytest.param((800, 1340, nan), False, DNI, id="more beam than the sky has"),
        pytest.param((700, 900, nan), False, None, id="within the instruments' errors"),
    ],
)
def test_a_ghi_under_one_of_its_parts(measured, frozen, culprit):
    closure, measured = Closure(), Components(*map(float, measured))
    failed = blame.follow_failure(closure, flags.UNTESTED_CLOSURE, measured, 0.0, 0.8, pace_of(5.0))
    assert (blame.culprit_of_two(closure, measured, sun_at(), frozen) if failed else None) == culprit


@pytest.mark.parametrize("dhi", [258.0, 130.0])
def test_under_overcast_a_low_dhi_is_blamed_and_no_beam_is_made_up(dhi):
    costs = [blame.repair_cost(quantity, Components(300.0, 0.0, dhi), sun_at(), 1013.0) for quantity in COMPONENTS]
    assert costs[DNI] > costs[DHI] + 5
