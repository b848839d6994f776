"""`gain`, `soiling` and `tilt`, and `disagreement` where nothing says which of two sensors has changed."""

import math

import numpy as np

from heliowatch.engine.day import Day
from heliowatch.engine.diagnoses import comparisons
from heliowatch.engine.diagnoses.faults import acquit, convict, listed, named_day, slow_kind
from heliowatch.engine.ledger import Alert, Finding
from heliowatch.engine.site import SiteState
from heliowatch.engine.state import BY_BEAM, BY_DIFFUSE
from heliowatch.processors.arrays import Array, Floats
from heliowatch.processors.diagnosis import drift
from heliowatch.processors.diagnosis.drift import GAIN, SOILING, TILT, Drift
from heliowatch.processors.fusion import pairs, references
from heliowatch.processors.quantities import DNI, GHI

WASHING_RAIN = 2.0  # mm in a day
RENAMING_DAYS = 45  # after its onset, for which more evidence may give a fault another name
COMPONENT_FACTOR = 1.7  # closure alone is less sure than a twin: it takes this many times the threshold
COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
ACTIONS = (
    "Clean it and look at its dome; if nothing changes, check its multiplier and have it calibrated.",
    "Clean it, and log a `cleaned` event.",
    "Level it, and tighten its mount.",
)


def diagnose(day: Day) -> None:
    site = day.site
    comparisons.record(day)
    least = (site.limit("gain_percent") / 100, math.radians(site.limit("tilt_degrees")))
    for s in site.irradiance:
        kind = slow_kind(site, s)
        if not site.links[s] or kind not in (None, *drift.KINDS):
            continue
        history, kinds = comparisons.history(site, s), site.sensors[s]["link_kind"][: len(site.links[s])]
        if alert := site.book.get("slow", site.names[s]):
            _follow(day, s, alert, history, kinds, least)
            continue
        found = drift.find(history.astype(np.float64), kinds, least)
        if found and not found.blamed and _by_elimination(site, s, found, least[0]):
            found = found._replace(blamed=True)
        if not (found and found.blamed):
            found = drift.standing(history, kinds, least[0]) or found
        if found and found.blamed:
            convict(day, s, _finding(day, s, found, history))
            comparisons.withdraw(site, s, found.onset)
        else:
            _disagree(day, s, found, history, kinds, least)
    for alert in site.book.open():
        if alert.slot.startswith("pair") and any(
            site.book.get("slow", name) for name in alert.finding.evidence["sensors"]
        ):
            site.book.clear(alert.slot, None, day.now, day.now)


def _remembered(day: Day, alert: Alert) -> Drift:
    """The fault as it was last reported, with its onset in today's rows."""
    evidence, kind = alert.finding.evidence, drift.KINDS.index(alert.finding.evidence["pattern"])
    onset = (
        0
        if evidence.get("from_start")
        else max(1, comparisons.DAYS - day.number + day.site.day_at(alert.finding.since))
    )
    if kind != TILT:
        return Drift(kind, onset, math.log1p(evidence["percent"] / 100), (0.0, 0.0), True, 0)
    towards = math.radians(evidence["towards"])
    return Drift(kind, onset, math.radians(evidence["degrees"]), (math.sin(towards), math.cos(towards)), True, 0)


def _follow(day: Day, s: int, alert: Alert, history: Array, kinds: Array, least: tuple[float, float]) -> None:
    """Let a sensor back once it has recovered; until then, keep its diagnosis up to date."""
    site, known = day.site, _remembered(day, alert)
    if days := drift.recovered(history.astype(np.float64), kinds, known, least[known.kind == TILT]):
        until = day.end - days * 86400
        acquit(site, s, day.now, until, _cure(day, s, until, known))
        history[:, known.onset : -days] = 0
    elif known.onset > comparisons.DAYS - RENAMING_DAYS:
        found = drift.find(history.astype(np.float64), kinds, least, favoured=known.kind)
        if found and found.blamed and (found.kind != known.kind or abs(found.size / known.size - 1) > 0.2):
            convict(day, s, _finding(day, s, found, history))


def _cure(day: Day, s: int, until: int, known: Drift) -> str:
    """What brought the sensor back, if that is known. For a loss, it confirms that the cause was dirt."""
    site, lately = day.site, until - 2 * 86400
    if known.kind == TILT or known.size > 0:
        return ""
    if any(time >= lately and name in (None, site.names[s]) for time, name in site.ledger.cleanings):
        return "It recovered after a cleaning, which confirms that it was dirty."
    rain = float(comparisons.rain(site)[(lately - day.end) // 86400 :].max())
    return (
        f"It recovered after {rain:.0f} mm of rain, which confirms that it was dirty." if rain >= WASHING_RAIN else ""
    )


def _by_elimination(site: SiteState, s: int, found: Drift, least: float) -> bool:
    """Whether a DNI or DHI sensor must be to blame for failing closure, because GHI still agrees with the third."""
    quantity, ghi = site.sensors["quantity"][s], site.record["component"][GHI]
    if (
        quantity == GHI
        or site.links[s][found.witness].kind != references.CLOSURE
        or abs(found.size) < COMPONENT_FACTOR * least
    ):
        return False
    if found.size > 0 or found.kind == TILT:  # a pyranometer that reads low in a low sun would look just the same
        return False
    g, alibi = int(site.channels["first"][ghi]), BY_DIFFUSE if quantity == DNI else BY_BEAM
    j = next(j for j, link in enumerate(site.links[g]) if (link.kind, link.target) == (references.CLOSURE, alibi))
    return drift.unchanged(comparisons.history(site, g)[j].astype(np.float64), found)


def _disagree(day: Day, s: int, found: Drift | None, history: Array, kinds: Array, least: tuple[float, float]) -> None:
    """One alert for two that have drifted apart, unless a third could yet settle it."""
    site, name = day.site, day.site.names[s]
    if alert := site.book.get(f"pair {name}", None):
        known = _remembered(day, alert)
        j = [j for j, link in enumerate(site.links[s]) if link.name in alert.finding.evidence["references"]]
        if not j or drift.recovered(history[j].astype(np.float64), kinds[j], known, least[known.kind == TILT]):
            site.book.clear(alert.slot, None, day.now, day.now)
            history[j, known.onset : -2] = 0
        return
    if found is None:
        return
    link, recent = site.links[s][found.witness], history[:, -7:, pairs.LEVEL_WEIGHT].any(axis=1)
    if link.kind == references.TWIN:
        if s < link.target or (recent & (kinds == references.TWIN)).sum() > 1:
            return
        sensors = [name, link.name]
    elif site.sensors["quantity"][s] == GHI and abs(found.size) >= COMPONENT_FACTOR * least[found.kind == TILT]:
        if (recent & (kinds == references.TWIN)).any() and s != site.channels["first"][site.record["component"][GHI]]:
            return
        sensors = [sensor.id for sensor in site.config.sensors if sensor.quantity in ("ghi", "dni", "dhi")]
    else:
        return
    told = _finding(day, s, found, history[[found.witness]], [link.name])
    message = f"{told.message} Nothing says yet which side has changed."
    action = f"Clean and level {listed(sensors)}, then compare them with a third instrument."
    evidence = told.evidence | {"sensors": sensors}
    site.book.report(
        f"pair {name}", None, Finding("disagreement", "warning", told.since, message, action, evidence), day.now
    )


def _finding(day: Day, s: int, found: Drift, history: Floats, witnesses: list[str] | None = None) -> Finding:
    site, name = day.site, day.site.names[s]
    weights = history[:, max(1, found.onset) :, pairs.LEVEL_WEIGHT].sum(axis=1)
    witnesses = witnesses or [
        link.name for link, w in zip(site.links[s], weights, strict=True) if w > weights.max() / 20
    ]
    onset = found.onset or int(history[:, :, pairs.LEVEL_WEIGHT].any(axis=0).argmax())
    first = day.number - comparisons.DAYS + onset
    since, against = named_day(first), listed(witnesses)
    evidence: dict[str, object] = {"pattern": drift.KINDS[found.kind], "references": witnesses}
    percent = 100 * math.expm1(found.size)
    reads = f"{name} reads {abs(percent):.1f} % {'high' if percent > 0 else 'low'} against {against}"
    if found.kind == TILT:
        towards = math.degrees(math.atan2(*found.direction)) + (180 if found.size < 0 else 0)
        degrees = math.degrees(abs(found.size))
        evidence |= {"degrees": round(degrees, 1), "towards": round(towards % 360)}
        side = COMPASS[round(towards / 45) % 8]
        message = f"{name} has leant {degrees:.1f}° to the {side} since {since}, going by {against}."
    elif found.kind == SOILING:
        rate, rain = percent / (day.number - first + 1), comparisons.rain(site)[onset:].max()
        evidence |= {"percent": round(percent, 1), "percent_a_day": round(rate, 2)}
        message = f"{reads}, after a slow decline of {-rate:.2f} % a day since {since}"
        message += " that rain did not reset." if rain >= WASHING_RAIN else "."
    else:
        assert found.kind == GAIN
        evidence |= {"percent": round(percent, 1)} | ({} if found.onset else {"from_start": True})
        message = f"{reads}, after a step on {since}." if found.onset else f"{reads}, and has since comparisons began."
    return Finding(
        drift.KINDS[found.kind],
        "warning",
        site.first_step(first) * site.step,
        message,
        ACTIONS[found.kind],
        evidence,
        True,
    )
