import numpy as np
import pyarrow.parquet as pq
import pytest

from heliowatch.engine.tables import SCHEMAS
from heliowatch.fleet.loading import dump_fleet
from heliowatch.processors.performance import Performance
from tests.cli.test_export import table
from tests.outputs import solar_farm

RATIOS = list(Performance._fields)


def write(folder, without=()):
    (folder / "fleet.yaml").write_text(dump_fleet(solar_farm.fleet(2)))
    for name, rows in solar_farm.output(2).tables().items():
        pq.write_table(rows.drop_columns(without) if name == "daily" else rows, folder / f"{name}.parquet")
    return folder


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return write(tmp_path_factory.mktemp("results"))


def test_the_columns_have_pvlib_s_names(results):
    noon = table(results, "--site farm --end 2024-10-24").loc["2024-10-24T12:00:00Z"]
    assert noon.iloc[1:8].to_dict() == pytest.approx(
        {"specific_power": 0.48, "poa_back": 60, "gri": 120, "poa_global": 600, "ghi": 600, "albedo": 0.2, "dni": 600}
    )


def test_a_day_s_energy_needs_no_power_reading_at_night(results):
    sun_hours = 0.6 * 24 / np.pi  # half a sine wave, 600 W/m² high and 12 hours wide
    day = table(results, "--site farm --step day").loc["2024-10-25"]
    assert day.specific_power_energy == pytest.approx(0.8 * sun_hours, rel=1e-3)
    assert (day.specific_power_measured, day.albedo) == pytest.approx((1, 0.2))
    day = table(results, "--table readings --step day").loc["2024-10-25"]
    assert (day.inv2_energy, day.inv2 * 24) == pytest.approx([20 * 0.8 * sun_hours] * 2, rel=1e-3)


def test_a_month_s_ratio_is_of_its_summed_yields(results):
    assert table(results, "--table daily --site farm").pr.dropna().tolist() == [0.6, 0.9, 0.4]
    farm, village = (rows for _, rows in table(results, "--table daily --step month").groupby("site"))
    october = farm.loc["2024-10-01", [*RATIOS, "pr_days"]].tolist()
    assert october == pytest.approx([8, 10, 0.8, 8 / 13, 8 / 8.2, 8 / 9.5, 0.85, 2])
    assert village[[*RATIOS, "pr_days"]].isna().all(axis=None)


def test_a_site_with_no_sensor_has_series_and_no_readings(results):
    assert table(results, "--site village --step 60min").ghi_measured.max() == 0
    assert table(results, "--site village --table readings --step day").empty


def test_a_folder_from_before_there_were_ratios_has_nulls(tmp_path):
    write(tmp_path, without=RATIOS)
    days, months = (table(tmp_path, f"--table daily {step}") for step in ("", "--step month"))
    assert (list(days.columns), len(days), len(months)) == (SCHEMAS["daily"].names[1:], 10, 3)
    assert days[RATIOS].isna().all(axis=None) and months[RATIOS].isna().all(axis=None)
