"""A site's entry in the fleet file, worked out from its files."""

from collections import Counter

import numpy as np

from heliowatch.errors import InputError
from heliowatch.fleet.model import IRRADIANCE, REFLECTED, duration_text, suggestion
from heliowatch.fleet.units import UNITS, find_unit
from heliowatch.inputs.drafting import content
from heliowatch.inputs.drafting.column_choice import SKY_LIGHT
from heliowatch.inputs.drafting.data_file import Portion
from heliowatch.inputs.drafting.daylight import latitude_warning
from heliowatch.inputs.drafting.fit_check import energy_warning, light_warning, likely_mistakes
from heliowatch.inputs.drafting.holds import add_hold
from heliowatch.inputs.drafting.names import LIGHT, UP_OR_DOWN, Guess, instrument_of, is_usually_level
from heliowatch.inputs.drafting.outline import Draft, Found, Given, Line
from heliowatch.inputs.drafting.power_columns import settle_power, tidy
from heliowatch.inputs.drafting.sensor_lines import add_sensors
from heliowatch.inputs.drafting.site_clock import settle_clock
from heliowatch.inputs.drafting.survey import Survey
from heliowatch.inputs.drafting.twins import mark_untested_twins, settle_twins
from heliowatch.inputs.files.date_order import WORDS
from heliowatch.inputs.files.table import Ints, Place, Table
from heliowatch.processors.diagnosis.plausibility import Instrument, Setup
from heliowatch.processors.quantities import Quantity

_OTHER_PLACE = 0.5  # degrees


def draft_site(id_: str, ground: list[Portion], satellite: list[Portion], given: Given) -> Draft:
    """A site with satellite files alone takes their columns as its sensors."""
    draft = Draft(id_, [f"{one.table.name} ({one.table.format})" for one in (*ground, *satellite)])
    portions = ground or satellite
    place = _place(draft, [*ground, *satellite], given)
    tables, surveys = [one.table for one in portions], [one.survey for one in portions]
    found = _columns(draft, portions, given)
    step = _step(draft, min(one.interval for one in surveys), given)
    powers = [one for one in found if one.guess.quantity == "power"]
    for one in powers:
        tidy(one)
    middles = settle_clock(draft, tables, surveys, found, place, given)
    skies = [content.Sky(times, place) for times in middles]
    for one in found:
        if one.guess.quantity != "power":
            _from_content(one, skies[one.file], tables[one.file], surveys[one.file].interval)
        add_hold(one, step)
    for file, sky in enumerate(skies):
        settle_power([one for one in powers if one.file == file], sky, surveys[file].interval)
        settle_twins([one for one in found if one.file == file], sky, surveys[file])
    mark_untested_twins(found)
    draft.unused += [one.name for one in found if one.guess.quantity == ""]
    add_sensors(draft, [one for one in found if one.guess.quantity], skies, given)
    for file, table in enumerate(tables if ground else ()):
        own = [one for one in found if one.file == file and one.guess.quantity in SKY_LIGHT and one.is_used]
        doubts = _mistakes(own, middles[file], surveys[file], place, given, skies[file])
        draft.warnings += [f"{table.name}: {words}" for words in doubts]
    draft.has_irradiance = any(one.guess.quantity in SKY_LIGHT and one.is_used for one in found)
    if satellite:
        name, every = satellite[0].table.name, satellite[0].survey.interval
        draft.keys["satellite"] = Line({"step": duration_text(_whole_step(every, name))}, f"give {name} as --satellite")
    if settings := _file_settings(id_, ground, satellite, given):
        draft.keys["files"] = Line(settings)
    return draft


def _file_settings(id_: str, ground: list[Portion], satellite: list[Portion], given: Given) -> dict[str, object]:
    """Those that were given, and the key columns of all the site's files."""
    settings: dict[str, object] = given.files.model_dump(mode="json", exclude_defaults=True)
    for one in (*ground, *satellite):
        own = one.file.settings.model_dump(mode="json", exclude_defaults=True)
        if not one.file.needs_station:
            own.pop("station_column", None)
        if key := next((key for key in own if settings.get(key, own[key]) != own[key]), None):
            raise InputError(
                f"{one.table.name}: needs `{key}: {own[key]}`, but another file of site {id_} needs {settings[key]}; "
                "give the columns the same names, or the files to different sites"
            )
        settings |= own
    stations = dict.fromkeys(one.station for one in (*ground, *satellite) if one.file.needs_station)
    if stations.keys() - {id_}:
        settings["station"] = list(stations)
    return {
        key: one[0] if key != "time_column" and isinstance(one, list) and len(one) == 1 else one
        for key, one in settings.items()
    }


def _mistakes(
    used: list[Found], middles: Ints, seen: Survey, place: Place, given: Given, sky: content.Sky
) -> list[str]:
    """Whether the light fits the place, its columns' names, and a plane that was given."""
    instruments = [Instrument(one.name, Quantity.named(one.guess.quantity), one.plane) for one in used]
    facing = (
        None
        if given.tilt is None
        else content.Facing(given.tilt, sky.equator if given.azimuth is None else given.azimuth)
    )
    planes = {"array": (given.tilt, facing.azimuth)} if facing and given.tilt is not None else {}
    setup = Setup(place.latitude, place.longitude, planes, tuple(range(len(used))))
    values = np.array([one.values for one in used]).reshape(len(used), len(middles))
    if proven := likely_mistakes(setup, instruments, middles.astype(float), values, max(60, int(seen.interval))):
        return proven
    level = next((one for one in used if one.guess.quantity in ("ghi", "dhi", "poa")), None)
    doubts = [latitude_warning(middles, level.values, place, seen.interval) if level else None]
    doubts += [light_warning(one, sky, facing) for one in used]
    doubts += [energy_warning(one, sky, seen.interval) for one in used]
    return list(filter(None, doubts))


def _place(draft: Draft, portions: list[Portion], given: Given) -> Place:
    """What was given comes first, but for a file that states the places of several stations."""
    source = next((one for one in portions if one.place), None)
    stated = source.place if source and source.place else (None, None, None)
    shared = next((one for one in portions if len(one.file.stations) > 1), None)
    told = (None, None, None) if source and source is shared else given[:3]
    known = []
    for key, own, read in zip(Place._fields, told, stated, strict=True):
        if (value := read if own is None else own) is not None:
            known.append(value)
            draft.keys[key] = Line(read, f"from {source and source.table.name}") if own is None else Line(own)
            if shared and own is not None and key != "altitude":
                draft.keys[key] = Line(own, "given for all the file's stations; enter this one's", guess=True)
    if not {"latitude", "longitude"} <= draft.keys.keys():
        raise InputError(
            f"{_nowhere(shared or portions[0])}; add --latitude and --longitude, in degrees north and east"
        )
    place = Place(*known)
    if source and source.place and source.place.degrees_from(place) > _OTHER_PLACE:
        draft.warnings.append(f"{source.table.name}: states another place, {stated[0]:g}, {stated[1]:g}")
    return place


def _nowhere(portion: Portion) -> str:
    file = portion.file
    if len(file.stations) <= 1 or file.station_column is None:
        return f"{file.table.name}: doesn't say where it was measured"
    column = file.table.columns[file.station_column].name
    return (
        f"{file.table.name}: its column {column!r} names {len(file.stations)} stations, which each become a site, "
        f"but it doesn't say where {portion.station[:64]} is"
    )


def _columns(draft: Draft, portions: list[Portion], given: Given) -> list[Found]:
    found: dict[str, Found] = {}
    unused: dict[str, None] = {}
    for number, portion in enumerate(portions):
        file, table, survey = portion.file, portion.table, portion.survey
        if file.order.order and file.order.guess:
            draft.warnings.append(f"{table.name}: dates are read {WORDS[file.order.order]}, since {file.order.guess}")
        told = {table.find(name) for name, _ in given.columns}
        repeated = Counter(column.name for column in table.columns)
        for place in file.readings:
            column = table.columns[place]
            name = column.name if repeated[column.name] == 1 or table.key_columns else f"#{place + 1}"
            if place in survey.values and not np.isnan(values := survey.values[place]).all():
                one = Found(name, file.guesses[place], values, number, instrument_of(column), place in told)
                one.beat = survey.beats.get(place)
                if column.scale != 1:
                    one.values, one.keys["scale"] = values * column.scale, column.scale
                found.setdefault(name, one)
            else:
                unused[name] = None
    for name, _ in given.columns:
        if all(one.table.find(name) is None for one in portions):
            hint = suggestion(name, (column.name for column in portions[0].table.columns))
            raise InputError(f"{portions[0].table.name}: has no column {name!r}, which --column names{hint}")
    draft.unused = [name for name in unused if name not in found]
    return list(found.values())


def _whole_step(interval: float, name: str) -> int:
    if interval > 3600:
        raise InputError(f"{name}: has a row every {duration_text(int(interval))}, and one every hour is needed")
    return max(60, int(interval))


def _step(draft: Draft, interval: float, given: Given) -> int:
    step = given.step or _whole_step(interval, draft.files[0])
    draft.keys["step"] = Line(duration_text(step), "" if given.step else "from the stamps")
    if interval < step and interval == int(interval) and not step % interval:
        draft.keys["sample"] = Line(duration_text(int(interval)), "the logger's interval; averaged into the step")
    return step


def _from_content(one: Found, sky: content.Sky, table: Table, interval: float) -> None:
    quantity, unit, doubt, _ = one.guess
    one.values = content.without_markers(one.values)
    light, dim = quantity in (*IRRADIANCE, LIGHT, UP_OR_DOWN, ""), quantity in (*REFLECTED, UP_OR_DOWN)
    if unit is None and not table.fixed_units:
        in_kilowatts = light and content.is_in_kilowatts(one.values, sky, dim)
        name = "kW/m²" * in_kilowatts if light else content.guess_unit(quantity, one.values)
        if not name and quantity in ("ghi", LIGHT) and content.cannot_be_watts(one.values, sky):
            name = content.energy_unit(one.values, sky, interval)
        if name:
            unit = find_unit("ghi" if light else quantity, name)
            one.guessed.append(f"{name} from the values")
    if light and quantity and content.is_sum_so_far(one.values):
        doubt = "a running total, which can't be read; export each interval's own value"
    if unit and (unit.per in (None, "interval")) and quantity != "tracker_angle":
        one.values = one.values * unit.factor / (interval if unit.per else 1) + unit.shift
    if quantity == UP_OR_DOWN:
        quantity = "ghi" if sky.is_as_bright_as_the_sky(one.values) else "rhi"
        one.guessed.append(f"{quantity} from its brightness")
    if quantity == "albedo" and np.nanmin(one.values) == np.nanmax(one.values):
        doubt = "never changes, so it may be a setting"
    if quantity in (LIGHT, ""):
        dark = one.values[(sky.zenith > 95) & ~np.isnan(one.values)]
        lit = np.nanmax(one.values) > 50 and not (len(dark) and np.median(np.abs(dark)) > 15)
        kind = sky.kind(one.values, is_usually_level(one.name)) if lit else None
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
