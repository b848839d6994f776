import asyncio
import html
import re
import sys
from contextlib import closing
from dataclasses import replace
from datetime import date, timedelta

import pyarrow as pa
import pytest
from aiohttp.test_utils import TestClient, TestServer

from heliowatch.engine.tables import EMPTY, Output
from heliowatch.outputs.display.report_month import Month
from heliowatch.store import database, results
from heliowatch.web.console import report_process, report_route
from tests.outputs import plant, solar_farm
from tests.outputs.plant import DAY, START, plots, table, trace, words
from tests.web import fleets
from tests.web.consoles import application, console, save

SEPTEMBER = [date(2024, 9, 1) + timedelta(days=n) for n in range(30)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """`plant`, with the sums of a whole September and of a day in July 2023, and an alert that ended in September."""
    sums = {"site": "plant", "channel": "ghi", "measured_share": 1.0, "method": "filled"}
    daily = [
        table("daily", 30, date=SEPTEMBER, irradiation=5000.0, **sums),
        table("daily", 2, date=[date(2023, 7, 1), date(2023, 7, 2)], irradiation=[7000.0, None], **sums),
    ]
    old = plant.alert("dead", since=START - 30 * DAY, raised=START - 30 * DAY, cleared=START - 29 * DAY)
    earlier = Output(**EMPTY | {"daily": pa.concat_tables(daily), "alerts": old})
    return save(tmp_path_factory.mktemp("store"), Output.join([plant.output(), plant.output("other"), earlier]))


@pytest.fixture
def in_process(monkeypatch):
    async def make(order):
        return report_process.make_report(order).encode()

    monkeypatch.setattr(report_route, "make_report_apart", make)


@pytest.fixture
async def get(folder, in_process):
    async with console(folder, plant.fleet("other", "new")) as get:
        yield get


async def test_the_site_lists_its_months_and_marks_the_partial_ones(get):
    page = await get("/site?site=plant")
    assert "October 2024 24.0 33.3 % filled partial: 6 of 31 days" in words(page)
    assert "September 2024 150.0 0 % filled August 2024 no day summed" in words(page)
    assert re.findall(r'href="report\?site=plant&amp;month=([\d-]+)', page)[::11] == ["2024-10", "2023-11"]
    assert "July 2023 7.0 0 % filled partial: 1 of 31 days" in words(await get("/site?site=plant&months=2"))


async def test_a_report_holds_its_own_site_and_month_alone(get):
    page = await get("/report?site=plant&month=2024-10")
    text, figures = words(page), plots(page)
    assert "Sensor report: plant, October 2024" in text
    assert "A partial month: 6 of its 31 days" in text
    assert "Findings 1 " in text and "of 5,184 readings" in text and "24.0 kWh/m², 33.3 % filled" in text
    assert trace(figures["days-1"], "measured")["y"][22:] == [None, 4, 4, 4, 4, 0, 0, None, None]
    assert max(trace(figures["proof-1"], "filled: transposition")["y"]) == 630
    assert "<img src=x" not in page
    assert await get("/report?site=plant") == page


async def test_a_month_whose_readings_are_gone_has_its_sums_and_findings(get):
    earlier = re.search(r'"Earlier month" href="([^"]*)"', await get("/report?site=plant&tz=utc"))[1]
    text = words(await get(f"/{html.unescape(earlier)}"))
    assert "150.0 kWh/m²" in text and "ghi reads nothing in daylight from 24 Sep 2024, 00:00 UTC, for 24 h" in text
    assert "A partial month:" not in text and "is stuck" not in text
    assert "There were no readings" in await get("/report?site=plant&month=2024-03")


async def test_a_day_that_is_not_settled_is_plotted_as_it_was_served(tmp_path, in_process):
    unsettled = replace(plant.output(), **{name: EMPTY[name] for name in ("final", "daily", "health")})
    async with console(save(tmp_path, unsettled), plant.fleet()) as get:
        page = await get("/report?site=plant")
    assert "0 of its 31 days" in words(page)
    assert max(trace(plots(page)["proof-1"], "filled: transposition")["y"]) == 600


async def test_a_month_is_cut_at_the_site_s_own_midnight(tmp_path, in_process):
    november = START + 8 * DAY + 8 * 3600  # at 120° W
    times = [november - 300, november, november + 300]
    readings = table("readings", 3, time=times, site="west", sensor="ghi", value=0.0, flags=0, version=0)
    async with console(
        save(tmp_path, Output(**EMPTY | {"readings": readings})), fleets.fleet_at({"west": (35, -120)})
    ) as get:
        assert "of 2 readings" in await get("/report?site=west&month=2024-10")
        assert "of 1 reading<" in await get("/report?site=west&month=2024-11")


async def test_sensors_that_have_left_the_fleet_file_are_left_out(folder, in_process):
    air = fleets.fleet_at(
        {"plant": (45, 1), "far": (0, 0)}, plant={"sensors": plant.SENSORS[1:2], "neighbours": ["far"]}
    )
    async with console(folder, air) as get:
        page = await get("/report?site=plant")
        assert "Monthly reports Month October 2024" in words(await get("/site?site=plant"))
    assert "of 1,728 readings" in page and "ghi is stuck" in page and "proof-1" not in plots(page)


async def test_a_farm_and_a_site_with_no_sensor(tmp_path, in_process):
    async with console(save(tmp_path, solar_farm.output(9)), solar_farm.fleet(9)) as get:
        assert "2024-10 80.0 % 61.5 to 97.6 %" in words(await get("/report?site=farm"))
        assert "24.0 kWh/m², estimated with no sensor" in words(await get("/report?site=village"))


async def test_the_months_outlive_the_series(tmp_path):
    with closing(database.open_for_writing(save(tmp_path, plant.output()))) as db:
        results.expire_series(db, plant.END + DAY)
    async with console(tmp_path, plant.fleet()) as get:
        assert "October 2024 24.0" in words(await get("/site?site=plant"))


@pytest.mark.parametrize(
    ("query", "status", "said"),
    [
        ("", 404, "no site"),
        ("site=new", 404, "nothing to report on new yet"),
        ("site=plant&month=2024-11", 404, "from July 2023 to October 2024"),
        ("site=plant&format=pdf", 400, "page, file"),
        *((f"site=plant&month={month}", 400, "like 2024-06") for month in ("2024-13", "0000-01", "June", "2024-10-01")),
    ],
)
async def test_odd_addresses_get_a_clear_answer(get, query, status, said):
    assert said in await get(f"/report?{query}", status)


def test_months_follow_the_calendar():
    assert [len(Month.parse(text).dates) for text in ("2024-02", "2023-02", "2023-12")] == [29, 28, 31]
    assert str(Month.parse("2023-12").moved(1)) == "2024-01"


async def test_the_file_is_made_by_another_process_and_stands_alone(folder):
    async with TestClient(TestServer(application(folder, plant.fleet()))) as client:
        response = await client.get("/report?site=plant&format=file")
        page = await response.text()
    assert response.headers["Content-Disposition"] == 'attachment; filename="plant-report-2024-10.html"'
    markup = re.sub(r"<script>.*?</script>", "", page, flags=re.DOTALL)
    assert all(address.startswith(("#", "data:")) for address in re.findall(r'(?:href|src)="([^"]*)"', markup))
    assert "24.0 kWh/m²" in markup and "plotly.js v" in page


async def test_reports_wait_for_each_other_and_nothing_else_waits_for_them(folder, monkeypatch):
    begun, may_end = asyncio.Queue(), asyncio.Event()

    async def make(order):
        begun.put_nowait(order)
        await may_end.wait()
        return b"done"

    monkeypatch.setattr(report_route, "make_report_apart", make)
    async with console(folder, plant.fleet()) as get:
        reports = asyncio.gather(*(get("/report?site=plant") for _ in range(3)))
        await begun.get()
        assert "1 site needs attention" in await get("/")
        assert begun.empty()
        may_end.set()
        assert await reports == ["done"] * 3


async def test_a_process_that_fails_is_reported_with_its_cause(folder, tmp_path, monkeypatch):
    python = tmp_path / "python"
    monkeypatch.setattr(sys, "executable", str(python))
    async with console(folder, plant.fleet()) as get:
        assert "could not be started: No such file" in await get("/report?site=plant", 500)
        python.write_text("#!/bin/sh\necho Traceback >&2; echo MemoryError >&2; exit 1\n")
        python.chmod(0o755)
        assert "The report could not be made: MemoryError" in await get("/report?site=plant", 500)


def test_a_month_in_samoa_follows_its_calendar():
    site = fleets.fleet_at({"apia": (-13.8, -171.8)}, apia={"timezone": "Pacific/Apia"}).site("apia")
    november = START + 8 * DAY - 13 * 3600
    assert Month.parse("2024-11").period(site)[0] == november
    assert [str(Month.of_step(site, time)) for time in (november, november + 300)] == ["2024-10", "2024-11"]
