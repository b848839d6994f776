"""Sound synthetic sensors: the truth averaged over each step, with small errors of their own."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from heliowatch.evaluation.simulator.noise import normal, uniform
from heliowatch.evaluation.simulator.true_sky import Places, Sky, Weather
from heliowatch.fleet.model import IRRADIANCE
from heliowatch.processors.arrays import Floats, Ints

_MOST_SAMPLES = 6  # in a step
_CALIBRATION = 0.008  # the largest error of an irradiance sensor's gain
_NOISE = {"temp_air": 0.03, "temp_module": 0.1, "pressure": 0.03, "tracker_angle": 0.03}
_SATELLITE_GAIN, _SATELLITE_SCATTER, _SATELLITE_SHIFT_KM = 1.04, 0.03, 4.0


def fixed_plane(places: Places) -> tuple[Floats, Floats]:
    """The tilt and azimuth of each site's fixed array, which faces the equator."""
    return (0.7 * np.abs(places.latitude)).round().clip(10, 45), np.where(places.latitude < 0, 0.0, 180.0)


@dataclass(frozen=True)
class Instruments:
    """The sensors of some sites over the steps that end at `times`. Results are (time, site, sensor)."""

    seed: int
    weather: Weather
    quantities: tuple[str, ...]
    sites: Ints
    places: Places
    times: Ints
    step: int

    @cached_property
    def _sky(self) -> Sky:
        samples = min(self.step // 60, _MOST_SAMPLES)
        instants = self.times[:, None] - self.step * (np.arange(samples) + 0.5) / samples
        return Sky(self.seed, self.weather, self.places, instants.reshape(-1, 1))

    def mean(self, of: Callable[[Sky], Floats]) -> Floats:
        return np.asarray(of(self._sky).reshape(len(self.times), -1, len(self.sites)).mean(axis=1))

    def array_plane(self, sky: Sky, rotation: float | None = None) -> tuple[Floats, Floats]:
        if "tracker_angle" not in self.quantities:
            return fixed_plane(self.places)
        angle = self.truth("tracker_angle", sky, rotation)
        return np.abs(angle), np.where(angle < 0, 90.0, 270.0)

    def own_plane(self, quantity: str) -> tuple[float, Floats]:
        """That of a `poa:TILT`."""
        return float(quantity.removeprefix("poa:")), fixed_plane(self.places)[1]

    def truth(self, quantity: str, sky: Sky, rotation: float | None = None) -> Floats:
        if ":" in quantity:
            return sky.on_plane(*self.own_plane(quantity))[0]
        match quantity:
            case "ghi" | "dni" | "dhi":
                return sky.light[IRRADIANCE.index(quantity)]
            case "poa":
                return sky.on_plane(*self.array_plane(sky, rotation))[0]
            case "tracker_angle":
                return sky.rotation if rotation is None else np.full_like(sky.rotation, rotation)
            case "temp_module":
                return sky.temp_module(self.truth("poa", sky))
            case "rain":
                return sky.rain_rate * self.step / 3600
        return np.asarray(getattr(sky, quantity))

    def _step_truth(self, quantity: str) -> Floats:
        if quantity == "wind_direction":
            turn = self.mean(lambda sky: np.exp(1j * np.radians(sky.wind_direction)))
            return np.asarray(np.degrees(np.angle(turn)) % 360)
        return self.mean(partial(self.truth, quantity))

    def truths(self) -> Floats:
        distinct = {quantity: self._step_truth(quantity) for quantity in set(self.quantities)}
        return np.stack([distinct[quantity] for quantity in self.quantities], axis=-1)

    def readings(self) -> Floats:
        values = self.truths()
        for column, quantity in enumerate(self.quantities):
            own = (self.seed, column, self.sites)
            if quantity.startswith(IRRADIANCE):
                gain = 1 + _CALIBRATION * (2 * uniform(*own, -1) - 1)
                thermal_offset = -1.5 * uniform(*own, -2)
                noise = (0.2 + 0.002 * values[..., column]) * normal(*own, self.times[:, None])
                values[..., column] = values[..., column] * gain + thermal_offset + noise
            elif quantity in _NOISE:
                values[..., column] += _NOISE[quantity] * (normal(*own, self.times[:, None]) + 3 * normal(*own, -1))
        return values.round(2)

    def one(self, column: int) -> "OneInstrument":
        return OneInstrument(self, column)


@dataclass(frozen=True)
class OneInstrument:
    """One sensor of a single site's instruments, as a fault sees it."""

    site: Instruments
    column: int

    @property
    def quantity(self) -> str:
        return self.site.quantities[self.column]

    @property
    def times(self) -> Ints:
        return self.site.times

    @property
    def keys(self) -> tuple[int, int]:
        return self.site.seed, 1000 * (int(self.site.sites[0]) + 1) + self.column

    def at(self, times: Ints) -> Floats:
        return replace(self.site, times=times).readings()[..., self.column]

    def mean(self, of: Callable[[Sky], Floats]) -> Floats:
        return self.site.mean(of)

    def truth(self, sky: Sky, rotation: float | None = None) -> Floats:
        return self.site.truth(self.quantity, sky, rotation)

    def plane(self, sky: Sky) -> tuple[Floats | float, Floats | float]:
        if ":" in self.quantity:
            return self.site.own_plane(self.quantity)
        return self.site.array_plane(sky) if self.quantity == "poa" else (0.0, 180.0)


def satellite_view(ground: Instruments) -> Floats:
    """GHI, DNI and DHI as a satellite sees them: with the cloud a little displaced, a bias, and scatter."""
    places = ground.places._replace(north=ground.places.north + _SATELLITE_SHIFT_KM)
    seen = replace(ground, quantities=("ghi", "dni", "dhi"), places=places).truths()
    scatter = _SATELLITE_SCATTER * normal(ground.seed, -1, ground.sites, ground.times[:, None])
    return np.asarray((seen * (_SATELLITE_GAIN + scatter[..., None])).round(1))
