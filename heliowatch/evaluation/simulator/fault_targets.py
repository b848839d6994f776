"""Which of a site's sensors a fault strikes."""

from collections.abc import Sequence

from heliowatch.errors import InputError
from heliowatch.evaluation.simulator.injected_faults import FAULT_KINDS
from heliowatch.evaluation.simulator.listing import Listed
from heliowatch.evaluation.simulator.plant_faults import PLANT_KINDS
from heliowatch.fleet.model import IRRADIANCE


def struck_columns(kind: str, listed: Sequence[Listed], named: int | None) -> list[int]:
    """`named` is the column of the fault's own sensor. Raises InputError if none can have the fault."""
    chosen = range(len(listed)) if named is None else [named]
    if kind == "tracker":
        return _riders(listed, chosen)
    able = FAULT_KINDS[kind].quantities
    columns = [n for n in chosen if able is None or listed[n].quantity in able]
    if not columns:
        raise InputError(f"a {kind} fault needs a sensor of {', '.join(sorted(able or ()))}")
    if kind == "swapped":
        return _partners(listed, columns[0])
    return columns[:1] if kind in PLANT_KINDS and PLANT_KINDS[kind].alone else columns


def _riders(listed: Sequence[Listed], chosen: Sequence[int]) -> list[int]:
    """Whatever is on the same tracker as a chosen sensor."""
    mounts = [{n for n, sensor in enumerate(listed) if sensor.quantity in ("dni", "dhi")}]
    if Listed("tracker_angle") in listed:
        mounts.append({n for n, one in enumerate(listed) if one.plane == "array" or one.quantity == "tracker_angle"})
    if columns := sorted(n for mount in mounts if mount.intersection(chosen) for n in mount):
        return columns
    raise InputError("a tracker fault needs a sensor of dni, dhi, or poa with tracker_angle")


def _partners(listed: Sequence[Listed], column: int) -> list[int]:
    """A sensor, and the next that sees other light."""
    for other in (*range(column + 1, len(listed)), *range(column)):
        if listed[other].quantity in IRRADIANCE and listed[other].channel != listed[column].channel:
            return [column, other]
    raise InputError("a swapped fault needs two irradiance sensors of different quantities or planes")
