"""A table with a row for each sensor and time, shown as one with a column for each sensor."""

from dataclasses import replace

import numpy as np

from heliowatch.errors import InputError
from heliowatch.fleet.model import FileSettings, suggestion
from heliowatch.inputs.files import key_names
from heliowatch.inputs.files.header import MAX_COLUMNS, is_unit
from heliowatch.inputs.files.numbers import is_missing, is_number
from heliowatch.inputs.files.remarks import Remarks
from heliowatch.inputs.files.row_keys import Key, all_keys
from heliowatch.inputs.files.table import Chunk, Keyed, Mask, Table, distinct

JOINT = "/"  # between the parts of a sensor's name


def as_long(table: Table, settings: FileSettings, remarks: Remarks, station: int | None = None) -> Table:
    """The table with a column for each key. One without the sensor column is wide, and stays as it is."""
    found = [table.find(name) for name in settings.sensor_column]
    if table.key_columns or all(place is None for place in found):
        return table
    keys = tuple(named_column(table, name, "sensor_column") for name in settings.sensor_column)
    if settings.value_column:
        values = [named_column(table, settings.value_column, "value_column")]
    else:
        values = [place for place in table.readings if place not in (*keys, station) and holds_numbers(table, place)]
    if shared := {*keys} & {*values, *table.time_roles.values()} or {*values} & {*table.time_roles.values()}:
        name = table.columns[min(shared)].name
        raise InputError(f"{table.name}: {name!r} can be only one of the time, `sensor_column` and `value_column`")
    units = _units(table, keys, remarks)
    if len(units) * len(values) > MAX_COLUMNS:
        raise InputError(f"{table.name}: has more than {MAX_COLUMNS:,} sensors; is `sensor_column` the right column?")
    columns, keyed = list(table.columns), {}
    for key, unit in units.items():
        for value in values:
            own = table.columns[value]
            name = JOINT.join(filter(None, (*key, "" if settings.value_column else own.name)))
            keyed[len(columns)] = Keyed(key, value)
            others = (*unit, *filter(is_unit, own.others))
            columns.append(replace(own, name=name, others=others if settings.value_column else own.others + unit))
    quality = key_names.first_named(table, key_names.QUALITY)
    quality = None if quality in (*keys, *values) else quality
    return replace(table, columns=columns, key_columns=keys, keyed=keyed, quality=quality)


def named_column(table: Table, name: str, setting: str) -> int:
    if (place := table.find(name)) is None:
        hint = suggestion(name, (column.name for column in table.columns))
        raise InputError(f"{table.name}: there is no column {name!r}, which `files.{setting}` names{hint}")
    return place


def holds_numbers(table: Table, place: int) -> bool:
    """Whether the first rows have some numbers in that column, or nothing else."""
    cells = {cell for cell in table.sample(place) if not is_missing(cell)}
    return not cells or any(map(is_number, cells))


def called_bad(table: Table, chunk: Chunk) -> Mask:
    """The rows whose quality is a word such as Bad."""
    if table.quality is None:
        return np.zeros(len(chunk.lines), bool)
    texts, places = distinct(chunk.cells[table.quality])
    return np.array([text.strip().lower().startswith("bad") for text in texts])[places]


def _units(table: Table, keys: tuple[int, ...], remarks: Remarks) -> dict[Key, tuple[str, ...]]:
    """Each key, and the unit that its rows state."""
    place = key_names.first_named(table, key_names.UNIT)
    units: dict[Key, tuple[str, ...]] = {}
    for cells in all_keys(table, keys if place is None else (*keys, place)):
        key, stated = cells[: len(keys)], tuple(filter(is_unit, cells[len(keys) :]))
        if any(key):
            units[key] = units.get(key) or stated
            if stated and stated != units[key]:
                remarks.note(
                    f"{table.name}: CHECK: the unit of {JOINT.join(key)!r} changes from {units[key][0]} to "
                    f"{stated[0]}, but all its rows are read in one; export the two parts apart"
                )
    return units
