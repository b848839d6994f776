"""Plain cases of each fault, far from any threshold. The usual sun is at cos Z = 0.8, with 800 W/m² of clear sky."""

from math import inf, nan

import pytest

from heliowatch.processors import flags
from heliowatch.processors.faults import verdicts
from heliowatch.processors.faults.verdicts import Verdict, Witnesses
from heliowatch.processors.fusion.references import Condition, Span
from heliowatch.processors.observation import Observation
from heliowatch.processors.quantities import COMPONENTS, Components, Quantity
from heliowatch.processors.sun import Sun
from tests.processors.made_up import Day, sun_at

GHI, DNI, DHI = COMPONENTS
AIR = Quantity.TEMP_AIR
HIGH, LOW, NIGHT = sun_at(0.8, step=100), sun_at(0.03, step=100), Sun(zenith=130.0, step=100)
BLAMED = flags.BLAMED | flags.CLOSURE


def seen(level, found=0, **more):
    return Observation(value=level, level=level, flags=found, **more)


def said(verdict):
    """How strongly a step shows a fault is left out."""
    return "bad" if verdict >= Verdict.FAINT else Verdict(verdict).label


@pytest.mark.parametrize(
    ("quantity", "reading", "sun", "nearby", "expected"),
    [
        pytest.param(GHI, seen(0, flags.DEAD), HIGH, 0, "bad", id="dark at noon"),
        pytest.param(GHI, seen(0, flags.DEAD, expected=12.0), HIGH, 0, "unknown", id="the others are dark too"),
        pytest.param(GHI, seen(400), HIGH, 0, "good", id="lit"),
        pytest.param(GHI, seen(0), NIGHT, 0, "unknown", id="night proves nothing"),
        pytest.param(DNI, seen(0), HIGH, 0, "unknown", id="no beam under cloud"),
        pytest.param(DNI, seen(0, BLAMED), HIGH, 800, "bad", id="no beam where the others show one"),
        pytest.param(DNI, seen(0, BLAMED | flags.TRACKER_OFF), HIGH, 800, "unknown", id="the tracker's doing"),
        pytest.param(AIR, seen(0), HIGH, 0, "unknown", id="zero degrees"),
    ],
)
def test_dead(quantity, reading, sun, nearby, expected):
    assert said(verdicts.dead(quantity, reading, sun.cos_zenith, float(nearby), False)) == expected


def test_a_lit_twin_makes_death_surer():
    dark = seen(0, flags.DEAD)
    assert verdicts.dead(GHI, dark, 0.8, 700.0, False) > verdicts.dead(GHI, dark, 0.8, 0.0, False)


@pytest.mark.parametrize(
    ("value", "nearby", "repeats", "night_size", "expected"),
    [
        pytest.param(0.71, 700.0, 0, 1.0, True, id="a thousandth of its twin"),
        pytest.param(0.2, 700.0, 0, 0.0, False, id="not in step with it"),
        pytest.param(0.71, 0.0, 0, 0.002, True, id="alone, and a thousandth at night too"),
        pytest.param(0.71, 0.0, 0, 0.7, False, id="the same noise as at night"),
        pytest.param(0.71, 700.0, 100, 0.0, False, id="a constant"),
        pytest.param(0.0, 0.0, 0, 0.0, False, id="zero"),
    ],
)
def test_kilowatts(value, nearby, repeats, night_size, expected):
    assert verdicts.in_kilowatts(value, 800.0, nearby, repeats, night_size) == expected


@pytest.mark.parametrize(
    ("quantity", "reading", "repeats", "expected"),
    [
        (GHI, seen(400, flags.STUCK), 30, "bad"), (GHI, seen(400), 0, "good"), (GHI, seen(400), 3, "unknown"),
        (GHI, seen(1), 0, "unknown"), (AIR, seen(1), 0, "good"),
    ],
)  # fmt: skip
def test_stuck(quantity, reading, repeats, expected):
    assert said(verdicts.stuck(quantity, reading, repeats)) == expected


@pytest.mark.parametrize(
    ("quantity", "reading", "sun", "expected"),
    [
        pytest.param(GHI, seen(1200, flags.RARE), HIGH, "good", id="rare is possible"),
        pytest.param(GHI, seen(2500, flags.IMPOSSIBLE), HIGH, "bad", id="too bright"),
        pytest.param(GHI, seen(300, flags.IMPOSSIBLE), NIGHT, "bad", id="light at midnight"),
        pytest.param(GHI, seen(300, flags.IMPOSSIBLE), LOW, "unknown", id="at dawn it may be the clock"),
        pytest.param(GHI, seen(-999, flags.IMPOSSIBLE), LOW, "bad", id="no clock explains this"),
        pytest.param(AIR, seen(85, flags.IMPOSSIBLE), LOW, "bad", id="nor this"),
    ],
)
def test_out_of_range(quantity, reading, sun, expected):
    assert said(verdicts.out_of_range(quantity, reading, sun)) == expected


@pytest.mark.parametrize(
    ("angle", "cos_zenith", "expected"),
    [(-43.0, 0.6, "good"), (0.0, 0.6, "bad"), (-60.0, 0.6, "bad"), (0.0, 0.1, "unknown")],
)
def test_a_row_that_should_be_at_minus_45_degrees_by_its_gauge(angle, cos_zenith, expected):
    assert said(verdicts.angle_astray(angle, -45.0, 10.0, cos_zenith)) == expected


@pytest.mark.parametrize(
    ("ratio", "ideal_angle", "spell_minutes", "expected"),
    [
        pytest.param(1.0, -45.0, 60.0, "good", id="as bright as it should be"),
        pytest.param(0.6, -45.0, 60.0, "bad", id="parked"),
        pytest.param(0.6, 5.0, 60.0, "unknown", id="at noon every row is level"),
        pytest.param(0.6, -45.0, 0.0, "unknown", id="cloud"),
        pytest.param(0.0, -45.0, 60.0, "unknown", id="a dead sensor"),
    ],
)
def test_a_row_without_a_gauge(ratio, ideal_angle, spell_minutes, expected):
    assert said(verdicts.row_astray(ratio, ideal_angle, spell_minutes, 0.6)) == expected


@pytest.mark.parametrize(
    ("quantity", "reading", "ghi", "off_minutes", "expected"),
    [
        (DNI, seen(0, flags.TRACKER_OFF), 800.0, 10.0, "bad"), (DHI, seen(790, flags.TRACKER_OFF), 800.0, 10.0, "bad"),
        (DNI, seen(900), 800.0, 0.0, "good"), (DHI, seen(80), 800.0, 0.0, "good"),
        (DNI, seen(0), 250.0, 0.0, "unknown"), (DHI, seen(250), 250.0, 0.0, "unknown"),
    ],
)  # fmt: skip
def test_only_sunshine_shows_whether_a_tracker_is_on_the_sun(quantity, reading, ghi, off_minutes, expected):
    assert said(verdicts.off_the_sun(quantity, reading, ghi, 0.8, off_minutes, Condition.CLEAR)) == expected


@pytest.mark.parametrize(
    ("reading", "nearby", "far", "air", "expected"),
    [
        pytest.param(seen(100), 700, None, nan, "bad", id="far below its twin"),
        pytest.param(seen(100), 105, None, nan, "good", id="as dull as its twin"),
        pytest.param(seen(100, flags.SHADED), 700, None, nan, "unknown", id="in a known shadow"),
        pytest.param(seen(100), 0, 700, -5, "bad", id="far below other sites in frost"),
        pytest.param(seen(100), 0, 700, 25, "unknown", id="in summer that is a storm"),
        pytest.param(seen(100), 0, None, -5, "unknown", id="dull and alone"),
        pytest.param(seen(700), 0, None, -5, "good", id="bright and alone"),
    ],
)
def test_covered(reading, nearby, far, air, expected):
    sites = Span(float(far), float(far), 1) if far else Span(inf, -inf, 0)
    by = Witnesses(float(nearby), nan, sites, float(air), False)
    assert said(verdicts.covered(GHI, reading, HIGH, 800.0, False, by)) == expected


@pytest.mark.parametrize(
    ("level", "planes", "sites", "raining", "expected"),
    [
        pytest.param(30, 200.0, nan, False, Verdict.BAD, id="far below the other planes under cloud"),
        pytest.param(120, 800.0, nan, False, Verdict.FAINT, id="in sunshine it may be a shadow"),
        pytest.param(300, 800.0, nan, False, Verdict.UNKNOWN, id="bright, but not as bright as they"),
        pytest.param(20, 25.0, 700.0, True, Verdict.UNKNOWN, id="a storm darkens them all"),
        pytest.param(20, nan, 700.0, False, Verdict.FAINT, id="far below other sites on a dry, warm day"),
    ],
)
def test_covered_by_other_planes_and_in_a_storm(level, planes, sites, raining, expected):
    by = Witnesses(0.0, planes, Span(sites, sites, int(sites > 0)), 20.0, raining)
    assert verdicts.covered(GHI, seen(level), HIGH, 800.0, False, by) == expected


@pytest.mark.parametrize(
    ("quantity", "reading", "expected"),
    [
        pytest.param(GHI, seen(400, BLAMED), "bad", id="blamed"),
        pytest.param(DHI, seen(80, flags.CLOSURE), "unknown", id="another is"),
        pytest.param(GHI, seen(800), "good", id="adds up"),
        pytest.param(DNI, seen(0), "unknown", id="no beam tests no gain"),
        pytest.param(GHI, seen(800, flags.UNTESTED_CLOSURE), "unknown", id="untested"),
    ],
)
def test_closure(quantity, reading, expected):
    unchecked = Components(400.0, 900.0, 80.0)
    assert said(verdicts.closure(quantity, reading, unchecked, sun_at(0.8, east=0.5), 40.0)) == expected


@pytest.mark.parametrize(("hours", "expected"), [(-1, "unknown"), (1, "unknown"), (3, "bad")])
def test_components_that_add_up_an_hour_away_are_left_to_the_clocks_diagnosis(hours, expected):
    day = Day(60)
    ghi = day.ghi[8 + hours]
    unchecked = Components(ghi, 900.0, 0.1 * ghi)
    assert said(verdicts.closure(GHI, seen(ghi, BLAMED), unchecked, day.suns[8], 40.0)) == expected


@pytest.mark.parametrize(
    ("reading", "sun", "accepted_step", "twins", "expected"),
    [
        pytest.param(seen(400), HIGH, 100, 0.0, "good", id="calm"),
        pytest.param(seen(400, jumped=True), HIGH, 100, 0.0, "bad", id="jumps alone"),
        pytest.param(seen(400, jumped=True), HIGH, 100, 4.0, "unknown", id="so do its twins"),
        pytest.param(seen(1500, flags.STEP), HIGH, 99, 0.0, "bad", id="an impossible step"),
        pytest.param(seen(1500, flags.STEP), HIGH, 95, 0.0, "good", id="counts once"),
        pytest.param(seen(0), NIGHT, 100, 0.0, "unknown", id="night"),
    ],
)
def test_erratic(reading, sun, accepted_step, twins, expected):
    assert said(verdicts.erratic(GHI, reading, sun, accepted_step, 4.0, twins)) == expected
