"""The `state` topic of a worker of release fc70b35, killed at midday with alerts open."""

from heliowatch.engine.engine import Engine
from heliowatch.engine.fleet_engine import FleetEngine
from heliowatch.engine.log import Batch
from heliowatch.engine.tables import Output
from heliowatch.fleet.regions import Layout
from heliowatch.stream.routed_entries import decode_routed, unseen
from tests.releases import saved


def test_each_region_goes_through_its_log_and_carries_on_as_the_release_did():
    fleet, log = saved.fleet(), saved.kafka()["records"]["log"]
    layout, engines, logged = Layout(fleet), [], []
    for partition, snapshot in saved.snapshots().items():
        records = [record for record in log if record["partition"] == partition and record["offset"] >= snapshot.offset]
        entries = [entry for record in records for entry in unseen(decode_routed(record["value"]), snapshot.seen)[0]]
        for region, chunks in snapshot.regions.items():
            engines.append(Engine(layout, layout.regions[region], "data", chunks))
            logged.append(engines[-1].feed(Batch.of(fleet, entries)))
    assert saved.departures(saved.keyed(Output.join(logged).tables()), saved.rows("logged")) == []
    assert sorted(id_ for engine in engines for id_ in engine.open_alerts()["id"].to_pylist()) == saved.open_alerts()

    after = Output.join([engine.feed(Batch.of(fleet, saved.entries("after"))) for engine in engines])
    assert saved.departures(saved.keyed(after.tables()), saved.rows("after")) == []


def test_nothing_is_lost_when_the_snapshot_is_written_again_in_the_present_format():
    fleet = saved.fleet()
    engine = FleetEngine(fleet, "data", FleetEngine(fleet, "data", saved.chunks()).snapshot())
    output = engine.feed(Batch.of(fleet, saved.entries("logged", "after")))
    assert saved.departures(saved.keyed(output.tables()), saved.rows("logged", "after")) == []
