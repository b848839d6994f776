import pytest

from heliowatch.inputs.stamps import AHEAD
from heliowatch.processors.faults.punctuality import FURTHEST_AHEAD
from heliowatch.service.wall_clock import WallClock
from heliowatch.store import Store
from tests.made_up import DAY, NOON, fleet_of, messages, site
from tests.service.harness import Time, get, post, running

YEAR = 365 * DAY


def clock_at(wall, last_tick=0):
    time = Time(wall)
    return time, WallClock(last_tick, lambda: time.wall, lambda: time.steady)


@pytest.mark.parametrize("step", [-90, 90])
def test_a_small_step_is_followed(step):
    time, clock = clock_at(NOON)
    time.wall += step
    assert (clock.now(), clock.disputed) == (NOON + step, False)


@pytest.mark.parametrize("leap", [-YEAR, -3600, 3600, YEAR])
def test_a_leap_is_not_believed_while_readings_keep_the_old_time(leap):
    time, clock = clock_at(NOON)
    time.wall += leap
    for minute in range(1, 31):
        time.pass_(60)
        clock.witness(NOON + 60 * minute, NOON)
        clock.witness(int(time.wall), NOON)  # one logger shares the wrong clock
        assert (clock.now(), clock.disputed) == (NOON + 60 * minute, True)
    time.wall -= leap
    assert (clock.now(), clock.disputed) == (NOON + 1800, False)


@pytest.mark.parametrize("leap", [-3600, 3600, YEAR])
def test_a_leap_is_believed_when_readings_bear_it_out(leap):
    time, clock = clock_at(NOON)
    time.wall += leap
    assert clock.horizon() == max(NOON, NOON + leap)
    clock.witness(NOON + leap - 20, NOON)
    assert (clock.now(), clock.disputed) == (NOON + leap, False)


def test_a_leap_is_believed_once_it_has_lasted_as_long_as_its_size():
    time, clock = clock_at(NOON)
    time.wall += 3600
    assert clock.now() == NOON
    time.pass_(3599)
    assert clock.now() == NOON + 3599
    time.pass_(1)
    assert clock.now() == NOON + 7200


@pytest.mark.parametrize(("stopped", "goes_on_from"), [(3600, 3600), (YEAR, 0), (-3600, 0)])
def test_the_time_between_two_runs_is_held_to_the_last_tick(stopped, goes_on_from):
    assert clock_at(NOON + stopped, NOON)[1].now() == NOON + goes_on_from


def test_ticks_wait_for_a_backlog_but_not_for_ever():
    time, clock = clock_at(NOON + 3600, NOON)
    clock.hold(60)
    held = 0
    while clock.held:
        clock.witness(NOON + 60, NOON)
        time.pass_(10)
        held += 10
    assert held == 900


@pytest.mark.parametrize("leap", [-YEAR, YEAR])
async def test_the_service_loses_no_minute_to_a_leap(tmp_path, leap):
    time = Time(NOON)
    async with running(tmp_path, clock="wall", **time.settings()) as (service, client):
        for minute, message in enumerate(messages(NOON, 9)):
            time.pass_(60)
            time.wall += {3: leap, 6: -leap}.get(minute, 0)
            assert await post(client, message) == {"accepted": 1, "rejected": []}
            await service.log_writer.tick_once()
        await service.drain()
        assert service.now == NOON + 540
        assert [row["source"] for row in await get(client, "/v1/sites/roof/series", channel="ghi")] == ["measured"] * 9


async def test_ticks_serve_the_minutes_of_a_quiet_site(tmp_path):
    time = Time(NOON + 60)
    async with running(tmp_path, clock="wall", **time.settings()) as (service, client):
        await post(client, messages(NOON, 1))
        time.pass_(5 * 60 + 35)  # the first tick after the latency of 30 s
        await service.log_writer.tick_once()
        await service.drain()
        served = await get(client, "/v1/sites/roof/series", channel="ghi")
        assert [row["source"] == "measured" for row in served] == [True] + [False] * 5


@pytest.mark.parametrize("minutes", [60, 180])
async def test_backlogs_sent_site_by_site_after_an_outage_are_not_late(tmp_path, minutes):
    time, names = Time(NOON + 60), ("roof", "field")
    fleet = fleet_of(*map(site, names))
    async with running(tmp_path, fleet, clock="wall", **time.settings()) as (service, client):
        await post(client, [message for name in names for message in messages(NOON, 1, name)])
    time.pass_(60 * minutes)
    for name in names:  # with a further restart between the two
        async with running(tmp_path, fleet, clock="wall", **time.settings()) as (service, client):
            time.pass_(10)
            await service.log_writer.tick_once()
            await post(client, messages(NOON + 60, minutes, name))
            if name == names[0]:
                continue
            time.pass_(50)
            await service.log_writer.tick_once()
            await service.drain()
            assert service.now == time.wall
    store = Store(tmp_path)
    assert store.read("live", names=["ghi"])["source"].to_pylist() == ["measured"] * (2 + 2 * minutes)
    assert len(store.alerts()) == 0


async def test_a_logger_that_shares_a_wrong_clock_does_not_drag_the_engine_along(tmp_path):
    time = Time(NOON + 60)
    async with running(tmp_path, clock="wall", **time.settings()) as (service, client):
        await post(client, messages(NOON, 1))
        time.wall += YEAR
        assert (await post(client, messages(NOON + YEAR, 1)))["accepted"] == 1
        time.wall -= YEAR
        await service.chores.once()
        await service.drain()
        assert service.now == NOON + 60
        assert [row["code"] for row in await get(client, "/v1/rejected")] == ["future"]


async def test_a_logger_that_goes_on_summer_time_is_accepted_alerted_and_put_right(tmp_path):
    time, sent = Time(NOON), messages(NOON, 40)
    async with running(tmp_path, clock="wall", **time.settings()) as (service, client):
        for minute, message in enumerate(sent):
            time.pass_(60)
            await service.log_writer.tick_once()
            stamped = message | {"time": message["time"] + 3600 * (minute >= 5)}
            assert await post(client, stamped) == {"accepted": 1, "rejected": []}
        time.pass_(35)
        await service.log_writer.tick_once()
        await service.drain()
        (alert,) = await get(client, "/v1/alerts")
        served = (await get(client, "/v1/sites/roof/series", channel="ghi"))[20:]
    assert (alert["kind"], alert["evidence"]["minutes"]) == ("clock", 60)
    assert {row["source"] for row in served} == {"corrected"}
    assert [row["value"] for row in served] == pytest.approx([each["values"]["ghi"] for each in sent[20:]], abs=0.01)


def test_no_stamp_is_accepted_that_would_move_the_engines_clock():
    assert AHEAD == FURTHEST_AHEAD
