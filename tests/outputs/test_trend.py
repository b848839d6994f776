import numpy as np
import pytest

from heliowatch.fleet.model import Site
from heliowatch.outputs.display.columns import Columns
from heliowatch.outputs.display.display_clock import DisplayClock
from heliowatch.outputs.display.trend import Grid, Trend
from heliowatch.outputs.plots.channel_plots import channel_plot
from heliowatch.outputs.rendering import percent
from heliowatch.processors import flags
from heliowatch.processors.sources import Source
from tests.outputs import plant
from tests.outputs.plant import DAY, LIGHT, START


def site(**changes):
    sensors = [{"id": "vane", "quantity": "wind_direction"}, {"id": "ghi", "quantity": "ghi"}]
    return Site.model_validate({"id": "plant", "latitude": 0, "longitude": 0, "sensors": sensors} | changes)


@pytest.mark.parametrize(("days", "step", "width"), [(3, 60, 60), (7, 60, 300), (30, 1200, 1200), (366, 60, DAY)])
def test_long_periods_are_thinned(days, step, width):
    assert Grid.fitting(0, days * DAY, step) == Grid(0, width, days * DAY // width)


def test_pieces_in_any_order_give_the_daily_means():
    output = plant.output()
    trend = Trend(plant.fleet().sites[0], Grid(START, DAY, 6), ["ghi"], ["ghi"], final=False)
    for first in reversed(range(0, len(output.live), 701)):
        trend.add_readings(Columns(output.readings.slice(first, 701)))
        trend.add_series(Columns(output.live.slice(first, 701)))
    trend.add_series(Columns(plant.output("elsewhere").live))
    assert trend.read[0] == pytest.approx([600 / np.pi] * 4 + [578.96] * 2, rel=1e-3)
    assert trend.served[0] == pytest.approx([LIGHT.mean()] * 6)
    assert trend.rejected_share(0).tolist() == [0, 0, 0, 0, 1, 1]
    assert trend.steps_from[Source.TRANSPOSITION, 0].tolist() == [0, 0, 0, 0, 288, 288]


def test_a_wild_reading_is_marked_at_the_edge_of_the_plot():
    trend = Trend(site(), Grid(0, 60, 2), ["ghi"], ["ghi"], final=True)
    rows = {"time": [60, 120], "site": "plant", "sensor": "ghi", "channel": "ghi", "source": "measured"}
    trend.add_readings(Columns(plant.table("readings", 2, value=[500, 1e9], flags=[0, flags.IMPOSSIBLE], **rows)))
    trend.add_series(Columns(plant.table("final", 2, value=500, **rows)))
    figure = vars(channel_plot(trend, "ghi", DisplayClock(), ["ghi"]))
    assert plant.trace(figure, "ghi")["y"] == [500, 1e9]
    assert plant.trace(figure, "rejected")["y"] == [figure["layout"]["yaxis"]["autorangeoptions"]["clipmax"]] == [3000]


def test_directions_average_as_vectors():
    trend = Trend(site(), Grid(0, 600, 1), ["vane", "ghi"], [], final=True)
    names = ["vane", "vane", "ghi", "ghi"]
    trend.add_readings(
        Columns(plant.table("readings", 4, time=60, site="plant", sensor=names, value=[350, 30] * 2, flags=0))
    )
    assert (trend.read[0][0], trend.read[1][0]) == pytest.approx((10, 190))


@pytest.mark.parametrize(("final", "value"), [(False, 100), (True, 200)])
def test_a_correction_shows_only_in_the_final_view(final, value):
    columns = {"value": [100, 200], "version": [0, 1], "flags": [0, flags.LATE], "flags_final": [flags.SUPERSEDED, 0]}
    trend = Trend(site(), Grid(0, 60, 1), ["ghi"], [], final)
    trend.add_readings(Columns(plant.table("readings", 2, time=60, site="plant", sensor="ghi", **columns)))
    assert (trend.read[0][0], trend.rejected.sum()) == (value, 0)


@pytest.mark.parametrize(
    ("longitude", "zone", "noon", "midnight"),
    [
        (1, "Europe/Paris", "24 Oct 2024, 14:00 CEST", -2),
        (-46, "America/Sao_Paulo", "24 Oct 2024, 09:00 UTC-03", 3),
        (77, "UTC+05:30", "24 Oct 2024, 17:30 UTC+05:30", -5.5),
        (124, None, "24 Oct 2024, 12:00 UTC", -8),  # midnight UTC is the middle of its morning
    ],
)
def test_times_name_their_zone_and_days_start_in_the_dark(longitude, zone, noon, midnight):
    clock = DisplayClock.of(site(longitude=longitude, timezone=zone))
    assert clock.text(START + DAY // 2) == noon
    assert clock.midnight(START + DAY // 2) == START + 3600 * midnight


def test_a_share_is_never_rounded_to_all_or_nothing():
    shown = [percent(share).replace("\u00a0", " ") for share in (0, 0.00001, 0.5, 0.99999, 1, None)]
    assert shown == ["0 %", "<0.1 %", "50.0 %", "99.9 %", "100 %", "–"]
