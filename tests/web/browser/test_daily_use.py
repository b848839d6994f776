"""The map, the filters of the alerts and the monthly report, over stores with no engine behind them."""

import re
from contextlib import asynccontextmanager

import pytest
from aiohttp.test_utils import TestServer
from playwright.async_api import expect

from heliowatch.web.app import HEADERS
from tests.outputs import plant
from tests.web import fleets
from tests.web.browser.test_console import drawn, fits
from tests.web.consoles import application, save

pytestmark = pytest.mark.browser


@pytest.fixture
def opened(visitor, tmp_path):
    async def add_headers(_, response):
        for name, value in HEADERS.items():
            response.headers.setdefault(name, value)

    @asynccontextmanager
    async def open_(address, width, fleet, output, now=plant.END):
        app = application(save(tmp_path, output), fleet, now)
        app.on_response_prepare.append(add_headers)
        async with TestServer(app) as server, visitor(str(server.make_url(address)), width) as page:
            yield page
            assert await fits(page)

    return open_


def view_of(page):
    return [float(part) for part in re.split(",|%2C", re.search("view=([^&]*)", page.url)[1])]


async def test_the_map_follows_the_search_and_is_worked_by_keyboard(opened, tmp_path):
    async with opened("/?q=ghi", 1280, *fleets.valley()) as page:
        chart, panel, keys = page.locator(".chart:visible"), page.locator("#chosen"), page.keyboard
        await page.get_by_role("link", name="Map", exact=True).click()
        await expect(chart.get_by_role("link")).to_have_count(5)
        await page.get_by_role("searchbox").fill("getting dirty")
        await expect(chart.get_by_role("link")).to_have_count(1)
        await expect(chart.get_by_role("link")).to_have_accessible_name("ford: warning")
        await page.get_by_role("searchbox").fill("")
        await expect(chart.get_by_role("link")).to_have_count(6)

        await chart.focus()
        await keys.press("Tab")
        await expect(page.locator("#wide-mill .lines")).to_be_visible()
        await keys.press("Enter")
        await expect(panel).to_be_focused()
        await expect(panel).to_contain_text("Filled from 4 neighbours")
        await expect(chart.locator(".neighbour")).to_have_count(4)
        north, east, km = view_of(page)
        await keys.press("Escape")
        await expect(chart).to_be_focused()
        steps = await page.evaluate("history.length")
        for key in ("-", "-", "ArrowUp", "+"):
            await keys.press(key)
        await page.wait_for_function(f"() => history.length === {steps + 4}")
        await expect(page).to_have_url(await page.evaluate("location.href"))
        assert view_of(page)[0] > north + 0.1 and view_of(page)[2] == pytest.approx(2 * km, rel=0.001)
        assert view_of(page)[1] == pytest.approx(east)

        await keys.press("0")
        await chart.get_by_role("link", name="hill: ok").focus()
        save(tmp_path, plant.only_alerts([plant.alert("stuck", "coast")]))
        await expect(chart.get_by_role("link", name="coast: critical")).to_be_visible()
        await expect(chart.get_by_role("link", name="hill: ok")).to_be_focused()


async def test_a_phone_drags_a_crowded_map_and_opens_a_group(opened):
    async with opened("/map", 360, *fleets.crowd(1000)) as page:
        chart = page.locator(".chart:visible")
        assert await fits(page)
        mark = chart.locator("#narrow-site-0 .reach")
        await mark.hover()
        before = await mark.bounding_box()
        await page.mouse.down()
        await page.mouse.move(before["x"] + before["width"] / 2 - 30, before["y"] + before["height"] / 2, steps=3)
        await page.mouse.up()
        await expect(page).to_have_url(re.compile("view="))
        assert (await mark.bounding_box())["x"] == pytest.approx(before["x"] - 30, abs=2)
        km = view_of(page)[2]
        async with page.expect_navigation():
            await mark.click()
        assert view_of(page)[2] < km / 2
        await page.locator(".places:visible").get_by_role("link", name="site-0").click()
        await expect(page.locator("#neighbours li")).to_have_count(6)


async def test_names_stay_text(opened):
    async with opened("/map", 360, *fleets.with_markup()) as page:
        await page.get_by_role("link", name=f"{fleets.HOSTILE}: critical").click()
        await expect(page.locator("#chosen h2")).to_have_text(fleets.HOSTILE)
        await expect(page.locator("#chosen")).to_contain_text(f"{plant.MARKUP} reads nothing")
        await expect(page.locator("main img")).to_have_count(0)
        assert await fits(page)
        await page.get_by_role("link", name="Alerts").click()
        async with page.expect_navigation():
            await page.get_by_role("combobox", name="Site").select_option(fleets.HOSTILE)
        await expect(page.locator("h1")).to_have_text(f"Alerts at {fleets.HOSTILE}")
        await expect(page.locator(".alerts strong")).to_contain_text(f"{fleets.HOSTILE}: {plant.MARKUP}")
        await expect(page.locator("main img")).to_have_count(0)


async def test_filters_are_kept_in_the_address_through_paging_and_back(opened):
    async with opened("/alerts", 360, *fleets.alert_log(600)) as page:
        found, severity = page.locator("#found"), page.get_by_label("Severity")
        await page.get_by_role("link", name="All", exact=True).click()
        await expect(found).to_contain_text("600 alerts")
        await page.get_by_role("searchbox").fill("getting dirty")
        await expect(found).to_contain_text("120 alerts match")
        await page.get_by_role("link", name="Next").click()
        await expect(page.get_by_text("Page 2 of 3")).to_be_visible()
        await severity.select_option("warning")
        await expect(found).to_contain_text("40 alerts match")
        await page.get_by_label("To", exact=True).fill("2024-10-24")
        await page.get_by_role("searchbox").press("Enter")
        await expect(page).to_have_url(re.compile(r"\?q=getting\+dirty&severity=warning&to=2024-10-24&state=all$"))
        await expect(found).to_contain_text("2 alerts match")
        await page.get_by_role("link", name="Clear the filters").click()
        await expect(severity).to_have_value("")
        await expect(page.get_by_role("searchbox")).to_have_value("")
        await page.go_back()
        await expect(severity).to_have_value("warning")
        await expect(page.get_by_role("searchbox")).to_have_value("getting dirty")


async def test_from_a_site_s_month_to_its_report(opened):
    async with opened("/site?site=plant&to=2024-01-01", 360, plant.fleet(), plant.output()) as page:
        await expect(page.locator("#months")).to_contain_text("partial: 6 of 31 days")
        assert await fits(page)
        await page.get_by_role("link", name="Report for October 2024").click()
        await drawn(page, 4)
        await expect(page.locator("article")).to_contain_text(plant.MARKUP)
        await expect(page.get_by_role("link", name="Download")).to_have_attribute("href", re.compile("format=file"))


async def test_a_badge_keeps_clear_of_its_headline_in_a_wide_font(opened):
    async with opened("/", 1280, *fleets.valley()) as page:
        await page.add_style_tag(content="* { font-family: 'DejaVu Sans', Verdana !important }")
        gap = "badge => badge.nextElementSibling.getBoundingClientRect().left - badge.getBoundingClientRect().right"
        assert await page.locator(".finding .badge.warning").first.evaluate(gap) >= 6
