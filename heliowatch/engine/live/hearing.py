"""The neighbours' values of the very step that is to be filled: when they are in, and what they say.

Which of a neighbour's steps is read follows from the fleet file alone, and the fill waits until that step has closed.
So it is moot who reports first.
"""

import math

from heliowatch.engine.live.surroundings import mean_index
from heliowatch.engine.state.region_state import RegionState
from heliowatch.engine.state.site_record import Site
from heliowatch.engine.state.timeline import Grid, count_edit, is_running, slot
from heliowatch.processors.filling import kriging
from heliowatch.processors.filling.kriging import Told
from heliowatch.processors.filling.sky_field import HERE
from heliowatch.processors.jit import kernel
from heliowatch.processors.records import Table


@kernel
def awaited_step(site: Site, step: int, other: Grid) -> int:
    """A neighbour's last step that ends with the site's or before it, and is sure to close within the wait."""
    too_slow_by = max(0, other.latency_seconds - site.neighbours.wait_seconds)
    return (step * site.timeline.grid.step_seconds - too_slow_by) // other.step_seconds


@kernel
def end_of_wait(site: Site) -> int:
    """The first second at which the owed step has waited long enough."""
    return site.timeline.owed_step * site.timeline.grid.step_seconds + site.neighbours.wait_seconds + 1


@kernel
def are_in(sites: Table[Site], site: Site) -> bool:
    """Whether all have closed what the owed step needs. If not, the first that hasn't is marked as awaited."""
    for n in range(site.neighbours.geometry.count):
        other = sites[site.neighbours.sites[n]]
        theirs = other.timeline
        if not theirs.ended and theirs.open_step <= awaited_step(site, site.timeline.owed_step, theirs.grid):
            other.neighbours.awaited = True
            return False
    return True


@kernel
def step_to_start_at(sites: Table[Site], site: Site) -> int:
    """For a site with no sensor: that of its neighbours' newest closed step. Until they have one, 0."""
    newest = 0
    for n in range(site.neighbours.geometry.count):
        other = sites[site.neighbours.sites[n]]
        theirs, other.neighbours.awaited = other.timeline, True
        if is_running(theirs) and theirs.open_step > theirs.first_step:
            newest = max(newest, (theirs.open_step - 1) * theirs.grid.step_seconds)
    return -(-newest // site.timeline.grid.step_seconds)


@kernel
def _read(region: RegionState, site: Site, step: int, hindsight: bool, told: Told, row: int) -> None:
    """Write what each says of a step of the site into a row of `told`."""
    seconds, indices = site.timeline.grid.step_seconds, region.rings.indices
    for n in range(site.neighbours.geometry.count):
        other, end, lag = region.sites[site.neighbours.sites[n]].timeline, step * seconds, 0.0
        if not hindsight:
            end = awaited_step(site, step, other.grid) * other.grid.step_seconds
            lag = step * seconds - end + max(0, other.grid.step_seconds - seconds) / 2
        sound, doubted = mean_index(indices, other, other.rings.own_index, end - seconds + 1, end), math.nan
        if math.isnan(sound):
            doubted = mean_index(indices, other, other.rings.doubted_index, end - seconds + 1, end)
        told.indices[row, n], told.doubted[row, n], told.lags[row, n] = sound, doubted, lag / 60


@kernel
def read_steps(region: RegionState, number: int, first: int, hindsight: bool, told: Told) -> None:
    """Write a row of `told` for each step from `first`: with hindsight, or from the steps that are read live."""
    for row in range(len(told.indices)):
        _read(region, region.sites[number], first + row, hindsight, told, row)


@kernel
def hear_up_to(region: RegionState, site: Site, last: int) -> None:
    """Write `kriged` for a step, and the site's ring for the unsettled steps since it last needed its neighbours."""
    neighbours, timeline, grid = site.neighbours, site.timeline, site.timeline.grid
    panel, geometry, kriged = neighbours.panel, neighbours.geometry, neighbours.kriged
    unsettled = grid.midnight_step + (timeline.agenda.settled_day + 1) * grid.steps_per_day + 1
    first = min(last, max(neighbours.heard_step + 1, unsettled - grid.steps_per_day))
    told = Told(neighbours.told[0], neighbours.told[1], neighbours.told[2])
    kriging.aim(panel, geometry, HERE)
    if first > neighbours.heard_step + 1:
        kriging.forget(panel)
        first = min(last, unsettled)
    for step in range(first, last + 1):
        _read(region, site, step, False, told, 0)
        kriging.hear(panel, geometry, told, 0)
        if step >= unsettled or step == last:
            kriging.estimate(kriged, panel, neighbours.field, geometry)
            index = kriged.index if kriged.is_fresh else math.nan
            region.rings.indices[slot(timeline.rings.neighbour_index, step)] = index
            count_edit(timeline, step)
    neighbours.heard_step = last
