"""A channel through time: its sensors against the served series, its band and clear sky."""

from collections.abc import Sequence

import numpy as np

from heliowatch.engine.log import PERIODS, USUAL_MAINTENANCE
from heliowatch.fleet.model import IRRADIANCE
from heliowatch.outputs.display.channel_roles import is_power, is_skylight
from heliowatch.outputs.display.columns import Row
from heliowatch.outputs.display.display_clock import DisplayClock
from heliowatch.outputs.display.trend import Trend
from heliowatch.outputs.display.words import about, quantity_of, source_name, unit_of
from heliowatch.outputs.plots import style
from heliowatch.outputs.plots.style import Plot, Spec, Timeline, faded, line, numbers
from heliowatch.processors import flags
from heliowatch.processors.arrays import Floats
from heliowatch.processors.sources import READ, SOURCES, Source

_UNFILLED = (Source.MISSING, Source.MEASURED, Source.NIGHT)
_CROSSES = 45  # along the whole axis, on a run of rejected readings
_HEAVY = 2  # the line of the inverter that a plot is about, among its peers
_MOST_MARKS = 5
_NAMED_SHARE = 0.04  # of the axis
_LIGHT, _SHARES, _WEATHER = (1, 1000), (3, 1), (2, 30)  # the decimals, and the least span that an axis may reach


def channel_plot(
    trend: Trend, channel: str, clock: DisplayClock, sensors: Sequence[str], expected: bool = False
) -> Plot:
    """`expected` adds what the references of the first of `sensors` say that it should read.

    Inverters are drawn for each kWp of theirs, as their channel is.
    """
    timeline, row = Timeline(trend.grid, trend.site.step, clock), trend.channels.index(channel)
    light, power, rain = quantity_of(channel) in IRRADIANCE, is_power(channel), channel == "rain"
    served = trend.served.total(row) if rain else trend.served[row]
    decimals, least_span = _LIGHT if light else _SHARES if power or channel == "albedo" else _WEATHER
    data = (
        _areas(trend, row, timeline, decimals) if light or power else _ribbons(trend, row, served, timeline, decimals)
    )
    if channel not in ("rain", "wind_direction"):
        data += style.band("95 % band", timeline.x, trend.low[row], trend.high[row], faded(style.MUTED, 0.16), decimals)
    if is_skylight(channel) and np.isfinite(clear := trend.clear_sky[row]).any():
        data.append(line("clear sky", style.MUTED, 1, "2px,3px", y=numbers(clear, 0), legendrank=3000, **timeline.x))
    hidden = {"showlegend": False, "text": _provenance(trend, row), "hovertemplate": "%{y} %{text}"}
    data.append(line("served", style.MEASURED, 0, y=numbers(served, decimals), **hidden, **timeline.x))
    places = [trend.sensors.index(name) for name in sensors]
    sizes = [trend.site.sensors[trend.site.sensor_index[name]].capacity or 1 for name in sensors]
    if expected and places and np.isfinite(said := trend.expected[places[0]] / sizes[0]).any():
        name, dash = ("expected from the irradiance", "dash") if power else ("its references", "solid")
        data.append(line(name, "#0060a8", 1.1, dash, y=numbers(said, decimals), legendrank=20, **timeline.x))
    readings = [
        trend.read.total(place) if rain else trend.read[place] / size for place, size in zip(places, sizes, strict=True)
    ]
    for number in reversed(range(len(places))):  # the first on top
        traces = _sensor(trend, places[number], readings[number], number, timeline, decimals)
        if power and expected and number == 0:
            traces[0]["line"]["width"] = _HEAVY
        data += traces
    low, high = _reach(served, least_span)
    for number, (place, values) in enumerate(zip(places, readings, strict=True)):
        data += _rejections(
            trend, place, values.clip(low, high), timeline, legend=not trend.rejected[places[:number]].any()
        )
    y = style.axis("degrees" if unit_of(channel) == "°" else unit_of(channel))
    if np.isfinite(high):
        y["autorangeoptions"] = {"clipmin": low, "clipmax": high}
    return Plot(data, style.layout(timeline.axis("sums" if rain else "means"), y), "")


def mark_alerts(plot: Plot, alerts: Sequence[Row], trend: Trend, clock: DisplayClock) -> None:
    """A line at the onset of the longest alerts, labelled where there is room."""
    grid = trend.grid
    shown = [alert for alert in alerts if grid.start < alert["since"] <= grid.end]
    labelled: list[float] = []
    for alert in sorted(shown, key=lambda alert: alert["since"] - (alert["cleared"] or grid.end))[:_MOST_MARKS]:
        position = (alert["since"] - grid.start) / (grid.end - grid.start)
        label = ""
        if all(abs(position - other) > 0.17 for other in labelled):
            label = f"{_subject(alert)} {alert['kind']}"
            labelled.append(position)
        side = "right" if position > 0.85 else "left"
        style.mark(plot.layout, clock.wall(alert["since"]), label, style.REJECTED, side)


def mark_periods(plot: Plot, events: Sequence[Row], trend: Trend, clock: DisplayClock) -> None:
    """Shade the periods that people have marked, and name those that are wide enough."""
    grid = trend.grid
    for event in events:
        start, end = max(event["time"], grid.start), min(event["until"] or event["time"] + USUAL_MAINTENANCE, grid.end)
        if event["event"] in PERIODS and start < end:
            label = f"{event['sensor'] or 'site'} {event['event']}" * (
                end - start > _NAMED_SHARE * (grid.end - grid.start)
            )
            style.shade(plot.layout, clock.wall(start), clock.wall(end), label)


def _subject(alert: Row) -> str:
    first, *others = about(alert) or ["site"]
    return f"{first} +{len(others)}" if others else first


def _reach(served: Floats, least_span: float) -> tuple[float, float]:
    """How far the axis may follow wild readings. Those beyond are marked at its edge, and flatten nothing."""
    if not len(known := served[np.isfinite(served)]):
        return -np.inf, np.inf
    span = max(np.ptp(known), least_span)
    return float(known.min() - span), float(known.max() + 2.5 * span)


def _filling(trend: Trend, row: int) -> list[int]:
    return [
        source for source in np.flatnonzero(trend.steps_from[:, row].any(axis=1)).tolist() if source not in _UNFILLED
    ]


def _label(channel: str, source: int) -> str:
    if is_power(channel):
        return "mean of the inverters"
    if channel == "albedo" and source == Source.CLOSURE:
        return "served: reflected over global"
    return f"{'served' if source in READ else 'filled'}: {source_name(SOURCES[source])}"


def _areas(trend: Trend, row: int, timeline: Timeline, decimals: int) -> list[Spec]:
    """The served series as an area, stacked by what each source gave to it."""
    traces, floor = [], np.zeros(trend.grid.count)
    for source in (Source.MEASURED, *_filling(trend, row)):
        if trend.steps_from[source, row].any():
            top = floor + trend.sum_from[source, row] / trend.served.count(row).clip(1)
            colour = faded(style.source_colour(SOURCES[source]), 0.55)
            traces += style.band(
                _label(trend.channels[row], source), timeline.x, floor, top, colour, decimals, rank=1000
            )
            floor = top
    return traces


def _ribbons(trend: Trend, row: int, served: Floats, timeline: Timeline, decimals: int) -> list[Spec]:
    """The served series as a broad line, coloured by the source of most of each bin."""
    main, traces = trend.steps_from[:, row].argmax(axis=0), []
    for source in (Source.MEASURED, *_filling(trend, row)):
        if (here := main == source).any():
            here[1:] |= here[:-1].copy()  # join up with what follows
            colour = faded(style.source_colour(SOURCES[source]), 0.55)
            y = numbers(np.where(here, served, np.nan), decimals)
            traces.append(line(_label(trend.channels[row], source), colour, 5, y=y, hoverinfo="skip", **timeline.x))
    return traces


def _provenance(trend: Trend, row: int) -> list[str]:
    steps, texts = trend.steps_from[:, row], [""] * trend.grid.count
    totals = steps.sum(axis=0)
    for source in _filling(trend, row):
        for n in np.flatnonzero(steps[source]).tolist():
            share = "" if steps[source, n] == totals[n] else f"{100 * steps[source, n] / totals[n]:.2g} % "
            texts[n] += f" ({share}{source_name(SOURCES[source])})"
    return texts


def _sensor(trend: Trend, place: int, values: Floats, number: int, timeline: Timeline, decimals: int) -> list[Spec]:
    name, colour = trend.sensors[place], style.SENSORS[number % len(style.SENSORS)]
    trace = line(name, colour, 0.9, y=numbers(values, decimals), legendrank=number, **timeline.x)
    if len(unfit := np.flatnonzero(trend.rejected[place])):
        texts, shares = [""] * len(values), trend.rejected_share(place)
        words = {bits: ", ".join(flags.describe(bits)) for bits in set(trend.reasons[place, unfit].tolist())}
        for n in unfit.tolist():
            share = "" if shares[n] == 1 else f"{100 * shares[n]:.2g} % "
            texts[n] = f"({share}rejected: {words[trend.reasons[place, n]]})"
        trace |= {"text": texts, "hovertemplate": "%{y} %{text}"}
    known = np.r_[False, np.isfinite(values), False]
    if not len(alone := np.flatnonzero(known[1:-1] & ~known[:-2] & ~known[2:])):
        return [trace]
    dots = {"mode": "markers", "marker": {"color": colour, "size": 4}, "showlegend": False, "hoverinfo": "skip"}
    return [trace, dots | {"x": timeline.at(alone), "y": numbers(values[alone], decimals), "name": name}]


def _rejections(trend: Trend, place: int, values: Floats, timeline: Timeline, legend: bool) -> list[Spec]:
    """A heavy line where most readings were rejected, and crosses, so that the colour is never the only sign."""
    share = trend.rejected_share(place)
    if not len(unfit := np.flatnonzero(share)):
        return []
    starts = np.r_[True, (np.diff(unfit) > 1) & (np.diff(unfit // max(1, len(share) // 400)) > 0)]
    crosses = unfit[starts | (unfit % max(1, len(share) // _CROSSES) == 0)]
    common = {"hoverinfo": "skip", "legendrank": 100}
    y = numbers(np.where(share > 0.5, values, np.nan), 2)
    marker = {"symbol": "x-thin", "size": numbers(3.5 + 3.5 * share[crosses]), "opacity": 1}
    marker["line"] = {"color": style.REJECTED, "width": 1.5}
    points = {"x": timeline.at(crosses), "y": numbers(values[crosses], 2), "marker": marker, "cliponaxis": False}
    return [
        line("rejected", style.REJECTED, 2, y=y, showlegend=False, **common, **timeline.x),
        {"mode": "markers", "name": "rejected", "showlegend": legend, **points, **common},
    ]
