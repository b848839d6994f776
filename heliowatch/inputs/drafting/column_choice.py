"""Which of a table's columns are worth reading for a draft, and what each is thought to be."""

import re
from dataclasses import replace

from heliowatch.fleet.model import IRRADIANCE, REFLECTED
from heliowatch.inputs.drafting.names import A_TOTAL, LIGHT, Guess, guess_column, is_no_reading
from heliowatch.inputs.drafting.outline import Given
from heliowatch.inputs.drafting.power_names import is_electrical, outranked
from heliowatch.inputs.files.table import Table

SKY_LIGHT = (*(quantity for quantity in IRRADIANCE if quantity not in REFLECTED), LIGHT)
_SERIAL_NUMBER = re.compile(r"(?=.*\d)[A-Za-z\d]{10,}")
_MAX_UNNAMED = 40  # columns that are judged by their values alone
_MAX_POWERS = 100  # columns of power up to which a device's second best are read too, in case its best is empty


def worth_reading(table: Table, places: list[int], given: Given) -> dict[int, Guess]:
    """The columns worth reading, by their place. Power comes last, as there may be more than a site can have."""
    guesses = {place: guess for place in places if (guess := guess_column(table.columns[place]))}
    guesses |= _of_serial_numbers(table)
    if not any(guess.quantity in ("ghi", LIGHT) and not guess.doubt for guess in guesses.values()):
        totals = [place for place, guess in guesses.items() if guess.doubt == A_TOTAL]
        guesses |= {place: guesses[place]._replace(doubt=None) for place in totals[:1]}
    if table.modelled:
        guesses = {place: guess for place, guess in guesses.items() if guess.quantity != "albedo"}
    guesses |= {
        place: _told(guess, table, place) for name, guess in given.columns if (place := table.find(name)) is not None
    }
    if not any(guess.quantity in SKY_LIGHT for guess in guesses.values()) and not table.fixed_units:
        columns = ((place, table.columns[place]) for place in places)
        unnamed = [place for place, one in columns if not (is_electrical(one) or is_no_reading(one))][:_MAX_UNNAMED]
        guesses |= {place: Guess("", None) for place in unnamed if place not in guesses}
    powers = {place: guess.power for place, guess in guesses.items() if guess.power}
    needless = outranked(powers) if len(powers) > _MAX_POWERS else set()
    return {place: guesses[place] for place in sorted(guesses, key=powers.__contains__) if place not in needless}


def _of_serial_numbers(table: Table) -> dict[int, Guess]:
    """The power of devices whose keys are codes, in which letters may chance to spell a unit."""
    devices = {key: number for number, key in enumerate(dict.fromkeys(one.key for one in table.keyed.values()), 1)}
    guesses = {}
    for place, (key, value, _) in table.keyed.items():
        own = table.columns[value]
        if all(map(_SERIAL_NUMBER.fullmatch, key)) and (guess := guess_column(own)) and guess.power:
            guesses[place] = guess_column(replace(own, name=f"Inverter {devices[key]} {own.name}")) or guess
    return guesses


def _told(guess: Guess, table: Table, place: int) -> Guess:
    """A column that is told without a unit has the header's."""
    unit = guess.unit or table.columns[place].unit(guess.quantity)
    return guess._replace(unit=unit if guess.quantity == "power" or not (unit and unit.per == "sensitivity") else None)
