"""Which of GHI, DNI and DHI is wrong when they don't add up. Irradiance is in W/m².

Each component in turn is replaced by what the other two imply. The cost of that repair is how unlikely a sky
it leaves, plus how seldom the component fails in that direction. Costs are about twice a negative log-likelihood.
"""

import math

import numpy as np

from heliowatch.processors import flags
from heliowatch.processors.arrays import Floats
from heliowatch.processors.filling.completion import DOUBT_SIGMAS, highest_dni
from heliowatch.processors.fusion.references import FLOOR, SUNSHINE_DNI, Condition, Kind, References, says
from heliowatch.processors.jit import kernel
from heliowatch.processors.pace import SHORT, Pace
from heliowatch.processors.quality import components
from heliowatch.processors.quantities import COMPONENTS, Components, Quantity
from heliowatch.processors.records import Record, Scratch
from heliowatch.processors.sun import Sun

NOBODY = -1
LEAST_MISS = 10.0  # W/m² by which closure must fail for anyone to be blamed
# Instruments of different speed disagree for a moment at a cloud's edge: for under this long, by under this share.
EDGE_MINUTES, EDGE_SHARE = 2, 0.25
OFF_SUN_MINUTES = 5  # of no beam under a bright sky
UNSHADED_SHARE, UNSHADED_DNI = 0.9, 50.0  # DHI over GHI, and W/m² of beam, when the shadow has slipped off DHI
IMPOSSIBLE_RAYLEIGH = 0.6  # share of the Rayleigh limit under which DHI is wrong, whatever DNI is
FROZEN_COST, FROZEN_REPEATS = 16.0, 2  # taken off for one that has repeated a lit reading this many times
NO_BEAM, OVERCAST_SHARE, OVERCAST_INDEX = 5.0, 0.7, 0.8  # W/m² of DNI, DHI over GHI, and clear-sky index of such a sky
DULL_INDEX = 0.5  # under which it is one, whatever DHI says
MADE_UP_BEAM_COST = 12.0
BAND_SHARE = 0.25  # of DHI, that an uncorrected shadow band can hide
PART_MARGIN = 0.85  # share of its beam or its diffuse part, under which a GHI is impossible
INCUMBENT_COST = 2.0  # taken off for the component that has a `closure` alert, or has lately had all the blame
BLAME_MINUTES = 30  # of failed closure, over which that is remembered


class Closure(Record):
    """How the three components have fitted together lately. Arrays are by component."""

    failing_minutes: float = 0.0  # for which closure has failed
    off_sun_minutes: float = 0.0  # for which a bright sky has had no beam
    blame_costs: Floats = np.zeros(len(COMPONENTS))  # summed, and fading
    blamed_shares: Floats = np.zeros(len(COMPONENTS))  # of the latest failures
    last_consistent: Floats = np.full(len(COMPONENTS), np.nan)  # W/m² in the step before, if they added up
    unchecked: Scratch[Floats] = np.full(len(COMPONENTS), np.nan)  # W/m² in this step, before any was rejected


@kernel
def repaired(quantity: Quantity, measured: Components, cos_zenith: float) -> float:
    """One component as the other two imply it."""
    if quantity == Quantity.GHI:
        return measured.dni * cos_zenith + measured.dhi
    if quantity == Quantity.DNI:
        return (measured.ghi - measured.dhi) / max(cos_zenith, 0.02)
    return measured.ghi - measured.dni * cos_zenith


@kernel
def _oddness(ghi: float, dni: float, dhi: float, sun: Sun, rayleigh: float) -> float:
    index, beam = ghi / (sun.clear_ghi + 10), dni / (sun.clear_dni + 30)
    cost = (max(0.0, beam - 1.1) / 0.06) ** 2 + (min(0.0, beam) / 0.03) ** 2
    cost += (max(0.0, min(rayleigh, 0.7 * ghi) - dhi) / (0.2 * rayleigh + 2)) ** 2
    cost += (max(0.0, index - 1.08) / 0.12) ** 2
    # A strong beam comes with a bright sky, and a bright sky seldom comes without one.
    cost += (max(0.0, 0.9 * beam - index) / 0.06) ** 2 + (max(0.0, index - 0.55 - 0.6 * beam) / 0.15) ** 2
    return min(cost, 40.0)


@kernel
def repair_cost(quantity: Quantity, measured: Components, sun: Sun, pressure: float) -> float:
    """The cost of blaming `quantity`, going by the sky alone. `pressure` is in hPa."""
    ghi, dni, dhi = measured
    value, rayleigh = repaired(quantity, measured, sun.cos_zenith), components.rayleigh_limit(sun.cos_zenith, pressure)
    if quantity == Quantity.DHI:  # too high only if the shadow has slipped off it, when it reads nearly GHI
        too_high = 0.0 if dhi > UNSHADED_SHARE * ghi and dni > UNSHADED_DNI else 2.0
        return (1.5 if value > dhi else too_high) + _oddness(ghi, dni, value, sun, rayleigh)
    if quantity == Quantity.DNI:  # dirt, dew and bad aim only ever lower it
        # Under cloud, a beam from GHI less DHI is only the error of those two, as from a shadow band.
        slight = 0 < (value - dni) * sun.cos_zenith < BAND_SHARE * dhi
        overcast = (
            dni < NO_BEAM and ghi < (OVERCAST_INDEX if dhi > OVERCAST_SHARE * ghi else DULL_INDEX) * sun.clear_ghi
        )
        prior = MADE_UP_BEAM_COST if overcast or slight else 0.5 if value > dni else 8.0
        return prior + _oddness(ghi, value, dhi, sun, rayleigh)
    # A GHI that is already that of a clear sky is hardly too low.
    prior = min(6.0, (max(0.0, value / (sun.clear_ghi + 10) - 1.05) / 0.06) ** 2) if value > ghi else 2.5
    return prior + _oddness(value, dni, dhi, sun, rayleigh)


@kernel
def jump_credit(quantity: Quantity, measured: Components, before: float, cos_zenith: float) -> float:
    """What comes off the cost of a component that has jumped from its value `before`, when all was well."""
    if math.isnan(before):
        return 0.0
    fixed, weight = repaired(quantity, measured, cos_zenith), cos_zenith if quantity == Quantity.DNI else 1.0
    scale = 0.05 * max(measured.ghi, measured.dhi + measured.dni * cos_zenith) + 5
    jump = (abs(measured[quantity] - before) - abs(fixed - before)) * weight
    return min(3.0, max(-3.0, jump / scale))


@kernel
def witnessed_cost(cost: float, value: float, fixed: float, references: References, condition: Condition) -> float:
    """`cost`, raised if the sensor's twins and the other planes prefer its `value`, and lowered if the `fixed` one."""
    for j in range(references.count):
        if references.kind[j] in (Kind.TWIN, Kind.PLANE) and not math.isnan(references.value[j]):
            other = says(references, j)
            sigma = references.scatter[j, condition] * max(other, FLOOR)
            cost += min(8.0, max(-8.0, ((fixed - other) ** 2 - (value - other) ** 2) / sigma**2))
    return cost


@kernel
def _miss(measured: Components, cos_zenith: float) -> float:
    return abs(measured.ghi - measured.dni * cos_zenith - measured.dhi)


@kernel
def is_less_than_its_part(measured: Components, cos_zenith: float) -> bool:
    """Whether GHI is well under the beam or the diffuse light alone, with the other of those missing."""
    ghi, dni, dhi = measured
    part = dhi if math.isnan(dni) else dni * cos_zenith if math.isnan(dhi) else math.nan
    return part > components.LEAST_TESTED and ghi < PART_MARGIN * part - LEAST_MISS


@kernel
def follow_failure(
    closure: Closure, found: int, measured: Components, doubt: float, cos_zenith: float, pace: Pace
) -> bool:
    """Take in the flags that the closure test `found`, and say whether it failed by enough to blame someone.

    `doubt` is the greatest of the components'. An error that has its own alert is not blamed again at every step.
    """
    least = LEAST_MISS + DOUBT_SIGMAS * doubt * measured.ghi
    failed = found == flags.CLOSURE and _miss(measured, cos_zenith) > least
    failed = failed or is_less_than_its_part(measured, cos_zenith)
    closure.failing_minutes = closure.failing_minutes + pace.minutes if failed else 0.0
    for quantity in COMPONENTS:
        closure.blame_costs[quantity] *= 1 - pace.mean_rates[SHORT]
    return failed


@kernel
def culprit(closure: Closure, measured: Components, cos_zenith: float) -> int:
    """The component whose repair has cost least in the recent failures; or NOBODY yet."""
    if closure.failing_minutes < EDGE_MINUTES and _miss(measured, cos_zenith) < EDGE_SHARE * measured.ghi:
        return NOBODY
    best = Quantity.GHI
    for quantity in COMPONENTS:
        if closure.blame_costs[quantity] < closure.blame_costs[best]:
            best = quantity
    return best


@kernel
def note_culprit(closure: Closure, guilty: int, minutes: float) -> None:
    rate = minutes / (minutes + BLAME_MINUTES)
    for quantity in COMPONENTS:
        closure.blamed_shares[quantity] += rate * ((quantity == guilty) - closure.blamed_shares[quantity])


@kernel
def culprit_of_two(closure: Closure, measured: Components, sun: Sun, part_is_frozen: bool) -> int:
    """For a GHI under its part. Snow, frost and dirt only lower it; but a part may be more than any sky gives."""
    if closure.failing_minutes < EDGE_MINUTES:
        return NOBODY
    if math.isnan(measured.dni):
        return Quantity.DHI if part_is_frozen or measured.dhi > sun.clear_ghi else Quantity.GHI
    return Quantity.DNI if part_is_frozen or measured.dni > highest_dni(sun) else Quantity.GHI


@kernel
def remember(closure: Closure, found: int, measured: Components, sun: Sun, minutes: float) -> None:
    """Keep what the next step needs of this one, whose closure test `found` these flags."""
    for quantity in COMPONENTS:
        closure.last_consistent[quantity] = math.nan if found else measured[quantity]
        closure.unchecked[quantity] = measured[quantity]
    ghi, dni, dhi = measured
    bright_without_beam = not dni > SUNSHINE_DNI and ghi > components.BRIGHT_INDEX * sun.clear_ghi
    off = (
        bright_without_beam and components.tracker_off(ghi, dni, dhi, sun.cos_zenith, sun.dni_extra, sun.clear_ghi) > 0
    )
    closure.off_sun_minutes = closure.off_sun_minutes + minutes if off else 0.0


@kernel
def is_off_the_sun(closure: Closure) -> bool:
    """Whether a bright sky has had no beam for long enough to reject the sun tracker's instruments."""
    return closure.off_sun_minutes >= OFF_SUN_MINUTES


@kernel
def is_too_dark(found: int, measured: Components, cos_zenith: float, pressure: float) -> bool:
    """Whether a DHI with these flags is so far below any sky's that it is rejected with no DNI to say so."""
    if not (math.isnan(measured.dni) and found & flags.RAYLEIGH):
        return False
    return measured.dhi < IMPOSSIBLE_RAYLEIGH * components.rayleigh_limit(cos_zenith, pressure)
