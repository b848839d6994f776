import csv
import html
import io
import re
from contextlib import closing

import numpy as np
import pytest

from heliowatch.engine.state.ledger import AlertKind
from heliowatch.store import database, results
from tests.outputs import plant
from tests.outputs.plant import LIGHT, MARKUP, STICKS, plots, trace, words
from tests.web.consoles import console, sites_of

OTHERS = ("-kinds", "seen", "warned", "new", *(f"site-{number}" for number in range(1, 31)))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("store")
    with closing(database.open_for_writing(folder)) as db, database.transaction(db):
        results.save(db, plant.output(), plant.END)
        results.save(db, plant.output("-kinds"), plant.END)
        alerts = [plant.alert(kind, "-kinds", cleared=plant.END) for kind in map(str, AlertKind)]
        alerts += [plant.alert(site="seen", acknowledged=plant.END), plant.alert(site="warned", severity="warning")]
        alerts += [plant.alert("silent", "gone", sensor=None, cleared=plant.END)]
        results.save(db, plant.only_alerts(alerts), plant.END)
        results.reject(
            db, [results.Rejected(STICKS, MARKUP, "readings", "malformed", f"bad {n}", MARKUP) for n in range(60)]
        )
        event = (STICKS + 60, "plant", "ghi", "cleaned", MARKUP)
        db.execute("INSERT INTO events (time, site, sensor, event, note) VALUES (?, ?, ?, ?, ?)", event)
    return folder


@pytest.fixture
async def get(folder):
    async with console(folder, plant.fleet(*OTHERS)) as get:
        yield get


async def test_the_fleet_is_ordered_by_need_and_paged(get):
    page = await get("/")
    assert sites_of(page)[:7] == ["plant", "warned", "seen", "new", "site-1", "site-2", "site-3"]
    assert sites_of(await get("/?page=2"))[-2:] == ["site-30", "-kinds"]
    assert sites_of(await get("/?q=STUCK+warning")) == ["warned"]
    assert "3 sites need attention" in words(page)
    assert "Availability 66.7 %" in words(page)  # four days of six
    assert "Filled 33.3 %" in words(page)


async def test_a_site_shows_rejected_readings_and_what_filled_their_place(get):
    figure = plots(await get("/site?site=plant&from=2024-10-28T00:00Z&to=2024-10-29T00:00Z&tz=utc"))["1"]
    day = LIGHT[:288].tolist()
    assert trace(figure, "ghi")["y"] == [579.0] * 288
    assert trace(figure, "ghi")["x0"] == "2024-10-28T00:05:00"
    assert set(trace(figure, "ghi")["text"]) == {"(rejected: stuck)"}
    assert set(trace(figure, "rejected")["y"]) == {578.96}
    assert trace(figure, "filled: transposition")["y"] == day
    assert max(trace(figure, "95 % band")["y"]) == 660
    assert max(trace(figure, "clear sky")["y"]) == 720
    assert [figure["layout"][axis]["title"]["text"] for axis in ("xaxis", "yaxis")] == ["Time (UTC)", "W/m²"]


async def test_final_is_the_settled_series(get):
    assert max(filter(None, trace(plots(await get("/site?site=plant&stage=final"))["1"], "served")["y"])) == 630


async def test_the_day_that_summer_time_ends_has_25_hours(get):
    figure = plots(await get("/site?site=plant&from=2024-10-27&to=2024-10-27"))["1"]
    times = trace(figure, "ghi")["x"]
    assert (len(times), times[0], times[-1]) == (25 * 12, "2024-10-27T00:05:00", "2024-10-28T00:00:00")
    assert times[int(np.argmax(trace(figure, "ghi")["y"]))] == "2024-10-27T13:00:00"
    assert figure["layout"]["xaxis"]["title"]["text"] == "Time (Europe/Paris)"


async def test_a_sensor_has_its_heat_map_drift_shade_and_flags(get):
    page = await get("/sensor?site=plant&sensor=ghi&tz=utc")
    figures = plots(page)
    assert figures["heat"]["data"][0]["z"][143] == [600] * 4 + [579] * 2
    assert trace(figures["heat"], "rejected")["z"][143] == [None] * 4 + [579] * 2
    # At 45° N, 1° E on 24 October the sun sets at 16:56 UTC (pvlib's SPA).
    assert trace(figures["heat"], "sunrise and sunset")["y"][0] == pytest.approx(16.93, abs=0.03)
    assert trace(figures["drift"], "difference from references")["y"] == [0, -1, -2, -3, -4, -5]
    assert trace(figures["drift"], "rain")["y"] == [2.9] * 6
    assert trace(figures["drift"], "cleaned")["x"] == ["2024-10-28 00:01:00"]
    assert trace(figures["shade"], "shaded: readings not used")["x"][:6] == [150, 150, None, 150, 152, None]
    assert "Repeats a value that should have changed not used 576 33.3 %" in words(page)


@pytest.mark.parametrize("kind", [str(kind) for kind in AlertKind])
async def test_every_kind_of_alert_has_its_proof(get, kind):
    page = await get(f"/alert?id=-kinds/{kind}")
    axes = {"shading": "Sun's elevation (°)", "offset": "Night offset (W/m²)"}
    axes |= dict.fromkeys(("gain", "soiling", "disagreement", "tilt"), "Difference from references (%)")
    assert plots(page)["proof"]["layout"]["yaxis"]["title"]["text"] == axes.get(kind, "W/m²")
    assert "Onset 28 Oct 2024, 01:00 CET" in words(page)
    assert "Go and look. Check <code>&lt;unit&gt;</code>." in page
    assert "has a fault" not in page


async def test_an_alert_of_a_site_that_has_left_still_opens(get):
    assert "has left the fleet file" in await get("/alert?id=gone/silent")


async def test_rejected_input_is_paged_with_its_reasons(get):
    page = await get("/rejected")
    assert re.findall(r"bad (\d+)", page) == [str(number) for number in range(59, 9, -1)]
    older = re.search(r'href="([^"]*)">Older', page)[1]
    assert re.findall(r"bad (\d+)", await get(f"/{older}")) == [str(number) for number in range(9, -1, -1)]


async def test_every_link_opens_and_text_stays_text(get):
    starts = ["/", "/site?site=plant", "/sensor?site=plant&sensor=air", "/alert?id=plant/stuck", "/rejected", "/alerts"]
    pages = [await get(address) for address in starts]
    links = {html.unescape(link) for page in pages for link in re.findall(r'(?:href|src)="([^"]+)"', page)}
    assert not [link for link in links if link.startswith(("/", "http"))]
    pages += [await get(f"/{link}") for link in links if not re.search(r"site-\d|format=xlsx", link)]
    pages.append(await get(f"/site?site={MARKUP}", 404))
    assert not [page for page in pages if "<img src=x" in page]
    assert words(pages[3]).count("&lt;img src=x") == 3  # the message, the note and the notice


@pytest.mark.parametrize(
    ("address", "status", "said"),
    [
        ("/site", 404, "no site"),
        ("/sensor?site=plant&sensor=x", 404, "no sensor"),
        ("/alert?id=x", 404, "no alert"),
        ("/site?site=plant&from=soon", 400, "not a time"),
        ("/site?site=plant&to=9999-12-31", 400, "not a time"),
        ("/site?site=plant&from=2024-10-28&to=2024-10-26", 400, "start before"),
        ("/site?site=plant&days=-1", 400, "whole number"),
        ("/site?site=plant&stage=draft", 400, "live, final"),
        ("/download?site=plant&table=meta", 400, "must be one of"),
        ("/rejected?before=" + "9" * 30, 400, "whole number"),
        ("/site?site=plant&days=36500", 200, "Global horizontal"),
        ("/site?site=plant&to=2001-01-01", 200, "Nothing in this period"),
        ("/sensor?site=plant&sensor=ghi&to=2001-01-01", 200, "sent nothing in this period"),
        ("/site?site=new", 200, "Waiting for the first reading"),
    ],
)
async def test_odd_addresses_get_a_clear_answer(get, address, status, said):
    assert said in await get(address, status)


async def test_a_download_has_every_step_and_no_formulas(get):
    rows = list(csv.DictReader(io.StringIO(await get("/download?site=-kinds&from=2024-10-28&to=2024-10-28"))))
    assert len(rows) == 3 * 288
    assert (rows[0]["time"], rows[0]["site"]) == ("2024-10-27T23:05:00Z", "'-kinds")
    assert max(float(row["value"]) for row in rows) == 600


async def test_a_download_names_the_flags(get):
    rows = csv.DictReader(io.StringIO(await get("/download?site=-kinds&table=readings&from=2024-10-28&to=2024-10-28")))
    assert {(row["flags"], row["flag_names"]) for row in rows} == {
        ("0", ""),
        (str(2**19), "untested_closure"),
        (str(2**9 + 2**19), "stuck untested_closure"),
    }


async def test_an_empty_service_says_how_to_send_the_first_reading(tmp_path):
    database.open_for_writing(tmp_path).close()
    async with console(tmp_path, plant.fleet(), now=0) as get:
        assert re.search(r"curl http://127.0.0.1:\d+/v1/readings.*\"site\": \"plant\"", await get("/"), re.DOTALL)
        assert "No alert is open" in await get("/alerts")
        assert "Nothing has been rejected" in await get("/rejected")
