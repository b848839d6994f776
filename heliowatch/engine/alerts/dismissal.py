"""Alerts that someone has called false.

Such an alert is shown as cleared, but stays open in the ledger for as long as its evidence lasts. So that evidence
raises nothing more, under this name or another, while the alert no longer bars or corrects a reading.
"""

from heliowatch.engine.state.ledger import Alert, AlertKind, Dismissal, Finding, Slot
from heliowatch.processors import flags
from heliowatch.processors.faults.relapses import MISTAKE_DAYS, OUTGROWN, OUTVOTING_PERCENT
from heliowatch.processors.sun import DAY

_SIZES = {"percent", "degrees", "kelvin", "watts"}  # in the evidence
_BY_PEERS = flags.OUTVOTED | flags.BLAMED
# The rejections that are the fault's own evidence. What is physically impossible stays rejected.
_EVIDENCE = {
    AlertKind.DEAD: flags.DEAD | _BY_PEERS,
    AlertKind.STUCK: flags.STUCK,
    AlertKind.ERRATIC: flags.STEP | _BY_PEERS,
    AlertKind.COVERED: _BY_PEERS,
    AlertKind.CLOSURE: flags.BLAMED,
    AlertKind.TRACKER: flags.BLAMED,
    AlertKind.UNITS: flags.DEAD | _BY_PEERS,
    AlertKind.SHADING: flags.SHADED,
}
_DRIFTS = {AlertKind.GAIN, AlertKind.SOILING, AlertKind.TILT, AlertKind.DISAGREEMENT}
_SUBTLE = {*_DRIFTS, AlertKind.CLOSURE, AlertKind.SHADING}
# Nothing shows these to have ended, once they are no longer put right. They end when they are not found any more.
_MISTAKES = {AlertKind.CLOCK, AlertKind.SWAPPED, AlertKind.SETUP}
# The other names under which a fault's evidence may come back.
_SYMPTOMS = {
    **dict.fromkeys(_DRIFTS, _DRIFTS | {AlertKind.CLOSURE}),
    **dict.fromkeys(_MISTAKES, _SUBTLE | {AlertKind.RANGE, AlertKind.TRACKER, AlertKind.COVERED, AlertKind.UNITS}),
    **dict.fromkeys(
        (AlertKind.DEAD, AlertKind.STUCK, AlertKind.UNITS, AlertKind.FLOATING),
        _SUBTLE | {AlertKind.COVERED, AlertKind.OFFSET, AlertKind.UNITS},
    ),
    **dict.fromkeys((AlertKind.COVERED, AlertKind.ERRATIC, AlertKind.TRACKER, AlertKind.CLOSURE), _SUBTLE),
}


def waived_by(alert: Alert) -> int:
    """The flags that don't reject its sensor's readings while a dismissed alert lasts."""
    if alert.finding.kind in _DRIFTS:
        return _BY_PEERS if alert.dismissed_size >= OUTVOTING_PERCENT else flags.BLAMED
    if alert.finding.kind in _MISTAKES:
        return flags.BLAMED
    if alert.sensor is None:  # the hidden alerts that it stands for have their own
        return 0
    return flags.STUCK if alert.slot == Slot.CEILING else _EVIDENCE.get(alert.finding.kind, 0)


def is_about(dismissal: Dismissal, alert: Alert) -> bool:
    """By its id; or, since a rebuild gives other ids, as the same fault at the same time."""
    alike = (alert.finding.kind, alert.sensor) == (dismissal.kind, dismissal.sensor)
    overlaps = alert.finding.since <= dismissal.until and (alert.cleared is None or alert.cleared >= dismissal.since)
    return alert.id == dismissal.alert or (alike and overlaps and alert.raised >= dismissal.since)


def explains(dismissed: Alert, alert: Alert) -> bool:
    """Whether a new alert is only another name for the evidence of one that is dismissed."""
    kind, found = dismissed.finding.kind, alert.finding
    kinds = set(found.names("kinds")) if found.kind == AlertKind.INTERMITTENT else {found.kind}
    theirs = not (dismissed.about and alert.about) or set(dismissed.about) & set(alert.about)
    lasts = dismissed.cleared is None and dismissed.slot != Slot.CEILING
    is_larger = kind in _DRIFTS and is_outgrown(dismissed, found, alert.raised)
    return lasts and bool(theirs) and kinds <= _SYMPTOMS.get(kind, set()) and not is_larger


def has_lapsed(alert: Alert, now: int) -> bool:
    is_mistake = alert.dismissed is not None and alert.finding.kind in _MISTAKES
    return is_mistake and now - max(alert.last_found, alert.dismissed or 0) > MISTAKE_DAYS * DAY


def size_of(finding: Finding) -> float:
    """0 for a fault that has none."""
    return max((abs(finding.number(name)) for name in _SIZES & finding.evidence.keys()), default=0.0)


def is_outgrown(alert: Alert, finding: Finding, now: int) -> bool:
    """Whether a finding is new evidence, being far larger than what was dismissed."""
    later = alert.dismissed is not None and now > alert.dismissed
    return later and 0 < OUTGROWN * alert.dismissed_size <= size_of(finding)
