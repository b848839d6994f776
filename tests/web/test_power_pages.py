"""The pages of inverters, the rear side and sites with no sensor."""

import html
import json
import re
from dataclasses import replace

import pytest

from heliowatch.engine.tables import EMPTY
from heliowatch.fleet.model import Fleet
from heliowatch.store import database
from tests.outputs import plant, solar_farm
from tests.outputs.plant import plots, trace, words
from tests.web.consoles import console, save, sites_of

LAST_DAY = "from=2024-10-29&to=2024-10-29"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    many = json.dumps({"percent": -100, "sensors": [f"inv{number}" for number in range(11, 31)]})
    past = [
        plant.alert("output", "farm", id="many", sensor=None, evidence=many, cleared=plant.END),
        plant.alert("range", "farm", id="wild", sensor=None, evidence=many, cleared=plant.END),
        plant.alert("silent", "farm", id="quiet", sensor=None, cleared=plant.END),
        plant.alert("silent", "village", id="left", sensor=None, cleared=plant.END),
    ]
    return save(save(tmp_path_factory.mktemp("store"), solar_farm.output()), plant.only_alerts(past))


@pytest.fixture
async def get(folder):
    async with console(folder, solar_farm.fleet()) as get:
        yield get


def peaks(figure):
    return {one["name"]: max(value or 0 for value in one["y"]) for one in figure["data"]}


async def test_the_neediest_inverters_are_drawn_for_each_kwp_over_their_mean(get):
    page = await get(f"/site?site=farm&{LAST_DAY}")
    power = plots(page)["4"]
    assert peaks(power) == {
        "inv8": 0, "inv9": 0, "inv7": 0.36, "inv5": 0.48, "mean of the inverters": 0.48, "served": 0.48
    }  # fmt: skip
    assert power["layout"]["yaxis"]["title"]["text"] == "kW/kWp"
    assert "Power, roof no inverter is reporting now" in words(page)
    assert "missing" not in words(page)


async def test_inverters_are_listed_by_need_and_an_alert_marks_only_those_that_it_names(get):
    def listed(page):
        return re.findall(r"(inv\d+) \d0 kWp on roof (\w+)", words(page))

    page = await get("/site?site=farm")
    assert listed(page)[:4] == [("inv8", "output"), ("inv9", "output"), ("inv7", "output"), ("inv5", "ok")]
    assert "cell Plane-of-array irradiance, roof · reference cell ok" in words(page)
    later = html.unescape(re.search(r'href="([^"#]*)#inverters">Next', page)[1])
    assert [name for name, _ in listed(await get(f"/{later}"))] == [f"inv{number}" for number in range(21, 31)]


async def test_every_channel_has_a_plot_and_reflected_light_has_no_clear_sky(get):
    page = await get(f"/site?site=farm&{LAST_DAY}")
    poa, _, dni, _, rear, reflected, albedo = (peaks(plots(page)[str(number)]) for number in range(1, 8))
    assert (poa["filled: inverter power"], poa["clear sky"], dni["filled: separation"]) == (600, 720, 600)
    assert (rear["served"], reflected["served"], albedo["served"]) == (60, 120, 0.2)
    assert "clear sky" not in rear | reflected
    assert "separation no sensor" in words(page)


async def test_the_performance_ratio_is_of_the_last_30_days_or_a_longer_period(get):
    page = await get("/site?site=farm&to=2024-10-31")
    figure = plots(page)["ratio-roof"]
    assert trace(figure, "performance ratio")["y"] == [90, None, 40]
    assert trace(figure, "corrected to 25 °C")["y"] == [96, None, 40]
    assert trace(figure, "95 % interval")["text"] == ["80.0 to 100.0 %", "", "20.0 to 80.0 %"]
    assert trace(figure, "measured share")["y"] == [100, None, 25]
    assert "The days shown 80.0 % 61.5 to 97.6 % 84.2 % 85.0 % 8.0 10.0 2" in words(page)
    assert "The days shown 73.3 %" in words(await get("/site?site=farm&days=366"))  # 11 of 15
    assert "No ratio in this period" in await get("/site?site=barn")


@pytest.mark.parametrize(
    ("name", "headline", "lines"),
    [
        ("one", "inv7 gives", {"inv7": 0.36, "inv12": 0.48, "inv1": 0.48, "inv2": 0.48}),
        ("two", "inv8 and inv9 give", {"inv8": 0, "inv9": 0, "inv12": 0.48, "inv1": 0.48}),
        ("many", "inv11, inv12, inv13 and 17 more give", dict.fromkeys(("inv11", "inv12", "inv13", "inv1"), 0.48)),
    ],
)
async def test_an_output_alert_shows_its_inverters_against_the_expected_and_their_peers(get, name, headline, lines):
    page = await get(f"/alert?id={name}")
    noon = {one["name"]: one["y"][288 + 143] for one in plots(page)["proof"]["data"]}  # of the day of the onset
    assert noon == lines | dict.fromkeys(("expected from the irradiance", "mean of the inverters", "served"), 0.48)
    assert f"{headline} too little power" in words(page)


async def test_other_faults_of_several_inverters_name_them_too(get):
    assert "inv13 and 17 more read impossible values" in words(await get("/alert?id=wild"))


async def test_an_alert_on_the_whole_site_is_shown_by_its_skylight(get):
    assert "What cell read" in await get("/alert?id=quiet")


async def test_a_sensor_s_page_says_what_it_is(get):
    page = await get("/sensor?site=farm&sensor=inv8")
    for said in ("in kW · 20 kWp", "Received in daylight 100 %", "Against peers −100.0 %", "inv8 and inv9 give"):
        assert said in words(page)
    assert plots(page)["heat"]["data"][0]["z"][143] == [9.6] * 4 + [0] * 2
    assert "in W/m² · photodiode" in words(await get("/sensor?site=farm&sensor=ghi"))
    assert "Shade map" not in await get("/sensor?site=farm&sensor=rear")


async def test_sites_and_channels_with_no_sensor_lack_nothing(get):
    page = await get("/")
    assert sites_of(page) == ["farm", "barn", "island", "village"]
    assert "Availability 91.7 %" in words(page)  # one of four measured channels, for two days of six
    assert re.findall(r"W/m² ([\w:]+),", words(page)) == ["ghi", "poa:roof", "ghi"]
    assert page.count(">no sensor</span>") == 2
    assert "no readings" not in page


async def test_a_site_with_no_sensor_names_its_neighbours(get):
    page = await get("/site?site=village")
    assert "This site has no sensor. It is served from its neighbour farm" in words(page)
    assert peaks(plots(page)["1"])["filled: neighbours"] == 600
    assert "Mark a period" not in page
    assert "climatology alone. Nothing has been served here yet" in words(await get("/site?site=island"))
    assert "nothing to plot" in await get("/alert?id=left")


async def test_its_history_opens_without_live_rows(tmp_path):
    save(tmp_path, replace(solar_farm.output(1), live=EMPTY["live"], alerts=EMPTY["alerts"]))
    async with console(tmp_path, solar_farm.fleet(1)) as get:
        assert peaks(plots(await get("/site?site=village"))["1"])["served"] == 600


async def test_a_fleet_with_no_sensor_at_all_asks_for_no_reading(tmp_path):
    database.open_for_writing(tmp_path).close()
    fleet = solar_farm.fleet(1)
    async with console(tmp_path, Fleet(sites=[fleet.site("island")]), now=0) as get:
        assert "curl" not in await get("/")
