"""What kernels know about a sensor, and about a channel."""

import math

import numpy as np

from heliowatch.processors import flags
from heliowatch.processors.arrays import Float32s, Floats, Ints
from heliowatch.processors.diagnosis import shading
from heliowatch.processors.diagnosis.night_offset import Night
from heliowatch.processors.faults.episodes import Episodes
from heliowatch.processors.faults.silence import Silence
from heliowatch.processors.filling.reflection import Reflection
from heliowatch.processors.fusion.correction import Correction
from heliowatch.processors.fusion.outvote import Lookback
from heliowatch.processors.fusion.references import References
from heliowatch.processors.jit import kernel
from heliowatch.processors.observation import Observation
from heliowatch.processors.planes import Mount, Pose
from heliowatch.processors.power.array_light import ArrayLight
from heliowatch.processors.power.inverter import Inverter
from heliowatch.processors.quality.ceiling import Ceiling
from heliowatch.processors.quality.held_values import Sent
from heliowatch.processors.quality.rain_totals import RainTotal
from heliowatch.processors.quality.temporal import Grain, Trace
from heliowatch.processors.quantities import COMPONENTS, REFLECTED, Components, Quantity
from heliowatch.processors.records import Fixed, Lasting, Learned, Recent, Record, Running, Scratch, Table
from heliowatch.processors.response import Instrument
from heliowatch.processors.sampling import Made, Rule, Samples
from heliowatch.processors.served import Served

MOST_WINDOWS = 32  # the next marked periods of one sensor, which the live step knows


class Address(Record):
    site: int = 0  # the number of its site in the region
    place: int = 0  # among the site's sensors
    number: int = 0  # among the region's
    reported: bool = False  # False in the halo


class Standing(Record):
    suspect: bool = False  # its readings are not used, because of an open fault
    diagnosed: bool = False  # it has a slow fault, and stays out until settlement clears it
    misplaced: bool = False  # that fault is its unit or an open input, which would pass for others


class Treatment(Record):
    """How its readings are put right, as `alerts/standings.py` derives that from the alerts."""

    correction: Correction
    doubt: float = 0.0  # the standard deviation of an error that can't be, as a share
    late_steps: int = 0  # by which its stamps are later than the truth
    column: int = 0  # the place of the sensor under whose id its readings come
    waived: int = 0  # the flags that don't reject them
    no_witness: bool = False  # an inverter whose power is no measure of the light


class Windows(Record):
    """Periods that people have marked, in seconds since 1970, with the flag and the factor that each gives."""

    starts: Ints = np.zeros(MOST_WINDOWS, np.int64)
    ends: Ints = np.zeros(MOST_WINDOWS, np.int64)
    flags: Ints = np.full(MOST_WINDOWS, flags.MAINTENANCE)
    factors: Floats = np.ones(MOST_WINDOWS)
    last_end: int = 0


class Description(Record):
    """What the fleet file said of it while it was learned about. If that is edited, the lessons no longer fit."""

    instrument: Instrument = Instrument.PYRANOMETER
    capacity: float = 0.0


class Sensor(Record):
    address: Fixed[Address]
    seen: Scratch[Observation]
    references: References
    trace: Recent[Trace]
    lookback: Recent[Lookback]
    rain: Recent[RainTotal]
    grain: Running[Grain]
    night: Night
    rule: Fixed[Rule]
    samples: Running[Samples]
    made: Fixed[Made]  # room for one call
    sent: Recent[Sent]
    episodes: Running[Episodes]
    silence: Running[Silence]
    standing: Lasting[Standing]
    treatment: Fixed[Treatment]
    ceiling: Running[Ceiling]
    windows: Lasting[Windows]
    inverter: Inverter
    learned_as: Learned[Description]
    correction_support: Recent[float] = 1.0  # see `fusion.correction`
    shade: Learned[Float32s] = np.zeros(shading.CELLS, np.float32)  # today's row of its shade map, in nats
    quantity: Fixed[Quantity] = Quantity.GHI
    instrument: Fixed[Instrument] = Instrument.PYRANOMETER
    channel: Fixed[int] = 0  # its place among the site's
    next_twin: Fixed[int] = -1  # the place of the channel's next sensor, if any
    gauged_channel: Fixed[int] = -1  # the plane whose tracker's angle it measures, if any
    cumulative: Fixed[bool] = False  # a rain gauge that reports a running total
    uncertainty: Fixed[float] = 0.0  # 95 %, as a share of an irradiance


class Channel(Record):
    mount: Fixed[Mount]
    pose: Scratch[Pose]
    served: Scratch[Served]
    by_power: ArrayLight
    reflection: Reflection
    # By its usable sensors: their median during the tests, then their merged value. Light is as a thermopile sees it.
    measured: Scratch[float] = math.nan
    doubt: Scratch[float] = 0.0  # the greatest of those sensors'
    altered: Scratch[bool] = False  # one of them is in doubt, or has been multiplied
    at_least: Scratch[float] = 0.0  # W/m², by a sensor at the end of its range
    last_measured: Recent[float] = math.nan
    last_measured_step: Recent[int] = 0
    recent_plane_miss: Recent[float] = 1.0  # see `fusion.plane_correction`
    quantity: Fixed[Quantity] = Quantity.GHI
    instrument: Fixed[Instrument] = Instrument.PYRANOMETER  # as which it is served: its sensors', if they are all alike
    front: Fixed[int] = -1  # for power, the place of its plane's POA
    number: Fixed[int] = 0  # among the region's channels
    first_sensor: Fixed[int] = -1  # its place among the site's, if it has one


@kernel
def marked_at(windows: Windows, time: int) -> tuple[int, float]:
    """The flags and the factor of the step that ends then."""
    found, factor = 0, 1.0
    for n in range(MOST_WINDOWS if time <= windows.last_end else 0):
        if windows.starts[n] < time <= windows.ends[n]:
            found, factor = found | windows.flags[n], factor * windows.factors[n]
    return found, factor


@kernel
def is_serviced(windows: Windows, time: int) -> bool:
    return marked_at(windows, time)[0] & flags.MAINTENANCE != 0


@kernel
def measured_components(places: Ints, channels: Table[Channel]) -> Components:
    """GHI, DNI and DHI as measured in this step. `places` are those of their channels, or -1."""
    ghi, dni, dhi = places[Quantity.GHI], places[Quantity.DNI], places[Quantity.DHI]
    return Components(
        channels[ghi].measured if ghi >= 0 else math.nan,
        channels[dni].measured if dni >= 0 else math.nan,
        channels[dhi].measured if dhi >= 0 else math.nan,
    )


@kernel
def greatest_doubt(channels: Table[Channel]) -> float:
    """Among the readings in use in this step."""
    doubt = 0.0
    for channel in channels:
        doubt = max(doubt, 0.0 if channel.quantity in REFLECTED else channel.doubt)
    return doubt


@kernel
def components_doubt(places: Ints, channels: Table[Channel]) -> float:
    """The same for GHI, DNI and DHI alone."""
    doubt = 0.0
    for quantity in COMPONENTS:
        if places[quantity] >= 0:
            doubt = max(doubt, channels[places[quantity]].doubt)
    return doubt
