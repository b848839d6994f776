import pytest

from heliowatch.engine.fleet_engine import FleetEngine
from heliowatch.engine.log import Batch, Reading, Tick
from heliowatch.engine.tables import Output
from heliowatch.engine.takeover import NOTHING_PUBLISHED, Takeover
from heliowatch.stream import shard as shards
from heliowatch.stream.shard import Shard, moves
from tests.stream.plans import plan_of

MORNING = 1_717_225_200  # 2024-06-01T07:00Z


def test_a_long_jump_is_fed_in_pieces_and_gives_the_same_rows(monkeypatch):
    monkeypatch.setattr(shards, "_STEPS_AT_ONCE", 6 * 60)
    plan = plan_of({"a": 1}, step="10min")
    entries = [Tick(MORNING), Reading("a", MORNING, {"ghi": 400.0}), Tick(MORNING + 2 * 86400)]
    pieces = list(Shard(plan, 0, {}).feed(entries))
    assert max(len(piece.live) for piece in pieces) <= 37  # six hours of steps
    whole = FleetEngine(plan.fleet).feed(Batch.of(plan.fleet, entries))
    for name, table in Output.join(pieces).tables().items():
        assert table.to_pylist() == getattr(whole, name).to_pylist()


def test_state_goes_to_a_sites_new_region_and_to_a_new_neighbours():
    old = plan_of({"mover": 1, "stays": 2, "lonely": 15.9, "other": 20})
    new = plan_of({"mover": 16.1, "stays": 2, "lonely": 15.9, "other": 20}, previous=old)
    at = new.terms.placement
    assert set(moves(old, new)) == {
        ("mover", at["5_0"], at["5_2"]),
        ("mover", at["5_0"], at["5_1"]),
        ("lonely", at["5_1"], at["5_2"]),
    }


def test_the_alerts_of_a_region_that_is_removed_are_cleared():
    old = plan_of({"gone": 1, "stays": 9}, step="10min")
    shard = Shard(old, old.terms.placement["5_0"], {})
    entries = [Tick(MORNING), Reading("gone", MORNING, {"ghi": 400.0}), Tick(MORNING + 5 * 3600)]
    (raised,) = Output.join(list(shard.feed(entries))).alerts.to_pylist()
    emptied, output = shard.under(plan_of({"stays": 9}, step="10min", previous=old), {})
    (cleared,) = output.alerts.to_pylist()
    assert (cleared["id"], raised["cleared"], emptied.engines) == (raised["id"], None, {})
    assert cleared["cleared"]


def test_a_site_that_comes_back_has_its_state_and_its_alert():
    both = plan_of({"gone": 1, "stays": 2}, step="10min", neighbours=[])
    shard = Shard(both, 0, {})
    entries = [Tick(MORNING), Reading("gone", MORNING, {"ghi": 400.0}), Tick(MORNING + 5 * 3600)]
    (raised,) = Output.join(list(shard.feed(entries))).alerts.to_pylist()
    one = plan_of({"stays": 2}, step="10min", neighbours=[], previous=both)
    without = Shard(one, 0, shard.under(one, {})[0].snapshot())
    _, output = without.under(plan_of({"gone": 1, "stays": 2}, step="10min", neighbours=[], previous=one), {})
    assert output.alerts.to_pylist() == [raised]


@pytest.mark.parametrize(("days", "refused"), [(2, {}), (4, {"a": "its rebuild is out of date"})])
def test_a_rebuild_that_the_rings_no_longer_reach_is_refused(days, refused):
    shard = Shard(plan_of({"a": 1}, step="10min"), 0, {})
    list(shard.feed([Tick(MORNING), Reading("a", MORNING, {"ghi": 400.0})]))
    [engine] = Shard(shard.plan, 0, shard.snapshot()).engines.values()
    rebuilt = Takeover([engine.hand_over("a", NOTHING_PUBLISHED)], [])
    list(shard.feed([Tick(MORNING + days * 86400)]))
    before = shard.snapshot()
    assert shard.take_over(rebuilt)[1] == refused
    assert (shard.snapshot() == before) == bool(refused)
