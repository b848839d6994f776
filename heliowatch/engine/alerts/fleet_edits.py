"""The alerts that an edit of the fleet file has left nothing to judge by. A fault that lasts is found again."""

from collections.abc import Container

from heliowatch.engine.alerts import on_change
from heliowatch.engine.alerts.book import AlertBook
from heliowatch.engine.alerts.mistake_wording import stated_value
from heliowatch.engine.alerts.slow_faults import drop_live_fault
from heliowatch.engine.alerts.standings import mistake_of, restand
from heliowatch.engine.state.forgetting import forget_comparisons
from heliowatch.engine.state.ledger import Alert, AlertKind, Shared, Slot
from heliowatch.engine.state.marked_periods import adopt_windows
from heliowatch.engine.state.restoring import Restored, departed
from heliowatch.engine.state.site_setup import stated_setup
from heliowatch.engine.state.site_state import SiteState
from heliowatch.engine.state.snapshot import Chunks
from heliowatch.engine.tables import AlertRow

# They need no reference.
_SELF_EVIDENT = (
    AlertKind.DEAD,
    AlertKind.STUCK,
    AlertKind.RANGE,
    AlertKind.UNITS,
    AlertKind.SILENT,
    AlertKind.LATE,
    AlertKind.INTERMITTENT,
    AlertKind.FLOATING,
)
_UNCOMPARED = (Slot.OFFSET, Slot.SHADING)
_COUNTED_IN_STEPS = (Slot.LIVE, Slot.SILENT, Slot.LOGGER, Slot.CEILING, Slot.LATE, Shared.SILENCE)
_WHY = "The fleet file has changed."


def orphaned_alerts(chunks: Chunks, known: Container[str], rows: list[AlertRow]) -> None:
    """Clear the open alerts of the sites in the snapshot that have left the fleet."""
    for site, head in departed(chunks, known):
        book = AlertBook(site, head.ledger, rows)
        for alert in book.open():
            book.clear(alert.slot, alert.sensor, head.now, head.now, "The site has left the fleet.")


def review_alerts(restored: Restored) -> None:
    """Clear those of a site that has lost sensors or references, or has another step."""
    site, now = restored.site, restored.now
    book = AlertBook.of(site)
    adopt_windows(site)
    restored.bereft.update(_redescribed(site))
    for alert in book.open():
        about = {alert.sensor or "", *alert.finding.names("sensors")} - {""}
        compared = alert.slot not in _UNCOMPARED and alert.finding.kind not in _SELF_EVIDENT
        loggers_without_sun = alert.finding.kind == AlertKind.CLOCK and not about and not site.irradiance
        if not about <= restored.kept or (restored.step != site.step and alert.slot.startswith(_COUNTED_IN_STEPS)):
            book.clear(alert.slot, alert.sensor, now, now, _WHY)
        elif (compared and about & restored.bereft) or loggers_without_sun or _is_mended(site, alert):
            _release(restored, alert)
    site.ledger.alerts = [
        alert for alert in site.ledger.alerts if alert.sensor is None or alert.sensor in restored.kept
    ]
    book.reveal_uncovered(now)
    restand(site)


def _redescribed(site: SiteState) -> list[str]:
    """Start afresh the comparisons of the sensors whose `instrument` or `capacity` has been edited, and name them."""
    names = []
    for s, (sensor, described) in enumerate(zip(site.sensors, site.config.sensors, strict=True)):
        known = sensor.learned_as
        if (known.instrument, known.capacity) != (sensor.instrument, described.capacity or 0):
            known.instrument, known.capacity = sensor.instrument, described.capacity or 0
            forget_comparisons(site, s)
            names.append(described.id)
    return names


def _is_mended(site: SiteState, alert: Alert) -> bool:
    """Whether the setting that an alert names has been edited, or its plane has gone."""
    if alert.slot == Slot.ON_CHANGE:
        return on_change.is_mended(site, alert)
    if alert.finding.kind != AlertKind.SETUP:
        return False
    stated, mistake = stated_setup(site.config), mistake_of(alert.finding)
    return not set(mistake.planes) <= stated.planes.keys() or stated_value(stated, mistake) != alert.finding.number(
        "stated"
    )


def _release(restored: Restored, alert: Alert) -> None:
    """Clear an alert, and let its sensor be used again."""
    site, now = restored.site, restored.now
    s = site.config.sensor_index.get(alert.sensor or "")
    if alert.slot == Slot.ON_CHANGE:
        on_change.hand_back(site)
    if alert.slot == Slot.LIVE and s is not None:
        drop_live_fault(site, s, now, now)
    else:
        AlertBook.of(site).clear(alert.slot, alert.sensor, now, now, _WHY)
