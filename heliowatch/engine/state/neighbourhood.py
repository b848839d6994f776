"""What kernels know about a site's neighbours."""

import math
import statistics
import zlib
from collections.abc import Sequence

import numpy as np

from heliowatch.fleet import model
from heliowatch.fleet.regions import measures_sky, points, serves_light
from heliowatch.processors import atlas
from heliowatch.processors.arrays import Floats, Ints
from heliowatch.processors.filling import sky_field
from heliowatch.processors.filling.kriging import Kriged, Panel, Told
from heliowatch.processors.filling.left_out import Band
from heliowatch.processors.filling.sky_field import HERE, MOST_NEIGHBOURS, Field, Geometry
from heliowatch.processors.records import Learned, Record, Running, Scratch

NEIGHBOUR_SLACK = 90  # seconds after a neighbour's latency, by when a tick has surely closed its step
NEIGHBOUR_REACH = 900  # seconds between a neighbour's independent values
SENSORLESS_WAIT = 300  # seconds for which a site with no readings to hold up waits for its neighbours
_KEYS = 2**24 - 1  # a checkpoint keeps numbers in single precision


class Neighbours(Record):
    count: int = 0  # that its sensors are compared with. They come first
    sites: Ints = np.full(MOST_NEIGHBOURS, -1)  # their numbers in the region
    geometry: Geometry  # of all that it is filled from; none in the halo
    reach_steps: int = 1  # between their independent values
    wait_seconds: int = 0  # after a step's end, up to which its fill waits for theirs
    is_sole_witness: bool = False  # with the satellite: the site is served irradiance, and does not measure the sky
    field: Learned[Field]
    band: Learned[Band]
    learned_day: Learned[int] = 0  # the last that went into those
    panel: Running[Panel]
    heard_step: Running[int] = 0  # the last that went into that
    awaited: Scratch[bool] = False  # another site goes on when this one closes a step
    told: Scratch[Floats] = np.zeros((len(Told._fields), 1, MOST_NEIGHBOURS))  # room for one step of a `Told`
    kriged: Scratch[Kriged]


class Around(Record):
    """Clear-sky indices from elsewhere in this step, against the model's sky."""

    neighbours: Floats = np.full(MOST_NEIGHBOURS, np.nan)
    satellite: float = math.nan


def meet(
    neighbours: Neighbours, config: model.Site, near: list[int], configs: list[model.Site], compared: Sequence[str],
    reported: bool,
) -> None:  # fmt: skip
    """`near` are the neighbours' places among the region's `configs`."""
    others, is_filled = [configs[other] for other in near], reported and serves_light(config)
    neighbours.count, neighbours.sites[: len(near)] = sum(other.id in compared for other in others), near
    neighbours.reach_steps = max(1, NEIGHBOUR_REACH // config.step)
    neighbours.is_sole_witness = is_filled and not measures_sky(config)
    neighbours.geometry.minutes = neighbours.geometry.resolution = config.step / 60
    if is_filled and others:
        _lay_out(neighbours.geometry, config, others)
        # The wait ends before the next step's readings come, unless the site's own latency is longer still.
        longest = max(config.step - 1, 0 if config.sensors else SENSORLESS_WAIT)
        neighbours.wait_seconds = max([config.latency, *(each.latency for each in others if each.latency <= longest)])


def _lay_out(geometry: Geometry, config: model.Site, others: list[model.Site]) -> None:
    sites, places = [*others, config], [*range(len(others)), HERE]
    where = points(sites)
    heights = [atlas.altitude(s.latitude, s.longitude) if s.altitude is None else s.altitude for s in sites]
    level_km = np.linalg.norm(where[:, None] - where, axis=2)
    geometry.km[np.ix_(places, places)] = sky_field.separation(level_km, np.array(heights))
    minutes = [max(other.step, config.step) / 60 for other in others]
    geometry.count, geometry.their_minutes[: len(others)] = len(others), minutes
    geometry.resolution = statistics.median_low(minutes)
    geometry.key = 1 + zlib.crc32(repr([(site.id, site.step) for site in sites]).encode()) % _KEYS
