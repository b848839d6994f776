"""`heliowatch compare`."""

import math
import sys
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from heliowatch.errors import InputError

SHIFT_MINUTES = 20  # beyond it, a wrong time zone or stamp is likelier than the weather
_TWICE = " Give it twice if the files differ."
_T = TypeVar("_T")


def compare(
    reference: Annotated[str, typer.Argument(metavar="REFERENCE", help="The file with the series that is trusted.")],
    other: Annotated[str, typer.Argument(metavar="OTHER", help="The file with the series to judge; may be the same.")],
    column: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="The column; `ghi` or the only one by default." + _TWICE)
    ] = None,
    timezone: Annotated[
        list[str] | None, typer.Option(metavar="ZONE", help="For times without an offset." + _TWICE)
    ] = None,
    stamp: Annotated[
        list[str] | None, typer.Option(metavar="end|start|middle", help="What a time marks; end by default." + _TWICE)
    ] = None,
    least: Annotated[float, typer.Option(min=0, help="Leave out hours with a reference below this, W/m².")] = 50,
    uncertainty: Annotated[float, typer.Option(min=0, help="The reference's own U95, %.")] = 5,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the table as CSV.")] = None,
) -> None:
    """Compare two irradiance series by hour, day, month and year."""
    from heliowatch.evaluation import comparison
    from heliowatch.evaluation.files import hourly_column
    from heliowatch.evaluation.presentation import as_text, write_csv

    if not math.isfinite(least + uncertainty):
        raise InputError("--least and --uncertainty must be numbers")
    if out and out.resolve() in (Path(reference).resolve(), Path(other).resolve()):
        raise InputError(f"--out {out} would overwrite an input")
    settings = _each("column", column, None), _each("timezone", timezone, None), _each("stamp", stamp, "end")
    trusted, judged = map(hourly_column, (reference, other), *settings)
    table = comparison.compare(comparison.by_scale(judged, trusted, least), uncertainty)
    print(as_text(table))
    print("The mean, KSI and OVER are in W/m² for hours, and in Wh/m² a day for the rest.")
    if abs(shift := 60 * comparison.best_shift(judged, trusted)) >= SHIFT_MINUTES:
        lag = f"{abs(shift):.0f} minutes {'behind' if shift > 0 else 'ahead of'}"
        print(f"Warning: {other} runs about {lag} the reference; check --timezone and --stamp.", file=sys.stderr)
    if out:
        write_csv(out, table)


def _each(option: str, given: list[str] | None, default: _T) -> tuple[str | _T, str | _T]:
    """An option's value for the reference and for the other file."""
    if given and len(given) > 2:
        raise InputError(f"give --{option} once for both files, or twice: for the reference, then for the other")
    return (given[0], given[-1]) if given else (default, default)
