"""A service's intervals as the steps of a site's feed."""

from collections import defaultdict

from heliowatch.engine.log import SATELLITE_COLUMNS
from heliowatch.inputs.satellite.provider import HOUR, Interval

PLAUSIBLE = (-10.0, 1600.0)  # W/m². Anything else, such as -999 or NaN, stands for no value


def on_steps(intervals: list[Interval], step: int, start: int, now: int) -> dict[int, dict[str, float | None]]:
    """Time-weighted means by the end of each step from `start` to `now`, for those that are wholly covered."""
    sums: dict[tuple[int, str], list[float]] = defaultdict(lambda: [0.0, 0.0])
    for interval in {interval.end: interval for interval in intervals}.values():
        if not 0 < interval.end - interval.start <= HOUR:
            raise ValueError(f"it has an interval of {interval.end - interval.start} s")
        first = max(interval.start, start) // step * step + step
        for end in range(first, interval.end + step if interval.end <= now else 0, step):
            overlap = min(end, interval.end) - max(end - step, interval.start)
            for name, value in zip(SATELLITE_COLUMNS, interval.values, strict=True):
                if value is not None and PLAUSIBLE[0] <= value <= PLAUSIBLE[1]:
                    sums[end, name][0] += overlap
                    sums[end, name][1] += overlap * max(value, 0)
    steps: dict[int, dict[str, float | None]] = defaultdict(dict)
    for (end, name), (covered, energy) in sorted(sums.items()):
        if covered == step:
            steps[end][name] = round(energy / step, 2)
    return dict(steps)
