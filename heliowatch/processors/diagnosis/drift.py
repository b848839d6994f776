"""Gain, soiling and tilt: three explanations of a change in a sensor's daily comparisons, each tried from every onset.

The evidence is `fusion.pairs`' equations for each reference and day. Row 0 is the anchor, the sum of the oldest days,
which keeps a slow drift from becoming the baseline. A sensor is to blame only if "it changed against them all" explains
the evidence clearly better than "one reference changed".
"""

from typing import NamedTuple

import numpy as np

from heliowatch.processors.arrays import Bools, Float32s, Floats, Ints
from heliowatch.processors.diagnosis.drift_scan import (
    INFORMATIVE,
    LEAN,
    LEAN_INFORMATION,
    RAMP,
    STEP,
    Pattern,
    Scan,
    changes,
    scan,
)
from heliowatch.processors.fusion.pairs import LEVEL_SUM, LEVEL_WEIGHT
from heliowatch.processors.fusion.references import Kind

# By kind of reference: how far a sound sensor wanders from it over the seasons, as a log ratio and as a lean (radians).
GAIN_WANDER = np.array([0.006, 0.012, 0.035, 0.014, 0.035, 0.045])
LEAN_WANDER = np.array([0.005, 0.010, 0.04, 0.014, 0.04, 0.04])
NO_LEAN = (0.0, 0.0)

# Finding a change.
SIGNIFICANT = 4.5  # standard deviations
MARGIN = 9.0  # χ² by which blaming the sensor must beat blaming its worst reference
HANDICAP = np.array([0.0, 2.0, 8.0])  # χ² that each pattern must win by, as it is freer than the one before
NEARLY_AS_GOOD = 0.8  # share of the best pattern's χ²
INDEPENDENT = 2  # much of the noise is the sensor's own, so its references count as no more than this many
NEW_STEP_DAYS, RECENT_DAYS = 2, 14  # a step older than the first is sized by as many days as the second
TELLING = 4.0  # χ² that a change would give on a day, for that day to tell
LASTING_DAYS = {Pattern.GAIN: 2, Pattern.SOILING: 4, Pattern.TILT: 3}  # telling ones that must show it
FAR_DAYS = 2  # more, if the best reference is not close
SHOWN = 0.3  # share of the change that each of them must show
CLOSE_BASELINE_DAYS, FAR_BASELINE_DAYS = 2, 5  # informative ones before the onset

# A gain error that was there from the start.
STANDING_WEIGHT = 1e4  # of a day that gives the level to 1 %
STANDING_DAYS, STANDING_REFERENCES = 2, 2
STANDING_SHARE, STANDING_MAJORITY = 0.6, 0.75  # of the error, that this share of the references must show
STANDING_PARTS = 3  # and one must match it to one part in this many

# Recovery.
CLOSE_VOTE_DAYS = 5  # close references alone decide, if they have told anything in this many
RECOVERED_SHARE, RECOVERED_LEAST = 0.35, 0.5  # of the fault, or of the smallest that is reported: what may be left
# The χ² and the telling days that prove it. A lean shows only in sunshine, which a bright veil of cloud can pass for.
LEVEL_PROOF, LEAN_PROOF = (6, 2), (30, 4)
TELLING_PARTS = 12  # a day tells if it gives one part in this many of that χ²
DAY_LEEWAY, DAY_SIGMAS = 1.5, 2  # times what may be left, plus standard deviations: how far any one day may be off

# Blame among the components, and the words of an alert.
UNCHANGED_PROOF = 50  # χ² that the change would have given against a reference
UNCHANGED_PARTS = 5  # and it shows less than one part in this many
COMPONENT_FACTOR = 1.7  # closure alone is less sure than a twin: it takes this many times the threshold
RENAMING_DAYS = 45  # after its onset, for which more evidence may give a fault another name
RESIZED = 0.2  # share by which its size must change for the alert to say so
ACTIVE_DAYS = 7  # a reference that has told anything in this many could yet settle a disagreement
NAMED_PARTS = 20  # a reference with one part in this many of the best one's weight is named
WASHING_RAIN = 2.0  # mm in a day
CURE_DAYS = 2  # before a recovery, in which a cleaning or rain explains it


class Drift(NamedTuple):
    pattern: Pattern
    onset: int  # row
    size: float  # log ratio now, or radians of lean
    direction: tuple[float, float] = NO_LEAN  # east and north
    blamed: bool = True  # False: it disagrees with `witness`, and nothing says which is wrong
    witness: int = 0


class Least(NamedTuple):
    """The smallest changes that are reported."""

    log_ratio: float
    radians: float

    def of(self, pattern: Pattern) -> float:
        return self.radians if pattern == Pattern.TILT else self.log_ratio


def find(history: Float32s, kinds: Ints, least: Least, favoured: Pattern | None = None) -> Drift | None:
    """The change in a history, if it is certain. A rival must beat the `favoured` pattern, already reported."""
    tempered = history.astype(np.float64)
    scanned = scan(tempered)
    merit = scanned.chi_squared.max(axis=1) - HANDICAP
    if merit.max() < SIGNIFICANT**2:
        return None
    if favoured is not None:
        merit[favoured] += 4 + 0.02 * merit.max()
    best = Pattern(int(merit.argmax()))
    found = _judge(tempered, kinds, least, best, scanned)
    # A step needs the fewest days to prove. If it fits nearly as well, it need not wait for the others.
    if found is None and best != Pattern.GAIN and merit[Pattern.GAIN] > NEARLY_AS_GOOD * merit[best]:
        return _judge(tempered, kinds, least, Pattern.GAIN, scanned)
    return found


def _effects(history: Floats, scanned: Scan, guess: Drift) -> tuple[Floats, Floats]:
    """By reference: the size of a change today, and the information on it."""
    scores, days = scanned.scores[:, guess.onset], history.shape[1] - guess.onset
    if guess.pattern == Pattern.TILT:
        east, north = guess.direction
        score = scores[:, LEAN] * east + scores[:, LEAN + 1] * north
        information = scores[:, LEAN_INFORMATION:] @ [east**2, 2 * east * north, north**2]
    elif guess.pattern == Pattern.SOILING:
        score, information = scores[:, RAMP] / days, scores[:, RAMP + 1] / days**2
    else:
        score, information = scores[:, STEP], scores[:, STEP + 1]
        if days > NEW_STEP_DAYS:  # the first day may be partly sound, and it may have grown since
            lately = slice(max(1, days - RECENT_DAYS), None)
            score, recent = (part[:, lately].sum(axis=1) for part in _changes(history, guess))
            return score / (recent + 1e-6), np.minimum(information, recent)
    return score / (information + 1e-6), information


def _judge(history: Floats, kinds: Ints, least: Least, pattern: Pattern, scanned: Scan) -> Drift | None:
    """One pattern at its best onset: is it certain, large enough and lasting, and is the sensor to blame?"""
    guess = Drift(pattern, int(scanned.chi_squared[pattern].argmax()), 0.0)
    if pattern == Pattern.TILT:
        lean = scanned.lean[:, guess.onset]
        guess = guess._replace(direction=tuple(lean / np.hypot(*lean)))
    effect, information = _effects(history, scanned, guess)
    wander = (LEAN_WANDER if pattern == Pattern.TILT else GAIN_WANDER)[kinds]
    weight = 1 / (1 / (np.maximum(information, 0) + 1e-6) + wander**2)
    size, alone = float(effect @ weight / weight.sum()), effect**2 * weight
    witness = int(alone.argmax())
    certain = size**2 * min(weight.sum(), INDEPENDENT * weight.max()) > SIGNIFICANT**2
    blamed = certain and abs(size) >= least.of(pattern) and size**2 * weight.sum() - alone[witness] > MARGIN
    if not blamed:
        size = float(effect[witness])
        if kinds[witness] > Kind.CLOSURE or alone[witness] < SIGNIFICANT**2 or abs(size) < least.of(pattern):
            return None
    found = guess._replace(size=size, blamed=bool(blamed), witness=witness)
    return found if _lasts(history, found, close=bool(kinds[weight.argmax()] <= Kind.CLOSURE)) else None


def _changes(history: Floats, drift: Drift) -> tuple[Floats, Floats]:
    return changes(history, drift.onset, drift.pattern, drift.direction)


def _lasts(history: Floats, drift: Drift, close: bool) -> bool:
    """Whether enough days before the onset set a baseline, and the latest days that can tell all show the change."""
    score, information = (part.sum(axis=0) for part in _changes(history, drift))
    telling = information * drift.size**2 > TELLING
    needed = LASTING_DAYS[drift.pattern] + (0 if close else FAR_DAYS)
    shown = (score[telling] / information[telling] / drift.size)[-needed:]
    days_before = (history[:, : drift.onset, LEVEL_WEIGHT] > INFORMATIVE).any(axis=0).sum()
    anchored = history[:, 0, LEVEL_WEIGHT].any()
    baseline = anchored or days_before >= (CLOSE_BASELINE_DAYS if close else FAR_BASELINE_DAYS)
    return bool(baseline and len(shown) == needed and shown.min() > SHOWN)


def standing(history: Float32s, kinds: Ints, least: Least) -> Drift | None:
    """A gain error that was there from the start: off against nearly all of two or more close references."""
    if not (kinds == Kind.TWIN.plain).any():
        return None
    well_known = (history[..., LEVEL_WEIGHT] > STANDING_WEIGHT).sum(axis=1) >= STANDING_DAYS
    close = history[(kinds <= Kind.CLOSURE.plain) & well_known]
    if len(close) < STANDING_REFERENCES:
        return None
    level = close[..., LEVEL_SUM].sum(axis=1) / close[..., LEVEL_WEIGHT].sum(axis=1)
    if np.abs(level).max() < least.log_ratio:
        return None
    size = float(np.median(level))
    if abs(size) < least.log_ratio or np.mean(level / size > STANDING_SHARE) < STANDING_MAJORITY:
        return None
    return None if np.abs(level - size).min() > abs(size) / STANDING_PARTS else Drift(Pattern.GAIN, 0, size)


def recovered(history: Float32s, kinds: Ints, drift: Drift, least: Least) -> int:
    """For how many of the latest days the sensor has been back at its baseline: 0 unless at least two prove it."""
    score, information = _changes(history.astype(np.float64), drift)
    close = kinds <= Kind.CLOSURE.plain
    voters = close if (information[close, -CLOSE_VOTE_DAYS:] > 0).any() else np.ones(len(kinds), bool)
    score, information = score[voters].sum(axis=0)[::-1], information[voters].sum(axis=0)[::-1]
    tolerance = max(RECOVERED_SHARE * abs(drift.size), RECOVERED_LEAST * least.of(drift.pattern))
    certainty, fewest = LEAN_PROOF if drift.pattern == Pattern.TILT else LEVEL_PROOF
    telling = np.cumsum(information * tolerance**2 > certainty / TELLING_PARTS)
    enough = (np.cumsum(information) * tolerance**2 > certainty) & (telling >= fewest)
    if not enough.any():
        return 0
    days = int(enough.argmax()) + 1
    score, information = score[:days], information[:days]
    each = np.abs(score) <= DAY_LEEWAY * tolerance * information + DAY_SIGMAS * np.sqrt(information)
    return days if each.all() and abs(score.sum() / information.sum()) < tolerance else 0


def is_news(found: Drift, reported: Drift) -> bool:
    """Whether a fault has another name or size than it was reported with."""
    return found.blamed and (found.pattern != reported.pattern or abs(found.size / reported.size - 1) > RESIZED)


def is_loss(drift: Drift) -> bool:
    """Whether it is what dirt would do."""
    return drift.pattern != Pattern.TILT and drift.size <= 0


def is_beyond_closure(drift: Drift, least: Least) -> bool:
    """Whether a change is large enough to report on the word of the other components alone."""
    return abs(drift.size) >= COMPONENT_FACTOR * least.of(drift.pattern)


def unchanged(days: Float32s, drift: Drift) -> bool:
    """Whether one reference's `days` show for certain that it had no part in a change of level."""
    history = days[None].astype(np.float64)
    score, information = (part.sum() for part in changes(history, drift.onset, Pattern.GAIN, NO_LEAN))
    known = min(information, history[0, : drift.onset, LEVEL_WEIGHT].sum()) * drift.size**2 > UNCHANGED_PROOF
    return bool(known and abs(score / information) < abs(drift.size) / UNCHANGED_PARTS)


def active_twins(history: Float32s, kinds: Ints) -> int:
    """How many of the sensor's twins have been compared with it lately."""
    return int((history[:, -ACTIVE_DAYS:, LEVEL_WEIGHT].any(axis=1) & (kinds == Kind.TWIN.plain)).sum())


def witnesses(history: Float32s, drift: Drift) -> Bools:
    """The references that have had a say since the onset."""
    weights = history[:, max(1, drift.onset) :, LEVEL_WEIGHT].sum(axis=1)
    return np.asarray(weights > weights.max() / NAMED_PARTS)


def first_row(history: Float32s, drift: Drift) -> int:
    """The onset; for a fault that was there from the start, the first row that tells anything."""
    return drift.onset or int(history[:, :, LEVEL_WEIGHT].any(axis=0).argmax())
