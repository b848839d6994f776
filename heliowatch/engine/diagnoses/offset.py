"""`offset`: what a sensor reads in the dark. It is learned, and taken off before any comparison."""

import numpy as np

from heliowatch.engine.day import Day
from heliowatch.engine.diagnoses.faults import named_day, streak
from heliowatch.engine.ledger import Finding
from heliowatch.processors import flags

NIGHT_ZENITH = 102.0  # degrees: past nautical twilight
NOTABLE = 4.0  # W/m², BSRN's lower limit
LARGEST = 100.0
CLEAR_NIGHTS = 14  # a thermal offset comes and goes with the weather


def diagnose(day: Day) -> None:
    site, night = day.site, np.flatnonzero(day.suns["zenith"] > NIGHT_ZENITH)
    for s in site.irradiance:
        sensor, name = site.sensors[s], site.names[s]
        values = np.sort(day.levels[s, night][day.flags[s, night] & flags.SUSPECT == 0])
        values = values[: np.count_nonzero(~np.isnan(values))]
        if len(values) * site.minutes < 60 or sensor["misplaced"]:
            continue
        tonight = float(np.clip(values[len(values) // 2] + sensor["offset"], -LARGEST, LARGEST))
        sensor["offset"] += (0.3 if f"offset/{name}" in site.ledger.streaks else 1) * (tonight - sensor["offset"])
        alert, serious = site.book.get("offset", name), abs(tonight) > site.limit("offset_watts")
        nights = streak(site, f"offset/{name}", abs(tonight) > (0.75 * NOTABLE if alert else NOTABLE))
        severity = "warning" if streak(site, f"large offset/{name}", serious) >= 2 else "info"
        if nights <= -CLEAR_NIGHTS:
            site.book.clear("offset", name, day.now, day.start)
        elif nights > 0 and (alert is None or (severity == "warning" and alert.finding.severity == "info")):
            site.book.clear("offset", name, day.now, day.start)
            message = (
                f"{name} reads {tonight:+.1f} W/m² in the dark, as of {named_day(day.number)}. Nights are served as 0."
            )
            action = "A few W/m² are normal for a thermopile. For more, check its fan, its earthing and the logger."
            finding = Finding("offset", severity, day.start, message, action, {"watts": round(tonight, 1)})
            site.book.report("offset", name, finding, day.now)
