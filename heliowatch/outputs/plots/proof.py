"""The one plot that proves an alert."""

from collections.abc import Sequence
from dataclasses import replace

from heliowatch.fleet.model import Sensor, Site
from heliowatch.outputs.display.channel_roles import is_power, is_skylight, prominence
from heliowatch.outputs.display.columns import Row
from heliowatch.outputs.display.display_clock import DAY, HOUR, DisplayClock
from heliowatch.outputs.display.trend import Grid, Trend
from heliowatch.outputs.display.words import evidence
from heliowatch.outputs.plots import channel_plots, daily_plots, style, sun_plots
from heliowatch.outputs.plots.style import Plot

_DRIFTS = {"gain": "bias", "soiling": "bias", "disagreement": "bias", "offset": "offset"}
_MOST_PEERS = 3
_LOOK_BACK, _LONGEST = 21 * DAY, 400 * DAY


def _named(site: Site, alert: Row) -> list[Sensor]:
    """The sensors that it names, and then those on the planes that it names."""
    names = (alert["sensor"], *evidence(alert).get("sensors", ()))
    planes = evidence(alert).get("planes", ())
    on_planes = sorted((one for one in site.sensors if one.plane in planes), key=lambda one: prominence(one.channel))
    return [*(site.sensors[site.sensor_index[name]] for name in names if name in site.sensor_index), *on_planes]


def can_prove(site: Site, alert: Row) -> bool:
    """Not if its sensor has left the fleet file."""
    return bool(site.sensors) and alert["sensor"] in (None, *site.sensor_index)


class Proof:
    """Says which rows the plot needs. Add them to `trends`, then call `plot`. The alert must pass `can_prove`."""

    def __init__(self, site: Site, alert: Row, clock: DisplayClock, latest: int, final: bool) -> None:
        self.alert, self.clock = alert, clock
        named = _named(site, alert)
        self.sensor = named[0] if named else min(site.sensors, key=lambda sensor: prominence(sensor.channel))
        self.kind = "tilt" if evidence(alert).get("pattern") == "tilt" else alert["kind"]  # also of a disagreement
        since, raised = alert["since"], alert["raised"]
        # Slow faults are shown from some weeks before their onset to a week after their end.
        self.start = clock.midnight(max(since, raised - 365 * DAY) - _LOOK_BACK)
        # The words of an open alert follow its fault, so its plot runs on to the present.
        last = latest if alert["cleared"] is None else min(latest, alert["cleared"] + 7 * DAY)
        self.end = clock.midnight(max(raised, last), 1)
        self.start = max(self.start, self.end - _LONGEST)

        grid = Grid.fitting(*self._close_up(latest), site.step)
        self.near = Trend(site, grid, self._drawn(site, named), [self.sensor.channel], final)
        self.far: Trend | None = None
        if self.kind == "tilt" or (self.kind == "shading" and is_skylight(self.sensor.channel)):
            grid = sun_plots.day_grid(
                site, clock, self.start if self.kind == "tilt" else max(since, self.start), self.end, 60_000
            )
            self.far = Trend(site, grid, [self.sensor.id], [self.sensor.channel], final)
        elif _DRIFTS.get(self.kind) == "bias" and "rain" in site.channels:
            self.far = Trend(site, Grid.of(self.start, self.end, DAY), [], ["rain"], final)
        self.trends = [trend for trend in (self.near, self.far) if trend]

    def _drawn(self, site: Site, named: Sequence[Sensor]) -> list[str]:
        """The sensor, the others that are named and fit its axis, and its peers. Inverters leave room for a peer."""
        own, power = self.sensor, is_power(self.sensor.channel)
        fellows = list(dict.fromkeys(one.id for one in (own, *named) if is_power(one.channel) == power))
        peers = [one.id for one in site.sensors if one.channel == own.channel and one.id not in fellows]
        if power:
            fellows = fellows[:_MOST_PEERS]
            references = evidence(self.alert).get("references") or ()
            peers.sort(key=lambda name: name not in references)
        return [*fellows, *peers][: 1 + _MOST_PEERS]

    def _close_up(self, latest: int) -> tuple[int, int]:
        since, raised, midnight = self.alert["since"], self.alert["raised"], self.clock.midnight
        if self.alert["kind"] == "erratic":
            return max(since, raised - 6 * HOUR) - 3 * HOUR, raised + 3 * HOUR
        if self.alert["kind"] in ("clock", "swapped", "setup"):
            return midnight(raised - DAY // 2), midnight(raised - DAY // 2, 1)
        end = midnight(max(raised, min(latest, raised + DAY // 2)) - 1, 1)
        return midnight(max(since, end - 5 * DAY), -1), end

    def plot(self, health: Sequence[Row], events: Sequence[Row] = ()) -> Plot:
        """`health` and `events` are the sensor's, from `start` to `end`."""
        return self._slow(health, events) or self._readings()

    def _slow(self, health: Sequence[Row], events: Sequence[Row]) -> Plot | None:
        kind, since = self.kind, self.alert["since"]
        if kind == "shading" and self.far:
            return sun_plots.shade_map(self.far, self.sensor.id, evidence(self.alert).get("cells", ()))
        if kind == "tilt" and self.far:
            return sun_plots.daily_shape(self.far, self.sensor.id, since)
        if kind not in _DRIFTS:
            return None
        onset = self.clock.at(since).date()
        shown = [row["date"] for row in health if daily_plots.is_known(row[_DRIFTS[kind]])]
        if len(shown) < 3 or max(shown) < onset:
            return None
        plot = daily_plots.drift_plot(self.sensor, health, events, self.far, self.clock, _DRIFTS[kind])
        if plot and (percent := evidence(self.alert).get("percent")) is not None:
            daily_plots.mark_size(plot, percent)
        return plot and self._with_moments(plot, self.start, self.end)

    def _readings(self) -> Plot:
        plot = channel_plots.channel_plot(self.near, self.sensor.channel, self.clock, self.near.sensors, expected=True)
        caption = f"What {self.sensor.id} read, against the series that was served."
        if is_power(self.sensor.channel):
            caption = f"What {self.sensor.id} gave for each kWp, against what the irradiance should give and its peers."
        return self._with_moments(replace(plot, caption=caption), self.near.grid.start, self.near.grid.end)

    def _with_moments(self, plot: Plot, start: int, end: int) -> Plot:
        raised, cleared = self.alert["raised"], self.alert["cleared"]
        moments = [("onset", self.alert["since"], "right"), ("raised", raised, "left")]
        if cleared is not None and cleared - raised > (end - start) / 12:
            moments.append(("cleared", cleared, "left"))
        for name, time, side in moments:
            if start <= time <= end:
                colour = style.REJECTED if name == "raised" else style.MUTED
                style.mark(plot.layout, self.clock.wall(time), name, colour, side)
        return plot
