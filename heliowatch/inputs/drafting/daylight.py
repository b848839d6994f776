"""What the daylight in a file says about its clock."""

import re
from importlib.resources import files

import numpy as np

from heliowatch.inputs.files.local_time import zone_offsets
from heliowatch.inputs.files.table import Floats, Ints, Place
from heliowatch.inputs.stamps import offset_name
from heliowatch.processors.sun import solar_position

TOLERANCE = 2400  # seconds; hills, and a sensor's own shade, move first and last light
_LIT, _LIT_ZENITH = 10.0, 88.5  # W/m², and where the sun is when a sky gives about that
_SHIFTS = np.arange(-12 * 3600, 12 * 3600, 600)
_ROWS, _LEAST_ROWS = 2000, 24
_HORIZON, _LIGHT_AT_NIGHT = 90.0, 3  # light with the sun below it weighs more than darkness by day
_DAY_LENGTH = 7200  # seconds by which cloud and hills may shorten a day
_FULL_SUN = 1000.0  # W/m²
_NIGHTS = (4 * 3600, 20 * 3600)  # the shortest and longest gap between rows that is taken for one
_ODD_OFFSETS = (-3.5, 3.5, 4.5, 5.5, 5.75, 6.5, 9.5, 10.5)


def light_of_power(times: Ints, shares: Floats) -> tuple[Ints, Floats]:
    """Times and about W/m², from power as a share of its most. Nights, when an inverter sends nothing, are put in."""
    gaps = np.diff(times)
    is_night = (gaps > _NIGHTS[0]) & (gaps < _NIGHTS[1])
    waking = gaps[(gaps > 0) & (gaps <= _NIGHTS[0])]
    spacing = max(60, int(waking.mean())) if len(waking) else _NIGHTS[1]
    nights = [np.arange(times[row] + spacing, times[row + 1], spacing) for row in np.flatnonzero(is_night)]
    every = np.concatenate([times, *nights])
    return every, np.r_[np.nan_to_num(shares) * _FULL_SUN, np.zeros(len(every) - len(times))]


def lead(times: Ints, light: Floats, place: Place) -> int | None:
    """The seconds by which times lead UTC, going by when there is light; None if the rows can't tell."""
    rows = np.flatnonzero(~np.isnan(light))
    rows = np.random.default_rng(0).permutation(rows)[:_ROWS]
    times, lit = times[rows], light[rows] > _LIT
    if lit.sum() < 6:
        return None
    shifted = (times - _SHIFTS[:, None]).astype(np.float64)
    zenith = solar_position(shifted.ravel(), place.latitude, place.longitude)[0].reshape(shifted.shape)
    wrong = ((zenith < _LIT_ZENITH) != lit).mean(axis=1)
    best = _SHIFTS[wrong <= wrong.min() + 0.004]
    turn = np.exp(2j * np.pi * best / 86_400).mean()
    if len(best) * 600 > 3 * 3600 or abs(turn) < 0.95 or wrong.min() > 0.3:
        return None
    return round(float(np.angle(turn)) / 2 / np.pi * 86_400)


def monthly_leads(times: Ints, light: Floats, place: Place) -> list[tuple[int, int]]:
    """A middle time and the lead of each month of the year that tells one."""
    months = times.astype("M8[s]").astype("M8[M]").astype(int) % 12
    found = []
    for month in np.unique(months):
        rows = np.flatnonzero(months == month)
        if (seconds := lead(times[rows], light[rows], place)) is not None:
            found.append((int(times[rows[len(rows) // 2]]), seconds))
    return found


def clock_warning(times: Ints, light: Floats, place: Place) -> str | None:
    """What is wrong, if the light doesn't fit the sun at these UTC times. Empty if it does; None if nothing tells."""
    leads = np.array([seconds for _, seconds in monthly_leads(times, light, place)])
    if not len(leads):
        return None
    off = leads[np.abs(leads) > TOLERANCE]
    if 4 * len(off) < len(leads):
        return ""
    hours = float(np.sort(off)[len(off) // 2]) / 3600
    told = f"daylight comes {abs(hours):.1f} h {'later' if hours > 0 else 'earlier'} than the sun gives it"
    if 4 * len(off) < 3 * len(leads):
        return f"{told} in part of the year; check whether the logger follows summer time"
    if abs((hours - place.longitude / 7.5 + 12) % 24 - 12) < 0.7 and abs(place.longitude) > 12:
        return f"{told}; check the sign of the longitude (west is negative)"
    return f"{told}; check the time zone and the longitude"


def latitude_warning(times: Ints, light: Floats, place: Place, interval: float) -> str | None:
    """What is wrong, if the days are much too long or too short for the latitude, whatever the clock."""
    rows = np.random.default_rng(0).permutation(np.flatnonzero(~np.isnan(light)))[:_ROWS]
    lit, moments = light[rows] > _LIT, times[rows].astype(np.float64)
    if len(rows) < _LEAST_ROWS or not lit.any():
        return None

    def misfit(latitude: float) -> float:
        zenith = solar_position(moments, latitude, place.longitude)[0]
        return float(np.where(lit, _LIGHT_AT_NIGHT * (zenith > _HORIZON), zenith < _LIT_ZENITH).mean())

    misfits = {latitude: misfit(latitude) for latitude in range(-70, 71, 5)}
    best, own = min(misfits, key=misfits.__getitem__), misfit(place.latitude)
    if own - misfits[best] < (_DAY_LENGTH + interval) / 86_400 or own < 3 * misfits[best]:
        return None
    return f"the length of the days fits a latitude of about {best}, not {place.latitude:g}; check it"


def is_used_near(name: str, place: Place) -> bool:
    """Whether a zone is UTC, or within an hour of one of those nearby."""
    winter_and_summer = np.array([1_704_067_200, 1_719_792_000]) * 1000
    own = zone_offsets(name, winter_and_summer)[0]
    nearby = (zone_offsets(other, winter_and_summer)[0] for other in _nearby_zones(place))
    return not own.any() or any(np.abs(own - offsets).min() <= 3_600_000 for offsets in nearby)


def guess_zone(clock: Ints, light: Floats, place: Place) -> str | None:
    """The fixed offset or nearby civil zone that fits the light best. The offset wins a tie, but in summer time."""
    found = monthly_leads(clock, light, place)
    if not found:
        return None
    when, leads = np.array(found).T
    solar = place.longitude * 240
    leads = solar + (leads - solar + 43_200) % 86_400 - 43_200

    def offsets(name: str, times: Ints = when) -> Floats:
        return zone_offsets(name, times * 1000)[0] / 1000

    def miss(name: str) -> float:
        return float(np.minimum(np.abs(offsets(name) - leads), 3600).mean())

    nearby = _nearby_zones(place)
    seasons = when[0] + np.arange(4) * 91 * 86_400
    odd = {float(offset) / 3600 for name in nearby for offset in offsets(name, seasons)} & {*_ODD_OFFSETS}
    fixed = min(map(offset_name, (*range(-12, 15), *odd)), key=miss)
    civil = min(nearby, key=miss)
    in_summer_time = (offsets(civil) > offsets(civil, seasons).min()).any()
    return civil if in_summer_time and miss(civil) <= miss(fixed) else fixed


def _nearby_zones(place: Place, count: int = 8) -> list[str]:
    """The zones whose main cities are nearest."""
    table = (files("tzdata") / "zoneinfo" / "zone.tab").read_text(encoding="utf-8")
    distances = {}
    for *degrees, name in re.findall(r"\t([+-]\d\d)(\d\d)\d*([+-]\d{3})(\d\d)\d*\t(\S+)", table):
        north, east = (
            float(f"{whole}.{int(minutes) * 100 // 60:02d}") for whole, minutes in (degrees[:2], degrees[2:])
        )
        across = ((east - place.longitude + 180) % 360 - 180) * np.cos(np.radians(place.latitude))
        distances[name] = np.hypot(north - place.latitude, across)
    return sorted(distances, key=distances.__getitem__)[:count]
