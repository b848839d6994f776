"""What a time of day that is written as one number counts, going by all its values."""

import numpy as np

from heliowatch.inputs.files.table import Floats

SECONDS = {"hour": 3600, "day_minute": 60, "day_second": 1, "day_share": 86_400}  # in one of each
_STRAY = 0.05  # share of the different values that may be damaged
_LAST_HOUR, _LAST_MINUTE, _LAST_HHMM, _LAST_SECOND = 24, 1440, 2400, 86_400
_ONE_O_CLOCK = 100  # as hhmm


def clock_role(named: str, values: Floats, spans_hours: bool) -> str:
    """`hhmm`, `hhmmss` or one of SECONDS. `named` is what the column's name suggests; `values` are distinct.

    `spans_hours` if the rows can't all be of the first minutes after one midnight.
    """
    if not len(values):
        return named
    most = float(np.quantile(values, 1 - _STRAY, method="higher"))
    if (values % 1 > 0).mean() > _STRAY:
        if most <= _LAST_HOUR:
            return "day_share" if most <= 1 and named != "hour" else "hour"
        return "day_minute" if most <= _LAST_MINUTE and named != "day_second" else "day_second"
    impossible = (values % 100 > 60) | (values // 100 % 100 > 60)  # some loggers end an hour with minute 60
    sexagesimal = impossible.mean() <= _STRAY * (values.max() >= _ONE_O_CLOCK)
    if named == "day_second" or (most > _LAST_HHMM and most <= _LAST_SECOND and not sexagesimal):
        return "day_second"
    if most > _LAST_HHMM:
        return "hhmmss"
    if most <= _LAST_HOUR and (named == "hour" or (spans_hours and named == "hhmm")):
        return "hour"
    if most <= _LAST_MINUTE and (named == "day_minute" or not sexagesimal):
        return "day_minute"
    return "hhmm"
