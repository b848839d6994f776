"""Taking a sensor out of use for a slow fault, and letting it back."""

from heliowatch.engine import state
from heliowatch.engine.day import Day
from heliowatch.engine.ledger import Finding
from heliowatch.engine.site import SiteState, date_of

MISPLACING = ("clock", "units")
# The live alerts that a slow fault explains better; a wrong clock or unit explains some more.
SYMPTOMS, MISPLACED_SYMPTOMS = ("closure", "erratic", "covered"), ("tracker", "range", "dead")


def named_day(number: int) -> str:
    return f"{date_of(number).day} {date_of(number):%B}"


def listed(names: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def slow_kind(site: SiteState, s: int) -> str | None:
    alert = site.book.get("slow", site.names[s]) or site.book.get("slow", None)
    return alert.finding.kind if alert else None


def convict(day: Day, s: int | None, finding: Finding) -> None:
    """Raise a slow fault of one sensor, or of the site's logger, in place of the alerts that were its symptoms."""
    site, misplaced = day.site, finding.kind in MISPLACING
    site.book.report("slow", None if s is None else site.names[s], finding, day.now)
    for place in range(len(site.names)) if s is None else (s,):
        sensor, live = site.sensors[place], site.book.get("live", site.names[place])
        sensor["misplaced"] = misplaced
        if s is not None or place in site.irradiance:
            sensor["diagnosed"] = sensor["suspect"] = True
        if live and live.finding.kind in SYMPTOMS + (MISPLACED_SYMPTOMS if misplaced else ()):
            drop_live_fault(site, place, day.now, day.now)


def acquit(site: SiteState, s: int | None, now: int, until: int, epilogue: str = "") -> None:
    site.book.clear("slow", None if s is None else site.names[s], now, until, epilogue)
    for place in range(len(site.names)) if s is None else (s,):
        sensor, kind = site.sensors[place], slow_kind(site, place)
        sensor["diagnosed"] = kind is not None and (place in site.irradiance or kind not in MISPLACING)
        sensor["misplaced"] = kind in MISPLACING
        live = site.book.get("live", site.names[place])
        sensor["suspect"] = sensor["diagnosed"] or bool(live and live.finding.masks)


def drop_live_fault(site: SiteState, s: int, now: int, until: int) -> None:
    site.book.clear("live", site.names[s], now, until)
    sensor = site.sensors[s]
    sensor["fault"], sensor["bad"], sensor["suspect"] = state.SOUND, 0, sensor["diagnosed"]


def streak(site: SiteState, name: str, holds: bool) -> int:
    """Count today towards the days in a row on which something has held (above 0), or has not (below 0)."""
    count = site.ledger.streaks.get(name, 0)
    count = site.ledger.streaks[name] = max(count, 0) + 1 if holds else min(count, 0) - 1
    return count
