"""The fleet: sites, planes and sensors, as the fleet file describes them."""

import codecs
import hashlib
import re
from collections import Counter
from collections.abc import Iterable
from datetime import date, datetime, timedelta, timezone, tzinfo
from difflib import get_close_matches
from functools import cached_property, lru_cache
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationError,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from heliowatch.fleet.date_line import days_ahead
from heliowatch.fleet.units import UNITS, find_unit
from heliowatch.processors.adaptation import METHODS
from heliowatch.processors.adaptation.choice import check_method
from heliowatch.processors.sun import DAY, DEGREES_AN_HOUR
from heliowatch.processors.thresholds import THRESHOLDS

Quantity = Literal[
    "ghi", "dni", "dhi", "poa", "temp_air", "temp_module", "wind_speed", "wind_direction", "tracker_angle",
    "relative_humidity", "pressure", "rain", "power", "poa_rear", "rhi", "albedo",
]  # fmt: skip
REFLECTED = ("poa_rear", "rhi")  # light that comes mostly from the ground
IRRADIANCE = ("ghi", "dni", "dhi", "poa", *REFLECTED)
ON_A_PLANE = ("poa", "poa_rear", "power")
_SERVED = re.compile(r"ghi|dni|dhi|poa(?:_rear)?:(.+)")
USUAL_COEFFICIENT = -0.4  # % of a silicon module's power for each kelvin
MAX_SENSORS = 1000
MAX_ID_LENGTH = 64
MAX_LATENCY = 3600
MAX_LATE_WINDOW = 31 * 86400
MAX_HOLD = 7 * 86400
_SECONDS = {"d": 86400, "h": 3600, "min": 60, "s": 1}
_YEARS = range(1970, 2200)
_DURATION = r"^(\d{1,9}) ?(s|min|h|d)$"


def seconds(text: Any) -> int:
    """A duration such as `30s`, `15min`, `2h` or `3d`, in seconds."""
    match = re.fullmatch(_DURATION, text.strip()) if isinstance(text, str) else None
    if not match:
        shown = repr(text)[:40] if isinstance(text, str | int | float) else "this"
        raise ValueError(f"{shown} is not a duration; write it like 30s, 15min, 2h or 3d")
    return int(match[1]) * _SECONDS[match[2]]


def duration_text(length: int) -> str:
    """Seconds as the fleet file writes them, in the largest unit that fits."""
    return next((f"{length // size}{name}" for name, size in _SECONDS.items() if length and not length % size), "0s")


def suggestion(word: str, known: Iterable[str]) -> str:
    """`; did you mean ...?` if one of `known` is close to `word`, else nothing."""
    close = get_close_matches(word[:100], list(known), 1)
    return f"; did you mean {close[0]!r}?" if close else ""


@lru_cache(maxsize=1024)
def zone(name: str) -> tzinfo:
    """A time zone by its IANA name, or a fixed offset such as `UTC-7` or `UTC+05:30`."""
    if match := re.fullmatch(r"(?:UTC|GMT)? ?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", name):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggestion(name, sorted(available_timezones())) or "; write it like Europe/Paris, UTC or UTC-7"
        raise ValueError(f"{name[:64]!r} is not a time zone{hint}") from None


def _known_zone(name: str) -> str:
    zone(name)
    return name


def _divides_an_hour(step: int) -> int:
    if step < 60 or step % 60 or 3600 % step:
        raise ValueError(f"{duration_text(step)} must be whole minutes that divide an hour, such as 1min or 15min")
    return step


def _can_be_held(hold: int) -> int:
    if hold > MAX_HOLD:
        raise ValueError(f"a value can be held for {duration_text(MAX_HOLD)} at most")
    return hold


def _known_thresholds(values: dict[str, float]) -> dict[str, float]:
    for name in values.keys() - THRESHOLDS.keys():
        hint = suggestion(name, THRESHOLDS) or f"; there are {', '.join(THRESHOLDS)}"
        raise ValueError(f"{name[:64]!r} is not a threshold{hint}")
    for name, value in values.items():
        if value < 0 <= THRESHOLDS[name].default:
            raise ValueError(f"{name} can't be negative")
    return values


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


def _moment(value: object) -> str:
    """A date or a time, in one spelling."""
    try:
        moment = datetime.fromisoformat(value.isoformat() if isinstance(value, date) else str(value))
    except ValueError:
        moment = None
    if moment is None or moment.year not in _YEARS:
        raise ValueError(f"{str(value)[:40]!r} is not a date; write it like 2024-06-12 or 2024-06-12T14:30")
    return moment.isoformat().removesuffix("T00:00:00")


def _repeated(names: Iterable[str]) -> str | None:
    return next((name for name, count in Counter(names).items() if count > 1), None)


@lru_cache(maxsize=1024)
def _places(*names: str) -> dict[str, int]:
    return {name: number for number, name in enumerate(names)}


Duration = Annotated[
    int,
    BeforeValidator(seconds),
    PlainSerializer(duration_text, when_used="json"),
    WithJsonSchema({"type": "string", "pattern": _DURATION}),
]
Step = Annotated[Duration, AfterValidator(_divides_an_hour)]
Hold = Annotated[Duration, AfterValidator(_can_be_held)]
Id = Annotated[str, Field(pattern=r"^[A-Za-z0-9_.-]+$", max_length=MAX_ID_LENGTH)]
Thresholds = Annotated[dict[str, float], AfterValidator(_known_thresholds)]
Markers = Annotated[tuple[float, ...], BeforeValidator(_listed, json_schema_input_type=float | list[float])]
Names = Annotated[tuple[str, ...], BeforeValidator(_listed, json_schema_input_type=str | list[str])]


class _Model(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)


class Plane(_Model):
    """A fixed plane (`tilt`, `azimuth`) or a single-axis tracker (`axis_azimuth` and the rest)."""

    tilt: float | None = Field(default=None, ge=0, le=180, description="Degrees from horizontal")
    azimuth: float | None = Field(default=None, ge=0, le=360, description="Degrees east of north; 180 faces south")
    axis_azimuth: float | None = Field(default=None, ge=0, le=360, description="Direction of a tracker's axis")
    axis_tilt: float = Field(default=0, ge=0, le=90, description="Degrees of the axis from horizontal")
    max_angle: float = Field(default=60, gt=0, le=90, description="The tracker's limit of rotation, degrees")
    backtrack: bool = Field(default=False, description="Whether the tracker turns back to avoid row shading")
    gcr: float = Field(default=0.35, gt=0, le=1, description="Ground coverage ratio, for backtracking")
    angle_sensor: Id | None = Field(default=None, description="The tracker_angle sensor that measures the rotation")

    @property
    def tracks(self) -> bool:
        return self.axis_azimuth is not None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.tracks and (self.tilt is not None or self.azimuth is not None):
            raise ValueError("a plane is fixed (tilt, azimuth) or tracking (axis_azimuth), not both")
        if not self.tracks and (self.tilt is None or self.azimuth is None):
            raise ValueError("give both tilt and azimuth for a fixed plane, or axis_azimuth for a tracker")
        if not self.tracks and (self.angle_sensor or self.backtrack or self.axis_tilt):
            raise ValueError("angle_sensor, backtrack and axis_tilt belong to a tracker, which has axis_azimuth")
        return self


class Calibration(_Model):
    """What holds for a sensor from a date on, until its next calibration."""

    model_config = ConfigDict(serialize_by_alias=True)

    start: Annotated[str, BeforeValidator(_moment)] = Field(alias="from", description="A date or a time, at the site")
    sensitivity: float | None = Field(default=None, gt=0, description="µV per W/m², for a unit of V, mV or µV")
    factor: float | None = Field(default=None, gt=0, description="Multiplies the converted reading, for any other unit")

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.sensitivity is None) == (self.factor is None):
            raise ValueError("give either sensitivity or factor")
        return self


class Sensor(_Model):
    """One instrument. A reading is multiplied by `scale`, has `offset` added, and is then in `unit`."""

    id: Id
    quantity: Quantity
    plane: Id | None = Field(default=None, description="For poa, poa_rear and power: one of the site's planes")
    column: str | None = Field(default=None, min_length=1, description="Its column in files; the id by default")
    unit: str | None = Field(default=None, description="The unit it reports in; the served unit by default")
    sensitivity: float | None = Field(default=None, gt=0, description="µV per W/m², for a unit of V, mV or µV")
    calibrations: tuple[Calibration, ...] = Field(default=(), max_length=1000, description="Dated changes")
    scale: float = Field(default=1, description="Multiplies each reading")
    offset: float = Field(default=0, description="Is added after scale, in the sensor's unit")
    missing: Markers = Field(default=(), description="More numbers that mean no reading")
    cumulative: bool = Field(default=False, description="The rain gauge reports a running total")
    hold: Hold | None = Field(default=None, description="It reports on change: a value stands for up to this long")
    instrument_class: Literal["A", "B", "C"] = Field(default="B", description="ISO 9060 class")
    instrument: Literal["pyranometer", "reference_cell", "photodiode"] = Field(
        default="pyranometer", description="What measures the irradiance; a pyranometer is a thermopile"
    )
    capacity: float | None = Field(default=None, gt=0, le=1e7, description="For power: the kWp of modules behind it")
    temperature_coefficient: float = Field(
        default=USUAL_COEFFICIENT, ge=-1, le=0, description="For power: % of it for each K"
    )

    @property
    def channel(self) -> str:
        return f"{self.quantity}:{self.plane}" if self.quantity in ON_A_PLANE else self.quantity

    @property
    def first_sensitivity(self) -> float | None:
        """That before any of its calibrations."""
        earliest = min(self.calibrations, key=lambda each: each.start, default=None)
        return self.sensitivity or (earliest.sensitivity if earliest else None)

    @model_validator(mode="after")
    def _calibrated(self) -> Self:
        if len({each.factor is None for each in self.calibrations} | ({True} if self.sensitivity else set())) > 1:
            raise ValueError("calibrations give a sensitivity for a unit of V, mV or µV, and a factor for any other")
        if start := _repeated(each.start for each in self.calibrations):
            raise ValueError(f"two calibrations are from {start}")
        if self.calibrations and self.cumulative:
            raise ValueError("a running total can't have calibrations, as it would jump at each; set `scale`")
        return self

    @model_validator(mode="after")
    def _fits(self) -> Self:
        unit = find_unit(self.quantity, self.unit)
        if unit is None:
            known = ", ".join(unit.name for unit in UNITS[self.quantity])
            raise ValueError(f"unit {str(self.unit)[:40]!r} doesn't fit {self.quantity}; use one of {known}")
        if (unit.per == "sensitivity") != (self.first_sensitivity is not None):
            raise ValueError("a unit of V, mV or µV and a sensitivity (µV per W/m²) go together; give both or neither")
        if self.cumulative and (self.quantity != "rain" or unit.per):
            raise ValueError("cumulative is for a rain gauge's running total, in mm, cm or in")
        if self.scale == 0:
            raise ValueError("scale can't be 0")
        if self.quantity in ON_A_PLANE and self.plane is None:
            raise ValueError(f"a {self.quantity} sensor needs `plane`, the name of one of the site's planes")
        return self

    @model_validator(mode="after")
    def _described(self) -> Self:
        if self.quantity == "power" and self.capacity is None:
            raise ValueError("a power sensor needs `capacity`, the kWp of the modules behind it")
        if self.quantity != "power" and (self.capacity or self.temperature_coefficient != USUAL_COEFFICIENT):
            raise ValueError("capacity and temperature_coefficient belong to a sensor of quantity power")
        if self.instrument != "pyranometer" and self.quantity not in ("ghi", "poa", *REFLECTED):
            raise ValueError(f"a {self.instrument} measures ghi, poa, poa_rear or rhi, not {self.quantity}")
        return self


@lru_cache(maxsize=4096, typed=True)
def _sensor(**keys: object) -> Sensor:
    return Sensor.model_validate(keys)


def _shared(described: object) -> object:
    """Sensors that are described alike are one object, which spares a large fleet most of its memory and its checks."""
    try:
        return _sensor(**described) if type(described) is dict else described
    except (TypeError, ValidationError):  # it holds a list, or has a fault that its site will report
        return described


class SatelliteFeed(_Model):
    """The site's satellite irradiance. Its stamps mark the end of the interval."""

    step: Step = 900
    delay: Duration = Field(default=1200, description="How long after its interval a value arrives")
    provider: Literal["open-meteo", "solcast", "cams"] | None = Field(default=None, description="A service to poll")
    model: str | None = Field(default=None, description="The provider's product")
    adaptation: str = Field(
        default="auto",
        description="How values are corrected to the ground",
        json_schema_extra={"enum": ["auto", *METHODS]},
    )

    @field_validator("adaptation")
    @classmethod
    def _known_method(cls, name: str) -> str:
        check_method(name)
        return name

    @model_validator(mode="after")
    def _provided(self) -> Self:
        if self.provider == "solcast" and self.step % 300:
            raise ValueError("solcast gives steps of 5, 10, 15, 20, 30 or 60min")
        return self


class FileSettings(_Model):
    """How to read the site's files, for the few cases that their content doesn't settle."""

    time_column: Names = Field(default=(), description="The column, or columns in order, that hold the time")
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(default=None, description="How to read 01/02/03")
    decimal: Literal[".", ","] | None = Field(default=None, description="The decimal mark")
    encoding: str | None = Field(default=None, description="The code page of text that isn't Unicode, such as cp1251")
    sheet: str | None = Field(default=None, description="The sheet of a workbook")
    sensor_column: Names = Field(default=(), description="In a long table: the column, or columns, naming the sensor")
    value_column: str | None = Field(default=None, min_length=1, description="In a long table: that of the readings")
    station_column: str | None = Field(default=None, min_length=1, description="The column that names the station")
    station: Names = Field(default=(), description="The site's name, or names, in that column; its id by default")

    @model_validator(mode="after")
    def _keyed(self) -> Self:
        if self.value_column and not self.sensor_column:
            raise ValueError("value_column needs sensor_column, the column that names each row's sensor")
        return self

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(codecs.lookup(name or "ascii").name)
        except (LookupError, ValueError):
            raise ValueError(f"{str(name)[:40]!r} is not an encoding; write it like cp1252 or utf-8") from None
        return name


class Site(_Model):
    """One plant or station. Durations are held in seconds."""

    id: Id
    latitude: float = Field(ge=-90, le=90, description="Degrees north")
    longitude: float = Field(ge=-180, le=180, description="Degrees east")
    altitude: float | None = Field(default=None, ge=-450, le=9000, description="Metres; looked up if absent")
    albedo: float = Field(default=0.2, ge=0, le=1, description="The ground's reflectance")
    step: Step = Field(default=60, description="The served interval")
    sample: Duration | None = Field(default=None, description="The logger's own interval, if shorter than the step")
    timezone: Annotated[str, AfterValidator(_known_zone)] | None = Field(
        default=None, description="For stamps without an offset: a name such as Europe/Paris, or UTC-7"
    )
    stamp: Literal["end", "start", "middle"] = Field(default="end", description="What a stamp marks")
    latency: Duration = Field(default=30, description="How long a live step waits for its readings")
    late_window: Duration = Field(default=3 * 86400, description="How late a reading may come and still be used")
    hold: Hold | None = Field(default=None, description="The same as a sensor's, for those that have none")
    neighbours: tuple[Id, ...] | None = Field(
        default=None, description="The nearest few that measure GHI or POA by default"
    )
    harmonize: Literal["robust", "averaging", "segmentation"] = "robust"
    fill: Literal["auto", "gf0", "gf1", "gf2", "gf3", "gf4", "schwandt", "solargis"] = "auto"
    daily_sum: Literal["auto", "filled", "dsg0", "dsg1", "dsg2"] = "auto"
    clear_sky: Literal["ineichen", "esra"] = "ineichen"
    satellite: SatelliteFeed | None = None
    missing: Markers = Field(default=(), description="More numbers that mean no reading, for every sensor")
    files: FileSettings = FileSettings()
    thresholds: Thresholds = Field(default_factory=dict)
    planes: dict[Id, Plane] = Field(default_factory=dict)
    sensors: tuple[Annotated[Sensor, BeforeValidator(_shared)], ...] = Field(max_length=MAX_SENSORS)
    serve: Names = Field(default=(), description="Channels beyond those measured: ghi, dni, dhi, poa:<plane>")

    @model_validator(mode="after")
    def _serves(self) -> Self:
        if not self.sensors and not self.serve:
            raise ValueError("a site needs at least one sensor, or else `serve`, such as serve: [ghi]")
        for name in self.serve:
            if not (match := _SERVED.fullmatch(name)):
                raise ValueError(f"serve lists {name[:80]!r}; it takes ghi, dni, dhi, poa:<plane> and poa_rear:<plane>")
            if match[1] and match[1] not in self.planes:
                hint = suggestion(match[1], self.planes) or "; add it there"
                raise ValueError(f"serve names the plane {match[1][:64]!r}, which isn't in planes{hint}")
        return self

    @model_validator(mode="after")
    def _timing(self) -> Self:
        if self.sample is not None and (not self.sample or self.step % self.sample):
            raise ValueError(f"sample must divide the step of {duration_text(self.step)}")
        if self.latency > MAX_LATENCY:
            raise ValueError("latency can be 1h at most; readings that come later are used through late_window")
        if not 3600 <= self.late_window <= MAX_LATE_WINDOW:
            raise ValueError(f"late_window must be from 1h to {duration_text(MAX_LATE_WINDOW)}")
        return self

    @model_validator(mode="after")
    def _references(self) -> Self:
        if len(self.sensor_index) < len(self.sensors):
            raise ValueError(f"two sensors have the id {_repeated(sensor.id for sensor in self.sensors)!r}")
        for sensor in self.sensors:
            if sensor.plane is not None and sensor.plane not in self.planes:
                hint = suggestion(sensor.plane, self.planes) or "; add it there"
                raise ValueError(f"sensor {sensor.id} names the plane {sensor.plane!r}, which isn't in planes{hint}")
        for name, plane in self.planes.items():
            place = self.sensor_index.get(plane.angle_sensor or "")
            if plane.angle_sensor and (place is None or self.sensors[place].quantity != "tracker_angle"):
                raise ValueError(f"plane {name}: angle_sensor must be the id of a sensor of quantity tracker_angle")
        return self

    @property
    def solar_offset(self) -> int:
        """Seconds from UTC of the whole-hour zone whose midnights divide its days."""
        return round(self.longitude / DEGREES_AN_HOUR) * 3600

    @cached_property
    def date_shift(self) -> int:
        """Days by which its calendar is ahead of that zone's: 1 in Samoa, which lies across the date line from it."""
        return days_ahead(self.latitude, self.longitude, zone(self.timezone) if self.timezone else None)

    @property
    def date_offset(self) -> int:
        """Seconds from UTC at which its days have their dates. It divides them as `solar_offset` does."""
        return self.solar_offset + self.date_shift * DAY

    def as_dates(self, start: int, end: int) -> tuple[int, int]:
        """A period at the site as the one in UTC with the same dates, by which `daily` and `health` are chosen."""
        return start + self.date_offset, end + self.date_offset

    def hold_of(self, sensor: Sensor) -> int:
        """Seconds for which the sensor's value stands; 0 unless it reports on change."""
        return (self.hold if sensor.hold is None else sensor.hold) or 0

    @cached_property
    def channels(self) -> tuple[str, ...]:
        """The served series: in the order of their first sensors, then those that follow from them, then `serve`."""
        measured = [sensor.channel for sensor in self.sensors]
        fronts = [f"poa:{sensor.plane}" for sensor in self.sensors if sensor.quantity == "power"]
        albedo = ["albedo"] * ("rhi" in measured and "ghi" in measured)
        return tuple(dict.fromkeys([*measured, *fronts, *albedo, *self.serve]))

    @cached_property
    def sensor_index(self) -> dict[str, int]:
        return _places(*(sensor.id for sensor in self.sensors))


class Fleet(_Model):
    """The sites that Heliowatch watches."""

    sites: tuple[Site, ...] = Field(min_length=1)
    region_size: float = Field(default=8, ge=0.5, le=360, description="The side of a region's map cell, degrees")
    thresholds: Thresholds = Field(default_factory=dict, description="For every site; a site's own come first")

    @model_validator(mode="after")
    def _references(self) -> Self:
        if len(self.site_index) < len(self.sites):
            raise ValueError(f"two sites have the id {_repeated(site.id for site in self.sites)!r}")
        for site in self.sites:
            for other in site.neighbours or ():
                if other not in self.site_index:
                    hint = suggestion(other, self.site_index.keys() - {site.id})
                    raise ValueError(f"site {site.id}: neighbours lists {other!r}, which isn't a site{hint}")
            if site.neighbours and (other_id := _repeated((site.id, *site.neighbours))):
                fault = "the site itself" if other_id == site.id else f"{other_id!r} twice"
                raise ValueError(f"site {site.id}: neighbours lists {fault}")
        return self

    @cached_property
    def site_index(self) -> dict[str, int]:
        return {site.id: number for number, site in enumerate(self.sites)}

    def site(self, id_: str) -> Site:
        return self.sites[self.site_index[id_]]


def fingerprint(fleet: Fleet, site: Site) -> str:
    """The same for two fleet files that say the same of a site."""
    content = f"{site.model_dump_json(exclude_defaults=True)} {sorted(fleet.thresholds.items())}"
    return hashlib.sha256(content.encode()).hexdigest()[:16]
