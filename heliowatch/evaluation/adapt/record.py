"""The corrected record of each site: by its own campaign if it has one, or else by nearby stations."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from heliowatch.errors import InputError
from heliowatch.evaluation.interval_series import DAY, HOUR, Sky, altitude, feed_of, means, sky, stamps
from heliowatch.fleet.model import Site
from heliowatch.processors import adaptation
from heliowatch.processors.adaptation import Adaptation, Hours, regional
from heliowatch.processors.adaptation.choice import LEAST_DAYS, LEAST_HOURS
from heliowatch.processors.arrays import Floats

QUANTITIES = ("ghi", "dni")
ADVISED_MONTHS = 12
MONTH_DAYS = 15  # with pairs, for a calendar month to be covered
REACH_KM = 3 * regional.CORRELATION_KM
PLAUSIBLE_RATIO = (0.7, 1.4)


@dataclass(frozen=True)
class Pairs:
    """The daylight hours that both the ground and the satellite have."""

    hours: Hours
    ground: Floats

    @cached_property
    def days(self) -> int:
        return len(np.unique(self.hours.days())) if len(self.ground) else 0

    @property
    def enough(self) -> bool:
        lit = self.ground.sum() > 0 and self.hours.satellite.sum() > 0
        return bool(lit) and len(self.ground) >= LEAST_HOURS and self.days >= LEAST_DAYS

    @property
    def plausible(self) -> bool:
        return PLAUSIBLE_RATIO[0] < self.ratio < PLAUSIBLE_RATIO[1]

    @property
    def ratio(self) -> float:
        return float(self.ground.sum() / self.hours.satellite.sum())

    @property
    def months(self) -> int:
        """The months of the calendar that are covered, in any year."""
        dates = stamps(np.unique(self.hours.time // DAY) * DAY)
        return int((np.bincount(dates.month) >= MONTH_DAYS).sum())


@dataclass
class Station:
    """A site's satellite record and its checked ground values, both with a column for each quantity."""

    site: Site
    satellite: pd.DataFrame
    ground: pd.DataFrame

    @property
    def step(self) -> int:
        return feed_of(self.site).step

    @cached_property
    def place(self) -> Floats:
        return np.array([self.site.latitude, self.site.longitude, altitude(self.site)])

    @cached_property
    def pairs(self) -> dict[str, Pairs]:
        found = {}
        for quantity in QUANTITIES:
            if quantity in self.satellite and quantity in self.ground:
                ground = means(self.ground[quantity], self.site.step, HOUR)
                satellite = means(self.satellite[quantity], self.step, HOUR).reindex(ground.index)
                hours = _hours(quantity, satellite, sky(self.site, ground.index.to_numpy(), HOUR))
                kept = adaptation.usable(hours, ground.to_numpy())
                if (pairs := Pairs(hours.take(kept), ground.to_numpy()[kept])).enough:
                    found[quantity] = pairs
        return found


@dataclass(frozen=True)
class Correction:
    """One quantity's fit, with the site's own `pairs` or the `neighbours` that it came from."""

    fit: Adaptation
    pairs: Pairs | None
    neighbours: pd.DataFrame | None = None

    @property
    def method(self) -> str:
        return self.fit.method if self.neighbours is None else "regional"


@dataclass
class Adapted:
    station: Station
    corrections: dict[str, Correction] = field(default_factory=dict)
    record: pd.DataFrame = field(default_factory=pd.DataFrame)
    warnings: list[str] = field(default_factory=list)


def adapt(stations: list[Station], method: str | None) -> list[Adapted]:
    """Correct every station. `method` is None for each site's own setting, `regional`, or one that `fit` takes."""
    results = []
    for station in stations:
        result, name = Adapted(station), method or feed_of(station.site).adaptation
        for quantity in (quantity for quantity in QUANTITIES if quantity in station.satellite):
            pairs = station.pairs.get(quantity)
            if pairs and name != "regional":
                result.corrections[quantity] = Correction(adaptation.fit(name, pairs.hours, pairs.ground), pairs)
            elif name != "none" and len(near := _neighbours(station, stations, quantity)):
                factor = 1 + float(near.weight @ (near.ratio - 1))
                result.corrections[quantity] = Correction(Adaptation("mcp", [factor]), pairs, near)
        result.record, result.warnings = _corrected(station, result.corrections), _warnings(result, name)
        results.append(result)
    if not any(result.corrections for result in results):
        raise InputError(" ".join(warning for result in results for warning in result.warnings))
    return results


def _hours(quantity: str, satellite: pd.Series, above: Sky) -> Hours:
    clear, top = (
        (above.clear_dni, above.extra_normal) if quantity == "dni" else (above.clear_ghi, above.extra_horizontal)
    )
    return Hours(satellite.index.to_numpy(np.float64), satellite.to_numpy(), clear, above.cos_zenith, top)


def _neighbours(station: Station, stations: list[Station], quantity: str) -> pd.DataFrame:
    """The other stations in reach that have a plausible campaign, with their weights."""
    others = [other for other in stations if other is not station and quantity in other.pairs]
    others = [other for other in others if other.pairs[quantity].plausible]
    places = np.array([each.place for each in (station, *others)])
    km = regional.distances_km(places)[0, 1:]
    rows = [(other.site.id, other.pairs[quantity].days, other.pairs[quantity].ratio) for other in others]
    near = pd.DataFrame(rows, columns=["station", "days", "ratio"]).assign(km=km)[km <= REACH_KM]
    return near.assign(weight=regional.weights(places[0], places[1:][km <= REACH_KM], near.days.to_numpy(np.float64)))


def _corrected(station: Station, corrections: dict[str, Correction]) -> pd.DataFrame:
    """Every component, kept consistent. One without a correction of its own changes in proportion to GHI."""
    raw, above = station.satellite, sky(station.site, station.satellite.index.to_numpy(), station.step)
    record = raw.copy()
    for quantity, correction in corrections.items():
        record[quantity] = adaptation.apply(correction.fit, _hours(quantity, raw[quantity], above))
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
