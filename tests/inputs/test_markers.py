"""The ends of a register's range mean no reading, unless the sensor could read them."""

import json

import numpy as np
import pytest

from heliowatch.inputs.messages import Decoder
from tests.inputs.helpers import NAN, at, fleet_of, read, same

NOON = at("2024-05-13T12:00")
POWER = {"quantity": "power", "unit": "W", "plane": "p"}
CASES = [
    *(({"quantity": "ghi"}, value, NAN) for value in (32767, -32768, -32767, 65535, 2**31 - 1, -(2**31), 2**32 - 1)),
    *(({"quantity": "ghi"}, value, NAN) for value in (3276.7, 32767 * 0.1, float(np.float32(3276.7)), -3276.8, 6553.5)),
    ({"quantity": "ghi", "scale": 0.1}, 32767, NAN),
    ({"quantity": "ghi", "unit": "kW/m2"}, 32.767, NAN),
    ({"quantity": "ghi"}, 327.67, 327.67),
    ({"quantity": "ghi"}, 3000, 3000),
    ({"quantity": "temp_air"}, 327.67, NAN),
    ({"quantity": "temp_air", "scale": 0.01}, 32767, NAN),
    ({"quantity": "temp_air", "scale": 0.01}, -32768, NAN),
    ({"quantity": "temp_module", "unit": "K"}, 327.67, 54.52),
    ({"quantity": "relative_humidity"}, 655.35, NAN),
    ({"quantity": "pressure", "unit": "Pa"}, 65535, 655.35),
    ({"quantity": "rain", "cumulative": True}, 2**32 - 1, NAN),
    ({**POWER, "capacity": 5}, 32767, NAN),
    ({**POWER, "capacity": 50}, 32767, 32.767),
    ({**POWER, "capacity": 50}, -32768, NAN),
]


@pytest.mark.parametrize(("keys", "value", "served"), CASES)
def test_in_files_and_messages_alike(tmp_path, keys, value, served):
    sensors, planes = [{"id": "a", **keys}], {"p": {"tilt": 20, "azimuth": 180}}
    same(read(tmp_path, f"time,a\n{NOON},{value!r}\n", sensors, planes=planes)[1], [served])
    message = json.dumps({"site": "roof", "time": NOON, "values": {"a": value}}).encode()
    (entry,), _ = Decoder(fleet_of(sensors, planes=planes)).decode("readings", message, NOON)
    same([NAN if entry.values["a"] is None else entry.values["a"]], [served])
