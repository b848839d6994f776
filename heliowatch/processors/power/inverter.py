"""What is known about one inverter or meter, and the tests of its readings."""

import math

from heliowatch.processors import flags
from heliowatch.processors.jit import kernel
from heliowatch.processors.power import nameplate
from heliowatch.processors.power.inverter_model import Account, Model, predict
from heliowatch.processors.power.peer_group import Rank
from heliowatch.processors.power.plateau import FEWEST_MINUTES, FEWEST_STEPS, Plateau
from heliowatch.processors.quality.limits import on_any_plane
from heliowatch.processors.quantities import PLAUSIBLE, Quantity
from heliowatch.processors.records import Fixed, Learned, Record, Running, Scratch
from heliowatch.processors.sun import Sun

BRIGHTEST_INDEX, NIGHT_LIGHT = (
    1.5,
    30.0,
)  # times the clear sky, and W/m² more: beyond it a level reading is a frozen one
AWAKE_LIGHT = 100.0  # W/m² in which any inverter runs
METER_UNCERTAINTY = 0.02  # 95 %, as a share: IEC 61724-1 allows that much in class A
LOW_SHARE = 0.6  # of the expected power
FAULTY_MINUTES, SOUND_MINUTES = 120, 10  # of a day's readings that are impossible or frozen: for an alert, and to clear


class Inverter(Record):
    capacity: Fixed[float] = 1.0  # kWp
    coefficient: Fixed[float] = 0.0  # share of its power for each K
    account: Scratch[Account]
    plateau: Running[Plateau]
    model: Learned[Model]
    rank: Learned[Rank]


@kernel
def limits(power: float, repeats: int, minutes: float, clear: float, sun: Sun) -> int:
    """`power` is in kW for each kWp. An exact limit repeats too, so only the light can show that a value is frozen."""
    light = nameplate.light_of(power, 1.0)
    frozen = repeats >= FEWEST_STEPS and repeats * minutes >= FEWEST_MINUTES
    if frozen and light > BRIGHTEST_INDEX * max(clear, sun.clear_ghi) + NIGHT_LIGHT:
        return flags.STUCK
    plausible = PLAUSIBLE[Quantity.POWER]
    possible = plausible.lowest <= power <= plausible.highest and light <= on_any_plane(sun.highest_cos, sun.dni_extra)
    return 0 if possible else flags.IMPOSSIBLE


@kernel
def expected_kilowatts(inverter: Inverter, poa: float, celsius: float, clear: float, sun: Sun) -> float:
    """What it should give in this many W/m², if nothing caps it. Its model is near enough a ratio to turn round."""
    if not poa > 0:
        return poa
    by_model = predict(inverter.model, poa, celsius, clear, sun)
    light = poa * poa / by_model if by_model > poa / 2 else math.nan
    return inverter.capacity * nameplate.power_of(light, nameplate.heat_factor(celsius, inverter.coefficient))
