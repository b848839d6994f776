"""The aerosol method at one station: its air, its clear hours, and the fit to each measured component."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from heliowatch.evaluation.adapt.station import Pairs, Station
from heliowatch.evaluation.interval_series import DAY, HOUR, altitude, means, sky, stamps
from heliowatch.processors.adaptation import aerosol, bird_sky, clear_hours
from heliowatch.processors.adaptation.aerosol import Aerosol
from heliowatch.processors.adaptation.bird_sky import Air
from heliowatch.processors.adaptation.choice import LEAST_DAYS, LEAST_HOURS
from heliowatch.processors.arrays import Bools, Floats, Ints
from heliowatch.processors.clearsky import standard_pressure

BRIDGED = DAY  # the longest hole in the aerosol or the water vapour that a straight line fills
LEAST_COVER = 0.9  # of the lit intervals, that must have both before `auto` may choose the method
MOST_MODEL_HOURS = 5000  # of the satellite's clear ones, that set the model's forward share
PA_A_HPA = 100
_LACKS = {
    "depth": "aerosol optical depth (a column such as `aod`, `aod550`, or CAMS's `AOD BC` to `AOD SU`)",
    "water": "water vapour (a column such as `precipitable_water` or `tcwv`)",
}


@dataclass(frozen=True)
class Trial:
    """The fit to one component. `air`, `clear` and the cross-validated `unseen` go with its pairs."""

    quantity: str
    fit: Aerosol
    air: Air
    clear: Bools
    unseen: Floats


@dataclass
class AerosolStudy:
    station: Station

    @cached_property
    def lacking(self) -> list[str]:
        """What the method needs and the satellite's files don't have."""
        given = self.station.atmosphere
        return [words for name, words in _LACKS.items() if given is None or not given[name].count()]

    @cached_property
    def trials(self) -> dict[str, Trial]:
        """One for each measured component that has enough clear hours."""
        found = {}
        for quantity, pairs in ({} if self.lacking else self.station.pairs).items():
            clear = self._clear[quantity]
            if clear.sum() >= LEAST_HOURS and _days(pairs, clear) >= LEAST_DAYS:
                air, hours, forward = self.air(_ends(pairs), HOUR), pairs.hours, self._forward
                fit = aerosol.fit(quantity, hours.satellite[clear], pairs.ground[clear], air.take(clear), forward)
                unseen = aerosol.cross_validate(quantity, hours, pairs.ground, air, clear, forward)
                found[quantity] = Trial(quantity, fit, air, clear, unseen)
        return found

    @cached_property
    def cover(self) -> float:
        """The share of the record's lit intervals that have both aerosol and water vapour."""
        lit = (self.station.satellite > 0).any(axis=1)
        return float(self._known.notna().all(axis=1)[lit].mean())

    def obstacle(self) -> str:
        """Why there is no trial."""
        if self.lacking:
            return f"its satellite files have no {' and no '.join(self.lacking)}"
        counts = " and ".join(
            f"{quantity.upper()} has {clear.sum()} on {_days(self.station.pairs[quantity], clear)}"
            for quantity, clear in self._clear.items()
        )
        return f"it needs {LEAST_HOURS} hours on {LEAST_DAYS} days that are clear for ground and satellite; {counts}"

    def air(self, ends: Ints, step: int) -> Air:
        """The air in the record's own intervals, or in hours. What is not known is its calendar month's median."""
        given = (self._known if step == self.station.step else self._hourly).reindex(ends)
        usual = self._known.groupby(stamps(self._known.index).month).median()
        given = given.fillna(usual.reindex(stamps(ends).month).set_axis(given.index)).fillna(self._known.median())
        site = self.station.site
        above, pressure = sky(site, ends, step), np.full(len(ends), standard_pressure(altitude(site)) * PA_A_HPA)
        depth, alpha, water = (given[name].to_numpy() for name in ("depth", "alpha", "water"))
        return Air(depth, alpha, water, pressure, above.cos_zenith, above.extra_normal)

    @cached_property
    def _known(self) -> pd.DataFrame:
        ends, given = self.station.satellite.index, pd.DataFrame(self.station.atmosphere)
        return pd.DataFrame({name: _bridged(part.dropna(), ends) for name, part in given.items()})

    @cached_property
    def _hourly(self) -> pd.DataFrame:
        return pd.DataFrame({name: means(part, self.station.step, HOUR) for name, part in self._known.items()})

    @cached_property
    def _forward(self) -> float:
        """The model's forward share, from the satellite alone. Its DNI tells the clear hours, whatever that share."""
        record = self.station.satellite
        if not {"ghi", "dni"} <= set(record):
            return bird_sky.USUAL_FORWARD
        hourly = pd.DataFrame({name: means(record[name], self.station.step, HOUR) for name in ("ghi", "dni")})
        hourly = hourly[hourly.ghi > 0].dropna().sort_index()
        ends = hourly.index.to_numpy(np.int64)
        air = self.air(ends, HOUR)
        clear = np.flatnonzero(self._cloudless("dni", ends, hourly.dni.to_numpy(), air, bird_sky.USUAL_FORWARD))
        clear = clear[:: len(clear) // MOST_MODEL_HOURS + 1]
        return bird_sky.forward_share(air.take(clear), hourly.ghi.to_numpy()[clear])

    @cached_property
    def _clear(self) -> dict[str, Bools]:
        """Each component's clear pairs. Where DNI was measured it judges GHI's too, as thin cloud shows in it first."""
        pairs, clear = self.station.pairs, {}
        for quantity, own in pairs.items():
            ends, hours = _ends(own), own.hours
            cloudless = self._cloudless(quantity, ends, hours.satellite, self.air(ends, HOUR), self._forward)
            clear[quantity] = cloudless & clear_hours.of_ground(quantity, ends, own.ground, hours.satellite)
        if {"ghi", "dni"} <= set(clear):
            clear["ghi"] &= ~np.isin(_ends(pairs["ghi"]), _ends(pairs["dni"])[~clear["dni"]])
        return clear

    def _cloudless(self, quantity: str, ends: Ints, satellite: Floats, air: Air, forward: float) -> Bools:
        """The hours that are clear for the satellite, and whose air is known."""
        modelled = bird_sky.irradiance(quantity, air, forward)
        known = np.isin(ends, self._hourly.dropna().index)
        return known & clear_hours.of_satellite(quantity, ends, satellite, modelled, air.cos_zenith)


def _ends(pairs: Pairs) -> Ints:
    return pairs.hours.time.astype(np.int64)


def _days(pairs: Pairs, clear: Bools) -> int:
    return len(np.unique(pairs.hours.days()[clear]))


def _bridged(values: pd.Series, ends: pd.Index) -> pd.Series:
    """The values at `ends`, interpolated across short holes."""
    times = values.index.to_series()
    hole = times.reindex(ends, method="bfill") - times.reindex(ends, method="ffill")
    return pd.Series(np.interp(ends, values.index, values), ends).where(hole <= BRIDGED)
