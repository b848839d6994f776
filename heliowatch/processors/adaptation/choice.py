"""Fitting and applying a correction, and choosing one by blocked cross-validation."""

from types import ModuleType

import msgspec
import numpy as np
from numpy.typing import NDArray

from heliowatch.processors.adaptation import (
    bias,
    clear_sky_ratio,
    cubic,
    fourier,
    linear,
    linear_bins,
    linear_clear,
    mcp,
    mos,
    quantile,
)
from heliowatch.processors.adaptation.hours import Hours, Values

# The simplest first. Each has fit(hours, ground) -> parameters and apply(parameters, hours) -> W/m².
_MODULES: dict[str, ModuleType] = {
    module.__name__.rpartition(".")[2]: module
    for module in (mcp, bias, clear_sky_ratio, linear, linear_clear, cubic, fourier, quantile, mos, linear_bins)
}
METHODS = ("none", *_MODULES)
# It needs more than `Hours`, so only `heliowatch adapt` has it. With two parameters, it ranks after the lines.
AEROSOL = "aerosol"
_RANKED = (*METHODS[: METHODS.index("cubic")], AEROSOL, *METHODS[METHODS.index("cubic") :])

LEAST_COSINE = 0.087  # the sun 5° up. Lower hours are not fitted, and their correction fades out
LEAST_HOURS = 24
LEAST_DAYS = 4
FOLDS = 4
BLOCKS = 16  # of whole days, dealt to the folds in turn
MARGIN_DAYS = 2.0  # the simplest method within 2/days of the least RMSE wins: a short campaign proves little


class Adaptation(msgspec.Struct, frozen=True):
    """A fitted correction. `scores` holds each candidate's cross-validated RMSE in W/m² if there was a choice."""

    method: str = "none"
    parameters: list[float] = []
    scores: dict[str, float] = {}
    hours: int = 0


def usable(hours: Hours, ground: Values) -> NDArray[np.bool_]:
    """The pairs that a fit may use."""
    return np.asarray(np.isfinite(ground + hours.satellite + hours.clear) & (hours.cos_zenith >= LEAST_COSINE))


def check_method(name: str) -> None:
    """Raise a ValueError unless the engine can use the method."""
    if name == AEROSOL:
        raise ValueError("live satellite feeds carry no aerosol; use `heliowatch adapt --method aerosol` on a file")
    if name not in ("auto", *METHODS):
        raise ValueError(f"{name[:40]!r} is not a method; use one of auto, {', '.join(METHODS)}")


def fit(method: str, hours: Hours, ground: Values) -> Adaptation:
    """Fit one of `METHODS`, or the best for `auto`, to measured hourly means. Too few pairs give `none`."""
    check_method(method)
    kept = usable(hours, ground)
    hours, ground = Hours(*(np.asarray(column[kept], np.float64) for column in hours)), ground[kept].astype(np.float64)
    days = np.count_nonzero(np.bincount(hours.days())) if len(ground) >= LEAST_HOURS else 0
    if days < LEAST_DAYS:
        return Adaptation(hours=len(ground))
    scores: dict[str, float] = {}
    if method == "auto":
        estimates = cross_validate(hours, ground)
        scores = {name: rmse(estimate, ground) for name, estimate in estimates.items()}
        method = simplest(scores, int(days))
    parameters = [] if method == "none" else _MODULES[method].fit(hours, ground).tolist()
    return Adaptation(method, parameters, scores, len(ground))


def rmse(estimate: Values, ground: Values) -> float:
    return float(np.sqrt(np.mean((estimate - ground) ** 2)))


def simplest(scores: dict[str, float], days: int) -> str:
    """The simplest method whose RMSE is as good as the least, for all that so many days can tell."""
    good_enough = min(scores.values()) * (1 + MARGIN_DAYS / days) + 1e-6
    return next(name for name in _RANKED if name in scores and scores[name] <= good_enough)


def apply(adaptation: Adaptation, hours: Hours) -> Values:
    """The corrected satellite values. Each depends on its own interval alone, which may be of any length."""
    if adaptation.method == "none":
        return hours.satellite.astype(np.float64)
    return limited(_MODULES[adaptation.method].apply(np.array(adaptation.parameters), hours), hours)


def cross_validate(hours: Hours, ground: Values) -> dict[str, Values]:
    """Every method's estimate of each usable pair, from a fit that did not see that pair's block of days."""
    estimates = {name: hours.satellite.copy() for name in METHODS}
    for held in folds(hours):
        train, truth, test = hours.take(~held), ground[~held], hours.take(held)
        for name, module in _MODULES.items():
            estimates[name][held] = limited(module.apply(module.fit(train, truth), test), test)
    return estimates


def folds(hours: Hours) -> list[NDArray[np.bool_]]:
    """The pairs that each fold holds back."""
    _, day = np.unique(hours.days(), return_inverse=True)
    days = int(day.max()) + 1
    fold = day * min(BLOCKS, days) // days % FOLDS
    return [fold == number for number in range(FOLDS)]


def limited(corrected: Values, hours: Hours) -> Values:
    """Never negative, and never lifted above the top of the atmosphere."""
    corrected = np.minimum(np.maximum(corrected, 0), np.maximum(hours.extra_horizontal, hours.satellite))
    share = np.clip(hours.cos_zenith / LEAST_COSINE, 0, 1)
    return np.asarray(hours.satellite + share * (corrected - hours.satellite))
