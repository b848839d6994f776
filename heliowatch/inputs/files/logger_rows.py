"""The rows that one logger gave one site, collected in any order and handed out on the step."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from heliowatch.fleet.model import Site
from heliowatch.fleet.sampling_rules import rule_of
from heliowatch.inputs.files import grid
from heliowatch.inputs.files.matching import Match
from heliowatch.inputs.files.remarks import Remarks
from heliowatch.inputs.files.spool import Spool, Spooled, in_order
from heliowatch.inputs.files.table import Floats, Ints, Mask, Stamp
from heliowatch.processors.sampling import Rule, Sampler

MINUTE, HOUR = 60_000, 3_600_000
LINES = 2**32  # a row's origin is the number of its file times this, plus its line
_TO_END = {"end": 0, "middle": 1, "start": 2}  # half spans
_REPLACED = "a sample's value, for this later one with the same time"


class LoggerRows:
    """Files with the same sensors and the same kind of stamp, read as one. Times are milliseconds."""

    def __init__(
        self, spool: Spool, site: Site, satellite: bool, matches: Sequence[Match], stamp: Stamp, interval: int | None
    ) -> None:
        step, sample = (site.satellite.step, None) if satellite and site.satellite else (site.step, site.sample)
        rules = [Rule(seconds=step) if satellite else rule_of(site, match.sensor) for match in matches]
        self.targets = [match.target for match in matches]
        self.files: list[str] = []
        self.rows = Spooled(spool, len(matches) + 1)  # the last column is the origin
        self.hours: Counter[int] = Counter()  # rows in each
        self.step = step * 1000
        self._spread = satellite  # a row longer than the step gives a value to each step in it
        self.stamp = stamp
        self._fixed, self._default = interval, (sample or step) * 1000
        self._combine = [rule.combine for rule in rules]
        # Changes go to the engine as they are. It alone knows when a value has stood to the end of its step.
        self._samplers = [None if rule.hold_steps else Sampler(rule) for rule in rules]
        if not any(self._samplers):  # the gaps between changes are no logger's interval
            self._fixed = interval or sample or step
        self._powers = np.array([match.conversion.power for match in matches])
        self._dated = [(place, match.dated) for place, match in enumerate(matches) if match.dated]
        self._gaps = np.zeros(len(grid.INTERVALS), np.int64)
        self._last: int | None = None
        self._phases: set[int] = set()  # how far beyond the grid rows would end if as long as the step; one, or more
        self._early = np.empty(0, np.int64), np.empty((0, len(matches)))  # made already, for the next stretch

    def add(self, file: str, times: Ints, values: Floats, lines: Ints) -> None:
        if not len(times):
            return
        if file not in self.files[-1:]:
            self.files.append(file)
        times, values = in_order(times, np.column_stack([values, lines + (len(self.files) - 1.0) * LINES]))
        self.rows.add(times, values)
        self._gaps += grid.count_gaps(times if self._last is None else np.r_[self._last, times])
        self._last = int(times[-1])
        vars(self).pop("interval", None)
        hours = times // HOUR
        starts = np.flatnonzero(np.r_[True, hours[1:] != hours[:-1]])
        self.hours.update(dict(zip(hours[starts].tolist(), np.diff(np.r_[starts, len(hours)]).tolist(), strict=True)))
        phases = (times + self.step * _TO_END[self.stamp] // 2) % self.step
        self._phases |= {int(phases.min()), int(phases.max())}

    @cached_property
    def interval(self) -> int:
        """The logger's usual interval."""
        return self._fixed * 1000 if self._fixed else grid.usual_interval(self._gaps, self.step, self._default)

    @property
    def reached(self) -> int:
        """The end of the last row's interval, in seconds."""
        return ((self.rows.span or (0, 0))[1] + self.interval * _TO_END[self.stamp] // 2) // 1000

    def on_step(self, start: int, end: int, remarks: Remarks) -> tuple[Ints, Floats]:
        """The steps with start < time <= end, for one stretch after another. A repeated time is a correction."""
        margin = (grid.RUN + 2) * min(max(self.interval, self.step), HOUR)
        times, values = self.rows.between(start - margin, end + margin)
        if not (len(times) or len(self._early[0])):
            return times, values[:, :-1]
        origins, own = values[:, -1], (times > start) & (times <= end)
        times, values, source = grid.versions(times, values[:, :-1])
        own[source] = False
        self._skip(remarks, origins[own], "a row that repeats the time and the values of another")
        origins = origins[source]
        first = np.r_[True, times[1:] != times[:-1]][: len(times)]
        span = np.full(len(times), self.interval)
        if not self._fixed:
            span = grid.spans(times[first], self.interval)[np.cumsum(first) - 1]
        if self._powers.any():
            values = values * (span[:, None] / 1000) ** self._powers
        span = np.minimum(span, HOUR if self._spread else self.step)
        ends = times + span * _TO_END[self.stamp] // 2
        for place, dated in self._dated:
            values = values.copy()
            values[:, place] *= dated.at(ends // 1000)
        if not (self._spread or self._are_intervals()):
            return self._sampled(ends, values, first, origins, (start, end), remarks)
        if (ends % self.step).any() or (span != self.step).any():
            ends, values = self._shared_out(ends, span, values, first, origins, (start, end), remarks)
        low, high = np.searchsorted(ends, (start, end), "right")
        return ends[low:high], values[low:high]

    def _are_intervals(self) -> bool:
        """Whether each row is as long as a step, and all end at one whole minute of it. Any others are samples."""
        in_step = len(self._phases) == 1 and min(self._phases) % MINUTE == 0 and self.interval >= self.step
        return in_step and (self._phases == {0} or all(self._samplers))

    def _sampled(
        self, ends: Ints, values: Floats, first: Mask, origins: Floats, window: tuple[int, int], remarks: Remarks
    ) -> tuple[Ints, Floats]:
        """The steps that the rows would make as messages. Those of half a step later can still bear on the last."""
        start, end = window
        own = (ends > start + self.step // 2) & (ends <= end + self.step // 2)
        if self.interval < self.step and not first.all():
            self._skip(remarks, origins[own & ~first], _REPLACED)
            ends, values, own = ends[first], grid.latest(np.cumsum(first), values), own[first]
        stamps, values = in_order(np.rint(ends[own] / 1000).astype(np.int64), values[own])
        empty = stamps[np.isnan(values).all(axis=1)] * 1000  # the record reaches as far as these do
        columns = []
        for sampler, cells in zip(self._samplers, values.T, strict=True):
            sent = stamps[~np.isnan(cells)], cells[~np.isnan(cells)]
            columns.append(sampler.steps(*sent, end // 1000) if sampler else sent)
        times, values = grid.side_by_side(columns, np.unique((empty + self.step // 2) // self.step * self.step) // 1000)
        times, values = in_order(np.r_[self._early[0], times * 1000], np.r_[self._early[1], values])
        ready = times <= end
        self._early = times[~ready], values[~ready]
        return times[ready], values[ready]

    def _shared_out(
        self, ends: Ints, span: Ints, values: Floats, first: Mask, origins: Floats, window: tuple[int, int],
        remarks: Remarks,
    ) -> tuple[Ints, Floats]:  # fmt: skip
        """A row that is a step by itself keeps its corrections; of the others, the latest values are averaged."""
        ends = grid.snapped(ends, span)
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
        self._skip(remarks, origins[replaced], _REPLACED)
        shared = ~np.isin(mean.times, ends[alone])
        return in_order(np.r_[ends[alone], mean.times[shared]], np.r_[values[alone], mean.values[shared]])

    def _skip(self, remarks: Remarks, origins: Floats, cause: str) -> None:
        files, lines = np.divmod(origins.astype(np.int64), LINES)
        for file in set(files.tolist()):
            remarks.skip(self.files[file], lines[files == file], cause)
