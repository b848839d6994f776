"""From verdicts to episodes. Bad minutes add up to an alert; only minutes that could have shown the fault clear it."""

from typing import NamedTuple

import numpy as np

from heliowatch.processors.arrays import Floats, Ints
from heliowatch.processors.faults.verdicts import WEIGHTS, Verdict
from heliowatch.processors.jit import kernel
from heliowatch.processors.quantities import COMPONENTS, Quantity
from heliowatch.processors.records import Code, Record
from heliowatch.processors.thresholds import Thresholds


class Fault(Code):
    """What the live step finds. The labels are kinds of alert, and snapshots hold the numbers."""

    NONE = -1
    CLOSURE = 0
    ERRATIC = 1
    COVERED = 2
    TRACKER = 3
    RANGE = 4
    STUCK = 5
    DEAD = 6
    UNITS = 7  # a DEAD episode that turned out to be kW/m²
    SILENT = 8  # see `silence`
    LATE = 9  # see `punctuality`
    CLOCK = 10  # likewise: stamps that lead the clock


# Those that are judged at each reading, numbered from 0. A sensor has one at a time, the later before the earlier.
WATCHED = (Fault.CLOSURE, Fault.ERRATIC, Fault.COVERED, Fault.TRACKER, Fault.RANGE, Fault.STUCK, Fault.DEAD)
_BARRING = (Fault.ERRATIC, Fault.COVERED, Fault.STUCK, Fault.DEAD)

FEWEST_STEPS = 2  # that raise an alert, however long a step is
FADE_MINUTES = 20  # in which one jump of an erratic sensor is forgotten
FASTEST_FADE = 0.1  # of a jump in one step, however long
FORGIVENESS = 2  # bad minutes that a good one takes back
ERRATIC_RECOVERY = 3  # times the usual `recovery_minutes`
RANGE_RECOVERY_MINUTES = 1440.0  # a whole day, as it may show only at night
ROW_RECOVERY_MINUTES = 3000.0  # PV trackers are parked on and off for days on end
CLOSURE_RECOVERY_MINUTES = 600.0
ENDED_MINUTES = 10  # good ones, after which a lesser fault that began later may take an alert's place
KILOWATT_VETO = 4  # votes for kW/m² that one reading against it cancels


class Episodes(Record):
    """One sensor's faults, open or building up. Arrays have a place for each of WATCHED."""

    open_fault: Fault = Fault.NONE
    good_minutes: float = 0.0  # since that last showed
    bad_minutes: Floats = np.zeros(len(WATCHED))  # weighted by verdict; for ERRATIC, jumps
    first_bad_step: Ints = np.zeros(len(WATCHED), np.int64)
    last_bad_step: Ints = np.zeros(len(WATCHED), np.int64)
    kilowatt_votes: float = 0.0  # above 0 if this DEAD episode looks like sunlight in kW/m²


class Patience(NamedTuple):
    bad_minutes: float  # that raise the alert; for ERRATIC, jumps
    good_minutes: float  # that clear it


@kernel
def patience(fault: Fault, quantity: Quantity, limits: Thresholds, minutes: float) -> Patience:
    """How long a fault takes to raise and to clear, at a step of `minutes`."""
    least = FEWEST_STEPS * minutes
    if fault == Fault.ERRATIC:
        return Patience(limits.erratic_count, ERRATIC_RECOVERY * limits.recovery_minutes)
    if fault == Fault.STUCK:  # the test itself has waited
        return Patience(minutes, limits.recovery_minutes)
    if fault == Fault.RANGE:
        return Patience(max(least, limits.range_minutes), RANGE_RECOVERY_MINUTES)
    if fault == Fault.TRACKER:
        recovery = limits.recovery_minutes if quantity in COMPONENTS else ROW_RECOVERY_MINUTES
        return Patience(max(least, limits.tracker_minutes), recovery)
    if fault == Fault.CLOSURE:
        return Patience(max(least, limits.closure_minutes), CLOSURE_RECOVERY_MINUTES)
    needed = limits.dead_minutes if fault == Fault.DEAD else limits.covered_minutes
    return Patience(max(least, needed), limits.recovery_minutes)


@kernel
def count_good(episodes: Episodes, fault: Fault, minutes: float) -> None:
    """Count a step that could have shown the fault, and did not."""
    if episodes.bad_minutes[fault] > 0:
        fade = min(minutes / FADE_MINUTES, FASTEST_FADE) if fault == Fault.ERRATIC else FORGIVENESS * minutes
        episodes.bad_minutes[fault] = max(0.0, episodes.bad_minutes[fault] - fade)
    if episodes.open_fault == fault:
        episodes.good_minutes += minutes


@kernel
def count_bad(
    episodes: Episodes, fault: Fault, verdict: Verdict, step: int, run_first_step: int, minutes: float, needed: float
) -> bool:
    """Count a step that shows the fault. True if that opens it, which takes `needed` bad minutes.

    `run_first_step` is when the sensor took its present value. Sticking on a new one opens STUCK again.
    """
    was_open = episodes.open_fault == fault
    stuck_anew = was_open and fault == Fault.STUCK and episodes.last_bad_step[fault] < run_first_step
    if episodes.bad_minutes[fault] == 0:
        episodes.first_bad_step[fault] = run_first_step + 1 if fault == Fault.STUCK else step
    added = WEIGHTS[verdict] * (1.0 if fault == Fault.ERRATIC else minutes)
    episodes.bad_minutes[fault] = min(needed, episodes.bad_minutes[fault] + added)
    episodes.last_bad_step[fault] = step
    if was_open:
        episodes.good_minutes = episodes.good_minutes / 2 if fault == Fault.ERRATIC else 0.0
        return bool(stuck_anew)
    if episodes.bad_minutes[fault] < needed or not _outranks(episodes, fault):
        return False
    episodes.open_fault, episodes.good_minutes = fault, 0.0
    return True


@kernel
def _outranks(episodes: Episodes, fault: Fault) -> bool:
    """Whether a fault takes the place of the open one: it is graver, or began after that had ended."""
    if fault > episodes.open_fault:
        return True
    began_later = episodes.first_bad_step[fault] > episodes.last_bad_step[episodes.open_fault]
    return bool(episodes.good_minutes >= ENDED_MINUTES and began_later)


@kernel
def vote_on_units(episodes: Episodes, in_kilowatts: bool) -> None:
    """Count a reading that looks dead, before `count_bad` does."""
    so_far = episodes.kilowatt_votes if episodes.bad_minutes[Fault.DEAD] else 0.0
    episodes.kilowatt_votes = so_far + (1 if in_kilowatts else -KILOWATT_VETO)


@kernel
def alert_for(episodes: Episodes, fault: Fault) -> Fault:
    """The name under which a fault that has just opened is reported."""
    return Fault.UNITS if fault == Fault.DEAD and episodes.kilowatt_votes > 0 else fault


@kernel
def close(episodes: Episodes) -> None:
    """Forget the open fault, and any that was building up."""
    episodes.open_fault = Fault.NONE
    for fault in WATCHED:
        episodes.bad_minutes[fault] = 0.0


@kernel
def has_just_ended(episodes: Episodes) -> bool:
    """Whether the open fault is an outage, after which a sensor that reads like the others is plainly back."""
    return episodes.open_fault in (Fault.DEAD, Fault.STUCK) and episodes.kilowatt_votes <= 0


@kernel
def bars_sensor(episodes: Episodes, quantity: Quantity, recovery_minutes: float) -> bool:
    """Whether the open fault makes all of the sensor's readings suspect, and not only those that show it."""
    fault = episodes.open_fault
    lately_impossible = fault == Fault.RANGE and episodes.good_minutes < recovery_minutes
    sun_lost = fault == Fault.TRACKER and quantity == Quantity.DNI
    return lately_impossible or sun_lost or fault in _BARRING
