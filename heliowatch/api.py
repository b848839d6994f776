"""The public Python API. Only what `heliowatch.__all__` names is kept stable from release to release."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import pandas as pd
import pyarrow as pa

from heliowatch.engine import playback
from heliowatch.engine.log import Event
from heliowatch.engine.tables import EMPTY
from heliowatch.errors import InputError
from heliowatch.fleet.loading import load_fleet, parse_fleet
from heliowatch.fleet.model import Fleet
from heliowatch.fleet.regions import Layout
from heliowatch.inputs.event_files import events_of, read_events
from heliowatch.inputs.file_history import EVERY_SITE, frames_history

Frames: TypeAlias = pd.DataFrame | Mapping[str, pd.DataFrame]
Events: TypeAlias = Iterable[Mapping[str, object]] | pd.DataFrame | str | PathLike[str]


class Tables(NamedTuple):
    """The engine's tables, with one row for each key. New tables may be added at the end: use them by name."""

    readings: pd.DataFrame
    live: pd.DataFrame
    final: pd.DataFrame
    alerts: pd.DataFrame
    daily: pd.DataFrame
    health: pd.DataFrame
    rejected: pd.DataFrame


def replay(
    fleet: Fleet | Mapping[str, Any] | str | PathLike[str],
    readings: Frames,
    satellite: Frames | None = None,
    events: Events | None = None,
) -> Tables:
    """Run readings through the engine as if they were live, and settle every day.

    `fleet` is a fleet file's path or its content. `readings` has times as its index (or a `time` column) and a
    column for each sensor; `satellite` has `ghi` and perhaps `dni`. For a fleet of several sites, give a mapping
    from site id to DataFrame, or one with their `station_column`. Long tables are read as `files` says.
    `events` are messages as `POST /v1/events` takes them: a list, a DataFrame with a row
    for each, or a JSON file. Raises `InputError` for input that can't be used.
    """
    if not isinstance(fleet, Fleet):
        fleet = parse_fleet(fleet) if isinstance(fleet, Mapping) else load_fleet(Path(fleet))
    history = frames_history(fleet, _by_site(fleet, readings), {} if satellite is None else _by_site(fleet, satellite))
    logged = [] if events is None else _events(fleet, events)
    layout, parts = Layout(fleet), {name: [table] for name, table in EMPTY.items()}
    for group in playback.groups(layout):
        for tables, *_ in playback.replay(layout, group, history, logged):
            for name, table in tables.items():
                parts[name].append(table)
    frames = {name: pa.concat_tables(tables).to_pandas() for name, tables in parts.items()}
    for name, frame in frames.items():
        order = [column for column in ("site", "time", "date", "raised") if column in frame]
        frames[name] = frame.sort_values(order, kind="stable", ignore_index=True)
    return Tables(**frames)


def _events(fleet: Fleet, events: Events) -> list[Event]:
    if isinstance(events, str | PathLike):
        return read_events(fleet, Path(events))
    if isinstance(events, pd.DataFrame):
        return events_of(fleet, events.astype(object).where(events.notna(), None).to_dict("records"))
    return events_of(fleet, events)


def _by_site(fleet: Fleet, frames: Frames) -> dict[str, pd.DataFrame]:
    if isinstance(frames, Mapping):
        return dict(frames)
    if len(fleet.sites) > 1 and any(site.files.station_column for site in fleet.sites):
        return {EVERY_SITE: frames}
    if len(fleet.sites) > 1:
        raise InputError("the fleet has several sites, so give the data as {site id: DataFrame}")
    return {fleet.sites[0].id: frames}
