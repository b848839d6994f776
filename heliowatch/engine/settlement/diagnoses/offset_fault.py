"""`offset`: what a sensor reads in the dark. It is learned, and taken off before any comparison."""

import numpy as np

from heliowatch.engine.alerts.wording import named_day
from heliowatch.engine.settlement.settled_day import Day
from heliowatch.engine.state.ledger import AlertKind, Finding, Severity, Slot
from heliowatch.processors import flags
from heliowatch.processors.diagnosis import night_offset

ACTION = "A few W/m² are normal for a thermopile. For more, check its fan, its earthing and the logger."


def diagnose(day: Day) -> None:
    site, dark = day.site, np.flatnonzero(day.zenith > night_offset.NIGHT_ZENITH)
    for s in site.irradiance:
        sensor, night = site.sensors[s], site.sensors[s].night
        levels = day.levels[s, dark][day.flags[s, dark] & flags.SUSPECT == 0]
        tonight = night_offset.of_one_night(levels, night.offset, site.minutes)
        if tonight is not None and not sensor.standing.misplaced:
            night_offset.learn(night, tonight, first_night=f"offset/{site.names[s]}" not in site.ledger.streaks)
            _report(day, site.names[s], tonight)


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
        message = (
            f"{name} reads {tonight:+.1f} W/m² in the dark, as of {named_day(day.number)}. Nights are served as 0."
        )
        finding = Finding(AlertKind.OFFSET, severity, day.start, message, ACTION, {"watts": round(tonight, 1)})
        day.book.report(Slot.OFFSET, name, finding, day.now)
