"""Error statistics of an estimate against a reference. Both are arrays of paired values without NaN."""

import math

import numpy as np

from heliowatch.processors.arrays import Floats

KSI_LEAST_PAIRS = 35  # below it the critical value 1.63/√N does not hold


def errors(estimate: Floats, reference: Floats) -> dict[str, float]:
    """MBE, MAE and RMSE in % of the mean reference, and the correlation, as in report IEA-PVPS T16-03:2023."""
    error, mean = estimate - reference, float(reference.mean())
    percent = 100 / mean if mean > 0 else math.nan
    varies = np.ptp(estimate) > 0 and np.ptp(reference) > 0
    return {
        "n": len(error),
        "mean": mean,
        "mbe_percent": percent * float(error.mean()),
        "mae_percent": percent * float(np.abs(error).mean()),
        "rmse_percent": percent * math.sqrt((error**2).mean()),
        "cc": float(np.corrcoef(estimate, reference)[0, 1]) if varies else math.nan,
    }


def percent_errors(estimate: Floats, reference: Floats, reference_uncertainty: float) -> dict[str, float]:
    """MB%E, MA%E and RMS%E of each pair's own percent error, and U95, as in the validation of the GSID."""
    error = 100 * (estimate - reference) / reference
    bias, spread = float(error.mean()), math.sqrt((error**2).mean())
    return {
        "mb_percent_error": bias,
        "ma_percent_error": float(np.abs(error).mean()),
        "rms_percent_error": spread,
        "u95_percent": math.hypot(reference_uncertainty, bias, spread),
    }


def distribution_errors(estimate: Floats, reference: Floats) -> dict[str, float]:
    """KSI and OVER (Espinar et al. 2009) in the data's unit, and in % of the critical area."""
    values = np.unique(np.concatenate([estimate, reference]))
    below = [np.searchsorted(np.sort(series), values[:-1], "right") / len(series) for series in (estimate, reference)]
    distance, width = np.abs(below[0] - below[1]), np.diff(values)
    ksi, critical = float(distance @ width), 1.63 / math.sqrt(len(reference))
    if len(reference) < KSI_LEAST_PAIRS:
        return {"ksi": ksi} | dict.fromkeys(("ksi_percent", "over", "over_percent"), math.nan)
    over = float(np.maximum(distance - critical, 0) @ width)
    area = critical * (float(width.sum()) or 1.0)
    return {"ksi": ksi, "ksi_percent": 100 * ksi / area, "over": over, "over_percent": 100 * over / area}
