"""Whether the readings in a file fit a site's place, planes and columns: what `check` and `init` say if not."""

from collections import Counter

import numpy as np

from heliowatch.engine.alerts.mistake_wording import of_mistake
from heliowatch.inputs.drafting.content import Facing, Sky, energy_unit
from heliowatch.inputs.drafting.outline import Found
from heliowatch.inputs.drafting.plane_choice import are_near
from heliowatch.processors.arrays import Floats
from heliowatch.processors.diagnosis import mistakes
from heliowatch.processors.diagnosis.mistakes import Mistake
from heliowatch.processors.diagnosis.plausibility import Instrument, Setup, misfit, thinned
from heliowatch.processors.sun import DAY, SECONDS_A_DEGREE

MOST_DAYS = 60  # that are tried, spread over the file
LEAST_SHARE = 0.1  # of them that must show a mistake
_DIMMEST, _BRIGHTEST = 0.03, {"ghi": 1.5, "dhi": 1.2, "poa": 5.0}  # best hours, over those of a clear sky's GHI
_AS_THE_SKY = (0.65, 1.4)  # its best hours, over a clear sky's
_CLEAR_FIT, _BETTER_FIT = 0.3, 2.0  # share of the readings on another plane's curve, and times that on its own


def likely_mistakes(
    setup: Setup, instruments: list[Instrument], middles: Floats, values: Floats, step: int
) -> list[str]:
    """`values` are instruments × rows in W/m², of `step` seconds. The rows are in order, and may be a sample."""
    days = (middles + setup.longitude * SECONDS_A_DEGREE) // DAY
    distinct = np.unique(days)
    tried = distinct[:: max(1, len(distinct) // MOST_DAYS)] if instruments else distinct[:0]
    found: Counter[Mistake] = Counter()
    for day in tried:
        rows = days == day
        readings = thinned(instruments, middles[rows], values[:, rows], step)
        readings = readings._replace(minutes=max(readings.minutes, _spacing(readings.middles) / 60))
        candidates = [*mistakes.of_columns(readings, setup), *mistakes.of_settings(setup)]
        if mistake := mistakes.proven(readings, setup, misfit(readings, setup), candidates):
            found[mistake] += 1
    return [
        f"{message} {action}"
        for mistake, count in found.most_common()
        if count >= max(LEAST_SHARE * len(tried), max(found.values()) / 2)
        for message, action in [of_mistake(setup, instruments, mistake)]
    ]


def light_warning(one: Found, sky: Sky, given: Facing | None) -> str | None:
    """What is wrong, if a drafted sensor doesn't read as the sky would have it, or as the plane that was `given`."""
    share, quantity = sky.share_of_clear(one.values), one.guess.quantity
    if share is None:
        return None
    if not _DIMMEST * (quantity != "dni") <= share < _BRIGHTEST.get(quantity, _BRIGHTEST["poa"]):
        return f"{one.name!r} peaks at {share:.2g} times a clear sky; check its unit, what it measures, and the place"
    stated = Facing(0, sky.equator) if quantity == "ghi" else given if one.plane == "array" else None
    fitted = stated and sky.facing(one.values)
    if not stated or not fitted or are_near(stated, fitted):
        return None
    if sky.fit(one.values, fitted) < max(_CLEAR_FIT, _BETTER_FIT * sky.fit(one.values, stated)):
        return None
    fits = (
        "a tracker" if fitted.tilt is None else f"a tilt of about {fitted.tilt:g} and an azimuth of {fitted.azimuth:g}"
    )
    instead = (
        "a level sensor; check its quantity, the latitude and the zone" if quantity == "ghi" else "the plane given"
    )
    return f"the clear hours of {one.name!r} fit {fits}, not {instead}"


def energy_warning(one: Found, sky: Sky, interval: float) -> str | None:
    """For GHI without a unit, which is either dim or a sum of energy. Its values can't prove which."""
    if one.guess.quantity != "ghi" or one.guess.unit or not (share := sky.share_of_clear(one.values)):
        return None
    if _AS_THE_SKY[0] < share < _AS_THE_SKY[1] or not (unit := energy_unit(one.values, sky, interval)):
        return None
    return (
        f"{one.name!r} states no unit and is read in W/m², but peaks at {share:.2g} times a clear sky; "
        f"if it is in {unit}, set its `unit`"
    )


def _spacing(middles: Floats) -> float:
    return min(float(np.diff(middles).mean()), 3600.0) if len(middles) > 1 else 0.0
