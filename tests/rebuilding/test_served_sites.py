"""A site with no sensor has no stored readings, and is rebuilt from its neighbours'."""

from heliowatch.fleet.loading import parse_fleet
from heliowatch.fleet.regions import Layout
from heliowatch.rebuilding.scope import regions_for
from tests.engine.made_up import seconds
from tests.rebuilding.past import STEP, assert_as_replay, between, live_until, monitor, replayed, scene, send
from tests.service.harness import Time

NOW, END = seconds("4 10:00"), seconds("5 04:00")
PLACE = {"id": "place", "latitude": 44.02, "longitude": 4, "step": "10min", "sensors": [], "serve": ["ghi", "dni"]}


def with_place(simulation):
    return parse_fleet({"sites": [*simulation.fleet_mapping()["sites"], PLACE]})


async def test_it_gets_its_past_from_its_neighbours_history_and_goes_on_live(tmp_path):
    sim, time = scene([], sites=2, days=5, sensors=("ghi",)), Time(NOW)
    fleet, log = with_place(sim), list(sim.entries())
    async with monitor(tmp_path, fleet, time) as (service, client):
        await send(client, between(sim, 0, NOW))
        await service.rebuilt()
        await live_until(service, time, log, END)
        assert_as_replay(service.store, replayed(fleet, log), seconds("5 00:00"), ("final", "daily"), site="place")
        times = service.store.read("live", "place", ["ghi"]).to_pandas().time.dt.as_unit("s").astype("int64")
        assert times.tolist() == list(range(NOW, END, STEP))


def test_it_is_rebuilt_with_a_neighbour_however_wide_the_web():
    layout = Layout(with_place(scene([], sites=16)))
    nearest = layout.neighbours["place"][0]
    (region,) = regions_for(layout, [nearest])
    assert set(region.sites) == {nearest, "place"} and set(layout.neighbours["place"]) <= {nearest, *region.halo}
