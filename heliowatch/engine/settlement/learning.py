"""What a site learns from a settled day. It sees only measured values from sensors under no suspicion."""

import numpy as np

from heliowatch.engine.settlement import plant_learning
from heliowatch.engine.settlement.hindsight import evidence
from heliowatch.engine.settlement.neighbours_day import NeighboursDay
from heliowatch.engine.settlement.settled_day import Day
from heliowatch.engine.state import checkpoints
from heliowatch.engine.state.ledger import Ledger
from heliowatch.engine.state.site_state import SiteState
from heliowatch.fleet.model import SatelliteFeed
from heliowatch.processors import flags, satellite_index
from heliowatch.processors.filling import beam, blend, campaign, library, memory, training
from heliowatch.processors.filling.blend import Stage
from heliowatch.processors.fusion import envelope, pairs
from heliowatch.processors.quantities import Quantity
from heliowatch.processors.records import column
from heliowatch.processors.sun import DAY, Sun

DAILY_REFITS = 20  # a new site solves for new weights on each of its first days
REFIT_DAYS = 4  # and after that, this often


def learn(day: Day, around: NeighboursDay) -> None:
    day.site.ledger.days_learned += 1
    _learn_envelope(day)
    _learn_scatter(day)
    plant_learning.learn(day)
    if day.site.reported:
        _learn_blend(day, around, with_satellite=False)
        _learn_beam(day)
        _keep_as_analog(day)
    checkpoints.take(day.site, day.number)


def learn_neighbours(day: Day, around: NeighboursDay) -> None:
    """Learn how alike they are, whether or not the site itself measured anything."""
    site, neighbours = day.site, day.site.record.neighbours
    if day.number > neighbours.learned_day and around.has_evidence():
        if not (neighbours.learned_day or neighbours.is_sole_witness) and site.ledger.days_learned > 1:
            _fade_neighbours(site)
        neighbours.learned_day = day.number
        around.learn(refits=neighbours.is_sole_witness or _is_refit_day(site.ledger))
        if np.isnan(day.indices(site.own_index)).all():
            training.borrow_typical(site.record.blend_model, around.typical_index())


def learn_satellite(day: Day, around: NeighboursDay, feed: SatelliteFeed) -> bool:
    """Learn from the day's satellite values, if they have come. They may do so days after the ground's."""
    ledger, satellite = day.site.ledger, day.satellite(Quantity.GHI)[day.rows]
    if not campaign.has_arrived(satellite, day.cos_zenith):
        return False
    _learn_blend(day, around, with_satellite=True)
    hours = campaign.hours_of(day.start, satellite, day.ghi, day.suns)
    kept = day.site.archive.add_satellite_hours(hours)
    ledger.unfitted_hours += len(hours)
    if campaign.is_due(ledger.unfitted_hours, len(kept)):
        ledger.adaptation, ledger.unfitted_hours = campaign.fit(feed.adaptation, kept), 0
    return True


def prepare_tomorrow(day: Day) -> None:
    """Give the live path the analogs and the satellite's correction for the season of the next day."""
    site, archive = day.site, day.site.archive
    if archive.has_analogs():
        library.stock(site.record.blend_model.library, archive.analogs(), archive.analog_days(), day.number + 1)
    if site.config.satellite:
        table, noon, extra = site.record.feed.correction, day.end + DAY // 2, day.suns[0].dni_extra
        satellite_index.tabulate(table, site.ledger.adaptation, noon, day.cos_zenith, day.model_ghi, extra)


def _fade_neighbours(site: SiteState) -> None:
    """What the blend has learned before the neighbours were first weighed is of their plain mean, a step behind."""
    for alone in (0, blend.SATELLITE) if site.config.satellite else (0,):
        for stage in Stage:
            training.fade(site.archive.blend_sums(stage, alone | blend.NEIGHBOURS))


def _is_refit_day(ledger: Ledger) -> bool:
    return ledger.days_learned < DAILY_REFITS or ledger.days_learned % REFIT_DAYS == 0


def _learn_envelope(day: Day) -> None:
    site, ledger = day.site, day.site.ledger
    clear = envelope.clear_steps(day.in_spell, day.cos_zenith)
    if envelope.is_clear_day(clear, site.minutes) or ledger.days_learned == 1:
        ledger.last_clear_day = day.number
    elif day.number - ledger.last_clear_day > envelope.HAZY_DAYS:
        clear = envelope.hazy_steps(day.conditions, day.ghi, day.suns)
    if clear.any():
        factors, model_dni = site.record.envelope, column(day.suns, Sun.model_dni)
        envelope.learn(factors.ghi, day.ghi, day.model_ghi, clear, day.suns, site.minutes)
        envelope.learn(factors.dni, day.measured(Quantity.DNI), model_dni, clear, day.suns, site.minutes)


def _learn_scatter(day: Day) -> None:
    site = day.site
    for s in site.irradiance:
        if day.is_doubted(s):
            continue
        own, references = np.where(day.sound(s), day.levels[s], np.nan), site.sensors[s].references
        scatter, ratio = references.scatter, references.ratio
        for j in range(len(site.links[s])):
            pairs.learn_scatter(scatter[j], ratio[j], own, day.references[s, j], day.conditions, site.minutes)


def _learn_blend(day: Day, around: NeighboursDay, with_satellite: bool) -> None:
    """Train the blend's patterns that have the satellite, or those that don't."""
    site, model = day.site, day.site.record.blend_model
    index = day.indices(site.own_index) * (day.model_ghi + memory.FLOOR) / (day.clear_ghi + memory.FLOOR)
    known = training.telling_steps(index, day.cos_zenith, site.minutes)
    if not len(known):
        return
    seen, alone = evidence(day), blend.SATELLITE if with_satellite else 0
    if not with_satellite:
        seen = seen._replace(satellite=seen.satellite._replace(ring=site.satellite_index[:0]))
    patterns = (alone, alone | blend.NEIGHBOURS) if len(site.neighbour_index) else (alone,)
    too_late_for_live = with_satellite and not site.record.feed.is_live
    for stage in (Stage.FINAL,) if too_late_for_live else Stage:
        ring = around.ring_as_live() if stage == Stage.LIVE else site.neighbour_index
        shown = seen._replace(neighbours=seen.neighbours._replace(ring=ring))
        lesson = training.hide(model, shown, day.suns, known, stage)
        for pattern in patterns:
            sums = site.archive.blend_sums(stage, pattern)
            training.absorb(model, lesson, index, day.suns, pattern, sums)
            if _is_refit_day(site.ledger):
                training.refit(model, stage, pattern, sums, training.penalty_for(pattern, site.minutes))
    if not with_satellite:
        training.learn_typical(model, index, known, day.clear_ghi, day.cos_zenith, site.ledger.days_learned)


def _learn_beam(day: Day) -> None:
    site, samples, c = day.site, day.whole.samples[day.rows], day.site.channel_of(Quantity.DNI)
    if c is None or site.channels[c].first_sensor < 0:
        return
    dni, closes = day.measured(Quantity.DNI), day.flags[site.channels[c].first_sensor] & flags.CLOSURE == 0
    steps = beam.telling_steps(samples, closes & ~np.isnan(dni + day.ghi), day.cos_zenith)
    if len(steps):
        model, sums = site.record.beam_model, site.archive.beam_sums()
        beam.learn(model, sums, samples, steps, dni, column(day.suns, Sun.clear_dni), site.minutes)
        if _is_refit_day(site.ledger):
            beam.refit(model, sums)


def _keep_as_analog(day: Day) -> None:
    """A nearly complete day takes the place of the same day of the year before."""
    index = library.plain_index(day.ghi, day.model_ghi, day.zenith)
    profile, archive = library.profile(index, day.zenith, day.site.step), day.site.archive
    if profile is not None:
        archive.analogs()[day.number % library.YEAR] = profile
        archive.analog_days()[day.number % library.YEAR] = day.number
