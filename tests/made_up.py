"""Small tables and fleets with values that follow from their arguments."""

import math

import numpy as np
import pyarrow as pa

from heliowatch.engine.log import Reading
from heliowatch.engine.tables import EMPTY, SCHEMAS, Output
from heliowatch.fleet.model import Fleet

DAY = 86400
MIDNIGHT = 1_718_928_000  # 2024-06-21T00:00:00Z
NOON = MIDNIGHT + DAY // 2


def site(id_="roof", sensors=None, **settings):
    sensors = sensors or {"ghi": "ghi", "air": "temp_air"}
    listed = [{"id": name, "quantity": quantity} for name, quantity in sensors.items()]
    return {"id": id_, "latitude": 45.0, "longitude": 1.0, "altitude": 100, "sensors": listed, **settings}


def fleet_of(*sites):
    return Fleet.model_validate({"sites": sites or [site()]})


def output(**tables):
    """An output from lists of rows, in which times are seconds."""
    made = dict(EMPTY)
    for name, rows in tables.items():
        times = [field.name for field in SCHEMAS[name] if pa.types.is_timestamp(field.type)]
        scaled = [row | {key: row[key] * 1_000_000 for key in times if row.get(key) is not None} for row in rows]
        made[name] = pa.Table.from_pylist(scaled, SCHEMAS[name])
    return Output(**made)


def served(time, value, site="roof", channel="ghi", source="measured", **more):
    return {"time": time, "site": site, "channel": channel, "value": value, "source": source, "sensors_used": 1, **more}


def reading(time, value, site="roof", sensor="ghi", **more):
    return {"time": time, "site": site, "sensor": sensor, "value": value, "flags": 0, "ok": True, "version": 0, **more}


def alert(id_, raised, site="roof", **more):
    return {
        "id": id_, "site": site, "sensor": "ghi", "kind": "dead", "severity": "critical", "since": raised - 600,
        "raised": raised, "message": "It reads nothing.", "action": "Check the cable.", "evidence": '{"minutes":10}',
    } | more  # fmt: skip


def values_at(time):
    """A dull but lively day: within every limit around noon, and never the same twice running."""
    minute = time // 60
    return {"ghi": 300.0 + minute * 7 % 23, "air": 20 + minute % 5 / 10}


def messages(start, minutes, site="roof", **fixed):
    """One for each minute after `start`."""
    times = range(start + 60, start + 60 * minutes + 1, 60)
    return [{"site": site, "time": time, "values": values_at(time) | fixed} for time in times]


def entries(start, minutes, site="roof", **fixed):
    return [Reading(**message) for message in messages(start, minutes, site, **fixed)]


def on_change(values, deadband, heartbeat=math.inf):
    """What a sender with a deadband makes of a value for every step: NaN where it sends nothing."""
    sent, last, waited = [], math.inf, 0
    for value in values:
        waited += 1
        if abs(value - last) >= deadband or waited >= heartbeat:
            last, waited = value, 0
        sent.append(math.nan if waited else value)
    return np.array(sent)
