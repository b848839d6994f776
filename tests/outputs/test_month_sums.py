"""The report and `export` on the same days."""

import re
from datetime import date, timedelta

import pyarrow.parquet as pq
import pytest

from heliowatch.fleet.loading import dump_fleet
from heliowatch.outputs.report.html_report import write_report
from tests.cli.test_export import table
from tests.made_up import fleet_of, output, served, site

FLEET = fleet_of(site(sensors={"ghi": "ghi"}, step="1h", latitude=0, longitude=0))
# The last 2 days of January, all 29 of February, and March without its 10th.
DATES = [date(2024, 1, 30) + timedelta(days) for days in range(2 + 29 + 31)]
LOST = date(2024, 3, 10)
DAYS, PARTIAL = [2, 29, 30], [True, False, True]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    (folder / "fleet.yaml").write_text(dump_fleet(FLEET))
    common = {"site": "roof", "channel": "ghi", "measured_share": 0.75, "method": "filled"}
    daily = [common | {"date": day, "irradiation": None if day == LOST else 6000.0} for day in DATES]
    final = [
        served((day - date(1970, 1, 1)).days * 86400 + 3600 * hour, None if day == LOST else 500.0 * (6 < hour <= 18))
        for day in DATES
        for hour in range(1, 25)
    ][10:]  # the record begins in the morning, and the first day's sum makes up for that
    health = [{"date": DATES[0], "site": "roof", "sensor": "ghi", "availability": 1.0, "kept": 1.0}]
    for name, rows in output(daily=daily, final=final, health=health).tables().items():
        pq.write_table(rows, folder / f"{name}.parquet")
    return folder


def test_the_report_sums_the_days_and_marks_the_partial_months(results):
    page = write_report(results, FLEET).read_text()
    cells = re.findall(
        r'<td class="n">([\d.]+)<small>25.0.%</small>(?:<small><b>partial:</b> (.*?)</small>)?</td>', page
    )
    assert cells == [("12.0", "2 of 31 days"), ("174.0", ""), ("180.0", "30 of 31 days")]


def test_the_daily_table_gives_the_same(results):
    rows = table(results, "--table daily --step month")
    assert rows.irradiation.tolist() == [6000 * days for days in DAYS]
    assert (rows.days.tolist(), rows.partial.tolist(), set(rows.measured_share)) == (DAYS, PARTIAL, {0.75})


def test_and_so_do_the_series(results):
    rows = table(results, "--step month")
    assert rows.ghi_irradiation.tolist() == pytest.approx([6000 * days for days in DAYS])
    assert (rows.ghi_days.tolist(), rows.partial.tolist()) == (DAYS, PARTIAL)
    assert rows.ghi.tolist() == pytest.approx([250] * 3)


def test_the_days_of_another_zone_are_summed_from_the_steps(results):
    rows = table(results, "--step month --timezone UTC+1")
    assert rows.ghi_days.tolist() == [1, 29, 30, 0] and rows.partial.tolist() == [*PARTIAL, True]
    assert rows.ghi_irradiation.tolist()[:3] == pytest.approx([6000, 29 * 6000, 30 * 6000])


@pytest.mark.parametrize("words", ["--table daily", ""])
def test_a_month_that_the_period_cuts_is_partial(results, words):
    assert table(results, f"{words} --step month --start 2024-02-02 --end 2024-02-29").partial.tolist() == [True]


@pytest.mark.parametrize(("words", "column"), [("--table daily", "irradiation"), ("", "ghi_irradiation")])
def test_a_month_with_no_day_has_no_sum(results, words, column):
    rows = table(results, f"{words} --step month --start {LOST} --end {LOST}")
    assert (rows[column].isna().tolist(), rows.partial.tolist()) == ([True], [True])
