"""`units`: a sensor follows the sun at the wrong scale."""

import numpy as np

from heliowatch.engine.day import Day
from heliowatch.engine.diagnoses.faults import acquit, convict, named_day, slow_kind
from heliowatch.engine.ledger import Finding
from heliowatch.processors import flags
from heliowatch.processors.diagnosis.units import FACTORS, scale_factor
from heliowatch.processors.quantities import DHI, DNI


def diagnose(day: Day) -> None:
    site = day.site
    for s in site.irradiance:
        name, quantity, live = site.names[s], site.sensors["quantity"][s], site.book.get("live", site.names[s])
        if live and live.finding.kind == "units":
            continue
        values = np.where(day.flags[s] & (flags.STUCK | flags.MAINTENANCE), np.nan, day.readings["value"][:, s])
        clear = 0.5 * day.suns["clear_ghi"] if quantity == DHI else day.clear[s]
        if quantity == DNI:  # under cloud it reads nothing in any unit
            values = np.where(day.series["spell"][:, 0] | (clear == 0), values, np.nan)
        factor, known = scale_factor(values, clear, site.minutes), slow_kind(site, s) == "units"
        if factor == 1 and known:
            acquit(site, s, day.now, day.start)
        elif factor not in (None, 1) and not known:
            assert factor is not None
            message = f"{name} has followed the sun at {factor:.3g} times the right size since {named_day(day.number)}."
            action = (
                f"It seems to send {FACTORS[factor]}: set its `unit` or `scale`, or put the logger's multiplier right."
            )
            convict(
                day,
                s,
                Finding(
                    "units", "critical", day.start + site.step, message, action, {"factor": round(factor, 5)}, True
                ),
            )
