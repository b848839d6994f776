"""The irradiation of a day with gaps: section 3.3 of report IEA-PVPS T16-03:2023."""

import math

import numpy as np

from heliowatch.processors.arrays import Bools, Floats

DSG2_SHARES = (0.2, 0.5)  # of the daylight missing, between which the report finds DSG2 best
DIM_SHARE = 0.1  # of the clear noon. Satellites often give nothing below it, and the clear sky stands in
SPELL_SUN = 0.05  # cosine of the zenith above which a clear spell could be seen


def clear_share(in_spell: Bools, cos_zenith: Floats) -> float:
    """The share of a day's daylight that was in clear spells."""
    return min(1.0, int(np.count_nonzero(in_spell)) / max(1, int((cos_zenith > SPELL_SUN).sum())))


def measured_share(values: Floats, measured: Bools) -> float:
    """The share of a day's energy that was measured; of its steps, if it was dark."""
    light = values.sum()
    return float(values[measured].sum() / light if light > 0 else measured.mean())


def daily_sum(
    method: str,
    measured: Floats,
    filled: Floats,
    clear: Floats,
    satellite: Floats | None,
    daylight: Bools,
    step_hours: float,
) -> tuple[float, str]:
    """Wh/m² and the method that gave it. The arrays cover the whole day in W/m², NaN where unknown.

    `method` is `auto`, `filled`, `dsg0`, `dsg1` or `dsg2`. A day without gaps is `measured`. A method
    that lacks its inputs gives way to `filled`, then to `dsg1`; if those fail too, the sum is `missing`.
    """
    unknown = np.isnan(measured)
    missing = unknown & daylight
    known = float(measured[~unknown].sum()) * step_hours
    if not missing.any():
        return known, "measured"
    valid = daylight & ~unknown
    if method == "auto":
        method = "dsg2" if DSG2_SHARES[0] < missing.sum() / daylight.sum() <= DSG2_SHARES[1] else "filled"
    for name in (method, "filled", "dsg1"):
        total = math.nan
        if name == "filled":
            total = known + float(filled[missing].sum()) * step_hours
        elif name == "dsg0" and valid.any():  # the night counts as measured
            total = known * len(measured) / float(len(measured) - missing.sum())
        elif name in ("dsg1", "dsg2") and (model := clear if name == "dsg1" else satellite) is not None:
            model = np.where(np.isnan(model) & (clear < DIM_SHARE * clear.max()), clear, model)
            part = float(model[valid].sum())
            gain = float(measured[valid].sum()) / part if part > 0 else math.nan
            total = known + gain * float(model[missing].sum()) * step_hours
        if math.isfinite(total):
            return total, name
    return math.nan, "missing"
