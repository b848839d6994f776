"""A site's entry in the fleet file, worked out from its files."""

from collections import Counter

import numpy as np

from heliowatch.errors import InputError
from heliowatch.fleet.model import IRRADIANCE, MAX_SENSORS, REFLECTED, duration_text, suggestion
from heliowatch.fleet.units import UNITS, find_unit
from heliowatch.inputs.drafting import content
from heliowatch.inputs.drafting.daylight import clock_warning, guess_zone, light_of_power
from heliowatch.inputs.drafting.fit_check import likely_mistakes
from heliowatch.inputs.drafting.names import LIGHT, UP_OR_DOWN, Guess, guess_column, instrument_of
from heliowatch.inputs.drafting.outline import Draft, Found, Given, Line
from heliowatch.inputs.drafting.power_columns import peak, settle_power, tidy
from heliowatch.inputs.drafting.power_names import is_electrical, outranked
from heliowatch.inputs.drafting.sensor_lines import add_sensors
from heliowatch.inputs.drafting.survey import Survey, survey
from heliowatch.inputs.files.date_order import WORDS
from heliowatch.inputs.files.local_time import zone_offsets
from heliowatch.inputs.files.table import Floats, Ints, Place, Table
from heliowatch.processors.diagnosis.plausibility import Instrument, Setup
from heliowatch.processors.quantities import Quantity

_MAX_UNNAMED = 40  # columns that are judged by their values alone
_MAX_POWERS = 100  # columns of power up to which a device's second best are read too, in case its best is empty
_MOST_IN_THE_DARK = 0.05  # share of its peak, for power to tell day from night
_SKY_LIGHT = (*(quantity for quantity in IRRADIANCE if quantity not in REFLECTED), LIGHT)


def draft_site(id_: str, ground: list[Table], satellite: list[Table], given: Given) -> Draft:
    """A site with satellite files alone takes their columns as its sensors."""
    draft = Draft(id_, [f"{table.name} ({table.format})" for table in (*ground, *satellite)])
    tables = ground or satellite
    place = _place(draft, [*ground, *satellite], given)
    surveys, found = _columns(draft, tables, given)
    _step(draft, min(one.interval for one in surveys), given)
    powers = [one for one in found if one.guess.quantity == "power"]
    for one in powers:
        tidy(one)
    middles = _utc(draft, tables, surveys, found, place, given)
    skies = [content.Sky(times, place) for times in middles]
    for one in found:
        if one.guess.quantity != "power":
            _from_content(one, skies[one.file], tables[one.file])
    for file, sky in enumerate(skies):
        settle_power([one for one in powers if one.file == file], sky, surveys[file].interval)
    draft.unused += [one.name for one in found if one.guess.quantity == ""]
    add_sensors(draft, [one for one in found if one.guess.quantity], skies, given)
    for file, table in enumerate(ground):
        own = [one for one in found if one.file == file]
        draft.warnings += [
            f"{table.name}: {words}" for words in _mistakes(own, middles[file], surveys[file], place, given)
        ]
    if satellite:
        step = _whole_step(survey(satellite[0]).interval, satellite[0].name)
        draft.keys["satellite"] = Line({"step": duration_text(step)}, f"give {satellite[0].name} as --satellite")
    if settings := given.files.model_dump(mode="json", exclude_defaults=True):
        draft.keys["files"] = Line(settings)
    return draft


def _mistakes(found: list[Found], middles: Ints, seen: Survey, place: Place, given: Given) -> list[str]:
    """Whether the light fits the place, its columns' names, and a plane that was given."""
    used = [one for one in found if one.guess.quantity in _SKY_LIGHT and one.is_used]
    instruments = [
        Instrument(one.name, Quantity.named(one.guess.quantity), "array" * (one.guess.quantity == "poa"))
        for one in used
    ]
    planes = {"array": (given.tilt, given.azimuth)} if given.tilt is not None and given.azimuth is not None else {}
    setup = Setup(place.latitude, place.longitude, planes, tuple(range(len(used))))
    values = np.array([one.values for one in used]).reshape(len(used), len(middles))
    return likely_mistakes(setup, instruments, middles.astype(float), values, max(60, int(seen.interval)))


def _place(draft: Draft, tables: list[Table], given: Given) -> Place:
    source = next((table for table in tables if table.place), None)
    stated = source.place if source and source.place else (None, None, None)
    known = []
    for key, own, read in zip(Place._fields, given[:3], stated, strict=True):
        if (value := read if own is None else own) is not None:
            known.append(value)
            draft.keys[key] = Line(read, f"from {source and source.name}") if own is None else Line(own)
    if not {"latitude", "longitude"} <= draft.keys.keys():
        raise InputError(
            f"{tables[0].name}: doesn't say where it was measured; add --latitude and --longitude, "
            "in degrees north and east"
        )
    return Place(*known)


def _guesses(table: Table, places: list[int], given: Given) -> dict[int, Guess]:
    """The columns worth reading, by their place. Power comes last, as there may be more than a site can have."""
    guesses = {place: guess for place in places if (guess := guess_column(table.columns[place]))}
    if table.modelled:
        guesses = {place: guess for place, guess in guesses.items() if guess.quantity != "albedo"}
    guesses |= {
        place: _told(guess, table, place) for name, guess in given.columns if (place := table.find(name)) is not None
    }
    if not any(guess.quantity in _SKY_LIGHT for guess in guesses.values()) and not table.fixed_units:
        unnamed = [place for place in places if not is_electrical(table.columns[place])][:_MAX_UNNAMED]
        guesses |= {place: Guess("", None) for place in unnamed if place not in guesses}
    powers = {place: guess.power for place, guess in guesses.items() if guess.power}
    needless = outranked(powers) if len(powers) > _MAX_POWERS else set()
    return {place: guesses[place] for place in sorted(guesses, key=powers.__contains__) if place not in needless}


def _told(guess: Guess, table: Table, place: int) -> Guess:
    """Power that is told without a unit has the header's, since its capacity depends on that."""
    return guess._replace(unit=guess.unit or table.columns[place].unit("power")) if guess.quantity == "power" else guess


def _columns(draft: Draft, tables: list[Table], given: Given) -> tuple[list[Survey], list[Found]]:
    surveys: list[Survey] = []
    found: dict[str, Found] = {}
    for number, table in enumerate(tables):
        places = [place for place in range(len(table.columns)) if place not in table.time_roles.values()]
        guesses = _guesses(table, places, given)
        surveys.append(survey(table, list(guesses)[:MAX_SENSORS], given.files.date_order, given.files.decimal))
        if (order := surveys[-1].order).order and order.guess:
            draft.warnings.append(f"{table.name}: dates are read {WORDS[order.order]}, since {order.guess}")
        repeated = Counter(column.name for column in table.columns)
        for place in places:
            name = table.columns[place].name
            name = name if repeated[name] == 1 else f"#{place + 1}"
            if place in surveys[-1].values and not np.isnan(values := surveys[-1].values[place]).all():
                found.setdefault(name, Found(name, guesses[place], values, number, instrument_of(table.columns[place])))
            elif name not in draft.unused:
                draft.unused.append(name)
    for name, _ in given.columns:
        if all(table.find(name) is None for table in tables):
            hint = suggestion(name, (column.name for column in tables[0].columns))
            raise InputError(f"{tables[0].name}: has no column {name!r}, which --column names{hint}")
    draft.unused = [name for name in draft.unused if name not in found]
    return surveys, list(found.values())


def _whole_step(interval: float, name: str) -> int:
    if interval > 3600:
        raise InputError(f"{name}: has a row every {duration_text(int(interval))}, and one every hour is needed")
    return max(60, int(interval))


def _step(draft: Draft, interval: float, given: Given) -> None:
    step = given.step or _whole_step(interval, draft.files[0])
    draft.keys["step"] = Line(duration_text(step), "" if given.step else "from the stamps")
    if interval < step and interval == int(interval) and not step % interval:
        draft.keys["sample"] = Line(duration_text(int(interval)), "the logger's interval; averaged into the step")


def _light(found: list[Found], file: int, times: Ints) -> tuple[Ints, Floats] | None:
    """The times and values of the file's best column for telling day from night, scaled to about W/m²."""
    kinds = ("ghi", "dhi", LIGHT, "poa", "dni", "")
    for one in sorted(
        (one for one in found if one.guess.quantity in kinds), key=lambda one: kinds.index(one.guess.quantity)
    ):
        low, high = np.nanpercentile(one.values, (10, 99))
        if one.file == file and high > 1e-3 and (one.guess.quantity or abs(low) < high / 50):
            in_watts = 50 < high < 2000 or (low < -0.1 and high < 50)
            return times, one.values if in_watts else one.values * (800 / high)
    powers = [one for one in found if one.file == file and one.guess.quantity == "power"]
    for one in sorted(powers, key=lambda one: bool(one.guess.power and one.guess.power.is_energy)):
        if abs(np.percentile(np.nan_to_num(one.values), 1)) < (high := peak(one.values)) * _MOST_IN_THE_DARK:
            return light_of_power(times, one.values / high)
    return None


def _utc(
    draft: Draft, tables: list[Table], surveys: list[Survey], found: list[Found], place: Place, given: Given
) -> list[Ints]:
    """Settle the time zone and hold it to the daylight. Returns the middles of each file's intervals."""
    to_middle = {"end": -0.5, "middle": 0, "start": 0.5}
    clocks = [
        one.clock + round(one.interval * to_middle[t.stamp or "end"]) for t, one in zip(tables, surveys, strict=True)
    ]
    local = [number for number, table in enumerate(tables) if not (surveys[number].absolute or table.zone)]
    if given.timezone:
        draft.keys["timezone"] = Line(given.timezone)
    elif local:
        lit = [light for number in local if (light := _light(found, number, clocks[number]))]
        zone = None
        if lit:
            clock, brightness = (np.concatenate(part) for part in zip(*lit, strict=True))
            zone = guess_zone(clock, brightness, place)
        if zone is None:
            raise InputError(
                f"{tables[local[0]].name}: its times have no offset, and it has too little daylight to tell; "
                "add --timezone, such as Europe/Paris, or UTC-7 for a logger that ignores summer time"
            )
        other = "name the zone if the logger follows" if zone.startswith("UTC") else "give an offset if it ignores"
        draft.keys["timezone"] = Line(zone, f"from the daylight in the data; {other} summer time", guess=True)
    elif zone := next((table.zone for table in tables if table.zone and not table.modelled), None):
        draft.keys["timezone"] = Line(zone, "as the file states")
    for number, table in enumerate(tables):
        if not surveys[number].absolute:
            zone = table.zone or str(draft.keys["timezone"].value)
            clocks[number] = clocks[number] - zone_offsets(zone, clocks[number] * 1000)[0] // 1000
        light = _light(found, number, clocks[number])
        if light and (warning := clock_warning(*light, place)):
            draft.warnings.append(f"{table.name}: {warning}")
    if not all(table.stamp for table in tables):
        draft.keys["stamp"] = Line("end", "what a stamp marks: end, start or middle; the file doesn't say", guess=True)
    return clocks


def _from_content(one: Found, sky: content.Sky, table: Table) -> None:
    quantity, unit, doubt, _ = one.guess
    light, dim = quantity in (*IRRADIANCE, LIGHT, UP_OR_DOWN, ""), quantity in (*REFLECTED, UP_OR_DOWN)
    if unit is None and not table.fixed_units:
        in_kilowatts = light and content.is_in_kilowatts(one.values, sky, dim)
        name = "kW/m²" * in_kilowatts if light else content.guess_unit(quantity, one.values)
        if name:
            unit = find_unit("ghi" if light else quantity, name)
            one.guessed.append(f"{name} from the values")
    if light and unit and not unit.per:
        one.values = one.values * unit.factor
    if quantity == UP_OR_DOWN:
        quantity = "ghi" if sky.is_as_bright_as_the_sky(one.values) else "rhi"
        one.guessed.append(f"{quantity} from its brightness")
    if quantity == "albedo" and np.nanmin(one.values) == np.nanmax(one.values):
        doubt = "never changes, so it may be a setting"
    if quantity in (LIGHT, ""):
        dark = one.values[(sky.zenith > 95) & ~np.isnan(one.values)]
        lit = np.nanmax(one.values) > 50 and not (len(dark) and np.median(np.abs(dark)) > 15)
        kind = sky.kind(one.values) if lit else None
        if kind:
            one.guessed.append(f"{kind} from its daily shape")
        elif quantity and (lit or unit):
            one.guessed.append("ghi for want of any sign; it may be poa, dni or dhi")
        quantity = kind or ("ghi" if quantity and (lit or unit) else "")
    if quantity and unit and unit != UNITS[quantity][0] and not table.fixed_units:
        one.keys["unit"] = unit.name
    if quantity == "rain" and not (unit and unit.per) and content.is_cumulative(one.values):
        one.keys["cumulative"] = True
        one.guessed.append("a running total, from the values")
    if quantity == "tracker_angle" and sky.turns_backwards(one.values):
        one.keys["scale"] = -1
        one.guessed.append("positive to the east, from the values")
    one.guess = Guess(quantity, unit, doubt)
