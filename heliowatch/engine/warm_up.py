"""Having the kernels compiled before they are needed."""

import numpy as np

from heliowatch.engine.fleet_engine import FleetEngine
from heliowatch.engine.log import Batch, Reading
from heliowatch.fleet.model import Fleet
from heliowatch.processors.jit import cache_folder
from heliowatch.processors.sun import DAY

_STEP, _FIRST_DAY, _DAYS = 600, 20000, 2
_GAP_EVERY, _FIRST_GAP = 100, 70  # steps


def is_compiled() -> bool:
    """Whether the kernels are in the cache already. If not, the first run takes a minute or two longer."""
    return any(cache_folder().rglob("second_pass.take_again-*.nbc"))


def warm_up() -> None:
    """Compile the kernels, or load them, by running a few made-up days through every part of the engine."""
    quantities = {"ghi": "ghi", "dni": "dni", "dhi": "dhi", "twin": "ghi"}
    sensors = [{"id": name, "quantity": quantity} for name, quantity in quantities.items()]
    site = {"id": "warm-up", "latitude": 0, "longitude": 0, "altitude": 0, "step": f"{_STEP}s", "sensors": sensors}
    engine, readings = FleetEngine(Fleet.model_validate({"sites": [site]}), "data"), []
    for step in range(1, _DAYS * DAY // _STEP + 1):
        up = max(0.0, -float(np.cos(2 * np.pi * step * _STEP / DAY)))
        values: dict[str, float | None] = {
            "ghi": 900 * up,
            "dni": 800 * (up > 0) + up,
            "dhi": 100 * up,
            "twin": 900 * up,
        }
        in_gap = step % _GAP_EVERY == _FIRST_GAP
        readings.append(
            Reading("warm-up", _FIRST_DAY * DAY + step * _STEP, dict.fromkeys(values) if in_gap else values)
        )
    engine.feed(Batch.of(engine.fleet, readings))
    engine.finish()
