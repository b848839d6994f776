"""What kernels know about a site."""

import math

import numpy as np

from heliowatch.engine.state.neighbourhood import Around, Neighbours
from heliowatch.engine.state.timeline import Timeline
from heliowatch.processors import satellite_index
from heliowatch.processors.albedo import Albedo
from heliowatch.processors.arrays import Float32s, Ints
from heliowatch.processors.faults.silence import Silence
from heliowatch.processors.filling import beam, blend
from heliowatch.processors.filling.recent_sky import RecentSky
from heliowatch.processors.fusion.blame import Closure
from heliowatch.processors.fusion.envelope import Envelope
from heliowatch.processors.methods import Methods
from heliowatch.processors.pace import Pace
from heliowatch.processors.quantities import COMPONENTS
from heliowatch.processors.records import Fixed, Learned, Recent, Record, Running, Scratch
from heliowatch.processors.sources import Source
from heliowatch.processors.sunlight import Place
from heliowatch.processors.thresholds import Thresholds


class Roles(Record):
    """The places of some of the site's channels; -1 for one that it does not have."""

    components: Ints = np.full(len(COMPONENTS), -1)  # GHI, DNI and DHI, if they have sensors
    served: Ints = np.full(len(COMPONENTS), -1)  # the same, with or without
    thermometer: int = -1
    module_thermometer: int = -1
    anemometer: int = -1
    rain_gauge: int = -1
    albedo: int = -1
    reflected: int = -1  # RHI
    longest_hold_steps: int = 0  # of its sensors that report on change
    has_inverters: bool = False
    has_reflections: bool = False  # RHI or rear POA


class Spec(Record):
    """What the fleet file says about a site. Kernels only read it."""

    place: Place
    pace: Pace
    limits: Thresholds
    methods: Methods
    roles: Roles


class Members(Record):
    """The site's stretches of the region's sensors and channels."""

    first_sensor: int = 0
    sensor_count: int = 0
    first_channel: int = 0
    channel_count: int = 0


class Feed(Record):
    """The site's satellite."""

    step_seconds: int = 1
    delay_seconds: int = 0
    reach_steps: int = 1  # its interval, in the site's steps
    is_live: bool = False  # it comes soon enough to say something about the present
    correction: Learned[Float32s] = satellite_index.UNCORRECTED


class Ground(Record):
    """GHI in this step, as far as the site's own sensors give it."""

    ghi: float = math.nan  # W/m²
    sigma: float = math.nan  # its standard deviation
    source: Source = Source.MISSING
    sound: bool = True  # it is from irradiance sensors, and none of them is in doubt


class Site(Record):
    spec: Fixed[Spec]
    members: Fixed[Members]
    neighbours: Fixed[Neighbours]
    feed: Fixed[Feed]
    timeline: Running[Timeline]
    silence: Running[Silence]
    sky: Recent[RecentSky]
    closure: Recent[Closure]
    albedo: Running[Albedo]
    around: Scratch[Around]
    ground: Scratch[Ground]
    beam_sample: Scratch[beam.Sample]
    envelope: Learned[Envelope]
    blend_model: Learned[blend.Model]
    beam_model: Learned[beam.Model]
    number: Fixed[int] = 0  # in the region
    reported: Fixed[bool] = False  # False in the halo
    hindsight: Fixed[bool] = False  # True in settlement's copy
