"""Choosing the rows of an export, a site and a month at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, tzinfo

import pandas as pd
import pyarrow as pa

from heliowatch.engine.tables import KEYS, SCHEMAS, TIME
from heliowatch.errors import InputError
from heliowatch.fleet.model import Site, duration_text, seconds, suggestion, zone
from heliowatch.inputs.stamps import LATEST, offset_name
from heliowatch.outputs.derived_columns import for_export
from heliowatch.outputs.export import resampling
from heliowatch.outputs.export.resampling import PARTIAL, DaySums, Line, Period
from heliowatch.outputs.export.result_sources import Results
from heliowatch.processors.flags import SUPERSEDED
from heliowatch.processors.performance import Performance
from heliowatch.processors.sources import MEASURED_LABELS

_SERIES = ("live", "final", "readings")


@dataclass(frozen=True)
class Request:
    """`start` and `end` are ISO dates or times. A date as `end` takes in that whole day."""

    table: str = "final"
    sites: Sequence[str] = ()
    start: str | None = None
    end: str | None = None
    step: str | None = None
    timezone: str | None = None
    long: bool = False
    intervals: bool = False
    measured_only: bool = False


class Export:
    """`pieces()` yields the rows, each piece with the columns of `schema`."""

    def __init__(self, results: Results, request: Request) -> None:
        self._results, self._request, self._table = results, request, request.table
        self._period = _period(request)
        fleet = self._fleet = results.fleet()
        for name in set(request.sites) - fleet.site_index.keys():
            raise InputError(f"there is no site {name!r}{suggestion(name, fleet.site_index)}")
        self._sites = [fleet.site(name) for name in dict.fromkeys(request.sites)] or list(fleet.sites)
        self._several_planes = any(
            len({name.partition(":")[2] for name in one.channels} - {""}) > 1 for one in self._sites
        )
        for site in self._sites:
            self._edges(site)
            if isinstance(self._period, int) and self._period % site.step:
                raise InputError(f"--step must be a multiple of {duration_text(site.step)}, the step of site {site.id}")
        self._wide = self._table in _SERIES and not request.long and (self._table != "readings" or bool(self._period))
        self.schema = self._schema()

    def pieces(self) -> Iterator[pa.Table]:
        if self._table in ("alerts", "rejected"):
            yield self._conform(self._episodes())
            return
        for site in self._sites:
            for rows in self._series(site) if self._table in _SERIES else [self._days(site)]:
                if len(rows):
                    yield self._conform(rows)

    def _zone(self, site: Site) -> tzinfo:
        """Days are those of the zone asked for, or the site's, or else of the sun at the site."""
        try:
            return zone(self._request.timezone or site.timezone or offset_name(site.date_offset / 3600))
        except ValueError as error:
            raise InputError(f"--timezone: {error}") from None

    def _edges(self, site: Site) -> tuple[int, int]:
        by_day = self._request.timezone or self._period in ("day", "month") or self._table in ("daily", "health")
        clock = self._zone(site) if by_day else UTC
        start = _moment("--start", self._request.start, clock) if self._request.start else 0
        end = _moment("--end", self._request.end, clock) if self._request.end else LATEST
        if start >= end:
            raise InputError("--start must be before --end")
        return start, end

    def _lines(self, site: Site) -> list[Line]:
        if self._table == "readings":
            return resampling.sensor_lines(site)
        return resampling.channel_lines(site, self._several_planes)

    def _schema(self) -> pa.Schema:
        if self._table == "daily" and self._period == "month":
            kinds = {"irradiation": pa.float64(), "measured_share": pa.float64(), "days": pa.int32()}
            kinds |= {**dict.fromkeys(Performance._fields, pa.float64()), "pr_days": pa.int32(), PARTIAL: pa.bool_()}
            return pa.schema({"date": pa.date32(), "site": pa.string(), "channel": pa.string(), **kinds})
        if not self._wide:
            rows = self._results.rejected() if self._table == "rejected" else SCHEMAS[self._table].empty_table()
            stored = for_export(self._table, rows, self._fleet).schema
            return pa.schema(
                {one.name: pa.string() if pa.types.is_dictionary(one.type) else one.type for one in stored}
            )
        lines = list({line.column: line for site in self._sites for line in self._lines(site)}.values())
        nothing = SCHEMAS[self._table].empty_table()
        first, *others = self._shaped(self._sites[0], nothing, lines, {}).columns
        values = [line.column for line in lines]
        kinds = {
            name: pa.string() if name.endswith("_source") and not self._period else pa.float64() for name in others
        }
        if self._period == "month":
            kinds |= {PARTIAL: pa.bool_(), **{f"{name}_days": pa.int32() for name in values}}
        ordered = {name: kinds[name] for name in (*values, *others)}
        return pa.schema({first: TIME if first == "time" else pa.date32(), "site": pa.string(), **ordered})

    def _conform(self, rows: pd.DataFrame) -> pa.Table:
        columns = [
            pa.array(rows[one.name], from_pandas=True).cast(one.type)
            if one.name in rows
            else pa.nulls(len(rows), one.type)
            for one in self.schema
        ]
        return pa.table(columns, self.schema) if len(rows) else self.schema.empty_table()

    def _series(self, site: Site) -> Iterator[pd.DataFrame]:
        span = self._results.span(site.id, self._table)
        if span is None:
            return
        start, end = self._edges(site)
        start, end = max(start, span[0] - 1), min(end, span[1])
        clock = self._zone(site) if self._period in ("day", "month") else UTC
        sums = self._settled_sums(site)
        for after, until in _months(start, end, site.step, clock):
            rows = self._results.read(self._table, site.id, start=after, end=until)
            if self._wide:
                yield self._shaped(site, rows, self._lines(site), sums).assign(site=site.id)
            else:
                explained = for_export(self._table, rows, self._fleet)
                yield explained.to_pandas().sort_values(list(KEYS[self._table]), key=_as_text)

    def _settled_sums(self, site: Site) -> DaySums:
        """Months of `final` are of the days in `daily`, as the report's are, unless others are asked for."""
        if (self._table, self._period) != ("final", "month") or self._request.timezone or self._request.measured_only:
            return {}
        daily = self._results.read("daily", site.id).to_pandas()
        daily = daily.drop_duplicates(["date", "channel"], keep="last")
        sums = daily["irradiation"].set_axis(pd.DatetimeIndex(daily["date"]))
        return {str(channel): own for channel, own in sums.groupby(daily["channel"].to_numpy())}

    def _shaped(self, site: Site, table: pa.Table, lines: list[Line], sums: DaySums) -> pd.DataFrame:
        rows = table.to_pandas().rename(columns={"channel": "name", "sensor": "name"})
        if self._table == "readings":
            flags, ok = (
                rows["flags_final"].fillna(rows["flags"]),
                rows["ok_final"].where(rows["ok_final"].notna(), rows["ok"]),
            )
            rows = rows[ok.eq(True) & (flags.fillna(0).astype(int) & SUPERSEDED == 0)]
            rows = rows.sort_values("version").drop_duplicates(["time", "name"], keep="last").assign(source="measured")
        if self._request.measured_only:
            rows = rows.assign(
                **{
                    name: rows[name].where(rows["source"].isin(MEASURED_LABELS))
                    for name in ("value", "low", "high")
                    if name in rows
                }
            )
        if not self._period:
            return resampling.at_own_step(rows, lines, self._request.intervals)
        rows = rows.assign(measured=rows["source"].isin(MEASURED_LABELS))
        return resampling.resampled(rows, lines, site, self._period, self._zone(site), sums)

    def _days(self, site: Site) -> pd.DataFrame:
        rows = self._results.read(self._table, site.id).to_pandas()
        start, end = self._edges(site)
        first, last = (datetime.fromtimestamp(edge, self._zone(site)).date() for edge in (start, end - 1))
        rows = rows[rows["date"].between(first, last)].sort_values(list(KEYS[self._table]))
        return resampling.by_month(rows) if self._period == "month" and len(rows) else rows

    def _episodes(self) -> pd.DataFrame:
        """Alerts that overlap the period, or rejected items within it."""
        start, end = (pd.Timestamp(edge, unit="s", tz="UTC") for edge in self._edges(self._sites[0]))
        if self._table == "alerts":
            rows = self._results.alerts().to_pandas().sort_values(["raised", "id"])
            rows = rows[(rows["since"] <= end) & ~(rows["cleared"] <= start)]
        else:
            rows = self._results.rejected().to_pandas().sort_values("time", kind="stable")
            rows = rows[~(rows["time"] <= start) & ~(rows["time"] > end)]
        return rows[rows["site"].isin(self._request.sites)] if self._request.sites else rows


def _months(start: int, end: int, step: int, clock: tzinfo) -> Iterator[tuple[int, int]]:
    """The period cut where months begin. A step belongs to the month that its middle is in."""
    month = datetime.fromtimestamp(start, clock).replace(day=1, hour=0, minute=0, second=0) - timedelta(days=1)
    while start < end:
        month = (month.replace(day=1) + timedelta(days=32)).replace(day=1)
        until = min(int(month.timestamp()) + step // 2 - 1, end)
        if until > start:
            yield start, until
            start = until


def _as_text(cells: pd.Series) -> pd.Series:
    return cells.astype(str) if isinstance(cells.dtype, pd.CategoricalDtype) else cells


def _period(request: Request) -> Period | None:
    if request.table not in SCHEMAS:
        raise InputError(f"--table must be one of {', '.join(SCHEMAS)}")
    if request.intervals and (request.step or request.table not in ("live", "final")):
        raise InputError("--intervals is for live and final at their own step; a mean's interval isn't known")
    if request.measured_only and (request.long or request.table not in ("live", "final")):
        raise InputError("--measured-only is for live and final, without --long")
    if request.step is None:
        return None
    step = {"1d": "day", "daily": "day", "monthly": "month"}.get(request.step, request.step)
    allowed = {"daily": ("day", "month"), "health": ("day",)}.get(request.table, ())
    if (request.table not in _SERIES and step not in allowed) or (request.long and request.table in _SERIES):
        raise InputError("--step is for live, final and readings without --long, and `--step month` also for daily")
    if step in ("day", "month"):
        return "day" if step == "day" else "month"
    try:
        length = seconds(step)
    except ValueError:
        length = 0
    if not length or length % 60 or length > 3600 or 86_400 % length:
        raise InputError("--step must be day, month, or 1min to 60min that divide a day, such as 15min")
    return length


def _moment(option: str, text: str, clock: tzinfo) -> int:
    try:
        if len(text) <= 10:
            day = date.fromisoformat(text) + timedelta(days=option == "--end")
            text = day.isoformat()
        moment = datetime.fromisoformat(text)
        return min(max(int((moment if moment.tzinfo else moment.replace(tzinfo=clock)).timestamp()), 0), LATEST)
    except (ValueError, OverflowError):
        raise InputError(f"{option} must be like 2024-05-01 or 2024-05-01T10:30Z, not {text!r}") from None
