"""Faults planted in a site's comparisons: three twins, or one GHI and one POA under a clear sky."""

import numpy as np
import pytest

from heliowatch.processors.diagnosis import comparisons, departure, drift, site_solve
from heliowatch.processors.diagnosis.baselines import ROWS
from heliowatch.processors.diagnosis.comparisons import Comparison
from heliowatch.processors.diagnosis.drift import Drift, Least
from heliowatch.processors.diagnosis.precisions import precision
from heliowatch.processors.diagnosis.site_solve import Pattern, Suspect
from heliowatch.processors.fusion.references import Kind

ROW, ONSET, SKY = np.arange(ROWS), 50, "the clear sky"
SINCE, LEAST = ROW >= ONSET, Least(0.03, np.radians(1.5))
# Of one day.
INFORMATION = {
    Kind.TWIN: [1e5, 5e4, 2e4],
    Kind.PLANE: [3e3, 2e3, 0],
    Kind.ENVELOPE: [1e3, 1e3, 0],
    Kind.CLOSURE: [8e3, 4e3, 25],
}


def pair(kind, one, other, share):
    gains = {one: 1.0, other: -1.0}
    return Comparison(f"{one} {other}", kind, gains, gains, 0.057, share=share)


def with_sky(s):
    return Comparison(f"{s} sky", Kind.ENVELOPE, {s: 1.0}, {s: 1.0}, 0.04, SKY, share=0.5)


TWINS = [pair(Kind.TWIN, one, other, 2 / 3) for one, other in ((0, 1), (0, 2), (1, 2))]
PLANES = [pair(Kind.PLANE, 0, 1, 1.0), with_sky(0), with_sky(1)]


def evidence(layout, level=0.0, east=0.0, sky=0.0):
    """Sensor 0 is off by `level` and leans by `east`. Days have the noise that they claim, and there is no anchor."""
    rng, histories = np.random.default_rng(0), []
    for comparison in layout:
        information = np.array(INFORMATION[comparison.kind], float)
        fits = rng.normal(size=(ROWS, 3)) / np.sqrt(information + 1)
        fits[:, 0] += comparison.gains.get(0, 0) * level - bool(comparison.witness) * sky
        fits[:, 1] += comparison.leans.get(0, 0) * east
        upper = np.tile(np.diag(information)[np.triu_indices(3)], (ROWS, 1))
        histories.append(np.column_stack([upper, fits * information]) * (ROW > 0)[:, None])
    return comparisons.evidence_of(layout, np.array(histories, np.float32), 0.9)


def causes(seen):
    sensors = sorted({s for comparison in seen.comparisons for s in comparison.gains})
    suspects = [*(Suspect((s,)) for s in sensors), Suspect((), SKY)]
    return list(site_solve.causes(seen, suspects, np.ones(len(seen.comparisons), bool), {}))


def of_sensor_0(seen):
    return [e for e, comparison in enumerate(seen.comparisons) if 0 in comparison.gains]


@pytest.mark.parametrize(
    ("seen", "pattern", "onset", "size"),
    [
        pytest.param(evidence(TWINS, -0.05 * SINCE), Pattern.GAIN, ONSET, -0.05, id="a loss of 5 %"),
        pytest.param(evidence(TWINS, 0.08 * SINCE), Pattern.GAIN, ONSET, 0.08, id="a rise of 8 %"),
        pytest.param(evidence(TWINS, -0.006 * SINCE.cumsum()), Pattern.SOILING, ONSET, -0.066, id="0.6 % for 11 days"),
        pytest.param(evidence(TWINS, east=0.05 * SINCE), Pattern.TILT, ONSET, 0.05, id="a lean of 3 degrees"),
        pytest.param(evidence(TWINS, -0.4), Pattern.GAIN, 0, -0.4, id="a third low from the first day"),
        pytest.param(evidence(PLANES, -0.2 * SINCE), Pattern.GAIN, ONSET, -0.2, id="the sky says which plane"),
    ],
)
def test_a_planted_fault_is_blamed_named_dated_and_sized(seen, pattern, onset, size):
    (cause,) = causes(seen)
    assert (cause.suspect, cause.pattern, cause.rivals) == (Suspect((0,)), pattern, ())
    assert cause.onset == pytest.approx(onset, abs=1) and not comparisons.is_quiet(seen, *LEAST)
    error, days = departure.measure(seen, 0, of_sensor_0(seen), pattern, cause.onset)
    assert error.size == pytest.approx(size, rel=0.12)
    assert error.direction == pytest.approx((1, 0) if pattern == Pattern.TILT else (0, 0), abs=0.1)
    assert drift.lasts(Drift(pattern, cause.onset, error), days, Kind.TWIN, True)


@pytest.mark.parametrize(
    "level",
    [0.0, 0.02, -0.01 * SINCE, -0.2 * (ROW == ONSET)],
    ids=["sound", "within its class", "slight", "one odd day"],
)
def test_nothing_needs_a_cause(level):
    assert causes(evidence(TWINS, level)) == []


def test_a_move_towards_physics_is_a_repair():
    assert [(cause.pattern, cause.onset) for cause in causes(evidence(TWINS, 0.1 * ~SINCE))] == [
        (Pattern.GAIN_REPAIRED, ONSET)
    ]


def test_haze_is_laid_on_the_sky():
    assert [cause.suspect for cause in causes(evidence(PLANES, sky=0.2 * SINCE))] == [Suspect((), SKY)]


@pytest.mark.parametrize(("level", "rivals"), [(-0.1, (Suspect((1,)),)), (-1.9, ())])
def test_with_no_third_source_only_a_gross_loss_is_blamed(level, rivals):
    (cause,) = causes(evidence(PLANES[:1], level * SINCE))
    assert (cause.suspect, cause.rivals) == (Suspect((0,)), rivals)


@pytest.mark.parametrize(
    ("sound_days", "left", "recovered"), [(0, 0, False), (1, 0, False), (4, 0, True), (4, -0.05, False)]
)
def test_recovery_takes_days_that_are_sound(sound_days, left, recovered):
    seen = evidence(TWINS, np.where(ROWS - sound_days <= ROW, left, -0.08 * SINCE))
    days = departure.course(seen, 0, of_sensor_0(seen), Pattern.GAIN, ONSET, (0, 0), True)
    known = Drift(Pattern.GAIN, ONSET, departure.Error(-0.08, 0.01))
    assert bool(drift.recovered(days, known, LEAST, Kind.TWIN)) == recovered


@pytest.mark.parametrize(("size", "believable"), [(0.1, True), (0.5, False)])
def test_no_sensor_leans_by_thirty_degrees(size, believable):
    seen = evidence(TWINS, east=size * SINCE)
    error, days = departure.measure(seen, 0, of_sensor_0(seen), Pattern.TILT, ONSET)
    assert drift.is_believable(Drift(Pattern.TILT, ONSET, error), days) == believable


def test_a_lean_is_not_made_of_a_direction_that_the_days_hardly_show():
    """As by closure in the tropics: a day gives the east to 1°, and the north to 11°."""
    seen = evidence([Comparison("closure", Kind.CLOSURE, {0: 1.0}, {0: 1.0}, 0.04)], east=0.02 * SINCE)
    seen.values[0, comparisons.NORTH] = 0.25 * SINCE
    error, _ = departure.measure(seen, 0, [0], Pattern.TILT, ONSET)
    assert error.direction == pytest.approx((1, 0)) and error.size == pytest.approx(0.02, abs=0.01)


@pytest.mark.parametrize(("level", "fits"), [(-0.12, True), (0.0, False), (0.12, False)])
def test_a_lean_must_move_the_level_as_geometry_says(level, fits):
    """With the sun to the south at a zenith of 31°, 0.2 radians to the north lose about tan 31° × 0.2 of the beam."""
    seen = evidence(TWINS, level * SINCE)
    seen.leverage[:, comparisons.NORTH] = -0.6
    assert departure.moves_the_level(seen, 0, of_sensor_0(seen), ONSET, departure.Error(0.2, 0.01, (0, 1))) == fits


@pytest.mark.parametrize(("before", "returns"), [(-0.14, True), (0.0, False)])
def test_a_rise_that_ends_where_the_other_plane_says_is_no_fault(before, returns):
    seen = evidence(PLANES, before + 0.15 * SINCE)
    error, days = departure.measure(seen, 0, of_sensor_0(seen), Pattern.GAIN, ONSET)
    assert error.size > 0.1 and departure.is_a_return(seen, 0, days, ONSET, error.size) == returns


def covariance(seen, e, series, rows):
    lasting = seen.constant[e, series] + seen.wandering[e, series] * comparisons.LIKENESS
    return lasting[np.ix_(rows, rows)] + np.diag(1 / seen.weights[e, series, rows])


@pytest.mark.parametrize("layout", [TWINS, PLANES], ids=["twins", "planes"])
def test_the_precision_is_the_inverse_of_the_covariance_of_the_days_that_tell(layout):
    seen = evidence(layout)
    seen.weights[:, :, 20:25], seen.weights[0, :, 0] = 0, 5e4
    for e, found in enumerate(precision(seen, [0, 1, 2], comparisons.LEVEL)):
        rows, expected = np.flatnonzero(seen.weights[e, comparisons.LEVEL]), np.zeros((ROWS, ROWS))
        expected[np.ix_(rows, rows)] = np.linalg.inv(covariance(seen, e, comparisons.LEVEL, rows))
        assert found == pytest.approx(expected, rel=1e-7, abs=1e-6)


def test_a_departure_is_the_comparison_less_its_error_as_kriged_from_the_days_before():
    seen, rows = evidence(PLANES, level=0.1 * SINCE), np.arange(1, ONSET)
    values = seen.values[0, comparisons.LEVEL]
    shared = seen.constant[0, 0] + seen.wandering[0, 0] * comparisons.LIKENESS[:, rows]
    usual = shared @ np.linalg.solve(covariance(seen, 0, comparisons.LEVEL, rows), values[rows])
    found = departure.departure(seen, 0, [0], comparisons.LEVEL, ONSET, by_physics=False)
    assert found.values[1:] == pytest.approx((values - usual)[1:], abs=1e-9)
