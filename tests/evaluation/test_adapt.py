import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from heliowatch.errors import InputError
from heliowatch.evaluation.adapt.adaptation_report import write_report
from heliowatch.evaluation.adapt.record import adapt
from heliowatch.evaluation.adapt.station import Station
from heliowatch.evaluation.interval_series import sky
from heliowatch.fleet.model import Site

ENDS = int(pd.Timestamp("2021-01-01", tz="UTC").timestamp()) + np.arange(1, 730 * 24 + 1) * 3600


def station(name="here", days=365, longitude=0.0, **gains):
    """Two years of hourly satellite data, and a campaign that measures `gains` times as much."""
    site = Site(
        id=name, latitude=0, longitude=longitude, altitude=0, step="1h", satellite={"step": "1h"},
        sensors=[{"id": "ghi", "quantity": "ghi"}],
    )  # fmt: skip
    above, index = sky(site, ENDS, 3600), np.random.default_rng(0).uniform(0.3, 0.9, len(ENDS))
    satellite = pd.DataFrame({"ghi": above.clear_ghi * index, "dni": above.clear_dni * index**2 * 0.8}, ENDS)
    satellite["dhi"] = satellite.ghi - satellite.dni * above.cos_zenith
    ground = pd.DataFrame({quantity: satellite[quantity][: days * 24] * gain for quantity, gain in gains.items()})
    return Station(site, satellite, ground)


def high(result):
    return result.record[sky(result.station.site, ENDS, 3600).cos_zenith > 0.09]


def test_a_year_corrects_the_whole_record_and_is_reported(tmp_path):
    (result,) = adapt([station(ghi=1.1)], None)
    assert (result.corrections["ghi"].method, result.warnings) == ("mcp", [])
    assert_allclose(high(result)[["ghi", "dni", "dhi"]], 1.1 * high(result)[["ghi_raw", "dni_raw", "dhi_raw"]])
    report = write_report(tmp_path, [result])
    assert report.summary.mbe_percent.tolist() == pytest.approx([-100 / 11, 0], abs=1e-6)
    written = pd.read_csv(tmp_path / "here.adapted.csv")
    assert (len(written), written.time[0]) == (len(ENDS), "2021-01-01T01:00:00Z")
    yearly = result.station.satellite.ghi.sum() / 2000
    assert f'<td>mean</td><td class="number">{yearly:,.0f}</td>' in report.path.read_text()


def test_dni_has_its_own_fit_and_dhi_keeps_the_closure():
    (result,) = adapt([station(ghi=1.1, dni=0.9)], "mcp")
    assert_allclose(high(result).dni, 0.9 * high(result).dni_raw)
    record, cosine = result.record, sky(result.station.site, ENDS, 3600).cos_zenith
    assert_allclose(record.ghi, record.dhi + record.dni * cosine, atol=1e-9)


def test_under_twelve_months_and_an_odd_ratio_are_warned_of():
    short, odd = adapt([station(days=334, ghi=0.5)], "mcp")[0].warnings
    assert "11 of the 12 months" in short
    assert "0.50 times" in odd


def test_a_site_without_a_campaign_is_corrected_by_its_neighbours(tmp_path):
    stations = [station("near", longitude=np.degrees(100 / 6371), ghi=1.1), station(), station("far", longitude=20)]
    _, here, far = results = adapt(stations, None)
    weight = np.exp(-1) / (1 + (0.015**2 + 0.12**2 / 365) / 0.05**2)
    assert_allclose(high(here).ghi, (1 + 0.1 * weight) * high(here).ghi_raw)
    assert "far is not corrected" in far.warnings[0]
    assert write_report(tmp_path, results).summary.method.tolist() == ["none", "mcp", "regional"]
    assert not (tmp_path / "far.adapted.csv").exists()


def test_the_regional_correction_is_validated_without_the_sites_own_data(tmp_path):
    results = adapt([station(days=30, ghi=1.1), station("twin", days=30, ghi=1.0)], "regional")
    summary = write_report(tmp_path, results).summary.set_index(["site", "method"])
    assert summary.mbe_percent["here", "regional"] == pytest.approx(-100 / 11)
    assert "under 12 months" in results[0].warnings[0]


def test_a_station_that_is_far_off_corrects_no_other():
    assert not adapt([station(), station("dirty", days=30, ghi=0.5)], None)[0].corrections


@pytest.mark.parametrize(("days", "gain"), [(2, 1.1), (30, 0)])
def test_a_campaign_that_is_too_short_or_dead_is_refused(days, gain):
    with pytest.raises(InputError, match="share fewer than 4 days"):
        adapt([station(days=days, ghi=gain)], None)
