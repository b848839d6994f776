"""Sites that are served from their neighbours and their satellite. The skies are pvlib's, times a known index."""

import random

import numpy as np
import pandas as pd
import pvlib
import pytest

from heliowatch import replay
from heliowatch.engine.fleet_engine import FleetEngine
from heliowatch.engine.log import Reading, Tick
from heliowatch.engine.tables import KEYS, Output
from tests.engine.made_up import at, by_time, clear_days, entries, feed, fleet, noisy, seconds, site, stored

STEP = 10  # minutes
AROUND = {"north": (0.02, 0), "east": (0, 0.03), "south": (-0.025, 0), "west": (0, -0.035)}  # degrees: 2 to 3 km
NOON = seconds("1 12:00")


def station(name, **more):
    north, east = AROUND[name]
    return site("ghi", id=name, **{"latitude": 45 + north, "longitude": east, "step": f"{STEP}min"} | more)


def place(*sensors, **more):
    return site(*sensors, **{"id": "place", "serve": ["ghi"], "step": f"{STEP}min"} | more)


def sky(days=1, step=STEP):
    """GHI under a cover that swings between 0.4 and 0.9 every five hours."""
    clear = clear_days(days, step).ghi
    return clear * (0.65 + 0.25 * np.sin(2 * np.pi * (np.arange(len(clear)) + 0.5) * step / 300))


def readings(ghi):
    return {name: pd.DataFrame({"ghi": noisy(ghi, seed)}) for seed, name in enumerate(AROUND)}


def network(frames, *more, satellite=None):
    return replay({"sites": [*(station(name) for name in AROUND), *more]}, frames, satellite)


def daytime(table, channel="ghi", name="place"):
    return by_time(table, site=name, channel=channel).between_time("07:00", "17:00")


def error(rows, truth):
    """The largest, as a share of the truth."""
    return (rows.value / truth[rows.index] - 1).abs().max()


def log_of(frames, tick_after=31):
    log = [entry for name, frame in frames.items() for entry in entries(frame, name)]
    return sorted([*log, *(Tick(time + tick_after) for time in {entry.time for entry in log})], key=lambda e: e.time)


def served(output, name):
    return [int(row["time"].timestamp()) for row in output.live.to_pylist() if row["site"] == name]


def test_it_is_served_in_every_channel_for_its_neighbours_period():
    clear, planes = clear_days(2, STEP), {"roof": {"tilt": 30, "azimuth": 180}}
    tables = network(readings(clear.ghi), place(serve=["ghi", "dni", "dhi", "poa:roof"], planes=planes))
    poa = pvlib.irradiance.get_total_irradiance(30, 180, clear.zenith, clear.azimuth, clear.dni, clear.ghi, clear.dhi)
    for stage in (tables.live, tables.final):
        assert by_time(stage, site="place", channel="ghi").index.tolist() == clear.index.tolist()
        assert set(daytime(stage).source) == {"neighbours"} and error(daytime(stage), clear.ghi) < 0.01
        assert error(daytime(stage, "dni"), clear.dni) < 0.3 and error(daytime(stage, "poa:roof"), poa.poa_global) < 0.1
    sums = tables.daily.query("site == 'place' and channel == 'ghi'")
    assert sums.irradiation.tolist() == pytest.approx([clear.ghi.sum() * STEP / 60 / 2] * 2, rel=0.01)
    assert (sums.measured_share == 0).all() and tables.alerts.empty and "place" not in set(tables.health.site)


def test_it_changes_no_row_of_the_others_even_if_they_list_it():
    frames = readings(sky())
    frames["north"] = frames["north"].drop(frames["north"].between_time("10:00", "13:00").index)
    others = [station(name) for name in ("east", "south", "west")]
    alone = replay({"sites": [station("north", neighbours=["east"]), *others]}, frames)
    beside = replay({"sites": [station("north", neighbours=["place", "east"]), *others, place()]}, frames)
    for name in ("live", "final"):
        found, wanted = (by_time(getattr(each, name), site="north") for each in (beside, alone))
        assert found.value.tolist() == wanted.value.tolist()


def test_an_hourly_gap_follows_the_neighbours_of_the_same_hour():
    ghi = clear_days(1, 60).ghi * np.where(np.arange(24) == 13, 0.3, 0.9)
    frames = readings(ghi)
    frames["north"] = frames["north"].drop(ghi.index[8:16])
    live = replay({"sites": [station(name, step="60min") for name in AROUND]}, frames).live
    assert error(by_time(live, site="north").loc[ghi.index[13:15]], ghi) < 0.15


def test_a_neighbour_that_has_gone_wrong_is_outvoted_before_any_alert():
    ghi = sky()
    frames = readings(ghi)
    frames["north"].loc[at("1 08:00") :] *= 0.5
    tables = network(frames, place())
    assert tables.alerts.empty and error(daytime(tables.live)[at("1 11:00") :], ghi) < 0.06  # a plain mean: 0.125


def test_when_all_are_silent_it_fades_to_the_typical_sky_and_raises_nothing():
    clear = clear_days(2, STEP).ghi
    tables = network(
        {name: each.drop(each[at("1 10:10") : at("2 20:00")].index) for name, each in readings(clear).items()}, place()
    )
    rows = daytime(tables.live)
    soon, later = rows.loc[at("1 10:30")], rows.loc[at("2 12:00")]
    assert (soon.source, later.source) == ("persistence", "climatology") and "place" not in set(tables.alerts.site)
    assert soon.value == pytest.approx(soon.clear_sky, rel=0.03) and 0.7 < later.value / later.clear_sky < 1
    assert rows.value.notna().all() and later.high - later.low > soon.high - soon.low


def test_a_far_neighbour_gives_a_wider_band_and_a_value_nearer_the_typical_sky():
    frame, noons = readings(0.3 * clear_days(1, STEP).ghi)["north"], []
    for latitude in (45.02, 47.5):
        tables = replay({"sites": [station("north", latitude=latitude), place()]}, {"north": frame})
        noons.append(daytime(tables.live).loc[at("1 12:00")])
    near, far = noons
    assert near.value == pytest.approx(0.3 * near.clear_sky, rel=0.02) and 0.35 < far.value / far.clear_sky < 0.7
    assert far.high - far.value > 1.5 * (near.high - near.value)


def test_a_satellite_alone_is_enough():
    ghi = 0.5 * clear_days(2, 15).ghi
    tables = replay({"sites": [place(step="15min", satellite={})]}, {}, {"place": ghi.to_frame()})
    for rows in (daytime(tables.live), daytime(tables.final)):
        assert len(rows) == 2 * 41 and set(rows.source) == {"satellite"} and error(rows, ghi) < 0.06
        assert ((rows.high - rows.value) / rows.clear_sky).between(0.2, 0.45).all()
    assert tables.alerts.empty and len(tables.daily) == 2


@pytest.mark.parametrize("has_file", [True, False])
def test_a_weather_station_is_served_light_like_a_site_with_no_sensor(has_file):
    ghi = sky()
    weather = {"place": pd.DataFrame({"temp_air": noisy(15 + ghi / 100)})} if has_file else {}
    found, wanted = network(readings(ghi) | weather, place("temp_air")), network(readings(ghi), place())
    assert daytime(found.live).value.tolist() == daytime(wanted.live).value.tolist()
    assert (daytime(found.live, "temp_air").source == "measured").all() == has_file


@pytest.mark.parametrize("step", [1, 60])
def test_neighbours_may_have_any_steps(step):
    steps = dict(zip(AROUND, (1, 5, 15, 60), strict=True))
    frames = {name: readings(0.6 * clear_days(1, own).ghi)[name] for name, own in steps.items()}
    sites = [*(station(name, step=f"{own}min") for name, own in steps.items()), place(step=f"{step}min")]
    tables = replay({"sites": sites}, frames)
    for rows in (daytime(tables.live), daytime(tables.final)):
        assert len(rows) == 600 // step + 1 and error(rows, 0.6 * clear_days(1, step).ghi) < 0.04


def test_a_filled_step_waits_for_its_neighbours_and_a_measured_one_does_not():
    engine, frames = FleetEngine(fleet(*map(station, AROUND), place())), readings(sky())
    feed(engine, [entry for entry in log_of(frames) if entry.time < NOON])
    assert served(feed(engine, [Reading("north", NOON, {"ghi": -900.0})]), "north") == []
    early = feed(engine, [Reading(name, NOON, {"ghi": 600.0}) for name in ("east", "south")])
    assert (served(early, "east"), served(early, "north")) == ([NOON], [])
    assert served(feed(engine, [Reading("west", NOON, {"ghi": 600.0})]), "north") == [NOON]
    assert served(feed(engine, [Tick(NOON + 31)]), "place") == [NOON]


def test_it_waits_for_a_slower_neighbour_but_not_for_one_that_sends_in_batches():
    engine = FleetEngine(fleet(station("north", latency="2min"), station("east", latency="1h"), place()))
    feed(engine, [Reading(name, NOON - 600, {"ghi": 600.0}) for name in ("north", "east")] + [Tick(NOON - 1)])
    assert served(feed(engine, [Tick(NOON + 120)]), "place") == []
    assert served(feed(engine, [Tick(NOON + 121)]), "place") == [NOON]


def test_neither_the_order_of_arrival_nor_a_restart_while_it_waits_changes_a_row():
    frames = {name: frame[at("1 11:00") : at("1 13:00")].copy() for name, frame in readings(sky()).items()}
    frames["north"].iloc[3:9], frames["east"].iloc[5:7] = -900.0, -900.0
    frames["west"] = frames["west"].drop(frames["west"].index[6])
    roof = {"planes": {"roof": {"tilt": 30, "azimuth": 180}}, "serve": ["poa:roof"]}
    sites, log = fleet(station("north", **roof), *map(station, ("east", "south", "west")), place()), log_of(frames)
    wanted = stored([feed(FleetEngine(sites), log)])["live"]
    rng, engine, outputs = random.Random(0), FleetEngine(sites), []
    for entry in sorted(log, key=lambda entry: (entry.time, rng.random())):
        outputs.append(feed(engine, [entry]))
        if getattr(entry, "site", None) == "north":
            engine = FleetEngine(sites, "wall", engine.snapshot())
    assert not Output.join(outputs).live.to_pandas().duplicated(list(KEYS["live"])).any()
    pd.testing.assert_frame_equal(stored(outputs)["live"], wanted, check_exact=True)


def test_one_that_is_added_to_a_running_fleet_starts_at_the_present():
    log, engine = log_of(readings(sky())), FleetEngine(fleet(*map(station, AROUND)))
    feed(engine, [entry for entry in log if entry.time < NOON])
    engine = FleetEngine(fleet(*map(station, AROUND), place()), "wall", engine.snapshot())
    output = feed(engine, [entry for entry in log if NOON <= entry.time < NOON + 600])
    assert served(output, "place") == [NOON - 600, NOON]


def test_its_day_is_settled_again_when_its_neighbours_readings_come_late():
    ghi = sky(2)
    log = log_of({"north": readings(ghi)["north"]})
    late = [e for e in log if isinstance(e, Reading) and seconds("1 08:00") < e.time < seconds("1 16:00")]
    engine = FleetEngine(fleet(station("north"), place()))
    before = feed(engine, [entry for entry in log if entry not in late and entry.time < seconds("2 09:00")])
    after = feed(engine, [*late, Tick(seconds("2 10:00"))])
    assert error(daytime(stored([before])["final"]), ghi) > 0.3
    revised = daytime(stored([before, after])["final"])
    assert error(revised, ghi) < 0.03 and set(revised.revision) == {1}
