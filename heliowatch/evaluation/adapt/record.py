"""The corrected record of each site: by its own campaign if it has one, or else by nearby stations."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from heliowatch.errors import InputError
from heliowatch.evaluation.adapt.aerosol_study import LEAST_COVER, AerosolStudy, Trial
from heliowatch.evaluation.adapt.station import QUANTITIES, Pairs, Station, hours_of
from heliowatch.evaluation.interval_series import feed_of, sky
from heliowatch.processors import adaptation
from heliowatch.processors.adaptation import Adaptation, aerosol, regional
from heliowatch.processors.adaptation.choice import AEROSOL, LEAST_DAYS, rmse, simplest

ADVISED_MONTHS = 12
REACH_KM = 3 * regional.CORRELATION_KM
UNEXPLAINED = 0.02  # the bias left in clear hours, beyond which aerosol is not its cause


@dataclass(frozen=True)
class Correction:
    """One quantity's fit, with the site's own `pairs` or the `neighbours` that it came from.

    The aerosol method's fit is in `trial`, which may be that of the other quantity.
    """

    fit: Adaptation
    pairs: Pairs | None
    neighbours: pd.DataFrame | None = None
    trial: Trial | None = None

    @property
    def method(self) -> str:
        return self.fit.method if self.neighbours is None else "regional"


@dataclass
class Adapted:
    station: Station
    study: AerosolStudy
    corrections: dict[str, Correction] = field(default_factory=dict)
    record: pd.DataFrame = field(default_factory=pd.DataFrame)
    warnings: list[str] = field(default_factory=list)


def adapt(stations: list[Station], method: str | None) -> list[Adapted]:
    """Correct every station. `method` is None for each site's own setting, `regional`, `aerosol` or one of `fit`."""
    results = []
    for station in stations:
        result, name = Adapted(station, AerosolStudy(station)), method or feed_of(station.site).adaptation
        if name == AEROSOL and station.pairs and not result.study.trials:
            raise InputError(f"the aerosol method can't correct {station.site.id}: {result.study.obstacle()}")
        for quantity in (quantity for quantity in QUANTITIES if quantity in station.satellite):
            pairs = station.pairs.get(quantity)
            if name == AEROSOL and (trials := result.study.trials):
                trial = trials.get(quantity) or next(iter(trials.values()))
                result.corrections[quantity] = Correction(Adaptation(AEROSOL), pairs, trial=trial)
            elif pairs and name != "regional":
                result.corrections[quantity] = _fitted(name, pairs, result.study, quantity)
            elif name != "none" and len(near := _neighbours(station, stations, quantity)):
                factor = 1 + float(near.weight @ (near.ratio - 1))
                result.corrections[quantity] = Correction(Adaptation("mcp", [factor]), pairs, near)
        _share_aerosol(result)
        result.record = _corrected(result)
        result.warnings = [*_warnings(result, name), *_aerosol_warnings(result, name)]
        results.append(result)
    if not any(result.corrections for result in results):
        raise InputError(" ".join(warning for result in results for warning in result.warnings))
    return results


def _fitted(method: str, pairs: Pairs, study: AerosolStudy, quantity: str) -> Correction:
    """The fit to a site's own pairs. `auto` weighs the aerosol method with the others, where that can be used."""
    fit = adaptation.fit(method, pairs.hours, pairs.ground)
    if method == "auto" and (trial := study.trials.get(quantity)) and study.cover >= LEAST_COVER:
        scores = fit.scores | {AEROSOL: rmse(trial.unseen, pairs.ground)}
        if (best := simplest(scores, pairs.days)) == AEROSOL:
            return Correction(Adaptation(AEROSOL, scores=scores), pairs, trial=trial)
        fit = adaptation.fit(best, pairs.hours, pairs.ground)
    return Correction(fit, pairs)


def _share_aerosol(result: Adapted) -> None:
    """An aerosol that corrects one quantity also corrects the other, if nothing else does."""
    for trial in [correction.trial for correction in result.corrections.values() if correction.trial]:
        for quantity in (quantity for quantity in QUANTITIES if quantity in result.station.satellite):
            result.corrections.setdefault(quantity, Correction(Adaptation(AEROSOL), None, trial=trial))


def _neighbours(station: Station, stations: list[Station], quantity: str) -> pd.DataFrame:
    """The other stations in reach that have a plausible campaign, with their weights."""
    others = [other for other in stations if other is not station and quantity in other.pairs]
    others = [other for other in others if other.pairs[quantity].plausible]
    places = np.array([each.place for each in (station, *others)])
    km = regional.distances_km(places)[0, 1:]
    rows = [(other.site.id, other.pairs[quantity].days, other.pairs[quantity].ratio) for other in others]
    near = pd.DataFrame(rows, columns=["station", "days", "ratio"]).assign(km=km)[km <= REACH_KM]
    return near.assign(weight=regional.weights(places[0], places[1:][km <= REACH_KM], near.days.to_numpy(np.float64)))


def _corrected(result: Adapted) -> pd.DataFrame:
    """Every component, kept consistent. One without a correction of its own changes in proportion to GHI."""
    station, corrections = result.station, result.corrections
    raw, above = station.satellite, sky(station.site, station.satellite.index.to_numpy(), station.step)
    record = raw.copy()
    for quantity, correction in corrections.items():
        hours = hours_of(quantity, raw[quantity], above)
        if correction.trial:
            air = result.study.air(raw.index.to_numpy(), station.step)
            record[quantity] = aerosol.apply(quantity, correction.trial.fit, hours, air)
        else:
            record[quantity] = adaptation.apply(correction.fit, hours)
    if "ghi" in raw:
        change = (record.ghi / raw.ghi).where(raw.ghi > 0, 1)
        for quantity in set(raw) - {"ghi", *corrections}:
            record[quantity] = np.minimum(raw[quantity] * change, above.extra_normal)
        if "dni" in corrections:
            record["dni"] = record.dni.clip(upper=record.ghi.where(above.cos_zenith > 0.087) / above.cos_zenith)
        if "dni" in corrections and "dhi" in raw:
            beam = (record.dni - raw.dni) * above.cos_zenith
            record["dhi"] = (raw.dhi + record.ghi - raw.ghi - beam).clip(lower=0, upper=record.ghi)
    return record.join(raw.add_suffix("_raw"))


def _warnings(result: Adapted, method: str) -> list[str]:
    site, warnings = result.station.site.id, []
    if not result.corrections:
        own = f"its ground and satellite data share fewer than {LEAST_DAYS} days of valid hours, and "
        cause = (
            f"{'' if method == 'regional' else own}no other station with a sound campaign is within {REACH_KM:.0f} km"
        )
        return [f"{site} is not corrected: {cause}."]
    for quantity, correction in result.corrections.items():
        name, pairs = f"{site} {quantity.upper()}", correction.pairs
        if correction.neighbours is not None:
            if (longest := correction.neighbours.days.max()) < ADVISED_MONTHS * 28:
                warnings.append(
                    f"{name}: the nearby campaigns have at most {longest} days, under 12 months of overlap."
                )
        elif pairs and pairs.months < ADVISED_MONTHS:
            warnings.append(
                f"{name}: the overlap covers {pairs.months} of the {ADVISED_MONTHS} months that are advised "
                f"({pairs.days} days), so the correction may not hold in other seasons."
            )
        if pairs and not pairs.plausible:
            warnings.append(f"{name}: the ground reads {pairs.ratio:.2f} times the satellite; check units and place.")
    return warnings


def _aerosol_warnings(result: Adapted, method: str) -> Iterator[str]:
    site, study = result.station.site.id, result.study
    if method not in ("auto", AEROSOL) or study.lacking or not result.station.pairs:
        return
    if not study.trials:
        yield f"{site}: the aerosol method is left out: {study.obstacle()}."
    elif study.cover < LEAST_COVER:
        outcome = "the rest takes each month's median" if method == AEROSOL else "auto does not choose that method"
        yield f"{site}: only {study.cover:.0%} of the record has aerosol and water vapour, so {outcome}."
    for quantity, correction in result.corrections.items():
        name, trial, pairs = f"{site} {quantity.upper()}", correction.trial, correction.pairs
        if trial and trial.quantity == quantity and pairs:
            left = trial.unseen[trial.clear].sum() / pairs.ground[trial.clear].sum() - 1
            if abs(left) > UNEXPLAINED:
                yield f"{name}: a bias of {left:+.1%} is left in the clear hours, so aerosol is not its only cause."
        elif trial and quantity == "dni":
            yield (
                f"{name}: it is corrected with the aerosol fitted to GHI, so any error of the pyranometer "
                "comes back several times as large."
            )
