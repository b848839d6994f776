"""A drafted site's time zone, and what its stamps mark."""

import numpy as np

from heliowatch.errors import InputError
from heliowatch.inputs.drafting.content import is_sum_so_far
from heliowatch.inputs.drafting.daylight import clock_warning, guess_zone, is_used_near, light_of_power, monthly_leads
from heliowatch.inputs.drafting.names import LIGHT
from heliowatch.inputs.drafting.outline import Draft, Found, Given, Line
from heliowatch.inputs.drafting.power_columns import peak
from heliowatch.inputs.drafting.survey import Survey
from heliowatch.inputs.files.local_time import zone_offsets
from heliowatch.inputs.files.table import Floats, Ints, Place, Table

_MOST_IN_THE_DARK = 0.05  # share of its peak, for power to tell day from night
_LONG_INTERVAL = 1800  # seconds, from which first and last light show what a stamp marks
_EARLY = (0.65, 1.35)  # intervals by which the light comes early, if stamps that mark the start are taken for the end


def _light(found: list[Found], file: int, times: Ints) -> tuple[Ints, Floats] | None:
    """The times and values of the file's best column for telling day from night, scaled to about W/m²."""
    kinds = ("ghi", "dhi", LIGHT, "poa", "dni", "")
    for one in sorted(
        (one for one in found if one.guess.quantity in kinds), key=lambda one: kinds.index(one.guess.quantity)
    ):
        low, high = np.nanpercentile(one.values, (10, 99))
        follows_the_sun = (one.guess.quantity or abs(low) < high / 50) and not is_sum_so_far(one.values)
        if one.file == file and high > 1e-3 and follows_the_sun:
            in_watts = 50 < high < 2000 or (low < -0.1 and high < 50)
            return times, one.values if in_watts else one.values * (800 / high)
    powers = [one for one in found if one.file == file and one.guess.quantity == "power"]
    for one in sorted(powers, key=lambda one: bool(one.guess.power and one.guess.power.is_energy)):
        if abs(np.percentile(np.nan_to_num(one.values), 1)) < (high := peak(one.values)) * _MOST_IN_THE_DARK:
            return light_of_power(times, one.values / high)
    return None


def settle_clock(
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
        if not is_used_near(zone, place):
            draft.warnings.append(f"the daylight fits {zone}, which no clock near there keeps; check the longitude")
    elif zone := next((table.zone for table in tables if table.zone and not table.modelled), None):
        draft.keys["timezone"] = Line(zone, "as the file states")
    for number, table in enumerate(tables):
        if not surveys[number].absolute:
            zone = table.zone or str(draft.keys["timezone"].value)
            clocks[number] = clocks[number] - zone_offsets(zone, clocks[number] * 1000)[0] // 1000
    if unmarked := [number for number, table in enumerate(tables) if not table.stamp]:
        draft.keys["stamp"] = Line("end", "what a stamp marks: end, start or middle; the file doesn't say", guess=True)
        # A zone that was given may be an hour off as well, so only one that the file states is relied on.
        lights = ((_light(found, number, clocks[number]), surveys[number].interval) for number in unmarked)
        if not local and all(_marks_the_start(light, interval, place) for light, interval in lights):
            draft.keys["stamp"] = Line(
                "start", "from the daylight, which would else come an interval early", guess=True
            )
            for number in unmarked:
                clocks[number] = clocks[number] + round(surveys[number].interval)
    for number, table in enumerate(tables):
        light = _light(found, number, clocks[number])
        if light and (warning := clock_warning(*light, place)):
            draft.warnings.append(f"{table.name}: {warning}")
    return clocks


def _marks_the_start(light: tuple[Ints, Floats] | None, interval: float, place: Place) -> bool:
    leads = [seconds for _, seconds in monthly_leads(*light, place)] if light and interval >= _LONG_INTERVAL else []
    return bool(leads) and bool(_EARLY[0] < -np.median(leads) / interval < _EARLY[1])
