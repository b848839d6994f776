"""A site's steps and days: how far it has got, and where each step lies in the region's rings.

Times are seconds since 1970 in UTC. A step is numbered by its end, in steps since then, and a day in days.
"""

import numpy as np

from heliowatch.processors.arrays import Ints
from heliowatch.processors.faults.punctuality import Lateness, Lead
from heliowatch.processors.jit import kernel
from heliowatch.processors.records import Fixed, Record

NEVER = 2**62
DEBOUNCE_SECONDS = 900  # late input settles its days again at the next quarter hour
COUNTED_DAYS = 64  # more than any ring holds


class Grid(Record):
    step_seconds: int = 60
    steps_per_day: int = 1440
    midnight_step: int = 0  # the step that ends at the start of the site's day 0
    latency_seconds: int = 0  # for which a live step waits for its readings
    late_window_seconds: int = 0  # for which a reading can still be used
    settle_lag_seconds: int = 0  # from midnight to the day's settlement
    stamp_lag_seconds: int = 0  # and more, while the site's stamps are known to be late


class Ring(Record):
    """A site's stretch of one of the region's arrays, which goes round and round."""

    start: int = 0
    stop: int = 0
    length: int = 0  # rows; 0 if the site has no use for it
    width: int = 1  # places in each row


class SiteRings(Record):
    readings: Ring  # in `values` and `marks`: a row for each step, with a place for each sensor
    own_index: Ring  # in `indices`: the site's measured clear-sky index
    doubted_index: Ring  # or else that of a sensor in slight doubt, which fills others' gaps and teaches nothing
    neighbour_index: Ring  # as its neighbours give it
    satellite_index: Ring  # its satellite's, corrected
    satellite_values: Ring  # in `satellite`: a row for each of the feed's intervals


class Agenda(Record):
    """What is to be settled."""

    settled_day: int = 0  # the last
    due_time: int = NEVER
    first_changed_day: int = NEVER  # the settled days that are to be settled again
    last_changed_day: int = -NEVER


class Timeline(Record):
    grid: Fixed[Grid]
    rings: Fixed[SiteRings]
    agenda: Agenda
    lateness: Lateness
    lead: Lead
    started: bool = False
    ended: bool = False  # its history is over
    first_step: int = 0
    open_step: int = 0  # the next to close
    owed_step: int = 0  # closed, but its series wait for the neighbours; 0 if there is none
    head_step: int = 0  # the newest for which its rings have been emptied
    newest_step: int = 0  # with a reading
    oldest_held_step: int = -NEVER  # in its rings, if they have been made longer
    other_step_until: int = 0  # the last of the steps that were served and stored at another length
    edits_by_day: Ints = np.zeros(COUNTED_DAYS, np.int64)  # so that a snapshot packs only the days that changed


@kernel
def slot(ring: Ring, row: int) -> int:
    """Where the row of a step, or of a satellite's interval, starts in the ring's array."""
    return ring.start + row % ring.length * ring.width


@kernel
def place_of(timeline: Timeline, step: int, column: int) -> int:
    """Where the reading with this stamp lies in the region's `values`; -1 if the ring does not reach it."""
    ring = timeline.rings.readings
    return slot(ring, step) + column if timeline.head_step - ring.length < step <= timeline.head_step else -1


@kernel
def day_of(grid: Grid, step: int) -> int:
    return (step - 1 - grid.midnight_step) // grid.steps_per_day


@kernel
def is_running(timeline: Timeline) -> bool:
    return timeline.started and not timeline.ended


@kernel
def deadline(timeline: Timeline) -> int:
    """The first second at which the open step has waited long enough."""
    return timeline.open_step * timeline.grid.step_seconds + timeline.grid.latency_seconds + 1


def first_unserved(timeline: Timeline) -> int:
    return timeline.owed_step or timeline.open_step


def take_back(timeline: Timeline) -> None:
    """Have an owed step closed again, as what was made of it no longer fits."""
    timeline.open_step, timeline.owed_step = first_unserved(timeline), 0


@kernel
def settlement_time(timeline: Timeline) -> int:
    """When the first unsettled day is due."""
    grid = timeline.grid
    last_step = grid.midnight_step + (timeline.agenda.settled_day + 2) * grid.steps_per_day
    return last_step * grid.step_seconds + grid.settle_lag_seconds + grid.stamp_lag_seconds


@kernel
def count_edit(timeline: Timeline, step: int) -> None:
    timeline.edits_by_day[day_of(timeline.grid, step) % COUNTED_DAYS] += 1


@kernel
def settle_soon(agenda: Agenda, now: int) -> None:
    agenda.due_time = min(agenda.due_time, (now // DEBOUNCE_SECONDS + 1) * DEBOUNCE_SECONDS)
