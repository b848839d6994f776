"""A site's entry in the fleet file, worked out from its files."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from heliowatch.errors import InputError
from heliowatch.fleet.model import IRRADIANCE, MAX_SENSORS, FileSettings, duration_text, suggestion
from heliowatch.fleet.units import UNITS, find_unit
from heliowatch.inputs.drafting import content
from heliowatch.inputs.drafting.daylight import clock_warning, guess_zone
from heliowatch.inputs.drafting.fit_check import likely_mistakes
from heliowatch.inputs.drafting.names import LIGHT, Guess, guess_column
from heliowatch.inputs.drafting.survey import Survey, survey
from heliowatch.inputs.files.date_order import WORDS
from heliowatch.inputs.files.local_time import zone_offsets
from heliowatch.inputs.files.table import Floats, Ints, Place, Table
from heliowatch.processors.diagnosis.plausibility import Instrument, Setup
from heliowatch.processors.quantities import Quantity

_MAX_UNNAMED = 40  # columns that are judged by their values alone
_SHORT = {"temp_air": "air", "temp_module": "module", "wind_speed": "wind", "relative_humidity": "humidity"}


class Given(NamedTuple):
    """What the user said, which comes before anything in the files."""

    latitude: float | None = None
    longitude: float | None = None
    altitude: float | None = None
    timezone: str | None = None
    step: int | None = None
    tilt: float | None = None
    azimuth: float | None = None
    files: FileSettings = FileSettings()
    columns: tuple[tuple[str, Guess], ...] = ()


@dataclass
class Line:
    """A value of the draft and where it came from. A guess is to be checked; an offer is commented out."""

    value: Any
    comment: str = ""
    guess: bool = False
    offer: bool = False


@dataclass
class Draft:
    id: str
    files: list[str]
    keys: dict[str, Line] = field(default_factory=dict)
    planes: dict[str, Line] = field(default_factory=dict)
    sensors: list[Line] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass
class _Found:
    """A column that looks like a sensor."""

    name: str
    guess: Guess
    values: Floats
    file: int
    keys: dict[str, Any] = field(default_factory=dict)
    guessed: list[str] = field(default_factory=list)


def draft_site(id_: str, ground: list[Table], satellite: list[Table], given: Given) -> Draft:
    """A site with satellite files alone takes their columns as its sensors."""
    draft = Draft(id_, [f"{table.name} ({table.format})" for table in (*ground, *satellite)])
    tables = ground or satellite
    place = _place(draft, [*ground, *satellite], given)
    surveys, found = _columns(draft, tables, given)
    _step(draft, min(one.interval for one in surveys), given)
    middles = _utc(draft, tables, surveys, found, place, given)
    skies = [content.Sky(times, place) for times in middles]
    for one in found:
        _from_content(one, skies[one.file], tables[one.file])
    draft.unused += [one.name for one in found if one.guess.quantity == ""]
    _sensors(draft, [one for one in found if one.guess.quantity], skies, given)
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


def _mistakes(found: list[_Found], middles: Ints, seen: Survey, place: Place, given: Given) -> list[str]:
    """Whether the light fits the place, its columns' names, and a plane that was given."""
    used = [one for one in found if one.guess.quantity in IRRADIANCE and not one.guess.doubt]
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
    for key, own, read in zip(Place._fields, given[:3], stated, strict=True):
        if own is not None or read is not None:
            draft.keys[key] = Line(read, f"from {source and source.name}") if own is None else Line(own)
    if not {"latitude", "longitude"} <= draft.keys.keys():
        raise InputError(
            f"{tables[0].name}: doesn't say where it was measured; add --latitude and --longitude, "
            "in degrees north and east"
        )
    return Place(*(draft.keys[key].value for key in Place._fields if key in draft.keys))


def _columns(draft: Draft, tables: list[Table], given: Given) -> tuple[list[Survey], list[_Found]]:
    surveys: list[Survey] = []
    found: dict[str, _Found] = {}
    for number, table in enumerate(tables):
        places = [place for place in range(len(table.columns)) if place not in table.time_roles.values()]
        guesses = {place: guess for place in places if (guess := guess_column(table.columns[place]))}
        guesses |= {place: guess for name, guess in given.columns if (place := table.find(name)) is not None}
        if not any(guess.quantity in (*IRRADIANCE, LIGHT) for guess in guesses.values()) and not table.fixed_units:
            guesses |= {place: Guess("", None) for place in places[:_MAX_UNNAMED] if place not in guesses}
        surveys.append(survey(table, list(guesses)[:MAX_SENSORS], given.files.date_order, given.files.decimal))
        if (order := surveys[-1].order).order and order.guess:
            draft.warnings.append(f"{table.name}: dates are read {WORDS[order.order]}, since {order.guess}")
        repeated = Counter(column.name for column in table.columns)
        for place in places:
            name = table.columns[place].name
            name = name if repeated[name] == 1 else f"#{place + 1}"
            if place in surveys[-1].values and not np.isnan(values := surveys[-1].values[place]).all():
                found.setdefault(name, _Found(name, guesses[place], values, number))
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


def _light(found: list[_Found], file: int) -> Floats | None:
    """The values of the file's best column for telling day from night, scaled to about W/m²."""
    kinds = ("ghi", "dhi", LIGHT, "poa", "dni", "")
    for one in sorted(
        (one for one in found if one.guess.quantity in kinds), key=lambda one: kinds.index(one.guess.quantity)
    ):
        low, high = np.nanpercentile(one.values, (10, 99))
        if one.file == file and high > 1e-3 and (one.guess.quantity or abs(low) < high / 50):
            return one.values if 50 < high < 2000 or (low < -0.1 and high < 50) else one.values * (800 / high)
    return None


def _utc(
    draft: Draft, tables: list[Table], surveys: list[Survey], found: list[_Found], place: Place, given: Given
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
        lit = [(clocks[number], light) for number in local if (light := _light(found, number)) is not None]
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
            zone = table.zone or draft.keys["timezone"].value
            clocks[number] = clocks[number] - zone_offsets(zone, clocks[number] * 1000)[0] // 1000
        light = _light(found, number)
        if light is not None and (warning := clock_warning(clocks[number], light, place)):
            draft.warnings.append(f"{table.name}: {warning}")
    if not all(table.stamp for table in tables):
        draft.keys["stamp"] = Line("end", "what a stamp marks: end, start or middle; the file doesn't say", guess=True)
    return clocks


def _from_content(one: _Found, sky: content.Sky, table: Table) -> None:
    quantity, unit, doubt = one.guess
    light = quantity in (*IRRADIANCE, LIGHT, "")
    if unit is None and not table.fixed_units:
        name = "kW/m²" * content.is_in_kilowatts(one.values, sky) if light else content.guess_unit(quantity, one.values)
        if name:
            unit = find_unit("ghi" if light else quantity, name)
            one.guessed.append(f"{name} from the values")
    if light and unit and not unit.per:
        one.values = one.values * unit.factor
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


def _sensors(draft: Draft, found: list[_Found], skies: list[content.Sky], given: Given) -> None:
    used = [one for one in found if not one.guess.doubt]
    if not used:
        names = ", ".join(repr(name[:40]) for name in [*draft.unused, *(one.name for one in found)][:8])
        raise InputError(
            f"{draft.files[0]}: no column looks like irradiance or weather ({names}); "
            "say what one is, such as --column NAME=ghi or --column NAME=temp_air,°F"
        )
    ids = _ids([*used, *(one for one in found if one.guess.doubt)], Counter(one.guess.quantity for one in used))
    angle = next((one for one in used if one.guess.quantity == "tracker_angle"), None)
    planes: dict[str, _Found] = {}  # the first sensor in each
    for one in sorted(found, key=lambda one: bool(one.guess.doubt)):
        keys = {"id": ids[one.name], "quantity": one.guess.quantity}
        if one.guess.quantity == "poa":
            alike = (name for name, first in planes.items() if given.tilt is not None or _face_alike(first, one))
            keys["plane"] = next(alike, f"array{len(planes) + 1}" if planes else "array")
            if not one.guess.doubt and planes.setdefault(keys["plane"], one) is one:
                draft.planes[keys["plane"]] = _plane(
                    one, angle, ids[angle.name] if angle else None, skies[one.file], given
                )
        keys |= one.keys | ({} if keys["id"] == one.name else {"column": one.name})
        comment = one.guess.doubt or "; ".join(one.guessed)
        draft.sensors.append(Line(keys, comment, bool(one.guessed) and not one.guess.doubt, bool(one.guess.doubt)))


def _ids(found: list[_Found], totals: Counter[str]) -> dict[str, str]:
    """Each column's sensor id: as its name numbers it, or its quantity, or that and a count."""
    ids: dict[str, str] = {}
    for one in found:
        own = re.match(rf"{one.guess.quantity}(?:_?[0-9]{{1,3}}(?![0-9a-z])|$)", one.name.lower())
        if own and own[0] not in ids.values():
            ids[one.name] = own[0]
    for one in found:
        quantity = one.guess.quantity
        numbered = (f"{_SHORT.get(quantity, quantity)}{number}" for number in range(1, 2 * len(found) + 2))
        choices = chain([quantity] * (totals[quantity] == 1), numbered)
        ids[one.name] = ids.get(one.name) or next(id_ for id_ in choices if id_ not in ids.values())
    return ids


def _face_alike(first: _Found, other: _Found) -> bool:
    """Whether two sensors mostly read within 12 % of each other in bright light, or can't be compared."""
    if first.file != other.file or (bright := (first.values > 300) & (other.values > 30)).sum() < 10:
        return True
    return bool(np.median(np.abs(other.values[bright] / first.values[bright] - 1)) < 0.12)


def _plane(poa: _Found, angle: _Found | None, angle_id: str | None, sky: content.Sky, given: Given) -> Line:
    if given.tilt is not None:
        return Line({"tilt": given.tilt, "azimuth": sky.equator if given.azimuth is None else given.azimuth})
    if angle:
        limit = np.nanpercentile(np.abs(angle.values), 99) * (angle.guess.unit.factor if angle.guess.unit else 1)
        keys = {"axis_azimuth": 180, "max_angle": int(np.clip(round(limit), 10, 90)), "angle_sensor": angle_id}
        return Line(keys, "a tracker on a north-south axis, since there is an angle", guess=True)
    facing = sky.facing(poa.values)
    if facing is None:
        return Line({"tilt": 25, "azimuth": sky.equator}, "a placeholder: too little clear sky to tell", guess=True)
    keys = {"axis_azimuth": 180} if facing.tilt is None else facing._asdict()
    return Line(keys, f"roughly, from the clear hours of {poa.name!r}", guess=True)
