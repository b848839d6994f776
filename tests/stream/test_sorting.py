"""What a log partition sets aside, and what it remembers for that."""

import msgspec
from hypothesis import given, settings
from hypothesis import strategies as st

from heliowatch.engine.log import Event, Reading, Tick
from heliowatch.engine.snoozes import Snooze
from heliowatch.engine.tables import Output
from heliowatch.stream.shard import Shard
from tests.stream.plans import plan_of

NOW, DAY = 1_717_243_200, 86400  # 2024-06-01T12:00Z


def reading(site, time):
    return Reading(site, time, {"ghi": 400.0 + time % 7})


def run(shard, entries, has_store=True):
    live, aside = shard.sorter.sort(entries, has_store)
    return Output.join(list(shard.feed(live))), aside


def restarted(shard):
    return Shard(shard.plan, shard.partition, shard.snapshot())


def test_only_a_site_s_own_partition_sets_its_history_aside_and_no_engine_sees_it():
    plan = plan_of({"west": 7.9, "east": 8.1}, step="10min")
    old = [reading("west", NOW - 30 * DAY), reading("west", NOW - 3600)]  # it is not live yet
    for number, expected in zip(plan.readers["west"], (old, []), strict=True):
        output, aside = run(Shard(plan, number, {}), [Tick(NOW), *old])
        assert aside.history == expected and not any(map(len, output.tables().values()))


def test_without_a_store_the_engine_rejects_what_is_too_old():
    shard = Shard(plan_of({"a": 1}, step="10min"), 0, {})
    output, aside = run(shard, [Tick(NOW), reading("a", NOW), reading("a", NOW - 30 * DAY)], has_store=False)
    assert not aside and output.rejected["reason"].to_pylist() == ["older than the site's late_window of 3d"]


def test_old_work_on_a_sensor_and_withdrawals_wait_for_the_logbook():
    events = [
        Event("a", NOW - 30 * DAY, "replaced", "ghi"),
        Event("a", NOW, "withdrawn", entry="0"),
        Event("a", NOW, "cleaned"),
    ]
    live, aside = Shard(plan_of({"a": 1}), 0, {}).sorter.sort([Tick(NOW), *events], True)
    assert (live[1:], aside.applied, aside.withheld) == (events[2:], events[2:], events[:2])


def test_a_snooze_outlasts_a_restart_and_ends_in_time():
    shard = Shard(plan_of({"a": 1}, step="10min"), 0, {})
    run(shard, [Tick(NOW), Event("a", NOW + 600, "snoozed", "ghi", NOW + 3600)])
    found = []
    for time in (NOW, NOW + 600, NOW + 3600):
        run(shard := restarted(shard), [Tick(time)])
        found.append(shard.sorter.snoozes())
    assert found == [[], [Snooze("a", "ghi", None, NOW + 3600)], []]


@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(st.sampled_from("ab"), st.sampled_from([0, 1, 6, 300, 600]), st.booleans()), max_size=12))
def test_a_restart_anywhere_sorts_the_same(steps):
    plan = plan_of({"a": 1, "b": 2}, step="10min")
    steady, shaky = Shard(plan, 0, {}), Shard(plan, 0, {})
    for number, (site, age, restarts) in enumerate(steps):
        entries = [Tick(now := NOW + 600 * number), reading(site, now - 600 * age)]
        shaky = restarted(shaky) if restarts else shaky
        (rows, aside), (other_rows, other_aside) = run(steady, entries), run(shaky, entries)
        assert msgspec.msgpack.encode(aside) == msgspec.msgpack.encode(other_aside)
        assert rows.live.to_pylist() == other_rows.live.to_pylist()
