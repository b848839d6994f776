"""When sites are settled."""

from collections import Counter

from heliowatch.engine.fleet_engine import FleetEngine
from heliowatch.engine.log import Batch, Tick
from heliowatch.evaluation.simulator import Simulation

SITES, HOUR = 40, 3600


def test_sites_settle_one_by_one_and_never_in_the_seconds_in_which_readings_are_awaited():
    simulation = Simulation(sites=SITES, days=2, step=600, spacing=1, centre=(44.0, 0.5), sensors=("ghi",))
    engine, midnight = FleetEngine(simulation.fleet, "wall"), simulation.period[0] + 24 * HOUR
    engine.feed(Batch.of(simulation.fleet, simulation.entries(end=midnight)))
    settled = Counter()
    for second in range(midnight + 1, midnight + 2 * HOUR):
        settled[second - midnight] = len(engine.feed(Batch.of(simulation.fleet, [Tick(second)])).daily)
    seconds = list(settled.elements())
    assert len(seconds) == SITES and max(settled.values()) <= 2
    assert min(seconds) > 29 * 60 and max(seconds) <= 90 * 60
    assert all(second % 60 == 0 or second % 60 > 31 for second in seconds)  # the latency is 30 s
    assert len({second % 60 for second in seconds}) > 10
