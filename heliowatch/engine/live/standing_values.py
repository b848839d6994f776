"""The value that a sensor has in a step: the one that it sent for that, or with `hold` the last before.

Held values are never stored. So a late reading or a correction changes all the steps that it stands for, and a rebuild
finds the same ones.
"""

import math

from heliowatch.engine.state.region_state import Rings
from heliowatch.engine.state.sensor_record import Sensor
from heliowatch.engine.state.timeline import Timeline, place_of
from heliowatch.processors.jit import kernel
from heliowatch.processors.sampling import Combine


@kernel
def held_value(rings: Rings, timeline: Timeline, sender: Sensor, stamp: int) -> tuple[int, float]:
    """Where the last reading before a stamp lies in the rings, and what it gives now; -1 if none still stands."""
    ring, newest = timeline.rings.readings, min(stamp - 1, timeline.head_step)
    oldest = max(stamp - sender.rule.hold_steps, timeline.head_step - ring.length + 1)
    place = place_of(timeline, newest, sender.address.place)
    for _ in range(newest - oldest + 1):
        if not math.isnan(rings.values[place]):
            return place, 0.0 if sender.rule.combine == Combine.SUM else rings.values[place]  # rain falls only once
        place -= ring.width
        if place < ring.start:
            place += ring.stop - ring.start
    return -1, math.nan


@kernel
def last_step_held(rings: Rings, timeline: Timeline, sender: Sensor, stamp: int) -> int:
    """The last closed step in which the reading with this stamp stands."""
    last = min(stamp + sender.rule.hold_steps, timeline.open_step - 1, timeline.head_step)
    for step in range(stamp + 1, last + 1):
        if not math.isnan(rings.values[place_of(timeline, step, sender.address.place)]):
            return step - 1
    return max(stamp, last)
