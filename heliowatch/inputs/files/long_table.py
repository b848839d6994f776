"""A table with a row for each sensor and time, shown as one with a column for each sensor."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pyarrow as pa

from heliowatch.errors import InputError
from heliowatch.fleet.model import FileSettings, suggestion
from heliowatch.inputs.files import key_names
from heliowatch.inputs.files.header import MAX_COLUMNS, is_unit
from heliowatch.inputs.files.numbers import is_missing, is_number
from heliowatch.inputs.files.remarks import Remarks
from heliowatch.inputs.files.row_keys import Key, all_keys
from heliowatch.inputs.files.row_units import change_between
from heliowatch.inputs.files.table import Chunk, Keyed, Table, distinct

JOINT = "/"  # between the parts of a sensor's name


def as_long(table: Table, settings: FileSettings, remarks: Remarks, station: int | None = None) -> Table:
    """The table with a column for each key. One without the sensor column is wide, and stays as it is."""
    found = [table.find(name) for name in settings.sensor_column]
    if table.key_columns or all(place is None for place in found):
        return table
    keys = tuple(named_column(table, name, "sensor_column") for name in settings.sensor_column)
    if settings.value_column:
        values = [named_column(table, settings.value_column, "value_column")]
        table = _with_typed_values(table, values[0])
    else:
        values = [place for place in table.readings if place not in (*keys, station) and holds_numbers(table, place)]
    if shared := {*keys} & {*values, *table.time_roles.values()} or {*values} & {*table.time_roles.values()}:
        name = table.columns[min(shared)].name
        raise InputError(f"{table.name}: {name!r} can be only one of the time, `sensor_column` and `value_column`")
    unit_column = key_names.first_named(table, key_names.UNIT)
    units = _units(table, keys, unit_column, remarks)
    if len(units) * len(values) > MAX_COLUMNS:
        raise InputError(f"{table.name}: has more than {MAX_COLUMNS:,} sensors; is `sensor_column` the right column?")
    columns, keyed = list(table.columns), {}
    for key, unit in units.items():
        for value in values:
            own = table.columns[value]
            name = JOINT.join(filter(None, (*key, "" if settings.value_column else own.name)))
            keyed[len(columns)] = Keyed(key, value, "".join(unit) if len(values) == 1 else "")
            others = (*unit, *filter(is_unit, own.others))
            columns.append(replace(own, name=name, others=others if settings.value_column else own.others + unit))
    return replace(table, columns=columns, key_columns=keys, keyed=keyed, unit_column=unit_column)


def named_column(table: Table, name: str, setting: str) -> int:
    if (place := table.find(name)) is None:
        hint = suggestion(name, (column.name for column in table.columns))
        raise InputError(f"{table.name}: there is no column {name!r}, which `files.{setting}` names{hint}")
    return place


def holds_numbers(table: Table, place: int) -> bool:
    """Whether the first rows have some numbers in that column, or nothing else."""
    cells = {cell for cell in table.sample(place) if not is_missing(cell)}
    return not cells or any(map(is_number, cells))


def _with_typed_values(table: Table, value: int) -> Table:
    """Where each type of number has its column, the value column takes in the others: 0 may be apart from 0.5."""
    typed = key_names.named(table, key_names.TYPED_VALUE)
    if value not in typed or len(typed) == 1:
        return table

    def read(wanted: Sequence[int], remarks: Remarks) -> Iterator[Chunk]:
        import pyarrow.compute as pc

        for chunk in table.read(sorted({*wanted, *typed}) if value in wanted else wanted, remarks):
            if value in wanted:
                columns = (chunk.cells[place].cast(pa.string()) for place in dict.fromkeys([value, *typed]))
                chunk.cells[value] = pc.coalesce(*map(_without_missing, columns))
            yield chunk

    return replace(table, read=read)


def _without_missing(cells: pa.Array) -> pa.Array:
    texts, places = distinct(cells)
    return pa.array([None if is_missing(text) else text for text in texts], pa.string()).take(places)


def _units(table: Table, keys: tuple[int, ...], place: int | None, remarks: Remarks) -> dict[Key, tuple[str, ...]]:
    """Each key, and the first unit that its rows state."""
    units: dict[Key, tuple[str, ...]] = {}
    for cells in all_keys(table, keys if place is None else (*keys, place)):
        key, stated = cells[: len(keys)], tuple(filter(is_unit, cells[len(keys) :]))
        if any(key):
            units[key] = units.get(key) or stated
            if stated and stated != units[key] and change_between(stated[0], units[key][0]) not in (None, (1, 0)):
                remarks.note(
                    f"{table.name}: the unit of {JOINT.join(key)!r} changes; its rows in {stated[0]} are "
                    f"converted to {units[key][0]}"
                )
    return units
