"""The power of a sound inverter, from the light on its modules. Arrays are (time, site)."""

from typing import NamedTuple

import numpy as np
from pvlib import inverter, pvarray, pvsystem, temperature

from heliowatch.evaluation.simulator.listing import Listed
from heliowatch.evaluation.simulator.noise import uniform
from heliowatch.evaluation.simulator.optics import seen
from heliowatch.evaluation.simulator.true_sky import Angle, Sky
from heliowatch.fleet.model import USUAL_COEFFICIENT
from heliowatch.processors.arrays import Floats, Ints

_DC_TO_AC = 1.3  # kWp of modules for each kW of the inverter's rating
_EFFICIENCY = 0.97  # of the inverter, at its rating
_AFTER_LOSSES = 0.95  # in wires, and by mismatch
_BIFACIALITY = 0.7
_CELL_ABOVE_BACK = 3.0  # K at 1,000 W/m²
_RATED_TEMPERATURE = 25.0  # °C
_LOW_LIGHT = {"k_a": 1.0, "k_d": -5.5, "tc_d": 0.0, "k_rs": 0.08, "k_rsh": 0.25}  # ADR model: 5 % down at 200 W/m²
_YIELD_SPREAD, _HEAT_SPREAD = 0.02, 1.5  # the most by which an inverter's modules differ: a share, and K


class Exposure(NamedTuple):
    """What the modules on one plane have in common."""

    effective: Floats  # W/m² that reach the cells
    temp_cell: Floats


class Hindrance(NamedTuple):
    """What is left to an inverter, as shares of 1."""

    light: Floats | float = 1.0
    strings: Floats | float = 1.0
    rating: Floats | float = 1.0


def exposure(sky: Sky, tilt: Angle, azimuth: Angle, bifacial: bool) -> Exposure:
    effective = seen(Listed("poa", instrument="reference_cell"), sky, tilt, azimuth)[0]
    if bifacial:
        rear = seen(Listed("poa_rear", instrument="reference_cell"), sky, tilt, azimuth)[0]
        effective = effective + _BIFACIALITY * rear
    poa = sky.on_plane(tilt, azimuth)[0]
    return Exposure(effective, temperature.sapm_cell_from_module(sky.temp_module(poa), poa, _CELL_ABOVE_BACK))


def ac_power(modules: Exposure, capacity: float, keys: tuple[int, int, Ints], left: Hindrance) -> Floats:
    """In kW. `keys` are the inverter's own, and decide how it differs from the others."""
    own_yield = 1 + _YIELD_SPREAD * (2 * uniform(*keys, -1) - 1)
    temp_cell = modules.temp_cell + _HEAT_SPREAD * (2 * uniform(*keys, -2) - 1)
    light = modules.effective * left.light
    dc = pvsystem.pvwatts_dc(light, temp_cell, capacity, USUAL_COEFFICIENT / 100)
    dc *= pvarray.pvefficiency_adr(light, _RATED_TEMPERATURE, **_LOW_LIGHT) * _AFTER_LOSSES * own_yield * left.strings
    rating = capacity / _DC_TO_AC
    return np.asarray(np.minimum(inverter.pvwatts(dc, rating / _EFFICIENCY, _EFFICIENCY), rating * left.rating))
