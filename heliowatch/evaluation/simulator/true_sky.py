"""The true sun, cloud and weather over a synthetic fleet.

Sun and clear sky come from pvlib, so they are independent of the engine that they are used to test.
Arrays are (time, site).
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Literal, NamedTuple

import numpy as np
from pvlib import atmosphere, clearsky, irradiance, spa, temperature, tracking
from pvlib.bifacial import infinite_sheds
from scipy.special import expit

from heliowatch.evaluation.simulator.noise import smooth
from heliowatch.processors.arrays import Floats

Weather = Literal["mixed", "clear", "broken", "overcast"]
Angle = Floats | float  # degrees
DAY = 86400
ALTITUDE = 200.0  # m
ALBEDO = 0.2  # of ground that nothing looks at
_ROWS = {"gcr": 0.35, "height": 1.5, "pitch": 6.0}  # of the array; metres
MAX_ANGLE = 55.0  # degrees, of the trackers
_CLOUDINESS = {"clear": -12.0, "broken": 0.0, "overcast": 7.0}  # in deviations of the cloud field
# Size (km), drift to the east and north (km/h) and weight. The layers slide over each other, so clouds change shape.
_CLOUD_LAYERS = ((70.0, 27.0, 7.1, 0.55), (18.0, 31.0, 11.3, 0.55), (5.0, 29.0, 4.7, 0.5), (1.4, 33.0, 9.7, 0.38))


class Places(NamedTuple):
    """Sites by degrees, and by kilometres from the middle of the fleet."""

    latitude: Floats
    longitude: Floats
    east: Floats
    north: Floats


@lru_cache(maxsize=16)
def _ephemeris(first_day: int, last_day: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Each midnight, with the equation of time and declination (degrees) and extraterrestrial irradiance."""
    midnights = DAY * np.arange(first_day, last_day + 2, dtype=np.float64)
    sidereal, ascension, declination = spa.solar_position(midnights, 0, 0, 0, 0, 0, 69.0, 0, sst=True)
    distance = spa.earthsun_distance(midnights, 69.0, 1)
    return midnights, (sidereal - ascension) % 360 - 180, declination, 1361.1 / distance**2


@dataclass(frozen=True)
class Sky:
    """Conditions at `instants`, a column of seconds. Each part is worked out when first asked for."""

    seed: int
    weather: Weather
    places: Places
    instants: Floats
    varied_ground: bool = False

    def _field(self, layer: int, size: float, east: float, north: float) -> Floats:
        hours = self.instants / 3600
        x, y = self.places.east - east * hours, self.places.north - north * hours
        return smooth(self.seed, layer, x / size, y / size)

    @cached_property
    def _orbit(self) -> list[Floats]:
        midnights, *columns = _ephemeris(int(self.instants.min() // DAY), int(self.instants.max() // DAY))
        return [np.interp(self.instants, midnights, column) for column in columns]

    @cached_property
    def _hour_angle(self) -> Floats:
        return np.asarray(np.radians(self.instants % DAY / 240 - 180 + self._orbit[0] + self.places.longitude))

    @cached_property
    def sun(self) -> tuple[Floats, Floats]:
        """Apparent zenith and azimuth, in degrees."""
        latitude, declination, hour = np.radians(self.places.latitude), np.radians(self._orbit[1]), self._hour_angle
        meridian = np.cos(declination) * np.cos(hour)
        up = np.sin(latitude) * np.sin(declination) + np.cos(latitude) * meridian
        north = np.cos(latitude) * np.sin(declination) - np.sin(latitude) * meridian
        elevation = np.degrees(np.arcsin(up.clip(-1, 1)))
        elevation += spa.atmospheric_refraction_correction(990.0, 12.0, elevation, 0.5667)
        return 90 - elevation, np.degrees(np.arctan2(-np.cos(declination) * np.sin(hour), north)) % 360

    @cached_property
    def _cloudiness(self) -> Floats:
        """The weather system overhead: below -3 is cloudless, above 3 overcast. It lasts about a day."""
        system = self._field(0, 700.0, 19.0, 5.3)
        if self.weather != "mixed":
            return _CLOUDINESS[self.weather] + 0.3 * system
        return 2.2 * system + 1.6 * system**3 - 1.2

    @cached_property
    def _cloud(self) -> tuple[Floats, Floats, Floats]:
        """Shares: of the sky under cloud, of the beam let through, and of the light that cloud scatters down."""
        layers = [weight * self._field(1 + n, *motion) for n, (*motion, weight) in enumerate(_CLOUD_LAYERS)]
        wide = self._cloudiness + layers[0] + layers[1]
        depth = wide + layers[2] + layers[3]
        edge = (depth + 0.5).clip(0, 1)
        texture = np.exp(0.22 * (-layers[0] - layers[1] - 0.6 * layers[2] - 0.2 * layers[3]))
        scattered = (0.16 + 0.3 * expit(2 - 0.45 * self._cloudiness)) * texture
        return expit(1.8 * wide), 1 - edge**2 * (3 - 2 * edge), scattered.clip(0.05, 0.62)

    @cached_property
    def airmass(self) -> Floats:
        relative = atmosphere.get_relative_airmass(self.sun[0].clip(max=90))
        return np.asarray(atmosphere.get_absolute_airmass(relative, atmosphere.alt2pres(ALTITUDE)))

    @cached_property
    def _clear(self) -> dict[str, Floats]:
        turbidity = 3.3 + 0.2 * self._field(5, 900.0, 13.0, 3.1).clip(-2.5, 2.5)
        with np.errstate(divide="ignore", invalid="ignore"):
            return dict(clearsky.ineichen(self.sun[0].clip(max=90), self.airmass, turbidity, ALTITUDE, self._orbit[2]))

    @cached_property
    def light(self) -> tuple[Floats, Floats, Floats]:
        """GHI, DNI and DHI in W/m², which close exactly."""
        zenith, clear = self.sun[0].clip(max=90), self._clear
        cover, beam, scattered = self._cloud
        dni = np.where(zenith < 90, clear["dni"] * beam, 0.0)
        dhi = np.where(zenith < 90, clear["dhi"] * (1 - cover) + clear["ghi"] * cover * scattered, 0.0)
        return dni * np.cos(np.radians(zenith)) + dhi, dni, dhi

    @cached_property
    def clear_sky_index(self) -> Floats:
        clear = self._clear["ghi"]
        return np.asarray(np.divide(self.light[0], clear, out=np.ones_like(clear), where=clear > 0))

    @cached_property
    def albedo(self) -> Floats:
        """Each place has its own, which drifts over weeks. It is lower in wet weather, and higher under a low sun."""
        own = 0.23 + 0.025 * self._field(15, 3.0, 0.0, 0.0).clip(-2, 2)
        growth = 1 + 0.06 * self._field(16, 400.0, 0.7, 0.3).clip(-2.5, 2.5)
        wet = 1 - 0.2 * expit(self._cloudiness - 5)
        grazing = 1 + 0.3 * self._cloud[1] * (1 - np.cos(np.radians(self.sun[0].clip(max=90)))) ** 2
        return np.asarray(own * growth * wet * grazing)

    def on_plane(self, tilt: Angle, azimuth: Angle) -> tuple[Floats, Floats]:
        """Global irradiance on a plane (Hay and Davies), and the part of it that is direct."""
        ghi, dni, dhi = self.light
        albedo = self.albedo if self.varied_ground else ALBEDO
        parts = irradiance.get_total_irradiance(
            tilt, azimuth, *self.sun, dni, ghi, dhi, dni_extra=self._orbit[2], albedo=albedo, model="haydavies"
        )
        return parts["poa_global"], parts["poa_direct"]

    def behind_plane(self, tilt: Angle, azimuth: Angle) -> tuple[Floats, Floats]:
        """Irradiance on the back of a plane over open ground, and the part of it that began as beam."""
        whole, direct = self.on_plane(180 - tilt, azimuth + 180)
        ghi, _, dhi = self.light
        return whole, direct + irradiance.get_ground_diffuse(180 - tilt, ghi - dhi, self.albedo)

    def behind_rows(self, tilt: Angle, azimuth: Angle) -> tuple[Floats, Floats]:
        """The same in the middle of an array, whose rows shade the ground (infinite sheds)."""
        whole, beam = np.zeros((2, *self.albedo.shape))
        lit = self.light[0] > 0
        if lit.any():
            angles = [np.broadcast_to(angle, lit.shape)[lit] for angle in (180 - tilt, azimuth + 180, *self.sun)]
            ghi, dni, dhi = (part[lit] for part in self.light)
            on_back = partial(infinite_sheds.get_irradiance_poa, *angles, **_ROWS, albedo=self.albedo[lit])
            whole[lit] = on_back(ghi=ghi, dhi=dhi, dni=dni)["poa_global"]
            beam[lit] = whole[lit] - on_back(ghi=dhi, dhi=dhi, dni=0 * dni)["poa_global"]
        return whole, beam

    @cached_property
    def rotation(self) -> Floats:
        """The angle of a north-south tracker, positive to the west. It lies flat at night."""
        zenith, azimuth = self.sun
        turned = tracking.singleaxis(zenith.ravel(), azimuth.ravel(), 0, 180, MAX_ANGLE, backtrack=False)
        return np.asarray(np.nan_to_num(turned["tracker_theta"]).reshape(zenith.shape))

    @cached_property
    def _warmth(self) -> Floats:
        """The day's swing about its mean, in °C: widest under a clear sky, with its peak at 15:00."""
        return np.asarray((6 - 4 * expit(0.5 * self._cloudiness)) * np.cos(self._hour_angle - np.pi / 4))

    @cached_property
    def temp_air(self) -> Floats:
        latitude = self.places.latitude
        season = 0.22 * latitude * np.cos(2 * np.pi * (self.instants / DAY - 200) / 365.2425)
        change = 2 * self._field(6, 800.0, 17.0, 4.3) + 0.2 * self._field(7, 6.0, 23.0, 6.1)
        return np.asarray(27 - 0.007 * latitude**2 + season + self._warmth + change)

    @cached_property
    def wind_speed(self) -> Floats:
        gusts = 0.35 * self._field(8, 300.0, 21.0, 5.9) + 0.2 * self._field(9, 1.5, 25.0, 7.7)
        return np.asarray(3 * np.exp(gusts + 0.04 * self._warmth))

    @property
    def wind_direction(self) -> Floats:
        return (250 + 45 * self._field(10, 500.0, 18.0, 4.1) + 10 * self._field(11, 1.5, 25.0, 6.7)) % 360

    @property
    def relative_humidity(self) -> Floats:
        damp = 25 * expit(0.5 * self._cloudiness) + 2 * self._field(12, 8.0, 22.0, 5.1)
        return np.asarray((56 + damp - 3.5 * self._warmth).clip(5, 100))

    @property
    def pressure(self) -> Floats:
        systems = 0.1 * self._field(13, 20.0, 24.0, 6.3) - 5 * self._field(0, 700.0, 19.0, 5.3)
        return np.asarray(atmosphere.alt2pres(ALTITUDE) / 100 + systems)

    @property
    def rain_rate(self) -> Floats:
        """In mm/h. It rains only from thick cloud."""
        return np.asarray(3 * expit(self._cloudiness - 6) * (self._field(14, 40.0, 28.0, 8.3) - 0.5).clip(0))

    def temp_module(self, poa: Floats) -> Floats:
        return np.asarray(temperature.faiman(poa, self.temp_air, self.wind_speed))
