"""`setup` and `swapped`: the fleet file does not fit the data. The engine goes by what does, until it is edited."""

import numpy as np

from heliowatch.engine.alerts.mistake_wording import of_mistake, stated_value
from heliowatch.engine.alerts.slow_faults import retract
from heliowatch.engine.alerts.standings import mistake_of, places_of
from heliowatch.engine.settlement import unlearning
from heliowatch.engine.settlement.settled_day import Day
from heliowatch.engine.state.ledger import Alert, AlertKind, Evidence, Finding, Severity, Shared
from heliowatch.engine.state.site_setup import instruments_of, open_settings, readings_of, stated_setup, working_setup
from heliowatch.engine.state.site_state import SiteState
from heliowatch.processors import flags
from heliowatch.processors.arrays import Floats
from heliowatch.processors.diagnosis import mistakes
from heliowatch.processors.diagnosis.clock_shift import fits_longitude
from heliowatch.processors.diagnosis.mistakes import Mistake
from heliowatch.processors.diagnosis.plausibility import Readings, Setup, misfit
from heliowatch.processors.sun import DAY


def diagnose(day: Day) -> None:
    site = day.site
    if not site.irradiance:
        return
    in_place = [site.sensors[s].treatment.column == s for s in site.irradiance]
    # An exchange that no longer holds makes its own sensors seem broken.
    broken = (np.array([day.is_broken(s) for s in site.irradiance]) & in_place)[:, None]
    unseen = broken | (day.flags[site.irradiance] & (flags.STUCK | flags.SET_ASIDE) > 0)
    readings = readings_of(site, site.first_step(day.number), np.where(unseen, np.nan, _put_right(day)))
    setup, ledger = working_setup(site), site.ledger
    before, settings = misfit(readings, setup), open_settings(site, setup)
    allowed_for = [(alert, undoing) for alert in day.book.open() if (undoing := _undoing(site, alert))]
    for alert, undoing in allowed_for:
        # At an equinox, one mistake can pass for another. The seasons tell.
        without = mistakes.mended(setup, undoing)
        others, as_stated = _candidates(readings, without, open_settings(site, without)), misfit(readings, without)
        instead = mistakes.proven(readings, without, min(before, as_stated, key=lambda each: each.misshapen), others)
        if instead or mistakes.is_disproved(readings, setup, before, undoing):
            since = day.start + site.step if undoing.exchanged and not instead else alert.finding.since
            day.book.clear(alert.slot, None, day.now, since - 1)
            _start_over(day, places_of(site, alert), since)
            if instead:
                (_exchange if instead.exchanged else _reset)(day, instead)
            return
    tried = [each for each in _candidates(readings, setup, settings) if all(in_place[n] for n in each.exchanged)]
    if mistake := mistakes.proven(readings, setup, before, tried):
        (_exchange if mistake.exchanged else _reset)(day, mistake)
    elif not allowed_for and (ledger.days_learned < mistakes.RULING_DAYS or day.number % mistakes.RULING_DAYS == 0):
        ledger.ruled_out += [mistake.label for mistake in mistakes.ruled_out(readings, setup, before, settings)]


def _put_right(day: Day) -> Floats:
    """The irradiance readings, wild ones too, less the offsets and gains that are known."""
    site, step = day.site, day.end // day.site.step
    known = [site.sensors[s].treatment.correction for s in site.irradiance]
    gains = np.exp([[each.log_gain if each.first_step <= step <= each.last_step else 0] for each in known])
    return np.asarray((day.values[site.irradiance] - [[site.sensors[s].night.offset] for s in site.irradiance]) / gains)


def _candidates(readings: Readings, setup: Setup, settings: list[Mistake]) -> list[Mistake]:
    return [*mistakes.of_columns(readings, setup), *settings]


def _undoing(site: SiteState, alert: Alert) -> Mistake | None:
    """What would take the engine back to the fleet file's word."""
    if alert.dismissed:
        return None
    if alert.finding.kind == AlertKind.SWAPPED:
        return Mistake(exchanged=tuple(site.irradiance.index(s) for s in places_of(site, alert)))
    if alert.finding.kind == AlertKind.SETUP:
        return mistake_of(alert.finding)._replace(likely=alert.finding.number("stated"))
    return None


def _exchange(day: Day, mistake: Mistake) -> None:
    site, since = day.site, day.start + day.site.step
    places = [site.irradiance[n] for n in mistake.exchanged]
    names = [site.names[s] for s in places]
    message, action = of_mistake(stated_setup(site.config), instruments_of(site.config), mistake)
    message += f" That has shown since {day.name}, and they are served the right way round."
    finding = Finding(AlertKind.SWAPPED, Severity.CRITICAL, since, message, action, {"sensors": names})
    if not day.book.report(Shared.SWAP.slot(" ".join(names)), None, finding, day.now).dismissed:
        _start_over(day, places, since)


def takes_shift(day: Day, minutes: float) -> bool:
    """Lay a shift of dawn and dusk on the longitude's sign, if it fits. That needs no day with sound sensors."""
    setup = working_setup(day.site)
    flips = [mistake for mistake in open_settings(day.site, setup) if mistake.setting == "longitude"]
    if not (flips and setup.longitude == day.site.config.longitude and fits_longitude(minutes, setup.longitude)):
        return False
    _reset(day, flips[0])
    return True


def _reset(day: Day, mistake: Mistake) -> None:
    site, stated = day.site, stated_setup(day.site.config)
    since = site.timeline.first_step * site.step
    message, action = of_mistake(stated, instruments_of(site.config), mistake)
    message += " The site is judged and filled by that until the file is changed."
    evidence: Evidence = {"setting": mistake.setting, "stated": stated_value(stated, mistake), "likely": mistake.likely}
    evidence |= {"planes": list(mistake.planes)} if mistake.planes else {}
    finding = Finding(AlertKind.SETUP, Severity.CRITICAL, since, message, action, evidence)
    slot = Shared.SETTING.slot(" ".join([mistake.setting, *mistake.planes]))
    if not day.book.report(slot, None, finding, day.now).dismissed:
        _start_over(day, site.irradiance, since)


def _start_over(day: Day, places: list[int], since: int) -> None:
    site = day.site
    gauges = [s for s, sensor in enumerate(site.sensors) if sensor.gauged_channel >= 0 and places == site.irradiance]
    retract(site, [*places, *gauges], since - DAY, day.now)  # a change in the course of a day shows only in the next
    unlearning.start_over(site, places, since, day.now)
    day.redo(since)
