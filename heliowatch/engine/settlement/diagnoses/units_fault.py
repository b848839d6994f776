"""`units`: a sensor follows the sun at the wrong scale."""

import numpy as np

from heliowatch.engine.alerts.slow_faults import acquit, convict
from heliowatch.engine.alerts.wording import named_day
from heliowatch.engine.settlement.settled_day import Day
from heliowatch.engine.state.ledger import AlertKind, Finding, Severity, Slot
from heliowatch.engine.state.links import sees_the_sky
from heliowatch.processors import flags
from heliowatch.processors.arrays import Floats
from heliowatch.processors.diagnosis import wrong_scale
from heliowatch.processors.quantities import Quantity
from heliowatch.processors.sun import DAY


def diagnose(day: Day) -> None:
    site = day.site
    for s in site.irradiance:
        live = day.book.get(Slot.LIVE, site.names[s])
        if (live and live.finding.kind == AlertKind.UNITS) or day.book.get(Slot.BARRED, site.names[s]):
            continue
        values, clear = _against_the_sky(day, s)
        factor = wrong_scale.scale_factor(values, clear, site.minutes, site.quantities[s] == Quantity.DNI)
        if factor is None:
            continue
        alert, streak = day.book.get(Slot.SLOW, site.names[s]), f"scaled/{site.names[s]}"
        if alert and alert.finding.kind == AlertKind.UNITS:
            days = site.ledger.streak(streak, factor == 1)
            if factor == 1 and days >= wrong_scale.days_to_clear(alert.finding.number("factor"), values, clear):
                acquit(site, s, day.now, day.end - days * DAY)
        elif factor != 1 and sees_the_sky(site.config, site.config.sensors[s]):
            site.ledger.streaks.pop(streak, None)
            convict(site, s, _finding(day, site.names[s], factor), day.now)


def _against_the_sky(day: Day, s: int) -> tuple[Floats, Floats]:
    """The readings that can tell a scale, and what they are held to."""
    quantity = day.site.quantities[s]
    values = np.where(day.flags[s] & (flags.STUCK | flags.MAINTENANCE), np.nan, day.values[s])
    clear = wrong_scale.DIFFUSE_SHARE * day.clear_ghi if quantity == Quantity.DHI else day.clear[s]
    if quantity == Quantity.DNI:  # under cloud it reads nothing in any unit
        values = np.where(day.in_spell | (clear == 0), values, np.nan)
    return values, clear


def _finding(day: Day, name: str, factor: float) -> Finding:
    message = f"{name} has followed the sun at {factor:.3g} times the right size since {named_day(day.number)}."
    unit, since = wrong_scale.FACTORS[factor], day.start + day.site.step
    action = f"It seems to send {unit}: set its `unit` or `scale`, or put the logger's multiplier right."
    return Finding(AlertKind.UNITS, Severity.CRITICAL, since, message, action, {"factor": round(factor, 5)}, masks=True)
