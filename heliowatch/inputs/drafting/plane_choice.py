"""The planes of a drafted site, and which of them each sensor is on."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from heliowatch.inputs.drafting import capacities
from heliowatch.inputs.drafting.content import Facing, Sky
from heliowatch.inputs.drafting.outline import Found, Given, Line
from heliowatch.inputs.drafting.twins import Likeness, likeness

_PLACEHOLDER_TILT = 25
_LEAST_TURN = 15.0  # degrees between two fitted planes, for them to be told apart
_A_TIE = 1.25  # times the best fit, within which the earlier plane is taken
_SAME_LEVEL, _STEADY = 0.12, 0.04  # by which sensors on one plane differ; the lean of a steady ratio
_SAME_SHAPE = 0.25  # the most by which the log of a ratio changes with the sun's position, on one plane


@dataclass
class Planes:
    """`angle` is the site's tracker angle, if it has one."""

    skies: Sequence[Sky]
    given: Given
    angle: Found | None
    angle_id: str | None
    lines: dict[str, Line] = field(default_factory=dict)
    _of: dict[Found, str] = field(default_factory=dict)
    _firsts: dict[str, Found] = field(default_factory=dict)  # the sensor that each plane is taken from
    _facings: dict[str, Facing | None] = field(default_factory=dict)

    def place(self, found: Sequence[Found]) -> dict[Found, str]:
        """Front sensors settle the planes, inverters may add to them, and rear sensors take one that is there."""
        for quantity, choose in (("poa", self._of_front), ("power", self._of_power), ("poa_rear", self._of_rear)):
            for one in self._in_order([one for one in found if one.guess.quantity == quantity]):
                self._of[one] = choose(one)
        return self._of

    def _in_order(self, found: list[Found]) -> list[Found]:
        """The front sensor that best fits a plane that was given, or a tracker, comes first."""
        fronts = [one for one in found if one.guess.quantity == "poa" and one.is_used]
        if len(fronts) < 2 or (self.given.tilt is None and not self.angle):
            return found
        facing = self._described(fronts[0])[0] or Facing(None, 180)
        fits = {one: self.skies[one.file].fit(one.values, facing) for one in fronts}
        best = next(one for one in fronts if _A_TIE * fits[one] >= max(fits.values()))
        return [best, *(one for one in found if one is not best)]

    def capacity(self, one: Found) -> float:
        """A placed inverter's, by the light on its plane."""
        name = self._of[one]
        first, facing = self._firsts.get(name), self._facings.get(name)
        if first and first.file == one.file and _is_in_watts(first):
            return capacities.estimate(one.values, first.values, is_measured=True)
        return capacities.estimate(one.values, facing and self.skies[one.file].clear_on(facing), is_measured=False)

    def _of_front(self, one: Found) -> str:
        """That of the first sensor that it behaves as a twin of. A plane that was given is the first one's."""
        for name, first in self._firsts.items():
            like = likeness(one.values, first.values, self.skies[one.file]) if first.file == one.file else None
            if (
                like is None
                or not one.is_used
                or (like.is_twin and abs(like.level - 1) < _SAME_LEVEL)
                or _only_dimmer(like)
            ):
                if not (like and like.is_close):
                    one.guessed.append(
                        f"on the plane of {first.name!r}, {'though a poor twin' if like else 'untested'}"
                    )
                return name
        return self._add(one)

    def _of_power(self, one: Found) -> str:
        sky = self.skies[one.file]
        unlike = {
            name: sky.unlikeness(one.values, first.values) if first.file == one.file else 0.0
            for name, first in self._firsts.items()
        }
        best = next((name for name in unlike if unlike[name] <= _A_TIE * min(unlike.values())), None)
        if best and (unlike[best] < _SAME_SHAPE or self.given.tilt is not None or self.angle or not one.is_used):
            return best
        return self._add(one, best)

    def _of_rear(self, one: Found) -> str:
        """That of the front sensor with the same number, or else the first."""
        fronts = {
            _numbers(front): name for front, name in self._of.items() if front.guess.quantity == "poa" and front.is_used
        }
        return fronts.get(_numbers(one)) or next(iter(self.lines), None) or self._add(one)

    def _add(self, one: Found, nearest: str | None = None) -> str:
        """A new plane; but an inverter stays on the `nearest`, unless its own clear hours show another."""
        name = f"array{len(self.lines) + 1}" if self.lines else "array"
        if not one.is_used:
            return name
        facing, line = self._described(one)
        if nearest:
            known = (other for other, its in self._facings.items() if its and facing and are_near(its, facing))
            if same := nearest if facing is None else next(known, None):
                return same
        self.lines[name], self._firsts[name], self._facings[name] = line, one, facing
        return name

    def _described(self, one: Found) -> tuple[Facing | None, Line]:
        sky, given, angle = self.skies[one.file], self.given, self.angle
        if given.tilt is not None and not self.lines:
            stated = Facing(given.tilt, sky.equator if given.azimuth is None else given.azimuth)
            return stated, Line(stated._asdict())
        if angle and not self.lines:
            limit = np.nanpercentile(np.abs(angle.values), 99) * (angle.guess.unit.factor if angle.guess.unit else 1)
            keys = {"axis_azimuth": 180, "max_angle": int(np.clip(round(limit), 10, 90)), "angle_sensor": self.angle_id}
            return Facing(None, 180), Line(keys, "a tracker on a north-south axis, since there is an angle", guess=True)
        fit = {"poa": sky.facing, "power": sky.facing_of_power}.get(one.guess.quantity)
        if (facing := fit(one.values) if fit else None) is None:
            why = "too little clear sky to tell" if fit else "the rear side doesn't tell"
            return None, Line({"tilt": _PLACEHOLDER_TILT, "azimuth": sky.equator}, f"a placeholder: {why}", guess=True)
        fitted = {"axis_azimuth": 180} if facing.tilt is None else facing._asdict()
        return facing, Line(fitted, f"roughly, from the clear hours of {one.name!r}", guess=True)


def are_near(one: Facing, other: Facing) -> bool:
    if one.tilt is None or other.tilt is None:
        return one.tilt is other.tilt
    return bool(abs(one.tilt - other.tilt * np.exp(1j * np.radians(other.azimuth - one.azimuth))) < _LEAST_TURN)


def _is_in_watts(one: Found) -> bool:
    return one.guess.quantity == "poa" and not (one.guess.unit and one.guess.unit.per == "sensitivity")


def _numbers(one: Found) -> tuple[str, ...]:
    return tuple(re.findall(r"(?<![m^])\d+", one.name))  # but for that of m2


def _only_dimmer(like: Likeness) -> bool:
    """Whether the two differ by a steady factor, as dirt gives and no other plane does."""
    return like.is_twin and like.lean < _STEADY
