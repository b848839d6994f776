import html
import re
from urllib.parse import quote

import pytest

from tests.outputs.plant import words
from tests.web import fleets
from tests.web.consoles import console, save

COUNT = 600
EVERY = range(COUNT - 1, -1, -1)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    fleet, output, now = fleets.alert_log(COUNT)
    return save(tmp_path_factory.mktemp("alerts"), output), fleet, now


@pytest.fixture
async def get(stored):
    async with console(*stored) as get:
        yield get


async def listed(get, query):
    """The alerts of every page, by following Next."""
    numbers, address = [], f"alerts?{query}"
    while address:
        page = await get(f"/{address}")
        numbers += map(int, re.findall(r"alert\?[^\"]*id=a(\d+)", page))
        address = (found := re.search(r'href="([^"]*)">Next', page)) and html.unescape(found[1])
    assert re.search(r'id="found"[^>]*>(\d+)', page)[1] == str(len(numbers))
    return numbers


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("state=cleared&severity=warning", [n for n in EVERY if n % 10 and n % 3 == 1]),
        ("state=all&kind=soiling", [n for n in EVERY if n % 5 == 1]),
        ("state=all&q=getting+DIRTY", [n for n in EVERY if n % 5 == 1]),
        ("state=all&site=east&kind=stuck&severity=info", [n for n in EVERY if n % 30 == 17]),
        ("state=unacknowledged&severity=critical", [n for n in EVERY if n % 60 == 30]),
        ("state=all&q=x1x", [1]),
        ("state=all&q=dismissed", [7]),
        ("q=acknowledged+critical", [n for n in EVERY if n % 60 == 0]),
        ("state=all&site=gone", []),
        ("state=all&q=%25_", []),
        # The 25th is hours 24 to 47 in UTC, and 15 to 38 in Tokyo. Every tenth alert stays open.
        ("state=cleared&site=plant&from=2024-10-25&to=2024-10-25", [46, 44, 42, 38, 36, 34, 32, 28, 26, 24]),
        ("state=all&site=east&from=2024-10-25&to=2024-10-25", list(range(37, 14, -2))),
        ("state=all&site=east&from=2024-10-25&to=2024-10-25&tz=utc", list(range(47, 24, -2))),
        ("state=all&kind=tilt&from=2024-10-25&to=2024-10-25", [44, 34, 29, 24, 19]),
        ("state=all&from=2024-10-25T01:15Z&to=2024-10-25T02:15Z", [26, 25, 20, 10, 0]),
        ("state=all&to=2024-10-23", []),
    ],
)
async def test_filters_hold_on_every_page(get, query, expected):
    assert await listed(get, query) == expected


async def test_open_alerts_are_by_urgency(get):
    numbers = await listed(get, "")
    assert sorted(numbers) == list(range(0, COUNT, 10))
    assert numbers[:20] == [*range(570, 0, -60), *range(550, 0, -60)]  # unseen: the critical, then the warnings


async def test_an_alert_is_found_by_all_that_its_line_shows(get):
    lines = re.findall(r"<li .*?</li>", await get("/alerts?state=all&page=12"), re.DOTALL)[-11:]
    for number, line in zip(range(10, -1, -1), lines, strict=True):
        assert await listed(get, f"state=all&q={quote(html.unescape(words(line)))}") == [number]


async def test_the_form_shows_the_address_and_a_page_beyond_the_end_is_the_last(get):
    page = await get("/alerts?state=all&kind=gain&site=east&from=2024-10-25&page=99&q=step")
    assert re.findall(r'value="(\w+)" selected', page) == ["gain", "east"]
    assert 'value="2024-10-25"' in page and 'value="step"' in page and 'name="state" value="all"' in page
    assert "Page 2 of 2" in words(page)
    assert 'href="alerts?state=all">Clear the filters' in page


async def test_in_a_large_fleet_the_site_is_typed(stored):
    fleet = fleets.fleet_at({f"s{number}": (0, 0) for number in range(201)})
    async with console(stored[0], fleet) as get:
        assert '<input name="site" value="east"' in await get("/alerts?site=east")


@pytest.mark.parametrize(
    ("query", "said"),
    [
        ("state=shut", "open, unacknowledged, cleared, all"),
        ("severity=grave", "critical, warning, info"),
        ("kind=dirt", "soiling"),
        ("from=yesterday", "not a time"),
        ("to=9999-12-31", "not a time"),
        ("from=2024-10-26&to=2024-10-25", "start before"),
    ],
)
async def test_a_bad_filter_is_named(get, query, said):
    assert said in await get(f"/alerts?{query}", 400)
