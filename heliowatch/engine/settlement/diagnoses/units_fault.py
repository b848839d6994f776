"""`units`: a sensor follows the sun at the wrong scale."""

import math

import numpy as np

from heliowatch.engine.alerts.slow_faults import acquit, convict
from heliowatch.engine.settlement import unlearning
from heliowatch.engine.settlement.settled_day import Day
from heliowatch.engine.state.ledger import AlertKind, Finding, Severity, Slot
from heliowatch.engine.state.links import sees_the_sky
from heliowatch.processors import flags
from heliowatch.processors.arrays import Floats
from heliowatch.processors.diagnosis import wrong_scale
from heliowatch.processors.fusion.references import Kind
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
        alert = day.book.get(Slot.SLOW, site.names[s])
        if factor is not None and alert and alert.finding.kind == AlertKind.UNITS:
            _follow(day, s, factor, wrong_scale.days_to_clear(alert.finding.number("factor"), values, clear))
        elif factor is not None and factor != 1 and _is_borne_out(day, s, factor):
            site.ledger.streaks.pop(f"scaled/{site.names[s]}", None)
            convict(site, s, _finding(day, site.names[s], factor), day.now)
            unlearning.start_over(site, [s], day.start + site.step, day.now)


def _against_peers(day: Day, s: int) -> float:
    near = day.site.kinds(s) <= Kind.PLANE.plain
    peers = np.fmin.reduce(day.references[s, : len(near)][near], initial=np.nan)
    return wrong_scale.against_peers(day.values[s], peers, day.site.minutes)


def _is_borne_out(day: Day, s: int, factor: float) -> bool:
    """Other sensors must show the factor, or share it."""
    site, ratio = day.site, _against_peers(day, s)
    if not sees_the_sky(site.config, site.config.sensors[s]):
        return False
    if wrong_scale.is_about(ratio, factor):
        return True
    dull = factor < 1 and site.quantities[s] == Quantity.POA and wrong_scale.is_only_dull(day.values[s], day.clear_ghi)
    return not dull and (math.isnan(ratio) or wrong_scale.is_about(ratio, 1))


def _follow(day: Day, s: int, factor: float, days_to_clear: int) -> None:
    ratio = _against_peers(day, s)
    sound = factor == 1 and (math.isnan(ratio) or wrong_scale.is_about(ratio, 1))
    days = day.site.ledger.streak(f"scaled/{day.site.names[s]}", sound)
    if days >= days_to_clear:
        acquit(day.site, s, day.now, day.end - days * DAY)


def _against_the_sky(day: Day, s: int) -> tuple[Floats, Floats]:
    """The readings that can tell a scale, and what they are held to."""
    quantity = day.site.quantities[s]
    values = np.where(day.flags[s] & (flags.STUCK | flags.SET_ASIDE), np.nan, day.values[s])
    clear = wrong_scale.DIFFUSE_SHARE * day.clear_ghi if quantity == Quantity.DHI else day.clear[s]
    if quantity == Quantity.DNI:  # under cloud it reads nothing in any unit
        values = np.where(day.in_spell | (clear == 0), values, np.nan)
    return values, clear


def _finding(day: Day, name: str, factor: float) -> Finding:
    message = f"{name} has followed the sun at {factor:.3g} times the right size since {day.name}."
    unit, since = wrong_scale.FACTORS[factor], day.start + day.site.step
    action = f"It seems to send {unit}: set its `unit` or `scale`, or put the logger's multiplier right."
    return Finding(AlertKind.UNITS, Severity.CRITICAL, since, message, action, {"factor": round(factor, 5)}, masks=True)
