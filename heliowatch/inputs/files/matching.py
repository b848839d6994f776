"""Which of a file's columns is which sensor, and in what unit."""

from typing import NamedTuple

from heliowatch.engine.log import SATELLITE_COLUMNS
from heliowatch.errors import InputError
from heliowatch.fleet.calibration import DatedFactors, dated_factors
from heliowatch.fleet.model import Sensor, Site, suggestion
from heliowatch.fleet.units import UNITS, Unit, find_unit
from heliowatch.inputs.conversion import Conversion
from heliowatch.inputs.files.remarks import NothingToUse, Remarks
from heliowatch.inputs.files.table import Table

_SATELLITE = tuple(Sensor(id=name, quantity=name) for name in SATELLITE_COLUMNS)  # type: ignore[arg-type]


class Match(NamedTuple):
    """The file's column `source` fills the column `target` of the site's rows."""

    sensor: Sensor
    target: int
    source: int
    unit: Unit
    conversion: Conversion
    dated: DatedFactors | None = None
    units_of: str | None = None  # the quantity that `unit` belongs to, if not the sensor's

    def from_unit(self, text: str) -> tuple[float, float] | None:
        """The factor and shift that bring a cell with a unit of its own to that of the column."""
        return self.unit.change_from(find_unit(self.units_of or self.sensor.quantity, text))


def plain_match(target: int, source: int, factor: float, unit: Unit | None, units_of: str) -> Match:
    """For a column that is no sensor's. Its numbers are multiplied by `factor`, and averaged as irradiance is."""
    return Match(_SATELLITE[0], target, source, unit or Unit(""), Conversion(factor), units_of=units_of)


def sensors_of(site: Site, satellite: bool) -> tuple[Sensor, ...]:
    return _SATELLITE if satellite else site.sensors


def match_columns(table: Table, site: Site, satellite: bool, remarks: Remarks) -> list[Match]:
    """The site's sensors that the file has. One whose `column` isn't there is looked for by its id."""
    matches = []
    for target, sensor in enumerate(sensors_of(site, satellite)):
        source = table.find(sensor.column or sensor.id)
        if source is None and sensor.column:
            source = table.find(sensor.id)
            if source is not None and any(table.find(other.column or "") == source for other in site.sensors):
                source = None
        if source is not None and source not in table.time_roles.values():
            unit = _unit(table, sensor, source, remarks)
            in_unit = (
                sensor.model_copy(update={"unit": unit.name})
                if unit != find_unit(sensor.quantity, sensor.unit)
                else sensor
            )
            matches.append(
                Match(sensor, target, source, unit, Conversion.of(site, in_unit), dated_factors(site, sensor))
            )
    return matches


def no_match(table: Table, site: Site, satellite: bool) -> InputError:
    names = [table.columns[place].name for place in table.keyed or range(len(table.columns))]
    wanted = [sensor.column or sensor.id for sensor in sensors_of(site, satellite)]
    if not wanted:
        return InputError(f"{table.name}: site {site.id} has no sensor, so it takes no file of readings")
    fix = "a satellite file needs a column ghi" if satellite else "set each sensor's `column`"
    if any("\ufffd" in name or not name.isascii() for name in names) and not "".join(wanted).isascii():
        fix += ", or the site's `files: {encoding: ...}` if the names are garbled"
    # A long table may well hold other sensors only, as a wide one with the wrong names may not.
    return (NothingToUse if table.key_columns else InputError)(
        f"{table.name}: has none of the columns of site {site.id} ({_some(wanted)}){suggestion(wanted[0], names)} "
        f"Its columns are {_some(names)}; {fix}".replace(") Its", "). Its")
    )


def _some(names: list[str]) -> str:
    return ", ".join(repr(name[:60]) for name in names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")


def _unit(table: Table, sensor: Sensor, source: int, remarks: Remarks) -> Unit:
    """The format's unit, or else the fleet file's, or else the header's, or else the served one."""
    column, served = table.columns[source], UNITS[sensor.quantity][0]
    stated, declared = column.unit(sensor.quantity), find_unit(sensor.quantity, sensor.unit) or served
    if column.scale != 1 and sensor.scale == 1:
        remarks.note(f"{table.name}: CHECK: {column.name!r} needs `scale: {column.scale:g}` for sensor {sensor.id}")
    if table.fixed_units and sensor.first_sensitivity is None:
        return stated or served
    if stated is None or stated == declared or (sensor.unit is None and (sensor.scale, sensor.offset) != (1, 0)):
        return declared
    about = f"{table.name}: the header gives {column.name!r} in {stated.name}"
    if sensor.unit is not None:
        remarks.note(f"{about}, but it is read in {declared.name}, the `unit` of sensor {sensor.id}")
        return declared
    if stated.per == "sensitivity" or (stated.per and sensor.cumulative):
        raise InputError(f"{about}; set `unit` (and `sensitivity`, for a voltage) for sensor {sensor.id}")
    remarks.note(f"{about}, so it is converted to {served.name}; a sensor's `unit` would come first")
    return stated
