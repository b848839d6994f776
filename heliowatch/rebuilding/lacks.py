"""Days that were served from readings which the store doesn't have, as when it was filled from Kafka too late."""

from collections import Counter
from itertools import groupby
from typing import NamedTuple

import numpy as np

from heliowatch.fleet.model import Site
from heliowatch.processors.sun import HORIZON, solar_position
from heliowatch.store import Store
from heliowatch.store.blocks import DAY, plain_rows

ENOUGH = 0.9  # of the readings that a day's `health` row tells of


class Lack(NamedTuple):
    """A site's readings after `since` and up to `until` are not all there. `refusal` is why it mustn't be rebuilt."""

    since: int = 0
    until: int = 0
    refusal: str | None = None


def find_lack(store: Store, site: Site, after: int) -> Lack:
    """From its first settled day to the last that lacks readings. Days up to the time `after` don't count."""
    rows = plain_rows(
        store.read(
            "health", site.id, None, after + DAY * (1 + site.date_shift), None, ["date", "sensor", "availability"]
        )
    )
    on_change = {sensor.id for sensor in site.sensors if site.hold_of(sensor)}  # available without a row in each step
    rows = [row for row in rows if row["sensor"] not in on_change]
    days = [(day, list(own)) for day, own in groupby(rows, lambda row: int(row["date"]))]
    for day, told in reversed(days):
        start = day * DAY - site.date_offset
        stored = store.read("readings", site.id, None, start, start + DAY, ["time", "sensor"])
        counts = Counter(
            sensor for sensor, _ in {*zip(*(stored[name].to_pylist() for name in ("sensor", "time")), strict=True)}
        )
        steps = _daylight(site, start)  # `availability` counts at least those
        if any(counts[row["sensor"]] < int(ENOUGH * (row["availability"] or 0) * steps) for row in told):
            return Lack(days[0][0] * DAY - site.date_offset, start + DAY)
    return Lack()


def _daylight(site: Site, start: int) -> int:
    """The steps of the day from `start` that have the sun up in their middle."""
    middles = np.arange(start + site.step / 2, start + DAY, site.step)
    return int((solar_position(middles, site.latitude, site.longitude)[0] < HORIZON).sum())
