"""`offset`: what a sensor reads in the dark. It is learned, and taken off before any comparison."""

import numpy as np

from heliowatch.engine.settlement.settled_day import BLIND, Day
from heliowatch.engine.state.ledger import AlertKind, Finding, Severity, Slot
from heliowatch.processors.diagnosis import night_offset

ACTION = "A few W/m² are normal for a thermopile. For more, check its fan, its earthing and the logger."


def diagnose(day: Day) -> None:
    site, dark = day.site, np.flatnonzero(day.zenith > night_offset.NIGHT_ZENITH)
    for s in site.irradiance:
        night = site.sensors[s].night
        levels = day.raw_levels[s, dark][day.flags[s, dark] & BLIND == 0]
        tonight = night_offset.of_one_night(levels, night.offset, site.minutes)
        if tonight is not None and not (day.is_broken(s) or _is_masked_live(day, s)):
            night_offset.learn(night, tonight, first_night=f"offset/{site.names[s]}" not in site.ledger.streaks)
            _report(day, site.names[s], tonight)


def _is_masked_live(day: Day, s: int) -> bool:
    live = day.book.get(Slot.LIVE, day.site.names[s])
    return live is not None and live.finding.masks


def _report(day: Day, name: str, tonight: float) -> None:
    ledger, alert = day.site.ledger, day.book.get(Slot.OFFSET, name)
    nights = ledger.streak(f"offset/{name}", night_offset.is_notable(tonight, reported=alert is not None))
    serious_nights = ledger.streak(f"large offset/{name}", abs(tonight) > day.site.limits.offset_watts)
    severity = Severity.WARNING if serious_nights >= night_offset.SERIOUS_NIGHTS else Severity.INFO
    is_news = alert is None or (severity == Severity.WARNING and alert.finding.severity == Severity.INFO)
    if nights <= -night_offset.CLEAR_NIGHTS:
        day.book.clear(Slot.OFFSET, name, day.now, day.start)
    elif nights > 0 and is_news:
        day.book.clear(Slot.OFFSET, name, day.now, day.start)
        message = f"{name} reads {tonight:+.1f} W/m² in the dark, as of {day.name}. Nights are served as 0."
        finding = Finding(AlertKind.OFFSET, severity, day.start, message, ACTION, {"watts": round(tonight, 1)})
        day.book.report(Slot.OFFSET, name, finding, day.now)
