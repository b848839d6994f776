"""Copies of what a site has learned, so that the days between a fault's onset and its diagnosis can be unlearned."""

import numpy as np

from heliowatch.engine.state.packing import Arrays
from heliowatch.engine.state.site_record import Site
from heliowatch.engine.state.site_state import SiteState
from heliowatch.engine.state.snapshot import fields_of
from heliowatch.processors.adaptation import Adaptation
from heliowatch.processors.filling import campaign, reflection
from heliowatch.processors.power import inverter_model
from heliowatch.processors.quantities import REFLECTED, Quantity
from heliowatch.processors.records import Lifetime, blank

EVERY_DAYS, KEPT = 14, 2
_SUMS = ("blend", "beam", "inverter", "reflection")  # how the names of the regressions' arrays in the archive begin
_DERIVED = ("site.feed.", "site.blend_model.library.")  # from days that carry their dates, and are dropped by those


def _prefix(day: int) -> str:
    return f"checkpoint {day} "


def _models(fields: Arrays) -> Arrays:
    return {name: field for name, field in fields.items() if not name.startswith(_DERIVED)}


def take(site: SiteState, day: int) -> None:
    """Keep a copy of the state after this day's lesson, if one is due."""
    arrays, days = site.archive.arrays, site.ledger.checkpoint_days
    if days and day < days[-1] + EVERY_DAYS:
        return
    learned = _models(fields_of("site", site.table, Lifetime.LEARNED))
    learned |= {name: array for name, array in arrays.items() if name.startswith(_SUMS)}
    arrays |= {_prefix(day) + name: array.astype(np.float32) for name, array in learned.items()}
    _keep(site, [*days, day][-KEPT:])


def unlearn(site: SiteState, first_day: int) -> None:
    """Go back to the last copy from before this day; or, if the fault is older than them all, to the oldest."""
    ledger, arrays = site.ledger, site.archive.arrays
    if ledger.learned_day < first_day:
        return
    from_the_start = first_day <= site.day_at(site.timeline.first_step * site.step) + 1
    days = [day for day in ledger.checkpoint_days if day < first_day]
    days = days or ([] if from_the_start else ledger.checkpoint_days[:1])
    copy = _models(fields_of("site", blank(Site, 1), Lifetime.LEARNED))
    if days:
        prefix = _prefix(days[-1])
        copy |= {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}
    for name, field in _models(fields_of("site", site.table, Lifetime.LEARNED)).items():
        field[:] = copy[name]
    for name in [name for name in arrays if name.startswith(_SUMS)]:
        arrays[name][:] = copy.get(name, 0)
    _refit(site)
    _keep(site, days)
    site.archive.forget_days(first_day, site.first_step(first_day) * site.step // 3600)
    if site.config.satellite and len(hours := site.archive.satellite_hours()) >= campaign.FIRST_HOURS:
        ledger.adaptation = campaign.fit(site.config.satellite.adaptation, hours)
    else:
        ledger.adaptation = Adaptation()


def _refit(site: SiteState) -> None:
    """The weights of sensors and channels are not copied, as they follow from their sums."""
    for s in (s for places in site.inverters.values() for s in places):
        inverter_model.refit(site.sensors[s].inverter.model, site.archive.inverter_sums(s))
    for name, channel in zip(site.config.channels, site.channels, strict=True):
        if channel.quantity in REFLECTED:
            reflection.refit(
                channel.reflection, channel.quantity == Quantity.POA_REAR, site.archive.reflection_sums(name)
            )


def _keep(site: SiteState, days: list[int]) -> None:
    dropped = tuple(_prefix(day) for day in site.ledger.checkpoint_days if day not in days)
    for name in [name for name in site.archive.arrays if name.startswith(dropped)]:
        del site.archive.arrays[name]
    site.ledger.checkpoint_days = days
