"""What the analyses ask of the engine: the measurements that pass its checks, and its own fills."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from heliowatch.api import replay
from heliowatch.engine.history import History, Rows
from heliowatch.engine.log import SATELLITE_COLUMNS
from heliowatch.evaluation.benchmark.solar_days import Days
from heliowatch.evaluation.interval_series import feed_of, seconds_of, stamps
from heliowatch.fleet.model import Fleet, Site, duration_text
from heliowatch.processors.arrays import Bools, Floats

_KEPT = {"id", "latitude", "longitude", "altitude", "albedo", "step", "sample", "clear_sky", "harmonize", "thresholds"}


def satellite(history: History, site: Site) -> pd.DataFrame:
    """The site's satellite record, with a column for each component that it has."""
    first, last = history.span(site.id) or (0, 0)
    return _frame(history.satellite(site.id, first - 1, last), SATELLITE_COLUMNS).dropna(how="all", axis=1)


def measured(fleet: Fleet, history: History, site: Site) -> pd.DataFrame:
    """The site's GHI, DNI and DHI as settled, without any filled value. The satellite has no say in the checks."""
    first, last = history.span(site.id) or (0, 0)
    of_the_sky = (sensor for sensor in site.sensors if sensor.quantity in SATELLITE_COLUMNS)
    sensors = [
        sensor.model_dump(mode="json", include={"id", "quantity", "hold"}, exclude_none=True) for sensor in of_the_sky
    ]
    rows = history.readings(site.id, first - 1, last)
    readings = _frame(rows, list(site.sensor_index))[[sensor["id"] for sensor in sensors]].dropna(how="all")
    if readings.empty:
        return readings.iloc[:, :0]
    plain = _plain(site) | {"sensors": sensors, "fill": "gf0"}
    final = replay({"sites": [plain], "thresholds": fleet.thresholds}, _stamped(readings)).final
    final = final[final.source.isin(["measured", "held", "night"])]
    channels = final.groupby("channel", observed=True)
    return pd.DataFrame({name: part.value.set_axis(seconds_of(part.time)) for name, part in channels}).sort_index()


def auto_fill(days: Days, hidden: Bools) -> dict[str, dict[str, Floats]]:
    """`fill: auto` with the steps hidden, given no more than the published methods have: GHI and the satellite."""
    ghi = pd.DataFrame({"ghi": np.where(hidden, np.nan, days.ghi).ravel()}, days.ends.ravel())
    site = _plain(days.site) | {"step": duration_text(days.step), "sample": None, "hold": None}
    site["sensors"] = [{"id": "ghi", "quantity": "ghi"}]
    feed = days.feed[(days.feed.index >= ghi.index[0]) & (days.feed.index <= ghi.index[-1])]
    if not days.with_satellite.any():
        return {"auto": _served(days, site, ghi, None)}
    fed = site | {"satellite": feed_of(days.site).model_dump(mode="json", exclude={"provider", "model"})}
    return {
        "auto": _served(days, fed, ghi, _stamped(feed.to_frame("ghi"))),
        "auto-ground": _served(days, site, ghi, None),
    }


def _served(days: Days, site: dict[str, Any], ghi: pd.DataFrame, feed: pd.DataFrame | None) -> dict[str, Floats]:
    tables = replay({"sites": [site]}, _stamped(ghi), feed)
    served = {
        stage: table.value.set_axis(seconds_of(table.time)).reindex(ghi.index).to_numpy().reshape(days.ends.shape)
        for stage, table in (("live", tables.live), ("final", tables.final))
    }
    daily = tables.daily.irradiation.set_axis(pd.to_datetime(tables.daily.date, utc=True))
    return served | {"daily": daily.reindex(days.dates).to_numpy()}


def _plain(site: Site) -> dict[str, Any]:
    """The site's settings without those for reading files, as history is already converted."""
    return site.model_dump(mode="json", include=_KEPT)


def _frame(rows: Rows, columns: Sequence[str]) -> pd.DataFrame:
    frame = pd.DataFrame(rows.values, rows.times, list(columns))
    return frame if frame.index.is_unique else frame.groupby(level=0).last()


def _stamped(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.set_axis(stamps(frame.index))
