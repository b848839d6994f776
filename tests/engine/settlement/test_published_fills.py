"""Each published method, selected in the fleet file, gives its paper's result. The sun and clear sky are pvlib's."""

import numpy as np
import pandas as pd
import pvlib
import pytest
from numpy.testing import assert_allclose

from heliowatch.api import replay
from heliowatch.processors.adaptation import METHODS

QUARTER = pd.Timedelta("15min")
ENDS = pd.date_range("2024-06-01 00:15", periods=29 * 96, freq=QUARTER, tz="UTC")
PLACE = pvlib.location.Location(45, 0, altitude=100)
SUN = PLACE.get_solarposition(ENDS - QUARTER / 2)
CLEAR = PLACE.get_clearsky(ENDS - QUARTER / 2, solar_position=SUN).ghi.to_numpy().reshape(-1, 96)
COSINE = np.maximum(np.cos(np.radians(SUN.zenith.to_numpy())), 0).reshape(-1, 96)
EXTRA = pvlib.irradiance.get_extra_radiation(ENDS, method="nrel").to_numpy().reshape(-1, 96)
FEED = {"step": "15min", "delay": "20min"}
GAP = slice(40, 48)  # 10:00 to 12:00
NAN = np.nan


def frame(columns):
    table = pd.DataFrame({name: np.ravel(values) for name, values in columns.items()})
    return table.set_axis(ENDS[: len(table)])


def run(readings, feed=None, **settings):
    """Replay arrays of [day, quarter hour]. A sensor's id starts with its quantity."""
    sensors = [{"id": name, "quantity": name.rstrip("123")} for name in readings]
    site = {"id": "s", "latitude": 45, "longitude": 0, "altitude": 100, "step": "15min", "sensors": sensors, **settings}
    if feed:
        site.setdefault("satellite", FEED)
    return replay({"sites": [site]}, frame(readings), feed and frame(feed))


def served(table, column="value", channel="ghi"):
    rows = table[table.channel == channel].set_index("time")[column]
    return rows.reindex(ENDS[: -(-len(rows) // 96) * 96]).to_numpy().reshape(-1, 96)


def brightening(days=1):
    """GHI whose clear-sky index is 0.45 before the last day's gap and 0.9 after it."""
    ghi = CLEAR[:days] * np.where(np.arange(96) < GAP.start, 0.45, 0.9)
    ghi[-1, GAP] = NAN
    return ghi


@pytest.mark.parametrize(("fill", "index"), [("gf0", [0.45] * 4 + [0.9] * 4), ("gf1", np.arange(0.5, 0.86, 0.05))])
def test_nearest_and_linear(fill, index):
    tables = run({"ghi": brightening()}, fill=fill)
    assert_allclose(served(tables.final)[0, GAP] / CLEAR[0, GAP], index, rtol=0.005)
    assert_allclose(served(tables.live)[0, GAP] / CLEAR[0, GAP], 0.45, rtol=0.005)
    assert set(served(tables.final, "source")[0, GAP]) == {fill}


@pytest.mark.parametrize("fill", ["gf2", "gf3"])
def test_analog_days(fill):
    """Every day has one index in the morning, one in the gap's hours and one in the afternoon."""
    parts = np.vstack([np.random.default_rng(0).uniform(0.4, 0.9, (20, 3)).round(2), [0.5, NAN, 0.85]])
    ghi = CLEAR[:21] * np.repeat(parts, [40, 8, 48], axis=1)
    tables = run({"ghi": ghi}, fill=fill)
    morning, afternoon = (COSINE[20, :40] > 0.087).sum(), (COSINE[20, 48:] > 0.087).sum()
    for table, known in ((tables.live, [morning, 0]), (tables.final, [morning, afternoon])):
        distance = np.average((parts[:20, ::2] - parts[20, ::2]) ** 2, axis=1, weights=known)
        weights = np.exp(-((distance / 0.0144) ** 2) / 2) if fill == "gf3" else distance <= np.sort(distance)[9]
        assert_allclose(served(table)[20, GAP] / CLEAR[20, GAP], np.average(parts[:20, 1], weights=weights), rtol=0.01)
        assert set(served(table, "source")[20, GAP]) == {fill}


def test_gf4_is_the_satellite_as_it_is():
    index = np.linspace(0.3, 0.8, 96)
    tables = run({"ghi": brightening(12)}, {"ghi": CLEAR[:12] * index}, fill="gf4")
    assert_allclose(served(tables.final)[11, GAP], (CLEAR[11] * index)[GAP], rtol=0.005)
    assert_allclose(served(tables.live)[11, GAP] / CLEAR[11, GAP], index[38:46], rtol=0.005)  # two steps late
    assert set(served(tables.final, "source")[11, GAP]) == {"gf4"}


@pytest.mark.parametrize(
    ("setting", "gap", "method"),
    [
        ("filled", GAP, "filled"),
        ("dsg0", GAP, "dsg0"),
        ("dsg1", GAP, "dsg1"),
        ("dsg2", GAP, "dsg2"),
        ("auto", GAP, "filled"),
        ("auto", slice(40, 60), "dsg2"),
        ("auto", slice(28, 68), "filled"),
    ],
)
def test_daily_sums(setting, gap, method):
    ghi, satellite = 0.6 * CLEAR[0], CLEAR[0] * np.linspace(0.9, 0.3, 96)
    ghi[gap] = NAN
    valid, measured = ~np.isnan(ghi), np.nansum(ghi) / 4
    expected = {
        "filled": measured + satellite[gap].sum() / 4,
        "dsg0": 24 * np.nanmean(ghi),
        "dsg1": 0.6 * CLEAR[0].sum() / 4,
        "dsg2": measured * satellite.sum() / satellite[valid].sum(),
    }
    (day,) = run({"ghi": ghi}, {"ghi": satellite}, fill="gf4", daily_sum=setting).daily.itertuples()
    assert (day.irradiation, day.method) == (pytest.approx(expected[method], rel=0.005), method)


def components(days):
    """Day d has a clearness index of 0.5 + 0.01·d, and 0.2 for the beam."""
    ghi = (0.5 + np.arange(days)[:, None] / 100) * (EXTRA * COSINE)[:days]
    dni = 0.2 * EXTRA[:days] * (COSINE[:days] > 0)
    return {"ghi": ghi, "dni": dni, "dhi": ghi - dni * COSINE[:days]}


@pytest.mark.parametrize("lost", ["ghi", "dni", "dhi"])
def test_schwandt_closes_one_component(lost):
    readings = components(1)
    readings[lost][0, GAP] = NAN
    tables = run(readings, fill="schwandt")
    for table in (tables.live, tables.final):
        assert_allclose(served(table, channel=lost)[0, GAP], components(1)[lost][0, GAP], rtol=0.005)
        assert set(served(table, "source", lost)[0, GAP]) == {"closure"}


def test_schwandt_separates_two_components_by_skartveit():
    readings = components(1)
    readings["dni"][0, 24:40] = readings["dhi"][0, 24:40] = NAN
    final = run(readings, fill="schwandt").final
    fraction = served(final, channel="dhi")[0, 24:40] / readings["ghi"][0, 24:40]
    height = np.degrees(np.arcsin(COSINE[0, 24:40]))
    assert np.interp(30, height, fraction) == pytest.approx(0.6589, abs=0.005)  # kt 0.5 under a steady sky
    assert set(served(final, "source", "dni")[0, 24:40]) == {"skartveit"}


def test_schwandt_takes_the_satellites_dni():
    readings = components(1)
    readings["dni"][0, GAP] = readings["dhi"][0, GAP] = NAN
    final = run(readings, {"ghi": readings["ghi"], "dni": np.full(96, 400.0)}, fill="schwandt").final
    assert_allclose(served(final, channel="dni")[0, GAP], 400, rtol=0.005)
    assert_allclose(served(final, channel="dhi")[0, GAP], (readings["ghi"] - 400 * COSINE[0])[0, GAP], rtol=0.005)


def test_schwandt_interpolates_short_gaps_and_copies_days_into_long_ones():
    truth = components(5) | {"temp_air": 15 + np.arange(480).reshape(5, 96) / 40}
    readings = {name: values.copy() for name, values in truth.items()}
    for values in readings.values():
        values[0, GAP] = values[1, 40:60] = NAN
    final = run(readings, fill="schwandt").final
    for name, values in truth.items():
        assert_allclose(served(final, channel=name)[0, GAP], values[0, GAP], rtol=0.005)
        assert_allclose(served(final, channel=name)[1, 40:60], values[0, 40:60], rtol=0.005)
        assert set(served(final, "source", name)[1, 40:60]) == {"schwandt"}


def test_schwandt_fills_ten_days_from_both_ends():
    readings = components(13)
    for values in readings.values():
        values[1:11] = NAN
    noons = served(run(readings, fill="schwandt").final)[:, 48]
    assert_allclose(noons[1:11], np.repeat(readings["ghi"][[0, 11], 48], 5), rtol=0.001)


@pytest.mark.parametrize(("gains", "expected"), [((1, 1.01, 0.945), 1.005), ((1, 1, 0.8), 2.8 / 3)])
def test_solargis_averaging(gains, expected):
    ghi = 0.9 * CLEAR[0]
    readings = {f"ghi{n + 1}": ghi * np.where(np.arange(96) == 48, gain, 1) for n, gain in enumerate(gains)}
    tables = run(readings, harmonize="averaging")
    assert_allclose([served(tables.live)[0, 48], served(tables.final)[0, 48]], expected * ghi[48], rtol=1e-4)


def test_solargis_segmentation_keeps_one_sensors_own_values():
    ghi = 0.8 * CLEAR[0]
    readings = {"ghi1": 0.99 * ghi, "ghi2": 1.005 * ghi, "ghi3": 1.015 * ghi}
    readings["ghi2"][41] = NAN  # so it loses the hour from 10:00
    final = served(run(readings, harmonize="segmentation").final)[0]
    assert_allclose(final[36:48] / ghi[36:48], np.repeat([1.005, 1.015, 1.005], 4), rtol=1e-4)


def campaign():
    """Satellite GHI with a new index every hour, and the truth, which is measured for the first 26 days."""
    satellite = CLEAR * np.repeat(np.random.default_rng(1).uniform(0.3, 0.95, (29, 24)), 4, axis=1)
    return satellite, np.arange(29)[:, None] < 26


@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_solargis_fills_with_the_adapted_satellite(method):
    satellite, measured = campaign()
    truth = satellite + 30.0 * (satellite > 0) if method == "bias" else 1.08 * satellite
    feed = FEED | {"adaptation": method}
    final = run({"ghi": np.where(measured, truth, NAN)}, {"ghi": satellite}, fill="solargis", satellite=feed).final
    clear = satellite > np.maximum(EXTRA * COSINE / 2, 50)
    expected = {"none": satellite, "linear_clear": np.where(clear, truth, satellite)}.get(method, truth)
    assert_allclose(served(final)[27, 36:60], expected[27, 36:60], rtol=0.01)
    assert set(served(final, "source")[27, 36:60]) == {"satellite"}
