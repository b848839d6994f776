"""A plane's performance ratio, day by day."""

import numpy as np

from heliowatch.outputs.display.display_clock import DAY
from heliowatch.outputs.display.yields import RatedDays
from heliowatch.outputs.plots import style
from heliowatch.outputs.plots.style import Plot, faded, line, numbers
from heliowatch.processors.arrays import Floats

_CORRECTED = "#d55e00"
_ROOM = 8  # points of per cent around the ratios; a wider interval runs off the scale
_HIGHEST = 150  # %: a day above this is left off the scale, or it would flatten the others
_BARS = 0.18  # of the plot's height, for the measured share
_FEW_DAYS, _MANY_DAYS = 7, 120
_CAPTION = (
    "Energy for each kWp, over the irradiation that was served for the plane. The interval is that of the "
    "irradiation, and the bars show how much of it was measured."
)


def performance_plot(days: RatedDays) -> Plot:
    """`days` holds at least one, and each has a ratio."""
    first, count = int(days.dates.min()), int(np.ptp(days.dates)) + 1

    def percents(name: str) -> Floats:
        values = np.full(count, np.nan)
        values[days.dates - first] = 100 * days.figures[name]
        return values

    plain, corrected, low, high = map(percents, ("pr", "pr_corrected", "pr_low", "pr_high"))
    shown = np.r_[plain, corrected].clip(max=_HIGHEST)
    bottom, top = float(np.nanmin(shown)) - _ROOM, float(np.nanmax(shown)) + _ROOM
    start, end = (np.datetime64(day, "D") for day in (first, first + count))
    x, size = {"x0": f"{start} 12:00", "dx": 1000 * DAY}, 5 if count < _MANY_DAYS else 3
    points = {"mode": "lines+markers", "hovertemplate": "%{y} %", **x}

    grey = faded(style.MUTED, 0.4)
    reach = {"array": numbers(np.where(np.isnan(high), top, high) - plain), "arrayminus": numbers(plain - low)}
    whiskers = {"type": "data", "symmetric": False, "color": grey, "thickness": size / 2, "width": 0, **reach}
    ends = zip(low.tolist(), high.tolist(), strict=True)
    told = {"text": [_interval(*pair) for pair in ends], "hovertemplate": "%{text}"}
    data = [
        line("95 % interval", grey, 0, y=numbers(plain), error_y=whiskers, legendrank=3, **told, **x),
        line("performance ratio", style.INK, 1.6, y=numbers(plain), legendrank=1, marker={"size": size}) | points,
    ]
    if np.isfinite(corrected).any():
        marker = {"size": size + 1, "symbol": "diamond"}
        trace = line("corrected to 25 °C", _CORRECTED, 1.2, "dot", y=numbers(corrected), legendrank=2, marker=marker)
        data.append(trace | points)
    bars = {"type": "bar", "y": numbers(percents("pr_measured_share")), "yaxis": "y2", "hovertemplate": "%{y} %", **x}
    data.append(bars | {"name": "measured share", "marker": {"color": faded(style.MEASURED, 0.7)}})

    dates = style.date_axis("Solar day", str(start), str(end), hoverformat="%-d %b %Y", anchor="y2")
    ratios = style.axis("Performance ratio (%)", range=[bottom, top], domain=[_BARS + 0.06, 1])
    shares = style.axis("", range=[0, 100], domain=[0, _BARS], tickvals=[0, 100], ticktext=["0", "100 %"])
    figure = style.layout(dates | ({"dtick": 1000 * DAY} if count < _FEW_DAYS else {}), ratios, yaxis2=shares)
    return Plot(data, figure | {"hoversubplots": "axis"}, _CAPTION)


def _interval(low: float, high: float) -> str:
    if np.isnan(low):
        return ""
    return f"{low:.1f} % or more" if np.isnan(high) else f"{low:.1f} to {high:.1f} %"
