"""Series as wide tables with pvlib's column names, at their own step or a longer one."""

from collections.abc import Mapping
from datetime import tzinfo
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from heliowatch.fleet.model import IRRADIANCE, Site
from heliowatch.inputs.files.grid import LEAST_COVER
from heliowatch.inputs.files.table import Ints, Mask
from heliowatch.outputs.display.channel_roles import BY_DAYLIGHT
from heliowatch.outputs.display.month_sums import MonthSums, is_partial
from heliowatch.outputs.display.yields import summed
from heliowatch.outputs.longer_steps import combined
from heliowatch.processors.performance import Performance

Period = int | Literal["day", "month"]  # seconds, or a calendar's
Endings = dict[str, pd.Series]  # a line's columns, by what follows its name
DaySums = Mapping[str, pd.Series]  # Wh/m² by date, for each channel
PARTIAL = "partial"  # the column that marks a month in which some value lacks days
_TOTALS = ("_irradiation", "_energy")
_PVLIB_NAMES = {
    "poa": "poa_global", "poa_rear": "poa_back", "rhi": "gri", "tracker_angle": "tracker_theta",
    "rain": "precipitation", "power": "specific_power",  # our own: pvlib has no name for kW/kWp
}  # fmt: skip
_LEAST_ALBEDO_COVER = 0.5  # of the daylight, as a low sun gives no reading


class Line(NamedTuple):
    """One series of the wide table: a channel or a sensor, under its column name."""

    name: str
    column: str
    quantity: str
    cumulative: bool = False


def channel_lines(site: Site, several_planes: bool) -> list[Line]:
    lines = []
    for channel in site.channels:
        quantity, _, plane = channel.partition(":")
        column = _PVLIB_NAMES.get(quantity, quantity) + f"_{plane}" * bool(plane and several_planes)
        lines.append(Line(channel, column, quantity))
    return lines


def sensor_lines(site: Site) -> list[Line]:
    taken = ("time", "date", "site", PARTIAL)
    return [Line(one.id, one.id + "_" * (one.id in taken), one.quantity, one.cumulative) for one in site.sensors]


def at_own_step(rows: pd.DataFrame, lines: list[Line], intervals: bool) -> pd.DataFrame:
    """`rows` has `time`, `name`, `value`, `source`, `low` and `high`."""
    parts: dict[str, pd.Series] = {}
    for line in lines:
        own = rows[rows["name"] == line.name].set_index("time")
        parts[line.column] = own["value"]
        parts |= {f"{line.column}_{end}": own[end] for end in ("low", "high") if intervals}
        parts[f"{line.column}_source"] = own["source"].astype(object)
    return pd.DataFrame(parts).sort_index().rename_axis("time").reset_index()


def resampled(
    rows: pd.DataFrame, lines: list[Line], site: Site, period: Period, zone: tzinfo, sums: DaySums
) -> pd.DataFrame:
    """Means, sums of rain and vector means of wind direction; none where more than 25 % is missing.

    `rows` has `time`, `name`, `value` and `measured`. By day, irradiance is
    averaged apart for daylight and night, and the rule holds for the daylight too: otherwise a gap
    at noon would be made up for with the dark. Power and albedo are judged by the daylight alone.
    A month is made of those days. A channel in `sums` takes its days' irradiation from there.
    """
    step = site.step
    middles = pd.DatetimeIndex(rows["time"]) - pd.Timedelta(seconds=step / 2)
    if isinstance(period, int):
        rows = rows.assign(label=middles.ceil(f"{period}s"))
    else:
        rows = rows.assign(label=middles.tz_convert(zone).tz_localize(None).normalize())
    labels = pd.DatetimeIndex(rows["label"].unique()).sort_values()
    lengths = period if isinstance(period, int) else [end - start for start, end in _edges(labels, zone)]
    seconds = pd.Series(lengths, labels, float)
    if not isinstance(period, int):
        rows["daylight"] = _is_daylight(site, middles.as_unit("s").asi8)
        daylight = pd.Series([_daylight_steps(site, *edges) for edges in _edges(labels, zone)], labels, float)
    parts: dict[str, pd.Series] = {}
    for line in lines:
        own = rows[rows["name"] == line.name].sort_values("time")
        by = own.groupby("label")
        enough = by["value"].count().reindex(labels) >= LEAST_COVER * seconds / step
        if line.quantity in BY_DAYLIGHT and not isinstance(period, int):
            found = _by_daylight(own, line, daylight, seconds, step)
        else:
            if line.quantity in IRRADIANCE and not isinstance(period, int):
                value = _by_day_and_night(own, daylight, seconds / step).where(enough)
                if line.name in sums:
                    value = sums[line.name].reindex(labels) * 3600 / seconds
                found = {"": value, "_irradiation": value * seconds / 3600}
            else:
                found = {"": _combined(own["value"], own["label"], line).reindex(labels).where(enough)}
            found["_measured"] = by["measured"].sum().reindex(labels, fill_value=0) * step / seconds
        found = _months_of(found, own, line, seconds) if period == "month" else found
        parts |= {line.column + ending: values for ending, values in found.items()}
    frame = pd.DataFrame(parts)
    if period == "month":
        days = frame[[f"{line.column}_days" for line in lines]].to_numpy().T
        frame[PARTIAL] = (is_partial(list(frame.index.strftime("%Y-%m")), days) & (days > 0)).any(axis=0)
        frame[PARTIAL] |= ~days.any(axis=0)
    return frame.rename_axis("time" if isinstance(period, int) else "date").reset_index()


def _months_of(days: Endings, own: pd.DataFrame, line: Line, seconds: pd.Series) -> Endings:
    """A line's months, from the days on which it has a value."""
    dates, counted = seconds.index.to_numpy(), days[""].notna()

    def total(values: pd.Series) -> pd.Series:
        found = MonthSums.of(dates, values.where(counted).to_numpy(float))
        return pd.Series(found.sums[0], pd.DatetimeIndex(found.months), float)

    months = {
        ending: total(values) if ending in _TOTALS else total(values * seconds) / total(seconds)
        for ending, values in days.items()
    }
    if line.quantity in ("rain", "wind_direction"):
        steps = own[own["label"].isin(counted.index[counted])]
        firsts = steps["label"].dt.to_period("M").dt.start_time
        months[""] = _combined(steps["value"], firsts, line).reindex(months[""].index)
    return months | {"_measured": months["_measured"].fillna(0), "_days": total(counted.astype(float)).fillna(0)}


def _edges(days: pd.DatetimeIndex, zone: tzinfo) -> list[tuple[int, int]]:
    edges = days, days + pd.DateOffset(days=1)
    moments = [[int(one.to_pydatetime().replace(tzinfo=zone).timestamp()) for one in edge] for edge in edges]
    return list(zip(*moments, strict=True))


def _is_daylight(site: Site, middles: Ints) -> Mask:
    from heliowatch.processors.sun import solar_position

    return solar_position(middles.astype(np.float64), site.latitude, site.longitude)[0] < 90


def _daylight_steps(site: Site, start: int, end: int) -> int:
    return int(_is_daylight(site, np.arange(start + (site.step // 2 - start) % site.step, end, site.step)).sum())


def _combined(values: pd.Series, labels: pd.Series, line: Line) -> pd.Series:
    if line.cumulative:
        return values.groupby(labels).last()
    groups, distinct = pd.factorize(labels)
    return pd.Series(combined(values.to_numpy(float), groups, len(distinct), line.quantity), distinct)


def _by_day_and_night(own: pd.DataFrame, daylight: pd.Series, steps: pd.Series) -> pd.Series:
    day, night = (own[own["daylight"] == lit].groupby("label")["value"] for lit in (True, False))
    by_day, by_night = (part.mean().reindex(steps.index).fillna(0) for part in (day, night))
    enough = day.count().reindex(steps.index, fill_value=0) >= LEAST_COVER * daylight
    return ((by_day * daylight + by_night * (steps - daylight)) / steps).where(enough)


def _by_daylight(own: pd.DataFrame, line: Line, daylight: pd.Series, seconds: pd.Series, step: int) -> Endings:
    """The mean albedo of the daylight; or mean power and its energy, with nothing where the night has no value."""
    day = own[own["daylight"]].groupby("label")
    mean, cover = day["value"].mean().reindex(daylight.index), day["value"].count().reindex(daylight.index) / daylight
    measured = {"_measured": day["measured"].sum().reindex(daylight.index, fill_value=0) / daylight}
    if line.quantity == "albedo":
        return {"": mean.where(cover >= _LEAST_ALBEDO_COVER), **measured}
    night = own[~own["daylight"]].groupby("label")["value"].sum().reindex(daylight.index, fill_value=0)
    energy = ((mean.fillna(0) * daylight + night) * step / 3600).where((cover >= LEAST_COVER) | (daylight == 0))
    return {"": energy * 3600 / seconds, "_energy": energy, **measured}


def by_month(daily: pd.DataFrame) -> pd.DataFrame:
    """A site's monthly irradiation, from the daily table. Yields and ratios are of the `pr_days` that have one."""
    dates, energy = pd.to_datetime(daily["date"]).to_numpy(), daily["irradiation"].to_numpy(float)
    series, channels = pd.factorize(daily["channel"], sort=True)
    whole, measured = (
        MonthSums.of(dates, part, series, len(channels))
        for part in (energy, energy * daily["measured_share"].fillna(0).to_numpy(float))
    )
    months = np.array(whole.months, "datetime64[M]")
    cells = np.searchsorted(months, dates.astype("datetime64[M]")) * len(channels) + series
    present, groups = np.unique(cells, return_inverse=True)
    month, channel = np.divmod(present, len(channels))
    total = whole.sums[channel, month]
    ratings = summed({name: daily[name].to_numpy(float) for name in Performance._fields}, groups, len(present))
    return pd.DataFrame([rating.performance for rating in ratings]).assign(
        date=months[month].astype("datetime64[s]"),
        site=daily["site"].iloc[0],
        channel=channels[channel],
        irradiation=total,
        measured_share=measured.sums[channel, month] / np.where(total > 0, total, np.nan),
        days=whole.days[channel, month],
        pr_days=[rating.days or None for rating in ratings],
        partial=whole.partial[channel, month],
    )
