"""The rows that one logger gave one site, collected in any order and handed out on the step."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from heliowatch.inputs.files import grid
from heliowatch.inputs.files.matching import Match
from heliowatch.inputs.files.remarks import Remarks
from heliowatch.inputs.files.spool import Spool, Spooled, in_order
from heliowatch.inputs.files.table import Floats, Ints, Stamp

HOUR = 3_600_000
LINES = 2**32  # a row's origin is the number of its file times this, plus its line
_TO_END = {"end": 0, "middle": 1, "start": 2}  # half spans


class LoggerRows:
    """Files with the same sensors and the same kind of stamp, read as one. Times are milliseconds."""

    def __init__(
        self, spool: Spool, matches: Sequence[Match], stamp: Stamp, interval: int | None, step: int, sample: int | None
    ) -> None:
        self.targets = [match.target for match in matches]
        self.files: list[str] = []
        self.rows = Spooled(spool, len(matches) + 1)  # the last column is the origin
        self.hours: Counter[int] = Counter()  # rows in each
        self.step = step * 1000
        self.spread = False  # whether a row longer than the step gives a value to each step in it
        self.stamp = stamp
        self._fixed, self._default = interval, (sample or step) * 1000
        self._combine = [match.combine for match in matches]
        self._powers = np.array([match.conversion.power for match in matches])
        self._dated = [(place, match.dated) for place, match in enumerate(matches) if match.dated]
        self._gaps = np.zeros(len(grid.INTERVALS), np.int64)
        self._last: int | None = None
        self._lean = 0j  # the sum of the stamps' places in their minutes, as turns

    def add(self, file: str, times: Ints, values: Floats, lines: Ints) -> None:
        if not len(times):
            return
        if file not in self.files[-1:]:
            self.files.append(file)
        times, values = in_order(times, np.column_stack([values, lines + (len(self.files) - 1.0) * LINES]))
        self.rows.add(times, values)
        self._gaps += grid.count_gaps(times if self._last is None else np.r_[self._last, times])
        self._last = int(times[-1])
        hours = times // HOUR
        starts = np.flatnonzero(np.r_[True, hours[1:] != hours[:-1]])
        self.hours.update(dict(zip(hours[starts].tolist(), np.diff(np.r_[starts, len(hours)]).tolist(), strict=True)))
        some = times[:: len(times) // 500 + 1]
        self._lean += np.exp(2j * np.pi * (some % 60_000) / 60_000).mean() * len(times)

    @property
    def interval(self) -> int:
        """The logger's usual interval."""
        return self._fixed * 1000 if self._fixed else grid.usual_interval(self._gaps, self.step, self._default)

    @property
    def reached(self) -> int:
        """The end of the last row's interval, in seconds."""
        return ((self.rows.span or (0, 0))[1] + self.interval * _TO_END[self.stamp] // 2) // 1000

    def on_step(self, start: int, end: int, remarks: Remarks) -> tuple[Ints, Floats]:
        """The steps with start < time <= end. A repeated time is a correction."""
        margin = (grid.RUN + 2) * min(max(self.interval, self.step), HOUR)
        times, values = self.rows.between(start - margin, end + margin)
        if not len(times):
            return times, values[:, :-1]
        origins, own = values[:, -1], (times > start) & (times <= end)
        times, values, source = grid.versions(times, values[:, :-1])
        own[source] = False
        self._skip(remarks, origins[own], "a row that repeats the time and the values of another")
        origins = origins[source]
        first = np.r_[True, times[1:] != times[:-1]]
        span = np.full(len(times), self.interval)
        if not self._fixed:
            span = grid.spans(times[first], self.interval)[np.cumsum(first) - 1]
        if self._powers.any():
            values = values * (span[:, None] / 1000) ** self._powers
        span = np.minimum(span, HOUR if self.spread else self.step)
        ends = times + span * _TO_END[self.stamp] // 2
        for place, dated in self._dated:
            values = values.copy()
            values[:, place] *= dated.at(ends // 1000)
        if (ends % self.step).any() or (span != self.step).any():
            ends, values = self._combined(ends, span, values, first, origins, (start, end), remarks)
        low, high = np.searchsorted(ends, (start, end), "right")
        return ends[low:high], values[low:high]

    def _combined(
        self, ends: Ints, span: Ints, values: Floats, first: np.ndarray, origins: Floats, window: tuple[int, int],
        remarks: Remarks,
    ) -> tuple[Ints, Floats]:  # fmt: skip
        """A row that is a step by itself keeps its corrections; of the others, the latest values are averaged."""
        lean = self._lean * (-1 if self.stamp == "middle" else 1)
        steady = abs(lean) > self.hours.total() / 2
        ends = grid.snapped(ends, span, round(np.angle(lean) / 2 / np.pi * 60_000) if steady else 0)
        if ((ends % span != 0) & (span >= self.step)).any():
            remarks.note(f"{self.files[0]}: its intervals straddle the steps, so each is shared between two of them")
        group = np.cumsum(first) - 1
        mean = grid.averaged(ends[first], span[first], grid.latest(group, values), self.step, self._combine)
        touching = np.searchsorted(np.sort(ends[first] - span[first]), ends) - np.searchsorted(
            np.sort(ends[first]), ends - self.step, "right"
        )
        alone = (span == self.step) & (ends % self.step == 0) & (touching == 1)
        inside = (mean.times > window[0]) & (mean.times <= window[1])
        self._skip(remarks, origins[first][mean.source[mean.short & inside]], "a step with more than 25 % missing")
        replaced = ~first & ~alone & (ends > window[0]) & (ends <= window[1])
        self._skip(remarks, origins[replaced], "a sample's value, for this later one with the same time")
        shared = ~np.isin(mean.times, ends[alone])
        return in_order(np.r_[ends[alone], mean.times[shared]], np.r_[values[alone], mean.values[shared]])

    def _skip(self, remarks: Remarks, origins: Floats, cause: str) -> None:
        files, lines = np.divmod(origins.astype(np.int64), LINES)
        for file in set(files.tolist()):
            remarks.skip(self.files[file], lines[files == file], cause)
