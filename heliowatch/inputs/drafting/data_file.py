"""A file that a draft is made from: how its rows are keyed, which stations it has, and a look at their readings."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from heliowatch.errors import InputError
from heliowatch.fleet.model import MAX_SENSORS, FileSettings
from heliowatch.inputs.drafting.column_choice import SKY_LIGHT, worth_reading
from heliowatch.inputs.drafting.names import Guess
from heliowatch.inputs.drafting.outline import Given
from heliowatch.inputs.drafting.survey import Survey, Surveyor, date_order_of
from heliowatch.inputs.files.date_order import Order
from heliowatch.inputs.files.key_settings import find_keys
from heliowatch.inputs.files.long_table import as_long
from heliowatch.inputs.files.remarks import Remarks
from heliowatch.inputs.files.row_keys import all_keys
from heliowatch.inputs.files.stated_places import place_columns, place_in
from heliowatch.inputs.files.stations import station_names
from heliowatch.inputs.files.table import Place, Table


@dataclass(eq=False)
class DataFile:
    """`settings` are those that were given, with the key columns that were found."""

    table: Table
    given: Given
    settings: FileSettings
    station_column: int | None
    stations: list[str]
    needs_station: bool = False  # whether its station column decides which sites it is for

    @classmethod
    def of(cls, table: Table, given: Given, settings: FileSettings, remarks: Remarks) -> "DataFile":
        settings, station = find_keys(table, settings)
        stations = [] if station is None else station_names(table, station)
        station = station if stations else None
        return cls(as_long(table, settings, remarks, station), given, settings, station, stations)

    @property
    def readings(self) -> list[int]:
        return [place for place in self.table.readings if place != self.station_column]

    @cached_property
    def guesses(self) -> dict[int, Guess]:
        return worth_reading(self.table, self.readings, self.given)

    @cached_property
    def order(self) -> Order:
        return date_order_of(self.table, self.settings.date_order)

    @cached_property
    def surveys(self) -> dict[str, Survey]:
        places = list(self.guesses)[:MAX_SENSORS]
        light = [place for place in places if self.guesses[place].quantity in SKY_LIGHT]
        surveyor = Surveyor(self.table, places, light, self.station_column, len(self.stations) or 1)
        return surveyor.run(self.order.order, self.settings.decimal)

    @cached_property
    def places(self) -> dict[str, Place]:
        """Each station's, from a table in the header or from columns of latitude and longitude."""
        table, named = self.table, [] if self.station_column is None else [self.station_column]
        columns = place_columns([column.name for column in table.columns[: len(table.columns) - len(table.keyed)]])
        if table.places or not columns or len(set(table.sample(columns[0]))) > len(self.stations) + 1:
            return table.places
        found = ((cells[: len(named)], place_in(cells[len(named) :])) for cells in all_keys(table, [*named, *columns]))
        return {"".join(station): place for station, place in found if place}


class Portion(NamedTuple):
    """A file's rows of one station, or all its rows."""

    file: DataFile
    station: str = ""

    @property
    def table(self) -> Table:
        return self.file.table

    @property
    def place(self) -> Place | None:
        listed = self.file.places.get(self.station)
        return listed or (self.table.place if len(self.file.stations) <= 1 else None)

    @property
    def survey(self) -> Survey:
        if (survey := self.file.surveys.get(self.station)) is None:
            raise InputError(f"{self.table.name}: station {self.station[:64]!r} has no readings with a readable time")
        return survey
