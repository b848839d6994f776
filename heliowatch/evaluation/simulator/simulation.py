"""A synthetic fleet and its readings."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, get_args

import numpy as np

from heliowatch.engine.history import Rows
from heliowatch.engine.log import SATELLITE_COLUMNS, Reading, Satellite
from heliowatch.errors import InputError
from heliowatch.evaluation.simulator.fault_targets import struck_columns
from heliowatch.evaluation.simulator.injected_faults import FAULT_KINDS, Case, Fault, Moment, moment
from heliowatch.evaluation.simulator.instruments import Instruments, fixed_plane, satellite_view
from heliowatch.evaluation.simulator.listing import Listed, read_listing
from heliowatch.evaluation.simulator.plant_faults import PLANT_KINDS, Trouble
from heliowatch.evaluation.simulator.site_entries import plane_entries, sensor_entry, served_channels
from heliowatch.evaluation.simulator.true_sky import ALTITUDE, DAY, Places, Weather
from heliowatch.fleet.model import Fleet
from heliowatch.fleet.regions import EARTH_RADIUS_KM
from heliowatch.processors.arrays import Floats, Ints

SATELLITE_STEP, SATELLITE_DELAY = 900, 1200
_SITE_STEPS_AT_ONCE = 50_000
_YEAR_1980, _YEAR_2100 = 315_532_800, 4_102_444_800
_KM_PER_DEGREE = math.radians(EARTH_RADIUS_KM)


@dataclass(frozen=True)
class Simulation:
    """Sites `synthetic-1`, `synthetic-2`... on a square grid, from `start` for `days`. It is a `History`.

    `sensors` lists the quantities at every site; repeating one makes twins (`ghi`, `ghi2`). POA is on
    the plane `array`, which is a single-axis tracker if `tracker_angle` is listed; `poa:10` is on a fixed plane
    of its own, `tilt10`. So it is with `poa_rear` and `power`. `poa@reference_cell` names the instrument, and
    `power@250` the kWp. The sites in `unmeasured` have no sensor, but have their `truth`.

    Every value is a function of the seed, the place and the time, so stretches can be asked for in any order.
    """

    sites: int = 1
    days: float = 7
    start: Moment = "2024-06-01"
    seed: int = 0
    sensors: Sequence[str] = ("ghi", "dni", "dhi", "poa", "temp_air")
    faults: Sequence[Fault] = ()
    weather: Weather = "mixed"
    step: int = 60  # seconds
    spacing: float = 20.0  # km
    centre: tuple[float, float] = (44.0, 4.0)  # latitude and longitude
    with_satellite: bool = False
    unmeasured: Sequence[str] = ()

    def __post_init__(self) -> None:
        skies = get_args(Weather)
        read_listing(self.sensors)
        for sound, problem in (
            (self.sites >= 1, "a fleet needs at least one site"),
            (0 < self.days < math.inf, "the number of days must be above 0"),
            (0 <= self.seed < 2**63, "the seed must be a whole number from 0 to 2^63 - 1"),
            (0 < self.spacing < math.inf, "the spacing must be above 0 km"),
            (self.step >= 60 and self.step % 60 == 0 and 3600 % self.step == 0, "the step must divide an hour"),
            (self.weather in skies, f"unknown weather {self.weather!r}; choose from {', '.join(skies)}"),
            (abs(self.centre[0]) <= 90 and abs(self.centre[1]) <= 180, "the centre is not a latitude and longitude"),
        ):
            if not sound:
                raise InputError(problem)
        if np.abs(self._places.latitude).max() > 89:
            raise InputError("the grid reaches a pole; use fewer sites, a smaller spacing or another centre")
        if not _YEAR_1980 <= moment(self.start) <= _YEAR_2100 - self.days * DAY:
            raise InputError("the simulated period must lie between 1980 and 2100")
        if len(self._unmeasured) == self.sites:
            raise InputError("at least one site must have sensors")
        for fault in self.faults:
            self._affected(fault)

    @cached_property
    def ids(self) -> dict[str, int]:
        """Each site's place in the fleet."""
        return {f"synthetic-{number + 1}": number for number in range(self.sites)}

    def _number(self, site: str) -> int:
        if site not in self.ids:
            raise InputError(f"no site {site!r}; they are synthetic-1 to synthetic-{self.sites}")
        return self.ids[site]

    @cached_property
    def _unmeasured(self) -> list[int]:
        return sorted(set(map(self._number, self.unmeasured)))

    @cached_property
    def _listed(self) -> tuple[Listed, ...]:
        return read_listing(self.sensors)

    @cached_property
    def quantities(self) -> list[str]:
        return [sensor.quantity for sensor in self._listed]

    @cached_property
    def sensor_ids(self) -> tuple[str, ...]:
        seen: Counter[str] = Counter()
        names = []
        for quantity in self.quantities:
            seen[quantity] += 1
            names.append(quantity if seen[quantity] == 1 else f"{quantity}{seen[quantity]}")
        return tuple(names)

    @cached_property
    def period(self) -> tuple[int, int]:
        """The steps are those with period[0] < time <= period[1]."""
        start = moment(self.start) // self.step * self.step
        return start, start + max(1, round(self.days * DAY / self.step)) * self.step

    @cached_property
    def _places(self) -> Places:
        width = math.ceil(math.sqrt(self.sites))
        row, column = np.divmod(np.arange(self.sites), width)
        east, north = (column - (width - 1) / 2) * self.spacing, (row - row[-1] / 2) * self.spacing
        latitude = self.centre[0] + north / _KM_PER_DEGREE
        longitude = self.centre[1] + east / (_KM_PER_DEGREE * np.cos(np.radians(latitude)))
        return Places(latitude.round(5), ((longitude + 180) % 360 - 180).round(5), east, north)

    def fleet_mapping(self) -> dict[str, Any]:
        """The content of its fleet file."""
        sensors = list(map(sensor_entry, self.sensor_ids, self._listed))
        distinct, unmeasured = list(dict.fromkeys(self._listed)), set(self.unmeasured)
        tilts, azimuths = fixed_plane(self._places)
        sites = []
        for name, n in self.ids.items():
            latitude, longitude = float(self._places.latitude[n]), float(self._places.longitude[n])
            site: dict[str, Any] = {"id": name, "latitude": latitude, "longitude": longitude, "altitude": ALTITUDE}
            site["step"] = f"{self.step // 60}min"
            if self.with_satellite:
                site["satellite"] = {"step": f"{SATELLITE_STEP // 60}min", "delay": f"{SATELLITE_DELAY // 60}min"}
            measured = name not in unmeasured
            if planes := plane_entries(distinct, float(tilts[n]), float(azimuths[n]), measured):
                site["planes"] = planes
            sites.append(
                site | ({"sensors": sensors} if measured else {"sensors": [], "serve": served_channels(distinct)})
            )
        for fault in self.faults:
            if fault.kind == "setup":
                self._misstate(sites[self.ids[fault.site]], fault)
        return {"sites": sites}

    def _misstate(self, site: dict[str, Any], fault: Fault) -> None:
        names = {self._listed[n].plane for n in self._affected(fault)}
        fixed = [plane for name, plane in site.get("planes", {}).items() if name in names and "azimuth" in plane]
        for plane in fixed:
            plane["azimuth"] = (plane["azimuth"] + _size(fault)) % 360
        if not fixed:
            site["latitude"] *= -1

    @cached_property
    def fleet(self) -> Fleet:
        return Fleet.model_validate(self.fleet_mapping())

    def __getstate__(self) -> dict[str, Any]:
        """Only the settings go to another process."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def span(self, site: str) -> tuple[int, int] | None:
        return (self.period[0] + self.step, self.period[1]) if site in self.ids else None

    def end(self) -> int:
        return self.period[1]

    def readings(self, site: str, start: int, end: int) -> Rows:
        """What the site's sensors report, faults and all. A step at which all are silent has no row."""
        if site in self.unmeasured:
            return Rows(np.empty(0, np.int64), np.empty((0, 0)))
        times = self.steps(start, end)
        values = self.values(times, np.array([self.ids[site]]))[:, 0]
        heard = ~np.isnan(values).all(axis=1)
        return Rows(times[heard], values[heard])

    def truth(self, site: str, start: int, end: int) -> Rows:
        """What perfect sensors would report, in the order of `sensor_ids`, even where there are none."""
        times = self.steps(start, end)
        return Rows(times, self.true_values(times, np.array([self.ids[site]]))[:, 0])

    def true_values(self, times: Ints, sites: Ints) -> Floats:
        """The `truth` as (time, site, sensor). Power is what the plant makes, with its faults."""
        return self._in_pieces(times, sites, Instruments.truths)

    def satellite(self, site: str, start: int, end: int) -> Rows:
        times = self.steps(start, end if self.with_satellite else start, SATELLITE_STEP)
        return Rows(times, self.satellite_values(times, np.array([self.ids[site]]))[:, 0])

    def steps(self, start: int, end: int, step: int | None = None) -> Ints:
        """The ends of the steps with start < time <= end, within the simulated period."""
        step = step or self.step
        return np.arange((max(start, self.period[0]) // step + 1) * step, min(end, self.period[1]) + 1, step)

    def values(self, times: Ints, sites: Ints | None = None) -> Floats:
        """Readings as (time, site, sensor), NaN where silent. `sites` are places in the fleet; all by default."""
        sites = np.arange(self.sites) if sites is None else sites
        values = self._in_pieces(times, sites, Instruments.readings)
        asleep = np.isnan(values)
        values[:, np.isin(sites, self._unmeasured)] = np.nan
        for fault in (fault for fault in self.faults if fault.kind not in PLANT_KINDS):
            onset, until = _period(fault)
            rows = np.flatnonzero((times > onset) & (times <= until))
            kind, size = FAULT_KINDS[fault.kind], _size(fault)
            for place in np.flatnonzero(sites == self.ids[fault.site]) if len(rows) else ():
                if fault.kind == "swapped":
                    pair = self._affected(fault)
                    values[rows[:, None], place, pair] = values[rows[:, None], place, pair[::-1]]
                instruments = self._instruments(times[rows], sites[place : place + 1], self.step)
                for column in self._affected(fault):
                    before = values[rows, place, column]
                    case = Case(before[:, None], instruments.one(column), onset, size, fault.direction)
                    silenced = np.isnan(before) & ~asleep[rows, place, column]
                    values[rows, place, column] = np.where(silenced, np.nan, kind.apply(case)[:, 0].round(5))
        return values

    def satellite_values(self, times: Ints, sites: Ints | None = None) -> Floats:
        """Satellite estimates as (time, site, column of `SATELLITE_COLUMNS`)."""
        sites = np.arange(self.sites) if sites is None else sites
        if not len(times):
            return np.empty((0, len(sites), len(SATELLITE_COLUMNS)))
        return satellite_view(self._instruments(times, sites, SATELLITE_STEP))

    def entries(self, start: int | None = None, end: int | None = None) -> Iterator[Reading | Satellite]:
        """Log entries that arrive with start < time <= end, in order. A satellite value arrives after its delay."""
        names = list(self.ids)
        start, end = self.period[0] if start is None else start, self.period[1] if end is None else end
        times = self.steps(start, end)
        length = max(1, _SITE_STEPS_AT_ONCE // self.sites)
        for first in range(0, len(times), length):
            piece = times[first : first + length]
            for time, rows in zip(piece.tolist(), self.values(piece), strict=True):
                yield from self._held_back(time, rows)
                if self.with_satellite:
                    due = self.steps(time - self.step - SATELLITE_DELAY, time - SATELLITE_DELAY, SATELLITE_STEP)
                    for seen, view in zip(due.tolist(), self.satellite_values(due).tolist(), strict=True):
                        for name, row in zip(names, view, strict=True):
                            yield Satellite(name, seen, dict(zip(SATELLITE_COLUMNS, row, strict=True)))
                for name, row in zip(names, rows.tolist(), strict=True):
                    heard = {key: value for key, value in zip(self.sensor_ids, row, strict=True) if value == value}
                    if heard:
                        yield Reading(name, time, heard)

    def _held_back(self, time: int, rows: Floats) -> Iterator[Reading]:
        """Take the late readings out of a step's `rows`, and give the earlier ones that arrive with it."""
        for fault in self.faults:
            if fault.kind == "late":
                onset, until = _period(fault)
                site, columns = self.ids[fault.site], self._affected(fault)
                if onset < time <= until:
                    rows[site, columns] = np.nan
                taken = time - max(1, math.ceil(_size(fault) / self.step)) * self.step
                if max(onset, self.period[0]) < taken <= until:
                    row = self.values(np.array([taken]), np.array([site]))[0, 0].tolist()
                    if heard := {self.sensor_ids[n]: row[n] for n in columns if row[n] == row[n]}:
                        yield Reading(fault.site, taken, heard)

    def messages(
        self, start: int | None = None, end: int | None = None, kind: str = "readings"
    ) -> Iterator[dict[str, Any]]:
        """The `entries` of one kind, `readings` or `satellite`, as they are posted."""
        wanted = {"readings": Reading, "satellite": Satellite}[kind]
        return (wire_message(entry) for entry in self.entries(start, end) if isinstance(entry, wanted))

    def frame(self, site: str) -> Any:
        """All of a site's readings as a pandas DataFrame, indexed by UTC `time`, with a column for each sensor."""
        import pandas as pd

        times, values = self.readings(site, *self.period)
        names = [] if site in self.unmeasured else list(self.sensor_ids)
        return pd.DataFrame(values, pd.to_datetime(times, unit="s", utc=True).rename("time"), names)

    @cached_property
    def _troubles(self) -> tuple[Trouble, ...]:
        troubles = []
        for fault in self.faults:
            if fault.kind in PLANT_KINDS:
                site, columns, (onset, until) = self.ids[fault.site], frozenset(self._affected(fault)), _period(fault)
                when = max(onset, self.period[0]), until
                place = tuple(float(column[site]) for column in self._places)
                troubles.append(Trouble(fault.kind, site, columns, *when, _size(fault), self.seed, self.weather, place))
        return tuple(troubles)

    def _instruments(self, times: Ints, sites: Ints, step: int) -> Instruments:
        places = Places(*(column[sites] for column in self._places))
        return Instruments(self.seed, self.weather, self._listed, sites, places, times, step, self._troubles)

    def _in_pieces(self, times: Ints, sites: Ints, read: Callable[[Instruments], Floats]) -> Floats:
        values = np.empty((len(times), len(sites), len(self.sensors)))
        length = max(1, _SITE_STEPS_AT_ONCE // len(sites))
        for first in range(0, len(times), length):
            values[first : first + length] = read(self._instruments(times[first : first + length], sites, self.step))
        return values

    def _affected(self, fault: Fault) -> list[int]:
        """The columns that a fault changes. Raises InputError if it doesn't fit this fleet."""
        if fault.kind not in FAULT_KINDS:
            raise InputError(f"unknown fault {fault.kind!r}; choose from {', '.join(FAULT_KINDS)}")
        if self._number(fault.site) in self._unmeasured:
            raise InputError(f"{fault.site} has no sensor, so it can't have a {fault.kind} fault")
        if fault.sensor is not None and fault.sensor not in self.sensor_ids:
            raise InputError(f"no sensor {fault.sensor!r}; each site has {', '.join(self.sensor_ids)}")
        onset, until = _period(fault)
        if onset >= until:
            raise InputError(f"the {fault.kind} fault must end after its onset")
        if fault.kind in PLANT_KINDS and not 0 <= _size(fault) <= 100:
            raise InputError(f"the size of a {fault.kind} fault is from 0 to 100 %")
        named = None if fault.sensor is None else self.sensor_ids.index(fault.sensor)
        return struck_columns(fault.kind, self._listed, named)


def _period(fault: Fault) -> tuple[int, float]:
    return moment(fault.onset), math.inf if fault.until is None else moment(fault.until)


def _size(fault: Fault) -> float:
    return FAULT_KINDS[fault.kind].size if fault.size is None else fault.size


def wire_message(entry: Reading | Satellite) -> dict[str, Any]:
    return {"site": entry.site, "time": _stamp(entry.time), "values": entry.values}


@lru_cache(maxsize=4)
def _stamp(time: int) -> str:
    return f"{np.datetime64(time, 's')}Z"
