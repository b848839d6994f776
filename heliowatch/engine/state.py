"""The arrays that hold a region's state. Compiled into kernels.

Each field is (name, type, starting value). FIXED fields come from the fleet file or last only a step. LEARNED
fields change at settlement and RUNNING fields at every step; snapshots store both by name.
"""

from typing import Any, NamedTuple

import numpy as np

from heliowatch.processors.arrays import Array, Floats
from heliowatch.processors.diagnosis import shading
from heliowatch.processors.filling import beam, blend, memory
from heliowatch.processors.fusion import envelope, outvote, references
from heliowatch.processors.quality import temporal
from heliowatch.processors.thresholds import THRESHOLD_RECORD

Fields = list[tuple[str, Any, Any]]
F, N, B, NAN = np.float64, np.int64, np.bool_, np.nan
NEVER = 2**62
AHEAD = 600  # seconds by which an input may be ahead of the clock without moving it
MOST_NEIGHBOURS, MOST_MAINTENANCE = 8, 32
HARMONIZERS = ("robust", "averaging", "segmentation")
ROBUST, AVERAGING, SEGMENTATION = range(3)
FILLERS = ("auto", "gf0", "gf1", "gf2", "gf3", "gf4", "schwandt", "solargis")
AUTO, GF0, GF1, GF2, GF3, GF4, SCHWANDT, SOLARGIS = range(8)
BY_BEAM, BY_DIFFUSE = range(2)  # the closure reference in sunshine, and without it

# Faults that the live step finds. A sensor has one of the first seven at a time, the later before the earlier.
FAULTS = ("closure", "erratic", "covered", "tracker", "range", "stuck", "dead", "units", "silent")
CLOSURE, ERRATIC, COVERED, TRACKER, RANGE, STUCK, DEAD, UNITS, SILENT = range(9)
# Notices of input that was refused. A satellite value's is one more than a reading's.
TOO_LATE, UNUSABLE = 10, 12
WATCHED, SOUND = 7, -1

# A mark is a reading's live flags, with this bit once the sensor has reported, and the number of corrections on top.
REPORTED, VERSION_SHIFT, FLAG_BITS = 1 << 23, 24, (1 << 23) - 1

# The adapted satellite index is tabulated over the raw index and the cosine of the zenith.
TABLE_INDICES, TABLE_COSINES = np.linspace(0, 1.5, 31), np.linspace(0, 1, 11)


def _each(type_: Any, start: Any, names: str) -> Fields:
    return [(name, type_, start) for name in names.split()]


SILENCE: Fields = [
    *_each(B, False, "heard silent"),
    ("quiet", F, 0),  # minutes of this silence that count
    *_each(N, 0, "quiet_steps streak last_streak last_gap"),
    ("habit", F, 0),  # minutes between uploads, for a logger that sends in batches
    ("wakeful", F, 0),  # the share of the night in which it reports
]

SITE_FIXED: Fields = [
    *_each(F, 0, "minutes latitude longitude altitude albedo pressure steady"),
    *_each(N, 0, "step steps_per_day midnight latency late_window settle_lag sky_model harmonize fill"),
    *_each(N, 0, "first_sensor sensors first_channel channels neighbours ring long_ring values_at sky_at"),
    *_each(N, 0, "around_at around_ring around_reach around_delay"),
    *_each(N, 0, "adapted_at adapted_ring satellite_at satellite_ring satellite_delay"),
    *_each(N, 1, "satellite_step satellite_reach"),  # its interval in seconds, and in the site's steps
    *_each(B, False, "reported hindsight satellite_live"),
    ("turbidity", (F, 12), 0),
    ("rate", (F, 5), 0),
    ("component", (N, 3), -1),  # the channels of GHI, DNI and DHI
    *_each(N, -1, "thermometer anemometer"),
    ("neighbour", (N, MOST_NEIGHBOURS), -1),
    ("limits", THRESHOLD_RECORD, 0),
    ("neighbour_index", (F, MOST_NEIGHBOURS), NAN),
    *_each(F, NAN, "satellite_index ghi ghi_sigma"),
    ("ghi_source", N, 0),
    ("unchecked", (F, 3), NAN),  # GHI, DNI and DHI before the closure test
    ("sample", (F, beam.SAMPLE), NAN),
]
SITE_LEARNED: Fields = [
    *blend.MODEL,
    ("envelope", (F, (2, *envelope.SHAPE)), 1),  # of GHI and DNI
    ("beam_weights", (F, beam.KNOTS * beam.TERMS), 0),
    ("beam_sigma", (F, beam.KNOTS), beam.PRIOR_SIGMA),
    ("adaptation", (np.float32, (len(TABLE_INDICES), len(TABLE_COSINES))), TABLE_INDICES[:, None]),
]
# What one pass over a stretch of steps carries from each to the next. Settlement starts these afresh.
SITE_PASS: Fields = [
    ("memory", (F, memory.SIZE), memory.empty()),
    ("condition", N, references.BROKEN),
    *_each(F, 0, "spell off_sun failing"),  # minutes of clear sky, of no beam in a bright sky, and of failed closure
    ("blame", (F, 3), 0),
    ("consistent", (F, 3), NAN),  # the last GHI, DNI and DHI, if they added up
    *_each(F, NAN, "beam_index plain_index"),
    ("today", (np.float32, blend.SLOTS), NAN),
]
SITE_RUNNING: Fields = [
    *SITE_PASS,
    *SILENCE,
    *_each(B, False, "started ended"),
    *_each(N, 0, "first next head newest settled"),  # steps, and the last settled day
    *_each(N, NEVER, "settle_at dirty_first"),
    *_each(N, -NEVER, "dirty_last held"),  # `held`: the oldest step in its rings, if they have been made longer
    ("edits", (N, 64), 0),  # by day, so that a snapshot packs again only the days that changed
]

SENSOR_FIXED: Fields = [
    *_each(N, 0, "quantity channel links flags"),
    *_each(N, -1, "next_twin plane_link steers"),
    *_each(B, False, "cumulative leans jumped"),
    ("uncertainty", F, 0),
    *_each((N, references.MOST), 0, "link_kind link_target"),
    ("reference", (F, references.MOST), NAN),
    *_each(F, NAN, "value level expected spread"),  # the reading, and the same less its offset
]
LINK_LEARNED: Fields = [("ratio", (F, references.MOST), 1), *_each((F, (references.MOST, 3)), 1, "scatter noise")]
SENSOR_LEARNED: Fields = [
    *LINK_LEARNED,
    ("plane_fit", (F, 3), 0),
    ("offset", F, 0),
    ("shade", (np.float32, shading.CELLS), 0),
]
SENSOR_PASS: Fields = [*temporal.TRACE, *outvote.RECENT, *_each(F, NAN, "total trusted_total"), ("suspect", B, False)]
SENSOR_WATCH: Fields = [
    ("fault", N, SOUND),
    ("bad", (F, WATCHED), 0),
    *_each((N, WATCHED), 0, "since last_bad"),
    *_each(F, 0, "good scaled"),
]
SENSOR_RUNNING: Fields = [
    *SENSOR_PASS,
    *SENSOR_WATCH,
    *SILENCE,
    ("diagnosed", B, False),  # it has a slow fault, and stays out until settlement clears it
    ("misplaced", B, False),  # that fault is its clock or its unit, which would pass for others
    *_each(F, 1, "resolution usual_run"),
    ("dark_level", F, 1),
    ("maintenance", (N, (MOST_MAINTENANCE, 2)), 0),
    *_each(N, 0, "sample_step sample_time samples sampled serviced_until"),
    ("sample_times", (N, 64), 0),  # of the latest samples, to know a repeat
    *_each(F, 0, "sample_sum sample_cross"),
    ("sampling", B, False),
]

CHANNEL_FIXED: Fields = [
    *_each(N, 0, "quantity first source used"),
    ("angle_sensor", N, -1),
    ("tracks", B, False),
    ("aligned", B, True),
    *_each(F, 0, "tilt azimuth max_angle gcr ideal incidence cos_tilt clear"),
    *_each(F, NAN, "provisional value low high"),
]
CHANNEL_RUNNING: Fields = [("last", F, NAN), ("last_step", N, 0), ("lately", F, 1)]


def _dtype(fields: Fields) -> np.dtype[np.void]:
    return np.dtype([(name, type_) for name, type_, _ in fields], align=True)


def blank(fields: Fields, count: int = 1) -> Array:
    """Records with their starting values."""
    records = np.zeros(count, _dtype(fields))
    for name, _, start in fields:
        records[name] = start
    return records


SITE = SITE_FIXED + SITE_RUNNING + SITE_LEARNED
SENSOR = SENSOR_FIXED + SENSOR_RUNNING + SENSOR_LEARNED
CHANNEL = CHANNEL_FIXED + CHANNEL_RUNNING
CLOCK: Fields = [*_each(N, 0, "now readings series notices"), ("due", N, NEVER), ("pending", N, -1), ("data", B, False)]

# The sun over one interval. `cos`, `east` and `north` are its mean direction; `cos_high` is the highest it gets.
SUN = _dtype([
    *_each(N, 0, "step of_day"),
    *_each(F, 0, "zenith cos cos_high east north extra solar_time model_ghi model_dni clear_ghi clear_dni"),
])  # fmt: skip
SATELLITE_VALUE = _dtype([("time", N, 0), *_each(F, 0, "ghi dni clear cos extra")])

# Rows on their way to the tables. Sensors and channels are numbered through the region; `final` is -1 until settled.
READING_ROW = _dtype([
    ("time", N, 0), *_each(F, 0, "value expected spread"), *_each(np.int32, 0, "sensor mark final"),
])  # fmt: skip
SERIES_ROW = _dtype([
    ("time", N, 0), *_each(F, 0, "value low high clear"), *_each(np.int32, 0, "channel source used revision"),
    ("spell", B, 0),
])  # fmt: skip
NOTICE = _dtype(
    [*_each(N, 0, "time site sensor kind since"), *_each(B, 0, "raised shared"), *_each(F, 0, "value expected")]
)


class State(NamedTuple):
    clock: Array
    sites: Array
    sensors: Array
    channels: Array
    values: Floats  # each site's ring of steps × sensors
    marks: Array  # the same shape
    indices: Array  # rings of clear-sky indices: the site's, its neighbours' mean and the adapted satellite's
    satellite: Array
    ephemeris: Floats
    sun: Array
    work: Floats


class Buffers(NamedTuple):
    readings: Array
    series: Array
    notices: Array
