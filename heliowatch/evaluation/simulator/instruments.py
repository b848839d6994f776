"""Sound synthetic sensors: the truth averaged over each step, with small errors of their own."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from heliowatch.evaluation.simulator.inverters import Exposure, ac_power, exposure
from heliowatch.evaluation.simulator.listing import THERMOPILE, Listed
from heliowatch.evaluation.simulator.noise import normal, uniform
from heliowatch.evaluation.simulator.optics import seen
from heliowatch.evaluation.simulator.plant_faults import Trouble, hindrance
from heliowatch.evaluation.simulator.true_sky import Angle, Places, Sky, Weather
from heliowatch.fleet.model import IRRADIANCE, ON_A_PLANE, REFLECTED
from heliowatch.processors.arrays import Floats, Ints

_MOST_SAMPLES = 6  # in a step
_CALIBRATION = 0.008  # the largest error of an irradiance sensor's gain
_NOISE = {"temp_air": 0.03, "temp_module": 0.1, "pressure": 0.03, "tracker_angle": 0.03, "albedo": 0.001}
_POWER_NOISE = 0.002  # a share of the reading
_COMPONENTS = ("ghi", "dni", "dhi")
_BY_DAY = ("power", "albedo")  # not sent at night, and given to more decimals
_SATELLITE_GAIN, _SATELLITE_SCATTER, _SATELLITE_SHIFT_KM = 1.04, 0.03, 4.0


def fixed_plane(places: Places) -> tuple[Floats, Floats]:
    """The tilt and azimuth of each site's fixed array, which faces the equator."""
    return (0.7 * np.abs(places.latitude)).round().clip(10, 45), np.where(places.latitude < 0, 0.0, 180.0)


@dataclass(frozen=True)
class Instruments:
    """The sensors of some sites over the steps that end at `times`. Results are (time, site, sensor)."""

    seed: int
    weather: Weather
    listed: tuple[Listed, ...]
    sites: Ints
    places: Places
    times: Ints
    step: int
    troubles: tuple[Trouble, ...] = ()

    @cached_property
    def _sky(self) -> Sky:
        samples = min(self.step // 60, _MOST_SAMPLES)
        instants = self.times[:, None] - self.step * (np.arange(samples) + 0.5) / samples
        watched = any(sensor.quantity in (*REFLECTED, "albedo") for sensor in self.listed)
        return Sky(self.seed, self.weather, self.places, instants.reshape(-1, 1), varied_ground=watched)

    def mean(self, of: Callable[[Sky], Floats]) -> Floats:
        return np.asarray(of(self._sky).reshape(len(self.times), -1, len(self.sites)).mean(axis=1))

    def plane(self, sensor: Listed, sky: Sky, rotation: float | None = None) -> tuple[Angle, Angle]:
        """The tilt and azimuth of what a sensor is mounted on, perhaps with the tracker held at an angle."""
        if sensor.quantity not in ON_A_PLANE:
            return 0.0, 180.0
        if sensor.tilt is not None:
            return float(sensor.tilt), fixed_plane(self.places)[1]
        if Listed("tracker_angle") not in self.listed:
            return fixed_plane(self.places)
        angle = self.signal(Listed("tracker_angle"), sky, rotation)
        return np.abs(angle), np.where(angle < 0, 90.0, 270.0)

    def signal(self, sensor: Listed, sky: Sky, rotation: float | None = None) -> Floats:
        """What a flawless instrument of its kind responds to. Inverters have `power`."""
        match sensor.quantity:
            case "ghi" | "dni" | "dhi" if sensor.instrument == THERMOPILE:
                return sky.light[_COMPONENTS.index(sensor.quantity)]
            case "ghi" | "poa" | "poa_rear" | "rhi":
                return seen(sensor, sky, *self.plane(sensor, sky, rotation))[0]
            case "tracker_angle":
                return sky.rotation if rotation is None else np.full_like(sky.rotation, rotation)
            case "temp_module":
                return sky.temp_module(self.signal(Listed("poa"), sky))
            case "rain":
                return sky.rain_rate * self.step / 3600
        return np.asarray(getattr(sky, sensor.quantity))

    @cached_property
    def _exposures(self) -> dict[tuple[int | None, float | None], Exposure]:
        """By a plane's own tilt and the tracker's angle, as they are asked for."""
        return {}

    def power(self, column: int, rotation: float | None = None) -> Floats:
        """An inverter's kW at the sky's instants. Modules are bifacial where their plane has a rear sensor."""
        sensor, sky = self.listed[column], self._sky
        if (sensor.tilt, rotation) not in self._exposures:
            bifacial = any(other.channel == f"poa_rear:{sensor.plane}" for other in self.listed)
            self._exposures[sensor.tilt, rotation] = exposure(sky, *self.plane(sensor, sky, rotation), bifacial)
        step_ends = self.times.repeat(len(sky.instants) // len(self.times))
        left = hindrance(self.troubles, column, self.sites, step_ends)
        return ac_power(self._exposures[sensor.tilt, rotation], sensor.capacity, (self.seed, column, self.sites), left)

    def _step_signal(self, sensor: Listed) -> Floats:
        if sensor.quantity == "wind_direction":
            turn = self.mean(lambda sky: np.exp(1j * np.radians(sky.wind_direction)))
            return np.asarray(np.degrees(np.angle(turn)) % 360)
        return self.mean(partial(self.signal, sensor))

    def _step_power(self, column: int) -> Floats:
        return self.mean(lambda _: self.power(column))

    def _signals(self, listed: tuple[Listed, ...]) -> Floats:
        shared = {sensor: self._step_signal(sensor) for sensor in set(listed) if sensor.quantity != "power"}
        return np.stack([shared[one] if one in shared else self._step_power(n) for n, one in enumerate(listed)], -1)

    def truths(self) -> Floats:
        """Irradiance is that of all wavelengths and angles, whatever the instrument."""
        return self._signals(tuple(sensor._replace(instrument=THERMOPILE) for sensor in self.listed))

    def readings(self) -> Floats:
        values = self._signals(self.listed)
        for column, (quantity, *_) in enumerate(self.listed):
            own = (self.seed, column, self.sites)
            if quantity in IRRADIANCE:
                gain = 1 + _CALIBRATION * (2 * uniform(*own, -1) - 1)
                thermal_offset = -1.5 * uniform(*own, -2) * (self.listed[column].instrument == THERMOPILE)
                noise = (0.2 + 0.002 * values[..., column]) * normal(*own, self.times[:, None])
                values[..., column] = values[..., column] * gain + thermal_offset + noise
            elif quantity == "power":
                values[..., column] *= 1 + _POWER_NOISE * normal(*own, self.times[:, None])
            elif quantity in _NOISE:
                values[..., column] += _NOISE[quantity] * (normal(*own, self.times[:, None]) + 3 * normal(*own, -1))
        rounded = values.round(2)
        if by_day := [n for n, sensor in enumerate(self.listed) if sensor.quantity in _BY_DAY]:
            lit = self.mean(lambda sky: sky.light[0]) > 0
            rounded[..., by_day] = np.where(lit[..., None], values[..., by_day].round(4), np.nan)
        return rounded

    def one(self, column: int) -> "OneInstrument":
        return OneInstrument(self, column)


@dataclass(frozen=True)
class OneInstrument:
    """One sensor of a single site's instruments, as a fault sees it."""

    site: Instruments
    column: int

    @property
    def quantity(self) -> str:
        return self.site.listed[self.column].quantity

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

    def signal(self, sky: Sky, rotation: float | None = None) -> Floats:
        if self.quantity == "power":
            return self.site.power(self.column, rotation)
        return self.site.signal(self.site.listed[self.column], sky, rotation)

    def plane(self, sky: Sky) -> tuple[Angle, Angle]:
        return self.site.plane(self.site.listed[self.column], sky)

    def seen(self, sky: Sky, tilt: Angle, azimuth: Angle) -> tuple[Floats, Floats]:
        return seen(self.site.listed[self.column], sky, tilt, azimuth)


def satellite_view(ground: Instruments) -> Floats:
    """GHI, DNI and DHI as a satellite sees them: with the cloud a little displaced, a bias, and scatter."""
    places = ground.places._replace(north=ground.places.north + _SATELLITE_SHIFT_KM)
    view = replace(ground, listed=tuple(map(Listed, _COMPONENTS)), places=places).truths()
    scatter = _SATELLITE_SCATTER * normal(ground.seed, -1, ground.sites, ground.times[:, None])
    return np.asarray((view * (_SATELLITE_GAIN + scatter[..., None])).round(1))
