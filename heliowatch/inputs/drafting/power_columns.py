"""What their values say of columns named like power: whether they follow the sun, their sign and their unit."""

from collections.abc import Sequence

import numpy as np

from heliowatch.fleet.units import UNITS, Unit, find_unit
from heliowatch.inputs.drafting.content import Sky, without_markers
from heliowatch.inputs.drafting.outline import Found
from heliowatch.inputs.drafting.power_names import outranked
from heliowatch.inputs.files.table import Floats

_DAY, _TWILIGHT, _NIGHT = 85.0, 90.0, 95.0  # degrees of zenith
_MOST_AT_NIGHT, _MOST_AT_TWILIGHT = 0.05, 0.5  # shares of the peak, and of the mean under a high sun
_LEAST_FALLS = 0.1  # share of an afternoon's changes; a counter has none
_LEAST_ROWS = 10
_LARGEST_INVERTER = 20_000.0  # kW; none is built that large
_WATTS_FROM, _WHOLE_WATTS_FROM = 5000.0, 500.0  # the peak from which bare numbers are W, and bare whole numbers
_SAME_TOTAL = 0.1  # by which a meter may differ from its inverters


def peak(values: Floats) -> float:
    return 0.0 if np.isnan(values).all() else float(np.nanpercentile(values, 99.5))


def tidy(one: Found) -> None:
    """Take out the markers that are no readings, and turn round a meter that counts export as negative."""
    one.values = without_markers(one.values)
    if peak(-one.values) * _MOST_AT_TWILIGHT > abs(peak(one.values)):
        one.values = -one.values
        one.keys["scale"] = -1
        one.guessed.append("negative by day")


def settle_power(found: Sequence[Found], sky: Sky, interval: float) -> None:
    """Of one file's power columns, those that stay get their values in kW. The others lose their quantity."""
    for one in found:
        if (name := one.guess.power) and (doubt := _doubt(one.values, sky)):
            one.guess = one.guess._replace(doubt=doubt)
    names = {one: one.guess.power for one in found if one.guess.power}
    lively = {one: name for one, name in names.items() if one.is_used}
    beaten = outranked(lively) | (outranked(names) - lively.keys())
    devices = {name.device for name in lively.values()}
    for one, name in names.items():
        is_device = name.is_inverter or name.is_meter or bool(name.unit is None and not name.device)
        if one in beaten or (one.guess.doubt and (name.device in devices or name.is_energy or not is_device)):
            one.guess = one.guess._replace(quantity="")
    kept = [one for one in found if one.guess.quantity]
    _units(kept, interval)
    _totals([one for one in kept if one.is_used])


def _doubt(values: Floats, sky: Sky) -> str | None:
    day = (sky.zenith < _DAY) & ~np.isnan(values)
    if (highest := peak(values[day])) <= 0:
        return "no power by day in this file"
    night, twilight = (
        values[rows & ~np.isnan(values)]
        for rows in (sky.zenith > _NIGHT, (sky.zenith > _DAY) & (sky.zenith < _TWILIGHT))
    )
    under_high_sun = values[day & (sky.zenith <= np.percentile(sky.zenith[day], 30))].mean()
    if (
        (len(night) and np.percentile(np.abs(night), 75) > _MOST_AT_NIGHT * highest)
        or (len(twilight) and twilight.mean() > _MOST_AT_TWILIGHT * under_high_sun)
        or (day.sum() >= _LEAST_ROWS and np.ptp(values[day]) == 0)
        or _counts_up(values[day], sky.zenith[day], sky.azimuth[day])
    ):
        return "doesn't follow the sun"
    return None


def _counts_up(values: Floats, zenith: Floats, azimuth: Floats) -> bool:
    """Whether it all but never falls while the sun does."""
    west = np.sin(np.radians(azimuth)) < 0
    changes = np.diff(values)[west[:-1] & west[1:] & (np.diff(zenith) > 0)]
    changes = changes[changes != 0]
    return len(changes) >= _LEAST_ROWS and bool((changes < 0).mean() < _LEAST_FALLS)


def _in_kilowatts(unit: Unit, interval: float) -> float:
    return unit.factor / (interval if unit.per else 1)


def _units(found: Sequence[Found], interval: float) -> None:
    """Columns that state the same unit, or none, are taken to share one."""
    groups: dict[tuple[Unit | None, bool], list[Found]] = {}
    for one in found:
        groups.setdefault((one.guess.unit, bool(one.guess.power and one.guess.power.is_energy)), []).append(one)
    for (stated, is_energy), group in groups.items():
        unit, why = _unit(group, stated, is_energy, interval)
        for one in group:
            one.values = one.values * _in_kilowatts(unit, interval)
            one.guessed += [why] * bool(why)
            if unit != UNITS["power"][0]:
                one.keys = {"unit": unit.name} | one.keys


def _unit(group: Sequence[Found], stated: Unit | None, is_energy: bool, interval: float) -> tuple[Unit, str]:
    """The unit, and what was guessed about it."""
    small, usual = (find_unit("power", name + "h" * is_energy) for name in ("W", "kW"))
    assert small and usual
    inverters = [one for one in group if one.guess.power and one.guess.power.is_inverter]
    typical = float(np.median([peak(one.values) for one in inverters or group])) * _in_kilowatts(usual, interval)
    if stated == usual and inverters and typical > _LARGEST_INVERTER:
        return small, f"{small.name}, as the header's {usual.name} is too much"
    if stated:
        return stated, ""
    whole = all(np.nansum(one.values % 1) == 0 for one in group)
    if typical > (_WHOLE_WATTS_FROM if whole else _WATTS_FROM):
        return small, f"{small.name} from the values"
    return usual, f"{usual.name} for want of a unit"


def _totals(found: Sequence[Found]) -> None:
    """A meter that adds up the inverters would count their modules twice."""
    inverters = [one for one in found if one.guess.power and one.guess.power.is_one_inverter]
    if not inverters:
        return
    total = np.nansum([one.values for one in inverters], axis=0)
    for one in found:
        if one.guess.power and one not in inverters:
            bright = (total > _MOST_AT_TWILIGHT * peak(total)) & ~np.isnan(one.values)
            if bright.any() and abs(np.median(one.values[bright] / total[bright]) - 1) < _SAME_TOTAL:
                one.guess = one.guess._replace(doubt="the sum of the inverters, whose modules it would count twice")
