"""Thermometers against their twins: `offset` if one is outvoted, `disagreement` if there are only two."""

import numpy as np

from heliowatch.engine.day import Day
from heliowatch.engine.diagnoses.faults import acquit, convict, named_day, streak
from heliowatch.engine.ledger import Finding
from heliowatch.processors.quantities import TEMP_AIR, TEMP_MODULE

DAYS = 2


def diagnose(day: Day) -> None:
    site = day.site
    for s in np.flatnonzero(np.isin(site.sensors["quantity"], (TEMP_AIR, TEMP_MODULE))).tolist():
        # The median of a whole day is deaf to the sun on one screen or one module for a few hours.
        name, apart = site.names[s], {}
        for link in site.links[s]:
            difference = (day.levels[s] - day.levels[link.target])[day.sound(link.target)]
            if np.count_nonzero(~np.isnan(difference)) * site.minutes >= 360:
                apart[link.name] = float(np.nanmedian(difference))
        if not apart:
            continue
        limit = site.limit("temperature_kelvin") * (3 if site.sensors["quantity"][s] == TEMP_MODULE else 1)
        size, pair = float(np.median(list(apart.values()))), len(site.links[s]) == 1
        slot, sensor = (f"thermometers {name}", None) if pair else ("slow", name)
        known = site.book.get(slot, sensor) is not None
        off = abs(size) > limit / 2 if known else all(kelvin * np.sign(size) > limit for kelvin in apart.values())
        if (pair and s < site.links[s][0].target) or not (pair or known or len(apart) > 1):
            continue
        days = streak(site, f"temperature/{name}", off)
        if days <= -DAYS and known:
            if pair:
                site.book.clear(slot, None, day.now, day.start)
            else:
                acquit(site, s, day.now, day.start - 86400)
        elif days >= DAYS and not known:
            since, others = day.start - 86400 + site.step, " and ".join(apart)
            side = "above" if size > 0 else "below"
            message = f"{name} has read {abs(size):.1f} K {side} {others} since {named_day(day.number - 1)}."
            evidence = {"kelvin": round(size, 1), "references": list(apart)}
            if pair:
                action = "Check both against a third thermometer."
                finding = Finding(
                    "disagreement", "warning", since, message, action, evidence | {"sensors": [name, others]}
                )
                site.book.report(slot, None, finding, day.now)
            else:
                convict(
                    day,
                    s,
                    Finding(
                        "offset", "warning", since, message, "Check its mounting, screen and wiring.", evidence, True
                    ),
                )
