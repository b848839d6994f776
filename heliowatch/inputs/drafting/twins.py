"""Columns of one quantity are merged as twins, so each must behave as one. The others are only offered."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from heliowatch.fleet.units import UNITS
from heliowatch.inputs.drafting.content import Facing, Sky
from heliowatch.inputs.drafting.outline import Found
from heliowatch.inputs.drafting.survey import Survey
from heliowatch.inputs.files.table import Floats, Mask

_LEAST_ROWS = 12
_HIGH_SUN = 72.0  # degrees of zenith
_BRIGHT = 0.25  # share of its own highest readings, from which a sensor's ratio to another means something
_LIT = 30.0  # W/m² that those must reach
_LEVELS = (0.75, 1.33)  # ratios between twins, one of which may be dirty or badly calibrated
_SCATTER = 0.15  # the typical departure from that ratio, which clouds cause across a plant
_LEAN = 0.25  # by which the log of the ratio may move with the sun
_CLOSE_LEVEL, _CLOSE_LEAN = 0.08, 0.12  # beyond these, twins are marked as a guess
_REAR = 0.4  # of the front, that a rear side stays under
_SHADOW = 0.55  # of the usual ratio, under which one of two is taken to be shaded
_EVEN_FIT = 1.25  # times the share of readings on the clear-sky curve, within which the first column is taken
_FLAG_VALUES = 6
_USUAL_SHARE = {"ghi": 1.0, "poa": 1.1, "dni": 1.0, "dhi": 0.35}  # of a clear sky's GHI, in a sensor's best hours
_A_TIE = 0.5  # in the log of that share
_MOST_COMPARED = 24
_LEAST_PART = 4  # rows under one part of the sky
_PROPORTIONAL = 0.02  # scatter under which a column is the same light in another unit
_FOLLOWS_LIGHT, _FOLLOWS_UNREST = 0.7, 0.5  # rank correlations: of a rear side, and of a maximum's excess
_ROUNDING, _LEAST_EXCESS, _EXCESS_RISE = 0.005, 0.015, 3  # shares of the mean; from calm rows to restless ones
_WEATHER_GAPS = {"temp_air": 3.0, "relative_humidity": 15.0, "pressure": 8.0}  # typical differences, in served units
_COPY = 0.005  # share of the mean by which rounding alone makes two columns differ
_WIND_LEVELS = (0.7, 1.43)


class Likeness(NamedTuple):
    """Of one column to another in bright light: the ratio, its scatter, and how far it moves with the sun."""

    level: float
    scatter: float
    lean: float

    @property
    def is_twin(self) -> bool:
        return _LEVELS[0] < self.level < _LEVELS[1] and self.scatter < _SCATTER and self.lean < _LEAN

    @property
    def is_close(self) -> bool:
        return self.is_twin and abs(self.level - 1) < _CLOSE_LEVEL and self.lean < _CLOSE_LEAN


def likeness(values: Floats, other: Floats, sky: Sky) -> Likeness | None:
    """None if they can't be compared."""
    rows = _bright(other, sky) & ~np.isnan(values)
    if rows.sum() < _LEAST_ROWS:
        return None
    ratio = np.maximum(values[rows] / other[rows], 1e-6)
    level = float(np.median(ratio))
    unshaded = (ratio > _SHADOW * level) & (ratio < level / _SHADOW)
    cells, light = sky.cells[rows], np.fmax(values, other)[rows]
    in_cells = [own for cell in np.unique(cells) if (own := unshaded & (cells == cell)).sum() >= _LEAST_PART]
    # Planes differ only under the beam, so each part of the sky is judged by its brighter half.
    parts = [own & (light >= np.median(light[own])) for own in in_cells]
    lean = float(np.ptp(np.log([np.median(ratio[part]) for part in parts]))) if parts else 0.0
    return Likeness(level, float(np.median(np.abs(ratio / level - 1))), lean)


def settle_twins(found: Sequence[Found], sky: Sky, survey: Survey) -> None:
    """Of one file's columns. Planes are told apart later."""
    follows = np.r_[False, np.abs(np.diff(survey.clock) / max(survey.interval, 1) - 1) < 0.5]
    for quantity in dict.fromkeys(one.guess.quantity for one in found):
        group = [one for one in found if one.guess.quantity == quantity and one.is_used]
        group = _without_copies(group) if quantity in (*_USUAL_SHARE, *_WEATHER_GAPS, "wind_speed") else group
        if len(group) > 1 and quantity in _USUAL_SHARE:
            _settle_light(group, sky, follows)
        elif len(group) > 1:
            _settle_weather(group)


def mark_untested_twins(found: Sequence[Found]) -> None:
    """Those in different files, whose rows aren't compared."""
    firsts: dict[str, Found] = {}
    for one in found:
        if one.is_used and one.guess.quantity in ("ghi", "dni", "dhi"):
            first = firsts.setdefault(one.guess.quantity, one)
            one.guessed += [f"a twin of {first.name!r} by its name alone"] * (first.file != one.file)


def _offer(one: Found, why: str) -> None:
    if not one.is_told:
        one.guess = one.guess._replace(doubt=why)


def _without_copies(group: list[Found]) -> list[Found]:
    """A sensor that is given again in another unit is no witness of itself. Its mean is kept before its total."""
    kept: list[Found] = []
    for one in sorted(group, key=lambda one: bool(one.guess.unit and one.guess.unit.per)):
        unit = one.guess.unit or UNITS[one.guess.quantity][0]
        others = (other for other in kept if (other.guess.unit or UNITS[other.guess.quantity][0]) != unit)
        if original := next((other for other in others if _is_a_copy(one.values, other.values)), None):
            _offer(one, f"the same sensor as {original.name!r}, in another unit")
        kept += [one] * one.is_used
    return [one for one in group if one.is_used]


def _is_a_copy(values: Floats, other: Floats) -> bool:
    both = ~np.isnan(values + other)
    if both.sum() < _LEAST_ROWS:
        return False
    return bool(np.abs(values - other)[both].mean() < _COPY * np.abs(other[both]).mean())


def _settle_light(group: list[Found], sky: Sky, follows: Mask) -> None:
    first = _most_believable(group, sky)
    if not _bright(first.values, sky).any():
        return
    for one in group:
        if one is not first and _is_a_flag(one.values[sky.zenith < _HIGH_SUN]):
            _offer(one, f"has only a few whole values, unlike {first.name!r}: a flag, or a dead sensor")
    _offer_extremes([one for one in group if one.is_used][:_MOST_COMPARED], sky, follows)
    if not (left := [one for one in group if one.is_used]):
        return
    first = _most_believable(left, sky)
    for one in left:
        if one is not first and not one.is_told:
            _hold_to(one, first, sky)


def _hold_to(one: Found, first: Found, sky: Sky) -> None:
    like, quantity = likeness(one.values, first.values, sky), one.guess.quantity
    if like is None:
        one.guessed.append(f"a twin of {first.name!r} by its name alone")
    elif (
        quantity == "poa"
        and like.level < _REAR
        and _rises_with(one.values, first.values, sky)
        and like.scatter > _PROPORTIONAL
    ):
        one.guess = one.guess._replace(quantity="poa_rear")
        one.guessed.append(f"poa_rear, as it reads {like.level:.0%} of {first.name!r}")
    elif quantity == "poa" and _REAR <= like.level <= 1 / _REAR and (like.is_twin or like.lean >= _CLOSE_LEAN):
        return  # on this plane or another
    elif not like.is_twin:
        shape = "differs with the sun's position" if like.lean >= _LEAN else "doesn't keep step with it"
        how = shape if _LEVELS[0] < like.level < _LEVELS[1] else f"reads {like.level:.2g} times as much"
        _offer(one, f"no twin of {first.name!r}: {how}; take it in if it is a faulty one")
    elif not like.is_close:
        one.guessed.append(f"a twin of {first.name!r}, though a poor one")


def _bright(values: Floats, sky: Sky) -> Mask:
    day = (sky.zenith < _HIGH_SUN) & ~np.isnan(values)
    top = np.percentile(values[day], 98) if day.any() else 0
    return day & (values > _BRIGHT * top) & (top > _LIT)


def _most_believable(group: Sequence[Found], sky: Sky) -> Found:
    """Of those whose level is about that of the sky, the one that most others agree with, and then the sky itself."""
    misses = {
        one: abs(np.log(max(sky.share_of_clear(one.values) or 0, 1e-6) / _USUAL_SHARE[one.guess.quantity]))
        for one in group
    }
    likely = [one for one in group if misses[one] <= min(misses.values()) + _A_TIE][:_MOST_COMPARED]

    def standing(one: Found) -> tuple[bool, int]:
        likes = (likeness(other.values, one.values, sky) for other in likely)
        return one.is_told, sum(bool(like and like.is_twin) for like in likes)

    standings = {one: standing(one) for one in likely}
    best = [one for one in likely if standings[one] == max(standings.values())]
    fits = {one: _fit(one, sky) for one in best}
    return next(one for one in best if _EVEN_FIT * fits[one] >= max(fits.values()))


def _fit(one: Found, sky: Sky) -> float:
    if one.guess.quantity == "dni":
        return sky.fit_of_beam(one.values)
    return sky.fit(one.values, Facing(0, 0)) if one.guess.quantity == "ghi" else 1.0


def _is_a_flag(values: Floats) -> bool:
    values = values[~np.isnan(values)]
    return len(values) >= _LEAST_ROWS and len(np.unique(values)) <= _FLAG_VALUES and not (values % 1).any()


def _offer_extremes(group: Sequence[Found], sky: Sky, follows: Mask) -> None:
    """An interval's maximum, and its minimum where there is a column between the two."""
    above = {
        one: [other for other in group if other is not one and _tops(other.values, one.values, sky, follows)]
        for one in group
    }
    means = [one for one in group if above[one] and any(one in tops for tops in above.values())]
    for one in group:
        if one in means:
            continue
        if below := next((other for other in means or group if one in above[other]), None):
            _offer(one, f"behaves as the interval's maximum of {below.name!r}")
        elif mean := next((other for other in means if other in above[one]), None):
            _offer(one, f"behaves as the interval's minimum of {mean.name!r}")


def _tops(upper: Floats, lower: Floats, sky: Sky, follows: Mask) -> bool:
    """Whether it is never below the other, and above it by more the faster the light changes."""
    rows = np.flatnonzero((_bright(lower, sky) & (upper > 0) & follows)[:-1] & follows[1:])
    change = np.abs(np.diff(upper + lower))
    rows = rows[~np.isnan(change[rows] + change[rows - 1])]
    if len(rows) < 2 * _LEAST_ROWS:
        return False
    excess, unrest = upper[rows] / lower[rows] - 1, (change[rows] + change[rows - 1]) / upper[rows]
    calm, restless = (np.median(part) for part in np.array_split(excess[np.argsort(unrest)], 4)[::3])
    rises = restless > max(_LEAST_EXCESS, _EXCESS_RISE * calm) and _ranked(excess, unrest) > _FOLLOWS_UNREST
    return bool(rises and np.percentile(excess, 2) > -_ROUNDING)


def _rises_with(values: Floats, other: Floats, sky: Sky) -> bool:
    rows = (sky.zenith < 90) & ~np.isnan(values + other)
    return _ranked(values[rows], other[rows]) > _FOLLOWS_LIGHT


def _ranked(one: Floats, other: Floats) -> float:
    """Spearman's correlation."""
    ranks = [np.searchsorted(np.sort(values), values) for values in (one, other)]
    return float(np.corrcoef(np.array(ranks, float))[0, 1]) if all(np.ptp(each) for each in ranks) else 0.0


def _settle_weather(group: Sequence[Found]) -> None:
    quantity = group[0].guess.quantity
    if quantity not in (*_WEATHER_GAPS, "wind_speed"):
        return
    middles = np.array([np.nanmedian(one.values) for one in group])
    first = group[0] if len(group) == 2 else group[int(np.argmin(np.abs(middles - np.median(middles))))]
    for one in group:
        if one is first or (both := ~np.isnan(one.values + first.values)).sum() < _LEAST_ROWS:
            continue
        own, others = one.values[both], first.values[both]
        if quantity == "wind_speed":
            if others.mean() > 1 and not _WIND_LEVELS[0] < (level := own.mean() / others.mean()) < _WIND_LEVELS[1]:
                _offer(one, f"no twin of {first.name!r}: reads {level:.2g} times as much")
        elif (gap := np.median(np.abs(own - others))) > _WEATHER_GAPS[quantity]:
            _offer(one, f"no twin of {first.name!r}: they differ by {gap:.2g} {UNITS[quantity][0].name}")
