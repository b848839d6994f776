"""A site with no sensor, all of whose neighbours lie in other regions."""

import pytest

from heliowatch.engine.fleet_engine import FleetEngine
from heliowatch.engine.log import Batch
from heliowatch.evaluation.simulator import Simulation
from heliowatch.fleet.loading import parse_fleet
from tests.stream.stack.deployment import Rows

pytestmark = pytest.mark.stack


def test_a_worker_serves_it_from_its_halo_across_a_restart(deploy):
    sim = Simulation(sites=2, days=1.5, step=600, centre=(47.9, 8.0), sensors=("ghi",))
    place = {"id": "place", "latitude": 48.05, "longitude": 8.01, "step": "10min", "sensors": [], "serve": ["ghi"]}
    fleet = parse_fleet({"sites": [*sim.fleet_mapping()["sites"], place]})
    file, engine, expected, log = deploy.fleet_file(fleet), FleetEngine(fleet, "data"), Rows(), list(sim.entries())
    assert engine.layout.regions["6_1"].sites == ("place",)
    for entries in (log[:144], log[144:]):
        worker = deploy.start(file).wait_until_ready()
        deploy.send(entries)
        expected.add_output(engine.feed(Batch.of(fleet, entries)))
        deploy.expect_topics(expected)
        assert worker.stop() == 0
    for name in ("live", "final"):
        assert "neighbours" in {row["source"] for row in expected.last[name].values() if row["site"] == "place"}
