"""The settings that a table's key columns need, for the commands that have no fleet file to take them from."""

from heliowatch.fleet.model import FileSettings
from heliowatch.inputs.files import key_names
from heliowatch.inputs.files.key_search import KeySearch
from heliowatch.inputs.files.long_table import as_long, named_column
from heliowatch.inputs.files.remarks import Remarks
from heliowatch.inputs.files.stations import site_column
from heliowatch.inputs.files.table import Table
from heliowatch.inputs.files.time_text import parse_stamp


def find_keys(table: Table, given: FileSettings) -> tuple[FileSettings, int | None]:
    """The settings, completed, and the place of the station column. That may hold just one name."""
    station = (
        named_column(table, given.station_column, "station_column") if given.station_column else site_column(table)
    )
    long = as_long(table, given, Remarks(), station)
    known = [*([] if station is None else [station]), *long.key_columns]
    search = KeySearch(long, known).read(given.date_order or table.date_order or _readable_order(table))
    keys = search.found()
    if station is None:
        alone = (at for at in key_names.named(table, (key_names.STATION,)) if len(search.cells(at)) == 1)
        station = next(alone, None) if keys.station is None else keys.station
    sensor = {*long.key_columns, *keys.sensor}
    if keys.value is not None and not long.key_columns:
        sensor |= _telling(table, search, bool(sensor)) - {station}
    found: dict[str, object] = {"sensor_column": tuple(_name(table, place) for place in sorted(sensor))}
    if sensor and keys.value is not None and not given.value_column:
        found["value_column"] = _name(table, keys.value)
    if station not in (None, site_column(table)):
        found["station_column"] = _name(table, station or 0)
    return given.model_copy(update=found), station


def _telling(table: Table, search: KeySearch, has_key: bool) -> set[int]:
    """The columns that say what a sensor is, though this file could do without them: the next may have others."""
    named = [at for at in key_names.named(table, key_names.SENSOR) if any(map(_is_a_name, search.cells(at)))]
    sure = {at for at in named if key_names.rank(table.columns[at].name, key_names.SENSOR[:-1]) is not None}
    return sure or set(named[:1] * (not has_key))


def _is_a_name(cell: str) -> bool:
    return not cell.isdigit() and key_names.rank(cell, key_names.VALUE) is None


def _readable_order(table: Table) -> str:
    """One in which the first dates can be read. Only repeats matter here, so it needn't be the right one."""
    place = table.time_roles.get("stamp", table.time_roles.get("date"))
    cells = [] if place is None else table.sample(place)
    return max(("dmy", "mdy", "ymd"), key=lambda order: sum(bool(parse_stamp(cell, order)) for cell in cells))


def _name(table: Table, place: int) -> str:
    name = table.columns[place].name
    return name if sum(column.name == name for column in table.columns) == 1 else f"#{place + 1}"
