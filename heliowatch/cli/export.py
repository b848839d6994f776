"""`heliowatch export`: a table of results as CSV, Parquet or an Excel workbook."""

import os
import sys
from pathlib import Path
from typing import Annotated, get_args

from typer import Argument, Option

from heliowatch.errors import InputError


def export(
    folder: Annotated[Path, Argument(metavar="DIR", help="The --data folder of `serve`, or the --out of `replay`.")],
    table: Annotated[str, Option(help="final, live, readings, alerts, daily, health or rejected.")] = "final",
    site: Annotated[list[str] | None, Option(help="Only this site; may be repeated.")] = None,
    start: Annotated[str | None, Option(help="The first day, or a time such as 2024-05-01T10:00Z.")] = None,
    end: Annotated[str | None, Option(help="The last day, or a time.")] = None,
    step: Annotated[str | None, Option(help="1min to 60min, day or month; the site's own by default.")] = None,
    timezone: Annotated[str | None, Option(help="The zone of days, months, --start and --end.")] = None,
    long: Annotated[bool, Option("--long", help="The stored rows, in place of a column for each channel.")] = False,
    intervals: Annotated[bool, Option("--intervals", help="Add each value's 95 % interval.")] = False,
    measured_only: Annotated[bool, Option("--measured-only", help="Leave out filled values.")] = False,
    format_: Annotated[str | None, Option("--format", help="csv, parquet or xlsx; else as --out ends.")] = None,
    out: Annotated[Path | None, Option("--out", "-o", help="The file to write; else standard output.")] = None,
) -> None:
    """Write a table of results as CSV, Parquet or xlsx, at any step."""
    from heliowatch.outputs.export.result_sources import ReplayFolder, Results
    from heliowatch.outputs.export.selection import Export, Request
    from heliowatch.outputs.export.table_files import Format, write_table
    from heliowatch.store import Store

    formats: dict[str, Format] = {"": "csv", "txt": "csv", "pq": "parquet", **{name: name for name in get_args(Format)}}
    ending = out.suffix.lower().removeprefix(".") if out else ""
    if (form := formats.get(format_ or ending)) is None:
        raise InputError("export writes csv, parquet or xlsx; end --out with one, or give --format")
    if out is None and form != "csv" and sys.stdout.isatty():
        raise InputError(f"{form} isn't text; name a file with --out")
    results: Results = Store(folder) if Store.exists(folder) else ReplayFolder(folder)
    among_results = out and out.parent.resolve() == folder.resolve() and out.exists() and ending not in ("csv", "xlsx")
    if among_results or (out and out.is_dir()):
        raise InputError(f"--out {out} is a folder or one of the results themselves; name another file")
    chosen = Export(results, Request(table, site or (), start, end, step, timezone, long, intervals, measured_only))
    try:
        rows = write_table(chosen.pieces(), chosen.schema, out, form, table)
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return
    if out or not rows:
        print(f"Wrote {rows:,} rows" + (f" to {out}." if out else "."), file=sys.stderr)
