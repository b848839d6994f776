"""Made-up sites and skies for the engine's tests. The sun and the clear sky come from pvlib."""

from functools import cache

import numpy as np
import pandas as pd
import pvlib
import pyarrow as pa

from heliowatch import replay
from heliowatch.engine.log import Batch, Reading
from heliowatch.engine.playback import latest
from heliowatch.engine.tables import KEYS, Output
from heliowatch.fleet.model import Fleet

LATITUDE, LONGITUDE = 45.0, 0.0


def at(text):
    """`2 10:00` is 10:00 UTC on 2 June 2024."""
    return pd.Timestamp(f"2024-06-{text}", tz="UTC")


def seconds(text):
    return int(at(text).timestamp())


@cache
def _clear(days, step, latitude):
    ends = pd.date_range(at("1 00:00"), periods=days * 1440 // step + 1, freq=f"{step}min")[1:]
    place = pvlib.location.Location(latitude, LONGITUDE, altitude=100)
    middle = ends - pd.Timedelta(minutes=step) / 2
    sun = place.get_solarposition(middle, method="ephemeris")
    return pd.concat([place.get_clearsky(middle, solar_position=sun), sun[["zenith", "azimuth"]]], axis=1).set_axis(
        ends
    )


def clear_days(days=1, step=1, latitude=LATITUDE):
    """GHI, DNI and DHI under a cloudless sky, with the sun's position."""
    return _clear(days, step, latitude).copy()


def noisy(values, seed=0):
    return (values + np.random.default_rng(seed).normal(0, 0.3, len(values))).round(2)


def three(days=1):
    """Readings of GHI, DNI and DHI."""
    sky = clear_days(days)
    return pd.DataFrame({name: noisy(sky[name], seed) for seed, name in enumerate(("ghi", "dni", "dhi"))})


def one(days=1):
    return three(days)[["ghi"]]


def site(*sensors, id="plant", **more):
    """A site whose sensors are named after their quantities: `ghi`, `ghi2`..."""
    listed = [s if isinstance(s, dict) else {"id": s, "quantity": s.rstrip("0123456789")} for s in sensors]
    return {"id": id, "latitude": LATITUDE, "longitude": LONGITUDE, "altitude": 100, "sensors": listed, **more}


def run(frame, **more):
    """Replay one site that has a sensor for each column."""
    return replay({"sites": [site(*frame, **more)]}, frame)


def fleet(*sites):
    return Fleet.model_validate({"sites": list(sites)})


def entries(frame, name="plant"):
    return [
        Reading(name, int(time.timestamp()), {key: value for key, value in row.items() if value == value})
        for time, row in zip(frame.index, frame.to_dict("records"), strict=True)
    ]


def feed(engine, log):
    return engine.feed(Batch.of(engine.fleet, log))


def stored(outputs):
    """What a store would hold after these outputs: the last row for each key, in key order."""
    frames = {}
    for name, table in Output.join(outputs).tables().items():
        plain = [
            field.with_type(pa.string()) if pa.types.is_dictionary(field.type) else field for field in table.schema
        ]
        frames[name] = (
            latest(name, table.cast(pa.schema(plain))).to_pandas().sort_values(list(KEYS[name]), ignore_index=True)
        )
    return frames


def pages(alerts):
    """Sensor and kind of the alerts that would reach a person, in the order raised."""
    paging = alerts[alerts.severity != "info"].sort_values("raised", kind="stable")
    return [
        (sensor if isinstance(sensor, str) else None, kind)
        for sensor, kind in zip(paging.sensor, paging.kind, strict=True)
    ]


def by_time(table, **equal):
    for column, value in equal.items():
        table = table[table[column] == value]
    return table.set_index("time").sort_index()
