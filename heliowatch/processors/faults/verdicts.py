"""Whether one reading shows a fault: a function for each kind. Irradiance is in W/m².

`nearby` is the least that the sensor's close references expect it to read, or 0 if it has none.
"""

import math
from typing import NamedTuple

import numpy as np

from heliowatch.processors import flags
from heliowatch.processors.fusion.envelope import SPELL_MINUTES
from heliowatch.processors.fusion.references import LOWEST_SUN, Condition, Span
from heliowatch.processors.jit import kernel
from heliowatch.processors.observation import Observation
from heliowatch.processors.quality.temporal import DARK_LEVEL, DAYLIGHT
from heliowatch.processors.quantities import COMPONENTS, GLOBALS, IRRADIANCES, REFLECTED, Components, Quantity
from heliowatch.processors.records import Code
from heliowatch.processors.sun import DEGREES_AN_HOUR, RADIANS, Sun


class Verdict(Code):
    """From FAINT on, the step shows the fault."""

    GOOD = 0  # it could have shown the fault, and did not
    UNKNOWN = 1
    FAINT = 2
    LIKELY = 3
    BAD = 4
    STRONG = 5
    CERTAIN = 6


WEIGHTS = np.array([0.0, 0.0, 0.5, 0.75, 1.0, 1.5, 6.0])  # by verdict: how many times the step's minutes count
HIGH_SUN = 0.26  # cosine of the zenith, 15° up: clear of horizons, and of a clock that is an hour off
SUNNY_DNI = 150.0  # W/m²: plainly more than the WMO's 120 for sunshine

# dead
NO_BEAM, SOME_BEAM = 5.0, 50.0  # W/m² of DNI
LIT_THROUGH_COVER = 400.0  # W/m²
LIT_NEARBY = 50.0  # W/m² at a close reference
LIT_EXPECTED, DARK_EXPECTED = 80.0, 30.0  # W/m² by the references together


@kernel
def dead(quantity: Quantity, seen: Observation, cos_zenith: float, nearby: float, covered: bool) -> Verdict:
    """Nothing read while there is light. A sensor that is known to be `covered` needs more to read anything."""
    if quantity not in IRRADIANCES:
        return Verdict.UNKNOWN
    if quantity == Quantity.DNI:
        blamed_alone = seen.flags & (flags.BLAMED | flags.TRACKER_OFF) == flags.BLAMED
        if seen.level < NO_BEAM and nearby > SUNNY_DNI and blamed_alone:
            return Verdict.BAD
        return Verdict.GOOD if seen.level > SOME_BEAM else Verdict.UNKNOWN
    if not seen.flags & flags.DEAD:
        return Verdict.GOOD if cos_zenith > LOWEST_SUN and seen.level > DARK_LEVEL else Verdict.UNKNOWN
    if covered and not seen.expected > LIT_THROUGH_COVER:
        return Verdict.UNKNOWN
    if nearby > LIT_NEARBY and cos_zenith > DAYLIGHT:
        return Verdict.CERTAIN
    tested = not seen.flags & flags.UNTESTED_PEERS
    if tested and seen.expected < DARK_EXPECTED:
        return Verdict.UNKNOWN
    others_lit = tested and seen.expected > LIT_EXPECTED
    return Verdict.BAD if cos_zenith > HIGH_SUN or others_lit else Verdict.UNKNOWN


# units
DARKEST_INDEX, BRIGHTEST_INDEX, BRIGHTEST_MARGIN = 0.02, 1.6, 100.0  # shares of the clear sky, and W/m² more
MOST_KILOWATT_REPEATS = 20  # steps
KILOWATT_TOLERANCE = 0.25  # share of the close references
KILOWATT_NIGHT = 0.05  # kW/m²: the most that it reads in the dark


@kernel
def in_kilowatts(value: float, clear: float, nearby: float, repeats: int, night_size: float) -> bool:
    """Whether a dead-looking reading is sunlight in kW/m²: in step with a close reference, or as quiet at night."""
    watts = 1000 * value
    sunlike = DARKEST_INDEX * clear < watts < BRIGHTEST_INDEX * clear + BRIGHTEST_MARGIN
    if not (sunlike and repeats < MOST_KILOWATT_REPEATS):
        return False
    return abs(watts - nearby) < KILOWATT_TOLERANCE * nearby if nearby > 0 else night_size < KILOWATT_NIGHT


@kernel
def stuck(quantity: Quantity, seen: Observation, repeats: int) -> Verdict:
    """A value that should have changed."""
    if seen.flags & flags.STUCK and not seen.clipped:
        return Verdict.BAD
    moving = repeats == 0 and (quantity not in IRRADIANCES or seen.level > DARK_LEVEL)
    return Verdict.GOOD if moving else Verdict.UNKNOWN


# range
TWILIGHT_ZENITH = 70.0  # degrees
CLOCK_DEGREES = 20.0  # by which a wrong clock may have the sun too low
CLOCK_LEEWAY = 3.0  # times the extraterrestrial GHI there: a tilted plane gets more than the ground


@kernel
def out_of_range(quantity: Quantity, seen: Observation, sun: Sun) -> Verdict:
    """An impossible value. What a higher sun could give is more likely a wrong clock, which settlement will name."""
    if not seen.flags & flags.IMPOSSIBLE:
        return Verdict.GOOD
    twilight = quantity in IRRADIANCES and sun.zenith > TWILIGHT_ZENITH
    by_higher_sun = CLOCK_LEEWAY * sun.dni_extra * math.cos((sun.zenith - CLOCK_DEGREES) * RADIANS)
    return Verdict.UNKNOWN if twilight and 0 < seen.value < by_higher_sun else Verdict.BAD


# tracker
SHADED_DIFFUSE = 0.6  # DHI over GHI under which the shadow must be on the sensor
TELLING_ANGLE = 25.0  # degrees from level, from which a row's angle matters
DEAD_RATIO, OFF_TRACK_RATIO, ON_TRACK_RATIO = 0.08, 0.8, 0.88  # of a row's POA to what the other planes say


@kernel
def angle_astray(angle: float, ideal_angle: float, tolerance: float, cos_zenith: float) -> Verdict:
    """A PV tracker that its own gauge shows out of place. Angles are in degrees."""
    if cos_zenith < HIGH_SUN:
        return Verdict.UNKNOWN
    return Verdict.BAD if abs(angle - ideal_angle) > tolerance else Verdict.GOOD


@kernel
def off_the_sun(
    quantity: Quantity, seen: Observation, ghi: float, cos_zenith: float, off_sun_minutes: float, condition: Condition
) -> Verdict:
    """A sun tracker that has lost the sun, by its DNI or DHI."""
    if cos_zenith < HIGH_SUN:
        return Verdict.UNKNOWN
    if seen.flags & flags.TRACKER_OFF and off_sun_minutes > 0:
        return Verdict.STRONG if condition == Condition.CLEAR else Verdict.FAINT
    sunny = seen.level > SUNNY_DNI if quantity == Quantity.DNI else seen.level < SHADED_DIFFUSE * ghi
    return Verdict.GOOD if sunny else Verdict.UNKNOWN


@kernel
def row_astray(ratio: float, ideal_angle: float, spell_minutes: float, cos_zenith: float) -> Verdict:
    """A PV tracker with no gauge, by the `ratio` of its POA to the other planes' in steady sunshine."""
    if cos_zenith < HIGH_SUN or spell_minutes < SPELL_MINUTES or not abs(ideal_angle) > TELLING_ANGLE:
        return Verdict.UNKNOWN
    if ratio > ON_TRACK_RATIO:
        return Verdict.GOOD
    return Verdict.BAD if DEAD_RATIO < ratio < OFF_TRACK_RATIO else Verdict.UNKNOWN


# covered
TURNED_AWAY_INDEX = 0.06  # of the clear GHI: a row that is turned from the sun may be as dim as this
TELLING_NEARBY = 60.0  # W/m²
COVERED_SHARE, UNCOVERED_SHARE = 0.5, 0.7  # of the close references
MOST_COVERED_INDEX = 0.75  # of the clear sky: a higher limit than this comes from a reference that reads high
TELLING_FAR, TELLING_FAR_INDEX = 100.0, 0.35  # W/m², and share of the clear sky, that far references must see
PLANE_SHARE, UNCOVERED_PLANE_SHARE = 0.35, 0.6  # of what the site's other planes say
SHADOWLESS_INDEX = 0.55  # of the clear sky: under a duller one nothing casts a shadow
THAWED = 5.0  # °C
FROZEN_SHARE, THAWED_SHARE, UNCOVERED_FAR_SHARE = 0.22, 0.1, 0.6  # of the far references
UNCOVERED_INDEX = 0.3  # of the clear sky
LEAST_UNCOVERED = 30.0  # W/m²


class Witnesses(NamedTuple):
    """What a sensor should read in W/m², by references ever further from it; and the weather."""

    nearby: float
    planes: float  # or else the inverters; NaN if they say nothing
    sites: Span
    air: float  # °C, or NaN
    raining: bool


def may_be_uncovered(percent: float) -> bool:
    """Whether a sensor whose gain is off by this much reads too much to pass for covered."""
    return UNCOVERED_PLANE_SHARE < 1 + percent / 100 < 1 / UNCOVERED_PLANE_SHARE


@kernel
def covered(quantity: Quantity, seen: Observation, sun: Sun, clear: float, tracks: bool, by: Witnesses) -> Verdict:
    """Snow, frost or a cloth. The nearest references that see enough light decide."""
    if quantity not in GLOBALS or sun.cos_zenith < DAYLIGHT or seen.flags & (flags.SHADED | flags.DEAD):
        return Verdict.UNKNOWN
    if tracks and seen.level > TURNED_AWAY_INDEX * sun.clear_ghi:
        return Verdict.GOOD
    if by.nearby > TELLING_NEARBY:
        if seen.level < COVERED_SHARE * by.nearby < MOST_COVERED_INDEX * clear:
            return Verdict.BAD
        return Verdict.GOOD if seen.level > UNCOVERED_SHARE * by.nearby else Verdict.UNKNOWN
    if by.planes > TELLING_NEARBY and sun.cos_zenith > HIGH_SUN:
        if seen.level < PLANE_SHARE * by.planes < MOST_COVERED_INDEX * clear:  # in sunshine, it may be a shadow
            return Verdict.BAD if by.planes < SHADOWLESS_INDEX * clear else Verdict.FAINT
        return Verdict.GOOD if seen.level > UNCOVERED_PLANE_SHARE * by.planes else Verdict.UNKNOWN
    # A storm can darken one site and spare the rest, so above freezing it takes more, and for longer.
    far, thawed = by.sites, by.air > THAWED
    share = THAWED_SHARE if thawed else FROZEN_SHARE
    if far.number and far.low > max(TELLING_FAR, TELLING_FAR_INDEX * clear) and seen.level < share * far.low:
        return Verdict.LIKELY if not thawed else Verdict.UNKNOWN if by.raining else Verdict.FAINT
    like_the_others = far.number > 0 and seen.level > UNCOVERED_FAR_SHARE * far.low > LEAST_UNCOVERED
    return Verdict.GOOD if seen.level > UNCOVERED_INDEX * clear or like_the_others else Verdict.UNKNOWN


# closure
NEARLY_AN_HOUR, OVER_AN_HOUR = 0.65, 1.45  # hours
STAMP_HOURS = 0.35  # as stamps at the wrong end of their step give, and much as a lean or a low sun does
TELLING_DNI = 100.0  # W/m²: a weaker beam passes closure whatever its sensor's gain


@kernel
def closure(quantity: Quantity, seen: Observation, unchecked: Components, sun: Sun, latitude: float) -> Verdict:
    """The odd one out among GHI, DNI and DHI, unless they would add up under the sun of a clock that is off."""
    if quantity not in COMPONENTS:
        return Verdict.UNKNOWN
    blamed = seen.flags & flags.BLAMED != 0
    if seen.flags & flags.UNTESTED_CLOSURE or sun.cos_zenith < DAYLIGHT:
        return Verdict.BAD if blamed and seen.flags & flags.RAYLEIGH else Verdict.UNKNOWN
    if blamed and seen.flags & flags.CLOSURE:
        implied_cos = (unchecked.ghi - unchecked.dhi) / unchecked.dni
        hour_angle = (implied_cos - sun.cos_zenith) / (sun.east * math.cos(latitude * RADIANS))
        hours = hour_angle / (DEGREES_AN_HOUR * RADIANS)
        by_a_clock = abs(hours) < STAMP_HOURS or NEARLY_AN_HOUR < abs(hours) < OVER_AN_HOUR
        return Verdict.UNKNOWN if by_a_clock else Verdict.BAD
    if seen.flags & flags.CLOSURE or (quantity == Quantity.DNI and seen.level < TELLING_DNI):
        return Verdict.UNKNOWN
    return Verdict.GOOD


# erratic
TWIN_JUMPS_RATIO = 3  # a sensor must jump this many times as often as its twins


@kernel
def erratic(quantity: Quantity, seen: Observation, sun: Sun, accepted_step: int, jumps: float, twins: float) -> Verdict:
    """Jumps that nothing else shares. `jumps` counts its recent ones, and `twins` the most of any sound twin."""
    if quantity in IRRADIANCES and sun.cos_zenith < HIGH_SUN:
        return Verdict.UNKNOWN
    new_wrong_step = seen.flags & flags.STEP != 0 and accepted_step == sun.step - 1
    if not (seen.jumped or new_wrong_step):
        return Verdict.GOOD
    # If its twins jump as well, they are too far apart to share these clouds.
    return Verdict.UNKNOWN if twins > 1 + jumps / TWIN_JUMPS_RATIO else Verdict.BAD


# the return from an outage
AGREEMENT = 0.12  # share within which two sensors bear each other out


@kernel
def see_alike(level: float, clear: float, other: float, others_clear: float) -> bool:
    """Whether two sensors see the same sky: the same share of their clear ones, or under cloud the same light."""
    if not min(level, other) > DARK_LEVEL:
        return False
    in_sun, in_cloud = level * others_clear / (other * clear), level / other
    return min(in_sun, in_cloud) < 1 + AGREEMENT and max(in_sun, in_cloud) > 1 - AGREEMENT


@kernel
def add_up(measured: Components, cos_zenith: float) -> bool:
    total = measured.dni * cos_zenith + measured.dhi
    return measured.ghi > DARK_LEVEL and abs(measured.ghi - total) < AGREEMENT * measured.ghi


# a fault of the whole logger
FROZEN_MINUTES = 10
MAY_BE_DARK = (Quantity.DNI, *REFLECTED)  # under any dull sky, so they prove nothing by it


@kernel
def looks_dark(quantity: Quantity, seen: Observation) -> bool:
    """Whether an irradiance sensor reads as it would if the logger's inputs had no power."""
    return seen.flags & flags.DEAD != 0 or (quantity in MAY_BE_DARK and seen.level < NO_BEAM)


@kernel
def looks_frozen(repeats: int, minutes: float) -> bool:
    """Or as it would if the logger sent old values."""
    return repeats * minutes >= FROZEN_MINUTES
