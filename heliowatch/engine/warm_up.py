"""Having the kernels compiled before they are needed, by running made-up readings through the engine."""

from collections.abc import Iterator

import numpy as np

from heliowatch.engine.fleet_engine import FleetEngine
from heliowatch.engine.log import Batch, Entry, Reading, Satellite
from heliowatch.fleet.model import Fleet
from heliowatch.processors.jit import cache_folder
from heliowatch.processors.sun import DAY

_STEP, _FIRST_DAY, _DAYS = 600, 20000, 2
_GAP_EVERY, _FIRST_GAP, _GAP_STEPS = 100, 70, 3
_NOON = {"ghi": 900.0, "twin": 900.0, "dni": 800.0, "dhi": 100.0, "poa": 900.0, "rhi": 180.0, "power": 80.0}
_MEASURED = ("west", "east")
_MARK = "warm"  # a file in the cache's folder


def is_compiled() -> bool:
    """Whether the live kernel is in the cache already. If not, the first row takes half a minute longer."""
    return any(cache_folder().rglob("loop.run-*.nbc"))


def is_warm() -> bool:
    """Whether those of settlement are too."""
    return (cache_folder() / _MARK).exists()


def warm_up_live() -> None:
    """Compile or load what a live row needs."""
    site = {"id": "alone", "latitude": 0, "longitude": 0, "sensors": [{"id": "ghi", "quantity": "ghi"}]}
    engine = FleetEngine(Fleet.model_validate({"sites": [site]}), "data")
    engine.feed(Batch.of(engine.fleet, [Reading("alone", _FIRST_DAY * DAY, {"ghi": 0.0})]))


def warm_up() -> None:
    """The same for every part of the engine."""
    engine = FleetEngine(_fleet(), "data")
    engine.feed(Batch.of(engine.fleet, _entries()))
    engine.finish()
    (cache_folder() / _MARK).touch()


def _fleet() -> Fleet:
    """Two plants, and a place with no sensor between them."""
    sensors = [
        *({"id": name, "quantity": name} for name in ("ghi", "dni", "dhi", "rhi", "temp_air")),
        {"id": "twin", "quantity": "ghi"},
        {"id": "poa", "quantity": "poa", "plane": "roof"},
        {"id": "power", "quantity": "power", "plane": "roof", "capacity": 100},
    ]
    place = {"latitude": 0, "altitude": 0, "step": f"{_STEP}s"}
    plant = {"planes": {"roof": {"tilt": 5, "azimuth": 180}}, "sensors": sensors, "satellite": {"step": "10min"}}
    plants = [{"id": id_, "longitude": 0.2 * n, **place, **plant} for n, id_ in enumerate(_MEASURED)]
    between = {"id": "between", "longitude": 0.1, "sensors": [], "serve": ["ghi", "dni"], **place}
    return Fleet.model_validate({"sites": [*plants, between]})


def _entries() -> Iterator[Entry]:
    for step in range(1, _DAYS * DAY // _STEP + 1):
        time, up = _FIRST_DAY * DAY + step * _STEP, max(0.0, -float(np.cos(2 * np.pi * step * _STEP / DAY)))
        values: dict[str, float | None] = {name: noon * up for name, noon in _NOON.items()}
        values |= {"dni": _NOON["dni"] * (up > 0) + up, "temp_air": 20 + 5 * up}
        in_gap = 0 <= step % _GAP_EVERY - _FIRST_GAP < _GAP_STEPS
        for site in _MEASURED:
            yield Satellite(site, time, {"ghi": values["ghi"]})
            yield Reading(site, time, dict.fromkeys(values) if in_gap and site == _MEASURED[0] else values)
