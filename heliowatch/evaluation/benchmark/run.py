"""The Monte-Carlo rounds: hide, fill with every method, and collect the answers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from heliowatch.errors import InputError
from heliowatch.evaluation.benchmark import scores
from heliowatch.evaluation.benchmark.gaps import LEAST_PATTERNS, RandomGaps, RealGaps, hide
from heliowatch.evaluation.benchmark.published import Published
from heliowatch.evaluation.benchmark.solar_days import TEST, TRAIN, VALIDATION, Days, split
from heliowatch.evaluation.interval_series import HOUR
from heliowatch.fleet.model import duration_text
from heliowatch.processors.arrays import Bools, Floats

LEAST_DAYS = 10
# Given a site's days and the hidden steps: for each of its variants, `live` and `final` [day, step] and `daily` [day].
Product = Callable[[Days, Bools], dict[str, dict[str, Floats]]]


@dataclass
class Benchmark:
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def run(records: list[Days], product: Product, rounds: int, seed: int, random_gaps: bool) -> Benchmark:
    """Score the report's methods and `product` on `rounds` draws of a gap for every test day."""
    result, rng = Benchmark(), np.random.default_rng(seed)
    enough = [days for days in records if days.complete.sum() >= LEAST_DAYS]
    short = [f"{days.site.id} has {days.complete.sum()}" for days in records if days.complete.sum() < LEAST_DAYS]
    need = f"a site needs {LEAST_DAYS} days with valid GHI in every daylight step, and {', '.join(short)}"
    if not enough:
        raise InputError(need)
    result.warnings += [f"Left out: {need}."] if short else []
    gaps = _gaps(records, random_gaps, result)
    steps: list[pd.DataFrame] = []
    sums: list[pd.DataFrame] = []
    for days in enough:
        part, dealt = split(days, rng)
        train, validation, test = (np.flatnonzero(part == which) for which in (TRAIN, VALIDATION, TEST))
        if not len(train):
            result.warnings.append(f"Left out: no month has two complete days at {days.site.id}.")
            continue
        if days.with_satellite[test].any():  # so that all methods are scored on the same days
            test = test[days.with_satellite[test]]
        methods = Published.trained(days, train).tuned([hide(days, validation, gaps, rng) for _ in range(rounds)])
        scored = np.zeros(len(part), np.bool_)
        for _ in range(rounds):
            if (hidden := hide(days, test, gaps, rng)).any():
                scored |= hidden.any(axis=1)
                for rows, frame in zip((steps, sums), _round(methods, hidden, product(days, hidden)), strict=True):
                    rows.append(frame.assign(site=days.site.id))
        result.notes.append(
            f"{days.site.id}: {days.complete.sum()} complete days at {duration_text(days.step)}, split by {dealt}: "
            f"{len(train)} to train, {len(validation)} to validate, {scored.sum()} tested. "
            f"Validation chose L = {methods.nearest} for GF2 and σ² = {methods.sigma_squared:g} for GF3."
        )
    if not steps:
        raise InputError("no complete day could be given a gap from a day of like length; try --random-gaps")
    if len({bool(days.with_satellite.any()) for days in enough}) > 1:
        result.warnings.append("Only some sites have satellite data, so compare the methods site by site.")
    step_rows = pd.concat(steps).astype({"stage": pd.CategoricalDtype(["live", "final"])})
    result.tables = scores.tables(step_rows, pd.concat(sums))
    return result


def _gaps(records: list[Days], random_gaps: bool, result: Benchmark) -> RealGaps | RandomGaps:
    real = RealGaps(records)
    if not random_gaps and len(real.patterns) >= LEAST_PATTERNS:
        result.notes.append(f"The gaps are the real ones of {len(real.patterns)} incomplete days.")
        return real
    if not random_gaps:
        result.warnings.append(
            f"Only {len(real.patterns)} days have real gaps; {LEAST_PATTERNS} are needed to use them."
        )
    result.notes.append("The gaps are random: one a day, from one step to nearly the whole day.")
    return RandomGaps()


def _round(methods: Published, hidden: Bools, served: dict[str, dict[str, Floats]]) -> Iterator[pd.DataFrame]:
    """The rows of the hidden steps, then those of their days."""
    days = methods.days
    columns: dict[tuple[str, str], list[Floats]] = {}
    sums = []
    for day in np.flatnonzero(hidden.any(axis=1)).tolist():
        gap, daylight = hidden[day], days.daylight[day]
        filled = methods.fill(day, gap)
        totals = methods.sums(day, gap, filled) | {name: series["daily"][day] for name, series in served.items()}
        filled |= {(stage, name): series[stage][day] for name, series in served.items() for stage in ("live", "final")}
        index = np.where(gap, np.nan, days.index[day])
        minutes = {stage: scores.horizons(index, daylight, stage) * days.step / 60 for stage in ("live", "final")}
        for key, estimate in filled.items():
            columns.setdefault(key, []).append(np.c_[estimate, days.ghi[day], minutes[key[0]]][gap])
        truth, percent = np.nansum(days.ghi[day]) * days.step / HOUR, 100 * gap.sum() / daylight.sum()
        sums += [(name, total, truth, percent) for name, total in totals.items()]
    yield pd.concat(
        pd.DataFrame(np.concatenate(rows), columns=["estimate", "truth", "minutes"]).assign(stage=stage, method=method)
        for (stage, method), rows in columns.items()
    )
    yield pd.DataFrame(sums, columns=["method", "estimate", "truth", "percent"])
