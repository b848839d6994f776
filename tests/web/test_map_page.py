import html
import re
from contextlib import asynccontextmanager
from urllib.parse import quote

import pytest

from tests.outputs import plant
from tests.outputs.plant import words
from tests.web import fleets
from tests.web.consoles import console, save, sites_of
from tests.web.fleets import pins


@pytest.fixture
def opened(tmp_path):
    @asynccontextmanager
    async def open_(fleet, output):
        async with console(save(tmp_path, output), fleet) as get:
            yield get

    return open_


@pytest.fixture
async def get(opened):
    async with opened(*fleets.valley()) as get:
        yield get


async def test_each_state_has_its_own_shape_and_its_name(get):
    page = await get("/map")
    found = pins(page)
    assert [pin.title for pin in found.values()] == [
        "mill: critical", "ford: warning", "new: not live", "hill: ok", "coast: ok", "village: no sensor"
    ]  # fmt: skip
    assert len(set(re.findall(r'class="shape \w+" d="([^"]+)"', page))) == 5
    assert "1 critical 1 warning 1 not live 2 ok 1 no sensor" in words(page)
    mill, ford, hill = found["mill"], found["ford"], found["hill"]
    assert (hill.x - mill.x) / (mill.y - ford.y) == pytest.approx(2 * 0.7071, rel=0.02)


async def test_a_site_with_no_sensor_shows_the_neighbours_that_serve_it_whatever_the_filter(get):
    page = await get(pins(await get("/map?state=sensorless"))["village"].address)
    assert "Served from 5 neighbours" in words(page)
    assert "hill 24 km ford 26 km mill 32 km new 47 km coast 104 km" in words(page)
    found = pins(await get("/map?state=sensorless&site=village"))
    assert [pin.role for pin in found.values()] == ["chosen"] + ["neighbour"] * 5
    assert found["village"].lines.count("M") == 5


async def test_a_site_says_which_neighbours_it_is_compared_with_and_whose_neighbour_it_is(get):
    text = words(await get("/map?site=mill"))
    assert "critical ghi reads nothing in daylight" in text
    assert "ford also compared · 11 km hill also compared · 16 km new also compared · 24 km coast 79 km" in text
    assert "A neighbour of 5 sites ford 11 km" in text


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("q=reads+nothing", ["mill"]),
        ("q=dead", ["mill"]),
        ("q=getting+dirty+acknowledged", ["ford"]),
        ("q=no+readings+yet", ["new"]),
        ('q="no+alerts"', ["coast"]),
        ("q=estimated", ["village"]),
        ("q=44.800°N", ["new"]),
        ("q=28+oct&state=ok", ["hill"]),
        ("state=ok", ["hill", "coast"]),
        ("q=dirty&state=critical", []),
    ],
)
async def test_the_list_and_the_map_follow_the_same_search_and_state(get, query, expected):
    page = await get(f"/?{query}")
    assert sites_of(page) == expected
    assert list(pins(await get("/" + html.unescape(re.search(r'href="([^"]*)">Map<', page)[1])))) == expected


async def test_each_row_of_the_fleet_is_found_by_all_that_it_shows(get):
    rows = re.findall(r"<tr class=.*?</tr>", page := await get("/"), re.DOTALL)
    assert len(rows) == 6
    for site, row in zip(sites_of(page), rows, strict=True):
        assert sites_of(await get(f"/?q={quote(html.unescape(words(row)).replace('–', ''))}")) == [site]


async def test_an_alert_that_is_searched_for_is_not_hidden_behind_others(opened):
    alerts = [plant.alert(kind, "a") for kind in ("dead", "stuck", "range")]
    alerts.append(plant.alert("tilt", "a", severity="info"))
    async with opened(fleets.fleet_at({"a": (0, 0)}), fleets.live_at(["a"], alerts)) as get:
        assert "is leaning" not in await get("/")
        assert "is leaning" in await get("/?q=leaning")


async def test_sites_at_one_spot_share_a_mark_that_lists_them(opened):
    names = [f"roof-{number}" for number in range(15)]
    output = fleets.live_at(names, [plant.alert("dead", "roof-7")])
    async with opened(fleets.fleet_at(dict.fromkeys(names, (41.39, 2.17))), output) as get:
        [pin] = pins(await get("/map")).values()
        assert (pin.title, pin.text) == ("15 sites at roof-7: 1 critical, 14 ok", "1/15")
        assert "14 more sites at this spot roof-0 ok roof-1 ok" in words(await get(pin.address))
        assert "at this spot roof-13 ok roof-14 ok" in words(await get(f"{pin.address}&page=2"))


async def test_of_thousands_none_is_lost_and_a_fault_is_a_few_clicks_away(opened):
    async with opened(*fleets.crowd(2000)) as get:
        page = await get("/map")
        for size in ("wide", "narrow"):
            titles = " ".join(pin.title for pin in pins(page, size).values()).replace(",", "")
            counts = [re.findall(rf"(\d*) {state}", titles) for state in ("critical", "ok")]
            assert [sum(int(count or 1) for count in each) for each in counts] == [20, 1980]
        assert len(page) < 150_000
        for _ in range(4):
            if 'id="chosen"' not in page:
                page = await get(pins(page)["site-0"].address)
        assert pins(page)["site-0"].role == "chosen"


async def test_names_stay_text(opened):
    async with opened(*fleets.with_markup()) as get:
        site = quote(fleets.HOSTILE)
        for address in ("/", "/map", "/map?site=%", "/map?q=%", "/alerts?site=%&q=%", "/site?site=%"):
            page = await get(address.replace("%", site))
            assert "<img src=x" not in page
            assert fleets.HOSTILE in html.unescape(words(page))


@pytest.mark.parametrize(
    ("query", "status", "said"),
    [
        ("site=nowhere", 404, "no site"),
        ("state=broken", 400, "critical, warning, waiting, ok, sensorless"),
        *((f"view={view}", 400, "a width in km") for view in ("1,2", "nan,0,5", "0,inf,5", "0,0,0", "a,b,c")),
        ("view=1e9,-1e300,1e-9", 200, "0 sites in view"),
        ("view=0,0,inf", 200, "6 sites in view"),
        ("q=nothing-like-it", 200, "No site or open alert matches"),
    ],
)
async def test_odd_addresses_get_a_clear_answer(get, query, status, said):
    assert said in await get(f"/map?{query}", status)
