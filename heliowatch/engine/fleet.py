"""The fleet: sites, planes and sensors, as the fleet file describes them."""

import re
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

Quantity = Literal[
    "ghi", "dni", "dhi", "poa", "temp_air", "temp_module", "wind_speed", "wind_direction", "tracker_angle",
    "relative_humidity", "pressure", "rain",
]  # fmt: skip
IRRADIANCE = ("ghi", "dni", "dhi", "poa")
_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86400}


def seconds(text: Any) -> int:
    """A duration such as `30s`, `15min`, `2h` or `3d`, in seconds."""
    match = re.fullmatch(r"(\d{1,9}) ?(s|min|h|d)", str(text).strip())
    if not match:
        raise ValueError(f"{text!r} is not a duration; write it like 30s, 15min, 2h or 3d")
    return int(match[1]) * _SECONDS[match[2]]


Duration = Annotated[int, BeforeValidator(seconds)]
Id = Annotated[str, Field(pattern=r"^[A-Za-z0-9_.-]+$", max_length=64)]


class _Model(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Plane(_Model):
    """A fixed plane (`tilt`, `azimuth`) or a single-axis tracker (`axis_azimuth` and the rest)."""

    tilt: float | None = Field(None, ge=0, le=180)
    azimuth: float | None = Field(None, ge=0, le=360)
    axis_azimuth: float | None = Field(None, ge=0, le=360)
    axis_tilt: float = Field(0, ge=0, le=90)
    max_angle: float = Field(60, gt=0, le=90)
    backtrack: bool = False
    gcr: float = Field(0.35, gt=0, le=1)
    angle_sensor: Id | None = None

    @property
    def tracks(self) -> bool:
        return self.axis_azimuth is not None


class Sensor(_Model):
    id: Id
    quantity: Quantity
    plane: Id | None = None
    column: str | None = None
    unit: str | None = None
    cumulative: bool = False  # a rain gauge's running total, which the engine turns into rain per step
    instrument_class: Literal["A", "B", "C"] = "B"  # ISO 9060

    @property
    def channel(self) -> str:
        return f"poa:{self.plane}" if self.quantity == "poa" else self.quantity


class SatelliteFeed(_Model):
    step: Duration = 900
    delay: Duration = 1200
    provider: Literal["open-meteo", "solcast", "cams"] | None = None
    model: str | None = None
    adaptation: str = "auto"


class Site(_Model):
    """One plant or station. Durations are held in seconds."""

    id: Id
    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-180, le=180)
    altitude: float | None = Field(None, ge=-450, le=9000)
    albedo: float = Field(0.2, ge=0, le=1)
    step: Duration = 60
    timezone: str | None = None
    stamp: Literal["end", "start", "middle"] = "end"
    latency: Duration = 30
    late_window: Duration = 3 * 86400
    neighbours: tuple[Id, ...] | None = None
    harmonize: Literal["robust", "averaging", "segmentation"] = "robust"
    fill: Literal["auto", "gf0", "gf1", "gf2", "gf3", "gf4", "schwandt", "solargis"] = "auto"
    daily_sum: Literal["auto", "filled", "dsg0", "dsg1", "dsg2"] = "auto"
    clear_sky: Literal["ineichen", "esra"] = "ineichen"
    satellite: SatelliteFeed | None = None
    thresholds: dict[str, float] = {}
    planes: dict[Id, Plane] = {}
    sensors: tuple[Sensor, ...] = Field(min_length=1, max_length=1000)

    @cached_property
    def channels(self) -> tuple[str, ...]:
        """The served series, in the order of their first sensors."""
        return tuple(dict.fromkeys(sensor.channel for sensor in self.sensors))

    @cached_property
    def sensor_index(self) -> dict[str, int]:
        return {sensor.id: number for number, sensor in enumerate(self.sensors)}


class Fleet(_Model):
    sites: tuple[Site, ...] = Field(min_length=1)
    region_size: float = Field(8, ge=0.5, le=360)  # degrees: the side of a region's map cell
    thresholds: dict[str, float] = {}  # for every site; a site's own come first

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if len(self.site_index) < len(self.sites):
            raise ValueError("two sites have the same id")
        return self

    @cached_property
    def site_index(self) -> dict[str, int]:
        return {site.id: number for number, site in enumerate(self.sites)}

    def site(self, id_: str) -> Site:
        return self.sites[self.site_index[id_]]
