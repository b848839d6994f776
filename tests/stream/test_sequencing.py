from hypothesis import given, settings
from hypothesis import strategies as st

from heliowatch.engine.log import Reading, Satellite, Tick
from heliowatch.stream.large_values import PART_BYTES
from heliowatch.stream.routed_entries import RoutedEntries, decode_routed, unseen
from heliowatch.stream.sequencing import Sequencer, Source, take
from tests.stream.plans import plan_of

NOW = 1_700_000_040
PLAN = plan_of({"a": 1, "b": 2}, satellite={"delay": "20min"})


def reading(site, time, value=1.0):
    return Reading(site, time, {"ghi": value})


def source(number, entries, arrival=NOW, plan=PLAN, first=0):
    made = Source(number, first + len(entries))
    for offset, entry in enumerate(entries, first):
        made.add(plan, offset, arrival * 1000, arrival, [entry])
    return made


def routed(*sources, plan=PLAN, now=None):
    return Sequencer().deal(plan, take((one, one.fetched) for one in sources), now)


def test_a_backlog_in_two_partitions_is_merged_by_time_and_ticks_keep_pace():
    hour = range(NOW - 3600, NOW, 60)
    a, b = (source(number, [reading(site, time) for time in hour]) for number, site in enumerate("ab"))
    minutes = [entry for time in hour for entry in (Tick(time), reading("a", time), reading("b", time))]
    assert routed(a, b, now=NOW)[0].entries == [*minutes, Tick(NOW)]


def test_loggers_that_flush_one_after_another_are_interleaved():
    hour = range(NOW - 3600, NOW, 60)
    entries = routed(source(0, [reading(site, time) for site in "ab" for time in hour]))[0].entries
    assert entries == [entry for time in hour for entry in (Tick(time), reading("a", time), reading("b", time))]


def test_interleaving_keeps_a_correction_behind_its_value_and_nothing_is_taken_for_a_repeat():
    sent = [reading("a", NOW - 60), reading("a", NOW), reading("a", NOW - 60, 2.0), reading("b", NOW - 120)]
    entries, _ = unseen(routed(source(0, sent))[0], {})
    assert [entry for entry in entries if isinstance(entry, Reading)] == [sent[3], *sent[:3]]


def test_nothing_passes_a_partition_that_has_not_been_read_that_far():
    ahead = source(0, [reading("a", NOW - 180), reading("a", NOW - 120), reading("a", NOW - 60)])
    assert take([(ahead, 3), (Source(1, 0), 5)]) == []
    behind = source(1, [reading("b", NOW - 120)])
    assert [entry.time for *_, entry in take([(ahead, 3), (behind, 5)])] == [NOW - 180, NOW - 120, NOW - 120]
    assert (ahead.routed, behind.routed) == (2, 1)


def test_what_came_after_the_cut_waits_for_the_next():
    readings = source(0, [reading("a", NOW - 120), reading("a", NOW - 60)])
    assert len(take([(readings, 1)])) == 1
    assert readings.routed == 1


def test_a_fast_logger_and_ancient_history_do_not_set_the_clock():
    assert routed(source(0, [reading("a", NOW + 500)]))[0].entries[0] == Tick(NOW)
    assert routed(source(0, [reading("a", NOW - 10**8)]))[0].entries[0] == Tick(NOW - 3 * 86400)


def test_the_data_clock_follows_any_reading():
    plan = plan_of({"a": 1}, "data")
    old = reading("a", NOW - 10**8)
    assert routed(source(0, [old], plan=plan), plan=plan)[0].entries == [Tick(old.time), old]


def test_a_satellite_value_in_a_backlog_comes_after_its_delay():
    value = Satellite("a", NOW - 3000, {"ghi": 5.0})
    entries = routed(source(0, [value]), source(1, [reading("a", time) for time in range(NOW - 3600, NOW, 60)]))[
        0
    ].entries
    assert entries[entries.index(value) - 1] == reading("a", NOW - 3000 + 1200 - 60)


def test_a_site_near_a_border_is_copied_to_the_region_next_door():
    plan = plan_of({"west": 7.9, "east": 8.1, "far": 20})
    stretches = routed(source(0, [reading("west", NOW), reading("far", NOW)], plan=plan), plan=plan)
    sites = {
        region: [entry.site for entry in stretches[partition].entries if isinstance(entry, Reading)]
        for region, partition in plan.terms.placement.items()
    }
    assert sites == {"5_0": ["west"], "5_1": ["west"], "5_2": ["far"]}


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 12), st.integers(0, 12)), max_size=6))
def test_however_routers_overlap_each_value_reaches_the_engine_once_and_in_order(attempts):
    corrections = [reading("a", NOW, float(value)) for value in range(12)]
    seen, fed, copied = {}, [], 0
    for start, length in [*attempts, (0, 12)]:
        start = min(start, copied)  # a router starts from a commit, and nothing is committed before it is copied
        part = corrections[start : start + length]
        copied = max(copied, start + len(part))
        for stretch in routed(source(0, part, first=start)).values():
            fed += unseen(decode_routed(*stretch.encode()), seen)[0]
    assert [entry for entry in fed if isinstance(entry, Reading)] == corrections


def test_an_input_topic_that_was_made_anew_is_not_taken_for_repeats():
    seen, fresh = {}, reading("a", NOW + 60)
    unseen(routed(source(0, [reading("a", NOW)], first=500))[0], seen)
    assert fresh in unseen(routed(source(0, [fresh], arrival=NOW + 60))[0], seen)[0]


def test_a_long_stretch_is_split_to_fit_kafka():
    entries = [Reading("a", NOW + n, {f"sensor-{k:057}": 1.0 for k in range(1000)}) for n in range(30)]
    messages = RoutedEntries(3, entries, [(0, n, 0) for n in range(30)]).encode()
    assert len(messages) > 1
    assert max(map(len, messages)) <= PART_BYTES
    assert [entry for message in messages for entry in decode_routed(message).entries] == entries
