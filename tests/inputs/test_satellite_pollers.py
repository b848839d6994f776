"""The pollers against a fake of each service on this machine. The real services are never called."""

import asyncio
import io
import json
from datetime import UTC, datetime

import pvlib
import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer

from heliowatch.errors import InputError
from heliowatch.fleet.model import Fleet
from heliowatch.inputs.satellite import Pollers, polling

TEN = int(datetime(2024, 5, 1, 10, tzinfo=UTC).timestamp())
KEYS = {"HELIOWATCH_SOLCAST_KEY": "s3cret", "HELIOWATCH_CAMS_EMAIL": "a+b@example.org"}


def fleet_of(*providers, **feed):
    site = {"latitude": 45.5, "longitude": -1.25, "sensors": [{"id": "ghi", "quantity": "ghi"}]}
    sites = [{"id": f"s{n}", **site, "satellite": {"provider": name, **feed}} for n, name in enumerate(providers)]
    return Fleet.model_validate({"sites": sites})


class Fake:
    """Answers every request with `reply`, and holds the clock and what was delivered."""

    def __init__(self):
        self.now, self.requests, self.got, self.reply = TEN + 3600, [], [], (200, "")
        self.headers, self.hang_on, self.released = {}, None, asyncio.Event()

    async def handle(self, request):
        self.requests.append(request)
        if request.path == self.hang_on:
            await self.released.wait()
        status, body = self.reply
        return web.Response(
            status=status, text=body if isinstance(body, str) else json.dumps(body), headers=self.headers
        )

    def start(self, fleet, sites=None, **environ):
        urls = {f"HELIOWATCH_{name}_URL": self.url for name in ("OPEN_METEO", "SOLCAST", "CAMS")}
        self.pollers = Pollers(fleet, sites, KEYS | urls | environ, lambda: self.now)
        self.status = self.pollers.status.get("s0")

    async def deliver(self, entries):
        self.got += entries

    async def poll(self, later=0):
        """What a round gives so many seconds later, by minutes after ten."""
        self.now += later
        self.got.clear()
        await self.pollers.poll_due(self.deliver)
        return {(entry.time - TEN) // 60: entry.values for entry in self.got}


@pytest.fixture
async def fake(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    fake, app = Fake(), web.Application()
    app.router.add_get("/{path:.*}", fake.handle)
    async with TestServer(app, host="127.0.0.1") as fake.server:
        fake.url = str(fake.server.make_url(""))
        yield fake
        fake.released.set()


def meteo(ghi, step=900, **more):
    times = [TEN + step * (n + 1) for n in range(len(ghi))]
    return 200, {
        "hourly_units": {"shortwave_radiation": "W/m²"},
        "hourly": {"time": times, "shortwave_radiation": ghi, **more},
    }


def without_a_place(nan, ghi):
    return f'{{"latitude":{nan},"longitude":{nan},' + json.dumps(meteo(ghi)[1])[1:]


async def test_open_meteo_s_values_count_even_if_their_place_is_not_a_number(fake):
    fake.reply = 200, without_a_place("-nan", [100, 200])
    fake.start(fleet_of("open-meteo"))
    assert [values["ghi"] for values in (await fake.poll()).values()] == [100, 200]


async def test_open_meteo(fake):
    fake.reply = meteo(
        [500, None, 520, -999, 700],
        direct_normal_irradiance=[800, None, None, None, 1],
        diffuse_radiation=[90, None, -1, None, 1],
    )
    fake.start(fleet_of("open-meteo"))
    assert await fake.poll() == {15: {"ghi": 500, "dni": 800, "dhi": 90}, 45: {"ghi": 520, "dhi": 0}}
    assert fake.requests[0].path == "/v1/archive"
    assert dict(fake.requests[0].query) == {
        "latitude": "45.50000", "longitude": "-1.25000", "models": "satellite_radiation_seamless",
        "hourly": "shortwave_radiation,direct_normal_irradiance,diffuse_radiation", "temporal_resolution": "native",
        "timeformat": "unixtime", "start_date": "2024-04-28", "end_date": "2024-05-01",
    }  # fmt: skip
    assert (fake.status.newest, fake.status.error) == (TEN + 2700, None)


async def test_open_meteo_with_local_stamps_a_model_and_a_key(fake):
    series = {"time": ["2024-05-01T12:15", "2024-05-01T12:30"], "shortwave_radiation": [1, 2]}
    fake.reply = 200, {"utc_offset_seconds": 7200, "hourly": series}
    fake.start(fleet_of("open-meteo", model="eumetsat_lsa_saf_msg"), HELIOWATCH_OPEN_METEO_KEY="k&y")
    assert await fake.poll() == {15: {"ghi": 1}, 30: {"ghi": 2}}
    assert (fake.requests[0].query["models"], fake.requests[0].query["apikey"]) == ("eumetsat_lsa_saf_msg", "k&y")


@pytest.mark.parametrize(
    ("native", "values", "expected"),
    [(600, [300, 600, 900, 100], {15: 400, 30: 800}), (1800, [300, 600], {15: 300, 30: 300, 45: 600, 60: 600})],
)
async def test_another_native_step_is_averaged_onto_the_feeds(fake, native, values, expected):
    fake.reply = meteo(values, native)
    fake.start(fleet_of("open-meteo"))
    assert await fake.poll() == {minute: {"ghi": ghi} for minute, ghi in expected.items()}


async def test_solcast(fake):
    rows = [
        {"ghi": 500, "dni": 800, "dhi": None, "period_end": "2024-05-01T10:30:00.0000000Z", "period": "PT30M"},
        {"ghi": 400, "dni": 700, "dhi": 80, "period_end": "2024-05-01T10:00:00.0000000Z", "period": "PT30M"},
    ]
    fake.reply = 200, {"estimated_actuals": rows}
    fake.start(fleet_of("solcast", step="30min"))
    assert list((await fake.poll()).items()) == [
        (0, {"ghi": 400, "dni": 700, "dhi": 80}),
        (30, {"ghi": 500, "dni": 800}),
    ]
    await fake.poll(1800)
    first, second = fake.requests
    assert (first.path, first.headers["Authorization"]) == ("/data/live/radiation_and_weather", "Bearer s3cret")
    assert (first.query["period"], first.query["hours"], second.query["hours"]) == ("PT30M", "72", "7")


CAMS = """# Latitude (positive North, ISO 19115): 45.5
# Longitude (positive East, ISO 19115): -1.25
# Altitude (m): 39.00
# Time reference: Universal time (UT)
# Summarization (integration) period: 0 year 0 month 0 day 0 h 15 min 0 s
# Observation period;TOA;Clear sky GHI;Clear sky BHI;Clear sky DHI;Clear sky BNI;GHI;BHI;DHI;BNI;Reliability
2024-05-01T10:00:00.0/2024-05-01T10:15:00.0;270;210;185;25;230;125.5;100;25.5;150;1
2024-05-01T10:15:00.0/2024-05-01T10:30:00.0;270;210;185;25;230;nan;nan;nan;nan;0
"""


async def test_cams(fake):
    fake.reply, fake.now = (200, CAMS), TEN + 2 * 86400
    fake.start(fleet_of("cams"))
    theirs = pvlib.iotools.read_cams(io.StringIO(CAMS), label="right")[0].loc[
        "2024-05-01 10:15Z", ["ghi", "dni", "dhi"]
    ]
    assert await fake.poll() == {15: {"ghi": 502, "dni": 600, "dhi": 102}} == {15: theirs.to_dict()}
    assert fake.requests[0].raw_path == (
        "/service/wps?DataInputs=latitude=45.50000;longitude=-1.25000;altitude=-999;date_begin=2024-04-30;"
        "date_end=2024-05-02;time_ref=UT;summarization=PT15M;username=a%252Bb%2540example.org;verbose=false"
        "&Service=WPS&Request=Execute&Identifier=get_cams_radiation&version=1.0.0&RawDataOutput=irradiation"
    )


async def test_polls_follow_the_delay_and_pass_on_only_what_is_new(fake):
    fake.reply = meteo([500, None, 520])
    fake.start(fleet_of("open-meteo"))
    await fake.poll()
    fake.reply = meteo([500, 510, 525, 530])
    assert await fake.poll(299) == {}  # the step that ended at 10:45 is due at 11:05
    assert await fake.poll(1) == {30: {"ghi": 510}, 45: {"ghi": 525}, 60: {"ghi": 530}}
    assert await fake.poll(900) == {}
    assert len(fake.requests) == 3


def solcast_error(code):
    return {"response_status": {"error_code": code, "message": "no, s3cret", "errors": []}}


def cams_error(text):
    return f"<ows:Exception><ows:ExceptionText>{text}</ows:ExceptionText></ows:Exception>"


@pytest.mark.parametrize(
    ("provider", "reply", "words", "wait"),
    [
        ("open-meteo", (429, {"error": True, "reason": "Minutely API request limit exceeded"}), "Minutely", 61),
        ("open-meteo", (429, {"error": True, "reason": "Hourly API request limit exceeded"}), "Hourly", 3601),
        ("open-meteo", (429, {"error": True, "reason": "Daily API request limit exceeded"}), "Daily", 13 * 3600 + 1),
        ("open-meteo", (400, {"error": True, "reason": "The API key is invalid"}), "OPEN_METEO_KEY", 3600),
        ("open-meteo", (400, {"error": True, "reason": "Unknown model"}), "HTTP 400: Unknown model", 30),
        ("open-meteo", (200, "<html>"), "can't be read", 30),
        ("open-meteo", meteo([1, 2], diffuse_radiation=[1]), "fewer values than times", 30),
        ("open-meteo", meteo([1, 2], 86400), "interval of 86400 s", 30),
        ("open-meteo", meteo([None, None]), "North America", 30),
        ("open-meteo", (200, '{"latitude":nan,"longitude":nan,"utc_offset_seconds":0}'), "outside the area", 30),
        ("open-meteo", (200, without_a_place("nan", [None, None])), "outside the area", 30),
        ("open-meteo", (200, {"latitude": 45.5}), "no `hourly` values", 30),
        ("solcast", (401, solcast_error("InvalidApiKey")), "no, ***; check HELIOWATCH_SOLCAST_KEY", 3600),
        ("solcast", (429, solcast_error("TooManyRequests")), "quota is spent", 13 * 3600 + 1),
        ("solcast", (429, ""), "busy", 60),
        ("solcast", (503, "<html>"), "HTTP 503", 30),
        ("solcast", (302, ""), "HTTP 302", 30),
        ("solcast", (200, {"estimated_actuals": [{"period_end": "noon", "period": "PT5M"}]}), "can't be read", 30),
        ("cams", (400, cams_error("Please register a+b@example.org")), "***; check HELIOWATCH_CAMS_EMAIL", 3600),
        ("cams", (400, cams_error("Maximum number of daily requests reached")), "quota is spent", 13 * 3600 + 1),
        ("cams", (400, cams_error("outside the satellite&apos;s view")), "outside the satellite's view", 30),
        ("cams", (200, CAMS[:-20]), "a row has 6 of 11 columns", 30),
        ("cams", (200, CAMS.replace("Universal time (UT)", "True solar time (TST)")), "universal time", 30),
    ],
)
async def test_a_failure_is_explained_and_waited_out(fake, caplog, provider, reply, words, wait):
    fake.reply = reply
    fake.start(fleet_of(provider))
    assert await fake.poll() == {}
    assert words in fake.status.error
    assert words in caplog.text
    assert not any(key in caplog.text for key in KEYS.values())
    await fake.poll(wait - 1)
    assert len(fake.requests) == 1
    await fake.poll(1)
    assert fake.status.failures == 2


async def test_retries_slow_down_and_recovery_fetches_what_was_missed(fake):
    fake.reply = 500, ""
    fake.start(fleet_of("open-meteo"))
    for _ in range(16):  # tries after 0, 30, 90, 210 and 450 s
        await fake.poll(30)
    assert fake.status.failures == 5
    fake.reply = meteo([1, 2])
    assert list(await fake.poll(480)) == [15, 30]
    assert (fake.status.failures, fake.status.error) == (0, None)


async def test_retry_after_holds_back_every_site_of_the_service(fake):
    fake.reply, fake.headers = (503, ""), {"Retry-After": "600"}
    fake.start(fleet_of("cams", "cams"))
    await fake.poll()
    await fake.poll(599)
    assert len(fake.requests) == 1
    await fake.poll(1)
    assert fake.pollers.status["s1"].failures == 1


@pytest.mark.parametrize(("reply", "each"), [(meteo([1, 2]), 3), ((500, ""), 4)])
async def test_the_daily_quota_is_shared_out_and_never_passed(fake, reply, each):
    fake.reply = reply
    fake.start(fleet_of(*["open-meteo"] * 3), HELIOWATCH_OPEN_METEO_DAILY_REQUESTS="12")
    for _ in range(21):
        await fake.poll(3600)
    assert len(fake.requests) == 3 * each


async def test_values_that_could_not_be_stored_are_offered_again(fake):
    async def full(entries):
        raise OSError("disk full")

    fake.reply = meteo([1, 2])
    fake.start(fleet_of("open-meteo"))
    await fake.pollers.poll_due(full)
    assert "disk full" in fake.status.error
    assert list(await fake.poll(30)) == [15, 30]


async def test_a_service_that_hangs_holds_up_no_other(fake):
    fake.reply, fake.hang_on = meteo([1, 2]), "/service/wps"
    fake.start(fleet_of("cams", "open-meteo"))
    arrived = asyncio.Queue()
    running = asyncio.create_task(fake.pollers.run(arrived.put))
    assert [entry.site for entry in await asyncio.wait_for(arrived.get(), 20)] == ["s1", "s1"]
    assert not running.done()
    running.cancel()
    with pytest.raises(asyncio.CancelledError):
        await running


async def test_no_reply_too_long_a_reply_and_no_server(fake, monkeypatch):
    fake.reply = 200, "x" * (polling.MOST_BYTES + 1)
    fake.start(fleet_of("cams"))
    await fake.poll()
    assert fake.status.error == "the reply is larger than 16 MiB"
    fake.reply, fake.hang_on = (200, ""), "/service/wps"
    with monkeypatch.context() as patch:
        patch.setattr(polling, "TIMEOUT_SECONDS", 0.05)
        await fake.poll(3600)
    assert fake.status.error == "no reply in 0.05 s"
    fake.released.set()
    await fake.server.close()
    await fake.poll(3600)
    assert "can't be reached" in fake.status.error


async def test_only_the_given_sites_are_polled(fake):
    fake.reply = meteo([1, 2])
    fake.start(fleet_of("open-meteo", "open-meteo", None), ["s1", "s2"])
    await fake.poll()
    assert {entry.site for entry in fake.got} == set(fake.pollers.status) == {"s1"}
    assert not Pollers(fleet_of(None))


@pytest.mark.parametrize(
    ("provider", "environ", "words"),
    [
        ("solcast", {}, "set HELIOWATCH_SOLCAST_KEY"),
        ("cams", {"HELIOWATCH_CAMS_EMAIL": " "}, "set HELIOWATCH_CAMS_EMAIL"),
        ("solcast", {"HELIOWATCH_SOLCAST_KEY": "a\nb"}, "line break"),
        ("open-meteo", {"HELIOWATCH_OPEN_METEO_URL": "localhost"}, "must be an address"),
        ("open-meteo", {"HELIOWATCH_OPEN_METEO_DAILY_REQUESTS": "0"}, "whole number"),
    ],
)
def test_bad_settings_are_refused_at_the_start(provider, environ, words):
    with pytest.raises(InputError, match=words):
        Pollers(fleet_of(provider), environ=environ)
