"""Files and DataFrames as the history that replay reads."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from heliowatch.engine.history import Rows
from heliowatch.engine.log import SATELLITE_COLUMNS
from heliowatch.errors import InputError
from heliowatch.fleet.model import Fleet, Site, duration_text, suggestion
from heliowatch.inputs.files import grid
from heliowatch.inputs.files.date_order import WORDS, UnclearOrder, decide_order
from heliowatch.inputs.files.joined_series import joined
from heliowatch.inputs.files.logger_rows import HOUR, LoggerRows
from heliowatch.inputs.files.matching import Match, sensors_of
from heliowatch.inputs.files.opening import exists, matching_files, open_table
from heliowatch.inputs.files.remarks import NothingToUse, Remarks, Skipped
from heliowatch.inputs.files.spool import Spool, Spooled
from heliowatch.inputs.files.stations import sites_of
from heliowatch.inputs.files.table_pass import Source, TablePass
from heliowatch.inputs.files.time_columns import with_time_columns
from heliowatch.inputs.files.times import unordered_dates
from heliowatch.inputs.files.typed import frame_table
from heliowatch.inputs.stamps import LATEST, iso_text

Progress = Callable[[str, int], None]  # a file's name, and how many more of its rows were read
EVERY_SITE = "the fleet"  # which is no site's id
_WINDOW_CELLS = 1 << 19
_WINDOW_SERIES, _MOST_WIDENED = 250, 4  # more series get a wider window, as each costs time in every one
_MAX_HOUR_CELLS = 1 << 22
_MAX_NAMES = 100_000  # different dates that a first look at a file keeps
_LONG_GAP = 366 * 24  # hours


class Feed(NamedTuple):
    """A site's rows of one kind, the columns that its files fill, and the end of the last interval in them."""

    rows: Spooled
    columns: tuple[int, ...]
    interval: int  # seconds between the rows of the fastest file
    reached: int


@dataclass
class FileHistory:
    """`skipped` is the input that wasn't used, and `notes` is what was decided on the way. Show both to the user."""

    widths: dict[str, int]
    feeds: dict[tuple[str, bool], Feed] = field(default_factory=dict)  # by site, and whether it is the satellite's
    skipped: list[Skipped] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def span(self, site: str) -> tuple[int, int] | None:
        feeds = (self.feeds.get((site, satellite)) for satellite in (False, True))
        spans = [feed.rows.span for feed in feeds if feed and feed.rows.span]
        return (min(first for first, _ in spans), max(last for _, last in spans)) if spans else None

    def end(self) -> int:
        return max((feed.rows.span[1] for feed in self.feeds.values() if feed.rows.span), default=0)

    def readings(self, site: str, start: int, end: int) -> Rows:
        return self._rows((site, False), start, end, self.widths[site])

    def satellite(self, site: str, start: int, end: int) -> Rows:
        return self._rows((site, True), start, end, len(SATELLITE_COLUMNS))

    def remarks(self) -> list[str]:
        """The notes and the skipped input, a line each."""
        return [*self.notes, *map(str, self.skipped)]

    def _rows(self, key: tuple[str, bool], start: int, end: int, width: int) -> Rows:
        if key not in self.feeds:
            return Rows(np.empty(0, np.int64), np.empty((0, width)))
        return Rows(*self.feeds[key].rows.between(start, end))


def open_history(
    fleet: Fleet, files: Sequence[str], satellite: Sequence[str], spool: Path, progress: Progress | None = None
) -> FileHistory:
    """Read files given as `[SITE=]FILE`, in bounded memory. The history lasts as long as the folder `spool`."""
    loader = Loader(fleet, spool, progress=progress)
    return loader.load(open_sources(fleet, files, satellite, loader.remarks))


def frames_history(
    fleet: Fleet, readings: Mapping[str, Any], satellite: Mapping[str, Any] | None = None
) -> FileHistory:
    """The same for each site's DataFrame, held in memory. The time is its index or one of its columns.

    A frame given for EVERY_SITE has a column that names each row's station.
    """
    sources = []
    for is_satellite, frames in ((False, readings), (True, satellite or {})):
        for name, frame in frames.items():
            site = None if name == EVERY_SITE else _site(fleet, name)
            table = frame_table(f"the {'satellite data' if is_satellite else 'readings'} of {name}", frame)
            sources.append(
                Source(with_time_columns(table, (site or fleet.sites[0]).files.time_column), site, is_satellite)
            )
    return Loader(fleet, None).load(sources)


def split_argument(fleet: Fleet, argument: str) -> tuple[Site | None, str]:
    """`[SITE=]FILE` as its site, which is the only one if there is one, and its file."""
    name, equals, file = argument.partition("=")
    if equals and (name in fleet.site_index or not (exists(argument) or "/" in name)):
        return _site(fleet, name), str(Path(file).expanduser()) if file.startswith("~/") else file
    return fleet.sites[0] if len(fleet.sites) == 1 else None, argument


def open_sources(fleet: Fleet, files: Sequence[str], satellite: Sequence[str], remarks: Remarks) -> list[Source]:
    """Open the files of each `[SITE=]FILE`."""
    sources, empty = [], []
    for is_satellite, arguments in ((False, files), (True, satellite)):
        for argument in arguments:
            site, pattern = split_argument(fleet, argument)
            settings = (site or fleet.sites[0]).files
            if is_satellite:
                settings = type(settings)()  # those of the site describe its logger
            for name in matching_files(pattern):
                try:
                    sources.append(Source(open_table(name, settings, remarks), site, is_satellite))
                except NothingToUse as fault:
                    empty.append(fault)
    pass_over(empty, bool(sources), remarks)
    return sources


def pass_over(empty: list[NothingToUse], others: bool, remarks: Remarks) -> None:
    """A file with nothing in it, as a logger leaves on a day off, is an error only if no other has anything."""
    if empty and not others:
        raise empty[0]
    for fault in empty:
        remarks.note(f"{fault}; the file is left out")


def _site(fleet: Fleet, name: str) -> Site:
    if name not in fleet.site_index:
        raise InputError(f"the fleet file has no site {name!r}{suggestion(str(name), fleet.site_index)}")
    return fleet.site(name)


class Loader:
    """Reads sources into series, then each site's series onto its step. Without a folder it works in memory."""

    def __init__(
        self, fleet: Fleet, folder: Path | None, remarks: Remarks | None = None, progress: Progress | None = None
    ) -> None:
        if folder:
            folder.mkdir(parents=True, exist_ok=True)
        self.remarks = remarks or Remarks()
        self.matches: list[tuple[Source, Site, list[Match]]] = []
        self._fleet, self._progress, self._now = fleet, progress, int(time.time())
        self._raw, self._rows = Spool(folder and folder / "unsorted"), Spool(folder and folder / "rows")
        self._series: dict[tuple[str, bool], dict[object, LoggerRows]] = {}

    def load(self, sources: Sequence[Source]) -> FileHistory:
        history = FileHistory({site.id: len(site.sensors) for site in self._fleet.sites})
        try:
            self._settle_date_orders(sources)
            empty = []
            for source in sources:
                try:
                    self._read(source)
                except NothingToUse as fault:
                    empty.append(fault)
            pass_over(empty, bool(self.matches), self.remarks)
            for (name, satellite), series in self._series.items():
                if filled := [one for one in series.values() if one.rows.span]:
                    history.feeds[name, satellite] = self._feed(self._fleet.site(name), satellite, filled)
        finally:
            self._raw.remove()
        history.skipped, history.notes = self.remarks.skipped, self.remarks.notes
        return history

    def _read(self, source: Source) -> None:
        def advance(rows: int) -> None:
            if self._progress:
                self._progress(source.table.name, rows)

        sites = sites_of(self._fleet, source, self.remarks)
        one_pass = TablePass(self._fleet, source, self._series_for, self.remarks, self._now)
        self.matches += [(source, site, matches) for site, matches in one_pass.run(sites, advance)]

    def _settle_date_orders(self, sources: Sequence[Source]) -> None:
        """Each file's own dates decide; where they can't, those of all the site's files do."""
        dates: list[set[str]] = [set() for _ in sources]
        for source, found in zip(sources, dates, strict=True):
            setting = (source.site or self._fleet.sites[0]).files.date_order
            source.date_order = source.date_order or setting or source.table.date_order
            if source.date_order is None:
                found.update(text for text in unordered_dates(source.table) if len(found) < _MAX_NAMES)
        for source, own in zip(sources, dates, strict=True):
            name, latest = source.table.name, min(self._now + 86_400, LATEST)
            try:
                order, guess = decide_order(name, own, latest)
            except UnclearOrder:
                kin = [found for other, found in zip(sources, dates, strict=True) if other.site is source.site]
                order, guess = decide_order(name, set().union(*kin), latest)
            source.date_order = source.date_order or order
            if order and guess:
                self.remarks.note(f"{name}: dates are read {WORDS[order]}, since {guess}; `files.date_order` sets it")

    def _series_for(self, source: Source, site: Site, matches: list[Match]) -> LoggerRows:
        table, satellite = source.table, source.satellite
        if satellite and site.satellite is None:
            raise InputError(f"{table.name}: site {site.id} needs a key such as `satellite: {{step: 15min}}` to use it")
        stamp = table.stamp or ("end" if satellite else site.stamp)
        key = (stamp, table.interval, *((match.target, match.conversion.power) for match in matches))
        known = self._series.setdefault((site.id, satellite), {})
        if key not in known:
            known[key] = LoggerRows(self._raw, site, satellite, matches, stamp, table.interval)
        return known[key]

    def _feed(self, site: Site, satellite: bool, series: list[LoggerRows]) -> Feed:
        sensors = sensors_of(site, satellite)
        columns = tuple(sorted({target for one in series for target in one.targets}))
        width = max(len(sensors), columns[-1] + 1)  # a source with its own matches may have more
        rows, corrections, since = Spooled(self._rows, width), 0, 0
        for one in series:
            self._check_interval(site, satellite, one)
        stretches = ([one.on_step(*window, self.remarks) for one in series] for window in self._windows(series))
        for block in (block for parts in stretches for block in joined(parts, [one.targets for one in series], width)):
            times, values, _ = grid.versions(*block)
            rows.add(times // 1000, values)
            repeated = times[1:][times[1:] == times[:-1]]
            corrections, since = corrections + len(repeated), since or int(repeated[:1].sum()) // 1000
        if corrections:
            self.remarks.note(
                f"site {site.id}: {corrections:,} rows repeat a time with another value, first {iso_text(since)}; "
                "the first value is used live, and the last at settlement"
            )
        absent = [sensor.column or sensor.id for place, sensor in enumerate(sensors) if place not in columns]
        if absent and not satellite:
            more = f" and {len(absent) - 5} more" if len(absent) > 5 else ""
            self.remarks.note(f"site {site.id}: no file has the column {', '.join(map(repr, absent[:5]))}{more}")
        return Feed(rows, columns, min(one.interval for one in series) // 1000, max(one.reached for one in series))

    def _check_interval(self, site: Site, satellite: bool, series: LoggerRows) -> None:
        if series.interval <= series.step:
            return
        every, key = duration_text(series.interval // 1000), "satellite.step" if satellite else "step"
        about = f"{series.files[0]}: has a row every {every}"
        if series.interval > HOUR:
            raise InputError(f"{about}, and Heliowatch needs one at least every hour")
        step = duration_text(series.step // 1000)
        self.remarks.note(f"{about}, but the `{key}` of site {site.id} is {step}; set it to {every}")

    def _windows(self, series: list[LoggerRows]) -> Iterator[tuple[int, int]]:
        """Stretches of time that together cover the series, each with few enough rows to hold."""
        counts: Counter[int] = Counter()
        own: Counter[int] = Counter()  # cells, before the series are joined
        for one in series:
            counts.update(one.hours)
            own.update({hour: rows * (len(one.targets) + 2) for hour, rows in one.hours.items()})
        hours = sorted(counts)
        start, cells = hours[0] - 2, 0
        enough = _WINDOW_CELLS * min(max(1, len(series) / _WINDOW_SERIES), _MOST_WIDENED)
        for hour, following in zip(hours, [*hours[1:], hours[-1] + 4], strict=True):
            cells += own[hour]
            if cells > _MAX_HOUR_CELLS:
                crowd = f"{counts[hour]:,} rows in the hour from {iso_text(hour * 3600)}"
                raise InputError(f"{series[0].files[0]}: has {crowd}; is its time column right?")
            if following - hour > _LONG_GAP:
                gap = f"{iso_text(hour * 3600)[:10]} and {iso_text(following * 3600)[:10]}"
                self.remarks.note(f"{series[0].files[0]}: has no rows between {gap}; was the logger's clock reset?")
            if cells >= enough or hour == hours[-1]:
                end = hour + (4 if hour == hours[-1] else 1)
                yield start * HOUR, end * HOUR
                start, cells = end, 0
