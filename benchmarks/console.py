"""How long the console's pages take to open in Chromium, from the request until every plot is drawn.

    python benchmarks/console.py                      # a year of one site with seven 1-minute sensors
    python benchmarks/console.py --sites 1000 --days 1

The readings are synthetic, and go through the whole service first. `--data DIR` keeps them for the next run.
"""

import argparse
import asyncio
import os
import shutil
import statistics
import tempfile
import time
from pathlib import Path

from playwright.async_api import Browser, async_playwright

from heliowatch.evaluation.simulator import Fault, Simulation
from heliowatch.service.server import serving
from heliowatch.service.service import Service
from heliowatch.service.settings import Settings

SENSORS = ("ghi", "poa", "poa", "tracker_angle", "temp_air", "temp_air", "wind_speed")
SITE = "synthetic-1"
ALL_DRAWN = "!document.querySelector('#pending, .canvas:not([data-drawn])')"


async def load(service: Service, simulation: Simulation) -> None:
    await service.drain()
    stretch = 60 * max(1, 20_000 // simulation.sites)
    for start in range(max(simulation.period[0], service.now), simulation.period[1], stretch):
        await service.submit(list(simulation.entries(start, start + stretch)))
        await service.drain()
    await service.chores.once()


async def opening(browser: Browser, fleet_page: str | None, address: str) -> tuple[float, float]:
    """Seconds until the server's first answer, and until all is drawn. The browser's cache is empty at the start."""
    context = await browser.new_context(viewport={"width": 1280, "height": 900})
    page = await context.new_page()
    if fleet_page:
        await page.goto(fleet_page)
        await page.locator("#sites th a").first.click()
        await page.wait_for_url("**/site?*")
        await page.wait_for_function(f"() => {ALL_DRAWN}")
    began = time.perf_counter()
    if fleet_page:
        async with page.expect_response(address):
            await page.get_by_role("link", name="Year").click()
        answered = time.perf_counter()
        await page.wait_for_function("() => !document.body.classList.contains('loading')")
    else:
        response = await page.goto(address, wait_until="commit")
        assert response and response.ok, address
        answered = time.perf_counter()
        await page.wait_for_function(f"() => document.readyState !== 'loading' && {ALL_DRAWN}")
    drawn = time.perf_counter()
    await context.close()
    return answered - began, drawn - began


async def main(options: argparse.Namespace, folder: Path) -> None:
    onset = 1_704_067_200 + int(options.days * 86400 * 0.7)
    faults = [Fault("dead", f"synthetic-{n}", "ghi", onset) for n in range(1, options.sites + 1, 20)]
    simulation = Simulation(options.sites, options.days, "2024-01-01", sensors=SENSORS, faults=faults)
    async with serving(simulation.fleet, Settings(folder, clock="data")) as server, async_playwright() as playwright:
        await load(server.service, simulation)
        browser = await playwright.chromium.launch(
            executable_path=os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
        )
        year = f"{server.url}/site?site={SITE}&days=366"
        print(f"{options.sites:,} synthetic sites, {options.days:g} days; median of {options.runs} runs, in seconds")
        print(f"{'':44}{'answer':>8}{'drawn':>8}")
        for name, before, address in (
            ("a year of a site, by its Year button", server.url, year),
            ("a year of a site, in a fresh browser", None, year),
            ("three days of a site, in a fresh browser", None, f"{server.url}/site?site={SITE}"),
            ("a year of a sensor, in a fresh browser", None, f"{server.url}/sensor?site={SITE}&sensor=ghi&days=366"),
            ("the fleet, in a fresh browser", None, server.url),
        ):
            runs = [await opening(browser, before, address) for _ in range(options.runs)]
            print(f"{name:44}" + "".join(f"{statistics.median(times):8.2f}" for times in zip(*runs, strict=True)))
        await browser.close()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--sites", type=int, default=1)
    parser.add_argument("--days", type=float, default=366)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--data", type=Path)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="heliowatch-") as scratch:
        asyncio.run(main(arguments, arguments.data or Path(scratch)))
