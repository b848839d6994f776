import re
import subprocess
import sys
from dataclasses import replace
from datetime import date

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from heliowatch.engine.tables import EMPTY, Output
from heliowatch.fleet.model import Fleet
from heliowatch.outputs.report.html_report import write_report
from tests.outputs import plant, solar_farm
from tests.outputs.plant import plots, trace, words


def report_of(folder, fleet, output):
    for name, rows in output.tables().items():
        pq.write_table(rows, folder / f"{name}.parquet", row_group_size=1000)
    return write_report(folder, fleet).read_text("utf-8")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("out")


@pytest.fixture(scope="module")
def report(folder):
    return report_of(folder, plant.fleet(), plant.output())


def test_findings_come_first_with_their_proof(report):
    assert re.findall(r'<h2 id="(\w+)"', report) == ["findings", "availability", "flags", "irradiation", "methods"]
    assert "ghi is stuck on one value from 28 Oct 2024, 01:00 CET, still open at the end" in words(report)
    proof = plots(report)["proof-1"]
    assert set(trace(proof, "rejected")["y"]) == {578.96}
    assert max(trace(proof, "filled: transposition")["y"]) == 630


def test_the_figures_add_up(report):
    text = words(report)
    assert "air 1,728 50.0 % 100 % ghi 1,728 100 % 66.7 % stuck" in text
    assert "not used 576 11.1 %" in text
    assert "24.0 kWh/m², 33.3 % filled" in text
    months = plots(report)["months-1"]
    assert (trace(months, "measured")["y"], trace(months, "filled")["y"]) == ([16], [8])
    assert plots(report)["availability"]["data"][0]["z"] == [[50] * 6, [100] * 4 + [0] * 2]


def test_it_stands_alone_and_text_stays_text(report):
    markup = re.sub(r"<script.*?</script>", "", report, flags=re.DOTALL)
    assert all(address.startswith(("#", "data:")) for address in re.findall(r'(?:href|src)="([^"]*)"', markup))
    assert "plotly.js v" in report
    assert "<img src=x" not in report


def test_a_large_fleet_gives_a_report_of_bounded_size(tmp_path):
    names = [f"site-{number}" for number in range(1000)]
    alerts = plant.table("alerts", 1000, **plant.alert().to_pylist()[0] | {
        "id": names, "site": names, "since": plant.STICKS, "raised": plant.STICKS
    })  # fmt: skip
    report = report_of(tmp_path, plant.fleet(*names), Output.join([plant.output(), plant.only_alerts([alerts])]))
    assert "the first 300 of 3,003 sensors" in words(report)
    assert "993 more findings" in words(report)
    assert len(report) < 6_500_000  # of which plotly.js is nearly 5 MB


def test_a_day_without_daylight_does_not_count_against_availability(tmp_path):
    days = {"date": [date(2024, 10, 24), date(2024, 10, 25)], "site": "plant", "sensor": "ghi"}
    health = plant.table("health", 2, availability=[0.8, None], kept=[1, None], **days)
    assert "Availability 80.0 %" in words(report_of(tmp_path, plant.fleet(), Output(**EMPTY | {"health": health})))


def test_a_replay_of_nothing_still_has_a_report(tmp_path):
    assert "There were no readings" in report_of(tmp_path, plant.fleet(), Output(**EMPTY))


def test_a_farm_has_monthly_ratios_of_summed_yields_and_stays_small(tmp_path):
    report = report_of(tmp_path, solar_farm.fleet(200), replace(solar_farm.output(9), live=EMPTY["live"]))
    text, figures = words(report), plots(report)
    assert "2024-10 80.0 % 61.5 to 97.6 % 84.2 % 85.0 % 8.0 10.0 2 All 73.3 %" in text
    assert [value for value in trace(figures["ratio-1"], "performance ratio")["y"] if value] == [60, 90, 40]
    assert trace(figures["proof-1"], "inv7")["y"][288 + 143] == 0.36
    assert "Filled 50.0 % of irradiation was estimated, where there is a sensor" in text
    assert "village / ghi 24.0 kWh/m², estimated with no sensor" in text
    assert len(report) < 5_500_000


def test_of_many_planes_the_lowest_are_plotted_and_all_are_listed(tmp_path):
    barn, names = solar_farm.fleet(1).site("barn"), [f"barn-{number}" for number in range(6)]
    fleet = Fleet(sites=[barn.model_copy(update={"id": name}) for name in names])
    day = {"date": date(2024, 10, 24), "channel": "poa:roof", "method": "filled", "reference_yield": 10}
    daily = [
        plant.table("daily", 1, site=name, final_yield=9 - n, pr=0.9 - n / 10, **day) for n, name in enumerate(names)
    ]
    report = report_of(tmp_path, fleet, Output(**EMPTY | {"daily": pa.concat_tables(daily)}))
    assert [trace(plot, "performance ratio")["y"] for name, plot in plots(report).items() if "ratio" in name] == [
        [40], [50], [60], [70]
    ]  # fmt: skip
    assert "barn-0 / roof 90.0 %" in words(report)


def test_a_fleet_with_no_sensor_and_tables_from_before_there_were_ratios(tmp_path):
    fleet, output = solar_farm.fleet(1), solar_farm.output(1)
    daily = output.daily.slice(4).drop_columns(list(solar_farm.RATED)[1:])
    report = report_of(tmp_path, Fleet(sites=[fleet.site("village")]), Output(**EMPTY | {"daily": daily}))
    assert "ghi 24.0 kWh/m², estimated with no sensor" in words(report)
    assert "Performance" not in words(report)


def test_writing_it_loads_no_slow_library(folder, report):
    script = (
        "import sys, pathlib; from heliowatch.fleet.model import Fleet;"
        "from heliowatch.outputs.report.html_report import write_report;"
        "write_report(pathlib.Path(sys.argv[1]), Fleet.model_validate_json(sys.argv[2]));"
        "print(sorted({'pandas', 'plotly', 'aiohttp', 'pvlib', 'pyarrow.compute'} & set(sys.modules)))"
    )
    command = [sys.executable, "-c", script, folder, plant.fleet().model_dump_json()]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "[]\n"
