"""The look that all plots share. Colours are from the colour-blind-safe sets of Okabe and Ito, and of Paul Tol."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from heliowatch.outputs.display.display_clock import DAY, DisplayClock, interval_text
from heliowatch.outputs.display.trend import Grid
from heliowatch.processors.arrays import Floats, Ints

Spec = dict[str, Any]

INK, MUTED, RULE, BLANK = "#1b2733", "#5c6b7a", "#e8ecf0", "#c9ced6"
MEASURED, FILLED, REJECTED = "#f0b232", "#3d9ad6", "#c8360a"
SENSORS = ("#1b2733", "#117733", "#aa4499", "#004488", "#997700", "#44aa99", "#882255", "#777777")
_SOURCES = {
    "measured": MEASURED, "closure": "#009e73", "transposition": FILLED, "separation": "#882255",
    "neighbours": "#004488", "satellite": "#cc79a7", "persistence": "#6f5fc6", "interpolation": "#88ccee",
    "climatology": "#777777", "corrected": "#d55e00", "model": "#117733", "power": "#225555",
    "held": "#c98a00",
}  # fmt: skip
_FONT = "Inter, system-ui, -apple-system, 'Segoe UI', Roboto, sans-serif"


class Key(NamedTuple):
    name: str
    shape: str  # line, dots, area, or a marker's symbol
    colour: str


@dataclass(frozen=True)
class Plot:
    """A figure, and the sentence that says how to read it."""

    data: list[Spec]
    layout: Spec
    caption: str

    @property
    def keys(self) -> list[Key]:
        """The legend, which the page lays out itself: it wraps better than Plotly's, and spares it a second draw."""
        named = [trace for trace in self.data if trace.get("showlegend", "name" in trace)]
        return [_key(trace) for trace in sorted(named, key=lambda trace: trace.get("legendrank", 1000))]


def _key(trace: Spec) -> Key:
    marker = trace.get("marker", {})
    if "colorscale" in trace:
        return Key(trace["name"], "area", trace["colorscale"][0][1])
    if "line" in trace:
        drawn = trace["line"]
        shape = "area" if "fillcolor" in trace or drawn["width"] > 3 else "line" if drawn["dash"] == "solid" else "dots"
        return Key(trace["name"], shape, trace.get("fillcolor", drawn["color"]))
    return Key(trace["name"], marker.get("symbol", "area"), marker.get("line", marker)["color"])


def source_colour(source: str) -> str:
    return _SOURCES.get(source, FILLED)


def faded(colour: str, opacity: float) -> str:
    return "rgba({},{},{},{})".format(*bytes.fromhex(colour[1:]), opacity)


def numbers(values: Floats, decimals: int = 1) -> list[Any]:
    """Rounded, for JSON, which writes NaN as null."""
    rounded: list[Any] = values.clip(-1e15, 1e15).round(decimals).tolist()
    return rounded


def axis(title: str, **more: Any) -> Spec:
    text = {"text": title, "font": {"size": 12}, "standoff": 8}
    return {"title": text, "gridcolor": RULE, "zeroline": False, "ticks": "", "fixedrange": True} | more


def date_axis(title: str, first: str, last: str, **more: Any) -> Spec:
    formats = (
        (None, 86_399_999, "%H:%M\n%-d %b %Y"),
        (86_400_000, 2_000_000_000, "%-d %b\n%Y"),
        (2_000_000_001, None, "%b\n%Y"),
    )
    stops = [{"dtickrange": [low, high], "value": value} for low, high, value in formats]
    return axis(title, type="date", range=[first, last], tickformatstops=stops, tickangle=0) | more


def layout(x: Spec, y: Spec, **more: Any) -> Spec:
    return {
        "xaxis": x,
        "yaxis": y,
        "font": {"family": _FONT, "size": 12, "color": MUTED},
        "margin": {"l": 58, "r": 16, "t": 8, "b": 60, "pad": 4},
        "paper_bgcolor": "#fff",
        "plot_bgcolor": "#fff",
        "showlegend": False,
        "hovermode": "x unified",
        "hoverlabel": {"bgcolor": "#fff", "bordercolor": BLANK, "font": {"color": INK}, "namelength": -1},
    } | more


def line(name: str, colour: str, width: float = 1.3, dash: str = "solid", /, **more: Any) -> Spec:
    return {
        "type": "scatter",
        "mode": "lines",
        "name": name,
        "line": {"color": colour, "width": width, "dash": dash},
    } | more


def band(name: str, x: Spec, low: Floats, high: Floats, colour: str, decimals: int = 1, rank: int = 2000) -> list[Spec]:
    """The area between two series. Plotly would bridge their gaps, so there it is pinched to nothing."""
    known = np.flatnonzero(np.isfinite(low) & np.isfinite(high))
    if not len(known):
        return []
    edges = np.tile(np.interp(np.arange(len(low)), known, (low + high)[known] / 2), (2, 1))
    edges[:, known] = low[known], high[known]
    edge = line(name, colour, 0, hoverinfo="skip", legendrank=rank, **x)
    return [
        edge | {"y": numbers(edges[0], decimals), "showlegend": False},
        edge | {"y": numbers(edges[1], decimals), "fill": "tonexty", "fillcolor": colour},
    ]


def mark(figure: Spec, x: str, label: str, colour: str = INK, side: str = "left") -> None:
    """Draw a labelled vertical line on a layout."""
    style = {"color": colour, "width": 1.2, "dash": "dash"}
    figure.setdefault("shapes", []).append(
        {"type": "line", "x0": x, "x1": x, "yref": "paper", "y0": 0, "y1": 1, "line": style}
    )
    if not label:
        return
    place = {"x": x, "xanchor": side, "yref": "paper", "y": 1, "yanchor": "top", "showarrow": False}
    figure.setdefault("annotations", []).append(
        place | {"text": label, "font": {"color": colour, "size": 11}, "bgcolor": "rgba(255,255,255,.85)"}
    )


def shade(figure: Spec, x0: str, x1: str, label: str) -> None:
    """Tint a period on a layout."""
    area = {"type": "rect", "x0": x0, "x1": x1, "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    named = {"text": label, "textposition": "top left", "font": {"color": INK, "size": 11}}
    figure.setdefault("shapes", []).append(area | {"fillcolor": faded(INK, 0.1), "line": {"width": 0}, "label": named})


class Timeline:
    """A grid on the wall clock. Single steps stand at their ends, as in the tables; wider bins at their middles."""

    def __init__(self, grid: Grid, step: int, clock: DisplayClock) -> None:
        self.grid, self.clock, self.thinned = grid, clock, grid.width > step
        self._walls = clock.walls(grid.middles if self.thinned else grid.middles + grid.width // 2)
        if grid.width >= DAY:  # an hour of summer time is too little to see
            self._walls = grid.middles + clock.offset(grid.start)
        even = (np.diff(self._walls) == grid.width).all()
        self.x: Spec = (
            {"x0": self.at(np.array([0]))[0], "dx": 1000 * grid.width} if even else {"x": self.at(slice(None))}
        )

    def at(self, bins: Ints | slice) -> list[str]:
        texts: list[str] = np.datetime_as_string(self._walls[bins].astype("datetime64[s]")).tolist()
        return texts

    def axis(self, summary: str) -> Spec:
        """`summary` is what a wide bin holds, such as `means`."""
        first, last = self.clock.wall(self.grid.start), self.clock.wall(self.grid.end)
        hover = "%-d %b %Y" + (", %H:%M" if self.grid.width < DAY else "")
        title = f"Time ({self.clock.name})" + f"; {summary} over {interval_text(self.grid.width)}" * self.thinned
        return date_axis(title, first, last, fixedrange=False, hoverformat=hover)
