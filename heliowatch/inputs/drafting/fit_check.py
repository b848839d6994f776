"""Whether the readings in a file fit a site's place, planes and columns: what `check` and `init` say if not."""

from collections import Counter

import numpy as np

from heliowatch.engine.alerts.mistake_wording import of_mistake
from heliowatch.processors.arrays import Floats
from heliowatch.processors.diagnosis import mistakes
from heliowatch.processors.diagnosis.mistakes import Mistake
from heliowatch.processors.diagnosis.plausibility import Instrument, Setup, misfit, thinned
from heliowatch.processors.sun import DAY, SECONDS_A_DEGREE

MOST_DAYS = 60  # that are tried, spread over the file
LEAST_SHARE = 0.1  # of them that must show a mistake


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


def _spacing(middles: Floats) -> float:
    return min(float(np.diff(middles).mean()), 3600.0) if len(middles) > 1 else 0.0
