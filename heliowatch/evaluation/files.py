"""The user's files, opened for an analysis."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from heliowatch.errors import InputError
from heliowatch.fleet.loading import parse_fleet
from heliowatch.fleet.model import FileSettings, Fleet, suggestion, zone
from heliowatch.inputs.file_history import FileHistory, open_history
from heliowatch.inputs.files.key_settings import find_keys
from heliowatch.inputs.files.long_table import as_long
from heliowatch.inputs.files.opening import open_table
from heliowatch.inputs.files.remarks import Remarks
from heliowatch.inputs.files.stations import station_names
from heliowatch.inputs.files.table import Table

STAMPS = ("end", "start", "middle")


@contextmanager
def opened(fleet: Fleet, files: Sequence[str], satellite: Sequence[str]) -> Iterator[FileHistory]:
    """The files as a history. What was skipped or decided in reading them goes to standard error."""
    with TemporaryDirectory(prefix="heliowatch-") as spool:
        history = open_history(fleet, files, satellite, Path(spool))
        for line in history.remarks():
            print(line, file=sys.stderr)
        yield history


def hourly_column(file: str, column: str | None, timezone: str | None, stamp: str) -> pd.Series:
    """Hourly means in W/m² of one column of a file that no fleet file describes."""
    if stamp not in STAMPS:
        raise InputError(f"--stamp must be {', '.join(STAMPS[:-1])} or {STAMPS[-1]}")
    try:
        zone("UTC" if timezone is None else timezone)
    except ValueError as error:
        raise InputError(f"--timezone: {error}") from None
    table, settings = _keyed(file)
    sensor = {"id": "series", "quantity": "ghi", "column": _column(table, column)}
    site = {"id": "file", "latitude": 0, "longitude": 0, "step": "1h", "timezone": timezone, "stamp": stamp}
    try:
        with opened(
            parse_fleet({"sites": [site | {"files": settings, "sensors": [sensor]}]}), [f"file={file}"], []
        ) as history:
            first, last = history.span("file") or (0, 0)
            rows = history.readings("file", first - 1, last)
    except InputError as error:
        if "set `timezone`" in str(error):
            raise InputError(f"{file}: its times have no offset from UTC; give --timezone, such as UTC-7") from None
        raise
    if (series := pd.Series(rows.values[:, 0], rows.times).groupby(level=0).last().dropna()).empty:
        raise InputError(f"{file}: no hour has 75 % of its values in the column {sensor['column']!r}")
    return series


def _keyed(file: str) -> tuple[Table, FileSettings]:
    """A long table has a column for each key. Several stations are keys too, as in `260/Q`."""
    table = open_table(file, FileSettings(), Remarks())
    settings, station = find_keys(table, FileSettings())
    keys = settings.sensor_column
    if settings.station_column and station is not None and len(station_names(table, station)) > 1:
        keys = (settings.station_column, *keys)
    settings = FileSettings(sensor_column=keys, value_column=settings.value_column)
    return as_long(table, settings, Remarks()), settings


def _column(table: Table, wanted: str | None) -> str:
    """The column asked for, or else `ghi`, or else the only one."""
    file, names = table.name, [table.columns[place].name for place in table.readings]
    if table.find(wanted or "ghi") not in (None, *table.time_roles.values()):
        return wanted or "ghi"
    if not wanted and len(names) == 1 and names[0]:
        return names[0]
    listed = ", ".join(repr(name[:60]) for name in names[:12]) + (", ..." if len(names) > 12 else "")
    hint = suggestion(wanted or "", names) or f"; choose with --column from {listed}"
    raise InputError(f"{file}: has no column {wanted or 'ghi'!r}{hint}")
