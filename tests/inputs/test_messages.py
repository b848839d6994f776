import json
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from influxdb_client import Point

from heliowatch.engine.log import Event, Reading, Satellite
from heliowatch.fleet.loading import parse_fleet
from heliowatch.inputs.messages import CODES, Decoder
from tests.inputs.helpers import at, fleet_of, site_keys

NOON = at("2024-05-01T12:00")
FLEET = fleet_of(("ghi", "dni"))


def message(**keys):
    return json.dumps({"site": "roof", "time": "2024-05-01T12:00:00Z", "values": {"ghi": 5}, **keys})


def decode(payload, fleet=FLEET, kind="readings", now=NOON):
    return Decoder(fleet).decode(kind, payload if isinstance(payload, bytes) else payload.encode(), now)


@pytest.mark.parametrize(
    ("payload", "count"),
    [
        (message(), 1),
        (f"[{message()}, {message(v=1)}]", 2),
        (f"{message()}\r\n\r\n{message()}\r\n", 2),
        ("\ufeff" + json.dumps(json.loads(message()), indent=2), 1),
        (message(logger={"serial": "NaN"}), 1),
        (message(values={"ghi": "5.0"}), 1),
        ("[]", 0),
    ],
)
def test_every_form_of_payload(payload, count):
    assert decode(payload) == ([Reading("roof", NOON, {"ghi": 5})] * count, [])


@pytest.mark.parametrize(
    "stamp",
    [
        "2024-05-01 14:00+02:00",
        "2024-05-01T11:59:59.9999999Z",
        "20240501T120000z",
        "2024-04-30T24:00:00-12:00",
        NOON,
        NOON * 1000,
        NOON * 10**9,
        NOON + 0.2,
        str(NOON),
    ],
)
def test_every_form_of_stamp(stamp):
    assert decode(message(time=stamp)).entries[0].time == NOON


@pytest.mark.parametrize(
    ("payload", "code", "told"),
    [
        ("", "malformed", "empty"),
        ('{"site": "roof"', "malformed", "truncated"),
        ("[1]", "malformed", "is an object"),
        ("hello", "malformed", "neither JSON nor line protocol"),
        (b'{"site": "\xff"}', "malformed", "UTF-8"),
        (message(site="shed"), "unknown_site", "no site 'shed'"),
        (message(site="a" * 65), "unknown_site", "64 characters"),
        (message(site=None), "malformed", "`site`"),
        (message(values={}), "malformed", "empty"),
        (message(values=[1]), "malformed", "`values`"),
        (message(values={"gh": 1}), "unknown_sensor", "no sensor 'gh'"),
        (message(values={"ghi": True}), "bad_value", "not a number"),
        (message(values={"ghi": "1,5"}), "bad_value", "not a number"),
        (message(values={f"s{n}": 1 for n in range(1001)}), "too_large", "1,000 values"),
        (message(time="2024-05-01T12:00"), "no_timezone", "set `timezone` for site roof"),
        (message(time="2024-05-01"), "bad_time", "is not a time"),
        (message(time="nan"), "bad_time", "out of range"),
        (message(time="1979-12-31T23:59:59Z"), "bad_time", "before 1980"),
        (message(time=NOON + 4201), "future", "70 minutes ahead"),
        (message(v=2), "newer_version", "upgrade"),
        (message(v="1"), "malformed", "`v`"),
        (message(more=[[[[[[[[1]]]]]]]]), "too_deep", "8 levels"),
        ("[" * 200_000, "too_deep", "8 levels"),
        (message(more="x" * 2**20), "too_large", "1 MiB"),
    ],
    ids=range(24),
)
def test_bad_input_is_rejected_with_its_reason(payload, code, told):
    entries, (rejection,) = decode(payload)
    assert (entries, rejection.code) == ([], code)
    assert told in rejection.reason
    assert len(rejection.item) < 5000


def test_the_limits_themselves_are_allowed():
    for keys in ({"time": NOON + 600}, {"time": "1980-01-01T00:00Z"}, {"more": [[[[[[["[[[[[[[[["]]]]]]]}):
        assert decode(message(**keys)).rejected == []


def test_a_bad_item_or_value_costs_nothing_else():
    entries, rejected = decode(f"[{message(site='shed')}, {message(values={'ghi': 1, 'x': 2, 'dni': 'low'})}, 7]")
    assert entries == [Reading("roof", NOON, {"ghi": 1})]
    assert [one[:3] for one in rejected] == [
        (0, None, "unknown_site"),
        (1, "roof", "unknown_sensor"),
        (2, None, "malformed"),
    ]
    assert json.loads(rejected[0].item)["site"] == "shed"


@pytest.mark.parametrize(
    "marker", [-99999, -9999, -7999, 7999, "NAN", "INF", "", None, float("nan"), -1e999, 3.4e38, -1]
)
def test_missing_markers(marker):
    assert decode(message(values={"ghi": marker}), fleet_of(missing=[-1])).entries[0].values == {"ghi": None}


@pytest.mark.parametrize(
    ("keys", "sent", "served"),
    [
        ({"quantity": "ghi", "unit": "kW/m2"}, 0.5, 500),
        ({"quantity": "ghi", "unit": "W m-2"}, 7, 7),
        ({"quantity": "ghi", "unit": "Wh/m^2"}, 50, 300),
        ({"quantity": "ghi", "unit": "J/cm²"}, 6, 100),
        ({"quantity": "ghi", "unit": "J/m²"}, 7999, 7999 / 600),
        ({"quantity": "ghi", "unit": "mV", "sensitivity": 8}, 4, 500),
        ({"quantity": "ghi", "scale": 100, "offset": -400}, 12, 800),
        ({"quantity": "temp_air", "unit": "deg F"}, 212, 100),
        ({"quantity": "temp_air", "unit": "K", "scale": 0.1}, 2931.5, 20),
        ({"quantity": "wind_speed", "unit": "km/h"}, 36, 10),
        ({"quantity": "wind_speed", "unit": "mph"}, 10, 4.4704),
        ({"quantity": "pressure", "unit": "kPa"}, 99.5, 995),
        ({"quantity": "pressure", "unit": "Pa"}, 99999, 999.99),
        ({"quantity": "relative_humidity", "unit": "fraction"}, 0.4, 40),
        ({"quantity": "rain", "unit": "mm/h"}, 12, 2),
        ({"quantity": "rain", "unit": "in", "cumulative": True}, 7999, 7999 * 25.4),
    ],
)
def test_units(keys, sent, served):
    fleet = fleet_of([{"id": "a", **keys}], step="10min")
    assert decode(message(values={"a": sent}), fleet).entries[0].values["a"] == pytest.approx(served)


@pytest.mark.parametrize(
    ("keys", "later"),
    [({"stamp": "start"}, 600), ({"stamp": "middle"}, 300), ({"stamp": "start", "sample": "10s"}, 10)],
)
def test_a_stamp_becomes_the_end_of_its_interval(keys, later):
    assert decode(message(), fleet_of(step="10min", **keys)).entries[0].time == NOON + later


def test_a_converted_message_is_not_converted_again():
    fleet = fleet_of([{"id": "ghi", "quantity": "ghi", "unit": "kW/m2", "missing": 5}], stamp="start")
    assert decode(message(converted=True), fleet).entries == [Reading("roof", NOON, {"ghi": 5})]


@pytest.mark.parametrize("minutes", [1, 15, 30, 60])
@pytest.mark.parametrize("live", [True, False])
def test_local_stamps_through_the_repeated_hour(minutes, live):
    decoder = Decoder(fleet_of(("ghi", "dni"), timezone="Europe/Paris", step=f"{minutes}min"))
    for time in range(at("2024-10-26T22:00"), at("2024-10-27T04:00"), minutes * 60):
        local = f"{datetime.fromtimestamp(time, ZoneInfo('Europe/Paris')):%F %T}"
        for sensor in ("ghi", "dni"):
            payload = message(time=local, values={sensor: 1}).encode()
            assert decoder.decode("readings", payload, time + 5 if live else None).entries[0].time == time


def test_after_a_restart_the_wall_clock_tells_the_repeated_hour():
    for now in (at("2024-10-27T00:30"), at("2024-10-27T01:30")):
        assert (
            decode(message(time="2024-10-27 02:30"), fleet_of(timezone="Europe/Paris"), now=now).entries[0].time == now
        )


def test_a_time_that_spring_skips_is_rejected():
    assert (
        "skip this time"
        in decode(message(time="2024-03-31 02:30"), fleet_of(timezone="Europe/Paris")).rejected[0].reason
    )


def test_satellite_values_take_neither_the_sensors_units_nor_their_stamps():
    fleet = fleet_of([{"id": "ghi", "quantity": "ghi", "unit": "kW/m2"}], stamp="start", satellite={})
    assert decode(message(), fleet, "satellite") == ([Satellite("roof", NOON, {"ghi": 5})], [])
    assert decode(message(), kind="satellite").rejected[0].code == "no_satellite"


def test_events():
    keys = {"event": "maintenance", "sensor": "dni", "until": NOON + 7200, "note": "=new cable"}
    assert decode(message(**keys), kind="events").entries == [Event("roof", NOON, *keys.values())]
    faults = ({"event": "painted"}, {"event": []}, {"until": NOON - 1}, {"note": "x" * 2001}, {"sensor": "poa"})
    codes = [decode(message(**keys | fault), kind="events").rejected[0].code for fault in faults]
    assert codes == ["bad_event"] * 4 + ["unknown_sensor"]


@pytest.mark.parametrize(
    "line",
    [
        f"weather,host=pi,site=roof ghi=5 {NOON}000000000",
        f"roof ghi=5i {NOON}",
        f'# a comment\nmodbus,site=roof,sensor=ghi value="5" {NOON}000\r\n',
        r"my\ weather,site=roof,where=a\,b\=c\ d Sun\ (W/m2)=0.5e1",
    ],
)
def test_line_protocol(line):
    roof = site_keys([{"id": "ghi", "quantity": "ghi", "column": "Sun (W/m2)"}])
    fleet = parse_fleet({"sites": [roof, site_keys(id="shed")]})
    assert decode(line, fleet) == ([Reading("roof", NOON, {"ghi": 5})], [])
    assert decode("weather ghi=5", fleet).rejected[0].reason == "the line needs a `site` tag"


def test_a_stated_precision_is_believed():
    line = f"weather ghi=5 {NOON}".encode()
    assert Decoder(FLEET).decode_lines(line, "s", NOON).entries[0].time == NOON
    assert "before 1980" in Decoder(FLEET).decode_lines(line, "ns", NOON).rejected[0].reason
    assert Decoder(FLEET).decode_lines(line, "days", NOON).rejected[0].index == -1


WORDS = st.text('ab ,="é', min_size=1, max_size=6)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(WORDS, WORDS, WORDS, st.floats(-900, 1500) | st.integers(-900, 1500), st.sampled_from(["s", "ms", "us", "ns"]))
def test_lines_as_the_influxdb_client_writes_them(measurement, tag, column, value, precision):
    point = Point(f"m{measurement}").tag("site", "roof").tag(tag, tag).field(column, value)
    line = point.time(datetime.fromtimestamp(NOON, UTC), precision).to_line_protocol()
    decoder = Decoder(fleet_of([{"id": "ghi", "quantity": "ghi", "column": column}]))
    assert decoder.decode_lines(line.encode(), precision, NOON) == ([Reading("roof", NOON, {"ghi": value})], [])


ANY_JSON = st.recursive(
    st.none()
    | st.booleans()
    | st.floats()
    | st.integers()
    | st.text(max_size=5)
    | st.sampled_from(["roof", "cleaned", NOON]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["ghi", "x"]), inner),
    max_leaves=3,
)


@settings(derandomize=True, max_examples=120, deadline=None)
@given(
    st.dictionaries(st.sampled_from(["site", "time", "values", "v", "event", "until", "sensor"]), ANY_JSON, max_size=2)
)
def test_any_message_is_either_taken_or_rejected(keys):
    for kind in ("readings", "events"):
        entries, rejected = decode(message(**{"event": "cleaned", **keys}), kind=kind)
        assert entries or rejected
        assert all(one.code in CODES for one in rejected)


def test_sites_with_the_same_sensors_keep_their_own_steps_and_markers():
    place = {"latitude": 44, "longitude": 4, "sensors": [{"id": "ghi", "quantity": "ghi", "unit": "Wh/m2"}]}
    own = {"a": {}, "b": {"step": "10min"}, "c": {"step": "10min", "sample": "2min"}, "d": {"missing": 5}}
    fleet = parse_fleet({"sites": [{"id": id_, **place, **keys} for id_, keys in own.items()]})
    assert fleet.site("a").sensors[0] is fleet.site("b").sensors[0]
    payload = json.dumps([{"site": id_, "time": 1717225200, "values": {"ghi": 5}} for id_ in own]).encode()
    found = [entry.values["ghi"] for entry in Decoder(fleet).decode("readings", payload, None).entries]
    assert found == [pytest.approx(300), pytest.approx(30), pytest.approx(150), None]
