"""`gain`, `soiling` and `tilt`, and `disagreement` where nothing says which of two sensors has changed."""

import math

from heliowatch.engine.alerts.slow_faults import acquit, convict, slow_kind
from heliowatch.engine.alerts.wording import listed, named_day
from heliowatch.engine.settlement import daily_comparisons
from heliowatch.engine.settlement.settled_day import Day
from heliowatch.engine.state.ledger import Alert, AlertKind, Dispute, Evidence, Finding, Severity, Slot
from heliowatch.engine.state.site_state import SiteState
from heliowatch.processors.diagnosis import drift
from heliowatch.processors.diagnosis.baselines import DAYS
from heliowatch.processors.diagnosis.drift import Drift, Least
from heliowatch.processors.diagnosis.drift_scan import Pattern
from heliowatch.processors.fusion.references import ClosureSky, Kind
from heliowatch.processors.quantities import COMPONENTS, Quantity
from heliowatch.processors.sun import DAY

KINDS = (AlertKind.GAIN, AlertKind.SOILING, AlertKind.TILT)
COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
ACTIONS = {
    Pattern.GAIN: "Clean it and look at its dome; if nothing changes, check its multiplier and have it calibrated.",
    Pattern.SOILING: "Clean it, and log a `cleaned` event.",
    Pattern.TILT: "Level it, and tighten its mount.",
}


def diagnose(day: Day) -> None:
    site, book = day.site, day.book
    daily_comparisons.record(day)
    least = Least(site.limits.gain_percent / 100, math.radians(site.limits.tilt_degrees))
    for s in site.irradiance:
        if not site.links[s] or slow_kind(site, s) not in (None, *KINDS):
            continue
        if alert := book.get(Slot.SLOW, site.names[s]):
            _follow(day, s, alert, least)
        else:
            _examine(day, s, least)
    for alert in book.open():
        if alert.slot.startswith(Dispute.PAIR) and any(book.get(Slot.SLOW, n) for n in alert.finding.names("sensors")):
            book.clear(alert.slot, None, day.now, day.now)


def _examine(day: Day, s: int, least: Least) -> None:
    site = day.site
    history, kinds = site.archive.comparisons(s), site.kinds(s)
    found = drift.find(history, kinds, least)
    if found and not found.blamed and _by_elimination(site, s, found, least):
        found = found._replace(blamed=True)
    if not (found and found.blamed):
        found = drift.standing(history, kinds, least) or found
    if found and found.blamed:
        convict(site, s, _finding(day, s, found), day.now)
        daily_comparisons.withdraw(site, s, found.onset)
    elif dispute := day.book.get(Dispute.PAIR.slot(site.names[s]), None):
        _follow_dispute(day, s, dispute, least)
    elif found and (sensors := _disputants(site, s, found, least)):
        _report_dispute(day, s, found, sensors)


def _remembered(day: Day, alert: Alert) -> Drift:
    """The fault as it was last reported, with its onset in today's rows."""
    reported = alert.finding
    pattern = Pattern.named(str(reported.evidence["pattern"]))
    onset = 0 if reported.evidence.get("from_start") else max(1, DAYS - day.number + day.site.day_at(reported.since))
    if pattern != Pattern.TILT:
        return Drift(pattern, onset, math.log1p(reported.number("percent") / 100))
    towards = math.radians(reported.number("towards"))
    return Drift(pattern, onset, math.radians(reported.number("degrees")), (math.sin(towards), math.cos(towards)))


def _follow(day: Day, s: int, alert: Alert, least: Least) -> None:
    """Let a sensor back once it has recovered; until then, keep its diagnosis up to date."""
    site, known = day.site, _remembered(day, alert)
    history, kinds = site.archive.comparisons(s), site.kinds(s)
    if days := drift.recovered(history, kinds, known, least):
        until = day.end - days * DAY
        acquit(site, s, day.now, until, _cure(day, s, until) if drift.is_loss(known) else "")
        history[:, known.onset : -days] = 0
    elif known.onset > DAYS - drift.RENAMING_DAYS:
        found = drift.find(history, kinds, least, favoured=known.pattern)
        if found and drift.is_news(found, known):
            convict(site, s, _finding(day, s, found), day.now)


def _cure(day: Day, s: int, until: int) -> str:
    """What brought the sensor back from a loss, if that is known."""
    site, lately = day.site, until - drift.CURE_DAYS * DAY
    if any(time >= lately and name in (None, site.names[s]) for time, name in site.ledger.cleanings):
        return "It recovered after a cleaning, which confirms that it was dirty."
    rain = float(site.archive.rain_mm()[(lately - day.end) // DAY :].max())
    if rain >= drift.WASHING_RAIN:
        return f"It recovered after {rain:.0f} mm of rain, which confirms that it was dirty."
    return ""


def _first_ghi(site: SiteState) -> int | None:
    c = site.channel_of(Quantity.GHI)
    return None if c is None else site.channels[c].first_sensor


def _by_elimination(site: SiteState, s: int, found: Drift, least: Least) -> bool:
    """Whether a DNI or DHI sensor must be to blame for failing closure, because GHI still agrees with the third."""
    quantity, ghi = site.quantities[s], _first_ghi(site)
    if ghi is None or quantity == Quantity.GHI or site.links[s][found.witness].kind != Kind.CLOSURE:
        return False
    # Only a loss: for anything else, a pyranometer that reads low in a low sun would look just the same.
    if not (drift.is_loss(found) and drift.is_beyond_closure(found, least)):
        return False
    alibi = (Kind.CLOSURE, ClosureSky.CLOUD if quantity == Quantity.DNI else ClosureSky.SUNSHINE)
    j = next(j for j, link in enumerate(site.links[ghi]) if (link.kind, link.target) == alibi)
    return drift.unchanged(site.archive.comparisons(ghi)[j], found)


def _disputants(site: SiteState, s: int, found: Drift, least: Least) -> list[str]:
    """The sensors of a disagreement; none if another of them reports it, or a third could yet settle it."""
    link, twins = site.links[s][found.witness], drift.active_twins(site.archive.comparisons(s), site.kinds(s))
    if link.kind == Kind.TWIN:
        return [] if s < link.target or twins > 1 else [site.names[s], link.name]
    speaks_for_closure = site.quantities[s] == Quantity.GHI and (not twins or s == _first_ghi(site))
    if speaks_for_closure and drift.is_beyond_closure(found, least):
        return [name for name, quantity in zip(site.names, site.quantities, strict=True) if quantity in COMPONENTS]
    return []


def _report_dispute(day: Day, s: int, found: Drift, sensors: list[str]) -> None:
    told = _finding(day, s, found, [found.witness])
    message = f"{told.message} Nothing says yet which side has changed."
    action = f"Clean and level {listed(sensors)}, then compare them with a third instrument."
    evidence = told.evidence | {"sensors": sensors}
    finding = Finding(AlertKind.DISAGREEMENT, Severity.WARNING, told.since, message, action, evidence)
    day.book.report(Dispute.PAIR.slot(day.site.names[s]), None, finding, day.now)


def _follow_dispute(day: Day, s: int, alert: Alert, least: Least) -> None:
    site, known, names = day.site, _remembered(day, alert), alert.finding.names("references")
    history, against = site.archive.comparisons(s), [j for j, link in enumerate(site.links[s]) if link.name in names]
    if not against or drift.recovered(history[against], site.kinds(s)[against], known, least):
        day.book.clear(alert.slot, None, day.now, day.now)
        history[against, known.onset : -2] = 0


def _finding(day: Day, s: int, found: Drift, references: list[int] | None = None) -> Finding:
    """The fault in words: against these references, or else all that have had a say."""
    site, name, history = day.site, day.site.names[s], day.site.archive.comparisons(s)
    onset = drift.first_row(history if references is None else history[references], found)
    if references is None:
        references = [j for j, has_say in enumerate(drift.witnesses(history, found)) if has_say]
    witnesses, first = [site.links[s][j].name for j in references], day.number - DAYS + onset
    since, against = named_day(first), listed(witnesses)
    evidence: Evidence = {"pattern": found.pattern.label, "references": witnesses}
    percent = 100 * math.expm1(found.size)
    reads = f"{name} reads {abs(percent):.1f} % {'high' if percent > 0 else 'low'} against {against}"
    if found.pattern == Pattern.TILT:
        towards = math.degrees(math.atan2(*found.direction)) + (180 if found.size < 0 else 0)
        degrees, side = math.degrees(abs(found.size)), COMPASS[round(towards / 45) % len(COMPASS)]
        evidence |= {"degrees": round(degrees, 1), "towards": round(towards % 360)}
        message = f"{name} has leant {degrees:.1f}° to the {side} since {since}, going by {against}."
    elif found.pattern == Pattern.SOILING:
        rate, rain = percent / (day.number - first + 1), site.archive.rain_mm()[onset:].max()
        evidence |= {"percent": round(percent, 1), "percent_a_day": round(rate, 2)}
        message = f"{reads}, after a slow decline of {-rate:.2f} % a day since {since}"
        message += " that rain did not reset." if rain >= drift.WASHING_RAIN else "."
    elif found.onset:
        evidence |= {"percent": round(percent, 1)}
        message = f"{reads}, after a step on {since}."
    else:
        evidence |= {"percent": round(percent, 1), "from_start": True}
        message = f"{reads}, and has since comparisons began."
    kind, began = AlertKind(found.pattern.label), site.first_step(first) * site.step
    return Finding(kind, Severity.WARNING, began, message, ACTIONS[found.pattern], evidence, masks=True)
