"""The topics of a worker that was killed at midday with alerts open, and a backup of its state."""

import msgspec

from heliowatch.engine.engine import Engine
from heliowatch.engine.fleet_engine import FleetEngine
from heliowatch.engine.log import Batch, Event, Tick
from heliowatch.engine.tables import Output
from heliowatch.fleet.regions import Layout
from heliowatch.stream.large_values import Assembler
from heliowatch.stream.plans import Plan, Terms
from heliowatch.stream.routed_entries import decode_routed, unseen
from heliowatch.stream.sorting import SetAside
from heliowatch.stream.state_backup import read_backup
from tests.releases.saved import every_release, keyed, later_releases


def through_the_log(release, engine, partition, snapshot):
    seen, takeovers = dict(snapshot.seen), iter(release.takeovers())
    for record in release.kafka["records"]["log"]:
        if record["partition"] == partition and record["offset"] >= snapshot.offset:
            routed = decode_routed(record["value"])
            entries = unseen(routed, seen)[0]
            live = [each for each in entries if isinstance(each, Tick) or each.site not in release.pending_sites]
            yield engine.feed(Batch.of(release.fleet, live))
            if routed.parcel:
                takeover = next(takeovers)
                assert routed.parcel.sites == [each.site for each in takeover.sites]
                yield engine.take_over(takeover)


def carried_on(release, chunks):
    engine = FleetEngine(release.fleet, "data", chunks)
    outputs = [engine.feed(Batch.of(release.fleet, release.entries("logged")))]
    outputs += map(engine.take_over, release.takeovers())
    outputs.append(engine.feed(Batch.of(release.fleet, release.entries("after"))))
    return release.departures(keyed(Output.join(outputs).tables()), release.rows("logged", "after"))


@every_release
def test_each_region_goes_through_its_log_and_carries_on_as_the_release_did(release):
    layout, engines, logged = Layout(release.fleet), [], []
    for partition, snapshot in release.snapshots().items():
        for region in filter(None, snapshot.regions):  # the one without a name is the worker's own
            engines.append(Engine(layout, layout.regions[region], "data", snapshot.regions[region]))
            logged += through_the_log(release, engines[-1], partition, snapshot)
    assert release.departures(keyed(Output.join(logged).tables()), release.rows("logged")) == []
    open_alerts = sorted(id_ for engine in engines for id_ in engine.open_alerts()["id"].to_pylist())
    assert open_alerts == release.expected["open_alerts"] != []

    after = Output.join([engine.feed(Batch.of(release.fleet, release.entries("after"))) for engine in engines])
    assert release.departures(keyed(after.tables()), release.rows("after")) == []


@every_release
def test_nothing_is_lost_when_the_snapshot_is_written_again_in_the_present_format(release):
    assert carried_on(release, FleetEngine(release.fleet, "data", release.chunks).snapshot()) == []


@every_release
def test_the_last_plan_is_of_its_fleet(release):
    parts = Assembler()
    *_, last = filter(None, (parts.add(record["value"]) for record in release.kafka["records"]["fleet"]))
    assert Plan(0, msgspec.msgpack.decode(last, type=Terms)).fleet == release.fleet


@later_releases
def test_a_backup_of_the_state_carries_on_as_the_release_did(release):
    assert carried_on(release, read_backup(release.backup)[0]) == []


@later_releases
def test_what_was_set_aside_for_the_store_is_all_there(release):
    records = [msgspec.msgpack.decode(record["value"], type=SetAside) for record in release.kafka["records"]["history"]]
    pending = release.entries("pending")
    assert [entry for aside in records for entry in aside.history] == pending != []
    borders = {site: border for aside in records for site, border in aside.borders.items()}
    assert borders[pending[-1].site] == (False, pending[-1].time)
    events = [event for aside in records for event in (*aside.applied, *aside.withheld)]
    assert sorted(event.event for event in events) == sorted(release.expected["events"])
    assert {entry for entry in release.entries("logged") if isinstance(entry, Event)} <= set(events)
    assert {each.site for takeover in release.takeovers() for each in takeover.sites} >= {*release.expected["rebuilt"]}
