"""Series as wide tables with pvlib's column names, at their own step or a longer one."""

from datetime import tzinfo
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from heliowatch.fleet.model import IRRADIANCE, Site
from heliowatch.inputs.files.grid import LEAST_COVER
from heliowatch.inputs.files.table import Ints, Mask
from heliowatch.outputs.display.channel_roles import BY_DAYLIGHT
from heliowatch.outputs.display.yields import summed
from heliowatch.processors.performance import Performance

Period = int | Literal["day", "month"]  # seconds, or a calendar's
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
    taken = ("time", "date", "site")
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


def resampled(rows: pd.DataFrame, lines: list[Line], site: Site, period: Period, zone: tzinfo) -> pd.DataFrame:
    """Means, sums of rain and vector means of wind direction; none where more than 25 % is missing.

    `rows` has `time`, `name`, `value` and `measured`. By day and month, irradiance is
    averaged apart for daylight and night, and the rule holds for the daylight too: otherwise a gap
    at noon would be made up for with the dark. Power and albedo are judged by the daylight alone.
    """
    step = site.step
    middles = pd.DatetimeIndex(rows["time"]) - pd.Timedelta(seconds=step / 2)
    if isinstance(period, int):
        rows = rows.assign(label=middles.ceil(f"{period}s"))
    else:
        rows = rows.assign(label=middles.tz_convert(zone).tz_localize(None).to_period(period[0].upper()).start_time)
    labels = pd.DatetimeIndex(rows["label"].unique()).sort_values()
    lengths = period if isinstance(period, int) else [end - start for start, end in _edges(labels, period, zone)]
    seconds = pd.Series(lengths, labels, float)
    if not isinstance(period, int):
        rows["daylight"] = _is_daylight(site, middles.as_unit("s").asi8)
        daylight = pd.Series([_daylight_steps(site, *edges) for edges in _edges(labels, period, zone)], labels, float)
    parts: dict[str, pd.Series] = {}
    for line in lines:
        own = rows[rows["name"] == line.name].sort_values("time")
        by = own.groupby("label")
        enough = by["value"].count().reindex(labels) >= LEAST_COVER * seconds / step
        if line.quantity in BY_DAYLIGHT and not isinstance(period, int):
            parts |= _by_daylight(own, line, daylight, seconds, step)
            continue
        if line.quantity in IRRADIANCE and not isinstance(period, int):
            value = _by_day_and_night(own, daylight, seconds / step).where(enough)
            parts |= {line.column: value, f"{line.column}_irradiation": value * seconds / 3600}
        else:
            parts[line.column] = _combined(own, line).reindex(labels).where(enough)
        parts[f"{line.column}_measured"] = by["measured"].sum().reindex(labels, fill_value=0) * step / seconds
    return pd.DataFrame(parts, labels).rename_axis("time" if isinstance(period, int) else "date").reset_index()


def _edges(starts: pd.DatetimeIndex, period: str, zone: tzinfo) -> list[tuple[int, int]]:
    ends = starts + (pd.DateOffset(days=1) if period == "day" else pd.DateOffset(months=1))
    moments = [[int(one.to_pydatetime().replace(tzinfo=zone).timestamp()) for one in edge] for edge in (starts, ends)]
    return list(zip(*moments, strict=True))


def _is_daylight(site: Site, middles: Ints) -> Mask:
    from heliowatch.processors.sun import solar_position

    return solar_position(middles.astype(np.float64), site.latitude, site.longitude)[0] < 90


def _daylight_steps(site: Site, start: int, end: int) -> int:
    return int(_is_daylight(site, np.arange(start + (site.step // 2 - start) % site.step, end, site.step)).sum())


def _combined(own: pd.DataFrame, line: Line) -> pd.Series:
    values = own["value"].groupby(own["label"])
    if line.quantity == "rain":
        return values.last() if line.cumulative else values.sum()
    if line.quantity == "wind_direction":
        east, north = (part(np.radians(own["value"])).groupby(own["label"]).sum() for part in (np.sin, np.cos))
        return np.degrees(np.arctan2(east, north)).round(9) % 360
    return values.mean()


def _by_day_and_night(own: pd.DataFrame, daylight: pd.Series, steps: pd.Series) -> pd.Series:
    day, night = (own[own["daylight"] == lit].groupby("label")["value"] for lit in (True, False))
    by_day, by_night = (part.mean().reindex(steps.index).fillna(0) for part in (day, night))
    enough = day.count().reindex(steps.index, fill_value=0) >= LEAST_COVER * daylight
    return ((by_day * daylight + by_night * (steps - daylight)) / steps).where(enough)


def _by_daylight(
    own: pd.DataFrame, line: Line, daylight: pd.Series, seconds: pd.Series, step: int
) -> dict[str, pd.Series]:
    """The mean albedo of the daylight; or mean power and its energy, with nothing where the night has no value."""
    day = own[own["daylight"]].groupby("label")
    mean, cover = day["value"].mean().reindex(daylight.index), day["value"].count().reindex(daylight.index) / daylight
    measured = {f"{line.column}_measured": day["measured"].sum().reindex(daylight.index, fill_value=0) / daylight}
    if line.quantity == "albedo":
        return {line.column: mean.where(cover >= _LEAST_ALBEDO_COVER), **measured}
    night = own[~own["daylight"]].groupby("label")["value"].sum().reindex(daylight.index, fill_value=0)
    energy = ((mean.fillna(0) * daylight + night) * step / 3600).where((cover >= LEAST_COVER) | (daylight == 0))
    return {line.column: energy * 3600 / seconds, f"{line.column}_energy": energy, **measured}


def by_month(daily: pd.DataFrame) -> pd.DataFrame:
    """Monthly irradiation from the daily table. A day without a sum counts as the mean of the others.

    The yields and performance ratios are of the `pr_days` that have one.
    """
    months = daily.assign(date=pd.to_datetime(daily["date"]).dt.to_period("M").dt.start_time)
    months["measured"] = months["measured_share"] * months["irradiation"]
    by = months.groupby(["date", "site", "channel"], observed=True)
    sums = by.agg(
        total=("irradiation", "sum"), days=("irradiation", "count"), measured=("measured", "sum")
    ).reset_index()
    share = sums["days"] / sums["date"].dt.days_in_month
    sums["irradiation"] = (sums["total"] / share).where(share >= LEAST_COVER)
    sums["measured_share"] = (sums["measured"] / sums["total"] * share).where(sums["total"] > 0)
    figures = {name: daily[name].to_numpy(float) for name in Performance._fields}
    ratings = summed(figures, by.ngroup().to_numpy(), len(sums))
    sums[list(Performance._fields)] = [rating.performance for rating in ratings]
    sums["pr_days"] = [rating.days or None for rating in ratings]
    return sums.drop(columns=["total", "measured"])
