"""What a site has learned that kernels of the live step never read: arrays that are made on first use."""

from collections.abc import Mapping
from typing import TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from heliowatch.engine.state.links import Link
from heliowatch.processors.arrays import Bytes, Float32s, Floats, Int32s
from heliowatch.processors.diagnosis import baselines, shading
from heliowatch.processors.filling import beam, campaign, library, reflection, training
from heliowatch.processors.filling.blend import Stage
from heliowatch.processors.fusion import pairs
from heliowatch.processors.power import inverter_model

_Number = TypeVar("_Number", bound=np.generic)
_ANY_LENGTH = 0
_COMPARISON = "comparison "
_BY_REFERENCE = ("pairs", "anchored")  # these have a row for each of a sensor's references


class Archive:
    """Snapshots hold `arrays` by their names, which are `name` or `name/sensor id`. `s` is a sensor's place."""

    def __init__(self, names: list[str], links: list[list[Link]]) -> None:
        self.arrays: dict[str, NDArray[np.generic]] = {}
        self._names, self._links = names, links

    def comparisons(self, s: int) -> Float32s:
        """The sensor's history, as `diagnosis.baselines` describes it."""
        return self._array(f"pairs/{self._names[s]}", (len(self._links[s]), baselines.ROWS, pairs.SUMS), np.float32)

    def forget_comparisons(self, s: int, reference: int) -> None:
        if f"pairs/{self._names[s]}" in self.arrays:
            self.comparisons(s)[reference] = 0

    def anchored_days(self, s: int) -> Float32s:
        """By reference: how many days have gone into that history's anchor."""
        return self._array(f"anchored/{self._names[s]}", (len(self._links[s]),), np.float32)

    def site_history(self, name: str) -> Float32s:
        """The same for one of the site's own comparisons, which are of readings as they came."""
        return self._array(f"{_COMPARISON}{name}", (1, baselines.ROWS, pairs.SUMS), np.float32)

    def site_anchored_days(self, name: str) -> Float32s:
        return self._array(f"{_COMPARISON}anchored {name}", (1,), np.float32)

    def has_site_history(self, name: str) -> bool:
        return f"{_COMPARISON}{name}" in self.arrays

    def keep_site_histories(self, names: list[str]) -> None:
        """Drop those that an edit of the fleet file has left without a comparison."""
        kept = {f"{_COMPARISON}{prefix}{name}" for name in names for prefix in ("", "anchored ")}
        self.arrays = {
            key: array for key, array in self.arrays.items() if key in kept or not key.startswith(_COMPARISON)
        }

    def rain_mm(self) -> Float32s:
        """On each day of those histories."""
        return self._array("rain", (baselines.ROWS,), np.float32)

    def has_shade_map(self, s: int) -> bool:
        return f"shade/{self._names[s]}" in self.arrays

    def shade_map(self, s: int) -> Bytes:
        """Nats of evidence for each place in the sky."""
        return self._array(f"shade/{self._names[s]}", (shading.ROWS, shading.CELLS), np.uint8)

    def forget_shade_map(self, s: int) -> None:
        self.arrays.pop(f"shade/{self._names[s]}", None)

    def blend_sums(self, stage: Stage, pattern: int) -> Floats:
        return self._array(f"blend{stage:d}{pattern}", training.sums_shape(pattern), np.float64)

    def beam_sums(self) -> Floats:
        return self._array("beam", beam.SUMS, np.float64)

    def inverter_sums(self, s: int) -> Floats:
        return self._array(f"inverter/{self._names[s]}", inverter_model.SUMS, np.float64)

    def has_inverter(self, s: int) -> bool:
        """Whether its model has been learned."""
        return f"inverter/{self._names[s]}" in self.arrays and bool(self.inverter_sums(s).any())

    def forget_inverter(self, s: int) -> None:
        """Its sums, and their copies."""
        name = f"inverter/{self._names[s]}"
        self.arrays = {key: array for key, array in self.arrays.items() if not key.endswith(name)}

    def reflection_sums(self, channel: str) -> Floats:
        return self._array(f"reflection {channel}", reflection.SUMS, np.float64)

    def has_analogs(self) -> bool:
        return "analogs" in self.arrays

    def analogs(self) -> Bytes:
        """A row of the library for each day of the year."""
        return self._array("analogs", (library.YEAR, library.SLOTS), np.uint8)

    def analog_days(self) -> Int32s:
        """The day that each of those was measured on; 0 if none."""
        return self._array("analog_days", (library.YEAR,), np.int32)

    def satellite_hours(self) -> Float32s:
        return self._array("hours", (_ANY_LENGTH, campaign.COLUMNS), np.float32)

    def add_satellite_hours(self, hours: Float32s) -> Float32s:
        """Add rows of `filling.campaign`, and return all that are kept."""
        kept = self.arrays["hours"] = np.concatenate([self.satellite_hours(), hours])[-campaign.MOST_HOURS :]
        return kept

    def forget_days(self, first_day: int, first_hour: int) -> None:
        """Drop the analogs and the satellite's hours from then on."""
        if self.has_analogs():
            self.analog_days()[self.analog_days() >= first_day] = 0
        if (hours := self.arrays.get("hours")) is not None:
            self.arrays["hours"] = hours[hours[:, 0].astype(np.int64) <= first_hour]

    def restore(self, stored: Mapping[str, NDArray[np.generic]], sensors: set[str]) -> None:
        """Take the site's own arrays from a snapshot, and those of these sensors."""
        for name, array in stored.items():
            sensor = name.partition("/")[2]
            if not sensor or sensor in sensors:
                self.arrays[name] = array

    def move_references(self, s: int, old: list[int], new: list[int]) -> None:
        """Move a restored sensor's references from their `old` places to their `new` ones. Any others start afresh."""
        for kind in _BY_REFERENCE:
            name = f"{kind}/{self._names[s]}"
            if (array := self.arrays.get(name)) is not None:
                self.arrays[name] = np.zeros((len(self._links[s]), *array.shape[1:]), array.dtype)
                self.arrays[name][new] = array[old]

    def _array(self, name: str, shape: tuple[int, ...], dtype: type[_Number]) -> NDArray[_Number]:
        """One that a snapshot brought in another shape starts afresh."""
        known = self.arrays.get(name)
        if known is None or known.dtype != dtype or known.shape != (shape[0] or len(known), *shape[1:]):
            self.arrays[name] = np.zeros(shape, dtype)
        return cast("NDArray[_Number]", self.arrays[name])
