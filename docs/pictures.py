"""Retakes the manual's pictures in Chromium, from the demo's plant and a synthetic fleet: `make pictures`."""

import asyncio
import os
import shutil
import tempfile
from pathlib import Path

from playwright.async_api import Browser, async_playwright

import heliowatch
from heliowatch.demo.playing import load, running_demo, settings_for
from heliowatch.demo.story import Story
from heliowatch.evaluation.simulator import Fault, Simulation
from heliowatch.service.server import serving

IMAGES = Path(__file__).parent / "images"
WINDOW = {"width": 1280, "height": 760}
ALL_DRAWN = "() => !document.querySelector('#pending, .canvas:not([data-drawn])')"
PATIENCE = 120_000  # milliseconds


async def take(browser: Browser, name: str, address: str, leave_out: str = "") -> None:
    """The whole page, but for the elements that the selector `leave_out` finds."""
    page = await browser.new_page(viewport=WINDOW, device_scale_factor=1.5, bypass_csp=True)
    page.set_default_timeout(PATIENCE)
    await page.goto(address)
    await page.wait_for_function(ALL_DRAWN)
    if leave_out:
        await page.add_style_tag(content=f"{leave_out} {{ display: none !important }}")
    await page.screenshot(path=IMAGES / f"{name}.png", full_page=True)
    await page.close()


async def of_the_plant(browser: Browser, folder: Path) -> None:
    async with running_demo(folder) as server:
        alerts = await asyncio.to_thread(heliowatch.Client(server.url).alerts, sensor="ghi")
        dead = alerts.id[alerts.kind == "dead"].iloc[0]
        for name, path, leave_out in (
            ("demo", "site?site=condat&from=2020-10-04&to=2020-10-09", "#plots > section ~ section, #plots ~ section"),
            ("sensor", "sensor?site=condat&sensor=ghi", "#open, #plots ~ :not(footer)"),
            ("alert", f"alert?id={dead}", "#others"),
            ("report", "report?site=condat&month=2020-09", "article ~ article ~ :not(footer)"),
        ):
            await take(browser, name, f"{server.url}/{path}", leave_out)


async def of_the_fleet(browser: Browser, folder: Path) -> None:
    faults = [
        Fault("dead", "synthetic-3", "ghi", "2024-06-06T09:00"),
        Fault("stuck", "synthetic-10", "poa", "2024-06-08T08:00"),
        Fault("gain", "synthetic-12", "poa2", "2024-06-03T10:00", size=-12),
        Fault("silent", "synthetic-13", None, "2024-06-08T10:00"),
    ]
    fleet = Simulation(
        sites=16, days=7.55, sensors=("ghi", "poa", "poa"), faults=faults, step=300, unmeasured=["synthetic-7"], seed=3
    )
    start, end = fleet.period
    story = Story(fleet.fleet, "These sites and their faults are synthetic.", fleet.entries, start, end, end)
    async with serving(story.fleet, settings_for(story, folder)) as server:
        await load(server.service, story, end)
        await take(browser, "fleet", server.url, "#sites tbody tr:nth-child(n + 9)")
        await take(browser, "map", f"{server.url}/map?site=synthetic-7")


async def main(folder: Path) -> None:
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(
            executable_path=os.environ.get("CHROMIUM") or shutil.which("chromium"),
            args=["--disable-background-networking"],
        )
        await of_the_plant(browser, folder / "plant")
        await of_the_fleet(browser, folder / "fleet")
        await browser.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="heliowatch-") as scratch:
        asyncio.run(main(Path(scratch)))
