"""A sensor against the sun: its readings by day and time of day, and by the sun's place in the sky."""

from collections.abc import Sequence

import numpy as np

from heliowatch.fleet.model import Site
from heliowatch.outputs.display.display_clock import DAY, HOUR, DisplayClock, offset_name
from heliowatch.outputs.display.trend import Grid, Trend
from heliowatch.outputs.display.words import reading_unit
from heliowatch.outputs.plots import style
from heliowatch.outputs.plots.style import Plot, Spec, line, numbers
from heliowatch.processors import flags
from heliowatch.processors.arrays import Floats
from heliowatch.processors.sun import solar_position

_SCALE = [[0, "#0b1b3f"], [0.18, "#1f4788"], [0.42, "#2490b9"], [0.68, "#8fd2c0"], [1, "#f6efa0"]]
_HORIZON = 90.833  # the zenith of sunrise, with refraction and the sun's radius
_CELL = (2, 3)  # degrees of azimuth and elevation, as in the engine's shade maps
_BROKEN = flags.IMPOSSIBLE | flags.STUCK | flags.DEAD | flags.SUSPECT | flags.SET_ASIDE
_BRIGHT = 60  # W/m²: ratios to less than this are mostly noise


def day_grid(site: Site, clock: DisplayClock, start: int, end: int, cells: int) -> Grid:
    """Whole days at one offset from UTC, cut as finely as `cells` allows."""
    offset = min(clock.day_offset(end - days * DAY) for days in range(0, 365, 60))  # standard time
    first = (start + offset) // DAY * DAY - offset
    days = max(1, -((first - end) // DAY))
    widths = [width for width in (300, 600, 900, 1200, 1800, HOUR) if width % site.step == 0]
    width = next((width for width in widths if days * DAY <= cells * width), HOUR)
    return Grid(first, width, days * DAY // width)


def heat_map(trend: Trend, sensor: str) -> Plot | None:
    """`trend` is on a `day_grid`."""
    site, grid, place = trend.site, trend.grid, trend.sensors.index(sensor)
    values, unfit = (
        cells.reshape(-1, DAY // grid.width).T for cells in (trend.read[place], trend.rejected_share(place))
    )
    if not np.isfinite(values).any():
        return None
    unit = reading_unit(site.sensors[site.sensor_index[sensor]])
    offset = (-grid.start - round(site.longitude * 240) + DAY // 2) % DAY - DAY // 2 + round(site.longitude * 240)
    first = np.datetime64(grid.start + offset, "s")
    x = {"x0": str(first + np.timedelta64(12, "h")), "dx": 1000 * DAY}
    cells = {"type": "heatmap", "y0": grid.width / 2 / HOUR, "dy": grid.width / HOUR, "hoverongaps": False, **x}
    fit = values[np.isfinite(values) & (unfit < 0.5)]
    low, high = np.percentile(fit, [0.1, 99.9]).tolist() if len(fit) else (0.0, 1.0)
    shown = numbers(values, 0 if unit == "W/m²" else 2)
    hover = "%{x|%-d %b %Y}, %{y:.1f} h: "
    colours = {
        "colorscale": _SCALE,
        "zmin": low,
        "zmax": max(high, low + (100 if unit == "W/m²" else 1)),
        "colorbar": _colour_bar(unit),
    }
    data = [cells | colours | {"z": shown, "hovertemplate": f"{hover}%{{z}} {unit}<extra></extra>"}]
    if (unfit >= 0.5).any():
        flat = {"colorscale": [[0, "#f0682f"], [1, "#f0682f"]], "showscale": False, "opacity": 0.8, "showlegend": True}
        z = numbers(np.where(unfit >= 0.5, values, np.nan), 1)
        data.append(cells | flat | {"z": z, "name": "rejected", "hovertemplate": f"{hover}%{{z}} {unit}"})
    for number, hours in enumerate(_sunrise_and_sunset(site, grid)):
        common = {"showlegend": number == 0, "hoverinfo": "skip", "y": numbers(hours, 2)}
        trace = line("sunrise and sunset", style.MEASURED, 1.5, **common, **x)
        data.append(trace | ({"mode": "markers", "marker": {"color": style.MEASURED}} if len(hours) == 1 else {}))
    last = first + np.timedelta64(grid.end - grid.start, "s")
    days = style.date_axis(
        "Date",
        str(first),
        str(last),
        showgrid=False,
        ticks="outside",
        **({"dtick": 1000 * DAY} if values.shape[1] < 7 else {}),
    )
    figure = style.layout(
        days, _hours_axis(offset, showgrid=False, ticks="outside"), plot_bgcolor=style.BLANK, hovermode="closest"
    )
    figure["margin"]["pad"] = 0
    return Plot(data, figure, f"Means over {grid.width // 60} min. Grey is where nothing was received.")


def shade_map(trend: Trend, sensor: str, shaded: Sequence[Sequence[float]]) -> Plot | None:
    """The brightest that the sensor has been, against clear sky, with the sun in each part of the sky."""
    site, place = trend.site, trend.sensors.index(sensor)
    zenith, azimuth, _ = solar_position(trend.grid.middles.astype(float), site.latitude, site.longitude)
    west = 0 if site.latitude >= 0 else -180  # the midday sun is in the middle
    values, clear = trend.read[place], trend.clear_sky[0]
    seen = (zenith < 87) & (clear > _BRIGHT) & np.isfinite(values) & (trend.reasons[place] & _BROKEN == 0)
    if not seen.any() and not shaded:
        return None
    best = np.full((90 // _CELL[1] + 1, 360 // _CELL[0]), np.nan)
    rows, columns = (90 - zenith[seen]) // _CELL[1], (azimuth[seen] - west) % 360 // _CELL[0]
    places, visits = (rows.astype(int), columns.astype(int)), np.zeros(best.shape)
    np.fmax.at(best, places, 100 * values[seen] / clear[seen])
    np.add.at(visits, places, 1.0)
    if seen.any():  # where the sun has seldom been, it may have been cloudy every time
        best[visits < np.median(visits[visits > 0]) / 2] = np.nan
    cells = {"x0": west + _CELL[0] / 2, "dx": _CELL[0], "y0": _CELL[1] / 2, "dy": _CELL[1], "z": numbers(best, 0)}
    colours = {"colorscale": _SCALE, "zmin": 0, "zmax": 110, "colorbar": _colour_bar("% of clear sky")}
    hover = "azimuth %{x}°, elevation %{y}°: %{z} %<extra></extra>"
    data = [{"type": "heatmap", "hoverongaps": False, "hovertemplate": hover, **cells, **colours}]
    centres = np.array(shaded, float).reshape(-1, 2)
    centres[:, 0] = (centres[:, 0] - west) % 360 + west
    if len(centres):
        x, y = _outline(centres).T
        data.append(line("shaded: readings not used", "#e8500f", 2.2, x=numbers(x), y=numbers(y), hoverinfo="skip"))
    across = np.r_[west + columns * _CELL[0], centres[:, 0]]
    ticks = list(range(west, west + 361, 45))
    names = [f"{tick % 360}° {'N NE E SE S SW W NW'.split()[tick % 360 // 45]}" for tick in ticks]  # noqa: SIM905
    x_axis = style.axis(
        "Sun's azimuth (°)", range=[across.min() - 8, across.max() + 10], tickvals=ticks, ticktext=names
    )
    y_axis = style.axis("Sun's elevation (°)", range=[0, np.r_[rows * _CELL[1], centres[:, 1]].max() + 8])
    first, last = (DisplayClock().date(time) for time in (trend.grid.start + DAY // 2, trend.grid.end - DAY // 2))
    caption = f"The brightest reading for each place of the sun, {first} to {last}. Cloud passes; a shadow stays dark."
    return Plot(data, style.layout(x_axis, y_axis, hovermode="closest"), caption)


def daily_shape(trend: Trend, sensor: str, since: int) -> Plot | None:
    """The sensor's difference from its references by solar time, before and after `since`."""
    place, times = trend.sensors.index(sensor), trend.grid.middles
    values, expected = trend.read[place], trend.expected[place]
    usable = (expected > 3 * _BRIGHT) & np.isfinite(values)
    halves = (times + round(trend.site.longitude * 240)) % DAY // 1800
    data = []
    for name, part, colour in ("before", times <= since, style.FILLED), ("since onset", times > since, style.REJECTED):
        slots = np.unique(halves[usable & part])
        groups = [usable & part & (halves == slot) for slot in slots]
        medians = np.array([100 * np.median(values[group] / expected[group]) - 100 for group in groups])
        marker = {"symbol": "circle" if name == "before" else "diamond"}
        data.append(line(name, colour, 2, x=numbers(slots / 2 + 0.25, 2), y=numbers(medians), marker=marker))
    if not data[1]["x"]:
        return None
    y = style.axis("Difference from references (%)", zeroline=True, zerolinecolor=style.MUTED)
    caption = "Medians by time of day. A leaning sensor gains on the side that it leans to, and loses on the other."
    figure = style.layout(style.axis("Mean solar time (h)", dtick=2), y)
    return Plot([trace | {"mode": "lines+markers"} for trace in data if trace["x"]], figure, caption)


def _outline(centres: Floats) -> Floats:
    """Points that draw the edges which no two of the cells share, with NaN between edges."""
    corners = np.array([[[-1, -1], [1, -1]], [[-1, 1], [1, 1]], [[-1, -1], [-1, 1]], [[1, -1], [1, 1]]]) * _CELL / 2
    edges, counts = np.unique((centres[:, None, None] + corners).reshape(-1, 4), axis=0, return_counts=True)
    return np.pad(edges[counts == 1], ((0, 0), (0, 2)), constant_values=np.nan).reshape(-1, 2)


def _colour_bar(unit: str) -> Spec:
    return {"title": {"text": unit, "side": "right"}, "thickness": 9, "outlinewidth": 0, "xpad": 4}


def _hours_axis(offset: int, **more: object) -> Spec:
    hours = list(range(0, 25, 3))
    texts = [f"{hour:02}:00" for hour in hours]
    return style.axis(f"Time of day ({offset_name(offset)})", range=[0, 24], tickvals=hours, ticktext=texts, **more)


def _sunrise_and_sunset(site: Site, grid: Grid) -> list[Floats]:
    """Hours after each of the grid's midnights; NaN in polar day and night."""
    halves = np.arange(grid.start, grid.end, DAY)[:, None] + 1800.0 * np.arange(49)
    height = _HORIZON - solar_position(halves.ravel(), site.latitude, site.longitude)[0].reshape(halves.shape)
    before, after, days, found = height[:, :-1], height[:, 1:], np.arange(len(height)), []
    for crossing in (before < 0) & (after >= 0), (before >= 0) & (after < 0):
        slot = crossing.argmax(axis=1)
        change = np.where(crossing.any(axis=1), (before - after)[days, slot], np.nan)
        found.append((slot + before[days, slot] / change) / 2)
    return found
