import asyncio
import re
import shutil
from contextlib import AsyncExitStack

import pyarrow.parquet as pq
import pytest
from aiohttp.test_utils import TestServer
from playwright.async_api import expect

from heliowatch.demo.playing import running_demo
from heliowatch.evaluation.simulator import Fault, Simulation
from heliowatch.outputs.report.html_report import write_report
from heliowatch.service.server import serving
from heliowatch.service.settings import Settings
from tests.outputs import plant, solar_farm
from tests.web.consoles import application, save

pytestmark = pytest.mark.browser
NOTE = "<img src=x onerror=alert(1)> cable chewed through"


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    async def play(folder):
        async with running_demo(folder):
            return folder

    return asyncio.run(play(tmp_path_factory.mktemp("condat")))


@pytest.fixture
async def condat(played, tmp_path):
    async with running_demo(shutil.copytree(played, tmp_path / "data")) as server:
        yield server


async def drawn(page, at_least=1):
    await expect(page.locator(".canvas[data-drawn]").nth(at_least - 1)).to_be_attached()
    await expect(page.locator(".canvas:not([data-drawn]), body.loading")).to_have_count(0)


async def fits(page):
    return await page.evaluate("document.documentElement.scrollWidth <= innerWidth")


@pytest.mark.parametrize("width", [1280, 375])
async def test_from_the_fleet_to_the_condat_alert_and_acknowledge_it(condat, visitor, width):
    async with visitor(condat.url, width) as page:
        await expect(page.get_by_role("heading", name="1 site needs attention")).to_be_visible()
        await page.get_by_role("link", name="condat", exact=True).click()
        await drawn(page, 5)
        await expect(page.locator("#plot-1 .legend")).to_contain_text(re.compile("rejected.*filled: "))
        await page.locator("#plot-1").get_by_role("button", name="clear sky").click()
        await page.wait_for_function("() => document.querySelector('.canvas').data.some(trace => !trace.visible)")
        await page.get_by_role("link", name="ghi reads nothing in daylight").click()
        await drawn(page)
        await expect(page.locator("#details")).to_contain_text(re.compile(r"Onset7 Oct 2020, 10:\d\d CEST"))
        await page.get_by_role("textbox", name="Note").fill(NOTE)
        await page.get_by_role("button", name="Acknowledge").click()
        await expect(page.locator("#state")).to_contain_text("acknowledged")
        await expect(page.locator(".events q")).to_have_text(NOTE)
        await expect(page.get_by_role("button", name="Acknowledge")).to_have_count(0)
        assert await fits(page)
    alerts = condat.service.store.alerts(state="open").to_pylist()
    assert [(alert["sensor"], alert["kind"]) for alert in alerts if alert["acknowledged"]] == [("ghi", "dead")]


async def test_every_page_fits_a_phone_and_its_axes_are_named(condat, visitor):
    async with visitor(condat.url, 360) as page:
        for path, plots in (
            ("", 0),
            ("alerts", 0),
            ("rejected", 0),
            ("logbook", 0),
            ("site?site=condat", 5),
            ("sensor?site=condat&sensor=ghi", 3),
        ):
            await page.goto(f"{condat.url}/{path}")
            if plots:
                await drawn(page, plots)
            assert await fits(page), path
            for title in (".xtitle", ".ytitle"):
                await expect(page.locator(title)).to_have_count(plots)


@pytest.mark.parametrize("width", [1280, 360])
async def test_from_a_site_with_no_sensor_to_its_neighbour_s_ratio_and_inverters(visitor, tmp_path, width):
    app = application(save(tmp_path, solar_farm.output()), solar_farm.fleet())
    async with TestServer(app) as server, visitor(str(server.make_url("/site?site=village")), width) as page:
        await drawn(page)
        await page.locator("#no-sensor").get_by_role("link", name="farm").click()
        await drawn(page, 8)
        await expect(page.locator("#plot-ratio-roof .errorbar .yerror")).to_have_count(3)
        assert await fits(page)
        await page.locator("#inverters").get_by_role("link", name="Next").click()
        await expect(page.locator("#inverters tbody th").first).to_have_text("inv21")
        await page.get_by_role("link", name="inv7 gives too little power").click()
        await drawn(page)
        await expect(page.locator("#plot-proof .ytitle")).to_have_text("kW/kWp")
        assert await fits(page)


async def test_a_long_period_opens_at_once_and_its_plots_follow(condat, visitor):
    async with visitor(f"{condat.url}/site?site=condat&days=366") as page:
        assert 'id="pending"' in await (await page.reload()).text()
        await drawn(page, 5)
        await expect(page.locator("#pending")).to_have_count(0)


async def test_cleaning_and_maintenance_are_logged(condat, visitor):
    async with visitor(f"{condat.url}/sensor?site=condat&sensor=poa1") as page:
        await page.get_by_role("button", name="Log cleaning").click()
        await expect(page.get_by_role("status")).to_have_text("Logged.")
        await page.get_by_label("Maintenance lasts").select_option("4 h")
        await page.get_by_role("button", name="Log maintenance").click()
        await expect(page.locator(".events li")).to_have_count(2)
    maintenance, cleaning = condat.service.store.events().to_pylist()
    assert (cleaning["event"], cleaning["sensor"], cleaning["time"].timestamp()) == (
        "cleaned",
        "poa1",
        condat.service.now,
    )
    assert (maintenance["until"] - maintenance["time"]).total_seconds() == 4 * 3600


async def test_period_stage_zone_zoom_and_download(condat, visitor):
    async with visitor(f"{condat.url}/site?site=condat") as page:
        plot = page.locator("#plot-1")
        await expect(plot.locator(".xtitle")).to_have_text("Time (Europe/Paris)")
        await page.get_by_role("link", name="UTC", exact=True).click()
        await expect(plot.locator(".xtitle")).to_have_text("Time (UTC)")
        await page.get_by_role("link", name="Final").click()
        await expect(page.locator("#unsettled")).to_contain_text("Settled up to")
        await page.get_by_role("link", name="Month").click()
        await expect(plot.locator(".xtitle")).to_contain_text("means over")
        await drawn(page)
        await plot.scroll_into_view_if_needed()
        box = await plot.locator(".nsewdrag").bounding_box()
        await page.mouse.move(box["x"] + 0.5 * box["width"], box["y"] + 50)
        await page.mouse.down()
        await page.mouse.move(box["x"] + 0.55 * box["width"], box["y"] + 50, steps=4)
        await page.mouse.up()
        await expect(page).to_have_url(re.compile(r"from=2020-09-2[45]T"))
        await expect(plot.locator(".xtitle")).to_have_text("Time (UTC)")  # every minute is shown now
        await page.go_back()
        await expect(plot.locator(".xtitle")).to_contain_text("means over")
        await page.get_by_label("First day").fill("2020-10-08")
        await page.get_by_label("Last day").fill("2020-10-08")
        await expect(page).to_have_url(re.compile("from=2020-10-08&to=2020-10-08"))
        await page.get_by_text("Download").click()
        async with page.expect_download() as download:
            await page.get_by_role("link", name="Final series").click()
        lines = (await (await download.value).path()).read_text().splitlines()
        await page.get_by_text("Download").click()
        async with page.expect_download() as download:
            await page.get_by_role("link", name="Excel workbook of the daily table").click()
        assert (await download.value).suggested_filename == "condat-daily-2020-10-08-2020-10-08.xlsx"
    assert len(lines) == 1 + 5 * 1440


async def test_pages_follow_the_service_and_say_when_it_is_gone(tmp_path, visitor):
    simulation = Simulation(
        2, days=1, weather="clear", faults=[Fault("dead", "synthetic-2", "ghi", "2024-06-01T09:00")]
    )
    morning = simulation.period[0] + 9 * 3600
    async with AsyncExitStack() as running:
        server = await running.enter_async_context(serving(simulation.fleet, Settings(tmp_path, clock="data")))
        async with visitor(server.url, expected_errors=["ERR_CONNECTION", "ERR_EMPTY_RESPONSE"]) as page:
            await expect(page.get_by_text("Waiting for the first reading")).to_be_visible()
            await page.get_by_role("searchbox").fill("synthetic")
            await server.service.submit(list(simulation.entries(end=morning)))
            await expect(page.get_by_role("heading", name="Nothing needs attention")).to_be_visible()
            await server.service.submit(list(simulation.entries(morning, morning + 7200)))
            await expect(page.locator("#sites tbody tr").first).to_contain_text(
                re.compile("synthetic-2.*ghi reads nothing", re.DOTALL)
            )
            await expect(page.get_by_role("searchbox")).to_be_focused()

            await page.get_by_role("link", name="synthetic-1", exact=True).click()
            await drawn(page)
            await page.get_by_role("textbox", name="Note").fill("half typed")
            await server.service.submit(list(simulation.entries(morning + 7200, morning + 10_800)))
            shown = "document.querySelector('.canvas').data.findLast(trace => trace.name === 'ghi').y"
            await page.wait_for_function(f"() => {shown}.filter(Number.isFinite).length === 12 * 60")
            await expect(page.get_by_role("textbox", name="Note")).to_have_value("half typed")

            await running.aclose()
            await expect(page.get_by_role("alert")).to_contain_text("isn't answering")


async def test_with_a_token_one_signs_in_and_out(tmp_path, visitor):
    settings = Settings(tmp_path, clock="data", token="a-token-for-this-test")
    async with serving(Simulation().fleet, settings) as server, visitor(server.url, expected_errors=["401"]) as page:
        await page.get_by_label("Access token").fill(settings.token)
        await page.get_by_role("button", name="Sign in").click()
        await expect(page.get_by_text("Authorization: Bearer $HELIOWATCH_TOKEN")).to_be_visible()
        await page.get_by_role("button", name="Sign out").click()
        await expect(page.get_by_label("Access token")).to_be_visible()


@pytest.mark.parametrize("width", [1280, 375])
async def test_the_report_draws_from_its_one_file(tmp_path, visitor, width):
    for name, rows in plant.output().tables().items():
        pq.write_table(rows, tmp_path / f"{name}.parquet")
    async with visitor(write_report(tmp_path, plant.fleet()).as_uri(), width) as page:
        await drawn(page, 4)
        await expect(page.locator("article")).to_contain_text(plant.MARKUP)
        assert await fits(page)


async def drag(page, plot, start, end):
    await plot.scroll_into_view_if_needed()
    box = await plot.locator(".nsewdrag").bounding_box()
    await page.mouse.move(box["x"] + start * box["width"], box["y"] + box["height"] / 2)
    await page.mouse.down()
    await page.mouse.move(box["x"] + end * box["width"], box["y"] + box["height"] / 2, steps=5)
    await page.mouse.up()


async def test_a_period_is_marked_by_dragging_rebuilt_and_withdrawn(condat, visitor):
    store, day = condat.service.store, {"start": 1_600_120_800, "end": 1_600_207_200}  # 15 September 2020 in Paris

    def sources():
        return set(
            store.read("final", "condat", ["ghi"], day["start"] + 43_500, day["start"] + 53_000)["source"].to_pylist()
        )

    assert sources() == {"measured"}
    async with visitor(f"{condat.url}/site?site=condat&from=2020-09-15&to=2020-09-15&stage=final") as page:
        page.on("dialog", lambda question: question.accept())
        await drawn(page, 5)
        address, dialog = page.url, page.get_by_role("dialog")
        await page.get_by_role("button", name="Mark a period").click()
        await drag(page, page.locator("#plot-1"), 0.5, 0.625)
        await expect(dialog.get_by_label("From")).to_have_value(re.compile("2020-09-15T(11:5|12:0)"))
        await expect(dialog.get_by_label("Sensor")).to_have_value("ghi")
        await dialog.get_by_label("Note").fill(NOTE)
        await dialog.get_by_label("Your name").fill("Ana")
        await dialog.get_by_role("button", name="Mark").click()
        await expect(page.locator("#notices")).to_contain_text("rebuilt")
        await expect(page.locator(".events q")).to_have_text(NOTE)
        await expect(page.locator("#rebuilt")).to_contain_text("settled days changed", timeout=120_000)
        await expect(page.locator("#plot-1 div.legend")).to_contain_text("filled: transposition")
        await expect(page.locator("#plot-1 .shape-label-text")).to_have_text("ghi faulty")
        assert page.url == address and "measured" not in sources()
        [marked] = store.events().to_pylist()
        assert abs(marked["time"].timestamp() - day["start"] - 43_200) < 300 and marked["author"] == "Ana"

        await page.get_by_role("link", name="Logbook").click()
        await expect(page.get_by_label("Your name")).to_have_value("Ana")
        await page.get_by_role("button", name="Withdraw").click()
        await expect(page.locator(".events li.void")).to_contain_text("By Ana")
        await condat.service.rebuilt()
    assert sources() == {"measured"}


async def test_a_phone_marks_a_period_by_its_times_and_is_told_of_a_mistake(condat, visitor):
    async with visitor(f"{condat.url}/site?site=condat&tz=utc", 375) as page:
        dialog = page.get_by_role("dialog")
        await page.get_by_role("button", name="Mark a period").click()
        await page.get_by_role("button", name="enter its times").click()
        await dialog.get_by_label("From").fill("2020-10-12T10:00")
        await dialog.get_by_label("To", exact=True).fill("2020-10-12T09:00")
        await dialog.get_by_label("Its readings are").select_option("rescaled")
        await dialog.get_by_label("Factor", exact=True).fill("1.05")
        await dialog.get_by_role("button", name="Mark").click()
        await expect(dialog.get_by_role("status")).to_contain_text("must be after")
        assert await fits(page)
        await dialog.get_by_label("To", exact=True).fill("2020-10-12T11:00")
        await dialog.get_by_role("button", name="Mark").click()
        await expect(page.locator(".events li")).to_contain_text(re.compile(r"Rescaled × 1.05\s+ghi\s+planned"))
    [marked] = condat.service.store.events().to_pylist()
    assert marked["time"].isoformat() == "2020-10-12T10:00:00+00:00"


async def test_an_alert_is_snoozed_and_then_dismissed(condat, visitor):
    [dead] = [row for row in condat.service.store.alerts(state="open").to_pylist() if row["kind"] == "dead"]
    async with visitor(f"{condat.url}/alert?id={dead['id']}") as page:
        page.on("dialog", lambda question: question.accept())
        await page.get_by_label("snooze lasts").select_option("1 day")
        await page.get_by_role("button", name="Snooze").click()
        await expect(page.locator("#state")).to_contain_text("snoozed until")
        await page.get_by_role("button", name="Dismiss").click()
        await expect(page.locator("#state")).to_contain_text("dismissed")
        await condat.service.rebuilt()
        await expect(page.get_by_role("button", name="Dismiss")).to_have_count(0)
    assert condat.service.store.alerts(id=dead["id"])["cleared"][0].as_py().timestamp() == condat.service.now
    dismissal, snooze = condat.service.store.events().to_pylist()
    assert (dismissal["kind"], (snooze["until"] - snooze["time"]).days) == ("dead", 1)
