"""Small fleets and their plans."""

from heliowatch.fleet.loading import parse_fleet
from heliowatch.fleet.regions import Layout
from heliowatch.stream.plans import Past, Plan


def fleet_of(longitudes, sensors=("ghi",), **more):
    """Sites on the 44th parallel. Regions meet at longitudes 0, 8, 16..."""
    common = {"latitude": 44, "altitude": 0, "sensors": [{"id": name, "quantity": name[:3]} for name in sensors]}
    return parse_fleet(
        {"sites": [{"id": id_, "longitude": east, **common, **more} for id_, east in longitudes.items()]}
    )


def plan_of(longitudes, clock="wall", previous=None, partitions=4, **more):
    return Plan.draft(
        Layout(fleet_of(longitudes, **more)),
        clock,
        partitions,
        previous and Past(previous.revision, previous.terms.placement),
    )
