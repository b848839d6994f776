"""What is void of all that a site has learned, once a sensor is no longer what it was."""

from heliowatch.engine.state.site_state import SiteState
from heliowatch.processors.fusion.references import Kind
from heliowatch.processors.power.inverter import Inverter
from heliowatch.processors.power.peer_group import is_ranked
from heliowatch.processors.records import blank


def forget_comparisons(site: SiteState, s: int) -> None:
    """How a sensor has compared with others, and they with it."""
    for j in range(len(site.links[s])):
        site.reset_link(s, j)
    for other, place, reference in site.dependants(s):
        other.reset_link(place, reference)
    for comparison in site.comparisons:
        if s in comparison.gains:
            site.archive.site_history(comparison.name)[:] = 0
    if any(s in places for places in site.inverters.values()):
        _forget_inverter(site, s)


def _forget_inverter(site: SiteState, s: int) -> None:
    """Its peers keep the level against which the irradiance sensors are held, as long as any is left."""
    own, new = site.sensors[s].inverter, blank(Inverter, 1)[0]
    own.model, own.rank, own.plateau = new.model, new.rank, new.plateau
    site.archive.forget_inverter(s)
    front = site.channels[site.sensors[s].channel].front
    if not any(is_ranked(site.sensors[peer].inverter.rank) for peer in site.inverters[front]):
        site.channels[front].by_power.usual_level = float("nan")
        for sensor, links in enumerate(site.links):
            for j, link in enumerate(links):
                if link.kind == Kind.POWER and link.target == front:
                    site.reset_link(sensor, j)
