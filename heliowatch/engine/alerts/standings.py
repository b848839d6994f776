"""What the alerts mean for the readings: which are barred, doubted, corrected or moved. All follows from the ledger."""

import math

import msgspec

from heliowatch.engine.alerts.dismissal import waived_by
from heliowatch.engine.state.building import locate
from heliowatch.engine.state.ledger import Alert, AlertKind, Finding, Shared, Slot
from heliowatch.engine.state.sensor_record import Treatment
from heliowatch.engine.state.site_setup import stated_setup, working_setup
from heliowatch.engine.state.site_state import SiteState
from heliowatch.engine.state.timeline import NEVER
from heliowatch.processors import flags
from heliowatch.processors.diagnosis import mistakes
from heliowatch.processors.diagnosis.departure import Error
from heliowatch.processors.diagnosis.drift import corrected_sigma
from heliowatch.processors.diagnosis.mistakes import Mistake
from heliowatch.processors.faults import episodes, relapses
from heliowatch.processors.fusion.correction import Correction

DRIFTS = (AlertKind.GAIN, AlertKind.SOILING, AlertKind.TILT)
MISPLACING = (AlertKind.UNITS, AlertKind.FLOATING, AlertKind.CLOCK)  # if they mask, they would pass for other faults
EARLIER = "earlier_"  # before the names, in the evidence of a drift, of the size of another that it came on top of
UNDECIDED_SHARE = 0.5  # of a disagreement, by which each side is in doubt


def is_drift(alert: Alert) -> bool:
    """Whether it is a gain, soiling or tilt, or a disagreement about one."""
    return alert.finding.kind in DRIFTS or alert.slot.startswith(Shared.PAIR)


def is_together(alert: Alert) -> bool:
    """Whether the sensors of a disagreement all differ from the rest, rather than from each other."""
    return bool(alert.finding.evidence.get("together", len(alert.about) == 1))


def error_of(finding: Finding) -> Error:
    """The size that a drift, or a disagreement about one, was last reported with."""
    sigma = finding.number("uncertainty") if "uncertainty" in finding.evidence else 0.0
    if "degrees" not in finding.evidence:
        return Error(math.log1p(finding.number("percent") / 100), sigma / 100)
    towards = math.radians(finding.number("towards"))
    return Error(math.radians(finding.number("degrees")), math.radians(sigma), (math.sin(towards), math.cos(towards)))


def mistake_of(finding: Finding) -> Mistake:
    return Mistake(str(finding.evidence["setting"]), finding.number("likely"), tuple(finding.names("planes")))


def places_of(site: SiteState, alert: Alert) -> list[int]:
    """The sensors that an alert is about. One on the site is about its irradiance; its clock is all sensors'."""
    if alert.about:
        return [site.config.sensor_index[name] for name in alert.about if name in site.config.sensor_index]
    return list(range(len(site.names))) if is_corrected_clock(alert) else site.irradiance


def is_corrected_clock(alert: Alert) -> bool:
    return alert.slot == Slot.CLOCK


def late_steps(site: SiteState, alert: Alert) -> int:
    return round(alert.finding.number("minutes") / site.minutes)


def restand(site: SiteState) -> None:
    """Bring every sensor's standing and treatment, and the site's setup, into line with the alerts."""
    for s, sensor in enumerate(site.sensors):
        sensor.treatment = Treatment(correction=Correction(), column=s)
        sensor.standing.diagnosed = sensor.standing.misplaced = False
    setup = stated_setup(site.config)
    for alert in site.ledger.alerts:
        if alert.dismissed is not None:
            _waive(site, alert)
        elif alert.finding.kind in DRIFTS and not alert.finding.masks:
            site.sensors[places_of(site, alert)[0]].treatment.correction = _correction(site, alert)
        elif alert.cleared is None and alert.finding.kind == AlertKind.SETUP:
            setup = mistakes.mended(setup, mistake_of(alert.finding))
        elif alert.cleared is None:
            _apply(site, alert)
    for sensor in site.sensors:
        if sensor.standing.diagnosed:  # by another alert than the one that was dismissed
            sensor.treatment.waived &= ~flags.SUSPECT
        barred = episodes.bars_sensor(sensor.episodes, sensor.quantity.plain, site.limits.recovery_minutes)
        sensor.standing.suspect = sensor.standing.diagnosed or barred
    latest = max((sensor.treatment.late_steps for sensor in site.sensors), default=0)
    site.timeline.grid.stamp_lag_seconds = max(0, latest) * site.step
    if setup != working_setup(site):
        locate(site.record.spec.place, setup.latitude, setup.longitude, site.config.altitude)
        for name, (_, azimuth) in setup.planes.items():
            for channel in {f"poa:{name}", f"poa_rear:{name}"}.intersection(site.config.channels):
                site.channels[site.config.channels.index(channel)].mount.azimuth = azimuth


def _waive(site: SiteState, alert: Alert) -> None:
    barring = flags.SUSPECT if alert.slot == Slot.LIVE else 0
    for s in places_of(site, alert) if alert.cleared is None else ():
        site.sensors[s].treatment.waived |= waived_by(alert) | barring


def _correction(site: SiteState, alert: Alert) -> Correction:
    found, error = alert.finding, error_of(alert.finding)
    earlier = {name.removeprefix(EARLIER): size for name, size in found.evidence.items() if name.startswith(EARLIER)}
    other = error_of(msgspec.structs.replace(found, evidence=earlier)) if earlier else Error(0.0, 0.0)
    lean, gain = (error, other) if found.kind == AlertKind.TILT else (other, error)
    return Correction(
        first_step=-(-alert.finding.since // site.step),
        last_step=NEVER if alert.until is None else alert.until // site.step,
        log_gain=gain.size,
        east=lean.size * lean.direction[0],
        north=lean.size * lean.direction[1],
        sigma=corrected_sigma(error),
    )


def _apply(site: SiteState, alert: Alert) -> None:
    found, places = alert.finding, places_of(site, alert)
    for s in places:
        standing, treatment = site.sensors[s].standing, site.sensors[s].treatment
        if alert.slot.startswith(Shared.INVERTERS):
            treatment.no_witness = True
        elif found.masks and alert.slot != Slot.LIVE:
            standing.diagnosed = True
            standing.misplaced |= found.kind in MISPLACING
        elif is_corrected_clock(alert):
            treatment.late_steps += late_steps(site, alert)
        elif found.kind == AlertKind.SWAPPED:
            treatment.column = sum(places) - s
        elif found.kind == AlertKind.DISAGREEMENT and "pattern" in found.evidence:
            treatment.doubt = max(treatment.doubt, UNDECIDED_SHARE * abs(error_of(found).size))
        elif found.evidence.get("in_doubt"):
            treatment.doubt = max(treatment.doubt, relapses.DOUBT)
