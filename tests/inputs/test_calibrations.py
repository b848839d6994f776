import json

import pandas as pd
import pytest

from heliowatch.errors import FleetError
from heliowatch.fleet.loading import dump_fleet, load_fleet, parse_fleet
from heliowatch.inputs.file_history import frames_history
from heliowatch.inputs.messages import Decoder
from heliowatch.store.input_log import Setup

CALIBRATIONS = [{"from": "2024-06-12", "sensitivity": 8}, {"from": "2023-01-01", "sensitivity": 10}]
TIMES = ["2022-06-01T12:00Z", "2024-06-11T21:59Z", "2024-06-11T22:00Z", "2024-06-11T22:01Z"]  # Paris is at UTC+2


def fleet(sensor, **site):
    sensors = [{"id": "ghi", "quantity": "ghi", **sensor}]
    return parse_fleet({"sites": [{"id": "roof", "latitude": 45, "longitude": 1, "sensors": sensors, **site}]})


def from_messages(fleet, value, **more):
    payload = json.dumps([{"site": "roof", "time": time, "values": {"ghi": value}, **more} for time in TIMES]).encode()
    return [entry.values["ghi"] for entry in Decoder(fleet).decode("readings", payload, None).entries]


def from_a_file(fleet, value):
    history = frames_history(fleet, {"roof": pd.DataFrame({"ghi": value}, pd.to_datetime(TIMES))})
    return history.readings("roof", 0, 2**33).values[:, 0].tolist()


@pytest.mark.parametrize("read", [from_messages, from_a_file])
@pytest.mark.parametrize(
    ("sensor", "site", "value", "wanted"),
    [
        ({"unit": "mV", "calibrations": CALIBRATIONS}, {"timezone": "Europe/Paris"}, 4.0, [400, 400, 400, 500]),
        (
            {"unit": "mV", "sensitivity": 20, "calibrations": CALIBRATIONS},
            {"timezone": "Europe/Paris"},
            4.0,
            [200, 400, 400, 500],
        ),
        (
            {"unit": "mV", "calibrations": CALIBRATIONS},
            {"timezone": "Europe/Paris", "stamp": "start"},
            4.0,
            [400, 400, 500, 500],
        ),
        ({"unit": "mV", "calibrations": CALIBRATIONS}, {"longitude": 30}, 4.0, [400, 400, 400, 500]),
        ({"calibrations": [{"from": "2024-06-11T21:59Z", "factor": 1.25}]}, {}, 400.0, [400, 400, 500, 500]),
    ],
)
def test_each_interval_takes_the_calibration_of_its_date(read, sensor, site, value, wanted):
    assert read(fleet(sensor, **site), value) == pytest.approx(wanted)


def test_converted_values_are_not_calibrated_twice():
    assert from_messages(fleet({"unit": "mV", "calibrations": CALIBRATIONS}), 400.0, converted=True) == [400] * 4


def test_they_outlive_the_store_and_the_fleet_file(tmp_path):
    calibrated = fleet({"unit": "mV", "calibrations": CALIBRATIONS})
    (tmp_path / "fleet.yaml").write_text(dump_fleet(calibrated))
    assert Setup.unpack(Setup(calibrated, "wall").pack()).fleet == load_fleet(tmp_path / "fleet.yaml") == calibrated


@pytest.mark.parametrize(
    ("sensor", "complaint"),
    [
        ({"calibrations": CALIBRATIONS}, "a unit of V, mV or µV and a sensitivity"),
        (
            {"unit": "mV", "sensitivity": 9, "calibrations": [{"from": "2024-01-01", "factor": 2}]},
            "a factor for any other",
        ),
        ({"unit": "mV", "calibrations": CALIBRATIONS[:1] * 2}, "two calibrations are from 2024-06-12"),
        ({"unit": "mV", "calibrations": [{"from": "12/06/2024", "sensitivity": 8}]}, "is not a date"),
        ({"unit": "mV", "calibrations": [{"form": "2024-06-12", "sensitivity": 8}]}, "did you mean 'from'"),
        ({"calibrations": [{"from": "2024-06-12"}]}, "give either sensitivity or factor"),
    ],
)
def test_a_calibration_that_does_not_fit_says_why(sensor, complaint):
    with pytest.raises(FleetError, match=complaint):
        fleet(sensor)
