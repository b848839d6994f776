"""Where a sensor has learned to be in a shadow. That is in no table, so it is read from the workers' snapshots."""

import asyncio
import time
from typing import NamedTuple

from aiokafka.errors import KafkaError

from heliowatch.engine.engine import Engine
from heliowatch.fleet.regions import Region
from heliowatch.gateway.link import Link
from heliowatch.stream.plans import Plan
from heliowatch.stream.snapshot_shelf import Shelf, read_shelf

KEPT_SECONDS = 900  # a map changes once a day
PATIENCE = 10  # seconds that a page waits; the reading goes on for its next visit
Places = list[tuple[float, float]]
_Maps = dict[tuple[str, str], Places]  # by site and sensor


class _Read(NamedTuple):
    began: float
    maps: asyncio.Task[_Maps | None]


class ShadeMaps:
    def __init__(self, link: Link) -> None:
        self._link = link
        self._partitions: dict[int, _Read] = {}

    async def of(self, site: str, sensor: str) -> Places:
        """Empty while there is no snapshot, or Kafka is away."""
        plan = self._link.plan
        if site not in plan.readers:
            return []
        number = plan.readers[site][0]
        read = self._partitions.get(number)
        if (
            not read
            or time.monotonic() - read.began > KEPT_SECONDS
            or (read.maps.done() and read.maps.result() is None)
        ):
            read = self._partitions[number] = _Read(time.monotonic(), asyncio.create_task(self._read(plan, number)))
        await asyncio.wait([read.maps], timeout=PATIENCE)
        return (read.maps.result() or {}).get((site, sensor), []) if read.maps.done() else []

    async def _read(self, plan: Plan, number: int) -> _Maps | None:
        try:
            return await asyncio.to_thread(_maps, plan, number, await read_shelf(self._link.reader, number))
        except KafkaError:
            return None


def _maps(plan: Plan, number: int, shelf: Shelf) -> _Maps | None:
    if not (snapshot := shelf.restore()):
        return None
    found: _Maps = {}
    for region in plan.regions_in(number):
        chunks = snapshot.regions.get(region.id)
        for site in map(plan.fleet.site, region.sites):
            own = {name: chunk for name, chunk in (chunks or {}).items() if name.startswith(f"site/{site.id}/")}
            engine = Engine(plan.layout, Region(region.id, (site.id,), ()), snapshot=own)
            found |= {(site.id, sensor.id): engine.shade_map(site.id, sensor.id) for sensor in site.sensors}
    return {key: places for key, places in found.items() if places}
