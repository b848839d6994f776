"""The usual mistakes in a fleet file or a logger's wiring, each tried as the cause of readings that can't be."""

import cmath
import math
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from heliowatch.processors.diagnosis.plausibility import Instrument, Misfit, Readings, Setup, misfit
from heliowatch.processors.quantities import GLOBALS, Quantity

PROOF_MINUTES, HINT_MINUTES = 120, 15  # of misfit, that a mistake must explain; for an alert to wait for the proof
LEFT_SHARE = 0.2  # of those that it may leave
MOST_LEFT_MINUTES = 45
LEVEL_WEIGHT = 3  # in the choice among those that do: a third off the clear sky is as bad as PROOF_MINUTES of misfit
SUNNY_MINUTES = 60  # that it takes: under cloud, a sensor that reads low passes for too many things
LEAST_LONGITUDE = 20.0  # degrees: nearer Greenwich, its sign is no more than a wrong clock
RULING_DAYS = 7  # after a site's first so many days, mistakes are ruled out this often
TOGETHER_SHARE = 0.9  # of the steps with a reading of either, in which two exchanged instruments both have one
RIVAL_GAINS, RIVAL_LEEWAY = (0.4, 0.6, 0.8, 1.25, 1.6, 2.5), 0.5  # of one sensor, and by how much worse they may fit
LEAST_ANGLE = 15.0  # degrees between two planes: under this, one that leans passes for the other
MOST_EXCHANGED = 12  # instruments, among which every pair is tried


class Mistake(NamedTuple):
    """What would be right: the `likely` value of a fleet file's `setting`, or two instruments `exchanged`."""

    setting: str = ""  # latitude, longitude or azimuth
    likely: float = 0.0
    planes: tuple[str, ...] = ()  # whose azimuths are meant; `likely` is that of the first
    exchanged: tuple[int, ...] = ()

    @property
    def label(self) -> str:
        """Of a setting."""
        return " ".join([self.setting, *self.planes, f"{self.likely:g}"])


def mended(setup: Setup, mistake: Mistake) -> Setup:
    if mistake.exchanged:
        columns, (one, other) = list(setup.columns), mistake.exchanged
        columns[one], columns[other] = columns[other], columns[one]
        return setup._replace(columns=tuple(columns))
    if mistake.planes:
        turn = mistake.likely - setup.planes[mistake.planes[0]][1]
        turned = {name: (setup.planes[name][0], (setup.planes[name][1] + turn) % 360) for name in mistake.planes}
        return setup._replace(planes={**setup.planes, **turned})
    return (
        setup._replace(latitude=mistake.likely)
        if mistake.setting == "latitude"
        else setup._replace(longitude=mistake.likely)
    )


def of_settings(setup: Setup) -> Iterator[Mistake]:
    """An azimuth counted from the south, a quarter turn off or the wrong way round; and a sign left off the place."""
    if len(setup.planes) > 1:
        yield Mistake("azimuth", (next(iter(setup.planes.values()))[1] + 180) % 360, tuple(setup.planes))
    for name, (tilt, azimuth) in setup.planes.items():
        for likely in dict.fromkeys(
            angle % 360 for angle in (azimuth + 180, -azimuth, 180 - azimuth, azimuth + 90, azimuth - 90)
        ):
            if _are_apart((tilt, azimuth), (tilt, likely)):
                yield Mistake("azimuth", likely, (name,))
    yield Mistake("latitude", -setup.latitude)
    if abs(setup.longitude) > LEAST_LONGITUDE:
        yield Mistake("longitude", -setup.longitude)


def of_columns(readings: Readings, setup: Setup) -> Iterator[Mistake]:
    """Any two that see different light, and that `misfit` can judge. A gap would fit anywhere."""
    known = ~np.isnan(readings.values[list(setup.columns)])
    judged = [(n, each) for n, each in enumerate(readings.instruments) if not each.plane or each.plane in setup.planes]
    for (one, a), (other, b) in combinations(judged[:MOST_EXCHANGED], 2):
        together = (known[one] & known[other]).sum() >= TOGETHER_SHARE * (known[one] | known[other]).sum()
        if together and _differ(a, b, setup):
            yield Mistake(exchanged=(one, other))


def _differ(one: Instrument, other: Instrument, setup: Setup) -> bool:
    if not (one.quantity in GLOBALS and other.quantity in GLOBALS):
        return one.quantity != other.quantity
    return _are_apart(*(setup.planes.get(each.plane, (0.0, 0.0)) for each in (one, other)))


def _are_apart(*planes: tuple[float, float]) -> bool:
    first, second = (cmath.rect(tilt, math.radians(azimuth)) for tilt, azimuth in planes)
    return abs(first - second) >= LEAST_ANGLE


def explains(before: Misfit, after: Misfit, least_minutes: float) -> bool:
    """Whether the second leaves next to nothing of the misfit of the first."""
    possible = before.impossible >= least_minutes and after.impossible <= LEFT_SHARE * before.impossible
    in_shape = before.misshapen >= least_minutes and after.misshapen <= LEFT_SHARE * before.misshapen
    return (possible and after.misshapen < before.misshapen) or (in_shape and after.impossible <= before.impossible)


def _is_plain(readings: Readings, mistake: Mistake, before: Misfit, after: Misfit) -> bool:
    """Whether, once it is mended, both exchanged sensors see the sun; or any that a setting bears on."""
    sunny = after.sunny >= SUNNY_MINUTES
    for n in mistake.exchanged:
        if readings.instruments[n].quantity == Quantity.DNI:
            if before.impossible < PROOF_MINUTES / 2:  # by shape alone, a shaded plane would pass for it
                return False
            if not sunny[n]:  # it reads nothing under cloud, so nothing passes for it then
                return True
    if mistake.exchanged:
        return all(sunny[n] or readings.instruments[n].quantity == Quantity.DHI for n in mistake.exchanged)
    return any(
        sunny[n] and instrument.quantity in GLOBALS and (instrument.plane in mistake.planes or not mistake.planes)
        for n, instrument in enumerate(readings.instruments)
    )


def is_hinted(readings: Readings, setup: Setup, tried: list[Mistake]) -> bool:
    """Whether a part of a day is what one of these mistakes would give."""
    before = misfit(readings, setup)
    afters = (misfit(readings, mended(setup, mistake)) for mistake in tried)
    return before.misshapen >= HINT_MINUTES and any(
        after.impossible <= readings.minutes and explains(before, after, HINT_MINUTES) for after in afters
    )


def proven(readings: Readings, setup: Setup, before: Misfit, tried: list[Mistake]) -> Mistake | None:
    """The mistake that best explains the misfit `before` of a setup, if any does and leaves a day that could be."""
    if before.misshapen < PROOF_MINUTES:
        return None
    good = []
    for mistake in tried:
        after = misfit(readings, mended(setup, mistake))
        whole = after.impossible <= max(MOST_LEFT_MINUTES, readings.minutes)
        if whole and explains(before, after, PROOF_MINUTES) and _is_plain(readings, mistake, before, after):
            good.append((_cost(after), mistake))
    return next((mistake for _, mistake in sorted(good) if not _has_rival(readings, setup, before, mistake)), None)


def _cost(left: Misfit) -> float:
    return (left.impossible + left.misshapen) / PROOF_MINUTES + LEVEL_WEIGHT * left.off_level


def _has_rival(readings: Readings, setup: Setup, before: Misfit, mistake: Mistake) -> bool:
    """Whether the fault of one sensor would explain as much: that is far commoner."""
    judged = list(enumerate(readings.instruments))[:MOST_EXCHANGED]
    rivals = [(n, gain) for n in mistake.exchanged or dict(judged) for gain in RIVAL_GAINS]
    if mistake.setting and not mistake.planes and len(judged) > 1:  # a wrong place shows in GHI, not only in closure
        rivals += [(n, np.nan) for n, each in judged if each.quantity not in GLOBALS]
    most = _cost(misfit(readings, mended(setup, mistake))) + RIVAL_LEEWAY
    for n, gain in rivals:
        values = readings.values.copy()
        values[setup.columns[n]] /= gain
        after = misfit(readings._replace(values=values), setup)
        if _cost(after) <= most and explains(before, after, PROOF_MINUTES):
            return True
    return False


def is_disproved(readings: Readings, setup: Setup, before: Misfit, undoing: Mistake) -> bool:
    """Whether a mistake that has been allowed for has gone. That takes less proof than it took to find."""
    if before.misshapen < PROOF_MINUTES / 2:
        return False
    after = misfit(readings, mended(setup, undoing))
    return after.misshapen + after.impossible < (before.misshapen + before.impossible) / 2


def ruled_out(readings: Readings, setup: Setup, before: Misfit, tried: list[Mistake]) -> list[Mistake]:
    """The mistakes that a sunny day shows not to have been made. No later fault can then be taken for them."""
    if before.sunny.max() < SUNNY_MINUTES:
        return []
    return [each for each in tried if explains(misfit(readings, mended(setup, each)), before, PROOF_MINUTES / 2)]
