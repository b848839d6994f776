"""Each hidden step's and day's answers, and the tables that sum them up."""

from itertools import pairwise

import numpy as np
import pandas as pd

from heliowatch.evaluation import statistics
from heliowatch.processors.arrays import Bools, Floats, Ints
from heliowatch.processors.filling import iea

HORIZON_MINUTES = (0, 5, 15, 30, 60, 120, 240, np.inf)
MISSING_PERCENT = (0, 5, 10, 20, 35, 50, 75, 100)


def horizons(index: Floats, daylight: Bools, stage: str) -> Ints:
    """Steps to the nearest value (eq. 22). Live it is the last one, or else the start of the daylight."""
    steps = np.arange(len(index))
    if stage == "final":
        return np.asarray(np.abs(steps - iea.nearest_known(index)))
    return steps - np.maximum.accumulate(np.where(np.isnan(index), daylight.argmax() - 1, steps))


def tables(steps: pd.DataFrame, days: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """From rows of `estimate` and `truth`, with each step's `minutes` of horizon and each day's `percent` missing."""
    steps = steps.assign(horizon_minutes=_binned(steps.minutes, HORIZON_MINUTES))
    days = days.assign(missing_percent=_binned(days.percent, MISSING_PERCENT))
    return {
        "steps": _scored(steps, ["stage", "method"]),
        "steps_by_horizon": _scored(steps, ["stage", "method", "horizon_minutes"]),
        "steps_by_site": _scored(steps, ["site", "stage", "method"]),
        "days": _scored(days, ["method"]),
        "days_by_missing_share": _scored(days, ["method", "missing_percent"]),
        "days_by_site": _scored(days, ["site", "method"]),
    }


def _binned(values: pd.Series, edges: tuple[float, ...]) -> pd.Series:
    labels = [f"{low} to {high}" if np.isfinite(high) else f"over {low}" for low, high in pairwise(edges)]
    return pd.cut(values, edges, labels=labels)


def _scored(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    groups = rows.groupby(keys, observed=True)
    table = pd.DataFrame(
        dict(zip(keys, key, strict=True)) | statistics.errors(group.estimate.to_numpy(), group.truth.to_numpy())
        for key, group in groups
    )
    return table.astype({key: rows[key].dtype for key in keys})
