import pytest
from aiokafka import TopicPartition

from heliowatch.stream.assignor import DEDICATED, share
from heliowatch.stream.plans import Plan
from heliowatch.stream.publisher import partition_of
from tests.stream.plans import plan_of

LOG = [TopicPartition("log", number) for number in range(6)]


def weigh(partition):
    return [500, 300, 200, 1, 1, 1][partition.partition]


def test_a_new_worker_gets_half_the_work_not_half_the_partitions():
    shares = share(LOG, {"old": set(LOG), "new": set()}, weigh)
    assert LOG[0] in shares["old"]
    assert {LOG[1], LOG[2]} <= set(shares["new"])
    assert sorted(shares["old"] + shares["new"]) == LOG


def test_the_others_keep_theirs_when_a_worker_leaves():
    shares = share(LOG, {"a": {LOG[1]}, "b": {LOG[0], LOG[5]}}, weigh)
    assert {LOG[1], LOG[2]} <= set(shares["a"])
    assert {LOG[0], LOG[5]} <= set(shares["b"])


def test_a_partition_that_two_workers_believe_they_hold_goes_to_one():
    shares = share(LOG, {"thawed": set(LOG), "successor": set(LOG)}, weigh)
    assert sorted(shares["thawed"] + shares["successor"]) == LOG


def test_the_router_stays_where_it_is():
    assert share(LOG, {"a": set(), "b": set(LOG)}, None) == {"a": [], "b": LOG}


def test_a_worker_that_only_routes_is_given_the_router_and_keeps_it():
    assert share(LOG, {"a": set(LOG), "b": {DEDICATED}}, None) == {"a": [], "b": LOG}
    assert share(LOG, {"a": {DEDICATED}, "b": {DEDICATED, *LOG}}, None) == {"a": [], "b": LOG}


def test_regions_keep_their_partitions_and_a_new_one_takes_the_emptiest():
    first = plan_of({"a": 1, "b": 9, "c": 10}, partitions=2)
    second = plan_of({"z": -5, "a": 1, "b": 9, "c": 10}, partitions=2, previous=first)
    assert first.terms.placement == {"5_1": 0, "5_0": 1}
    assert (second.revision, second.terms.placement) == (1, {"5_1": 0, "5_0": 1, "5_-1": 1})


def test_a_plan_gives_back_its_fleet():
    plan = plan_of({"a": 1}, step="5min", satellite={}, latency="2min")
    assert Plan(0, plan.terms).fleet == plan.fleet


# From the test of murmur2 in Apache Kafka's UtilsTest.
@pytest.mark.parametrize(("key", "java_hash"), [("21", -973932308), ("foobar", -790332482), ("abc", 479470107)])
def test_keys_go_where_the_java_client_would_put_them(key, java_hash):
    assert partition_of(key, 12) == (java_hash & 0x7FFFFFFF) % 12
