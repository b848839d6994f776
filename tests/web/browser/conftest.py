"""Chromium is taken from PATH, or from the variable CHROMIUM."""

import os
import shutil
from contextlib import asynccontextmanager
from urllib.parse import urlsplit

import pytest
from playwright.async_api import async_playwright, expect


@pytest.fixture
async def visitor():
    """Opens pages that fail the test on any console error, or any request that leaves the page's own server."""
    expect.set_options(timeout=20_000)
    program = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    assert program, "install Chromium, or set CHROMIUM to its path"
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=program, args=["--disable-background-networking"])

        @asynccontextmanager
        async def visit(address, width=1280, expected_errors=()):
            # A browser in a zone of its own shows up any time that is not put on the page's clock.
            page = await browser.new_page(viewport={"width": width, "height": 900}, timezone_id="Pacific/Auckland")
            problems, requests = [], []
            page.on("console", lambda message: message.type in ("error", "warning") and problems.append(message.text))
            page.on("pageerror", lambda error: problems.append(str(error)))
            page.on("request", lambda request: requests.append(urlsplit(request.url)))
            await page.goto(address)
            yield page
            await page.close()
            assert [text for text in problems if not any(word in text for word in expected_errors)] == []
            assert {url[:2] for url in requests if url.scheme not in ("data", "blob")} == {urlsplit(address)[:2]}

        yield visit
        await browser.close()
