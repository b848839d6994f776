"""What each of a site's channels and sensors is to a reader: the main one, a witness, or an estimate by design."""

from heliowatch.fleet.model import IRRADIANCE, REFLECTED, Sensor, Site
from heliowatch.outputs.display.words import quantity_of

BY_DAYLIGHT = ("power", "albedo")  # the quantities that may have no reading at night


def is_skylight(channel: str) -> bool:
    """Irradiance from the sun and sky, which clear sky is a yardstick for. Light from the ground is not."""
    return quantity_of(channel) in IRRADIANCE and quantity_of(channel) not in REFLECTED


def is_power(channel: str) -> bool:
    return quantity_of(channel) == "power"


def prominence(channel: str) -> int:
    """Sorts skylight first, then power, reflected light and the weather."""
    tests = (is_skylight(channel), is_power(channel), quantity_of(channel) in REFLECTED, True)
    return tests.index(True)


def main_channel(site: Site) -> str:
    """The one that stands for the site: skylight, measured if any is, and GHI before the others."""
    measured = fillable_channels(site)
    return min(
        site.channels,
        key=lambda name: (not is_skylight(name), quantity_of(name) in REFLECTED, name not in measured, name != "ghi"),
    )


def fillable_channels(site: Site) -> list[str]:
    """Those in which a step that was not measured is a gap.

    A channel with no sensor is an estimate at all times, and power and albedo have no reading at night.
    """
    return list(dict.fromkeys(sensor.channel for sensor in site.sensors if sensor.quantity not in BY_DAYLIGHT))


def inverters(site: Site) -> list[Sensor]:
    return [sensor for sensor in site.sensors if sensor.quantity == "power"]


def rated_channels(site: Site) -> list[str]:
    """Those whose daily rows may have a performance ratio."""
    return list(dict.fromkeys(f"poa:{sensor.plane}" for sensor in inverters(site)))
