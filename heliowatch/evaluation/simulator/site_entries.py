"""A synthetic site's planes, sensors and served channels, as the fleet file has them."""

from collections.abc import Sequence

from heliowatch.evaluation.simulator.listing import THERMOPILE, Listed
from heliowatch.evaluation.simulator.true_sky import MAX_ANGLE

Entry = dict[str, str | float]
_SERVABLE = ("ghi", "dni", "dhi", "poa", "poa_rear")


def sensor_entry(name: str, sensor: Listed) -> Entry:
    entry: Entry = {"id": name, "quantity": sensor.quantity}
    if sensor.plane:
        entry["plane"] = sensor.plane
    if sensor.capacity:
        entry["capacity"] = sensor.capacity
    if sensor.instrument != THERMOPILE:
        entry["instrument"] = sensor.instrument
    return entry


def plane_entries(listed: Sequence[Listed], tilt: float, azimuth: float, measured: bool) -> dict[str, Entry]:
    """`tilt` and `azimuth` are those of a fixed array at the site."""
    planes: dict[str, Entry] = {}
    if Listed("tracker_angle") in listed:
        planes["array"] = {"axis_azimuth": 180, "max_angle": MAX_ANGLE}
        if measured:
            planes["array"]["angle_sensor"] = "tracker_angle"
    elif any(sensor.plane == "array" for sensor in listed):
        planes["array"] = {"tilt": tilt, "azimuth": azimuth}
    for sensor in listed:
        if sensor.plane and sensor.tilt is not None:
            planes[sensor.plane] = {"tilt": float(sensor.tilt), "azimuth": azimuth}
    return planes


def served_channels(listed: Sequence[Listed]) -> list[str]:
    """For a site with no sensor: the irradiance that the others measure, or else GHI."""
    return list(dict.fromkeys(sensor.channel for sensor in listed if sensor.quantity in _SERVABLE)) or ["ghi"]
