"""`floating`: an open input. Its alert stands for all else that the sensor seems to do."""

import numpy as np

from heliowatch.engine.alerts import recurrence
from heliowatch.engine.alerts.slow_faults import drop_live_fault
from heliowatch.engine.alerts.wording import day_of
from heliowatch.engine.settlement.settled_day import Day
from heliowatch.engine.state.ledger import Alert, AlertKind, Evidence, Finding, Severity, Slot
from heliowatch.processors import flags
from heliowatch.processors.diagnosis import open_input
from heliowatch.processors.diagnosis.night_offset import NIGHT_ZENITH
from heliowatch.processors.diagnosis.open_input import Signal
from heliowatch.processors.faults.verdicts import MAY_BE_DARK
from heliowatch.processors.quantities import COMPONENTS, GLOBALS, REFLECTED
from heliowatch.processors.sun import DAY

ACTION = "Its circuit is open: look for a broken wire or a loose terminal between the sensor and the logger."


def diagnose(day: Day) -> None:
    site = day.site
    for s in site.irradiance:
        peers = _peers(day, s)
        values = np.where(day.flags[s] & (flags.STUCK | flags.SET_ASIDE), np.nan, day.values[s])
        others = np.fmin.reduce(day.levels[peers], initial=np.nan)
        clear = np.nan_to_num(day.clear[s]) if site.quantities[s] in REFLECTED else day.clear_ghi
        signal = open_input.signal_of(values, day.zenith, others, clear, site.minutes)
        alert = day.book.get(Slot.RELAPSE, site.names[s])
        if signal in (Signal.RESTLESS, Signal.FLAT):
            # A signal that still follows the sun is better than an estimate from nothing on site.
            spared = any(not site.sensors[n].standing.suspect for n in site.irradiance if n != s)
            _report(day, s, alert, bar=signal == Signal.FLAT or spared)
        elif alert and signal == Signal.SOUND:
            _follow(day, alert)


def _peers(day: Day, s: int) -> list[int]:
    """The other sensors in use that see what this one should."""
    site, quantity = day.site, day.site.quantities[s]
    alike = (quantity,) if quantity in MAY_BE_DARK else (*GLOBALS, quantity)
    return [
        n for n in site.irradiance if n != s and site.quantities[n] in alike and not site.sensors[n].standing.suspect
    ]


def _report(day: Day, s: int, known: Alert | None, bar: bool) -> None:
    site, book, name = day.site, day.book, day.site.names[s]
    # A wire that has long been known to be loose is the same problem when it lets go altogether.
    goes_on = known and known.finding.kind == AlertKind.INTERMITTENT and known.raised < day.start - DAY
    alert = known if known and goes_on else book.report(Slot.RELAPSE, name, _finding(day, s, known), day.now)
    if book.get(Slot.LIVE, name) and known is not alert:
        drop_live_fault(site, s, day.now, day.now)
    for n, other in enumerate(site.names) if site.quantities[s] in COMPONENTS else ():
        if (live := book.get(Slot.LIVE, other)) and live.finding.kind == AlertKind.CLOSURE:
            drop_live_fault(site, n, day.now, day.now)
    recurrence.set_doubt(book, alert, True, day.now)
    site.ledger.streaks[f"sound/{name}"] = 0
    known_bar = book.get(Slot.BARRED, name)
    if known_bar is None or bar > known_bar.finding.masks:
        barred = Finding(AlertKind.FLOATING, Severity.CRITICAL, day.start + site.step, "", "", {}, masks=bar)
        book.report(Slot.BARRED, name, barred, day.now, hidden_by=alert.id)
        day.redo(day.start + site.step)


def _finding(day: Day, s: int, known: Alert | None) -> Finding:
    site, name = day.site, day.site.names[s]
    since = known.finding.since if known else day.start + site.step
    low, high = np.nanquantile(day.values[s][day.zenith > NIGHT_ZENITH], (0.1, 0.9))
    message = (
        f"{name} has given a signal that ignores the sun, on and off since {day_of(site.config, since)}. "
        f"On {day.name} it read {low:.0f} to {high:.0f} W/m² in the dark."
    )
    evidence: Evidence = {"night_low": round(low), "night_high": round(high), "in_doubt": True}
    return Finding(AlertKind.FLOATING, Severity.CRITICAL, since, message, ACTION, evidence)


def _follow(day: Day, alert: Alert) -> None:
    """Count a day on which the signal followed the sun."""
    site, key = day.site, f"sound/{alert.sensor}"
    days = site.ledger.streaks[key] = site.ledger.streaks.get(key, 0) + 1
    if days >= open_input.BARRED_DAYS and day.book.get(Slot.BARRED, alert.sensor):
        day.book.clear(Slot.BARRED, alert.sensor, day.now, day.end - days * DAY)
        day.redo(day.end - days * DAY + 1)
