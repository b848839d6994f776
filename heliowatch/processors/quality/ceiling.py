"""A sensor held at the end of its range. Irradiance is in W/m²."""

from heliowatch.processors.faults.silence import Change
from heliowatch.processors.jit import kernel
from heliowatch.processors.quality.temporal import FEWEST_REPEATS, Trace
from heliowatch.processors.records import Record

LOWEST = 500.0  # no input is scaled to end under this
ROUND, BINARY = 50, 256  # a range ends at a multiple of the first, or within a count of one of the second
FEWEST_VISITS = 3  # to exactly the same highest value, which show a ceiling that is no such number
MEMORY_MINUTES = 2160  # for which the highest reading is remembered
HELD_THROUGH = 1.03  # by which the clear sky must change while it is held there
REACHABLE = 1.3  # times the clear sky: a sensor that stays higher than this is stuck
LIFTED = 1.01  # times the ceiling: a reading above this shows that it has gone


class Ceiling(Record):
    highest: float = 0.0
    last_step: int = 0  # at which it was read
    visits: int = 0  # separate runs of it
    alerted: bool = False


@kernel
def follow(ceiling: Ceiling, value: float, repeats: int, step: int, minutes: float) -> None:
    """Take in a possible reading, which has been repeated `repeats` times."""
    if ceiling.alerted:
        return
    if value > ceiling.highest or (step - ceiling.last_step) * minutes > MEMORY_MINUTES:
        ceiling.highest, ceiling.visits = value, 0
    if value == ceiling.highest:
        ceiling.last_step, ceiling.visits = step, ceiling.visits + (repeats == 0)


@kernel
def is_clipped(ceiling: Ceiling, trace: Trace, stuck: bool, clear: float) -> bool:
    """Whether the true value is at least the latest reading, and probably more. A flat noon is no ceiling."""
    value = trace.previous
    if value != ceiling.highest or not LOWEST <= value < REACHABLE * clear:
        return False
    is_an_end = value % ROUND == 0 or (value + 1) % BINARY <= 1 or ceiling.visits >= FEWEST_VISITS
    held = stuck or (
        trace.repeats >= FEWEST_REPEATS and trace.run_highest_clear > HELD_THROUGH * trace.run_lowest_clear
    )
    return ceiling.alerted or (is_an_end and held)


@kernel
def watch(ceiling: Ceiling, value: float, clipped: bool, usable: bool) -> Change:
    """Only a higher reading clears the alert: a dull month proves nothing."""
    if clipped and not ceiling.alerted:
        ceiling.alerted = True
        return Change.RAISE
    if ceiling.alerted and usable and value > LIFTED * ceiling.highest:
        ceiling.alerted = False
        return Change.CLEAR
    return Change.NONE
