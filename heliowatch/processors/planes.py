"""Tilted planes: single-axis trackers, the angle of incidence, and transposition. Angles are in degrees."""

import math

from heliowatch.processors.jit import kernel
from heliowatch.processors.records import Record
from heliowatch.processors.sun import RADIANS

Vector = tuple[float, float, float]  # east, north, up
UPRIGHT = 90.0  # degrees of tilt


class Mount(Record):
    """A plane as the fleet file describes it."""

    tracks: bool = False
    tilt: float = 0.0  # degrees from horizontal, of the plane or of a tracker's axis
    azimuth: float = 0.0  # degrees east of north, likewise
    max_angle: float = 0.0  # degrees that a tracker can turn
    gcr: float = 0.0  # the ground cover ratio if it backtracks, or else 0
    rear: bool = False  # the sensor is on its back
    gauge: int = -1  # the place in its site of the sensor that measures its angle, if any


class Pose(Record):
    """A plane in one step."""

    cos_incidence: float = 0.0
    cos_tilt: float = 0.0
    clear: float = 0.0  # W/m² that a clear sky gives it
    ideal_angle: float = 0.0  # degrees by which a tracker should be turned
    aligned: bool = True  # no gauge says that it is elsewhere


@kernel
def faces_down(mount: Mount) -> bool:
    """Whether it sees mostly the ground and the rows, of which no model here knows."""
    return mount.tilt > UPRIGHT


@kernel
def direction(zenith: float, azimuth: float) -> Vector:
    """The unit vector to the sun; or, given its tilt and azimuth, a plane's normal."""
    across = math.sin(zenith * RADIANS)
    return across * math.sin(azimuth * RADIANS), across * math.cos(azimuth * RADIANS), math.cos(zenith * RADIANS)


@kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def tracker_normal(angle: float, axis_tilt: float, axis_azimuth: float) -> Vector:
    """The normal of a tracker turned by `angle`, which is positive to the west when the axis points south."""
    level, side = direction(axis_tilt, axis_azimuth), direction(90.0, axis_azimuth + 90)
    a, b = math.cos(angle * RADIANS), math.sin(angle * RADIANS)
    return a * level[0] + b * side[0], a * level[1] + b * side[1], a * level[2] + b * side[2]


@kernel
def tracker_angle(sun: Vector, axis_tilt: float, axis_azimuth: float, max_angle: float, gcr: float) -> float:
    """Where a tracker should be (Anderson & Mikofski 2020). It backtracks if the ground cover ratio is above 0."""
    if sun[2] <= 0:
        return 0.0
    angle = math.atan2(dot(sun, direction(90.0, axis_azimuth + 90)), dot(sun, direction(axis_tilt, axis_azimuth)))
    if abs(math.cos(angle)) < gcr:
        angle -= math.copysign(math.acos(abs(math.cos(angle)) / gcr), angle)
    return min(max_angle, max(-max_angle, angle / RADIANS))


@kernel
def transpose(
    dni: float, dhi: float, cos_zenith: float, cos_incidence: float, cos_tilt: float, extra: float, albedo: float
) -> float:
    """Plane-of-array irradiance in W/m² by Hay & Davies (1980)."""
    facing = max(cos_incidence, 0.0)
    circumsolar = min(1.0, dni / extra)
    sky = dhi * (circumsolar * facing / max(cos_zenith, 0.01745) + (1 - circumsolar) * (1 + cos_tilt) / 2)
    return dni * facing + sky + (dni * cos_zenith + dhi) * albedo * (1 - cos_tilt) / 2
