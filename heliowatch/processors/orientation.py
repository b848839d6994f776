"""How an irradiance channel stands to the sun in one step, and the clear sky that it would see."""

import math

from heliowatch.processors import planes
from heliowatch.processors.filling.transposition import forward
from heliowatch.processors.jit import kernel
from heliowatch.processors.planes import Mount, Pose
from heliowatch.processors.quantities import Quantity
from heliowatch.processors.sun import Sun

ALIGNED_SHARE = 0.5  # of the `tracker_degrees` that raise an alert, within which a tracker is in place


@kernel
def orient(
    pose: Pose, quantity: Quantity, mount: Mount, sun: Sun, albedo: float, angle: float, tracker_degrees: float
) -> None:
    """Write `pose`. A tracker is turned to its measured `angle` in degrees; if that is NaN, to the ideal one."""
    pose.aligned = True
    if quantity == Quantity.GHI or sun.clear_ghi <= 0:
        pose.clear, pose.cos_incidence, pose.cos_tilt, pose.ideal_angle = sun.clear_ghi, sun.cos_zenith, 1.0, 0.0
    elif quantity == Quantity.DNI:
        pose.clear = sun.clear_dni
    elif quantity == Quantity.DHI:
        pose.clear = sun.clear_ghi - sun.clear_dni * sun.cos_zenith
    else:
        towards = (sun.east, sun.north, sun.cos_zenith)
        if mount.tracks:
            pose.ideal_angle = planes.tracker_angle(towards, mount.tilt, mount.azimuth, mount.max_angle, mount.gcr)
            angle = pose.ideal_angle if math.isnan(angle) else angle
            if mount.gauge >= 0:
                pose.aligned = abs(angle - pose.ideal_angle) < ALIGNED_SHARE * tracker_degrees
            normal = planes.tracker_normal(angle, mount.tilt, mount.azimuth)
        else:
            normal = planes.direction(mount.tilt, mount.azimuth)
        side = -1.0 if mount.rear else 1.0
        pose.cos_incidence, pose.cos_tilt = side * planes.dot(towards, normal), side * normal[2]
        pose.clear = forward(sun.clear_ghi, sun.clear_dni, sun, pose, albedo)
