"""Tables of an analysis for the terminal, as CSV, and on a page that needs no network."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import jinja2
import pandas as pd
import plotly.graph_objects as go
import plotly.offline

from heliowatch.errors import InputError

# A column's heading and format. Columns that are not listed hold words.
_COLUMNS = {
    "n": ("N", ",.0f"), "mean": ("mean", ",.0f"), "mbe_percent": ("MBE %", "+z.1f"), "mae_percent": ("MAE %", ".1f"),
    "rmse_percent": ("RMSE %", ".1f"), "cc": ("CC", ".3f"), "mb_percent_error": ("MB%E", "+z.1f"),
    "ma_percent_error": ("MA%E", ".1f"), "rms_percent_error": ("RMS%E", ".1f"), "u95_percent": ("U95 %", ".1f"),
    "ksi": ("KSI", ".1f"), "ksi_percent": ("KSI %", ".0f"), "over": ("OVER", ".1f"), "over_percent": ("OVER %", ".0f"),
    "km": ("km", ".0f"), "days": ("days", ",.0f"), "ratio": ("ground/satellite", ".3f"), "weight": ("weight", ".2f"),
    "raw": ("raw", ",.0f"), "adapted": ("adapted", ",.0f"), "change_percent": ("change %", "+z.1f"),
}  # fmt: skip
# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#999999", "#8c6d31")


class Section(NamedTuple):
    title: str
    text: str = ""
    table: pd.DataFrame | None = None
    figures: Sequence[go.Figure] = ()


def cells(table: pd.DataFrame) -> list[list[str]]:
    """The headings and then each row, as text."""
    forms = [_COLUMNS.get(name, (name.replace("_", " "), "")) for name in table.columns]
    return [[heading for heading, _ in forms]] + [
        ["-" if pd.isna(value) else format(value, form) for value, (_, form) in zip(row, forms, strict=True)]
        for row in table.itertuples(index=False)
    ]


def as_text(table: pd.DataFrame) -> str:
    """Aligned columns, which are never cut to fit a terminal."""
    rows = cells(table)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    forms = [f"{'>' if name in _COLUMNS else '<'}{width}" for name, width in zip(table.columns, widths, strict=True)]
    return "\n".join("  ".join(map(format, row, forms)).rstrip() for row in rows)


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    """Make the folder, and turn a failure to write there into a message."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise InputError(f"can't write to {error.filename or folder}: {error.strerror}") from None


def write_csv(path: Path, table: pd.DataFrame) -> None:
    with writing(path.parent):
        table.to_csv(path, index=False, float_format="%.6g", date_format="%Y-%m-%dT%H:%M:%SZ")


def figure(title: str, x: str, y: str) -> go.Figure:
    layout = {
        "template": "simple_white", "height": 380, "colorway": COLOURS, "font": {"family": "system-ui, sans-serif"},
        "title": {"text": title, "font": {"size": 15}, "x": 0.01}, "margin": {"l": 60, "r": 10, "t": 40, "b": 40},
        # At the foot of the whole figure, where Plotly keeps room for it under the axis's labels, however tall.
        "legend": {"orientation": "h", "yref": "container", "y": 0, "yanchor": "bottom"},
        "xaxis": {"title": x}, "yaxis": {"title": y, "showgrid": True},
    }  # fmt: skip
    return go.Figure(layout=layout)


def write_page(path: Path, title: str, warnings: Sequence[str], sections: Sequence[Section]) -> None:
    environment = jinja2.Environment(loader=jinja2.PackageLoader(__package__, "."), autoescape=True)
    page = environment.get_template("page.html").render(
        title=title, warnings=warnings, sections=sections, cells=cells, numbers=_COLUMNS,
        plotly=plotly.offline.get_plotlyjs(),
    )  # fmt: skip
    with writing(path.parent):
        path.write_text(page, encoding="utf-8")
