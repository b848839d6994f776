import pickle

import pytest

from heliowatch.errors import FleetError
from heliowatch.fleet.loading import dump_fleet, fleet_schema, load_fleet, parse_fleet
from heliowatch.fleet.model import Fleet
from tests.inputs.helpers import fleet_of, site_keys

FULL = """\
x-common: &common {latitude: 45.1, longitude: 1.2, timezone: +05:30}
sites:
  - id: 007
    <<: *common
    step: 15min
    sample: 10s
    latency: 0s
    neighbours: [no]
    missing: -1
    files: {time_column: when, date_order: dmy}
    satellite: {step: 60min, delay: 2d}
    planes:
      field: {axis_azimuth: 180, backtrack: true, angle_sensor: 12}
    sensors:
      - {id: poa, quantity: poa, plane: field, unit: mV, sensitivity: 8.5, column: "Soleil (°)"}
      - {id: 12, quantity: tracker_angle, scale: -1e0}
  - {id: no, <<: *common, latitude: 46, altitude: null, sensors: [{id: a, quantity: ghi}]}
"""


def load(folder, text, encoding="utf-8"):
    (folder / "fleet.yaml").write_text(text, encoding)
    return load_fleet(folder / "fleet.yaml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_words_stay_as_written_in_any_encoding(tmp_path, encoding):
    first, second = load(tmp_path, FULL, encoding).sites
    assert (first.id, first.neighbours, first.timezone, second.id) == ("007", ("no",), "+05:30", "no")
    assert (first.step, first.sample, first.satellite.delay, first.missing) == (900, 10, 172800, (-1,))
    assert (first.sensors[0].column, first.sensors[1].scale) == ("Soleil (°)", -1)
    assert (second.latitude, second.longitude, second.altitude) == (46, 1.2, None)


def test_a_fleet_survives_being_stored(tmp_path):
    fleet = load(tmp_path, FULL)
    assert load(tmp_path, dump_fleet(fleet)) == fleet
    assert Fleet.model_validate_json(fleet.model_dump_json(exclude_defaults=True)) == fleet
    assert Fleet.model_validate_json(fleet.model_dump_json()) == fleet
    assert pickle.loads(pickle.dumps(fleet)) == fleet


def sensor(quantity="ghi", **keys):
    return {"sensors": [{"id": "a", "quantity": quantity, **keys}]}


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({"step": "7min"}, "site roof, step: 7min must be whole minutes that divide an hour"),
        ({"step": "30s"}, "whole minutes"),
        ({"step": 60}, "write it like 30s"),
        ({"sample": "7s"}, "sample must divide"),
        ({"latency": "2h"}, "latency can be 1h at most"),
        ({"late_window": "90d"}, "late_window must be from 1h to 31d"),
        ({"timezone": "Europe/Pari"}, "did you mean 'Europe/Paris'"),
        ({"timezone": "../../etc"}, "is not a time zone"),
        ({"timezone": "Europe"}, "is not a time zone"),
        ({"latitude": 91}, "latitude: must be less than or equal to 90"),
        ({"latitude": float("nan")}, "latitude"),
        ({"id": "a" * 65}, "64 characters at most"),
        ({"id": "my roof"}, "only letters, digits"),
        ({"id": "roof\n"}, "only letters, digits"),
        ({"neighbors": []}, "not a known key; did you mean 'neighbours'"),
        ({"neighbours": ["shed"]}, "lists 'shed', which isn't a site"),
        ({"neighbours": ["roof"]}, "the site itself"),
        ({"thresholds": {"silent_minute": 3}}, "did you mean 'silent_minutes'"),
        ({"thresholds": {"silent_minutes": -3}}, "can't be negative"),
        ({"planes": {"p": {"tilt": 30}}}, "plane p: give both tilt and azimuth"),
        ({"planes": {"p": {"tilt": 30, "azimuth": 9, "axis_azimuth": 180}}}, "not both"),
        ({"planes": {"p": {"tilt": 30, "azimuth": 9, "backtrack": True}}}, "belong to a tracker"),
        ({"planes": {"p": {"axis_azimuth": 180, "angle_sensor": "ghi"}}}, "quantity tracker_angle"),
        ({"satellite": {"step": "90s"}}, "satellite, step: 90s must be whole minutes"),
        ({"satellite": {"adaptation": "magic"}}, "use one of auto, none"),
        ({"satellite": {"provider": "solcast", "step": "2min"}}, "solcast gives steps of"),
        ({"files": {"encoding": "rot13"}}, "is not an encoding"),
        ({"sensors": ["ghi", "ghi"]}, "two sensors have the id 'ghi'"),
        ({"sensors": [{"id": f"s{n}", "quantity": "ghi"} for n in range(1001)]}, "can list 1000 at most"),
        (sensor("poa"), "sensor a: a poa sensor needs `plane`"),
        (sensor("poa", plane="roof"), "isn't in planes"),
        (sensor(unit="°F"), "doesn't fit ghi; use one of W/m², kW/m²"),
        (sensor(unit="mV"), "sensitivity"),
        (sensor(sensitivity=9), "sensitivity"),
        (sensor(cumulative=True), "rain gauge"),
        (sensor(scale=0), "scale can't be 0"),
    ],
)
def test_a_fault_names_its_key_and_fix(keys, told):
    with pytest.raises(FleetError) as caught:
        fleet_of(**keys)
    assert told in str(caught.value)
    assert "\n" not in str(caught.value).replace("roof\n", "")


def test_two_sites_with_one_id_are_refused():
    with pytest.raises(FleetError, match="two sites have the id 'roof'"):
        parse_fleet({"sites": [site_keys(), site_keys()]})


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("", "not a fleet file"),
        ("time,ghi\n2024-05-01 10:00,3\n", "not a fleet file"),
        ("sites:\n\t- id: a\n", "line 2: not valid YAML.*spaces, not tabs"),
        ("sites: []\nsites: []\n", "line 2: the key 'sites' is given twice"),
        ("sites: *a\n", r"\*a has no &a"),
        ("sites: " + "[" * 100_000, "nest(ed more than|ing depth)"),
        ("sites: []\n---\nsites: []\n", "several YAML documents"),
        ("sites: \x00\x01", "aren't text"),
        (FULL.replace("unit: mV", "unit: lux"), "line 15: site 007, sensor poa: unit 'lux'"),
        (FULL.replace("step: 15min", "stepp: 15min"), "line 5: site 007, stepp: not a known key"),
    ],
    ids=range(10),
)
def test_a_faulty_file_names_the_line(tmp_path, text, told):
    with pytest.raises(FleetError, match=f"fleet.yaml: .*{told}"):
        load(tmp_path, text)


def test_aliases_that_multiply_are_not_expanded(tmp_path):
    levels = "".join(f"x-{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 30))
    with pytest.raises(FleetError, match="step: this is not a duration"):
        load(tmp_path, f"x-0: &a0 a\n{levels}sites: [{{id: *a29, step: *a29, missing: *a29}}]")


def test_the_schema_describes_the_file_as_it_is_written():
    site = fleet_schema()["$defs"]["Site"]
    assert set(site["required"]) == {"id", "latitude", "longitude", "sensors"}
    assert site["additionalProperties"] is False
    assert (site["properties"]["step"]["type"], site["properties"]["step"]["default"]) == ("string", "1min")
    assert "silent_minutes" in site["properties"]["thresholds"]["properties"]


def test_a_fault_in_one_of_many_equal_sensors_is_told_for_each_with_its_own_line(tmp_path):
    site = "- id: {}\n  latitude: 44\n  longitude: 4\n  sensors:\n  - {{id: ghi, quantity: ghi, scale: 0}}\n"
    (tmp_path / "fleet.yaml").write_text("sites:\n" + site.format("a") + site.format("b"))
    with pytest.raises(FleetError, match=r"line 6: site a, sensor ghi: scale.*\n.*line 11: site b, sensor ghi: scale"):
        load_fleet(tmp_path / "fleet.yaml")
