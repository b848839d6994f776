"""Plots of the daily tables: a sensor's drift, a fleet's availability, and monthly irradiation."""

import math
from collections.abc import Sequence

import numpy as np

from heliowatch.fleet.model import Sensor
from heliowatch.outputs.display.columns import Row
from heliowatch.outputs.display.display_clock import DAY, DisplayClock
from heliowatch.outputs.display.trend import Trend
from heliowatch.outputs.plots import style
from heliowatch.outputs.plots.style import Plot, faded, line, numbers
from heliowatch.processors.arrays import Floats

_GROSS = 40  # %: a few days further off than this are left off the scale, or they would flatten a drift
_RUNNING = "It is a running estimate, so it takes some nights to follow a change."
_DIRT = "Dirt is a slow fall that rain or cleaning undoes; a change of calibration is a step."
_PEERS = "Zero is its usual output against its peers. A lost string is a step down."
_CARE = {"cleaned": "triangle-up", "maintenance": "square", "recalibrated": "diamond", "replaced": "circle"}


def is_known(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def drift_plot(
    sensor: Sensor,
    health: Sequence[Row],
    events: Sequence[Row],
    rain: Trend | None,
    clock: DisplayClock,
    column: str = "bias",
) -> Plot | None:
    """A sensor's daily `bias` or night `offset` from its health rows, with rain and what people did to it."""
    known = {row["date"]: row for row in health if is_known(row[column])}
    if not known:
        return None
    dates = np.arange(np.datetime64(min(known)), np.datetime64(max(known)) + 1)
    x = {"x0": f"{dates[0]} 12:00", "dx": 1000 * DAY}
    values = np.array([known.get(date, {}).get(column) for date in dates.tolist()], float)
    bias = column == "bias"
    name, unit, reading = "night offset", "W/m²", _RUNNING
    if bias and sensor.quantity == "power":
        name, unit, reading = "difference from peers", "%", _PEERS
    elif bias:
        name, unit, reading = "difference from references", "%", _DIRT
    points = {"mode": "lines+markers", "marker": {"size": 5 if len(dates) < 120 else 3}, "connectgaps": True}
    data = [line(name, style.INK, 1.8, y=numbers(values, 2), hovertemplate=f"%{{y:+}} {unit}", **x) | points]
    mild = np.abs(values) <= _GROSS
    scaled = mild if bias and 2 * mild.sum() > len(known) else np.isfinite(values)
    reach = np.percentile(values[scaled], [0, 100]).tolist()
    room = max(1.5, 0.15 * (reach[1] - reach[0]))
    limits = [min(reach[0], 0) - room, max(reach[1], 0) + room]
    y = style.axis(f"{name.capitalize()} ({unit})", range=limits, zeroline=True, zerolinecolor=style.MUTED)
    last = max([str(dates[-1] + 1), *(clock.wall(event["time"] + DAY // 2) for event in events)])
    days = style.date_axis(f"Date ({clock.name})", str(dates[0]), last, hoverformat="%-d %b %Y")
    figure = style.layout(days | ({"dtick": 1000 * DAY} if len(dates) < 7 else {}), y)
    if rain is not None and np.nansum(fallen := rain.served.total(0)) > 0:
        bars = {"x": [clock.wall(time) for time in rain.grid.middles.tolist()], "y": numbers(fallen), "yaxis": "y2"}
        data.append({"type": "bar", "name": "rain", "marker": {"color": faded(style.FILLED, 0.5)}, **bars})
        top = 2.5 * float(np.nanmax(fallen))
        figure["yaxis2"] = style.axis("Rain (mm)", overlaying="y", side="right", showgrid=False, range=[0, top])
        figure["yaxis2"]["tickmode"], figure["margin"]["r"] = "auto", 48
    for kind, symbol in _CARE.items():
        if times := [
            clock.wall(event["time"]) for event in events if event["event"] == kind and not event.get("withdrawn")
        ]:
            marker = {"symbol": symbol, "size": 11, "color": "#007a5a"}
            at = {"x": times, "y": [limits[1] - room / 3] * len(times), "hovertemplate": "logged"}
            data.append({"mode": "markers", "name": kind, "marker": marker, "cliponaxis": False, **at})
    beyond = f", {off} of them off the scale" if (off := len(known) - scaled.sum()) else ""
    return Plot(data, figure, f"One point a day{beyond}. {reading}")


def mark_size(plot: Plot, percent: float) -> None:
    """Draw the size that an alert states across its `drift_plot`, and keep it on the scale."""
    across, limits = plot.layout["xaxis"]["range"], plot.layout["yaxis"]["range"]
    plot.data.append(line(f"stated size, {percent:+g} %", style.REJECTED, 1.2, "dot", x=across, y=[percent] * 2))
    room = 0.1 * abs(percent)
    limits[:] = min(limits[0], percent - room), max(limits[1], percent + room)


def availability_map(labels: Sequence[str], first_day: int, days_each: int, shares: Floats) -> Plot:
    """The share of steps with a usable reading, by sensor (rows) and stretch of days from `first_day` since 1970."""
    first = np.datetime64(first_day * DAY, "s")
    width = np.timedelta64(days_each * DAY, "s")
    cells = {"x0": str(first + width // 2), "dx": 1000 * days_each * DAY, "y": list(labels), "ygap": 2}
    colours = {
        "colorscale": [[0, "#7a1f04"], [0.5, "#e8743b"], [0.9, "#f9dcc0"], [1, "#d6e6f2"]],
        "zmin": 0,
        "zmax": 100,
        "colorbar": {"title": {"text": "% usable", "side": "right"}, "thickness": 9, "outlinewidth": 0, "xpad": 4},
    }
    hover = {"hovertemplate": "%{y}, %{x|%-d %b %Y}: %{z} %<extra></extra>", "hoverongaps": False}
    figure = style.layout(
        style.date_axis("Solar day", str(first), str(first + width * shares.shape[1]), showgrid=False),
        style.axis("", type="category", autorange="reversed", automargin=True, showgrid=False, dtick=1),
        hovermode="closest",
        height=max(170, 90 + 20 * len(labels)),
    )
    trace = {"type": "heatmap", "z": numbers(100 * shares, 0), **cells, **colours, **hover}
    return Plot(
        [trace],
        figure,
        "The share of steps that had a reading fit for use; for irradiance and power, of daylight steps.",
    )


def monthly_plot(months: Sequence[str], measured: Floats, filled: Floats, notes: Sequence[str] = ()) -> Plot:
    """Irradiation in kWh/m² by month (`2024-06`), split by where it came from. One with a note is partial."""
    x: style.Spec = {"x": list(months), "type": "bar"}
    hatched = {"color": style.FILLED, "pattern": {"shape": "/", "fgcolor": "#fff", "bgcolor": style.FILLED, "size": 6}}
    data = [
        x | {"name": "measured", "y": numbers(measured), "marker": {"color": style.MEASURED}},
        x | {"name": "filled", "y": numbers(filled), "marker": hatched},
    ]
    if any(notes):
        pale = {"opacity": [0.45 if note else 1 for note in notes]}
        data = [trace | {"marker": trace["marker"] | pale, "hovertext": list(notes)} for trace in data]
        data[-1] |= {"text": [note and "partial" for note in notes], "textposition": "outside", "cliponaxis": False}
    months_axis = style.axis("Month", type="category", showgrid=False, tickangle=0, nticks=5)
    return Plot(data, style.layout(months_axis, style.axis("kWh/m²"), barmode="stack", bargap=0.25), "")


def days_plot(month: str, measured: Floats, filled: Floats) -> Plot:
    """The same for each day of one month."""
    plot = monthly_plot([str(day + 1) for day in range(len(measured))], measured, filled)
    plot.layout["xaxis"] = style.axis(f"Day of {month}", type="linear", showgrid=False, tick0=0, dtick=5)
    plot.layout["xaxis"]["range"] = [0.5, len(measured) + 0.5]
    return plot
