"""The benchmark's tables and plots, as files."""

from pathlib import Path

import pandas as pd
import plotly.graph_objects as go

from heliowatch.evaluation.benchmark.run import Benchmark
from heliowatch.evaluation.presentation import COLOURS, Section, figure, write_csv, write_page

_PUBLISHED = ("gf0", "gf1", "gf2", "gf3", "gf4", "dsg0", "dsg1", "dsg2")
_STAGES = {
    "live": "Only the past is used, and the satellite as late as it arrives. The horizon is the age of the last value.",
    "final": "With hindsight. The horizon is the time to the nearest value on either side.",
}
_LEGEND = (
    "GF0 is the nearest clear-sky index, GF1 its linear interpolation, GF2 the nearest training days, GF3 a kernel "
    "over them and GF4 the satellite. auto is Heliowatch's default; auto-ground is the same without the satellite. "
    "Errors are in % of the mean hidden value."
)


def write_report(folder: Path, result: Benchmark) -> Path:
    tables = result.tables
    for name, table in tables.items():
        write_csv(folder / f"{name}.csv", table)
    sections = [Section("Data", "\n".join([*result.notes, "", _LEGEND]))]
    for stage, text in _STAGES.items():
        overall, binned = (rows[rows.stage == stage] for rows in (tables["steps"], tables["steps_by_horizon"]))
        plots = _plots(binned, "horizon_minutes", "gap horizon (minutes)")
        sections.append(Section(f"{stage.capitalize()} values (W/m²)", text, overall.drop(columns="stage"), plots))
    plots = _plots(tables["days_by_missing_share"], "missing_percent", "daylight missing (%)")
    text = "A GF method sums its filled series. DSG0 scales the mean, DSG1 by the clear sky and DSG2 by the satellite."
    text += " Click DSG0 in a legend to plot it."
    sections.append(Section("Daily sums (Wh/m²)", text, tables["days"], plots))
    if tables["steps_by_site"].site.nunique() > 1:
        sections.append(Section("Values by site", table=tables["steps_by_site"]))
    write_page(folder / "report.html", "Gap-filling benchmark", result.warnings, sections)
    return folder / "report.html"


def _plots(table: pd.DataFrame, bins: str, axis: str) -> list[go.Figure]:
    plots = []
    for column, name in (("rmse_percent", "RMSE"), ("mbe_percent", "Bias")):
        plot = figure(f"{name} by {axis.partition(' (')[0]}", axis, f"{name} (%)")
        for method, rows in table.groupby("method"):
            line = {"color": "black", "width": 3, "dash": "solid" if method == "auto" else "dot"}
            if method in _PUBLISHED:
                line = {"color": COLOURS[_PUBLISHED.index(method)], "width": 1.5}
            plot.add_scatter(
                x=rows[bins].astype(str).tolist(), y=rows[column].tolist(), name=method, line=line,
                mode="lines+markers", customdata=rows.n.tolist(), hovertemplate="%{y:.1f} % over %{customdata} values",
                visible="legendonly" if method == "dsg0" else True,  # it would dwarf the others
            )  # fmt: skip
        plot.update_xaxes(
            type="category", categoryorder="array", categoryarray=list(table[bins].sort_values().unique())
        )
        plots.append(plot.update_yaxes(rangemode="tozero", zeroline=True))
    return plots
