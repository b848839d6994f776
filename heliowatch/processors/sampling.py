"""The one rule by which a sensor's readings make its steps, whether they come as messages, in files or as history.

A reading near the end of a step, from a sensor that is no faster than the step, stands for that whole step. Any other
is a sample of the step that it lies in. Only the past decides, so that a file gives what its rows would have given
live. Times are seconds since 1970, and a step is numbered by its end.
"""

import math

import numpy as np

from heliowatch.processors.arrays import Floats, Ints
from heliowatch.processors.jit import kernel
from heliowatch.processors.records import Code, Record

SNAP = 1 / 6  # of a step: a stamp nearer the grid than this is on it
LEAN, LEAN_IN_STRIDE = 25, 30  # seconds by which a slow sensor's stamp may trail the grid; if the last one was on it
JITTER = 5  # seconds off the grid, within which a sender on change is polled once a step
FASTER = 0.6  # of a step: a reading sooner than this after the last is a sample
SAMPLER_PACE, MOST_PACE = 3, 10  # from the first, a long wait is taken for a stall
CROWDED_GAP = 2  # seconds: between samples this close, another value for a second is a sample and no correction
REMEMBERED = 64  # samples, among which a repeat is known
MOST_MADE = 3  # steps, by one reading


class Combine(Code):
    MEAN = 0
    DIRECTION = 1  # the mean of unit vectors
    SUM = 2
    LAST = 3  # a running total


class Rule(Record):
    """What the fleet file says of one sensor's readings."""

    seconds: int = 60  # of a step
    combine: Combine = Combine.MEAN
    hold_steps: int = 0  # for which a value stands, if the sensor reports on change


class Made(Record):
    """The steps that the latest call gave a value, in order. Another value for a step is a correction."""

    count: int = 0
    steps: Ints = np.zeros(MOST_MADE, np.int64)
    values: Floats = np.zeros(MOST_MADE)


class Samples(Record):
    """The readings that one sensor has sent for one step, and how it has been sending."""

    pending: bool = False  # their value has not been made yet
    step: int = 0
    count: int = 0
    sole_value: float = math.nan  # that all of them have, if any: it is their mean to the last bit, as `stuck` needs
    total: float = 0.0  # weighted, in the served unit; for a direction, of the sines
    cosines: float = 0.0  # their sum, for a direction
    weight: float = 0.0  # one for each; or the seconds for which they stood, if the sensor reports on change
    newest_time: int = 0  # of those in this step
    newest_value: float = math.nan
    latest_time: int = 0  # of any reading, sample or not
    latest_value: float = math.nan
    latest_step: int = 0
    gap: int = 0  # from the reading before that
    pace: int = 0  # each reading that comes faster than the step adds one, and each other takes one back
    crowded: bool = False  # it sends several samples a second
    tail_step: int = 0  # whose value is `tail_value`, unless a sample comes for it; 0 if there is none
    tail_value: float = math.nan
    recent_times: Ints = np.zeros(REMEMBERED, np.int64)  # a ring
    recent_values: Floats = np.full(REMEMBERED, math.nan)
    count_ever: int = 0


@kernel
def _is_polled(samples: Samples, seconds: int, time: int) -> bool:
    """Whether this stamp and the two before it are all at the end of a step."""
    for stamp in (time, samples.latest_time, samples.latest_time - samples.gap):
        if (stamp + JITTER) % seconds > 2 * JITTER:
            return False
    return not 0 < time - samples.latest_time < FASTER * seconds


@kernel
def place(samples: Samples, rule: Rule, time: int) -> tuple[int, bool]:
    """The step that a reading belongs to, and whether it stands for all of that rather than being a sample."""
    seconds, since = rule.seconds, time - samples.latest_time
    nearest = (time + seconds // 2) // seconds
    off = time - nearest * seconds
    near = abs(off) < SNAP * seconds
    if rule.hold_steps:
        whole = _is_polled(samples, seconds, time)
    elif not samples.latest_time:  # only the next can tell
        whole = off == 0
    elif samples.pace >= SAMPLER_PACE or 0 < since < FASTER * seconds:
        whole = False
    elif since <= 0:
        is_next = since == 0 and samples.latest_step == nearest + 1
        whole = samples.count <= 1 and not is_next and (near or 0 < off <= LEAN)
    elif near:
        whole = True
    else:
        is_free = samples.latest_step != nearest or abs(since - seconds) <= SNAP * seconds
        whole = is_free and 0 < off <= (LEAN_IN_STRIDE if samples.latest_step == nearest - 1 else LEAN)
    return nearest if whole else -(-time // seconds), whole


@kernel
def _make(made: Made, step: int, value: float) -> None:
    made.steps[made.count], made.values[made.count] = step, value
    made.count += 1


@kernel
def _is_timed(rule: Rule) -> bool:
    """Whether each sample counts for as long as it stood."""
    return rule.hold_steps > 0 and rule.combine in (Combine.MEAN, Combine.DIRECTION)


@kernel
def _weigh(samples: Samples, rule: Rule, value: float, weight: float) -> None:
    is_first = not (samples.weight or samples.count)
    samples.sole_value = value if is_first or value == samples.sole_value else math.nan
    samples.weight += weight
    if rule.combine == Combine.DIRECTION:
        samples.total += weight * math.sin(math.radians(value))
        samples.cosines += weight * math.cos(math.radians(value))
    elif rule.combine != Combine.LAST:
        samples.total += weight * value


@kernel
def _count(samples: Samples, rule: Rule, time: int, value: float, weight: float) -> None:
    _weigh(samples, rule, value, weight)
    if time >= samples.newest_time:
        samples.newest_time, samples.newest_value = time, value
        if rule.combine == Combine.LAST:
            samples.total = value
    samples.count, samples.pending = samples.count + 1, True


@kernel
def _step_value(samples: Samples, rule: Rule) -> float:
    """The mean of the samples; of rain their sum, and of a direction that of their unit vectors."""
    if rule.combine in (Combine.SUM, Combine.LAST):
        return samples.total
    if not math.isnan(samples.sole_value):
        return samples.sole_value
    rest, newest = 0, 0.0
    if _is_timed(rule) and not math.isnan(samples.newest_value):  # the newest stands to the end of the step
        rest, newest = max(0, samples.step * rule.seconds - samples.newest_time), samples.newest_value
    if rule.combine == Combine.MEAN:
        return (samples.total + rest * newest) / max(samples.weight + rest, samples.count)
    sines = samples.total + rest * math.sin(math.radians(newest))
    return (math.degrees(math.atan2(sines, samples.cosines + rest * math.cos(math.radians(newest)))) + 360) % 360


@kernel
def _flush(samples: Samples, rule: Rule, made: Made) -> None:
    """What is held from here on must be the last sample and not the mean, so the next step starts out with that."""
    value, samples.pending = _step_value(samples, rule), False
    _make(made, samples.step, value)
    if _is_timed(rule) and samples.newest_time == samples.latest_time:
        samples.tail_step = samples.step + 1 if value != samples.newest_value else 0
        samples.tail_value = samples.newest_value


@kernel
def _close(samples: Samples, rule: Rule, made: Made, step: int) -> None:
    if samples.pending and samples.step <= step:
        _flush(samples, rule, made)
    if 0 < samples.tail_step <= step:
        _make(made, samples.tail_step, samples.tail_value)
        samples.tail_step = 0


@kernel
def close(samples: Samples, rule: Rule, made: Made, step: int) -> None:
    """Make what is still to be made of the steps up to this one."""
    made.count = 0
    _close(samples, rule, made, step)


@kernel
def _begin(samples: Samples, step: int) -> None:
    samples.step, samples.count, samples.newest_time = step, 0, 0
    samples.total = samples.cosines = samples.weight = 0.0


@kernel
def _remember(samples: Samples, time: int, value: float) -> None:
    slot = samples.count_ever % REMEMBERED
    samples.recent_times[slot], samples.recent_values[slot] = time, value
    samples.count_ever += 1


@kernel
def _recall(samples: Samples, time: int, value: float) -> int:
    """Where this reading is remembered, or else another of its time; -1 if none is."""
    found = -1
    for slot in range(REMEMBERED):
        if samples.recent_times[slot] == time:
            found = slot
            if samples.recent_values[slot] == value:
                break
    return found


@kernel
def _turn_to(samples: Samples, rule: Rule, made: Made, step: int) -> None:
    """Go to another step for samples that come out of order. One that was left for those is taken up again."""
    if samples.pending:
        _flush(samples, rule, made)
    _begin(samples, step)
    for slot in range(REMEMBERED):
        time, value = samples.recent_times[slot], samples.recent_values[slot]
        if -(-time // rule.seconds) == step and not math.isnan(value):
            _count(samples, rule, time, value, 1.0)


@kernel
def _weight_in_time(samples: Samples, rule: Rule, time: int) -> float:
    """Count the value before this one up to its change, and return this one's seconds up to its stamp.

    A stamp marks the end of an interval, which is as long as the last three stamps are round.
    """
    start, end = (samples.step - 1) * rule.seconds, min(time, samples.step * rule.seconds)
    since = max(start, samples.latest_time)
    interval = math.gcd(math.gcd(rule.seconds, time), math.gcd(samples.latest_time, samples.gap))
    changed = max(since, end - interval)
    stands = start - samples.latest_time < rule.hold_steps * rule.seconds and not math.isnan(samples.latest_value)
    if stands and changed > since:
        _weigh(samples, rule, samples.latest_value, changed - since)
    return max(1, end - changed)


@kernel
def _note_pace(samples: Samples, seconds: int, time: int, value: float, step: int) -> None:
    since = time - samples.latest_time
    if since:
        samples.pace = min(samples.pace + 1, MOST_PACE) if since < FASTER * seconds else max(samples.pace - 1, 0)
        samples.gap = since
    samples.crowded = not since or (samples.crowded and since <= CROWDED_GAP)
    samples.latest_time, samples.latest_value, samples.latest_step = time, value, step


@kernel
def _take_next(samples: Samples, rule: Rule, made: Made, time: int, value: float, step: int, whole: bool) -> None:
    """A reading that is the newest."""
    seconds = rule.seconds
    is_second = samples.gap == samples.latest_time and samples.step == step and samples.count == 1
    trail = samples.latest_time - (step - 1) * seconds
    if is_second and whole and not rule.hold_steps and trail > 0 and (trail <= LEAN or trail < SNAP * seconds):
        samples.step = samples.latest_step = step - 1  # so the very first reading, too, stood for the step before
        samples.pending = True
    if samples.step != step or not samples.count:
        _close(samples, rule, made, step - 1)
        if samples.step != step == samples.latest_step:
            _turn_to(samples, rule, made, step)
        else:
            _begin(samples, step)
    samples.tail_step = 0
    is_alone = whole and not samples.count
    weight = _weight_in_time(samples, rule, time) if _is_timed(rule) and not is_alone else 1.0
    _count(samples, rule, time, value, weight)
    _remember(samples, time, value)
    _note_pace(samples, seconds, time, value, step)
    if whole or (time == step * seconds and not samples.crowded):
        _flush(samples, rule, made)


@kernel
def _correct(samples: Samples, rule: Rule, slot: int, value: float) -> None:
    """Put another value in the place of a remembered sample of the step in hand."""
    time = samples.recent_times[slot]
    _weigh(samples, rule, samples.recent_values[slot], -1.0)
    samples.recent_values[slot] = value
    _count(samples, rule, time, value, 1.0)
    samples.count -= 1


@kernel
def take(
    samples: Samples, rule: Rule, made: Made, time: int, value: float, step: int, whole: bool, has_value: bool
) -> bool:
    """Take a reading to its `place`, whose step perhaps `has_value` already. False if it is too late to join that.

    A repeat is ignored, and so is a sample without a value.
    """
    made.count = 0
    if math.isnan(value):
        if whole:
            _make(made, step, value)
        return True
    is_due = samples.latest_step < step and not (samples.pending or samples.tail_step)
    if whole and is_due and time == step * rule.seconds > samples.latest_time:  # as nearly all readings are
        samples.count = 0
        _note_pace(samples, rule.seconds, time, value, step)
        _make(made, step, value)
        return True
    known = _recall(samples, time, value) if time <= samples.latest_time else -1
    if known >= 0 and not abs(samples.recent_values[known] - value) > 0:
        return True
    in_hand = samples.step == step and samples.count > 0
    is_crowded = time == samples.latest_time and samples.gap <= CROWDED_GAP and in_hand
    if time > samples.latest_time or is_crowded:
        _take_next(samples, rule, made, time, value, step, whole)
        return True
    if whole:
        if samples.pending and samples.step <= step:
            _flush(samples, rule, made)
        _make(made, step, value)
        if known >= 0:
            samples.recent_values[known] = value
    elif known >= 0 and in_hand:
        _correct(samples, rule, known, value)
    elif known >= 0 or (has_value and not in_hand):
        return False
    else:
        if not in_hand:
            _turn_to(samples, rule, made, step)
        _count(samples, rule, time, value, 1.0)
        _remember(samples, time, value)
    if time == samples.latest_time:
        samples.latest_value = value
    if samples.pending and samples.step == step and samples.newest_time == step * rule.seconds:
        _flush(samples, rule, made)
    return True


@kernel
def take_all(
    samples: Samples, rule: Rule, made: Made, times: Ints, values: Floats, last_step: int, steps: Ints, results: Floats
) -> int:
    """Take readings in order of time, and close `last_step`. Writes what is made, and returns how many steps that is.

    `steps` and `results` need room for two for each reading, and MOST_MADE more.
    """
    count = 0
    for n in range(len(times) + 1):
        if n == len(times):
            close(samples, rule, made, last_step)
        elif math.isnan(values[n]):
            continue
        else:
            step, whole = place(samples, rule, times[n])
            take(samples, rule, made, times[n], values[n], step, whole, False)
        for each in range(made.count):
            steps[count], results[count] = made.steps[each], made.values[each]
            count += 1
    return count


class Sampler:
    """The rule for one sensor's recorded readings, a stretch at a time."""

    def __init__(self, rule: Rule) -> None:
        self._rule, self._samples, self._made = rule, Samples(), Made()

    def continue_from(self, times: Ints, value: float) -> None:
        """The sensor had been sending as it does at these `times`, and the step before them has this value."""
        samples, seconds = self._samples, self._rule.seconds
        samples.gap = min(seconds, int(np.median(np.diff(times)))) if len(times) > 1 else seconds
        samples.pace = MOST_PACE if samples.gap < FASTER * seconds else 0
        start = (int(times[0]) - 1) // seconds * seconds
        samples.latest_time, samples.latest_value = min(start, int(times[0]) - samples.gap), value

    def steps(self, times: Ints, values: Floats, until: int) -> tuple[Ints, Floats]:
        """The ends and the values of the steps that these readings make. No more will come for those `until` then."""
        room, seconds = 2 * len(times) + MOST_MADE, self._rule.seconds
        steps, results = np.empty(room, np.int64), np.empty(room)
        readings = np.ascontiguousarray(times), np.ascontiguousarray(values)
        count = take_all(self._samples, self._rule, self._made, *readings, until // seconds, steps, results)
        return steps[:count] * seconds, results[:count]
