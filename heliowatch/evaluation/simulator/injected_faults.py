"""Faults that can be put into a synthetic fleet: at least one for each kind of alert."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple, Protocol

import numpy as np

from heliowatch.errors import InputError
from heliowatch.evaluation.simulator.noise import normal, smooth, uniform
from heliowatch.evaluation.simulator.plant_faults import PLANT_KINDS
from heliowatch.evaluation.simulator.true_sky import DAY, Angle, Sky
from heliowatch.fleet.model import IRRADIANCE, ON_A_PLANE, REFLECTED, seconds
from heliowatch.processors.arrays import Floats, Ints

Moment = int | str | datetime
_SPELL = 7200  # seconds for which a loose wire makes contact, or does not
_KEYS = ("site", "sensor", "onset", "until", "size", "direction")


def moment(when: Moment) -> int:
    """Seconds since 1970. Text is ISO 8601; a time without an offset is UTC."""
    if isinstance(when, str):
        try:
            when = datetime.fromisoformat(when)
        except ValueError:
            raise InputError(f"{when!r} is not a time; write it like 2024-06-01 or 2024-06-01T10:30") from None
    if isinstance(when, datetime):
        return int((when if when.tzinfo else when.replace(tzinfo=UTC)).timestamp())
    return int(when)


@dataclass(frozen=True)
class Fault:
    """Affects the steps with onset < time <= until. `FAULT_KINDS` gives the meaning and default of `size`.

    Without a sensor it affects each of the site's sensors that can have it, but a lost string or a dead
    inverter is the first inverter's. `direction` is the azimuth of a shadow or of a tilt.
    """

    kind: str
    site: str
    sensor: str | None
    onset: Moment
    until: Moment | None = None
    size: float | None = None
    direction: float | None = None


def site_id(text: str) -> str:
    """A site as typed: its id, or its number."""
    return f"synthetic-{text}" if text.isdigit() else text


def parse_fault(text: str, start: int) -> Fault:
    """A fault as typed: `KIND,site=1,sensor=ghi,onset=2d`. Times are ISO 8601, or durations after `start`."""
    kind, *pairs = (part.strip() for part in text.split(","))
    given = {key.strip(): value.strip() for key, _, value in (pair.partition("=") for pair in pairs)}
    if given.keys() - set(_KEYS) or not all(given.values()):
        raise InputError(f"can't read the fault {text!r}; write it like dead,site=1,sensor=ghi with {', '.join(_KEYS)}")

    def when(key: str) -> int | None:
        if key not in given:
            return None
        try:
            return start + seconds(given[key])
        except ValueError:
            return moment(given[key])

    def amount(key: str) -> float | None:
        with suppress(ValueError):
            if key not in given or abs(float(given[key])) < 1e6:
                return float(given[key]) if key in given else None
        raise InputError(f"in the fault {text!r}, {key} must be a number under a million")

    site = site_id(given.get("site", "1"))
    return Fault(kind, site, given.get("sensor"), when("onset") or start, when("until"), *map(amount, _KEYS[-2:]))


class Instrument(Protocol):
    """One sensor at one site, over the steps that end at `times`. Arrays are (time, 1)."""

    @property
    def quantity(self) -> str: ...
    @property
    def times(self) -> Ints: ...
    @property
    def keys(self) -> tuple[int, int]:
        """The seed, and a number of the sensor's own."""

    def at(self, times: Ints) -> Floats:
        """What it would read at other times, if sound."""

    def mean(self, of: Callable[[Sky], Floats]) -> Floats:
        """Something's mean over each step."""

    def signal(self, sky: Sky, rotation: float | None = None) -> Floats:
        """What it should measure, perhaps with the site's tracker held at an angle."""

    def plane(self, sky: Sky) -> tuple[Angle, Angle]:
        """The tilt and azimuth of what it is mounted on."""

    def seen(self, sky: Sky, tilt: Angle, azimuth: Angle) -> tuple[Floats, Floats]:
        """What it would measure on a plane, and the part of that which a shadow would take."""


class Case(NamedTuple):
    """A fault acting on an instrument whose readings would otherwise be `values`."""

    values: Floats
    instrument: Instrument
    onset: int
    size: float
    direction: float | None


def _stuck(case: Case) -> Floats:
    held = case.instrument.at(np.array([case.onset])) if np.isnan(case.size) else case.size
    return np.zeros_like(case.values) + held


def _erratic(case: Case) -> Floats:
    return case.values * (1 + case.size / 100 * normal(*case.instrument.keys, 1, case.instrument.times[:, None]))


def _gain(case: Case) -> Floats:
    return case.values * (1 + case.size / 100)


def _soiling(case: Case) -> Floats:
    days = (case.instrument.times[:, None] - case.onset) / DAY
    return np.asarray(case.values * (1 - case.size / 100 * days).clip(0.5, 1))


def _wandering(case: Case) -> Floats:
    hours = case.instrument.times[:, None] / 3600
    return case.values * (1 + case.size / 100 * (1 + 0.5 * smooth(*case.instrument.keys, hours / 5, hours / 37)))


def _intermittent(case: Case) -> Floats:
    spells = case.instrument.times[:, None] // _SPELL
    return np.where(uniform(*case.instrument.keys, 2, spells) < case.size / 100, 0.0, case.values)


def _floating(case: Case) -> Floats:
    times = case.instrument.times[:, None]
    wander = 0.6 * smooth(*case.instrument.keys, times / 3600, times / DAY) + 0.1 * normal(
        *case.instrument.keys, 3, times
    )
    return case.size * (1 + wander)


def _unchanged(case: Case) -> Floats:
    """For faults in the plant, between sensors, in the fleet file or on the way. `Simulation` makes those."""
    return case.values


def _shading(case: Case) -> Floats:
    def lost(sky: Sky) -> Floats:
        away = (sky.sun[1] - (135 if case.direction is None else case.direction) + 180) % 360 - 180
        instrument = case.instrument
        beam = sky.light[1] if instrument.quantity == "dni" else instrument.seen(sky, *instrument.plane(sky))[1]
        return np.asarray(beam * (np.abs(away) < case.size / 2))

    return case.values - case.instrument.mean(lost)


def _tilt(case: Case) -> Floats:
    def gained(sky: Sky) -> Floats:
        tilt, azimuth = case.instrument.plane(sky)
        # Leans add as vectors, which is exact for a level sensor and close for small leans of any other.
        towards = np.radians(90 if case.direction is None else case.direction)
        size = -case.size if case.instrument.quantity in REFLECTED else case.size  # it looks out of the back
        lean = tilt * np.exp(1j * np.radians(azimuth)) + size * np.exp(1j * towards)
        leaning = case.instrument.seen(sky, np.abs(lean), np.degrees(np.angle(lean)))
        return leaning[0] - case.instrument.seen(sky, tilt, azimuth)[0]

    return case.values + case.instrument.mean(gained)


def _tracker(case: Case) -> Floats:
    instrument = case.instrument

    def change(sky: Sky) -> Floats:
        if instrument.quantity in ("dni", "dhi"):
            return (sky.light[0] if instrument.quantity == "dhi" else 0) - instrument.signal(sky)
        return instrument.signal(sky, case.size) - instrument.signal(sky)

    return case.values + instrument.mean(change)


class Kind(NamedTuple):
    apply: Callable[[Case], Floats]
    size: float
    meaning: str
    quantities: tuple[str, ...] | None = None  # None for any


FAULT_KINDS: dict[str, Kind] = {
    "silent": Kind(lambda case: case.values * np.nan, 0, "sends nothing"),
    "dead": Kind(lambda case: np.full_like(case.values, case.size), 0, "reads SIZE whatever happens"),
    "stuck": Kind(_stuck, np.nan, "repeats its reading at the onset, or SIZE"),
    "range": Kind(lambda case: case.values + case.size, 2500, "reads SIZE too much, beyond what is possible"),
    "erratic": Kind(_erratic, 25, "has noise of SIZE %"),
    "closure": Kind(_gain, -30, "is off by SIZE %, so the components don't add up", ("ghi", "dni", "dhi")),
    "tracker": Kind(
        _tracker, -30, "loses the sun (DNI, DHI), or stops at SIZE° (POA)", ("dni", "dhi", *ON_A_PLANE, "tracker_angle")
    ),
    "gain": Kind(_gain, -8, "is off by SIZE %"),
    "soiling": Kind(_soiling, 0.4, "loses SIZE % a day, down to half", IRRADIANCE),
    "shading": Kind(
        _shading, 12, "loses the beam over SIZE° of azimuth around DIRECTION (135)", ("ghi", "dni", "poa", *REFLECTED)
    ),
    "tilt": Kind(_tilt, 4, "leans by SIZE° towards DIRECTION (90)", ("ghi", "poa", *REFLECTED)),
    "clock": Kind(
        lambda case: case.instrument.at(case.instrument.times - round(60 * case.size)),
        30,
        "is stamped SIZE minutes late",
    ),
    "covered": Kind(lambda case: case.values * (1 - case.size / 100), 85, "loses SIZE % under snow", IRRADIANCE),
    "offset": Kind(lambda case: case.values + case.size, 25, "reads SIZE too much, day and night"),
    "units": Kind(lambda case: case.values * case.size, 0.001, "is multiplied by SIZE"),
    "disagreement": Kind(_wandering, -12, "is off by an amount that wanders around SIZE %"),
    "clipped": Kind(lambda case: np.minimum(case.values, case.size), 800, "reads no more than SIZE", IRRADIANCE),
    "intermittent": Kind(_intermittent, 30, "reads 0 for two hours at a time, SIZE % of the time"),
    "floating": Kind(_floating, 120, "wanders around SIZE by day and night", IRRADIANCE),
    "swapped": Kind(_unchanged, 0, "exchanges columns with the next sensor that sees other light", IRRADIANCE),
    "setup": Kind(
        _unchanged,
        180,
        "has its plane's azimuth SIZE° off in the fleet file; if it has none, the latitude's sign",
        (*IRRADIANCE, "power"),
    ),
    "late": Kind(_unchanged, 120, "is sent SIZE seconds late, in whole steps; files don't show it"),
    **{name: Kind(_unchanged, kind.size, kind.meaning, ("power",)) for name, kind in PLANT_KINDS.items()},
}
