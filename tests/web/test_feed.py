"""What forecasters read, over a store of made-up rows."""

import io
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer
from pvlib.solarposition import spa_python

from heliowatch.store import Store
from heliowatch.web.api import openapi, site_rows
from heliowatch.web.api.reads import Reads
from heliowatch.web.app import _errors
from tests.made_up import MIDNIGHT, NOON, fleet_of, messages, output, served, site
from tests.service.harness import get, post, running
from tests.web.consoles import save
from tests.web.test_api import events, pages

WEATHER = {"ghi": "ghi", "rain": "rain", "vane": "wind_direction"}
PLANES = {"planes": {name: {"tilt": 30, "azimuth": 90} for name in "ab"}, "serve": ["poa:a", "poa:b"]}
FLEET = fleet_of(site(sensors=WEATHER, step="15min"), site("south", latitude=-33.9, longitude=151.2, **PLANES))
QUARTER = 900


def quarters(start, values, channel="ghi", **more):
    """Rows that end a quarter of an hour apart after `start`. A value may come with its source."""
    pairs = [each if isinstance(each, tuple) else (each, "missing" if each is None else "measured") for each in values]
    return [
        served(start + QUARTER * n, value, channel=channel, source=source, **more)
        | ({} if value is None else {"low": value - 10, "high": value + 20})
        for n, (value, source) in enumerate(pairs, 1)
    ]


GHI = [100, 200, 300, 400, 500, (600, "satellite"), 700, None, 10, None, None, 10, 1, 2, 3]
LIVE = [
    *quarters(NOON, GHI, clear_sky=800.0, clear_spell=True),
    *quarters(NOON, [0.5, 0, 1, 0], "rain"),
    *quarters(NOON, [350, 30, 350, 30], "wind_direction"),
    served(MIDNIGHT, 300.0, "south", clear_sky=400.0),
    *(served(MIDNIGHT, 3.0, "south", plane, clear_sky=2.0) for plane in ("poa:a", "poa:b")),
]
FINAL = quarters(MIDNIGHT - 12 * 3600, range(4 * 48), revision=2)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return save(tmp_path_factory.mktemp("store"), output(live=LIVE, final=FINAL))


@pytest.fixture
async def client(folder):
    app = web.Application(middlewares=[_errors])
    Reads(SimpleNamespace(fleet=FLEET, store=Store(folder))).add_to(app)
    async with TestClient(TestServer(app)) as client:
        yield client


def zenith(time, latitude=45, longitude=1):
    found = spa_python(pd.to_datetime([time], unit="s", utc=True), latitude, longitude).zenith.iloc[0]
    return pytest.approx(found, abs=0.02)


def columns(rows, *names):
    return [tuple(row[name] for name in names) for row in rows]


async def test_the_latest_of_the_whole_fleet_come_with_the_sun(client):
    assert columns(await get(client, "/v1/latest"), "site", "channel", "value", "clear_sky_index", "zenith") == [
        ("roof", "ghi", 3, 0.0038, zenith(NOON + 14.5 * QUARTER)),
        ("roof", "rain", 0, None, zenith(NOON + 3.5 * QUARTER)),
        ("roof", "wind_direction", 30, None, zenith(NOON + 3.5 * QUARTER)),
        ("south", "ghi", 300, 0.75, zenith(MIDNIGHT - 30, -33.9, 151.2)),
        ("south", "poa:a", 3, None, zenith(MIDNIGHT - 30, -33.9, 151.2)),  # too dim a sky for an index
        ("south", "poa:b", 3, None, zenith(MIDNIGHT - 30, -33.9, 151.2)),
    ]


@pytest.mark.parametrize(
    ("path", "found"),
    [
        ("latest?channel=ghi", ["roof ghi", "south ghi"]),
        ("latest?site=south&site=roof&channel=poa,rain", ["roof rain", "south poa:a", "south poa:b"]),
        ("latest?site=south,&channel=poa:b", ["south poa:b"]),
        ("sites/roof/latest?channel=rain", ["roof rain"]),
    ],
)
async def test_they_can_be_narrowed(client, path, found):
    [rows] = await pages(client, f"/v1/{path}")
    assert [" ".join(pair) for pair in columns(rows, "site", "channel")] == found


async def test_an_hour_is_the_mean_of_its_steps_and_says_what_it_is_made_of(client):
    rows = await get(client, "/v1/sites/roof/series", step="1h", channel="ghi")
    assert columns(rows, "time", "value", "low", "high", "source", "cover", "measured_share", "clear_sky_index") == [
        ("2024-06-21T13:00:00Z", 250, 240, 270, "measured", 1, 1, 250 / 800),
        ("2024-06-21T14:00:00Z", 600, 590, 620, "satellite", 0.75, 0.5, 600 / 800),
        ("2024-06-21T15:00:00Z", None, None, None, "missing", 0.5, 0.5, None),
    ]  # and the fourth is still under way
    assert columns(rows[:1], "zenith", "clear_spell", "sensors_used") == [(zenith(NOON + 1800), True, 1)]
    assert list(rows[0]) == list(openapi.describe()["components"]["schemas"]["live_stepped"]["properties"])


async def test_rain_is_summed_and_wind_is_a_vector(client):
    rows = await get(client, "/v1/sites/roof/series", step="60min", channel="wind_direction,rain")
    assert columns(rows, "channel", "value", "high") == [("rain", 1.5, 1.5 + 4 * 20), ("wind_direction", 10, 30)]


async def test_a_period_never_cuts_an_interval(client):
    period = {"start": "2024-06-21T12:40:00Z", "end": "2024-06-21T14:50:00Z"}
    assert columns(await get(client, "/v1/sites/roof/series", step="1h", channel="ghi", **period), "value") == [
        (250,),
        (600,),
    ]
    assert await get(client, "/v1/sites/south/series", step="1h", stage="final") == []


async def test_pages_of_a_longer_step_hold_every_interval_once(client):
    paged = await pages(client, "/v1/sites/roof/series?stage=final&step=3h&limit=3")
    rows = [row for page in paged for row in page]
    assert len(paged) == 6 and columns(rows, "value", "revision") == [(12 * n + 5.5, 2) for n in range(16)]


async def test_csv_comes_whole_unless_a_limit_is_given(client, monkeypatch):
    monkeypatch.setattr(site_rows, "SERIES_PAGE", 100)
    path = "/v1/sites/roof/series?stage=final"
    as_json = pd.DataFrame([row for page in await pages(client, path) for row in page])
    for response in (await client.get(f"{path}&format=csv"), await client.get(path, headers={"Accept": "text/csv"})):
        rows = pd.read_csv(io.StringIO(await response.text()))
        assert (response.content_type, "Link" in response.headers, len(rows)) == ("text/csv", False, 4 * 48)
        assert (list(rows), rows.time.tolist()) == (list(as_json), as_json.time.tolist())
        np.testing.assert_array_equal(rows[["value", "zenith"]], as_json[["value", "zenith"]])
    response = await client.get(f"{path}&format=csv&limit=5&step=1h")
    assert len((await response.text()).splitlines()) == 6 and "format=csv" in response.headers["Link"]
    assert (await (await client.get(f"{path}&format=csv&end=2020-01-01")).text()).count("\n") == 1
    assert (await (await client.get("/v1/latest?format=csv")).text()).count("\n") == 7


@pytest.mark.parametrize(
    ("path", "status", "hint"),
    [
        ("latest?site=roof,suoth", 404, "did you mean 'south'"),
        ("latest?site=roof&channel=poa", 400, "ghi, rain, wind_direction"),
        ("latest?format=xml", 400, "json, csv"),
        ("sites/roof/readings?step=1h", 400, "not a parameter"),
        *((f"sites/roof/series?format=csv&step={step}", 400, "15min") for step in ("5min", "0h", "7h", "2d", "hour")),
    ],
)
async def test_a_bad_request_is_told_what_is_accepted(client, path, status, hint):
    response = await client.get(f"/v1/{path}")
    assert response.status == status and hint in (await response.json())["message"]


async def test_the_stream_is_narrowed_by_sites_and_channel(tmp_path):
    fleet = fleet_of(*(site(name, neighbours=[]) for name in "abc"))
    async with running(tmp_path, fleet) as (_, client), client.get("/v1/stream?site=a&site=c&channel=ghi") as stream:
        await post(
            client, [message for start in (NOON, NOON + 60) for name in "abc" for message in messages(start, 1, name)]
        )
        rows = sorted((row for _, _, row in await events(stream, 4)), key=lambda row: (row["site"], row["time"]))
        assert rows == [row for name in "ac" for row in await get(client, f"/v1/sites/{name}/series", channel="ghi")]
        assert rows[0]["zenith"] == zenith(NOON + 30)
        assert (await client.get("/v1/stream?channel=dni")).status == 400
