"""An edit of `step` loses nothing of the day on which it is made."""

import pandas as pd
import pytest

from heliowatch.engine.fleet_engine import FleetEngine
from heliowatch.engine.log import Reading, Tick
from tests.engine.made_up import at, by_time, clear_days, entries, feed, fleet, noisy, seconds, site, stored

TRUE = noisy(clear_days(3).ghi.mask(lambda ghi: (ghi.index > at("2 08:00")) & (ghi.index <= at("2 10:00")), 210.0))


def means(minutes):
    return TRUE.resample(f"{minutes}min", closed="right", label="right").mean().to_frame()


def edited(parts):
    """The outputs of engines that each run at a step until a time, and the last of them."""
    chunks, since, outputs = None, at("1 00:00"), []
    for minutes, until in parts:
        engine, frame = FleetEngine(fleet(site("ghi", step=f"{minutes}min")), "data", chunks), means(minutes)
        outputs.append(feed(engine, entries(frame[(frame.index > since) & (frame.index <= at(until))])))
        chunks, since = engine.snapshot(), at(until)
    return outputs, engine


@pytest.mark.parametrize(
    "parts",
    [
        [(5, "2 13:05"), (15, "3 06:00")],
        [(30, "2 15:00"), (2, "3 06:00")],
        [(10, "2 09:00"), (15, "2 17:00"), (5, "3 06:00")],
        [(10, "3 00:10"), (5, "3 06:00")],
    ],
    ids=["longer", "shorter", "twice", "before yesterday is settled"],
)
def test_each_part_keeps_its_rows_and_the_sum_is_of_the_whole_day(parts):
    outputs, engine = edited(parts)
    tables, starts = stored([*outputs, engine.finish()]), [at("1 00:00"), *(at(until) for _, until in parts)]
    sent = pd.concat(
        means(step).ghi[start + pd.Timedelta(seconds=1) : at(until)]
        for (step, until), start in zip(parts, starts, strict=False)
    )
    readings, final = by_time(tables["readings"]), by_time(tables["final"])
    assert list(readings.index) == list(final.index) == list(sent.index) and list(readings.value) == list(sent)
    assert readings.ok_final.all() and tables["alerts"].empty and tables["rejected"].empty
    day = tables["daily"].iloc[1]
    assert day.irradiation == pytest.approx(TRUE[1440:2880].sum() / 60, rel=0.003) and day.measured_share > 0.99
    assert tables["health"].availability[1] == 1


def test_the_day_is_settled_although_nothing_more_comes_and_an_old_row_is_never_written_over():
    outputs, engine = edited([(5, "2 16:00")])
    engine = FleetEngine(fleet(site("ghi", step="10min")), "data", engine.snapshot())
    tables = stored(
        [*outputs, feed(engine, [Reading("plant", seconds("2 16:00"), {"ghi": 1.0}), Tick(seconds("3 02:00"))])]
    )
    assert by_time(tables["readings"]).value[at("2 16:00")] == means(5).ghi[at("2 16:00")]
    assert "step was changed" in tables["rejected"].reason[0] and tables["final"].time.max() == at("3 00:00")
